//! One connection, through libpq: it is what reads `PG*`, `.pgpass`, service files and `sslmode` as users expect.
//!
//! A pooler may give each transaction another server session, and that session to another program afterwards. So a
//! connection keeps nothing in its session: no setting and no named statement. Each statement is sent in one pipeline
//! with its settings, which makes them one transaction and one round trip.

#[cfg(feature = "gdal")]
mod copy;
pub mod session;

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{NonNull, null};
use std::time::Duration;

use pq_sys::{self as pq, ConnStatusType, ExecStatusType, PGcancel, PGconn, PGresult};

use super::cancel::CancelAttempts;
use super::{Recipient, Settings, Statement, Type};
use crate::error::{Error, Kind, Result, ValueFault};
use crate::source::pending::POLL_INTERVAL;
use crate::style::value::Value;

/// The longest that a [`Statement::Probe`] runs, in milliseconds.
const PROBE_TIMEOUT: u32 = 1000;
const FIRST_VERSION_WITH_JIT: c_int = 110_000;
/// The SQLSTATE of a statement that was cancelled or timed out.
const QUERY_CANCELED: &str = "57014";
const NUMBER_OUT_OF_RANGE: &str = "22003";
/// The SQLSTATE classes of errors that may go away: lost connections, deadlocks, lack of resources, locks, timeouts and
/// shutdowns, and system errors.
const TRANSIENT_CLASSES: [&str; 6] = ["08", "40", "53", "55", "57", "58"];
/// Those of a value that is out of range, breaks a constraint, or is refused by a trigger.
const REFUSED_VALUE_CLASSES: [&str; 4] = ["22", "23", "428C9", "P0001"];
/// A result with more rows than this is a long one. While it arrives, its thread pauses before each wait for more.
/// The server's small packets then gather in the socket, and do not each wake the thread.
const LONG_RESULT_ROWS: usize = 10_000;
const LONG_RESULT_PAUSE: Duration = Duration::from_millis(2);
const BINARY_FORMAT: c_int = 1;

/// The fields of an error, by their letters in the protocol.
#[derive(Clone, Copy)]
#[repr(u8)]
enum ErrorField {
    SqlState = b'C',
    Message = b'M',
    Hint = b'H',
    #[cfg(feature = "gdal")]
    Context = b'W',
}

pub(super) struct Connection {
    raw: NonNull<PGconn>,
    /// In milliseconds.
    statement_timeout: Option<u32>,
    /// Whether it is in an unknown state, and must not be used again.
    abandoned: bool,
}

/// What is needed to ask the server, over a connection of its own, to cancel a connection's statement.
pub(super) struct CancelRequest(NonNull<PGcancel>);

// SAFETY: FFI. libpq makes a `PGcancel` a copy, so that another thread can use it whatever becomes of its connection.
unsafe impl Send for CancelRequest {}

/// The answer to a statement, or one row of it, with its values in binary.
pub struct Rows(NonNull<PGresult>);

#[derive(Clone, Debug)]
pub struct Field {
    pub name: String,
    pub kind: Type,
    /// The type's modifier, or -1.
    pub modifier: i32,
}

fn c_string(text: &str) -> Result<CString> {
    CString::new(text).map_err(|_| Error::new("text for PostgreSQL cannot hold a zero byte"))
}

/// Null gives an empty string.
///
/// # Safety
/// `text` is null or a C string.
unsafe fn copy_string(text: *const c_char) -> String {
    if text.is_null() {
        return String::new();
    }
    // SAFETY: FFI, as the caller promises.
    unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned()
}

unsafe extern "C" fn ignore_notice(_: *mut c_void, _: *const c_char) {}

type Connect = unsafe extern "C" fn(*const *const c_char, *const *const c_char, c_int) -> *mut PGconn;

/// Calls one of libpq's functions that make a connection. Of two values for a keyword, the later counts.
fn connect_with<'a>(connect: Connect, pairs: impl Iterator<Item = (&'a str, &'a str)>) -> Result<NonNull<PGconn>> {
    const EXPAND_DBNAME: c_int = 1;

    let pairs = pairs.map(|(keyword, value)| Ok((c_string(keyword)?, c_string(value)?)));
    let pairs = pairs.collect::<Result<Vec<_>>>()?;
    let keywords: Vec<_> = pairs.iter().map(|(keyword, _)| keyword.as_ptr()).chain([null()]).collect();
    let values: Vec<_> = pairs.iter().map(|(_, value)| value.as_ptr()).chain([null()]).collect();

    // SAFETY: FFI. Both lists end with null, and their strings outlive the call.
    let raw = unsafe { connect(keywords.as_ptr(), values.as_ptr(), EXPAND_DBNAME) };
    NonNull::new(raw).ok_or_else(|| Error::unavailable("there is no memory for a connection"))
}

/// The value that libpq would connect with for each keyword, after it has read the connection string, the service file
/// and the environment. `None` if it cannot read them. Nothing is connected to.
pub(super) fn resolve(settings: &Settings) -> Option<BTreeMap<String, String>> {
    // libpq has no function for this alone. It checks `sslmode` after it has gathered the values and before it looks up
    // the host, so a wrong one stops it at the right moment. With a password, it leaves `.pgpass` unread.
    let stop = [("sslmode", "do not connect"), ("password", "unused")];
    let raw = connect_with(pq::PQconnectStartParams, settings.pairs().chain(stop)).ok()?;

    let mut values = BTreeMap::new();
    // SAFETY: FFI. The list is null or ends with a null keyword. Its strings are copied before it is freed.
    unsafe {
        let options = pq::PQconninfo(raw.as_ptr());
        let mut option = options;
        while !option.is_null() && !(*option).keyword.is_null() {
            values.insert(copy_string((*option).keyword), copy_string((*option).val));
            option = option.add(1);
        }
        pq::PQconninfoFree(options);
        pq::PQfinish(raw.as_ptr());
    }

    values.retain(|_, value| !value.is_empty());
    values.contains_key("sslmode").then_some(values)
}

impl Connection {
    pub fn open(settings: &Settings) -> Result<Self> {
        let defaults = [("fallback_application_name", "kachel"), ("keepalives_idle", "30")];
        let timeout = std::env::var_os("PGCONNECT_TIMEOUT").is_none().then_some(("connect_timeout", "4"));
        let pairs = defaults.into_iter().chain(timeout).chain(settings.pairs()).chain([("client_encoding", "UTF8")]);
        let raw = connect_with(pq::PQconnectdbParams, pairs)?;

        let mut connection = Self { raw, statement_timeout: settings.statement_timeout, abandoned: false };
        // SAFETY: FFI, with our own connection.
        let is_ready = connection.is_usable()
            && unsafe {
                pq::PQsetNoticeProcessor(raw.as_ptr(), Some(ignore_notice), std::ptr::null_mut());
                pq::PQenterPipelineMode(raw.as_ptr()) != 0
            };
        if is_ready { Ok(connection) } else { Err(connection.failure()) }
    }

    pub fn is_usable(&self) -> bool {
        // SAFETY: FFI, with our own connection.
        !self.abandoned && unsafe { pq::PQstatus(self.raw.as_ptr()) } == ConnStatusType::CONNECTION_OK
    }

    /// Abandons the connection, and gives libpq's reason.
    fn failure(&mut self) -> Error {
        self.abandoned = true;
        // SAFETY: FFI. The message belongs to the connection, and is copied.
        let message = unsafe { copy_string(pq::PQerrorMessage(self.raw.as_ptr())) };

        // A message that quotes a malformed connection string may hold a piece of a password.
        // libpq has no error codes for connections, so its text is all there is to go by.
        let quoting_phrases = ["connection info string", "URI", "percent-encoded", "invalid connection option"];
        let cause = if quoting_phrases.iter().any(|phrase| message.contains(phrase)) {
            "the connection string is malformed"
        } else {
            message.lines().next().unwrap_or("the connection was lost")
        };
        Error::unavailable(format!("PostgreSQL cannot be reached: {cause}"))
    }

    /// Gives the rows that `recipient` has not taken one by one.
    pub fn execute(&mut self, statement: &Statement, recipient: &mut dyn Recipient) -> Result<Rows> {
        self.send(statement)?;

        let mut cancel_attempts = CancelAttempts::default();
        let rows = self.receive(recipient, &mut cancel_attempts);
        // A cancel request that is still on its way would hit the next statement.
        self.abandoned |= !cancel_attempts.finish();

        match (statement, rows?) {
            (Statement::Probe(_), rows) if rows.error_field(ErrorField::SqlState) == QUERY_CANCELED => Ok(rows),
            (_, rows) => rows.into_result(),
        }
    }

    /// A statement that makes the settings for the rest of its transaction. None of them changes a plan.
    fn local_settings(&self, statement: &Statement) -> String {
        let mut settings = vec![("transaction_read_only", "on"), ("standard_conforming_strings", "on")];
        if matches!(statement, Statement::Bound(..)) {
            settings.push(("TimeZone", "UTC"));
        }
        // SAFETY: FFI, with our own connection.
        if unsafe { pq::PQserverVersion(self.raw.as_ptr()) } >= FIRST_VERSION_WITH_JIT {
            // Compiling takes far longer than a tile's queries do.
            settings.push(("jit", "off"));
        }

        let timeout = match statement {
            Statement::Probe(_) => Some(PROBE_TIMEOUT),
            _ => self.statement_timeout,
        };
        let timeout = timeout.map(|milliseconds| milliseconds.to_string());
        settings.extend(timeout.as_deref().map(|timeout| ("statement_timeout", timeout)));

        let calls = settings.iter().map(|(name, value)| format!("set_config('{name}', '{value}', true)"));
        format!("SELECT {}", calls.collect::<Vec<_>>().join(", "))
    }

    /// The server runs all that comes before a pipeline's end as one transaction, and rolls it back on an error.
    fn send(&mut self, statement: &Statement) -> Result<()> {
        let (sql, values) = match statement {
            Statement::Run(sql) | Statement::Probe(sql) | Statement::Describe(sql) => (sql, &[][..]),
            Statement::Bound(sql, values) => (sql, &values[..]),
        };
        let sql = c_string(sql)?;
        let values =
            values.iter().map(|value| value.as_deref().map(c_string).transpose()).collect::<Result<Vec<_>>>()?;
        let values: Vec<_> = values.iter().map(|value| value.as_deref().map_or(null(), CStr::as_ptr)).collect();
        let settings = c_string(&self.local_settings(statement))?;

        let raw = self.raw.as_ptr();
        // SAFETY: FFI, with our own connection, a C string, and values that are null or C strings.
        let run = |sql: &CStr, values: &[*const c_char]| unsafe {
            let count = values.len() as c_int;
            pq::PQsendQueryParams(raw, sql.as_ptr(), count, null(), values.as_ptr(), null(), null(), BINARY_FORMAT) != 0
        };
        // SAFETY: as above. The empty name is that of the unnamed statement, which the next one replaces.
        let describe = |sql: &CStr| unsafe {
            pq::PQsendPrepare(raw, c"".as_ptr(), sql.as_ptr(), 0, null()) != 0
                && pq::PQsendDescribePrepared(raw, c"".as_ptr()) != 0
        };
        // SAFETY: FFI, with our own connection.
        let end = || unsafe { pq::PQpipelineSync(raw) != 0 };

        let is_sent = match statement {
            Statement::Describe(_) => run(&settings, &[]) && describe(&sql) && end(),
            _ => run(&settings, &[]) && run(&sql, &values) && end(),
        };
        if is_sent { Ok(()) } else { Err(self.failure()) }
    }

    /// Reads to the end of the pipeline. Gives its first result that is an error, or else its last.
    fn receive(&mut self, recipient: &mut dyn Recipient, cancel_attempts: &mut CancelAttempts) -> Result<Rows> {
        let mut outcome: Option<Rows> = None;
        let mut was_null = false;
        let mut row_count = 0;
        loop {
            let pause = (row_count > LONG_RESULT_ROWS).then_some(LONG_RESULT_PAUSE);
            self.wait_for_result(recipient, pause, cancel_attempts)?;

            // SAFETY: FFI. The result is ours to free.
            let result = NonNull::new(unsafe { pq::PQgetResult(self.raw.as_ptr()) }).map(Rows);
            // One null follows each statement's result. A second means that the pipeline has broken off.
            if was_null && result.is_none() {
                return Err(self.failure());
            }
            was_null = result.is_none();

            match result {
                // The mode is set between two statements' results. libpq refuses it where no query follows.
                // SAFETY: FFI, with our own connection.
                None if recipient.takes_single_rows() => _ = unsafe { pq::PQsetSingleRowMode(self.raw.as_ptr()) },
                Some(row) if row.status() == ExecStatusType::PGRES_SINGLE_TUPLE => {
                    row_count += 1;
                    recipient.take_row(&row);
                }
                Some(rows) if rows.status() == ExecStatusType::PGRES_PIPELINE_SYNC => {
                    return outcome.ok_or_else(|| self.failure());
                }
                Some(rows) if outcome.as_ref().is_none_or(Rows::is_success) => outcome = Some(rows),
                _ => {}
            }
        }
    }

    fn wait_for_result(
        &mut self,
        recipient: &dyn Recipient,
        pause: Option<Duration>,
        cancel_attempts: &mut CancelAttempts,
    ) -> Result<()> {
        let raw = self.raw.as_ptr();
        // SAFETY: FFI, with our own connection.
        while unsafe { pq::PQisBusy(raw) } != 0 {
            // SAFETY: as above. `poll` is given one descriptor.
            let is_alive = unsafe {
                let mut socket = libc::pollfd { fd: pq::PQsocket(raw), events: libc::POLLIN, revents: 0 };
                if pause.is_none() || libc::poll(&mut socket, 1, 0) == 0 {
                    std::thread::sleep(pause.unwrap_or_default());
                    libc::poll(&mut socket, 1, POLL_INTERVAL.as_millis() as c_int);
                }
                pq::PQconsumeInput(raw) != 0
            };
            if !is_alive || cancel_attempts.is_overdue() {
                return Err(self.failure());
            }
            if !recipient.is_wanted() {
                // SAFETY: FFI, with our own connection.
                cancel_attempts.request(|| NonNull::new(unsafe { pq::PQgetCancel(raw) }).map(CancelRequest));
            }
        }
        Ok(())
    }
}

impl CancelRequest {
    /// Blocks until the server has taken the request, which may be never.
    pub fn send(self) {
        let mut error_buffer: [c_char; 256] = [0; 256];
        // SAFETY: FFI, with our own handle. The buffer is as long as is said.
        unsafe { pq::PQcancel(self.0.as_ptr(), error_buffer.as_mut_ptr(), error_buffer.len() as c_int) };
    }
}

impl Drop for CancelRequest {
    fn drop(&mut self) {
        // SAFETY: FFI. The handle is not used again.
        unsafe { pq::PQfreeCancel(self.0.as_ptr()) }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // SAFETY: FFI. The connection is not used again.
        unsafe { pq::PQfinish(self.raw.as_ptr()) }
    }
}

impl Rows {
    fn status(&self) -> ExecStatusType {
        // SAFETY: FFI, with our own result.
        unsafe { pq::PQresultStatus(self.0.as_ptr()) }
    }

    fn is_success(&self) -> bool {
        matches!(self.status(), ExecStatusType::PGRES_TUPLES_OK | ExecStatusType::PGRES_COMMAND_OK)
    }

    /// Empty if there is none.
    fn error_field(&self, field: ErrorField) -> String {
        // SAFETY: FFI. The field is null or a string of the result's.
        unsafe { copy_string(pq::PQresultErrorField(self.0.as_ptr(), field as c_int)) }
    }

    fn into_result(self) -> Result<Self> {
        if self.is_success() {
            return Ok(self);
        }

        let state = self.error_field(ErrorField::SqlState);
        let message = self.error_field(ErrorField::Message);
        let message = format!("PostgreSQL says: {} ({state})", message.lines().next().unwrap_or("nothing"));
        let is_transient = state.is_empty() || TRANSIENT_CLASSES.iter().any(|class| state.starts_with(class));
        let error = match state.as_str() {
            QUERY_CANCELED => Error::timeout(message),
            NUMBER_OUT_OF_RANGE => Error::new(message).with_kind(Kind::RefusedValue(ValueFault::NumberOutOfRange)),
            _ if is_transient => Error::unavailable(message),
            _ if REFUSED_VALUE_CLASSES.iter().any(|class| state.starts_with(class)) => {
                Error::new(message).with_kind(Kind::RefusedValue(ValueFault::Other))
            }
            _ => Error::new(message),
        };

        let hint = self.error_field(ErrorField::Hint);
        Err(if hint.is_empty() { error } else { error.help(hint) })
    }

    pub fn count(&self) -> usize {
        // SAFETY: FFI, with our own result.
        unsafe { pq::PQntuples(self.0.as_ptr()) as usize }
    }

    pub fn fields(&self) -> Vec<Field> {
        let raw = self.0.as_ptr();
        // SAFETY: FFI, with our own result and the numbers of its fields.
        unsafe {
            let field = |at| Field {
                name: copy_string(pq::PQfname(raw, at)),
                kind: Type(pq::PQftype(raw, at)),
                modifier: pq::PQfmod(raw, at),
            };
            (0..pq::PQnfields(raw)).map(field).collect()
        }
    }

    /// The decoded values of one row.
    pub fn values(&self, row: usize) -> Vec<Value<'static>> {
        let value = |(column, field): (usize, &Field)| field.kind.read(self.get(row, column)).into_owned();
        self.fields().iter().enumerate().map(value).collect()
    }

    /// The first values of one row as text. A null is empty.
    pub fn texts<const COUNT: usize>(&self, row: usize) -> [String; COUNT] {
        let mut texts = self.values(row).into_iter().map(Value::into_text).map(String::from);
        std::array::from_fn(|_| texts.next().unwrap_or_default())
    }

    /// `None` for null, and outside the result.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> Option<&[u8]> {
        let raw = self.0.as_ptr();
        let row = row as c_int;
        let column = column as c_int;

        // SAFETY: FFI. libpq checks the row and column, and a value lives as long as its result.
        unsafe {
            let length = pq::PQgetlength(raw, row, column) as usize;
            let is_null = length == 0 && pq::PQgetisnull(raw, row, column) != 0;
            (!is_null).then(|| std::slice::from_raw_parts(pq::PQgetvalue(raw, row, column).cast(), length))
        }
    }
}

impl Drop for Rows {
    fn drop(&mut self) {
        // SAFETY: FFI. The result is not used again.
        unsafe { pq::PQclear(self.0.as_ptr()) }
    }
}
