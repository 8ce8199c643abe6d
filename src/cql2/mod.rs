//! CQL2, the OGC's filter language. Text and JSON are parsed into [`Syntax`], which a [`Binder`] checks against a table
//! and turns into an [`Expr`]. That is evaluated here, or translated into SQL by its source.

mod areas;
mod bind;
mod evaluate;
mod expr;
mod json;
mod temporal;
mod text;

pub use bind::{Binder, Bound, FUNCTIONS};
pub use evaluate::like_pattern_for;
pub use expr::{Arithmetic, Comparison, Expr, Fold, GeometryExpr, Measure, Relation};
pub use json::parse as parse_json;
pub use text::{parse as parse_text, split_list};

use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::simple::{Simple, SimpleKind};
use crate::geometry::{Point, Rect};
use crate::record::Cell;

/// The limits on a filter: its bytes, how deeply it is nested, and how many operators and values it has.
pub const MAX_SIZE: usize = 64 << 10;
pub const MAX_DEPTH: usize = 48;
const MAX_NODES: usize = 5000;

/// A filter as it is written, in any of its encodings.
#[derive(Clone, Debug, PartialEq)]
pub enum Syntax {
    Literal(Cell),
    /// With its own CRS, if it is not in that of the filter.
    Geometry(Simple, Option<Crs>),
    Property(String),
    /// The feature's geometry, whatever its name.
    OwnGeometry,
    Id,
    List(Vec<Syntax>),
    /// An operator or a function, by its name in CQL2's JSON, in lower case.
    Call(String, Vec<Syntax>),
}

impl Syntax {
    pub fn call(name: &str, arguments: impl IntoIterator<Item = Self>) -> Self {
        Self::Call(name.to_lowercase(), arguments.into_iter().collect())
    }

    pub fn text(text: &str) -> Self {
        Self::Literal(Cell::Text(text.into()))
    }

    /// From four numbers, or six with heights. If the west edge is east of the east edge, the box lies across 180°.
    pub fn bbox(numbers: &[f64], crs: Option<Crs>) -> Result<Self> {
        let ([west, south, east, north] | [west, south, _, east, north, _]) = *numbers else {
            return Err(Error::bad_request("a box needs four or six numbers"));
        };
        let area = Rect::new(west, south, east, north);
        let world = crs.clone().unwrap_or_else(Crs::wgs84).period().map(|period| period.world());
        if south > north || !numbers.iter().all(|number| number.is_finite()) || (west > east && world.is_none()) {
            return Err(Error::bad_request("a box must have its least coordinates first"));
        }

        let Some(world) =
            world.filter(|world| area.max.x < area.min.x || area.max.x > world.max.x || area.min.x < world.min.x)
        else {
            return Ok(Self::Geometry(Simple::of_box(area), crs));
        };
        // A map that is panned past 180° asks for the ground there by longitudes beyond it.
        let unwrapped = Rect::new(west, south, if west > east { east + world.width() } else { east }, north);
        let worlds = ((unwrapped.min.x - world.min.x) / world.width()).floor();
        let unwrapped = unwrapped.moved(Point::new(-worlds * world.width(), 0.0));
        if unwrapped.width() >= world.width() {
            return Ok(Self::Geometry(Simple::of_box(Rect::new(world.min.x, south, world.max.x, north)), crs));
        }

        let halves = [unwrapped, unwrapped.moved(Point::new(-world.width(), 0.0))].map(|half| half.intersection(world));
        let halves = halves.into_iter().filter(|half| !half.is_empty()).map(Simple::of_box).collect();
        Ok(Self::Geometry(Simple::joined(halves).unwrap_or(Simple::of_members(SimpleKind::MultiPolygon, [])), crs))
    }
}

/// JSON if it starts with a brace, and else text.
pub fn parse(filter: &str) -> Result<Syntax> {
    if filter.starts_with('{') { parse_json(filter) } else { parse_text(filter) }
}

pub fn check_size(text: &str) -> Result<()> {
    if text.len() > MAX_SIZE {
        return Err(Error::bad_request(format!("the filter's size is over the limit of {MAX_SIZE} bytes")));
    }
    Ok(())
}

/// Counts one more level.
pub fn deeper(depth: usize) -> Result<usize> {
    if depth >= MAX_DEPTH {
        return Err(Error::bad_request(format!(
            "the filter is nested too deeply: the limit on its depth is {MAX_DEPTH}"
        )));
    }
    Ok(depth + 1)
}
