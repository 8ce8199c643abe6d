//! Whether a query's rows can depend on the role that asks. In doubt, they can.

use std::sync::Arc;

use super::{Database, Rows, Statement};
use crate::error::Result;
use crate::threads::lock;

/// The keywords and functions through which SQL can learn its role, or a setting that may come with the role.
const ROLE_WORDS: [&str; 14] = [
    "user",
    "current_user",
    "session_user",
    "system_user",
    "current_role",
    "getpgusername",
    "current_setting",
    "pg_has_role",
    "row_security_active",
    "has_table_privilege",
    "has_column_privilege",
    "has_any_column_privilege",
    "has_schema_privilege",
    "has_database_privilege",
];

/// What a database's catalog says about treating roles differently.
pub(super) struct RoleFeatures {
    /// Row-level security, settings or a schema for a role, a foreign table, or a view or function that reads the role.
    are_used: bool,
    /// The tables and views that this role may not read, in lower case.
    forbidden: Vec<String>,
}

/// Selects the two fields of [`RoleFeatures`].
fn catalog_query() -> String {
    let pattern = format!("'[[:<:]]({})[[:>:]]'", ROLE_WORDS.join("|"));
    format!(
        "WITH schemas AS (
            SELECT oid FROM pg_namespace WHERE nspname NOT IN ('pg_catalog', 'information_schema', 'pg_toast')
        ), relations AS (
            SELECT oid, relname, relkind, relnamespace FROM pg_class
            WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND relnamespace IN (TABLE schemas)
            AND oid NOT IN (SELECT objid FROM pg_depend WHERE classid = 'pg_class'::regclass AND deptype = 'e')
        ), functions AS (
            SELECT oid, prokind FROM pg_proc WHERE pronamespace IN (TABLE schemas)
            AND oid NOT IN (SELECT objid FROM pg_depend WHERE classid = 'pg_proc'::regclass AND deptype = 'e')
        )
        SELECT EXISTS (SELECT FROM pg_class WHERE relrowsecurity)
            OR EXISTS (SELECT FROM pg_db_role_setting WHERE setrole <> 0
                AND setdatabase IN (0, (SELECT oid FROM pg_database WHERE datname = current_database())))
            OR EXISTS (SELECT FROM pg_namespace JOIN pg_roles ON rolname = nspname WHERE rolcanlogin)
            OR EXISTS (SELECT FROM relations
                WHERE CASE relkind WHEN 'v' THEN pg_get_viewdef(oid) ~* {pattern} ELSE relkind = 'f' END)
            OR EXISTS (SELECT FROM functions
                WHERE CASE prokind WHEN 'f' THEN pg_get_functiondef(oid) ~* {pattern} END),
            (SELECT string_agg(relname, chr(10)) FROM relations
                WHERE NOT (has_table_privilege(oid, 'SELECT') AND has_schema_privilege(relnamespace, 'USAGE')))"
    )
}

impl RoleFeatures {
    fn read(rows: &Rows) -> Result<Arc<Self>> {
        let forbidden = String::from_utf8_lossy(rows.get(0, 1).unwrap_or_default()).to_lowercase();
        Ok(Arc::new(Self {
            are_used: rows.get(0, 0) != Some(&[0]),
            forbidden: forbidden.lines().map(str::to_owned).collect(),
        }))
    }
}

/// Whether `word` is in `sql` as a whole word. Both are in lower case.
fn mentions(sql: &str, word: &str) -> bool {
    let is_in_word = |character: char| character.is_alphanumeric() || character == '_';
    sql.match_indices(word)
        .any(|(at, _)| !sql[..at].ends_with(is_in_word) && !sql[at + word.len()..].starts_with(is_in_word))
}

impl Database {
    /// Whether another role could get other rows from `sql`. The catalog is asked until it has answered once.
    pub fn may_differ_by_role(self: &Arc<Self>, sql: &str) -> bool {
        let sql = sql.to_lowercase();
        if self.identity.has_options() || ROLE_WORDS.iter().any(|word| mentions(&sql, word)) {
            return true;
        }

        let mut features = lock(&self.role_features);
        if features.is_none() {
            *features = self.query(Statement::Run(catalog_query()), RoleFeatures::read).ok();
        }
        let Some(features) = features.as_ref() else { return true };
        features.are_used || features.forbidden.iter().any(|name| mentions(&sql, name))
    }
}
