//! An upload that is a GeoPackage. All in it that SQLite would run is removed or refused before a row is read.

use std::path::Path;

use rusqlite::Connection;

use super::layer::{Data, Layer};
use super::name::LayerNames;
use super::{Rejection, check_layer_count, crs};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::source::geopackage::{self, GeoPackageTable};

/// Leaves the plain tables, and the indexes of their constraints, which have no SQL. SQLite goes by this text and not
/// by the entry's `type`.
const KEEP_ONLY_TABLES: &str = "PRAGMA trusted_schema = OFF; PRAGMA writable_schema = ON;
    DELETE FROM sqlite_master WHERE CAST(sql AS TEXT) NOT LIKE 'CREATE TABLE %'";
/// What `table_xinfo` says of a column that is computed whenever it is read.
const COMPUTED: i64 = 2;
const CRS_OF_TABLE: &str = "SELECT srs_id, organization, organization_coordsys_id, definition
    FROM gpkg_geometry_columns JOIN gpkg_spatial_ref_sys USING (srs_id) WHERE lower(table_name) = lower(?1)";
/// The standard's ids for coordinates in an unknown CRS.
const UNDEFINED_CRS_IDS: [i64; 2] = [-1, 0];

/// This changes the file.
pub fn layers(path: &Path) -> Result<Vec<Layer>, Rejection> {
    Connection::open(path).and_then(|connection| connection.execute_batch(KEEP_ONLY_TABLES)).map_err(broken)?;

    let connection = Connection::open(path).map_err(broken)?;
    let names = table_names(&connection).map_err(broken)?;
    if !names.iter().any(|name| name.eq_ignore_ascii_case("gpkg_contents")) {
        return Err(Rejection::UnknownFormat("the file is an SQLite database, but no GeoPackage".into()));
    }
    names.iter().try_for_each(|name| refuse_computed_columns(&connection, name))?;

    let has_features = names.iter().any(|name| name.eq_ignore_ascii_case("gpkg_geometry_columns"));
    let tables = if has_features { geopackage::list(path)? } else { Vec::new() };
    if tables.is_empty() {
        return Err(Error::new("the GeoPackage has no table of features; views and rasters are not read").into());
    }
    check_layer_count(tables.len())?;

    let mut layer_names = LayerNames::default();
    let mut layers = Vec::new();
    for table in tables {
        let in_table = |error: Error| error.context(format_args!("table \"{}\"", table.name));
        let unreadable = || in_table(Error::new("it needs an integer primary key, and geometries with no curves"));
        let data = Data::Table(GeoPackageTable::open(path, &table.name).ok_or_else(unreadable)?);
        let crs = stated_crs(&connection, &table.name).map_err(in_table)?;
        layers.push(Layer { name: layer_names.add(&table.name), crs, data });
    }
    Ok(layers)
}

fn broken(cause: rusqlite::Error) -> Error {
    Error::new(format!("the GeoPackage is broken: {cause}"))
}

fn table_names(connection: &Connection) -> rusqlite::Result<Vec<String>> {
    let mut statement = connection.prepare("SELECT name FROM sqlite_master WHERE sql IS NOT NULL")?;
    statement.query_map([], |row| row.get(0))?.collect()
}

fn refuse_computed_columns(connection: &Connection, table: &str) -> Result<()> {
    let mut has_computed = false;
    let inspected = connection.pragma(None, "table_xinfo", table, |column| {
        has_computed |= column.get::<_, i64>("hidden")? == COMPUTED;
        Ok(())
    });
    inspected.map_err(broken)?;

    if has_computed {
        return Err(Error::new(format!("table \"{table}\": it has a generated column, whose SQL is not run")));
    }
    Ok(())
}

fn stated_crs(connection: &Connection, table: &str) -> Result<Option<Crs>> {
    let (id, organization, code, wkt): (i64, String, i64, String) =
        connection.query_row(CRS_OF_TABLE, [table], |row| row.try_into()).map_err(broken)?;
    if UNDEFINED_CRS_IDS.contains(&id) {
        return Ok(None);
    }

    let by_code = organization.eq_ignore_ascii_case("EPSG").then(|| Crs::from_code(&format!("EPSG:{code}")));
    by_code.flatten().map_or_else(|| crs::from_wkt(&wkt), Ok).map(Some)
}
