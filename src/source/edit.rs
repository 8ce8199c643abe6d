//! Changing one row of a table.

use crate::error::Result;
use crate::geometry::Rect;
use crate::geometry::simple::Simple;
use crate::record::{Cell, Record};

/// Decides what becomes of a row. It gets the row as it is now, or `None` if there is none.
pub type Decide<'d> = dyn FnMut(Option<&Record>) -> Result<Action> + 'd;

pub trait EditableTable {
    /// In one transaction: locks the row with this id, does what `decide` says, and notes the places in the change log.
    ///
    /// Gives the row as it then is. When this returns, the edit is durable, and this process's change logs have it.
    fn edit(&self, id: Option<&Cell>, decide: &mut Decide<'_>) -> Result<Option<Record>>;

    fn heights(&self) -> Result<Heights>;
}

pub enum Action {
    Keep,
    /// Changes the row, or adds one if there is none.
    Write(Values),
    Delete,
}

/// What is not listed stays as it is, or gets its default in a new row.
#[derive(Default)]
pub struct Values {
    /// Each with the index of its field.
    pub fields: Vec<(usize, Cell)>,
    /// In the layer's CRS. `Some(None)` takes the geometry away.
    pub geometry: Option<Option<Simple>>,
}

/// Whether a table's geometries have Z.
#[derive(Clone, Copy, PartialEq)]
pub enum Heights {
    Never,
    Optional,
    Always,
}

/// Where the map changes: the old place and the new.
pub(super) fn changed_areas(old: Option<&Record>, new: Option<&Record>) -> Vec<Rect> {
    let geometries = old.into_iter().chain(new).filter_map(|record| record.geometry.as_ref());
    let mut areas: Vec<Rect> = geometries.map(Simple::bounds).filter(|area| !area.is_empty()).collect();
    areas.dedup();
    areas
}
