//! `COPY … FROM STDIN`, for imports.

use std::ffi::c_int;
use std::ptr::null;

use pq_sys as pq;

use super::ErrorField;
use super::session::Session;
use crate::error::{Error, Result};
use crate::source::destination::blame_feature;

impl Session {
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
