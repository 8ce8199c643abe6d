//! Which boxes a filter keeps its features in, so that a spatial index can find them.

use super::expr::GeometryConstant;
use super::{Comparison, Expr, GeometryExpr, Relation};
use crate::crs::{Crs, Transform};
use crate::geodesy;
use crate::geometry::Rect;

/// More boxes than this are replaced by one around all.
const MAX_BOXES: usize = 8;
/// How much a reprojected box is grown, in metres, as a point may not come back from PROJ exactly.
const REPROJECTION_MARGIN: f64 = 1.0;

impl Expr {
    /// Boxes in the layer's CRS, one of which every feature that passes meets. `None` if it may be anywhere.
    pub fn areas(&self) -> Option<Vec<Rect>> {
        let mut areas = match self {
            Self::And(all) => Self::smallest_areas(all.iter())?,
            Self::Or(all) => all.iter().map(Self::areas).collect::<Option<Vec<_>>>()?.concat(),
            Self::Spatial(relation, both) if *relation != Relation::Disjoint => {
                let (transform, constant) = own_and_constant(both)?;
                let boxes = constant.simple.elements().into_iter().map(|element| element.bounds());
                at_most_few(boxes.collect()).into_iter().flat_map(|area| in_layer(area, transform)).collect()
            }
            Self::Compare(Comparison::Less | Comparison::LessOrEqual, both) => within(&both[0], &both[1])?,
            Self::Compare(Comparison::Greater | Comparison::GreaterOrEqual, both) => within(&both[1], &both[0])?,
            _ => return None,
        };
        areas.retain(|area| !area.is_empty());
        Some(at_most_few(areas))
    }

    /// Those of the condition that leaves the least room.
    pub fn smallest_areas<'e>(conditions: impl Iterator<Item = &'e Self>) -> Option<Vec<Rect>> {
        let size = |areas: &[Rect]| areas.iter().map(Rect::area).sum::<f64>();
        conditions.filter_map(Self::areas).min_by(|a, b| size(a).total_cmp(&size(b)))
    }

    /// Boxes in `crs` that hold all places within `radius` metres of a box in degrees.
    pub fn areas_around(degrees: Rect, radius: f64, crs: &Crs) -> Vec<Rect> {
        let to_degrees = crs.to(&Crs::wgs84());
        let areas = geodesy::boxes_around(degrees, radius).into_iter().flat_map(|area| in_layer(area, &to_degrees));

        // The data may have its longitudes from 0° to 360°.
        let period = crs.period().filter(|_| crs.is_geographic());
        let copy = |area: Rect| period.filter(|_| area.min.x < 0.0).map(|period| area.moved(period.step(1.0)));
        areas.flat_map(|area| [Some(area), copy(area)]).flatten().filter(|area| !area.is_empty()).collect()
    }
}

fn at_most_few(areas: Vec<Rect>) -> Vec<Rect> {
    if areas.len() <= MAX_BOXES { areas } else { vec![areas.into_iter().fold(Rect::EMPTY, Rect::union)] }
}

fn own_and_constant(both: &[GeometryExpr; 2]) -> Option<(&Transform, &GeometryConstant)> {
    match both {
        [GeometryExpr::Own(transform), GeometryExpr::Constant(constant)]
        | [GeometryExpr::Constant(constant), GeometryExpr::Own(transform)] => Some((transform, constant)),
        _ => None,
    }
}

/// For a distance from a constant that is limited to a constant.
fn within(distance: &Expr, limit: &Expr) -> Option<Vec<Rect>> {
    let (Expr::Distance(both), Expr::Constant(limit)) = (distance, limit) else { return None };
    let (transform, constant) = own_and_constant(both).filter(|(_, constant)| !constant.bounds.is_empty())?;
    let degrees = constant.crs.to(&Crs::wgs84()).cover(constant.bounds);
    Some(Expr::areas_around(degrees, limit.number()?.max(0.0), transform.source()))
}

/// `transform` leads from the layer's CRS to that of the area.
fn in_layer(area: Rect, transform: &Transform) -> Vec<Rect> {
    if transform.source() == transform.target() || area.is_empty() {
        return vec![area];
    }
    let margin = |crs: &Crs| REPROJECTION_MARGIN / crs.metres_per_unit();
    let windows = transform.windows(area.padded(margin(transform.target())), None);
    windows.into_iter().map(|window| window.extent.padded(margin(transform.source()))).collect()
}
