//! The SQL that has other programs' changes logged. Kachel prints it, and never runs it.

use super::log::LoggedTable;
use super::reading::EDGES;
use crate::error::Result;
use crate::source::postgis::client::{Access, Database, Session};

/// The tables that SQL with the words in a JSON array may read, also through views, and their partitions.
const TABLES: &str = "words AS (SELECT json_array_elements_text($1::text::json)),
    found (oid) AS (
        SELECT pg_class.oid FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
        WHERE lower(relname) IN (TABLE words) AND (pg_table_is_visible(pg_class.oid) OR lower(nspname) IN (TABLE words))
        UNION SELECT source FROM found JOIN edges ON reader = found.oid)
    SELECT oid::regclass::text FROM found JOIN pg_class USING (oid)
    WHERE relkind IN ('r', 'p') AND relnamespace <> 'pg_catalog'::regnamespace AND relname <> 'kachel_changes'
        AND oid NOT IN (SELECT objid FROM pg_depend WHERE classid = 'pg_class'::regclass AND deptype = 'e')
    ORDER BY 1";

const FUNCTION: &str = include_str!("trigger.sql");
/// A trigger with transition tables can have only one event.
const EVENTS: [(&str, &str); 4] = [
    ("insert", " REFERENCING NEW TABLE AS new_rows"),
    ("update", " REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows"),
    ("delete", " REFERENCING OLD TABLE AS old_rows"),
    ("truncate", ""),
];

pub fn script(database: &Database, words: &[&str]) -> Result<Vec<String>> {
    database.transaction(Access::Read, |session| {
        let tables =
            session.run(&format!("WITH RECURSIVE {EDGES}, {TABLES}"), &[&serde_json::json!(words).to_string()])?;

        let mut statements = Vec::new();
        for [name] in (0..tables.count()).map(|row| tables.texts(row)) {
            let table = LoggedTable::find(session, &name)?;
            statements.extend(for_table(session, &table)?);
        }
        Ok(statements)
    })
}

fn for_table(session: &mut Session, table: &LoggedTable) -> Result<Vec<String>> {
    let LoggedTable { schema, sql_name, .. } = table;
    let function = format!("{schema}.kachel_log_change()");
    let [role] = session.run("SELECT quote_ident(current_user)", &[])?.texts(0);

    let mut statements = table.log_definition(session)?;
    // The server's own role merges old entries.
    statements.push(format!("GRANT SELECT, INSERT, DELETE ON {} TO {role}", table.log()));
    statements.push(format!("CREATE OR REPLACE FUNCTION {function} {}", FUNCTION.trim_end()));
    statements.push(format!("REVOKE ALL ON FUNCTION {function} FROM PUBLIC"));

    for (event, transition) in EVENTS {
        statements.push(format!("DROP TRIGGER IF EXISTS kachel_{event} ON {sql_name}"));
        statements.push(format!(
            "CREATE TRIGGER kachel_{event} AFTER {} ON {sql_name}{transition}\n    FOR EACH STATEMENT EXECUTE FUNCTION {function}",
            event.to_uppercase()
        ));
    }
    Ok(statements)
}
