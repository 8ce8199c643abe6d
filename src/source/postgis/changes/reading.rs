//! Reads all change logs of a database as one, and finds the views that their tables show in.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::log::COLUMNS;
use super::{CHECK_INTERVAL, warn};
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::source::changes::{Entry, Page, Snapshot, TOKEN_MODULUS};
use crate::source::postgis::client::{Rows, Session};

/// How long a log that is too long waits after an attempt to merge its entries.
const COMPACTION_PAUSE: Duration = Duration::from_secs(10);

/// Each log's name, and whether this role may read it.
pub const LOGS: &str = "SELECT format('%I.%I', nspname, relname),
        has_schema_privilege(relnamespace, 'USAGE') AND has_table_privilege(pg_class.oid, 'SELECT')
    FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
    WHERE relname = 'kachel_changes' AND relkind = 'r' AND relpersistence <> 't' ORDER BY 1";

/// Pairs of a relation and one that may show its rows: a view of it, its parent, or its partition.
pub const EDGES: &str = "edges (source, reader) AS (
        SELECT refobjid, ev_class FROM pg_depend JOIN pg_rewrite ON pg_rewrite.oid = objid
        JOIN pg_class ON pg_class.oid = ev_class AND relkind = 'v'
        WHERE classid = 'pg_rewrite'::regclass AND refclassid = 'pg_class'::regclass
        UNION SELECT inhrelid, inhparent FROM pg_inherits
        UNION SELECT inhparent, inhrelid FROM pg_inherits)";

/// For the tables in a JSON array, the relations that show them, and the functions whose text names one of those.
const READERS: &str = "readers (name, reader) AS (
        SELECT relname, oid FROM pg_class WHERE relname::text IN (SELECT json_array_elements_text($1::text::json))
        UNION SELECT name, edges.reader FROM readers JOIN edges ON source = readers.reader),
    names AS (SELECT name, relname FROM readers JOIN pg_class ON oid = reader)
    SELECT name::text, relname::text FROM names WHERE name <> relname
    UNION SELECT name::text, proname::text FROM names JOIN pg_proc ON strpos(lower(prosrc), lower(relname)) > 0
    WHERE pronamespace NOT IN ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)
        AND pg_proc.oid NOT IN (SELECT objid FROM pg_depend WHERE classid = 'pg_proc'::regclass AND deptype = 'e')
    ORDER BY 1, 2";

#[derive(Default)]
pub struct Reader {
    /// Those that this role may read.
    logs: Vec<String>,
    /// The tables that have entries.
    tables: BTreeSet<String>,
    views: Vec<(String, String)>,
    views_read: Option<Instant>,
    last_compaction: Option<Instant>,
    has_warned: bool,
}

fn number(rows: &Rows, row: usize, column: usize) -> i64 {
    rows.get(row, column).and_then(|bytes| bytes.try_into().ok()).map_or(0, i64::from_be_bytes)
}

impl Reader {
    pub fn read_after(&mut self, session: &mut Session, id: i64) -> Result<Page> {
        self.find_logs(session)?;
        if self.logs.is_empty() {
            return Ok(Page::default());
        }

        // One statement, so that the totals and the entries are of one moment.
        let all: Vec<String> = self.logs.iter().map(|log| format!("SELECT id, token, {COLUMNS} FROM {log}")).collect();
        let all = all.join(" UNION ALL ");
        let sql = format!(
            "SELECT table_name, min_x, min_y, max_x, max_y, id, token, srid::int8, count, sum
             FROM (SELECT count(*), (sum(token) % {TOKEN_MODULUS})::int8 AS sum FROM ({all}) AS entries) AS totals
             LEFT JOIN ({all}) AS later ON id > $1"
        );
        let rows = session.run(&sql, &[&id.to_string()])?;

        let entry = |row| {
            let values = rows.values(row);
            let [west, south, east, north] = [1, 2, 3, 4].map(|column| values[column].to_f64());
            let [id, token, srid] = [5, 6, 7].map(|column| number(&rows, row, column));
            let table = String::from_utf8_lossy(rows.get(row, 0)?).into_owned();
            Some(Entry { id, token: token as u64, table, srid: srid as i32, area: Rect::new(west, south, east, north) })
        };
        let entries: Vec<Entry> = (0..rows.count()).filter_map(entry).collect();
        let [count, sum] = [8, 9].map(|column| number(&rows, 0, column) as u64);

        self.find_views(session, &entries)?;
        Ok(Page { exists: true, entries, count, sum, views: self.views.clone() })
    }

    fn find_logs(&mut self, session: &mut Session) -> Result<()> {
        let rows = session.run(LOGS, &[])?;
        self.logs.clear();

        for [log, may_read] in (0..rows.count()).map(|row| rows.texts(row)) {
            if may_read == "true" {
                self.logs.push(log);
            } else if !std::mem::replace(&mut self.has_warned, true) {
                warn("changes will be missed", &Error::new(format!("this role may not read {log}; grant it SELECT")));
            }
        }
        Ok(())
    }

    fn find_views(&mut self, session: &mut Session, entries: &[Entry]) -> Result<()> {
        let known = self.tables.len();
        self.tables.extend(entries.iter().map(|entry| entry.table.clone()));
        if self.tables.len() == known && self.views_read.is_some_and(|read| read.elapsed() < CHECK_INTERVAL) {
            return Ok(());
        }

        self.views_read = None;
        let rows = session
            .run(&format!("WITH RECURSIVE {EDGES}, {READERS}"), &[&serde_json::json!(self.tables).to_string()])?;
        self.views = (0..rows.count()).map(|row| rows.texts(row).into()).collect();
        self.views_read = Some(Instant::now());
        Ok(())
    }

    /// The statements that merge the entries of each log, if it is time to.
    pub fn compactions_due(&mut self, snapshot: &Snapshot) -> Vec<String> {
        if self.last_compaction.is_some_and(|last| last.elapsed() < COMPACTION_PAUSE) {
            return Vec::new();
        }
        let Some(merged) = snapshot.merge_query("removed", |number| format!("floor({number})")) else {
            return Vec::new();
        };

        self.last_compaction = Some(Instant::now());
        let compaction = |log| {
            format!("WITH removed AS (DELETE FROM {log} RETURNING *) INSERT INTO {log} (token, {COLUMNS}) {merged}")
        };
        self.logs.iter().map(compaction).collect()
    }
}
