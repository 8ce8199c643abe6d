//! The change log in a GeoPackage. Format 1 has two tables, which the first edit creates. GDAL and QGIS list no table
//! with such a name as a layer.

use rusqlite::{Connection, OptionalExtension, params};

use crate::geometry::Rect;
use crate::source::changes::{Entry, Page, Snapshot, new_token};

const FORMAT: i64 = 1;
const CREATE: &str = "
    CREATE TABLE gpkgext_kachel_changes (
        id INTEGER PRIMARY KEY, token INTEGER NOT NULL, table_name TEXT NOT NULL, srid INTEGER NOT NULL,
        min_x REAL NOT NULL, min_y REAL NOT NULL, max_x REAL NOT NULL, max_y REAL NOT NULL);
    CREATE TABLE gpkgext_kachel_state (format INTEGER NOT NULL, edits_checksum INTEGER NOT NULL);
    INSERT INTO gpkgext_kachel_state VALUES (1, 0)";
const INSERT: &str = "INSERT INTO gpkgext_kachel_changes (token, table_name, srid, min_x, min_y, max_x, max_y)";
/// SQLite does not say what a view reads, so each counts as a view of every table.
const VIEWS: &str = "SELECT tables.table_name, views.name FROM gpkg_contents AS tables, sqlite_master AS views
    WHERE views.type = 'view' ORDER BY 1, 2";

pub fn exists(connection: &Connection) -> rusqlite::Result<bool> {
    let sql = "SELECT 1 FROM sqlite_master WHERE name = 'gpkgext_kachel_state'";
    Ok(connection.query_row(sql, [], |_| Ok(())).optional()?.is_some())
}

/// By how much Kachel's edits have changed the sum of the rows' hashes.
pub fn edits_checksum(connection: &Connection) -> rusqlite::Result<u64> {
    if !exists(connection)? {
        return Ok(0);
    }

    let sql = "SELECT format, edits_checksum FROM gpkgext_kachel_state";
    let (format, checksum): (i64, i64) = connection.query_row(sql, [], |row| row.try_into())?;
    if format != FORMAT {
        let cause = "its change log is from a later release of Kachel".to_owned();
        return Err(rusqlite::Error::SqliteFailure(
            rusqlite::ffi::Error::new(rusqlite::ffi::SQLITE_ERROR),
            Some(cause),
        ));
    }
    Ok(checksum as u64)
}

pub fn read_after(connection: &Connection, id: i64) -> rusqlite::Result<Page> {
    let transaction = connection.unchecked_transaction()?;
    if !exists(&transaction)? {
        return Ok(Page::default());
    }

    let entry = |row: &rusqlite::Row<'_>| {
        let (id, token, table, srid, west, south, east, north): (_, i64, _, _, _, _, _, _) = row.try_into()?;
        Ok(Entry { id, token: token as u64, table, srid, area: Rect::new(west, south, east, north) })
    };
    let mut later = transaction.prepare("SELECT * FROM gpkgext_kachel_changes WHERE id > ?1")?;
    let entries = later.query_map([id], entry)?.collect::<Result<_, _>>()?;

    let totals = "SELECT count(*), coalesce(sum(token), 0) FROM gpkgext_kachel_changes";
    let (count, sum): (i64, i64) = transaction.query_row(totals, [], |row| row.try_into())?;
    let views = transaction.prepare(VIEWS)?.query_map([], |row| row.try_into())?.collect::<Result<_, _>>()?;
    Ok(Page { exists: true, entries, count: count as u64, sum: sum as u64, views })
}

/// Notes an edit, in its transaction. `hash_change` is the new row's hash minus the old one's.
pub fn append(connection: &Connection, table: &str, areas: &[Rect], hash_change: u64) -> rusqlite::Result<()> {
    if !exists(connection)? {
        connection.execute_batch(CREATE)?;
    }

    let checksum = edits_checksum(connection)?.wrapping_add(hash_change);
    connection.execute("UPDATE gpkgext_kachel_state SET edits_checksum = ?1", [checksum as i64])?;
    for Rect { min, max } in areas {
        let values = params![new_token() as i64, table, min.x, min.y, max.x, max.y];
        connection.execute(&format!("{INSERT} VALUES (?1, ?2, 0, ?3, ?4, ?5, ?6)"), values)?;
    }
    Ok(())
}

/// Merges entries if there are too many. Call it in a transaction.
pub fn compact(connection: &Connection, known: &Snapshot) -> rusqlite::Result<()> {
    let whole = |number| format!("CAST({number} AS INTEGER)");
    let Some(merged) = known.merge_query("gpkgext_kachel_changes", whole) else { return Ok(()) };

    let last: i64 = connection.query_row("SELECT max(id) FROM gpkgext_kachel_changes", [], |row| row.get(0))?;
    connection.execute(&format!("{INSERT} {merged}"), [])?;
    connection.execute("DELETE FROM gpkgext_kachel_changes WHERE id <= ?1", [last]).map(drop)
}
