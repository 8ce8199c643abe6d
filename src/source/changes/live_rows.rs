//! Which tables a source reads anew for each query, and in which file or database they are.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Followed, TableChanges};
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
    /// Starts to follow a database. The argument says whether the caller may edit it.
    #[cfg_attr(not(feature = "postgis"), allow(dead_code))]
    Database(Box<dyn Fn(bool) -> Arc<dyn Followed> + Send + Sync>),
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

    /// Whether it is the table itself, and no query or view of it.
    pub fn is_just(&self, table: &TableChanges) -> bool {
        self.is_plain && self.names.contains(&table.names[0])
    }

    /// Whether it names the table, or a view of it.
    pub fn reads(&self, table: &TableChanges) -> bool {
        table.names.iter().any(|name| self.names.contains(name))
    }
}
