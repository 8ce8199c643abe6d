//! The limits on what one feature may draw. Past one of them the render fails, so that no partial map is shown.

use crate::error::Error;
use crate::geometry::dash::MAX_DASHES;
use crate::label::{MAX_LABELS, MAX_MARKER_POSITIONS};
use crate::paint::MAX_EDGES;

#[derive(Clone, Copy, Debug)]
pub enum Limit {
    Dashes,
    Edges,
    Markers,
    Labels,
}

impl From<Limit> for Error {
    fn from(limit: Limit) -> Self {
        let (what, maximum, help) = match limit {
            Limit::Dashes => ("dashes in the image", MAX_DASHES as usize, "lengthen the stroke-dasharray"),
            Limit::Edges => ("edges in the image", MAX_EDGES, "simplify the data, or set simplify"),
            Limit::Markers => ("markers along a line", MAX_MARKER_POSITIONS, "raise the spacing"),
            Limit::Labels => ("labels along a line", MAX_LABELS, "raise the spacing"),
        };
        Self::new(format!("a feature has too many {what}; the limit is {maximum}")).help(help)
    }
}
