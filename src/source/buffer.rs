//! Features that are kept to be read again, packed into a few flat arrays.

use std::borrow::Cow;
use std::ops::Range;

use super::{Feature, Shape, Visitor};
use crate::error::Result;
use crate::geometry::{GeometryKind, Point, Rect, Role};
use crate::style::value::Value;

#[derive(Default)]
pub struct FeatureBuffer {
    entries: Vec<Entry>,
    points: Vec<Point>,
    /// Each part's role and number of points.
    parts: Vec<(Role, usize)>,
    values: Vec<StoredValue>,
    text: String,
}

/// One feature. The `_end` fields are indices into the buffer's arrays, and the entry before has the starts.
#[derive(Clone, Copy)]
struct Entry {
    id: Option<i64>,
    bounds: Rect,
    kind: GeometryKind,
    shift: f64,
    points_end: usize,
    parts_end: usize,
    values_end: usize,
}

enum StoredValue {
    /// Anything but text.
    Plain(Value<'static>),
    Text(Range<usize>),
}

impl FeatureBuffer {
    pub fn push(&mut self, feature: Feature<'_>) {
        let parts = feature.shape.parts();
        self.points.extend_from_slice(parts.points());
        self.parts.extend(parts.iter().map(|(role, points)| (role, points.len())));

        for value in feature.values {
            self.values.push(match value {
                Value::Text(text) => {
                    let start = self.text.len();
                    self.text.push_str(text);
                    StoredValue::Text(start..self.text.len())
                }
                plain => StoredValue::Plain(plain.borrowed().into_owned()),
            });
        }

        self.entries.push(Entry {
            id: feature.id,
            bounds: feature.shape.bounds,
            kind: feature.shape.kind,
            shift: feature.shape.shift,
            points_end: self.points.len(),
            parts_end: self.parts.len(),
            values_end: self.values.len(),
        });
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Removes the features, and keeps the memory for others.
    pub fn clear(&mut self) {
        self.entries.clear();
        self.points.clear();
        self.parts.clear();
        self.values.clear();
        self.text.clear();
    }

    /// The bytes that the features take.
    pub fn size(&self) -> usize {
        size_of_val(&*self.entries)
            + size_of_val(&*self.points)
            + size_of_val(&*self.parts)
            + size_of_val(&*self.values)
            + self.text.len()
    }

    /// Hands out all features, in the order in which they came.
    pub fn replay(&self, visit: &mut Visitor<'_>) -> Result<()> {
        self.replay_some(0..self.len(), visit)
    }

    /// Hands out the features with these indices.
    pub fn replay_some(&self, indices: impl IntoIterator<Item = usize>, visit: &mut Visitor<'_>) -> Result<()> {
        let mut shape = Shape::default();
        let mut values = Vec::new();

        for index in indices {
            let entry = &self.entries[index];
            let previous = index.checked_sub(1).map(|previous| &self.entries[previous]);
            let range = |end: fn(&Entry) -> usize| previous.map_or(0, end)..end(entry);

            let points = &self.points[range(|entry| entry.points_end)];
            let parts = &self.parts[range(|entry| entry.parts_end)];
            shape.restore(points, parts, entry.bounds, entry.kind);
            shape.shift = entry.shift;

            values.clear();
            values.extend(self.values[range(|entry| entry.values_end)].iter().map(|value| match value {
                StoredValue::Plain(plain) => plain.borrowed(),
                StoredValue::Text(range) => Value::Text(Cow::Borrowed(&self.text[range.clone()])),
            }));
            visit(Feature { id: entry.id, shape: &shape, values: &values })?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::wkt;

    #[test]
    fn features_come_back_as_they_went_in() {
        let rows = [
            (Some(7), "POLYGON((0 0,4 0,4 4,0 0),(2 1,3 2,3 1,2 1))", vec![Value::text("Köln"), Value::Int(3)]),
            (None, "MULTIPOINT(1 2,3 4)", vec![Value::Null, Value::text("")]),
            (Some(-1), "LINESTRING(5 5,6 7)", vec![Value::Float(0.5), Value::text("b")]),
        ]
        .map(|(id, text, values)| (id, Shape::new(wkt::read(text).unwrap()), values));

        let mut buffer = FeatureBuffer::default();
        for (id, shape, values) in &rows {
            buffer.push(Feature { id: *id, shape, values });
        }

        let mut expected = [&rows[2], &rows[0], &rows[1]].into_iter();
        let mut compare = |feature: Feature<'_>| {
            let (id, shape, values) = expected.next().unwrap();
            assert_eq!((feature.id, feature.values), (*id, &values[..]));
            assert_eq!((feature.shape.bounds, feature.shape.kind), (shape.bounds, shape.kind));
            assert!(feature.shape.parts().iter().eq(shape.parts().iter()));
            Ok(())
        };
        buffer.replay_some([2, 0, 1], &mut compare).unwrap();
        assert!(expected.next().is_none());
    }
}
