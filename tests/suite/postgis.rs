//! The `postgis` source, against a real database.

use std::sync::atomic::{AtomicBool, Ordering};

use crate::harness::*;

const FILL: &str = "<PolygonSymbolizer fill='red'/>";
const WORLD: &str = "CREATE TABLE world AS SELECT ST_MakeEnvelope(-2e7, -2e7, 2e7, 2e7, 3857) AS geom";

#[test]
fn types_tokens_and_parameters_work_as_in_mapnik() {
    let (db, folder) = (Postgres::start(), Folder::new());
    db.sql(
        r#"CREATE SCHEMA "My Data";
        CREATE TABLE "My Data"."Lots" (id int8 PRIMARY KEY, "The Shape" geometry(Polygon, 3857), small int2, whole int4,
            single real, double float8, exact numeric, tiny numeric, flag bool, fixed char(5), name text, day date, nothing text);
        INSERT INTO "My Data"."Lots" VALUES
            (7, ST_MakeEnvelope(10, 10, 60, 60, 3857), -3, 70000, 1.5, 0.1, -12345678.9012, 0.00005, true, 'ab', 'Zürich', '2020-02-29', NULL),
            (8, ST_MakeEnvelope(40, 40, 90, 90, 3857), 0, 0, 0, 0, 0, 'NaN', false, '', '', NULL, NULL);
        CREATE TABLE globe AS SELECT ST_MakeEnvelope(0, 0, 0.0004, 0.0004, 4326)::geography AS area; ANALYZE"#,
    );
    let lots = r#"table="My Data"."Lots""#;
    let typed = "[small] = -3 and [whole] = 70000 and [single] = 1.5 and [double] = 0.1 and [exact] = -12345678.9012 and
        [tiny] = 0.00005 and [flag] = true and [fixed] = 'ab' and [name] = 'Zürich' and [day] = '2020-02-29' and [nothing] = null";
    assert_eq!(
        folder.draw(&db.style(&format!("<Rule><Filter>{typed}</Filter>{FILL}</Rule>"), &[lots])).count(RED),
        2500
    );
    assert_eq!(folder.draw(&db.style(FILL, &[lots, "row_limit=1", "simplify_geometries=true"])).count(RED), 2500);
    let globe = db.style(FILL, &["table=globe"]).replace("name='s' srs='epsg:3857'", "name='s' srs='epsg:4326'");
    assert_eq!(folder.draw(&globe).count(RED), 44 * 44);

    for (order, top) in [("ASC", BLUE), ("DESC", RED)] {
        let table = format!(
            r#"table=(SELECT *, CASE id WHEN 7 THEN 'red' ELSE 'blue' END AS fill FROM "My Data"."Lots" ORDER BY id {order}) AS t"#
        );
        assert_eq!(folder.draw(&db.style("<PolygonSymbolizer fill='[fill]'/>", &[&table])).at(50, 50), top);
    }

    let tokens =
        "table=(SELECT !unbuffered_bbox! AS geom WHERE ST_XMin(!bbox!) = -20 AND ST_XMax(!unbuffered_bbox!) = 100
        AND !pixel_width! = 1 AND !pixel_height! = 1 AND round(!scale_denominator!) = 3571 AND !@unset! IS NULL
        AND current_setting('jit') = 'off' AND current_setting('transaction_read_only') = 'on') AS t";
    for prepare in ["prepare=true", "prepare=false"] {
        let buffered = db.style(FILL, &[tokens, "srid=3857", prepare]).replace("<Map ", "<Map buffer-size='20' ");
        assert_eq!(folder.draw(&buffered).count(RED), 10_000);
    }

    for (more, inked) in [("estimate_extent=true", 6300), ("extent_from_subquery=true", 10_000)] {
        let table = r#"table=(SELECT * FROM "My Data"."Lots" WHERE id = 7) AS t"#;
        folder.write("s.xml", db.style(FILL, &[table, more])).kachel("render s.xml -o o.png --size 100x100").ok();
        let red = Picture::decode(&folder.read("o.png")).count(RED);
        assert!(if inked < 10_000 { (3600..4000).contains(&red) } else { red == inked }, "{more}: {red}");
    }

    let server = folder.write("s.xml", db.style(FILL, &[lots, "autodetect_key_field=true"])).serve("s.xml");
    let info = "/wms?SERVICE=WMS&VERSION=1.3.0&REQUEST=GetFeatureInfo&LAYERS=s&QUERY_LAYERS=s&CRS=EPSG:3857\
        &BBOX=0,0,100,100&WIDTH=100&HEIGHT=100&I=20&J=80&INFO_FORMAT=application/geo%2Bjson";
    assert_eq!(server.get(info).json()["features"][0]["properties"]["name"], "Zürich");
    folder.write("t.pbf", server.get("/tiles/s/18/131072/131071.pbf").ok().body);
    assert!(folder.tool("ogrinfo", &["-al", "t.pbf"]).contains("mvt_id (Integer64) = 7"));

    folder.write("s.xml", db.style(FILL, &["table=nowhere"])).kachel("check s.xml").refused(&[
        "layer \"s\"",
        "nowhere",
        "s.xml:",
    ]);
    folder
        .write("s.xml", db.style("<PolygonSymbolizer fill='[nme]'/>", &[lots]))
        .kachel("check s.xml --strict")
        .refused(&["\"name\"?"]);
}

#[test]
fn only_what_is_drawn_is_asked_for_and_only_once() {
    let (db, folder) = (Postgres::start(), Folder::new());
    db.sql("CREATE TABLE lots AS SELECT ST_MakeEnvelope(0, 0, 50, 50, 3857) AS geom, 'red' AS a, 'blue' AS b, 'x' AS unused");
    let one = db.style("<PolygonSymbolizer fill='[a]'/>", &["table=lots"]);
    let layer = &one[one.find("<Layer").unwrap()..one.find("</Map>").unwrap()];
    let more = "<Style name='t'><Rule><LineSymbolizer stroke='[b]' stroke-width='4'/></Rule></Style>
        <Style name='u'><Rule><MaxScaleDenominator>1</MaxScaleDenominator><LineSymbolizer stroke='[unused]'/></Rule></Style>";
    let layers = [layer.replace(">s<", ">t<"), layer.replace(">s<", ">u<")].concat();
    let picture = folder.draw(&one.replace("</Map>", &format!("{more}{layers}</Map>")));
    assert_eq!([picture.at(25, 25), picture.at(50, 25)], [RED, BLUE]);
    let log = db.log();
    let asked: Vec<&str> =
        log.lines().filter(|line| line.contains("execute") && line.contains("\"geom\"::geometry")).collect();
    assert!(asked.len() == 1 && !asked[0].contains("unused"), "{asked:?}");
    folder.kachel("render style.xml -o o.png --profile").ok().says(&["query ms", "        1 "]);
}

#[test]
fn it_connects_as_libpq_does_and_keeps_passwords_to_itself() {
    let (db, folder) = (Postgres::start(), Folder::new());
    db.sql(WORLD);
    let (port, root) = (db.port.to_string(), db.folder.path("root.crt").display().to_string());
    folder.write("s.xml", style(FILL, &["type=postgis", "table=world", "dbname=postgres"]));
    folder.write("pgpass", format!("*:*:*:reader:{PASSWORD}")).tool("chmod", &["600", "pgpass"]);
    let render = |variables: &[(&str, &str)]| {
        let mut command = folder.command(KACHEL);
        command.args(["render", "s.xml", "-o", "o.png"]).env("PGPORT", &port).env("PGUSER", "reader");
        Ran::from(command.env("PGHOST", "127.0.0.1").envs(variables.iter().copied()).output().unwrap())
    };
    render(&[("PGPASSFILE", "pgpass"), ("PGSSLMODE", "verify-ca"), ("PGSSLROOTCERT", &root)]).ok();
    render(&[("PGPASSFILE", "pgpass"), ("PGSSLMODE", "verify-full"), ("PGSSLROOTCERT", &root)])
        .refused(&["certificate"]);
    render(&[("PGPASSFILE", "pgpass"), ("PGSSLMODE", "disable")]).refused(&["no encryption"]);
    render(&[("PGHOST", &db.folder.root().display().to_string()), ("PGUSER", "postgres")]).ok();

    let config = format!(
        "[database]\nhost = '127.0.0.1'\nport = {port}\nuser = 'reader'\npassword = '${{SECRET}}'\n[maps.s]\nstyle = 's.xml'"
    );
    folder.write("config.toml", config);
    for (password, status) in [(PASSWORD, 200), ("hunter2", 503)] {
        let server = Server::start(folder.command(KACHEL).arg("serve").env("SECRET", password));
        let answer = server.get(&format!("/tiles/s/5/{}/0.png", status % 32));
        assert_eq!(answer.status, status, "{}", answer.text());
        assert!(!(answer.text() + &server.log()).contains(password));
    }
}

#[test]
fn request_text_reaches_sql_only_as_a_value() {
    let (db, folder) = (Postgres::start(), Folder::new());
    db.sql(WORLD);
    let table = r"table=(SELECT geom FROM world WHERE !@name! = 'it''s \ é') AS t";
    folder.write("s.xml", db.style(FILL, &[table]));
    let server = folder.write("config.toml", "[maps.s]\nstyle = 's.xml'\nvariables.name.default = ''").serve("");
    let color = |name: &str| server.get(&format!("/tiles/s/0/0/0.png?name={name}")).picture().at(99, 99);
    assert_eq!(
        [color("it%27s%20%5C%20%C3%A9"), color("%27%20OR%20true%20OR%20%27"), color("%5C%27")],
        [RED, WHITE, WHITE]
    );
}

#[test]
fn the_server_rides_out_a_database_that_is_down_or_restarts() {
    let (db, folder) = (Postgres::start(), Folder::new());
    db.sql(WORLD);
    db.down();
    folder
        .write("s.xml", db.style(FILL, &["table=world"]))
        .write("plain.xml", "<Map srs='epsg:3857' background-color='blue'/>");
    let server = folder
        .write("config.toml", "tiles.metatile = 1\nmaps.s.style = 's.xml'\nmaps.plain.style = 'plain.xml'")
        .serve("");
    let refused = server.get("/tiles/s/3/3/3.png");
    assert!(refused.status == 503 && refused.text().contains("layer \"s\""), "{}", refused.text());
    assert_eq!(server.get("/tiles/plain/0/0/0.png").picture().at(0, 0), BLUE);
    db.up();
    eventually("the map is back", || server.get("/tiles/s/3/3/3.png").status == 200);

    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        for client in 0..3 {
            let (server, done) = (&server, &done);
            scope.spawn(move || {
                for x in (1000..60_000).take_while(|_| !done.load(Ordering::Relaxed)) {
                    let answer = server.get(&format!("/tiles/s/16/{x}/{}.png", 30_000 + client));
                    assert!(answer.status == 503 || answer.picture().count(RED) == 256 * 256);
                }
            });
        }
        db.down();
        db.up();
        eventually("the map is back", || server.get("/tiles/s/4/5/5.png").status == 200);
        done.store(true, Ordering::Relaxed);
    });
}

#[test]
fn a_slow_query_times_out_or_is_cancelled_when_its_client_leaves() {
    let (db, folder) = (Postgres::start(), Folder::new());
    db.sql(WORLD);
    folder.write("s.xml", db.style(FILL, &["table=(SELECT geom FROM world, pg_sleep(600)) AS t"]));
    let maps = "[maps.hasty]\nstyle = 's.xml'\ndatabase.statement_timeout = '1s'\n[maps.patient]\nstyle = 's.xml'";
    let server = folder.write("config.toml", format!("server.render_timeout = '10m'\n{maps}")).serve("");
    let refused = server.get("/tiles/hasty/0/0/0.png");
    assert!(refused.status == 503 && refused.text().contains("timeout"), "{}", refused.text());
    let sleeping = || db.sql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'");
    let client = server.send("GET", "/tiles/patient/0/0/0.png", &[]);
    eventually("the query runs", || sleeping() != "0");
    drop(client);
    eventually("the query is cancelled", || sleeping() == "0");
}
