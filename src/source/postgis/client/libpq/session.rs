//! A connection that runs one statement after another, for transactions and `LISTEN`. Dropping it rolls back.

use std::ffi::c_int;
use std::ptr::{NonNull, null};
use std::time::Duration;

use pq_sys::{self as pq, ExecStatusType, PGresult};

use super::{BINARY_FORMAT, Connection, Rows, Settings, c_string};
use crate::error::Result;

pub struct Session(pub(super) Connection);

// SAFETY: FFI. libpq lets any thread use a connection, as long as only one does at a time.
unsafe impl Send for Session {}

impl Session {
    pub fn open(settings: &Settings) -> Result<Self> {
        let mut connection = Connection::open(settings)?;
        // SAFETY: FFI, with our own connection.
        if unsafe { pq::PQexitPipelineMode(connection.raw.as_ptr()) } == 0 {
            return Err(connection.failure());
        }
        Ok(Self(connection))
    }

    pub fn is_usable(&self) -> bool {
        self.0.is_usable()
    }

    /// `values` are those of `$1`, `$2` and so on.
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

    pub(super) fn take(&mut self, result: *mut PGresult) -> Result<Rows> {
        NonNull::new(result).map(Rows).ok_or_else(|| self.0.failure())
    }

    /// Listens on a channel. False where no notification would come: behind a pooler, and on a standby.
    pub fn listen(&mut self, channel: &str) -> Result<bool> {
        // A pooler makes up the process id that it tells its clients.
        // SAFETY: FFI, with our own connection.
        let told = unsafe { pq::PQbackendPID(self.0.raw.as_ptr()) }.to_string();
        let is_direct =
            self.run("SELECT WHERE pg_backend_pid() = $1 AND NOT pg_is_in_recovery()", &[&told])?.count() > 0;

        if is_direct {
            self.run(&format!("LISTEN {channel}"), &[])?;
        }
        Ok(is_direct)
    }

    /// Returns once a notification has come, or after the timeout. It may return sooner.
    pub fn wait_for_notification(&mut self, timeout: Duration) -> Result<()> {
        if self.drop_notifications() > 0 {
            return Ok(());
        }

        let raw = self.0.raw.as_ptr();
        // SAFETY: FFI, with our own connection. `poll` is given one descriptor.
        let is_alive = unsafe {
            let mut socket = libc::pollfd { fd: pq::PQsocket(raw), events: libc::POLLIN, revents: 0 };
            libc::poll(&mut socket, 1, timeout.as_millis() as c_int);
            pq::PQconsumeInput(raw) != 0
        };
        self.drop_notifications();
        if is_alive { Ok(()) } else { Err(self.0.failure()) }
    }

    /// Gives the number of those that had come.
    fn drop_notifications(&mut self) -> usize {
        // SAFETY: FFI, with our own connection.
        let next = || NonNull::new(unsafe { pq::PQnotifies(self.0.raw.as_ptr()) });
        // SAFETY: FFI. Each is ours to free.
        std::iter::from_fn(next).fold(0, |count, notification| unsafe {
            pq::PQfreemem(notification.as_ptr().cast());
            count + 1
        })
    }
}
