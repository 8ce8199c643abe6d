//! What Kachel uses of `libpq-fe.h`.
#![allow(non_snake_case)]

use std::ffi::{c_char, c_int, c_void};

pub type Connection = *mut c_void;
pub type Answer = *mut c_void;
type Cancel = *mut c_void;
type Text = *const c_char;
type Notice = Option<unsafe extern "C" fn(*mut c_void, Text)>;

/// `PQconninfoOption`.
#[repr(C)]
pub struct ConnectionOption {
    pub keyword: Text,
    envvar: Text,
    compiled: Text,
    pub val: Text,
    label: Text,
    dispchar: Text,
    dispsize: c_int,
}

pub const CONNECTION_OK: c_int = 0;
pub const COMMAND_OK: c_int = 1;
pub const TUPLES_OK: c_int = 2;
pub const PIPELINE_SYNC: c_int = 10;

super::library! {
    "PostgreSQL's libpq 14 or later", "pq", 5..=5;
    fn PQconnectdbParams(keywords: *const Text, values: *const Text, expand_dbname: c_int) -> Connection;
    fn PQconnectStartParams(keywords: *const Text, values: *const Text, expand_dbname: c_int) -> Connection;
    fn PQconninfo(connection: Connection) -> *mut ConnectionOption;
    fn PQconninfoFree(options: *mut ConnectionOption);
    fn PQfinish(connection: Connection);
    fn PQstatus(connection: Connection) -> c_int;
    fn PQerrorMessage(connection: Connection) -> Text;
    fn PQsetNoticeProcessor(connection: Connection, processor: Notice, argument: *mut c_void) -> Notice;
    fn PQsocket(connection: Connection) -> c_int;
    fn PQconsumeInput(connection: Connection) -> c_int;
    fn PQisBusy(connection: Connection) -> c_int;
    fn PQgetResult(connection: Connection) -> Answer;
    fn PQserverVersion(connection: Connection) -> c_int;
    fn PQenterPipelineMode(connection: Connection) -> c_int;
    fn PQpipelineSync(connection: Connection) -> c_int;
    fn PQsendQueryParams(
        connection: Connection, sql: Text, count: c_int, types: *const u32,
        values: *const Text, lengths: *const c_int, formats: *const c_int, result_format: c_int,
    ) -> c_int;
    fn PQsendPrepare(connection: Connection, name: Text, sql: Text, count: c_int, types: *const u32) -> c_int;
    fn PQsendDescribePrepared(connection: Connection, name: Text) -> c_int;
    fn PQgetCancel(connection: Connection) -> Cancel;
    fn PQcancel(cancel: Cancel, complaint: *mut c_char, room: c_int) -> c_int;
    fn PQfreeCancel(cancel: Cancel);
    fn PQclear(answer: Answer);
    fn PQresultStatus(answer: Answer) -> c_int;
    fn PQresultErrorField(answer: Answer, field: c_int) -> Text;
    fn PQntuples(answer: Answer) -> c_int;
    fn PQnfields(answer: Answer) -> c_int;
    fn PQfname(answer: Answer, column: c_int) -> Text;
    fn PQftype(answer: Answer, column: c_int) -> u32;
    fn PQfmod(answer: Answer, column: c_int) -> c_int;
    fn PQgetisnull(answer: Answer, row: c_int, column: c_int) -> c_int;
    fn PQgetlength(answer: Answer, row: c_int, column: c_int) -> c_int;
    fn PQgetvalue(answer: Answer, row: c_int, column: c_int) -> Text;
}
