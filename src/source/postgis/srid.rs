//! Finding the SRID of a layer's geometries or rasters, without running its query to the end.

use super::table::{Table, unless_invalid};
use super::tokens::Tokens;
use crate::error::Result;
use crate::source::postgis::client::{Field, Statement};
use crate::source::sql::quoted;

/// The modifier of a geometry or geography type has the SRID, with a sign, in its bits 8 to 28.
const MODIFIER_BITS_ABOVE_SRID: u32 = 3;
const MODIFIER_BITS_BELOW_SRID: u32 = 8;

const WGS84: i32 = 4326;
/// What PostGIS calls an SRID that is not known.
const UNKNOWN: i32 = 0;

/// The catalog is asked first. Rows are only looked at by probes, which the database stops after a second.
pub fn find(table: &Table, spatial: &Field) -> Result<i32> {
    if let Some(srid) = declared(table, spatial)? {
        return Ok(srid);
    }

    // A subquery that transforms its geometries has another SRID than its table. But one that has a box token compares the
    // box with its table.
    let transforms = table.from.to_lowercase().contains("st_transform") && !table.has_bbox_token();
    let columns = if transforms { Vec::new() } else { spatial_columns_of_main_table(table)? };

    if let Some(same_name) = columns.iter().find(|column| column.name == spatial.name)
        && let Some(srid) = unless_invalid(of_main_table(table, same_name))?
    {
        return Ok(srid);
    }

    // The subquery has given its geometries a name of its own.
    let only_column = columns.first().filter(|_| columns.len() == 1);
    let of_only_column = || only_column.map_or(Ok(None), |column| unless_invalid(of_main_table(table, column)));
    if table.has_bbox_token()
        && let Some(srid) = of_only_column()?
    {
        return Ok(srid);
    }

    let probed = probe(table, spatial, &Tokens::top_tile().fill(&table.from))
        .map_err(|error| error.help("this came of looking for the SRID; the srid parameter makes that needless"))?;
    match probed {
        Some(srid) => Ok(srid),
        None => Ok(of_only_column()?.unwrap_or(UNKNOWN)),
    }
}

/// The SRID that the column's type states.
fn declared(table: &Table, column: &Field) -> Result<Option<i32>> {
    let types = table.database.spatial_types()?;
    if types.is_vector(column.kind) && column.modifier >= 0 {
        let srid =
            (column.modifier << MODIFIER_BITS_ABOVE_SRID) >> (MODIFIER_BITS_ABOVE_SRID + MODIFIER_BITS_BELOW_SRID);
        if srid > 0 {
            return Ok(Some(srid));
        }
    }
    Ok((column.kind == types.geography).then_some(WGS84))
}

/// Empty if the main table is no table, but a function or a wrong guess.
fn spatial_columns_of_main_table(table: &Table) -> Result<Vec<Field>> {
    let types = table.database.spatial_types()?;
    let mut columns = unless_invalid(table.describe(&table.main_name()))?.unwrap_or_default();
    columns.retain(|column| types.contains(column.kind));
    Ok(columns)
}

fn of_main_table(table: &Table, column: &Field) -> Result<i32> {
    match declared(table, column)? {
        Some(srid) => Ok(srid),
        None => Ok(probe(table, column, &table.main_name())?.unwrap_or(UNKNOWN)),
    }
}

/// The SRID of the first row, if there is one and it comes soon.
fn probe(table: &Table, column: &Field, from: &str) -> Result<Option<i32>> {
    let column = quoted(&column.name);
    let sql = format!("SELECT ST_SRID({column}) FROM {from}\nWHERE {column} IS NOT NULL LIMIT 1");
    Ok(table.first_row(Statement::Probe(sql))?.first().map(|srid| srid.to_f64() as i32))
}
