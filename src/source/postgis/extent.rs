//! The box around a table's data. Finding it may read the whole table, so it is searched for in the background, on
//! connections that tiles do not use, and the outcome is remembered.

use std::sync::{Arc, Condvar, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};

use super::table::Table;
use super::tokens::Tokens;
use crate::error::{Error, Result, contain_panic};
use crate::geometry::Rect;
use crate::source::postgis::client::{Database, Rows, Statement, literal};
use crate::source::sql::quoted;
use crate::source::{Parameters, Pending, PendingExtent};
use crate::threads::Cancellation;
use crate::threads::lock;

/// For this long after a search has started, callers that can do without the extent wait for it.
const BRIEF_WAIT: Duration = Duration::from_secs(2);
/// The wait while another extent query is already slow, so that a request about many maps does not wait for each.
const SHORTENED_WAIT: Duration = Duration::from_millis(250);
/// A search that failed or found no rows is not repeated for these times, plus a multiple of the time that it took.
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(30);
const PAUSE_AFTER_NO_ROWS: Duration = Duration::from_secs(1);
const PAUSE_FACTOR: u32 = 20;

/// The extent queries of all layers that have not ended.
static RUNNING: Mutex<Vec<Weak<SharedQuery>>> = Mutex::new(Vec::new());

/// One layer's extent.
pub struct Extent {
    finder: Finder,
    latest: Mutex<Option<Arc<ExtentSearch>>>,
}

/// A search that is under way, or its outcome. Dropping it cancels its query.
struct ExtentSearch {
    started: Instant,
    brief_wait: Duration,
    /// The extent, and how long the search took.
    outcome: Mutex<Option<(Result<Rect>, Duration)>>,
    ended: Condvar,
}

#[derive(Clone)]
struct Finder {
    table: Arc<Table>,
    /// The `estimate_extent` parameter.
    estimates: bool,
    /// The `extent_from_subquery` parameter.
    from_subquery: bool,
}

/// A query for an extent, which all layers that need it at the same time share.
struct SharedQuery {
    database: Arc<Database>,
    sql: String,
    started: Instant,
    extent: Pending<Rect>,
}

impl Extent {
    pub fn new(table: Arc<Table>, parameters: &mut Parameters<'_>) -> Result<Self> {
        let finder = Finder {
            table,
            estimates: parameters.get("estimate_extent")?.unwrap_or(false),
            from_subquery: parameters.get("extent_from_subquery")?.unwrap_or(false),
        };
        Ok(Self { finder, latest: Mutex::default() })
    }

    /// Waits as long as it takes, and does not settle for an earlier search that found nothing.
    pub fn exact(&self) -> Result<Rect> {
        match self.finder.table.stated_extent {
            Some(stated) => Ok(stated),
            None => self.search_again_if(|search| search.retry_time().is_some()).wait(Duration::MAX),
        }
    }

    /// `None` if the style states the extent.
    pub fn search(&self) -> Option<Arc<dyn PendingExtent>> {
        if self.finder.table.stated_extent.is_some() {
            return None;
        }
        Some(self.search_again_if(|search| search.retry_time().is_some_and(|time| Instant::now() > time)))
    }

    /// The latest search, or a new one if there is none or `is_due` says so of it.
    fn search_again_if(&self, is_due: impl Fn(&ExtentSearch) -> bool) -> Arc<ExtentSearch> {
        let mut latest = lock(&self.latest);
        latest.take_if(|search| is_due(search));
        latest.get_or_insert_with(|| ExtentSearch::start(self.finder.clone())).clone()
    }
}

impl ExtentSearch {
    fn start(finder: Finder) -> Arc<Self> {
        let search = Arc::new(Self {
            started: Instant::now(),
            brief_wait: if SharedQuery::is_any_slow() { SHORTENED_WAIT } else { BRIEF_WAIT },
            outcome: Mutex::default(),
            ended: Condvar::new(),
        });

        let weak = Arc::downgrade(&search);
        let run = move || {
            let watched = weak.clone();
            let cancellation = Cancellation::new(None, move || watched.strong_count() > 0);
            let extent = contain_panic(|| finder.find(&cancellation));
            if let Some(search) = weak.upgrade() {
                if let Err(error) = &extent {
                    tracing::warn!("the extent of {} was not found: {}", finder.table.main_name(), error.message());
                }
                search.finish(extent);
            }
        };
        if std::thread::Builder::new().name("extent".to_owned()).spawn(run).is_err() {
            search.finish(Err(Error::unavailable("a thread cannot be started")));
        }
        search
    }

    fn finish(&self, extent: Result<Rect>) {
        *lock(&self.outcome) = Some((extent, self.started.elapsed()));
        self.ended.notify_all();
    }

    /// When it is worth searching again. `None` if it is under way, or has found the extent.
    fn retry_time(&self) -> Option<Instant> {
        let outcome = lock(&self.outcome);
        let (extent, elapsed) = outcome.as_ref()?;
        let pause = match extent {
            Ok(extent) if extent.is_empty() => PAUSE_AFTER_NO_ROWS,
            Ok(_) => return None,
            Err(_) => PAUSE_AFTER_FAILURE,
        };
        Some(self.started + *elapsed + pause + *elapsed * PAUSE_FACTOR)
    }

    fn wait(&self, limit: Duration) -> Result<Rect> {
        let waited = self.ended.wait_timeout_while(lock(&self.outcome), limit, |outcome| outcome.is_none());
        let (outcome, _) = waited.unwrap_or_else(PoisonError::into_inner);
        match &*outcome {
            Some((extent, _)) => extent.clone(),
            None => Err(Error::unavailable("its extent is not known yet")),
        }
    }
}

impl PendingExtent for ExtentSearch {
    fn wait_briefly(&self) -> Result<Rect> {
        self.wait(self.brief_wait.saturating_sub(self.started.elapsed()))
    }
}

impl Finder {
    /// Empty if there are no rows.
    fn find(&self, cancellation: &Cancellation) -> Result<Rect> {
        let table = &self.table;
        let layout = table.layout()?;
        let query_box = |select_box: String| {
            let sql = format!("SELECT ST_XMin(b), ST_YMin(b), ST_XMax(b), ST_YMax(b) FROM ({select_box}) AS a (b)");
            let query = SharedQuery::join(table.database.background(), sql);
            query.extent.wait(cancellation).map(|(extent, _)| extent)
        };
        let measure = |from: &str| {
            query_box(format!("SELECT ST_Extent({}::geometry) FROM {from}\n", quoted(&layout.spatial_column)))
        };

        // There is no estimate before the table has been analysed. That of a geography is not in degrees.
        if self.estimates && !layout.is_geography {
            let names: Vec<String> =
                table.main.iter().chain([&layout.spatial_column]).map(|name| literal(name)).collect();
            let estimate = query_box(format!("SELECT ST_EstimatedExtent({})", names.join(", ")));
            if let Some(extent) = estimate.ok().filter(|extent| !extent.is_empty()) {
                return Ok(extent);
            }
        }

        if !self.from_subquery {
            match measure(&table.main_name()) {
                // The main table is a guess, and may lack the column.
                Err(error) if !error.is_transient() => {}
                outcome => return outcome,
            }
        }
        measure(&Tokens::everywhere(layout.srid).fill(&table.from))
    }
}

impl SharedQuery {
    fn is_any_slow() -> bool {
        lock(&RUNNING).iter().filter_map(Weak::upgrade).any(|query| query.started.elapsed() > BRIEF_WAIT / 2)
    }

    /// The query that is under way, or else a new one.
    fn join(database: &Arc<Database>, sql: String) -> Arc<Self> {
        let mut running = lock(&RUNNING);
        running.retain(|query| query.strong_count() > 0);
        let is_same = |query: &Arc<Self>| Arc::ptr_eq(&query.database, database) && query.sql == sql;
        if let Some(query) = running.iter().filter_map(Weak::upgrade).find(is_same) {
            return query;
        }

        let extent = database.submit(Statement::Run(sql.clone()), |rows| Ok(read_box(rows).unwrap_or(Rect::EMPTY)));
        let query = Arc::new(Self { database: database.clone(), sql, started: Instant::now(), extent });
        running.push(Arc::downgrade(&query));
        query
    }
}

fn read_box(rows: &Rows) -> Option<Rect> {
    let edge = |column| Some(f64::from_be_bytes(*rows.get(0, column)?.first_chunk()?));
    Some(Rect::new(edge(0)?, edge(1)?, edge(2)?, edge(3)?))
}
