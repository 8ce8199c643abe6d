//! Dates and timestamps as text. A time with no zone is taken for UTC.

use chrono::{DateTime, NaiveDate, NaiveDateTime, SecondsFormat};

use super::Cell;

/// In microseconds.
pub const DAY: i64 = 86_400_000_000;
/// Stand for the open ends of an interval.
pub const EARLIEST: Cell = Cell::Timestamp(i64::MIN);
pub const LATEST: Cell = Cell::Timestamp(i64::MAX);

const DATE_LENGTH: usize = "2000-01-01".len();

/// Days since 1970, from `YYYY-MM-DD`.
pub fn parse_date(text: &str) -> Option<i32> {
    let [_, _, _, _, b'-', _, _, b'-', _, _] = text.as_bytes() else { return None };
    let date: NaiveDate = text.parse().ok().filter(|_| !text.starts_with("0000"))?;
    Some(date.to_epoch_days())
}

/// A date, or a timestamp as RFC 3339 and PostgreSQL write it.
pub fn parse_instant(text: &str) -> Option<Cell> {
    let (date, rest) = text.split_at_checked(DATE_LENGTH)?;
    let days = parse_date(date)?;
    let Some(time) = rest.strip_prefix(['T', 't', ' ']) else { return rest.is_empty().then_some(Cell::Date(days)) };

    // A plus that a client left unescaped in a URL has become a space.
    let whole = format!("{date}T{}", time.replace(' ', "+"));
    let zoned = DateTime::parse_from_str(&whole, "%Y-%m-%dT%H:%M:%S%.f%#z").map(|time| time.to_utc());
    let time = zoned.or_else(|_| whole.parse::<NaiveDateTime>().map(|time| time.and_utc()));
    time.ok().map(|time| Cell::Timestamp(time.timestamp_micros()))
}

/// The ends of time are written as PostgreSQL does.
fn infinity(is_negative: bool) -> String {
    if is_negative { "-infinity" } else { "infinity" }.to_owned()
}

pub fn format_date(days: i32) -> String {
    NaiveDate::from_epoch_days(days).map_or_else(|| infinity(days < 0), |date| date.to_string())
}

pub fn format_timestamp(microseconds: i64) -> String {
    let time = DateTime::from_timestamp_micros(microseconds);
    time.map_or_else(|| infinity(microseconds < 0), |time| time.to_rfc3339_opts(SecondsFormat::AutoSi, true))
}

pub fn now() -> String {
    format_timestamp(std::time::SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as i64 * 1000))
}
