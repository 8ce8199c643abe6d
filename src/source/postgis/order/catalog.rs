//! What a name after `FROM` stands for.

use crate::error::Result;
use crate::source::postgis::client::{Statement, literal};
use crate::source::postgis::table::Table;
use crate::source::sql;

/// The OID of the access method of ordinary tables.
const HEAP: u32 = 2;

pub enum Relation {
    /// A table or materialized view whose `ctid` can be read.
    Heap,
    /// The same for each of its partitions.
    Partitioned,
    /// With its query.
    View(String),
    /// A table whose `ctid` may be refused when a query is run: one of an extension, or with privileges by column.
    OtherTable,
    Unknown,
}

pub fn look_up(table: &Table, name: &str) -> Result<Relation> {
    let row = table.first_row(Statement::Run(format!(
        "SELECT CASE
            WHEN relkind = 'v' THEN 'view'
            WHEN NOT has_table_privilege(oid, 'SELECT') THEN 'other'
            WHEN relam = {HEAP} AND NOT relhassubclass THEN 'heap'
            WHEN relkind = 'p' AND NOT EXISTS (SELECT FROM pg_partition_tree(named.oid)
                JOIN pg_class AS part ON part.oid = relid WHERE isleaf AND part.relam <> {HEAP}) THEN 'partitioned'
            ELSE 'other' END, CASE relkind WHEN 'v' THEN pg_get_viewdef(oid, true) END
        FROM pg_class AS named WHERE oid = to_regclass({})",
        literal(name)
    )))?;

    let mut texts = row.into_iter().map(|value| value.into_text().into_owned());
    Ok(match texts.next().as_deref() {
        Some("heap") => Relation::Heap,
        Some("partitioned") => Relation::Partitioned,
        Some("view") => Relation::View(sql::trim_end(&texts.next().unwrap_or_default()).to_owned()),
        Some(_) => Relation::OtherTable,
        None => Relation::Unknown,
    })
}
