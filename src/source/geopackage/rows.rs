//! Scans a GeoPackage's table. Rows are fetched in batches, so that a slow client holds no lock on the file.

use std::fmt::Write;

use rusqlite::Connection;
use rusqlite::types::ValueRef;

use super::{GeoPackageTable, sqlite_error};
use crate::error::{Error, Result};
use crate::geometry::simple::Simple;
use crate::record::{Cell, FieldType, Layout, Needs, Row};
use crate::source::edit::EditableTable;
use crate::source::id_set::IdSet;
use crate::source::sql::quoted;
use crate::source::table::{RowVisitor, Scan, Table};

/// Batches grow from the first size to the second, as most pages are short. One also ends at the third, in bytes.
const FIRST_BATCH_ROWS: usize = 16;
const MAX_BATCH_ROWS: usize = 1024;
const MAX_BATCH_BYTES: usize = 4 << 20;

pub(super) struct FetchedRow<'t> {
    table: &'t GeoPackageTable,
    id: i64,
    values: Vec<Cell>,
    blob: Option<Vec<u8>>,
}

impl GeoPackageTable {
    /// It takes the first and the last id.
    fn range_sql(&self, needs: &Needs) -> String {
        let key = quoted(&self.key);
        let geometry = if needs.geometry { quoted(&self.layout.geometry_name) } else { "NULL".to_owned() };
        let fields: String =
            needs.fields.iter().map(|&field| format!(", {}", quoted(&self.layout.fields[field].name))).collect();
        format!(
            "SELECT {key}, {geometry}{fields} FROM {} WHERE {key} BETWEEN ?1 AND ?2 ORDER BY {key}",
            quoted(&self.name)
        )
    }

    fn read_row(&self, row: &rusqlite::Row<'_>, needs: &Needs) -> rusqlite::Result<FetchedRow<'_>> {
        const FIRST_FIELD: usize = 2;

        let mut values = vec![Cell::Null; self.layout.fields.len()];
        for (&field, column) in needs.fields.iter().zip(FIRST_FIELD..) {
            values[field] = to_cell(row.get_ref(column)?, self.layout.fields[field].kind);
        }
        let blob = row.get_ref(1)?.as_blob().ok().map(<[u8]>::to_vec);
        Ok(FetchedRow { table: self, id: row.get(0)?, values, blob })
    }

    pub(super) fn read<T>(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T> {
        // Without a transaction, SQLite would lock and unlock the file for each statement.
        self.connections.with(|connection| {
            connection
                .transaction()
                .and_then(|transaction| work(&transaction))
                .map_err(|cause| sqlite_error(&self.path, &cause))
        })
    }

    /// Up to `count` rows from these ranges of ids. What is left of a range stays in `ranges`.
    pub(super) fn fetch(
        &self,
        connection: &Connection,
        ranges: &mut Ranges<'_>,
        needs: &Needs,
        count: usize,
    ) -> rusqlite::Result<Vec<FetchedRow<'_>>> {
        let mut statement = connection.prepare_cached(&self.range_sql(needs))?;
        let mut batch = Vec::new();
        let mut bytes = 0;

        while let Some((first, last)) = ranges.peek_mut() {
            let mut rows = statement.query([*first, *last])?;
            while let Some(row) = rows.next()? {
                let row = self.read_row(row, needs)?;
                if batch.len() == count || bytes > MAX_BATCH_BYTES {
                    *first = row.id;
                    return Ok(batch);
                }
                bytes += row.blob.as_ref().map_or(0, Vec::len) + row.values.iter().map(Cell::size).sum::<usize>();
                batch.push(row);
            }
            ranges.next();
        }
        Ok(batch)
    }

    /// `None` if the index does not help.
    fn search(&self, scan: &Scan<'_>) -> Result<Option<IdSet>> {
        let Some((areas, index)) = scan.areas.zip(self.index.as_ref()) else { return Ok(None) };
        let sql =
            format!("SELECT id FROM {} WHERE maxx >= ?1 AND maxy >= ?2 AND minx <= ?3 AND miny <= ?4", quoted(index));

        let mut ids = IdSet::default();
        self.connections.with(|connection| {
            let failed = |cause| sqlite_error(&self.path, &cause);
            let mut statement = connection.prepare_cached(&sql).map_err(failed)?;
            for area in areas {
                for id in statement.query_map(area.to_array(), |row| row.get(0)).map_err(failed)? {
                    Some(id.map_err(failed)?).filter(|id| scan.ids.contains(id)).map_or(Ok(()), |id| ids.insert(id))?;
                }
                scan.context.cancellation.check()?;
            }
            Ok(())
        })?;
        Ok(Some(ids))
    }
}

/// The first and last id of each range that is still to be read.
pub(super) type Ranges<'r> = std::iter::Peekable<Box<dyn Iterator<Item = (i64, i64)> + 'r>>;

impl Table for GeoPackageTable {
    fn layout(&self) -> Result<&Layout> {
        Ok(&self.layout)
    }

    fn as_editable(&self) -> Option<&dyn EditableTable> {
        (!self.needs_measures).then_some(self)
    }

    fn scan(&self, scan: &Scan<'_>, visit: &mut RowVisitor<'_>) -> Result<()> {
        let found = self.search(scan)?;
        let ranges: Box<dyn Iterator<Item = _>> = match &found {
            Some(ids) => Box::new(ids.iter().map(|id| (id, id))),
            None => Box::new([scan.ids.clone().into_inner()].into_iter()),
        };

        let mut ranges = ranges.peekable();
        let mut count = FIRST_BATCH_ROWS;
        while ranges.peek().is_some() {
            let batch = self.read(|connection| self.fetch(connection, &mut ranges, scan.needs, count))?;
            if scan.each(&batch, |row| visit(row))?.is_break() {
                break;
            }
            count = MAX_BATCH_ROWS.min(4 * count);
        }
        Ok(())
    }
}

/// SQLite lets any column hold any value. One that is not of its column's type is given as it is.
fn to_cell(value: ValueRef<'_>, kind: FieldType) -> Cell {
    let cell = match value {
        ValueRef::Null => Cell::Null,
        ValueRef::Integer(number) => Cell::Int(number),
        ValueRef::Real(number) => Cell::float(number),
        ValueRef::Text(text) => Cell::Text(compact_str::CompactString::from_utf8_lossy(text)),
        ValueRef::Blob(bytes) => {
            let mut digits = compact_str::CompactString::default();
            // Writing to a string cannot fail.
            bytes.iter().for_each(|byte| _ = write!(digits, "{byte:02X}"));
            Cell::Text(digits)
        }
    };
    if cell.kind() == Some(kind) { cell } else { cell.clone().converted(kind).unwrap_or(cell) }
}

impl Row for FetchedRow<'_> {
    fn id(&self) -> Cell {
        Cell::Int(self.id)
    }

    fn value(&self, field: usize) -> Cell {
        self.values[field].clone()
    }

    fn geometry(&self) -> Result<Option<Simple>> {
        let damaged = || {
            Error::file(&self.table.path, format_args!("the geometry of feature {} is damaged, or a curve", self.id))
        };
        self.blob.as_ref().map(|blob| Simple::from_wkb(blob).ok_or_else(damaged)).transpose()
    }
}
