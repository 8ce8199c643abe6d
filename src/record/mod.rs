//! Features as a database has them: typed columns, true nulls and whole geometry. Drawing has its own, which are Mapnik's.

mod cell;
pub mod time;

pub use cell::{Cell, FieldType};

use crate::error::Result;
use crate::geometry::Rect;
use crate::geometry::simple::{Simple, SimpleKind};

/// What filters call a geometry that has no column name.
pub const DEFAULT_GEOMETRY_NAME: &str = "geometry";

#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    pub name: String,
    pub kind: FieldType,
}

/// The column with exactly the `wanted` name, or else the first that has it in any letter case.
pub fn find_by_name<'n, T>(mut columns: impl Iterator<Item = (&'n str, T)> + Clone, wanted: &str) -> Option<T> {
    let exact = columns.clone().find(|(name, _)| *name == wanted);
    let found = exact.or_else(|| columns.find(|(name, _)| name.to_lowercase() == wanted.to_lowercase()));
    found.map(|(_, column)| column)
}

/// What all rows of a table have.
#[derive(Clone, Debug)]
pub struct Layout {
    pub fields: Vec<Field>,
    pub geometry_name: String,
    /// `None` if it is not known, or differs. A multi-kind may stand for single geometries too.
    pub geometry_kind: Option<SimpleKind>,
    pub has_z: bool,
    pub ids: Ids,
    /// How many rows it has, if that is known without counting.
    pub row_count: Option<u64>,
}

/// Where a table's ids come from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ids {
    /// They number the rows, and are the same that drawing gets.
    RowNumbers,
    /// They are unique, and may be the values of a column.
    Stated,
    /// The field with this index is the primary key.
    Key(usize),
    /// The field with this index, whose values may repeat.
    LooseKey(usize),
    /// A hash of the visible content, which equal rows share.
    Hashes,
}

impl Layout {
    pub fn new(fields: Vec<Field>, ids: Ids) -> Self {
        let geometry_name = DEFAULT_GEOMETRY_NAME.to_owned();
        Self { fields, geometry_name, geometry_kind: None, has_z: false, ids, row_count: None }
    }

    /// The index of the field that the ids are the values of.
    pub fn key(&self) -> Option<usize> {
        if let Ids::Key(field) | Ids::LooseKey(field) = self.ids { Some(field) } else { None }
    }

    pub fn id_type(&self) -> FieldType {
        self.key().map_or(FieldType::Integer, |field| self.fields[field].kind)
    }
}

/// One feature while a table is read. Only what is asked for is decoded.
pub trait Row {
    fn id(&self) -> Cell;

    fn value(&self, field: usize) -> Cell;

    /// In the layer's CRS.
    fn geometry(&self) -> Result<Option<Simple>>;

    /// The box around the geometry, if that is known without decoding it.
    fn bounds(&self) -> Option<Rect> {
        None
    }
}

/// A row that is kept.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Record {
    pub id: Cell,
    /// One for each field.
    pub values: Vec<Cell>,
    pub geometry: Option<Simple>,
}

/// The parts of a row that are needed.
#[derive(Clone, Default)]
pub struct Needs {
    pub fields: Vec<usize>,
    pub geometry: bool,
}

impl Needs {
    pub fn all(layout: &Layout) -> Self {
        Self { fields: (0..layout.fields.len()).collect(), geometry: true }
    }

    pub fn add_field(&mut self, field: usize) {
        if !self.fields.contains(&field) {
            self.fields.push(field);
        }
    }
}

impl Record {
    /// What is not needed is null.
    pub fn copy_of(row: &dyn Row, needs: &Needs) -> Result<Self> {
        let mut values = vec![Cell::Null; needs.fields.iter().max().map_or(0, |last| last + 1)];
        needs.fields.iter().for_each(|&field| values[field] = row.value(field));
        Ok(Self { id: row.id(), values, geometry: if needs.geometry { row.geometry()? } else { None } })
    }

    /// In bytes.
    pub fn size(&self) -> usize {
        size_of::<Self>()
            + self.values.iter().map(Cell::size).sum::<usize>()
            + self.geometry.as_ref().map_or(0, Simple::size)
    }
}

impl Row for Record {
    fn id(&self) -> Cell {
        self.id.clone()
    }

    fn value(&self, field: usize) -> Cell {
        self.values.get(field).cloned().unwrap_or_default()
    }

    fn geometry(&self) -> Result<Option<Simple>> {
        Ok(self.geometry.clone())
    }
}
