//! One connection, through libpq: it is what reads `PG*`, `.pgpass`, service files and `sslmode` as users expect.

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{NonNull, null};
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::{GLANCE, Settings, Statement, Type};
use crate::error::{Error, Result};
use crate::native::{owned, pq};

/// JIT compiling takes far longer than a tile's queries do, and so does starting parallel workers.
const SESSION: &str = "SET default_transaction_read_only = on; SET standard_conforming_strings = on;
    SELECT set_config(name, value, false) FROM (VALUES ('jit', 'off'), ('max_parallel_workers_per_gather', '0'))
    AS wanted (name, value) WHERE current_setting(name, true) IS NOT NULL";
/// A plan that is kept knows no box, takes it to be tiny, and would read rows in the index's order. Mapnik's plans
/// read them in the table's, and that order decides between labels of equal rank. Bitmap scans keep it.
const KEEPING_PLANS: &str = "; SET plan_cache_mode = force_generic_plan; SET enable_indexscan = off";
/// Past this many prepared statements, a connection forgets them all.
const MAX_PREPARED: usize = 1000;
/// How long a cancelled query may take to end before its connection is given up.
const CANCEL_GRACE: Duration = Duration::from_secs(2);
const FLOAT8: u32 = 701;

pub(super) struct Connection {
    raw: NonNull<c_void>,
    prepared: HashMap<String, CString>,
    abandoned: bool,
}

/// The whole answer to a statement, with its values in binary.
pub struct Rows(NonNull<c_void>);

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

unsafe extern "C" fn ignore_notice(_: *mut c_void, _: *const c_char) {}

type Connect = unsafe fn(*const *const c_char, *const *const c_char, c_int) -> pq::Connection;

/// Calls one of libpq's functions that make a connection. Of two values for a keyword, the later counts.
fn connect_with<'a>(connect: Connect, pairs: impl Iterator<Item = (&'a str, &'a str)>) -> Result<NonNull<c_void>> {
    const EXPAND_DBNAME: c_int = 1;

    pq::load().map_err(Error::new)?;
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
            values.insert(owned((*option).keyword), owned((*option).val));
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

        let mut connection = Self { raw, prepared: HashMap::default(), abandoned: false };
        if !connection.is_usable() {
            return Err(connection.failure());
        }
        let timeout = settings.statement_timeout.map(|limit| format!("; SET statement_timeout = {limit}"));
        let plans = if settings.prepares { KEEPING_PLANS } else { "" };
        let session = format!("{SESSION}{plans}{}", timeout.unwrap_or_default());

        let session = c_string(&session)?;
        // SAFETY: FFI, with an open connection and a C string.
        let sent = unsafe {
            pq::PQsetNoticeProcessor(raw.as_ptr(), Some(ignore_notice), std::ptr::null_mut());
            pq::PQsendQuery(raw.as_ptr(), session.as_ptr())
        };
        let started = Instant::now();
        connection.receive(sent, &|| started.elapsed() < Duration::from_secs(10))?;
        Ok(connection)
    }

    pub fn is_usable(&self) -> bool {
        // SAFETY: FFI, with our own connection.
        !self.abandoned && unsafe { pq::PQstatus(self.raw.as_ptr()) } == pq::CONNECTION_OK
    }

    fn failure(&mut self) -> Error {
        self.abandoned = true;
        // SAFETY: FFI. The message belongs to the connection, and is copied.
        let message = unsafe { owned(pq::PQerrorMessage(self.raw.as_ptr())) };
        // A message that quotes a malformed connection string may hold a piece of a password.
        let is_quoting = ["connection info string", "URI", "percent-encoded", "invalid connection option"];
        let first = match is_quoting.iter().any(|words| message.contains(words)) {
            true => "the connection string is malformed",
            false => message.lines().next().unwrap_or("the connection was lost"),
        };
        Error::unavailable(format!("PostgreSQL cannot be reached: {first}"))
    }

    pub fn execute(&mut self, statement: &Statement, wanted: &dyn Fn() -> bool) -> Result<Rows> {
        let raw = self.raw.as_ptr();
        let (sql, numbers) = match statement {
            Statement::Describe(sql) => {
                self.prepare(c"", sql, 0, wanted)?;
                // SAFETY: FFI, with an open connection and a C string.
                return self.receive(unsafe { pq::PQsendDescribePrepared(raw, c"".as_ptr()) }, wanted);
            }
            Statement::Run(sql, numbers) => (sql, numbers),
        };
        if numbers.is_empty() {
            let sql = c_string(sql)?;
            // SAFETY: FFI, with an open connection, a C string and no parameters.
            let sent = unsafe { pq::PQsendQueryParams(raw, sql.as_ptr(), 0, null(), null(), null(), null(), 1) };
            return self.receive(sent, wanted);
        }
        let name = self.named(sql, numbers.len(), wanted)?;
        let bytes: Vec<[u8; 8]> = numbers.iter().map(|number| number.to_be_bytes()).collect();
        let values: Vec<*const c_char> = bytes.iter().map(|bytes| bytes.as_ptr().cast()).collect();
        let (count, lengths, formats) = (values.len() as c_int, vec![8; values.len()], vec![1; values.len()]);
        // SAFETY: FFI. The three lists have `count` entries, and each value has 8 bytes.
        let sent = unsafe {
            pq::PQsendQueryPrepared(raw, name.as_ptr(), count, values.as_ptr(), lengths.as_ptr(), formats.as_ptr(), 1)
        };
        self.receive(sent, wanted)
    }

    fn named(&mut self, sql: &str, parameters: usize, wanted: &dyn Fn() -> bool) -> Result<CString> {
        if let Some(name) = self.prepared.get(sql) {
            return Ok(name.clone());
        }
        if self.prepared.len() >= MAX_PREPARED {
            self.execute(&Statement::Run("DEALLOCATE ALL".to_owned(), Vec::new()), wanted)?;
            self.prepared.clear();
        }
        let name = c_string(&format!("kachel_{}", self.prepared.len()))?;
        self.prepare(&name, sql, parameters, wanted)?;
        self.prepared.insert(sql.to_owned(), name.clone());
        Ok(name)
    }

    fn prepare(&mut self, name: &CStr, sql: &str, parameters: usize, wanted: &dyn Fn() -> bool) -> Result<()> {
        let (sql, types) = (c_string(sql)?, vec![FLOAT8; parameters]);
        // SAFETY: FFI, with an open connection, C strings, and as many types as are said.
        let sent = unsafe {
            pq::PQsendPrepare(self.raw.as_ptr(), name.as_ptr(), sql.as_ptr(), parameters as c_int, types.as_ptr())
        };
        self.receive(sent, wanted).map(drop)
    }

    /// Reads every result of what was `sent`. Gives the last, or the first error.
    fn receive(&mut self, sent: c_int, wanted: &dyn Fn() -> bool) -> Result<Rows> {
        let (raw, mut cancelled, mut outcome) = (self.raw.as_ptr(), None::<Instant>, None);
        if sent == 0 {
            return Err(self.failure());
        }
        loop {
            // SAFETY: FFI, with our own connection. `poll` is given one descriptor.
            while unsafe { pq::PQisBusy(raw) } != 0 {
                // SAFETY: as above.
                let alive = unsafe {
                    let mut socket = libc::pollfd { fd: pq::PQsocket(raw), events: libc::POLLIN, revents: 0 };
                    libc::poll(&mut socket, 1, GLANCE.as_millis() as c_int);
                    pq::PQconsumeInput(raw) != 0
                };
                if !alive || cancelled.is_some_and(|at| at.elapsed() > CANCEL_GRACE) {
                    return Err(self.failure());
                }
                if cancelled.is_none() && !wanted() {
                    self.cancel();
                    cancelled = Some(Instant::now());
                }
            }
            // SAFETY: FFI. The result is ours to free.
            let Some(rows) = NonNull::new(unsafe { pq::PQgetResult(raw) }).map(Rows) else { break };
            if !matches!(outcome, Some(Err(_))) {
                outcome = Some(rows.checked());
            }
        }
        let outcome = outcome.unwrap_or_else(|| Err(self.failure()));
        // A prepared statement is out of date when its table has been made anew with other types.
        self.abandoned |= outcome.as_ref().is_err_and(|error| error.message().contains("(0A000)"));
        outcome
    }

    fn cancel(&self) {
        let mut complaint: [c_char; 256] = [0; 256];
        // SAFETY: FFI. The handle is freed after its one use, and the buffer is as long as is said.
        unsafe {
            let handle = pq::PQgetCancel(self.raw.as_ptr());
            if !handle.is_null() {
                pq::PQcancel(handle, complaint.as_mut_ptr(), complaint.len() as c_int);
                pq::PQfreeCancel(handle);
            }
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        // SAFETY: FFI. The connection is not used again.
        unsafe { pq::PQfinish(self.raw.as_ptr()) }
    }
}

impl Rows {
    fn checked(self) -> Result<Self> {
        // SAFETY: FFI, with our own result.
        let status = unsafe { pq::PQresultStatus(self.0.as_ptr()) };
        if matches!(status, pq::TUPLES_OK | pq::COMMAND_OK) {
            return Ok(self);
        }
        // SAFETY: FFI. Each field is null or a string of the result's.
        let [state, message, hint] =
            [b'C', b'M', b'H'].map(|field| unsafe { owned(pq::PQresultErrorField(self.0.as_ptr(), field.into())) });
        // Lost connections, deadlocks, want of resources, locks, timeouts and shutdowns pass.
        let passes =
            state.is_empty() || ["08", "40", "53", "55", "57", "58"].iter().any(|class| state.starts_with(class));
        let message = format!("PostgreSQL says: {} ({state})", message.lines().next().unwrap_or("nothing"));
        let error = if passes { Error::unavailable(message) } else { Error::new(message) };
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
                name: owned(pq::PQfname(raw, at)),
                kind: Type(pq::PQftype(raw, at)),
                modifier: pq::PQfmod(raw, at),
            };
            (0..pq::PQnfields(raw)).map(field).collect()
        }
    }

    /// `None` for null, and outside the result.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> Option<&[u8]> {
        let (raw, row, column) = (self.0.as_ptr(), row as c_int, column as c_int);
        // SAFETY: FFI. libpq checks the row and column, and a value lives as long as its result.
        unsafe {
            (pq::PQgetisnull(raw, row, column) == 0).then(|| {
                let length = pq::PQgetlength(raw, row, column) as usize;
                std::slice::from_raw_parts(pq::PQgetvalue(raw, row, column).cast(), length)
            })
        }
    }
}

impl Drop for Rows {
    fn drop(&mut self) {
        // SAFETY: FFI. The result is not used again.
        unsafe { pq::PQclear(self.0.as_ptr()) }
    }
}
