//! Random queries get the same answers from a shapefile, a GeoPackage and PostGIS as from plain SQL.

use fastrand::Rng;
use serde_json::Value as Json;

use crate::harness::*;

const MAPS: [&str; 3] = ["shp", "gpkg", "db"];

/// Points, short lines and small polygons: around Bonn, on both sides of 180°, and at the north pole.
const TABLES: &str = "
    SELECT setseed(0.5);
    CREATE TABLE points (n int PRIMARY KEY, name text, kind text, people bigint, share float8, founded date, geom geometry(Point, 4326));
    INSERT INTO points SELECT n,
        (ARRAY['Köln', 'koln', 'Bonn', 'O''Hara', 'Écija', 'a_b', 'Zürich', NULL])[1 + n % 8], (ARRAY['a', 'b', 'c', NULL])[1 + n % 7 % 4],
        CASE WHEN n % 11 > 0 THEN (random() * 1000)::int - 100 END, CASE WHEN n % 13 > 0 THEN round((random() * 10)::numeric, 3) END,
        CASE WHEN n % 5 > 0 THEN DATE '2020-01-01' + n END,
        ST_SetSRID(CASE n % 4 WHEN 0 THEN ST_Point(sign(random() - 0.5) * (179.9 - random() * 2), random() * 2 - 17)
            WHEN 1 THEN ST_Point(random() * 358 - 179, 88 + random() * 1.9) ELSE ST_Point(6 + random() * 2, 50 + random() * 2) END, 4326)
        FROM generate_series(1, 400) n;
    CREATE TABLE lines AS SELECT n, name, kind, people, share, founded,
        ST_MakeLine(geom, ST_Translate(geom, 0.05, random() * 0.05))::geometry(LineString, 4326) AS geom FROM points;
    CREATE TABLE areas AS SELECT n, name, kind, people, share, founded,
        ST_Buffer(geom, 0.01 + random() * 0.05, 2)::geometry(Polygon, 4326) AS geom FROM points;
    ALTER TABLE areas ADD PRIMARY KEY (n); CREATE INDEX ON points USING gist (geom); CREATE INDEX ON areas USING gist (geom)";

/// A condition in CQL2, and the same in SQL.
fn condition(random: &mut Rng, depth: u32) -> [String; 2] {
    let same = |text: String| [text.clone(), text];
    let operator = random.choice(["=", "<>", "<", "<=", ">", ">="]).unwrap();
    let number = random.i32(-100..900);
    let (x, y) = (6.0 + random.f64() * 2.0, 50.0 + random.f64() * 2.0);
    let triangle = format!("POLYGON(({x} {y},{} {y},{x} {},{x} {y}))", x + 0.9, y - 0.8);
    let day = format!("2020-{:02}-15", random.u32(1..=12));

    match random.u32(if depth == 0 { 3..16 } else { 0..16 }) {
        0 => condition(random, depth - 1).map(|inner| format!("NOT ({inner})")),
        1 | 2 => {
            let word = random.choice(["AND", "OR"]).unwrap();
            let [left, right] = [condition(random, depth - 1), condition(random, depth - 1)];
            [0, 1].map(|language| format!("({}) {word} ({})", left[language], right[language]))
        }
        3 => same(format!("people {operator} {number}")),
        4 => same(format!("name {operator} '{}'", random.choice(["Köln", "Bonn", "O''Hara", "b"]).unwrap())),
        5 => same(format!(
            "name {} '{}'",
            random.choice(["LIKE", "NOT LIKE"]).unwrap(),
            random.choice(["K_ln", "%n", "a\\_b", "%r%c_"]).unwrap()
        )),
        6 => same(format!("kind {} ('a', name) OR share IS NULL", random.choice(["IN", "NOT IN"]).unwrap())),
        7 => same(format!("people NOT BETWEEN share * 30 AND {number}")),
        8 => same(format!("(people - 7) % 5 + n * 2 {operator} {number}")),
        9 => [
            format!("people / (n % 3) {operator} {number}.25"),
            format!("people::float8 / NULLIF(n % 3, 0) {operator} {number}.25"),
        ],
        10 => [
            "ACCENTI(CASEI(name)) IN (accenti(casei('KÖLN')), 'ecija')".into(),
            "name IN ('Köln', 'koln', 'Écija')".into(),
        ],
        11 => [format!("T_DURING(founded, INTERVAL('{day}', '..'))"), format!("founded > '{day}'")],
        12 => [format!("founded {operator} DATE('{day}')"), format!("founded {operator} '{day}'")],
        13 => {
            let name = random.choice(["INTERSECTS", "DISJOINT", "WITHIN", "OVERLAPS", "CROSSES"]).unwrap();
            [format!("S_{name}(geom, {triangle})"), format!("ST_{name}(geom, 'SRID=4326;{triangle}'::geometry)")]
        }
        14 => [
            format!("distance(geom, POINT({x} {y})) < 40000"),
            format!("ST_DWithin(geom::geography, 'POINT({x} {y})', 40000)"),
        ],
        _ => [
            "area(geom) > 3e7 OR length(geom) > 5000".into(),
            "ST_Area(geom::geography) > 3e7 OR ST_Length(geom::geography) > 5000".into(),
        ],
    }
}

struct Sources {
    database: Postgres,
    server: Server,
    _folder: Folder,
}

impl Sources {
    fn start() -> Self {
        let database = Postgres::start();
        database.sql(TABLES);
        let folder = Folder::new();
        std::fs::create_dir(folder.path("shp")).unwrap();

        for table in ["points", "lines", "areas"] {
            let select = format!("SELECT n, name, kind, people, share, founded, geom FROM {table} ORDER BY n");
            let common = [&database.url(), "-sql", &select, "-nln", table, "-unsetFid"];
            folder.tool("ogr2ogr", &[&["-overwrite", "gpkg.gpkg"], &common[..]].concat());
            folder.tool("ogr2ogr", &[&["-lco", "ENCODING=UTF-8", &format!("shp/{table}.shp")], &common[..]].concat());
        }
        let maps = [("shp", "shp"), ("gpkg", "gpkg.gpkg"), ("db", &database.url())];
        folder.write(
            "config.toml",
            maps.map(|(name, data)| format!("maps.{name} = {{ style = '{data}', features = true }}\n")).concat(),
        );
        Self { server: folder.serve("--cache none"), database, _folder: folder }
    }

    /// The rows of a query, each as an array.
    fn sql(&self, query: &str) -> Vec<Vec<Json>> {
        let rows: Vec<serde_json::Map<String, Json>> = serde_json::from_str(
            &self.database.sql(&format!("SELECT coalesce(json_agg(rows), '[]') FROM ({query}) AS rows")),
        )
        .unwrap();
        rows.into_iter().map(|row| row.into_values().collect()).collect()
    }

    fn ask(&self, map: &str, path: &str, parameters: &[(&str, &str)]) -> Json {
        let in_own_words = |text: &str| if map == "shp" { text.replace("geom", "geometry") } else { text.to_owned() };
        let values: Vec<String> = parameters.iter().map(|(_, value)| in_own_words(value)).collect();
        let parameters: Vec<_> =
            parameters.iter().zip(&values).map(|((name, _), value)| (*name, value.as_str())).collect();
        self.server.query(&format!("/ogcapi/collections/{map}:{path}"), &parameters).json()
    }

    /// The `n` of each feature, following the links to the next pages.
    fn all_pages(&self, first: Json) -> Vec<Vec<Json>> {
        let next = |page: &Json| {
            let link = page["links"].as_array().unwrap().iter().find(|link| link["rel"] == "next")?;
            Some(self.server.get(link["href"].as_str().unwrap().strip_prefix(&self.server.url).unwrap()).json())
        };
        let features =
            std::iter::successors(Some(first), next).flat_map(|page| page["features"].as_array().unwrap().clone());
        features.map(|feature| vec![feature["properties"]["n"].clone()]).collect()
    }
}

fn are_alike(a: &Json, b: &Json) -> bool {
    a.as_f64().zip(b.as_f64()).map_or(a == b, |(a, b)| (a - b).abs() <= 1e-7 * a.abs().max(1.0))
}

#[test]
fn random_filters_nearest_queries_and_aggregates_agree_with_plain_sql() {
    let sources = Sources::start();
    let mut random = Rng::with_seed(std::env::var("FUZZ_SEED").map_or(1, |seed| seed.parse().unwrap()));

    for round in 0..90 {
        let table = ["points", "lines", "areas"][round % 3];
        let [filter, sql] = condition(&mut random, 3);
        let (sortby, order) =
            random.choice([("n", "n"), ("-name,n", "name DESC, n"), ("kind,-share,n", "kind, share DESC, n")]).unwrap();
        let expected = sources.sql(&format!("SELECT n FROM {table} WHERE {sql} ORDER BY {order}"));

        let (x, y) = random
            .choice([(7.0, 51.0), (180.0, -16.0), (-179.5, -16.5), (40.0, 90.0), (100.0, 89.0), (30.0, 20.0)])
            .unwrap();
        let radius = random.choice([30_000, 150_000, 20_000_000]).unwrap();
        let distance = format!("ST_Distance(ST_Segmentize(geom, 0.01)::geography, 'POINT({x} {y})')");
        let nearest = sources.sql(&format!(
            "SELECT {distance} AS d FROM {table} WHERE ({sql}) AND {distance} <= {radius} ORDER BY d LIMIT 7"
        ));

        let compute = "count,count(share),count_distinct(name),sum(people),avg(share),min(name),max(founded),stddev(people),variance(share)";
        let groups = sources.sql(&format!(
            "SELECT kind, count(*) a, count(share) b, count(DISTINCT name) c, sum(people) d, avg(share) e, min(name) f, max(founded) g,
                 stddev(people) h, variance(share) i
             FROM {table} WHERE {sql} GROUP BY kind HAVING max(n) > 300 ORDER BY count(*) DESC, kind"
        ));

        for map in MAPS {
            let items = format!("{table}/items");
            let first = sources.ask(
                map,
                &items,
                &[("filter", &filter), ("sortby", sortby), ("limit", "97"), ("properties", "n")],
            );
            assert_eq!(first["numberMatched"], expected.len(), "{map}:{table} {filter}");
            assert_eq!(sources.all_pages(first), expected, "{map}:{table} {filter} by {sortby}");

            let near =
                [("filter", &*filter), ("near", &format!("{x},{y}")), ("radius", &radius.to_string()), ("limit", "7")];
            let found = sources.ask(map, &items, &near);
            let found: Vec<f64> =
                found["features"].as_array().unwrap().iter().map(|it| it["distance"].as_f64().unwrap()).collect();
            // PostGIS looks for an edge's nearest place on a sphere, and so measures a little too far.
            let is_close =
                |(found, row): (&f64, &Vec<Json>)| (found - row[0].as_f64().unwrap()).abs() < 0.5 + found * 2e-5;
            assert!(
                found.len() == nearest.len() && found.iter().zip(&nearest).all(is_close),
                "{map}:{table} {near:?}: {found:?} {nearest:?}"
            );

            let asked = [
                ("filter", &*filter),
                ("group-by", "kind"),
                ("compute", compute),
                ("having", "max(n) > 300"),
                ("sortby", "-count"),
            ];
            let found = sources.ask(map, &format!("{table}/aggregate"), &asked);
            let found: Vec<&Json> =
                found["groups"].as_array().unwrap().iter().flat_map(|it| it.as_object().unwrap().values()).collect();
            let wanted = groups.concat();
            assert!(
                found.len() == wanted.len() && found.iter().zip(&wanted).all(|(a, b)| are_alike(a, b)),
                "{map}:{table} {filter}: {found:?} {wanted:?}"
            );
        }
    }

    // The database has done the work, and no value of a client's is in its SQL.
    sources.ask(
        "db",
        "points/aggregate",
        &[("filter", "name = 'x''; --' AND people > 31337"), ("compute", "sum(people)")],
    );
    let log = sources.database.log();
    let last = &log[log.rfind("SELECT sum(\"people\")").unwrap()..];
    let (statement, parameters) = last.split_once("DETAIL:").unwrap();
    assert!(
        statement.contains("\"people\" > $2") && !statement.contains("31337") && parameters.contains("31337"),
        "{last}"
    );
}

#[test]
fn a_number_that_overflows_in_the_database_is_the_clients_mistake() {
    let sources = Sources::start();
    let filter = ("filter", "people * 1e300 * 1e300 > 0");
    sources.server.query("/ogcapi/collections/db:points/items", &[filter]).refused(400, "too large or too small");
}
