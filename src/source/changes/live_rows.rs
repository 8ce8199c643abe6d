//! Which tables a source reads anew for each query, and in which file or database they are.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Followed, TableChanges};
use crate::error::Result;
use crate::source::sql;

/// A source that has this sees a change as soon as it is committed. One that keeps its rows in memory does not.
pub struct LiveRows {
    pub container: Container,
    /// In lower case, each word of its SQL that could be a table's name.
    names: foldhash::HashSet<String>,
    /// Whether it is one table or view as it is, and not a query.
    is_plain: bool,
}

pub enum Container {
    /// An SQLite file, which may be a GeoPackage.
    File(PathBuf),
    #[cfg_attr(not(feature = "postgis"), allow(dead_code))]
    Database(Box<dyn LoggingDatabase>),
}

/// A database that can keep a change log.
pub trait LoggingDatabase: Send + Sync {
    /// `is_editable` says whether the caller may edit it.
    fn follow(&self, is_editable: bool) -> Arc<dyn Followed>;

    /// The statements that install the trigger on every table that SQL with these words reads. Some may repeat.
    fn trigger_script(&self, words: &[&str]) -> Result<Vec<String>>;
}

impl LiveRows {
    /// `from` is what follows `FROM`: a table's name as SQL has it, or a subquery.
    pub fn new(container: Container, from: &str) -> Arc<Self> {
        let words = sql::tokenize(from).flat_map(|(_, token)| sql::name_parts(token));
        let names = words.map(|name| name.to_lowercase()).collect();
        Arc::new(Self { container, names, is_plain: !sql::is_subquery(from) })
    }

    pub fn file(&self) -> Option<&Path> {
        match &self.container {
            Container::File(path) => Some(path),
            Container::Database(_) => None,
        }
    }

    /// Empty for a file.
    pub fn trigger_script(&self) -> Result<Vec<String>> {
        let Container::Database(database) = &self.container else { return Ok(Vec::new()) };
        database.trigger_script(&self.names.iter().map(String::as_str).collect::<Vec<_>>())
    }

    /// Whether it is the table itself, and no query or view of it.
    pub fn is_just(&self, table: &TableChanges) -> bool {
        self.is_plain && self.names.contains(&table.names[0])
    }

    /// Whether it names the table, or a view of it.
    pub fn reads(&self, table: &TableChanges) -> bool {
        table.names.iter().any(|name| self.names.contains(name))
    }
}
