//! What Kachel does with its connections to PostgreSQL: behind a pooler, under slow queries, and when it cancels one.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc;

use crate::harness::*;

const FILL: &str = "<PolygonSymbolizer fill='[color]'/>";
const TABLES: &str = "
    CREATE TABLE reds AS SELECT ST_MakeEnvelope(-2e7, -2e7, 2e7, 2e7, 3857)::geometry(Polygon, 3857) AS geom, 'red' AS color;
    CREATE TABLE blues AS SELECT geom, 'blue' AS color FROM reds";
const SESSION_STATE: &str =
    "SELECT (SELECT count(*) FROM pg_prepared_statements), string_agg(name, ' ') FROM pg_settings
    WHERE source = 'session' AND name NOT IN ('application_name', 'client_encoding')";

fn sleeping_queries(db: &Postgres) -> String {
    db.sql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'")
}

#[test]
fn behind_pgbouncer_each_map_gets_its_own_rows_and_nothing_stays_in_the_session() {
    let db = Postgres::start();
    db.sql(&format!("{TABLES}; CREATE TABLE notes (text text)"));

    for pool_size in [1, 2] {
        let pooler = db.pgbouncer(pool_size);
        let folder = Folder::new();
        folder.write("red.xml", db.style(FILL, &["table=reds"])).write("blue.xml", db.style(FILL, &["table=blues"]));
        let config = format!(
            "tiles.metatile = 1\ndatabase.port = {}\nmaps.red.style = 'red.xml'\n\
             maps.blue.style = 'blue.xml'\nmaps.blue.database.statement_timeout = 60",
            pooler.port
        );
        let server = folder.write("config.toml", config).serve("");

        std::thread::scope(|scope| {
            for (row, (map, color)) in [("red", RED), ("blue", BLUE)].repeat(2).into_iter().enumerate() {
                let server = &server;
                scope.spawn(move || {
                    for column in 100..125 {
                        let tile = server.get(&format!("/tiles/{map}/8/{column}/{}.png", 100 + row));
                        assert_eq!(tile.picture().at(9, 9), color);
                    }
                });
            }
            for _ in 0..5 {
                folder.kachel("check config.toml --strict").ok();
            }
        });

        for _ in 0..pool_size {
            assert_eq!(db.sql_at(pooler.port, SESSION_STATE), "0|");
        }
        db.sql_at(pooler.port, "INSERT INTO notes VALUES ('still writable')");
    }
}

#[test]
fn behind_pgbouncer_a_query_is_read_only_and_times_out() {
    let db = Postgres::start();
    db.sql(&format!("{TABLES}; CREATE SEQUENCE counter"));
    let pooler = db.pgbouncer(1);
    let folder = Folder::new();
    let render = |table: &str| {
        let port = format!("port={}", pooler.port);
        let parameters = ["type=postgis", "host=127.0.0.1", &port, "user=postgres", "statement_timeout=2000", table];
        folder.write("s.xml", style(FILL, &parameters)).kachel("render s.xml -o o.png --bbox 0,0,100,100")
    };

    render("table=SELECT * FROM reds WHERE nextval('counter') > 0").refused(&["read-only transaction"]);
    render("table=SELECT reds.* FROM reds, pg_sleep(600)").refused(&["statement timeout"]);
    render("table=reds").ok();

    assert_eq!(db.sql_at(pooler.port, SESSION_STATE), "0|");
    assert_eq!(db.sql_at(pooler.port, "SELECT nextval('counter')"), "1");
}

/// Reading `gated` takes until `gate` has a row.
const GATED: &str = "CREATE TABLE gate ();
    CREATE FUNCTION pass() RETURNS bool LANGUAGE plpgsql AS $$ BEGIN
        RAISE LOG 'at the %', 'gate';
        WHILE NOT EXISTS (SELECT FROM gate) LOOP PERFORM pg_sleep(0.05); END LOOP;
        RETURN true;
    END $$;
    CREATE VIEW gated AS SELECT ST_Transform(ST_MakeEnvelope(10, 20, 30, 40, 4326), 3857) AS geom WHERE pass()";
const CAPABILITIES: &str = "/wms?SERVICE=WMS&REQUEST=GetCapabilities";

fn west_edge(server: &Server) -> f64 {
    server.get("/tiles/s.json").json()["bounds"][0].as_f64().unwrap().round()
}

#[test]
fn a_slow_extent_is_searched_for_once_and_holds_up_nothing() {
    let db = Postgres::start();
    db.sql(&format!("{TABLES}; {GATED}"));
    let port = format!("port={}", db.port);
    let second = ["type=postgis", "host=127.0.0.1", &port, "user=postgres", "table=blues", "geometry_table=gated"];
    let second = layer("s", &[&second[..], &["max_size=2"]].concat());
    let style = db.style(FILL, &["table=reds", "geometry_table=gated", "max_size=2"]);
    let folder = Folder::new();
    let server = folder.write("s.xml", style.replace("</Map>", &format!("{second}</Map>"))).serve("s.xml");

    for path in ["/maps.json", CAPABILITIES, "/maps.json", "/wmts/1.0.0/WMTSCapabilities.xml"] {
        server.get(path).ok();
    }
    assert_eq!(west_edge(&server), -180.0);
    assert_eq!(server.get("/tiles/s/3/3/3.png").picture().at(9, 9), BLUE);
    eventually("the search is under way", || sleeping_queries(&db) == "1");

    db.sql("INSERT INTO gate DEFAULT VALUES");
    eventually("the extent is known", || west_edge(&server) == 10.0);
    assert_eq!(db.log().matches("at the gate").count(), 1);
}

#[test]
fn an_extent_that_timed_out_is_not_searched_for_at_each_request() {
    let db = Postgres::start();
    db.sql(&format!("{TABLES}; {GATED}"));
    let folder = Folder::new();
    let style = db.style(FILL, &["table=reds", "geometry_table=gated", "statement_timeout=1500"]);
    let server = folder.write("s.xml", style).serve("s.xml");

    server.get("/maps.json").ok();
    eventually("the failure is logged", || server.log().contains("statement timeout"));
    server.get(CAPABILITIES).ok();

    assert_eq!(west_edge(&server), -180.0);
    assert_eq!(db.log().matches("at the gate").count(), 1);
}

#[test]
fn a_render_with_no_box_waits_for_a_slow_extent() {
    let db = Postgres::start();
    db.sql("CREATE TABLE lots AS SELECT ST_MakeEnvelope(0, 0, 50, 50, 3857) AS geom, 'red' AS color");
    db.sql("CREATE VIEW slow AS SELECT geom::geometry(Polygon, 3857) FROM lots, pg_sleep(3)");
    let folder = Folder::new();
    folder.write("s.xml", db.style(FILL, &["table=lots", "geometry_table=slow"]));

    folder.kachel("render s.xml -o o.png --size 100x100").ok();
    assert_eq!(Picture::decode(&folder.read("o.png")).count(RED), 100 * 100);
}

/// Passes connections on to a port, but neither answers nor closes those that ask to cancel a query. The receiver gets
/// these.
fn proxy_that_ignores_cancelling(target: u16) -> (u16, mpsc::Receiver<TcpStream>) {
    const CANCEL_REQUEST: [u8; 4] = 80_877_102_u32.to_be_bytes();

    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let (ignore, ignored) = mpsc::channel();
    let pipe = |mut from: TcpStream, mut to: TcpStream| {
        std::thread::spawn(move || {
            let _ = std::io::copy(&mut from, &mut to);
            let _ = to.shutdown(Shutdown::Both);
        })
    };

    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let mut start = [0; 8];
            client.read_exact(&mut start).unwrap();
            if start.ends_with(&CANCEL_REQUEST) {
                let _ = ignore.send(client);
                continue;
            }
            let mut server = TcpStream::connect(("127.0.0.1", target)).unwrap();
            server.write_all(&start).unwrap();
            pipe(client.try_clone().unwrap(), server.try_clone().unwrap());
            pipe(server, client);
        }
    });
    (port, ignored)
}

#[test]
fn a_cancel_request_that_is_never_answered_does_not_block_the_pool() {
    let db = Postgres::start();
    db.sql(TABLES);
    let (port, ignored) = proxy_that_ignores_cancelling(db.port);
    let folder = Folder::new();
    let table = "table=SELECT reds.* FROM reds, pg_sleep(CASE WHEN !scale_denominator! > 5e8 THEN 600 ELSE 0 END)";
    folder.write("s.xml", db.style(FILL, &[table]));
    let config = format!("database.port = {port}\ndatabase.max_size = 1\nmaps.s.style = 's.xml'");
    let server = folder.write("config.toml", config).serve("");

    let client = server.send("GET", "/tiles/s/0/0/0.png", &[]);
    eventually("the query runs", || sleeping_queries(&db) == "1");
    drop(client);
    let _held_open = ignored.recv_timeout(std::time::Duration::from_secs(90)).unwrap();

    assert_eq!(server.get("/tiles/s/3/3/3.png").picture().at(9, 9), RED);
}
