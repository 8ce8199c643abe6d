//! A hash of a GeoPackage that Kachel's own edits leave as it is, and that any other change alters.
//!
//! It is the sum of the hashes of all rows and definitions, minus what Kachel's edits have added to that sum.

use rusqlite::types::ValueRef;
use rusqlite::{Connection, Params};
use xxhash_rust::xxh3::Xxh3Default;

use super::log;
use crate::source::sql::quoted;

const DEFINITIONS: &str = "SELECT sql FROM sqlite_master WHERE name NOT GLOB 'gpkgext_kachel_*'";
/// All but those that an edit changes on the side: the log, indexes, counters and extents.
const TABLES: &str = "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0
    AND name NOT GLOB 'gpkgext_kachel_*' AND name NOT GLOB 'sqlite_*'
    AND name NOT IN ('gpkg_contents', 'gpkg_ogr_contents')
    AND name NOT IN (
        SELECT virtual.name || suffix FROM sqlite_master AS virtual,
            (SELECT '_node' AS suffix UNION SELECT '_parent' UNION SELECT '_rowid')
        WHERE virtual.type = 'table' AND virtual.rootpage = 0)";

/// Reads the whole file.
pub fn of_file(connection: &Connection) -> rusqlite::Result<u64> {
    let transaction = connection.unchecked_transaction()?;
    let mut sum = sum_of_rows(&transaction, "", DEFINITIONS, [])?;

    for table in transaction.prepare(TABLES)?.query_map([], |row| row.get(0))? {
        let table: String = table?;
        sum = sum.wrapping_add(sum_of_rows(&transaction, &table, &format!("SELECT * FROM {}", quoted(&table)), [])?);
    }
    Ok(sum.wrapping_sub(log::edits_checksum(&transaction)?))
}

/// What one row adds to the sum. 0 if there is no such row.
pub fn of_row(connection: &Connection, table: &str, key: &str, id: i64) -> rusqlite::Result<u64> {
    sum_of_rows(connection, table, &format!("SELECT * FROM {} WHERE {} = ?1", quoted(table), quoted(key)), [id])
}

fn sum_of_rows(connection: &Connection, table: &str, sql: &str, values: impl Params) -> rusqlite::Result<u64> {
    let mut statement = connection.prepare(sql)?;
    let column_count = statement.column_count();
    let mut rows = statement.query(values)?;

    let mut sum = 0_u64;
    let mut hasher = Xxh3Default::new();
    while let Some(row) = rows.next()? {
        hasher.reset();
        hasher.update(table.as_bytes());
        for column in 0..column_count {
            hash_value(&mut hasher, row.get_ref(column)?);
        }
        sum = sum.wrapping_add(hasher.digest());
    }
    Ok(sum)
}

/// Cache keys are made from this, so it must stay as it is.
fn hash_value(hasher: &mut Xxh3Default, value: ValueRef<'_>) {
    let (tag, number, bytes): (u8, u64, &[u8]) = match value {
        ValueRef::Null => (b'n', 0, &[]),
        ValueRef::Integer(number) => (b'i', number as u64, &[]),
        ValueRef::Real(number) => (b'r', number.to_bits(), &[]),
        ValueRef::Text(bytes) => (b't', bytes.len() as u64, bytes),
        ValueRef::Blob(bytes) => (b'b', bytes.len() as u64, bytes),
    };
    hasher.update(&[tag]);
    hasher.update(&number.to_le_bytes());
    hasher.update(bytes);
}
