//! A feature as a source hands it out: borrowed, and valid for one call.

use super::Shape;
use crate::error::Result;
use crate::style::expr::{Row, Variables};
use crate::style::value::Value;

#[derive(Clone, Copy, Debug)]
pub struct Feature<'a> {
    /// `None` where the source has nothing that names the same feature from one query to the next.
    pub id: Option<i64>,
    pub shape: &'a Shape,
    /// One for each of the query's columns.
    pub values: &'a [Value<'a>],
}

/// Takes the features of a query, one by one. An error ends the query, and is passed on unchanged.
pub type Visitor<'v> = dyn FnMut(Feature<'_>) -> Result<()> + 'v;

impl<'a> Feature<'a> {
    /// The feature as expressions see it. `positions` maps an expression's column slots to indices into `values`.
    #[inline]
    pub fn row(self, positions: &'a [u32], variables: &'a Variables) -> Row<'a> {
        Row { values: self.values, positions, geometry: self.shape.kind, variables }
    }
}

/// Empties `values` and keeps its memory, so that the next row's values may borrow from something else.
#[inline]
pub fn recycle<'next>(mut values: Vec<Value<'_>>) -> Vec<Value<'next>> {
    values.clear();
    // Collecting a vector into one of the same layout reuses its allocation.
    values.into_iter().map(|_| Value::Null).collect()
}
