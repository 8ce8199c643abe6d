//! Lists the spatial tables and views of a database.

use std::collections::BTreeMap;

use super::client::{Database, Settings, Statement};
use super::table::{CONNECTION_KEYWORDS, default_pool_size};
use crate::error::{Error, Result};
use crate::source::listing::SpatialTable;

/// Partitions are left out, as their parent has their rows. So are the tables of extensions, such as Tiger's.
const QUERY: &str = "
    SELECT relname, format('%I.%I', nspname, relname), spatial.attname, (
        SELECT key.attname FROM pg_index JOIN pg_attribute key ON key.attrelid = indrelid AND key.attnum = indkey[0]
        WHERE indrelid = pg_class.oid AND indisprimary AND indnatts = 1
            AND key.atttypid IN ('int2'::regtype, 'int4'::regtype, 'int8'::regtype)
            AND has_column_privilege(pg_class.oid, key.attnum, 'SELECT'))
    FROM pg_class
    JOIN pg_namespace ON pg_namespace.oid = relnamespace
    JOIN pg_attribute spatial ON spatial.attrelid = pg_class.oid AND NOT spatial.attisdropped
    JOIN pg_type ON pg_type.oid = spatial.atttypid AND typname IN ('geometry', 'geography')
    WHERE relkind IN ('r', 'v', 'm', 'f', 'p') AND NOT relispartition AND relpersistence <> 't'
        AND has_schema_privilege(relnamespace, 'USAGE') AND has_table_privilege(pg_class.oid, 'SELECT')
        AND NOT EXISTS (
            SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = pg_class.oid AND deptype = 'e')
        AND nspname <> 'kachel'
    ORDER BY nspname <> 'public', nspname, relname, spatial.attnum";

/// `overrides` count before the keywords of `connection`.
pub fn list(
    mut connection: Vec<(&'static str, String)>,
    overrides: &BTreeMap<String, String>,
) -> Result<Vec<SpatialTable>> {
    connection.extend(CONNECTION_KEYWORDS.iter().filter_map(|&key| Some((key, overrides.get(key)?.clone()))));
    let database = Database::shared(Settings { connection, max_size: default_pool_size(), statement_timeout: None });

    let tables: Vec<SpatialTable> = database.query(Statement::Run(QUERY.to_owned()), |rows| {
        let table = |row| {
            let [name, sql_name, column, key] = rows.texts(row);
            SpatialTable { name, sql_name, column, key: Some(key).filter(|key| !key.is_empty()) }
        };
        Ok((0..rows.count()).map(table).collect())
    })?;

    if tables.is_empty() {
        return Err(Error::new("this user may read no table or view with a geometry or geography column"));
    }
    Ok(tables)
}
