//! Layers with more rows than Kachel reads ahead or keeps: they are drawn as they arrive, and block nothing.

use crate::harness::*;

/// 10,000 squares of one unit that cover 0,0 to 100,100. Each has 3 kB of text, so they are 30 MB in all.
const SQUARES: &str = "CREATE TABLE squares AS SELECT id, (ARRAY['red', 'blue', 'green'])[id % 3 + 1] AS color,
        ST_MakeEnvelope(id % 100, id / 100, id % 100 + 1, id / 100 + 1, 3857)::geometry(Polygon, 3857) AS geom
        FROM generate_series(0, 9999) AS id;
    CREATE VIEW padded AS SELECT *, repeat('x', 3000) AS padding FROM squares";
const PADDED_FILL: &str = "<Rule><Filter>[padding] != ''</Filter><PolygonSymbolizer fill='red'/></Rule>";
const LAYERS: usize = 3;
const RENDER: &str = "render s.xml -o o.png --size 100x100 --bbox 0,0,100,100";

/// Each layer has two translucent styles, so a row that is lost, repeated or out of turn changes the picture.
fn layered_style(parameters: impl Fn(usize) -> Vec<String>) -> String {
    let style = |name: &str, filter: &str, fill: &str| {
        format!(
            "<Style name='{name}'><Rule><Filter>[padding] != '' and {filter}</Filter>
             <PolygonSymbolizer fill='{fill}' fill-opacity='0.3'/></Rule></Style>"
        )
    };

    let mut xml = "<Map srs='epsg:3857' background-color='white'>".to_owned();
    for number in 0..LAYERS {
        let name = format!("layer{number}");
        xml += &style(&name, &format!("[id] % {} != 0", number + 2), "[color]");
        xml += &style(&format!("over{number}"), &format!("[id] % {} != 0", number + 5), "orange");

        let parameters = parameters(number);
        let layer = layer(&name, &parameters.iter().map(String::as_str).collect::<Vec<_>>());
        xml += &layer.replace("<Datasource>", &format!("<StyleName>over{number}</StyleName><Datasource>"));
    }
    xml + "</Map>"
}

/// The layers have a query each, as their tables differ.
fn database_style(port: u16, max_size: usize) -> String {
    layered_style(|number| {
        let table = format!("table=(SELECT * FROM padded) AS layer{number}");
        let connection = format!("type=postgis host=127.0.0.1 port={port} user=postgres srid=3857 max_size={max_size}");
        connection.split(' ').map(str::to_owned).chain([table]).collect()
    })
}

fn file_style(db: &Postgres, folder: &Folder) -> String {
    let select = "SELECT id, color, 'x' AS padding, ST_AsText(geom) AS wkt FROM squares";
    folder.write("squares.csv", db.sql(&format!("COPY ({select}) TO STDOUT (FORMAT csv, HEADER)")));
    layered_style(|_| vec!["type=csv".to_owned(), "file=squares.csv".to_owned()])
}

fn feature_queries(db: &Postgres) -> usize {
    db.log().lines().filter(|line| line.contains("execute") && line.contains("\"geom\"::geometry")).count()
}

#[test]
fn concurrent_renders_of_large_layers_share_a_pool_of_any_size() {
    let (db, folder) = (Postgres::start(), Folder::new());
    db.sql(SQUARES);
    folder.write("file.xml", file_style(&db, &folder));

    for max_size in [1, 2] {
        let server = folder.write("db.xml", database_style(db.port, max_size)).serve("db.xml file.xml");
        let draw = |map: &str, size: usize| {
            let view = format!("CRS=EPSG:3857&BBOX=0,0,100,100&WIDTH={size}&HEIGHT={size}&FORMAT=image/png");
            server.get(&format!("/wms?SERVICE=WMS&VERSION=1.3.0&REQUEST=GetMap&LAYERS={map}&STYLES=&{view}")).picture()
        };

        std::thread::scope(|scope| {
            for size in [100, 200, 300] {
                scope.spawn(move || {
                    let expected = draw("file", size);
                    assert!(expected.count(WHITE) < size * size / 10);
                    assert_eq!(draw("db", size).differs(&expected, 0), 0.0);
                });
            }
        });
    }
}

#[test]
fn large_layers_are_drawn_through_a_pooler_with_fewer_connections_than_the_pool() {
    let (db, folder) = (Postgres::start(), Folder::new());
    db.sql(SQUARES);
    let pooler = db.pgbouncer(1);

    let expected = folder.draw(&file_style(&db, &folder));
    assert_eq!(folder.draw(&database_style(pooler.port, 4)).differs(&expected, 0), 0.0);
}

#[test]
fn the_profile_counts_features_once_and_shows_the_time_of_a_query_that_ran_ahead() {
    let (db, folder) = (Postgres::start(), Folder::new());
    db.sql(SQUARES);
    let xml = database_style(db.port, LAYERS).replace("FROM padded)", "FROM padded, pg_sleep(1) WHERE id < 70)");

    let ran = folder.write("s.xml", xml).kachel(&format!("{RENDER} --profile")).ok();
    let rows: Vec<Vec<&str>> = ran.out.lines().map(|line| line.split_whitespace().collect()).collect();
    for number in 0..LAYERS {
        let row = rows.iter().find(|row| row.last() == Some(&format!("layer{number}").as_str())).unwrap();
        assert!(row[0].parse::<f64>().unwrap() >= 1000.0 && row[1] == "70", "{row:?}");
    }
}

#[test]
fn a_slow_query_is_not_repeated_for_a_second_style() {
    let (db, folder) = (Postgres::start(), Folder::new());
    db.sql(SQUARES);
    let table = "table=SELECT * FROM padded WHERE (SELECT true FROM pg_sleep(1))";
    let xml = db.style(PADDED_FILL, &[table, "srid=3857"]);

    assert_eq!(folder.draw(&xml.replace("<Datasource>", "<StyleName>s</StyleName><Datasource>")).count(RED), 10_000);
    assert_eq!(feature_queries(&db), 1);
}

#[test]
fn a_failure_after_many_rows_fails_the_render_and_the_query_is_not_repeated() {
    let (db, folder) = (Postgres::start(), Folder::new());
    db.sql(SQUARES);

    for (failure, words) in
        [("1 / (id - 9000) = 0", "division by zero"), ("pg_terminate_backend(pg_backend_pid())", "PostgreSQL")]
    {
        let before = feature_queries(&db);
        let table = format!("table=SELECT * FROM padded WHERE CASE id WHEN 9000 THEN {failure} ELSE true END");

        folder.write("s.xml", db.style(PADDED_FILL, &[&table, "srid=3857"]));
        folder.kachel(RENDER).refused(&["layer \"s\"", words]);
        assert!(!folder.path("o.png").exists());
        assert_eq!(feature_queries(&db), before + 1);
    }
}

#[test]
fn ten_times_the_rows_take_little_more_memory() {
    let (db, folder) = (Postgres::start(), Folder::new());
    db.sql(SQUARES);

    let [few, many] = [1, 10].map(|copies| {
        let table = format!("table=SELECT padded.* FROM padded, generate_series(1, {copies})");
        let server = folder.write("s.xml", db.style(PADDED_FILL, &[&table, "srid=3857"])).serve("s.xml");
        let view = "CRS=EPSG:3857&BBOX=0,0,100,100&WIDTH=100&HEIGHT=100&FORMAT=image/png";
        let map = server.get(&format!("/wms?SERVICE=WMS&VERSION=1.3.0&REQUEST=GetMap&LAYERS=s&STYLES=&{view}"));

        assert_eq!(map.picture().count(RED), 10_000);
        server.peak_megabytes()
    });
    assert!(many * 2 <= few * 3, "{few} MB, then {many} MB");
}
