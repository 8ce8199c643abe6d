//! Expiries against tiles that are stored, in memory or still being drawn, on one server and on two.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, RwLock};
use std::time::{Duration, Instant};

use crate::harness::*;

const TILE: &str = "/tiles/s/4/4/4.png";
const TOKEN: &[&str] = &["Authorization: Bearer sesame"];

/// A table with a square in each of some tiles. A square's red value is its version.
struct Squares {
    db: Postgres,
    folder: Folder,
}

impl Squares {
    fn new(settings: &str) -> Self {
        let db = Postgres::start();
        db.sql(
            "CREATE TABLE squares AS SELECT x, 0 AS version, 0.0 AS pause,
                ST_Expand(ST_Centroid(ST_TileEnvelope(4, x, 4)), 5e5)::geometry(Polygon, 3857) AS geom
            FROM generate_series(0, 12, 4) AS x",
        );
        let table = "table=(SELECT geom, 'rgb(' || version || ',0,0)' AS fill FROM squares, pg_sleep(pause)
            WHERE geom && !bbox!) AS t";
        let folder = Folder::new();
        folder.write("s.xml", db.style("<PolygonSymbolizer fill='[fill]'/>", &[table, "srid=3857"]));
        let common = "tiles = { metatile = 1, buffer = 0 }\nserver.token = 'sesame'\nmaps.s.style = 's.xml'";
        folder.write("config.toml", format!("{settings}\n{common}"));
        Self { db, folder }
    }

    /// Asks for `TILE`, and returns while its query waits with the old rows.
    fn begin_slow_render(&self, server: &Server) -> std::net::TcpStream {
        self.db.sql("UPDATE squares SET pause = 4");
        let waiting = server.send("GET", TILE, &[]);
        eventually("it runs", || {
            self.db.sql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'") == "1"
        });
        self.db.sql("UPDATE squares SET pause = 0");
        waiting
    }
}

fn version(answer: Response) -> u8 {
    answer.picture().at(128, 128)[0]
}

fn version_once_fresh(server: &Server) -> u8 {
    loop {
        eventually("it is a hit", || server.cache_status(TILE) == "HIT");
        let answer = server.get(TILE);
        if answer.header("x-cache") == "HIT" {
            return version(answer);
        }
    }
}

#[test]
fn an_expiry_elsewhere_leaves_a_running_render_fresh() {
    let squares = Squares::new("");
    let server = squares.folder.serve("");
    let waiting = squares.begin_slow_render(&server);
    squares.folder.write("list", "4/12/12").kachel("expire config.toml --tiles list").ok();

    assert_eq!(Response::read(waiting).header("x-cache"), "MISS");
    assert_eq!((server.cache_status(TILE), server.metatiles_rendered()), ("HIT".into(), 1));
    server.stop();
    assert_eq!(squares.folder.serve("").cache_status(TILE), "HIT");
}

#[test]
fn an_expiry_during_a_render_is_not_forgotten_without_a_store() {
    let squares = Squares::new("cache.store = 'none'");
    let server = squares.folder.serve("");
    let waiting = squares.begin_slow_render(&server);
    squares.db.sql("UPDATE squares SET version = 1");
    server.request("POST", &format!("{TILE}/dirty"), TOKEN).ok();

    let first = Response::read(waiting);
    assert_eq!((first.header("x-cache").to_owned(), version(first)), ("STALE".to_owned(), 0));
    assert_eq!(version_once_fresh(&server), 1);
}

#[test]
fn an_expiry_reaches_the_neighbour_that_a_label_may_reach_into() {
    let folder = Folder::with_quilt();
    let server = folder.write("config.toml", "tiles.metatile = 1\nmaps.s.style = 's.xml'").serve("");
    // The tiles are 22.5° wide, and the buffer is half of that. The box is 1° east of the edge between 7 and 8.
    let [west, own, east] = [7, 8, 9].map(|x| format!("/tiles/s/4/{x}/7.png"));
    [&west, &own, &east].iter().for_each(|path| drop(server.get(path).ok()));
    eventually("all are stored", || folder.stored_metatiles().len() == 3);

    folder.kachel("expire config.toml --zoom 4 --bbox 1,11,1.1,11.1").ok().says(&["2 metatiles"]);
    eventually("it is heard of", || server.get(&format!("{own}/status")).text().contains("due"));
    assert_eq!([west, own, east].map(|path| server.cache_status(&path)), ["STALE", "STALE", "HIT"]);
}

#[test]
fn an_area_expires_only_the_metatiles_that_its_shape_touches() {
    let folder = Folder::with_quilt();
    folder.write("config.toml", "tiles = { metatile = 1, buffer = 0 }\nmaps.s.style = 's.xml'");
    folder.kachel("seed config.toml --zoom 2").ok();
    // The western column and the southern row of the 4 by 4 tiles.
    let ring = "[[-170,80],[-170,-80],[170,-80],[170,-70],[-100,-70],[-100,80],[-170,80]]";
    folder.write("area.geojson", format!(r#"{{"type": "Polygon", "coordinates": [{ring}]}}"#));
    folder.kachel("expire config.toml --zoom 0-20 --area area.geojson").ok().says(&["7 metatiles"]);
    folder.kachel("seed config.toml --zoom 2").ok().says(&["7 tiles in", "9 more were there"]);
}

#[test]
fn an_expiry_outlives_a_redis_that_restarts_from_an_older_snapshot() {
    let mut redis = Redis::start();
    let squares = Squares::new(&format!("cache.store = '{}'", redis.url));
    let server = squares.folder.serve("");
    assert_eq!(version(server.get(TILE)), 0);
    server.stop();
    redis.ask(&["SAVE"]);

    squares.db.sql("UPDATE squares SET version = 1");
    squares.folder.kachel("expire config.toml --zoom 4").ok();
    redis.down();
    redis.up();

    let server = squares.folder.serve("");
    assert_eq!(server.cache_status(TILE), "STALE");
    assert_eq!(version_once_fresh(&server), 1);
}

#[test]
fn a_store_that_is_busy_evicting_holds_up_no_request() {
    let folder = Folder::with_quilt();
    folder.write("config.toml", "server.threads = 1\ntiles.metatile = 1\nmaps.s.style = 's.xml'");
    // Whoever evicts holds this lock.
    let ledger = std::fs::File::open(folder.write("cache/v1/.usage", "").path("cache/v1/.usage")).unwrap();
    ledger.lock().unwrap();

    let server = folder.serve("");
    (0..8).for_each(|x| assert_eq!(server.cache_status(&format!("/tiles/s/3/{x}/0.png")), "MISS"));
    assert!(folder.stored_metatiles().is_empty());
    drop(ledger);
    eventually("they are stored after all", || folder.stored_metatiles().len() == 8);
}

#[test]
fn a_forced_seed_replaces_what_a_server_has_in_memory() {
    let squares = Squares::new("");
    let server = squares.folder.serve("");
    assert_eq!(version(server.get(TILE)), 0);
    eventually("it is stored", || squares.folder.stored_metatiles().len() == 1);

    squares.db.sql("UPDATE squares SET version = 1");
    squares.folder.write("list", "4/4/4").kachel("seed config.toml --tiles list --force").ok();
    eventually("the new tile is served", || version(server.get(TILE)) == 1);
    assert_eq!((server.cache_status(TILE), server.metatiles_rendered()), ("HIT".into(), 1));
}

/// Writes of tiles take up to 0.6 s. All else takes up to 20 ms each way.
fn store_delay(piece: &[u8], random: &mut fastrand::Rng) -> u64 {
    let is_write = piece.windows(5).any(|word| word == b"SETEX");
    random.u64(0..if is_write { 600 } else { 20 })
}

#[test]
fn no_tile_older_than_its_last_expiry_is_a_hit_on_either_of_two_servers() {
    const COLUMNS: [u32; 4] = [0, 4, 8, 12];
    const TIME_TO_ARRIVE: Duration = Duration::from_secs(1);
    let seed = std::env::var("FRESHNESS_SEED").map_or(1, |seed| seed.parse().unwrap());

    let mut redis = Redis::start();
    let link = SlowLink::start(redis.port, seed, store_delay);
    // Memory holds only some of the tiles, so that the store is read too.
    let squares =
        Squares::new(&format!("cache = {{ store = 'redis://:hunter2@127.0.0.1:{}', memory = '2KB' }}", link.port));
    squares.db.sql("UPDATE squares SET pause = 0.05 * x / 4");
    let servers = [0, 1].map(|_| RwLock::new(squares.folder.serve("")));

    // For each square, when the expiry of each of its versions had ended.
    let expired_at = COLUMNS.map(|_| Mutex::new(Vec::<Instant>::new()));
    let is_over = AtomicBool::new(false);
    let path = |square: usize| format!("/tiles/s/4/{}/4.png", COLUMNS[square]);

    let visit = |mut random: fastrand::Rng| {
        let mut hits_after_expiry = 0;
        let deadline = Instant::now() + Duration::from_secs(180);
        while !is_over.load(Relaxed) && Instant::now() < deadline {
            let square = random.usize(..COLUMNS.len());
            let due = expired_at[square].lock().unwrap().iter().filter(|at| at.elapsed() > TIME_TO_ARRIVE).count();
            let answer = servers[random.usize(..2)].read().unwrap().get(&path(square)).ok();
            if answer.header("x-cache") == "HIT" {
                let found = usize::from(version(answer));
                assert!(found >= due, "seed {seed}: version {found} of square {square} is a hit after {due} expiries");
                hits_after_expiry += usize::from(due > 0);
            }
            std::thread::sleep(Duration::from_millis(random.u64(..60)));
        }
        hits_after_expiry
    };

    let mut random = fastrand::Rng::with_seed(seed);
    let hits: usize = std::thread::scope(|scope| {
        let visitors = [random.fork(), random.fork(), random.fork()].map(|random| scope.spawn(|| visit(random)));
        for _ in 0..60 {
            let square = random.usize(..COLUMNS.len());
            match random.u8(..12) {
                0 => *servers[random.usize(..2)].write().unwrap() = squares.folder.serve(""),
                1 => drop(redis.ask(&["SAVE"])),
                2 => {
                    redis.down();
                    redis.up();
                }
                _ => {
                    squares.db.sql(&format!("UPDATE squares SET version = version + 1 WHERE x = {}", COLUMNS[square]));
                    if random.bool() {
                        squares.folder.write("list", format!("4/{}/4", COLUMNS[square]));
                        squares.folder.kachel("expire config.toml --tiles list").ok();
                    } else {
                        let server = servers[random.usize(..2)].read().unwrap();
                        let dirty = format!("{}/dirty", path(square));
                        eventually("it is expired", || server.request("POST", &dirty, TOKEN).status == 200);
                    }
                    expired_at[square].lock().unwrap().push(Instant::now());
                }
            }
            std::thread::sleep(Duration::from_millis(random.u64(..400)));
        }
        std::thread::sleep(2 * TIME_TO_ARRIVE);
        is_over.store(true, Relaxed);
        visitors.into_iter().map(|visitor| visitor.join().unwrap()).sum()
    });
    assert!(hits > 20, "only {hits} hits were checked");

    for (square, expiries) in expired_at.iter().enumerate() {
        for server in &servers {
            let server = server.read().unwrap();
            eventually("it is fresh", || server.cache_status(&path(square)) == "HIT");
            assert_eq!(usize::from(version(server.get(&path(square)))), expiries.lock().unwrap().len());
        }
    }
}
