//! A feature packed into a few bytes, while it waits for its tile to be encoded.
//!
//! A record is the id, the values, and then any parts of a geometry. It never leaves the process.

use std::borrow::Cow;

use super::geometry::round;
use crate::geometry::{Geometry, Parts, Point, Rect, Role};
use crate::style::value::Value;

/// The bytes of one point.
pub(super) const POINT_BYTES: usize = 4;
/// Where a record's points can be, in tile units.
pub(super) const RANGE: Rect = Rect { min: Point { x: -32e3, y: -32e3 }, max: Point { x: 32e3, y: 32e3 } };

const NULL: u8 = 0;
const BOOL: u8 = 1;
const INT: u8 = 2;
const FLOAT: u8 = 3;
const TEXT: u8 = 4;

/// In the order of their numbers.
const ROLES: [Role; 4] = [Role::Point, Role::Line, Role::Outer, Role::Hole];

pub(super) fn write_id(id: Option<i64>, out: &mut Vec<u8>) {
    write_value(&id.map_or(Value::Null, Value::Int), out);
}

pub(super) fn write_value(value: &Value<'_>, out: &mut Vec<u8>) {
    match value {
        Value::Null => out.push(NULL),
        Value::Bool(truth) => out.extend([BOOL, u8::from(*truth)]),
        Value::Int(number) => {
            out.push(INT);
            write_varint(*number as u64, out);
        }
        Value::Float(number) => {
            out.push(FLOAT);
            out.extend_from_slice(&number.to_le_bytes());
        }
        Value::Text(text) => {
            out.push(TEXT);
            write_varint(text.len() as u64, out);
            out.extend_from_slice(text.as_bytes());
        }
    }
}

/// Writes the points rounded, and measured from `corner`. They must then be within [`RANGE`].
pub(super) fn write_parts(parts: Parts<'_>, corner: Point, out: &mut Vec<u8>) {
    for (role, points) in parts.iter() {
        out.push(role as u8);
        write_varint(points.len() as u64, out);

        for &point in points {
            let rounded = round(point - corner);
            out.extend_from_slice([rounded.x as i16, rounded.y as i16].map(i16::to_le_bytes).as_flattened());
        }
    }
}

fn write_varint(number: u64, out: &mut Vec<u8>) {
    prost::encoding::encode_varint(number, out);
}

/// Reads a record from its start. Each method gives `None` at its end.
pub(super) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn id(&mut self) -> Option<i64> {
        if let Value::Int(id) = self.value()? { Some(id) } else { None }
    }

    pub fn value(&mut self) -> Option<Value<'a>> {
        Some(match self.byte()? {
            BOOL => Value::Bool(self.byte()? != 0),
            INT => Value::Int(self.varint()? as i64),
            FLOAT => Value::Float(f64::from_le_bytes(*self.0.split_off(..size_of::<f64>())?.first_chunk()?)),
            TEXT => {
                let length = self.varint()? as usize;
                Value::Text(Cow::Borrowed(std::str::from_utf8(self.0.split_off(..length)?).ok()?))
            }
            _ => Value::Null,
        })
    }

    /// Appends the next part to `out`.
    pub fn part(&mut self, out: &mut Geometry) -> Option<()> {
        let role = *ROLES.get(usize::from(self.byte()?))?;
        let count = self.varint()? as usize;
        let bytes = self.0.split_off(..count * POINT_BYTES)?;

        let coordinate = |pair: &[u8]| f64::from(i16::from_le_bytes([pair[0], pair[1]]));
        let point = |bytes: &[u8]| Point::new(coordinate(&bytes[..2]), coordinate(&bytes[2..]));
        out.add(role, bytes.chunks_exact(POINT_BYTES).map(point));
        Some(())
    }

    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn varint(&mut self) -> Option<u64> {
        prost::encoding::decode_varint(&mut self.0).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::wkt;

    #[test]
    fn a_record_gives_back_its_values_and_its_rounded_points() {
        let values = [Value::Null, Value::Bool(true), Value::Int(i64::MIN), Value::Float(-0.25), Value::text("Köln")];
        let given = "GEOMETRYCOLLECTION(POINT(0.4 9.6),LINESTRING(9 9,20 30),POLYGON((10 10,19 10,19 19,10 10),(15 11,17 13,17 11,15 11)))";
        let expected =
            "GEOMETRYCOLLECTION(POINT(-10 0),LINESTRING(-1 -1,10 20),POLYGON((0 0,9 0,9 9,0 0),(5 1,7 3,7 1,5 1)))";

        let mut bytes = Vec::new();
        write_id(Some(300), &mut bytes);
        for value in &values {
            write_value(value, &mut bytes);
        }
        write_parts(wkt::read(given).unwrap().parts(), Point::new(10.0, 10.0), &mut bytes);

        let mut reader = Reader(&bytes);
        assert_eq!(reader.id(), Some(300));
        for value in values {
            assert_eq!(reader.value(), Some(value));
        }
        let mut geometry = Geometry::default();
        while reader.part(&mut geometry).is_some() {}
        assert!(geometry.parts().iter().eq(wkt::read(expected).unwrap().parts().iter()));
    }
}
