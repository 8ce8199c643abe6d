//! The first pass over features: checks each, and notes what a table must be able to hold.

use super::Features;
use crate::crs::Crs;
use crate::error::summary::counted;
use crate::error::{Error, Result};
use crate::features::write::is_like_formula;
use crate::geometry::Rect;
use crate::geometry::simple::{Simple, SimpleKind};
use crate::record::{Cell, Field, FieldType, Record};
use crate::source::destination::{TableDefinition, free_name, identified};

const KEY_NAME: &str = "fid";
const MICROSECONDS_PER_MILLISECOND: i64 = 1000;

pub struct Summary {
    pub count: u64,
    /// Those of whole geometries, and those of the single points, lines and polygons in them.
    pub kinds: Vec<SimpleKind>,
    pub element_kinds: Vec<SimpleKind>,
    /// How many geometries have heights, and how many have none.
    pub with_z: usize,
    pub without_z: usize,
    pub extent: Rect,
    /// Whether all ids are whole numbers that are not negative.
    has_numbers_as_ids: bool,
    /// One for each field.
    pub columns: Vec<ColumnSummary>,
}

#[derive(Clone, Default)]
pub struct ColumnSummary {
    /// The most bytes of a value as text.
    pub length: usize,
    /// The most characters of a number before its point, and after it.
    pub digits: usize,
    pub decimals: usize,
    /// How many texts are empty, or start or end with a space.
    pub blank_edges: usize,
    pub formulas: usize,
    /// How many timestamps are finer than a millisecond.
    pub fine_times: usize,
}

impl Summary {
    pub fn of(features: &Features<'_>) -> Result<Self> {
        let mut summary = Self {
            count: 0,
            kinds: Vec::new(),
            element_kinds: Vec::new(),
            with_z: 0,
            without_z: 0,
            extent: Rect::EMPTY,
            has_numbers_as_ids: true,
            columns: vec![ColumnSummary::default(); features.fields.len()],
        };
        features.each(&features.crs, &mut |record| summary.add(&record))?;
        Ok(summary)
    }

    fn add(&mut self, record: &Record) -> Result<()> {
        self.count += 1;
        self.has_numbers_as_ids &= matches!(record.id, Cell::Int(0..));
        self.columns.iter_mut().zip(&record.values).for_each(|(column, cell)| column.add(cell));

        let Some(geometry) = &record.geometry else { return Ok(()) };
        if let Some(flaw) = first_flaw(geometry) {
            return Err(Error::new(format!("its geometry is broken: {flaw}")));
        }

        add_once(&mut self.kinds, geometry.kind);
        if !geometry.is_empty() {
            geometry.elements().into_iter().for_each(|element| add_once(&mut self.element_kinds, element.kind));
            *(if geometry.has_z() { &mut self.with_z } else { &mut self.without_z }) += 1;
            self.extent = self.extent.union(geometry.bounds());
        }
        Ok(())
    }

    /// A table for the features as they are, with a primary key before their fields.
    pub fn table(&self, fields: &[Field], crs: &Crs) -> Result<TableDefinition> {
        for (index, field) in fields.iter().enumerate() {
            if let Some(other) = fields[..index].iter().find(|other| other.name.eq_ignore_ascii_case(&field.name)) {
                return Err(Error::new(format!("the fields \"{}\" and \"{}\" have one name", other.name, field.name)));
            }
        }

        let key = Field { name: free_name(KEY_NAME, fields), kind: FieldType::Integer };
        let kind = if let [only] = self.kinds[..] { Some(only) } else { None };
        Ok(TableDefinition { fields: [&[key], fields].concat(), crs: identified(crs), kind, has_z: self.with_z > 0 })
    }

    /// The value of a new table's primary key: the feature's id if all have a usable one, and else its number.
    pub fn key(&self, record: &Record, number: u64) -> Cell {
        if self.has_numbers_as_ids { record.id.clone() } else { Cell::Int(number as i64) }
    }

    /// For a table in which all geometries have heights.
    pub fn missing_heights(&self) -> Option<String> {
        let count = counted(self.without_z, "feature");
        (self.without_z > 0).then(|| format!("{count} with no heights got the height 0, as the table has heights"))
    }

    pub fn geopackage_losses(&self, fields: &[Field]) -> Vec<String> {
        let with_fine_times = fields.iter().zip(&self.columns).filter(|(_, column)| column.fine_times > 0);
        with_fine_times.map(|(field, _)| format!("\"{}\": times are rounded to milliseconds", field.name)).collect()
    }
}

impl ColumnSummary {
    fn add(&mut self, cell: &Cell) {
        let text = cell.to_string();
        self.length = self.length.max(text.len());

        match cell {
            Cell::Int(_) => self.digits = self.digits.max(text.len()),
            Cell::Float(number) => {
                // Rust writes all digits that tell the number from its neighbours, and no exponent.
                let text = number.to_string();
                let (digits, decimals) = text.split_once('.').unwrap_or((&text, ""));
                self.digits = self.digits.max(digits.len());
                self.decimals = self.decimals.max(decimals.len());
            }
            Cell::Text(text) => {
                self.blank_edges += usize::from(text.is_empty() || text.starts_with(' ') || text.ends_with(' '));
                self.formulas += usize::from(is_like_formula(text));
            }
            Cell::Timestamp(moment) => self.fine_times += usize::from(moment % MICROSECONDS_PER_MILLISECOND != 0),
            Cell::Null | Cell::Bool(_) | Cell::Date(_) => {}
        }
    }
}

fn add_once(kinds: &mut Vec<SimpleKind>, kind: SimpleKind) {
    if !kinds.contains(&kind) {
        kinds.push(kind);
    }
}

fn first_flaw(geometry: &Simple) -> Option<&'static str> {
    geometry.flaw().or_else(|| geometry.members.iter().find_map(first_flaw))
}
