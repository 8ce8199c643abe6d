//! Selecting the rows of a view through the index of a `geography` column.
//!
//! That index holds boxes in three dimensions, around shapes whose edges follow great circles. Kachel draws the edges
//! straight in longitude and latitude, so a long edge is drawn far from where the index has it. And a view cannot be
//! cast to a geography, as its own edges would then follow great circles too.

use crate::crs::GLOBE;
use crate::geometry::Rect;

/// In degrees. Makes up for rounding.
const MARGIN: f64 = 1e-5;

/// A condition that the index can answer. It holds for every shape that is drawn in `view`, and for few others.
pub fn index_condition(column: &str, view: Rect) -> String {
    let [west, south, east, north] = view.padded(MARGIN).to_array();
    let meets = |area: Rect| format!("{column} && {}", corner_points(area));

    // A shape that is drawn in the view reaches the view's latitudes. It also reaches its longitudes, in the view or to
    // the north or south of it, unless its edges go the other way round the globe, over the antimeridian.
    let latitudes = meets(Rect::new(GLOBE.min.x, south, GLOBE.max.x, north));
    let elsewhere = [
        Rect::new(west, north, east, GLOBE.max.y),
        Rect::new(west, GLOBE.min.y, east, south),
        Rect::new(GLOBE.max.x - MARGIN, GLOBE.min.y, GLOBE.max.x, GLOBE.max.y),
    ];
    let elsewhere = elsewhere.map(|area| format!("({latitudes} AND {})", meets(area)));
    format!("({} OR {})", meets(Rect::new(west, south, east, north)), elsewhere.join(" OR "))
}

/// A geography with the same box in three dimensions as `area`: the points of `area` that are furthest along each axis.
fn corner_points(area: Rect) -> String {
    let extremes = |min: f64, max: f64, limit: f64, axes: &[f64]| {
        let ends = [min, max].map(|end| end.max(-limit).min(limit));
        let between = axes.iter().copied().filter(|&axis| min < axis && axis < max);
        between.chain(ends).collect::<Vec<_>>()
    };
    let longitudes = extremes(area.min.x, area.max.x, GLOBE.max.x, &[-90.0, 0.0, 90.0]);
    let latitudes = extremes(area.min.y, area.max.y, GLOBE.max.y, &[0.0]);

    let points = longitudes.iter().flat_map(|x| latitudes.iter().map(move |y| format!("{x} {y}")));
    format!("'MULTIPOINT({})'::geography", points.collect::<Vec<_>>().join(","))
}
