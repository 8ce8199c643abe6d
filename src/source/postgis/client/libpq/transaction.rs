//! One transaction of several statements that writes, on a connection of its own. Dropping it undoes all.

use std::ffi::c_int;
use std::ptr::{NonNull, null};

use pq_sys::{self as pq, ExecStatusType, PGresult};

use super::{BINARY_FORMAT, Connection, ErrorField, Rows, Settings, c_string};
use crate::error::{Error, Result};
use crate::source::destination::blame_feature;

pub struct Transaction(Connection);

impl Transaction {
    pub fn begin(connection: Vec<(&'static str, String)>) -> Result<Self> {
        let mut connection = Connection::open(&Settings { connection, max_size: 1, statement_timeout: None })?;
        // COPY does not work in a pipeline.
        // SAFETY: FFI, with our own connection.
        if unsafe { pq::PQexitPipelineMode(connection.raw.as_ptr()) } == 0 {
            return Err(connection.failure());
        }

        let mut transaction = Self(connection);
        transaction.run("BEGIN READ WRITE", &[])?;
        transaction.run("SET LOCAL TimeZone = 'UTC'", &[])?;
        Ok(transaction)
    }

    /// `values` are those of `$1`, `$2` and so on. After `COPY … FROM STDIN`, go on with [`Self::put`].
    pub fn run(&mut self, sql: &str, values: &[&str]) -> Result<Rows> {
        let sql = c_string(sql)?;
        let values = values.iter().map(|value| c_string(value)).collect::<Result<Vec<_>>>()?;
        let pointers: Vec<_> = values.iter().map(|value| value.as_ptr()).collect();
        let count = pointers.len() as c_int;

        // SAFETY: FFI, with our own connection. The strings outlive the call.
        let result = unsafe {
            let raw = self.0.raw.as_ptr();
            pq::PQexecParams(raw, sql.as_ptr(), count, null(), pointers.as_ptr(), null(), null(), BINARY_FORMAT)
        };
        let rows = self.take(result)?;
        if rows.status() == ExecStatusType::PGRES_COPY_IN { Ok(rows) } else { rows.into_result() }
    }

    fn take(&mut self, result: *mut PGresult) -> Result<Rows> {
        NonNull::new(result).map(Rows).ok_or_else(|| self.0.failure())
    }

    /// Sends a line of a COPY.
    pub fn put(&mut self, line: &str) -> Result<()> {
        let length = c_int::try_from(line.len()).map_err(|_| Error::new("it is too large for PostgreSQL"))?;
        // SAFETY: FFI, with our own connection. The text is as long as is said.
        let outcome = unsafe { pq::PQputCopyData(self.0.raw.as_ptr(), line.as_ptr().cast(), length) };
        if outcome > 0 { Ok(()) } else { self.end_copy("").and_then(|()| Err(self.0.failure())) }
    }

    /// An error names the feature whose line was refused. `table` is the bare name of the one that was copied into.
    pub fn end_copy(&mut self, table: &str) -> Result<()> {
        let raw = self.0.raw.as_ptr();
        // SAFETY: FFI, with our own connection. A failure to send shows in the result.
        let result = unsafe {
            pq::PQputCopyEnd(raw, null());
            pq::PQgetResult(raw)
        };
        let rows = self.take(result)?;
        // SAFETY: as above. A null follows each statement's result.
        unsafe { pq::PQclear(pq::PQgetResult(raw)) };

        let line = refused_line(&rows.error_field(ErrorField::Context), table);
        rows.into_result().map(drop).map_err(|error| match line {
            Some(number) => blame_feature(number, error),
            None => error,
        })
    }
}

/// From an error's context such as `COPY roads, line 7, column lanes: "x"`, in any language.
fn refused_line(context: &str, table: &str) -> Option<u64> {
    let (_, rest) = context.split_once(&format!("COPY {table},"))?;
    rest.split(|it: char| !it.is_ascii_digit()).find(|digits| !digits.is_empty())?.parse().ok()
}
