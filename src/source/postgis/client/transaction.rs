//! Short transactions of several statements, on connections beside the pool's.

use super::{Database, Session, Settings};
use crate::error::Result;
use crate::threads::lock;

const MAX_IDLE_SESSIONS: usize = 2;
/// In milliseconds: how long sent data may go unacknowledged before the connection counts as lost.
const TCP_USER_TIMEOUT: &str = "10000";
/// With `synchronous_commit` off, a crash of the database could lose an edit that was acknowledged.
const LOCAL_SETTINGS: &str = "SELECT set_config('TimeZone', 'UTC', true), set_config('jit', 'off', true),
    set_config('lock_timeout', '5s', true), set_config('statement_timeout', '30s', true),
    set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)";

#[derive(Clone, Copy)]
pub enum Access {
    Read,
    Write,
}

impl Session {
    fn begin(&mut self, access: Access) -> Result<()> {
        let mode = match access {
            Access::Read => "READ ONLY",
            Access::Write => "READ WRITE",
        };
        self.run(&format!("BEGIN ISOLATION LEVEL READ COMMITTED {mode}"), &[])?;
        self.run(LOCAL_SETTINGS, &[]).map(drop)
    }

    /// Commits if `work` succeeds.
    fn finish<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let result = work(self);
        let ended = self.run(if result.is_ok() { "COMMIT" } else { "ROLLBACK" }, &[]);
        result.and_then(|value| ended.map(|_| value))
    }

    pub fn transaction<T>(&mut self, access: Access, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.begin(access)?;
        self.finish(work)
    }
}

impl Database {
    pub fn open_session(&self) -> Result<Session> {
        let mut connection = self.settings.connection.clone();
        connection.push(("tcp_user_timeout", TCP_USER_TIMEOUT.to_owned()));
        Session::open(&Settings { connection, ..self.settings.clone() })
    }

    /// Commits if `work` succeeds.
    pub fn transaction<T>(&self, access: Access, work: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
        let mut session = self.begin(access)?;
        let result = session.finish(work);

        let mut idle = lock(&self.idle_sessions);
        if session.is_usable() && idle.len() < MAX_IDLE_SESSIONS {
            idle.push(session);
        }
        result
    }

    /// The server may have restarted since an idle session was last used.
    fn begin(&self, access: Access) -> Result<Session> {
        let take_idle = || lock(&self.idle_sessions).pop();
        while let Some(mut session) = take_idle() {
            if session.begin(access).is_ok() {
                return Ok(session);
            }
        }

        let mut session = self.open_session()?;
        session.begin(access)?;
        Ok(session)
    }
}
