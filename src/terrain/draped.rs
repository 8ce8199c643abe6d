//! Vector features that take heights from an elevation model, and gain `elevation`, `slope` and `length`.
//!
//! Each line is cut into equal pieces by its own length alone, so the pieces are the same for every view.

use std::sync::{Arc, OnceLock};

use geographiclib_rs::DirectGeodesic;

use super::heights::Heights;
use crate::crs::{Crs, Transform, geodesic};
use crate::error::{Error, Result, bail};
use crate::geometry::{Geometry, GeometryKind, Point, Rect, Role, anchor};
use crate::source::{Column, ColumnKind, Feature, Parameters, PendingExtent, Query, Schema, Shape, Source, Visitor};
use crate::style::value::Value;

const COLUMNS: [&str; 3] = ["elevation", "slope", "length"];
/// Without `segment_length`, a piece is this many of the model's cells long.
const DEFAULT_SEGMENT_CELLS: f64 = 3.0;
const MIN_SEGMENT_LENGTH: f64 = 0.1;
const MAX_PIECES_OF_A_LINE: f64 = 1e6;

struct Draped {
    features: Arc<dyn Source>,
    heights: Heights,
    to_degrees: Transform,
    /// In metres.
    segment_length: f64,
    schema: OnceLock<Schema>,
}

/// The values of [`COLUMNS`].
type Measures = [Option<f64>; 3];

/// Without the parameter `elevation`, returns the source as it is.
pub(super) fn open(features: Arc<dyn Source>, crs: &Crs, parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    let Some(model) = parameters.open_raster("elevation")? else { return Ok(features) };
    if features.as_raster().is_some() {
        return Err(parameters.error("elevation", "only a vector datasource takes an elevation model"));
    }
    let heights = Heights::new(model, crs).map_err(|error| parameters.mark("elevation", error))?;

    let stated = parameters.get::<f64>("segment_length")?;
    if stated.is_some_and(|length| !(MIN_SEGMENT_LENGTH..f64::INFINITY).contains(&length)) {
        return Err(
            parameters.error("segment_length", format!("segment_length must be at least {MIN_SEGMENT_LENGTH} metres"))
        );
    }
    let segment_length = stated.unwrap_or((DEFAULT_SEGMENT_CELLS * heights.cell_metres()).max(MIN_SEGMENT_LENGTH));
    Ok(Arc::new(Draped {
        features,
        heights,
        to_degrees: crs.to(&Crs::wgs84()),
        segment_length,
        schema: OnceLock::new(),
    }))
}

impl Source for Draped {
    fn schema(&self) -> Result<&Schema> {
        let own = self.features.schema()?;
        Ok(self.schema.get_or_init(|| {
            let mut schema = own.clone();
            schema.columns.retain(|column| !COLUMNS.contains(&column.name.as_str()));
            schema.columns.extend(COLUMNS.map(|name| Column { name: name.to_owned(), kind: ColumnKind::Number }));
            schema
        }))
    }

    fn extent(&self) -> Result<Rect> {
        self.features.extent()
    }

    fn known_extent(&self) -> Option<Rect> {
        self.features.known_extent()
    }

    fn start_extent_search(&self) -> Option<Arc<dyn PendingExtent>> {
        self.features.start_extent_search()
    }

    fn is_remote(&self) -> bool {
        self.features.is_remote()
    }

    fn access_identity(&self) -> Option<String> {
        self.features.access_identity()
    }

    fn may_differ_by_user(&self) -> bool {
        self.features.may_differ_by_user()
    }

    fn features(&self, query: &Query<'_>, visit: &mut Visitor<'_>) -> Result<()> {
        let measure_of = |name: &String| COLUMNS.iter().position(|column| column == name);
        let wanted: Vec<Option<usize>> = query.columns.iter().map(measure_of).collect();
        let own_columns: Vec<String> =
            query.columns.iter().filter(|name| measure_of(name).is_none()).cloned().collect();
        // A source that simplified or clipped its lines for the view would move the cuts.
        let whole_lines = Query { columns: &own_columns, pixel: Query::FULL_DETAIL, ..*query };

        let mut piece = Shape::default();
        self.features.features(&whole_lines, &mut |feature| {
            query.cancellation.check()?;
            let mut emit = |shape: &Shape, measures: Measures| {
                let mut own = feature.values.iter().map(Value::borrowed);
                let value = |measure: &Option<usize>| match *measure {
                    Some(index) => measures[index].map_or(Value::Null, Value::Float),
                    None => own.next().unwrap_or_default(),
                };
                visit(Feature { id: feature.id, shape, values: &wanted.iter().map(value).collect::<Vec<_>>() })
            };

            let mut others = Geometry::default();
            for element in feature.shape.parts().elements() {
                if element.kind() == GeometryKind::Line {
                    self.cut(element.points(), query.extent, &mut piece, &mut emit)?;
                } else {
                    others.extend(element);
                }
            }
            if others.points().is_empty() {
                return Ok(());
            }
            let others = Shape::new(others);
            emit(&others, self.measure_place(&others)?)
        })
    }
}

impl Draped {
    fn segment_lengths(&self, points: &[Point]) -> Vec<f64> {
        let mut degrees = points.to_vec();
        self.to_degrees.apply(&mut degrees);
        let lengths = degrees.windows(2).map(|pair| geodesic::distance(pair[0], pair[1]));
        lengths.map(|length| if length.is_finite() { length } else { 0.0 }).collect()
    }

    /// Hands `emit` the pieces of a line that meet `area`.
    fn cut(
        &self,
        line: &[Point],
        area: Rect,
        piece: &mut Shape,
        emit: &mut impl FnMut(&Shape, Measures) -> Result<()>,
    ) -> Result<()> {
        if !Rect::around(line).intersects(&area) {
            return Ok(());
        }
        let lengths = self.segment_lengths(line);
        let total: f64 = lengths.iter().sum();
        let count = (total / self.segment_length).ceil().max(1.0);
        if count > MAX_PIECES_OF_A_LINE {
            bail!("a line of {total:.0} m would have more than {MAX_PIECES_OF_A_LINE} pieces; raise segment_length");
        }

        let mut pieces = Geometry::default();
        let mut current = vec![line[0]];
        let mut finish = |points: &mut Vec<Point>| {
            if Rect::around(points).intersects(&area) {
                pieces.add(Role::Line, points.iter().copied());
            }
            points.drain(..points.len() - 1);
        };

        let mut next_cut = 1.0;
        let mut walked = 0.0;
        for (pair, length) in line.windows(2).zip(lengths) {
            while next_cut < count && total * next_cut / count < walked + length {
                current.push(pair[0].lerp(pair[1], (total * next_cut / count - walked) / length));
                finish(&mut current);
                next_cut += 1.0;
            }
            current.push(pair[1]);
            walked += length;
        }
        finish(&mut current);

        let ends: Vec<Point> =
            pieces.parts().iter().flat_map(|(_, points)| [points[0], points[points.len() - 1]]).collect();
        let heights = self.heights.at(&ends)?;
        for ((_, points), &[start, end]) in pieces.parts().iter().zip(heights.as_chunks().0) {
            let length: f64 = self.segment_lengths(points).iter().sum();
            let elevation = start.zip(end).map(|(start, end)| f64::midpoint(start, end));
            let slope = start.zip(end).map(|(start, end)| 100.0 * (end - start).abs() / length);

            piece.refill(|geometry| geometry.add(Role::Line, points.iter().copied()));
            emit(piece, [elevation, slope.filter(|slope| slope.is_finite()), Some(length)])?;
        }
        Ok(())
    }

    /// For points and areas: the height and the steepest slope at one place, and the length of the outlines.
    fn measure_place(&self, shape: &Shape) -> Result<Measures> {
        let length = shape.parts().iter().flat_map(|(_, points)| self.segment_lengths(points)).fold(0.0, |a, b| a + b);
        let largest = shape.parts().largest().ok_or_else(|| Error::new("a feature has no geometry"))?;
        let place =
            if largest.kind() == GeometryKind::Point { Some(largest.points()[0]) } else { anchor::centroid(largest) };
        let Some((place, degrees)) = place.and_then(|place| Some((place, self.to_degrees.point(place)?))) else {
            return Ok([None, None, Some(length)]);
        };

        let reach = self.heights.cell_metres() / 2.0;
        let mut around = [0.0, 180.0, 90.0, 270.0].map(|azimuth| {
            let (latitude, longitude): (f64, f64) = geodesic::ELLIPSOID.direct(degrees.y, degrees.x, azimuth, reach);
            Point::new(longitude, latitude)
        });
        self.to_degrees.inverse().apply(&mut around);

        let heights = self.heights.at(&[&[place], &around[..]].concat())?;
        let rise = |from: usize, to: usize| Some((heights[to]? - heights[from]?) / (2.0 * reach));
        let slope = rise(1, 2).zip(rise(3, 4)).map(|(north, east)| 100.0 * north.hypot(east));
        Ok([heights[0], slope, Some(length)])
    }
}
