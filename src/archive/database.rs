//! An SQLite file that many threads write to, and that stays whole if the process is killed.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use rusqlite::Connection;

use crate::error::{Error, Result};

pub(super) struct Database {
    pub path: PathBuf,
    connection: Mutex<Connection>,
}

impl Database {
    pub fn open(path: PathBuf, schema: &str) -> Result<Self> {
        let connection = Connection::open(&path).map_err(|cause| Error::file(&path, cause))?;
        let database = Self { path, connection: Mutex::new(connection) };

        database
            .with(|connection| connection.execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL"))?;
        database.transact(|connection| connection.execute_batch(schema))?;
        Ok(database)
    }

    pub fn with<T>(&self, work: impl FnOnce(&mut Connection) -> rusqlite::Result<T>) -> Result<T> {
        let mut connection = self.connection.lock().unwrap_or_else(PoisonError::into_inner);
        work(&mut connection).map_err(|cause| Error::file(&self.path, cause))
    }

    pub fn transact(&self, work: impl FnOnce(&Connection) -> rusqlite::Result<()>) -> Result<()> {
        self.with(|connection| {
            let transaction = connection.transaction()?;
            work(&transaction)?;
            transaction.commit()
        })
    }

    /// Merges the write-ahead log into the file, which can then be copied alone or read from a read-only folder.
    pub fn checkpoint(&self) -> Result<()> {
        self.with(|connection| {
            connection.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?;
            // The mode cannot change while a server has the file open, but the file is complete in either mode.
            let _ = connection.execute_batch("PRAGMA journal_mode = DELETE");
            Ok(())
        })
    }
}
