//! The queries that Kachel sends to PostGIS: when they are run, how they are planned, and which rows they select.

use crate::harness::*;

const FILL: &str = "<PolygonSymbolizer fill='red'/>";

/// The steps of the last plan in some text, without their costs.
fn last_plan(text: &str) -> Vec<&str> {
    let text = text.rsplit("Query Text:").next().unwrap();
    text.lines().filter_map(|line| Some(line.split_once("  (cost=")?.0.trim())).collect()
}

#[test]
fn a_query_gets_the_plan_that_it_gets_as_plain_sql() {
    let db = Postgres::start();
    db.sql(
        "CREATE TABLE a AS SELECT id, id % 977 AS pop,
            ST_MakeEnvelope(id % 100, id / 50, id % 100 + 1, id / 50 + 1, 3857)::geometry(Polygon, 3857) AS geom
            FROM generate_series(0, 4999) AS id;
        CREATE TABLE b AS TABLE a;
        CREATE INDEX ON a USING gist (geom); CREATE INDEX ON b USING gist (geom); CREATE INDEX ON a (pop);
        CREATE VIEW nearest AS SELECT geom FROM a ORDER BY geom <-> ST_Point(50, 50, 3857) LIMIT 1;
        ANALYZE",
    );
    db.log_plans();
    let folder = Folder::new();

    for (query, step) in [
        ("SELECT a.geom FROM a JOIN b USING (id) WHERE a.geom && !bbox! AND b.geom && !bbox!", "Hash Join"),
        ("SELECT geom FROM nearest WHERE geom && !bbox!", "Index Scan using a_geom_idx"),
        ("SELECT geom FROM a WHERE geom && !bbox! ORDER BY pop LIMIT 10", "Index Scan using a_pop_idx"),
    ] {
        let plain = query.replace("!bbox!", "ST_MakeEnvelope(0, 0, 100, 100, 3857)");
        let plain = db.sql(&format!("EXPLAIN SELECT geom, NULL FROM ({plain}) AS data"));
        assert!(plain.contains(step), "{plain}");

        assert!(folder.draw(&db.style(FILL, &[&format!("table={query}"), "prepare=true"])).count(RED) > 0);
        assert_eq!(last_plan(&db.log()), last_plan(&plain));
    }
}

#[test]
fn a_query_may_use_parallel_workers() {
    let db = Postgres::start();
    db.sql(
        "CREATE TABLE lots AS SELECT ST_MakeEnvelope(0, 0, 50, 50, 3857) AS geom FROM generate_series(1, 1000); ANALYZE;
        ALTER DATABASE postgres SET parallel_setup_cost = 0; ALTER DATABASE postgres SET parallel_tuple_cost = 0;
        ALTER DATABASE postgres SET min_parallel_table_scan_size = 0",
    );
    db.log_plans();

    assert_eq!(Folder::new().draw(&db.style(FILL, &["table=lots"])).count(RED), 2500);
    assert_eq!(last_plan(&db.log())[0], "Gather");
}

#[test]
fn loading_runs_no_query_whose_table_has_an_srid() {
    let db = Postgres::start();
    db.sql(
        "CREATE TABLE lots AS SELECT ST_MakeEnvelope(0, 0, 50, 50, 3857) AS geom, current_date AS day;
        CREATE FUNCTION traced(shape geometry) RETURNS geometry LANGUAGE plpgsql
            AS $$ BEGIN RAISE LOG 'the query %', 'ran'; RETURN shape; END $$",
    );
    let folder = Folder::new();
    let query = "SELECT traced(geom) AS geom FROM lots WHERE ST_Intersects(geom, !bbox!) AND 1 / !pixel_width! > 0";

    for table in [
        format!("/* lots, from the survey */ ({query}) AS t"),
        format!("-- it's from the survey\n({query}) AS t -- from 2020"),
        format!("/* a /* nested */ comment */ {query}; -- the end"),
        format!("({query} /* not from elsewhere */ AND extract(year FROM day) > 0 AND 'a from b' <> '') AS t"),
        format!("WITH chosen AS ({query}) SELECT * FROM chosen"),
        format!("(WITH chosen AS ({query}) SELECT geom AS renamed FROM chosen ORDER BY 1) AS t"),
    ] {
        let runs = || db.log().matches("the query ran").count();
        let before = runs();
        let style = db.style(FILL, &[&format!("table={table}")]);

        folder.write("s.xml", &style).kachel("check s.xml --strict").ok();
        assert_eq!(runs(), before, "{table}");
        assert_eq!(folder.draw(&style).count(RED), 2500, "{table}");
        assert_eq!(runs(), before + 1, "{table}");
    }
}

#[test]
fn the_probe_for_an_srid_has_real_token_values_and_is_cut_short() {
    let db = Postgres::start();
    db.sql(
        "CREATE FUNCTION lots(pixel float8, seconds float8) RETURNS TABLE (geom geometry) LANGUAGE sql AS $$
            SELECT ST_MakeEnvelope(0, 0, 50, 50, 3857) FROM pg_sleep(CASE WHEN 1 / pixel < 1 THEN seconds ELSE 0 END) $$",
    );
    let folder = Folder::new();
    let draw = |table: &str| folder.draw(&db.style(FILL, &[table, "intersect_min_scale=1e9"])).count(RED);

    assert_eq!(draw("table=SELECT * FROM lots(!pixel_width!, 0) WHERE ST_SRID(!bbox!) IN (0, 3857)"), 2500);
    assert!(db.log().contains("100.0, 100.0, 3857)"));

    assert_eq!(draw("table=lots(!pixel_width!, 600)"), 2500);
    assert!(db.log().contains("canceling statement due to statement timeout"));
}

#[test]
fn a_geography_is_found_through_its_index_wherever_it_is_drawn() {
    let db = Postgres::start();
    db.sql(
        "SELECT setseed(0.5);
        CREATE TABLE globe (shape geography);
        INSERT INTO globe SELECT ST_Point(random() * 360 - 180, random() * 180 - 90) FROM generate_series(1, 20000);
        INSERT INTO globe SELECT ST_MakeLine(ST_Point(random() * 360 - 180, random() * 180 - 90),
            ST_Point(random() * 360 - 180, random() * 180 - 90)) FROM generate_series(1, 60);
        INSERT INTO globe VALUES ('LINESTRING(-60 50, 60 50)'), ('LINESTRING(-170 -30, 170 -30)'),
            ('POLYGON((-180 -85, 180 -85, 180 85, -180 85, -180 -85))'), ('POLYGON((-80 40, 80 40, 80 60, -80 60, -80 40))');
        CREATE TABLE plane AS SELECT shape::geometry FROM globe;
        CREATE INDEX ON globe USING gist (shape); ANALYZE",
    );
    db.log_plans();
    let folder = Folder::new();
    let rules = "<PolygonSymbolizer fill-opacity='0.2'/><LineSymbolizer/><DotSymbolizer/>";
    for table in ["globe", "plane"] {
        // The order of the rows shows where shapes overlap.
        let table_parameter = format!("table=SELECT shape FROM {table} ORDER BY ST_AsBinary(shape)");
        folder.write(&format!("{table}.xml"), db.style(rules, &[&table_parameter]).replace("epsg:3857", "epsg:4326"));
    }
    let draw = |table: &str, bbox: [i32; 4]| {
        let bbox = bbox.map(|edge| edge.to_string()).join(",");
        folder.kachel(&format!("render {table}.xml -o o.png --size 200x100 --bbox={bbox}")).ok();
        folder.read("o.png")
    };

    let wide = [[-180, -90, 180, 90], [-400, -200, 400, 200], [-170, -80, 170, 90], [-90, 0, 90, 90], [0, -90, 180, 0]];
    let at_the_edges = [[170, -35, 190, -25], [-180, 80, -160, 90], [80, -90, 100, -80]];
    let on_long_lines = [[-2, 49, 2, 51], [-2, -31, 2, -29]];
    let mut random = fastrand::Rng::with_seed(1);
    let anywhere = std::iter::repeat_with(|| [random.i32(-180..160), random.i32(-90..80)]).take(12);
    let anywhere = anywhere.map(|[west, south]| [west, south, west + 20, south + 10]);
    for bbox in wide.into_iter().chain(at_the_edges).chain(on_long_lines).chain(anywhere) {
        assert!(draw("globe", bbox) == draw("plane", bbox), "{bbox:?}");
    }

    draw("globe", [10, 45, 12, 46]);
    let plan = last_plan(&db.log()).join("\n");
    assert!(plan.contains("globe_shape_idx") && !plan.contains("Seq Scan"), "{plan}");
}

#[test]
fn the_extent_of_a_geography_is_in_degrees_even_if_an_estimate_is_allowed() {
    let db = Postgres::start();
    db.sql(
        "CREATE TABLE globe AS SELECT ST_Point(n, n + 10)::geography AS shape FROM generate_series(10, 30) AS n; ANALYZE",
    );
    let folder = Folder::new();
    let style = db.style(FILL, &["table=globe", "estimate_extent=true"]).replace("epsg:3857", "epsg:4326");
    let server = folder.write("s.xml", style).serve("s.xml");

    let bounds = || server.get("/tiles/s.json").json()["bounds"].clone();
    eventually("the extent is known", || bounds()[0] != -180.0);
    assert_eq!(bounds(), serde_json::json!([10.0, 20.0, 30.0, 40.0]));
}

#[test]
fn rows_that_no_active_rule_can_draw_stay_in_the_database_and_the_picture_is_the_same() {
    let db = Postgres::start();
    db.sql(
        r#"CREATE TABLE plots AS SELECT ST_MakeEnvelope(n * 2e6, 0, n * 2e6 + 3e6, 5e6, 3857)::geometry(Polygon, 3857) AS geom,
            kind, other::varchar, n FROM unnest(ARRAY['park', 'a''b"c\d,{e}', NULL, 'lot', 'NULL', U&'cafe\0301'],
                ARRAY[NULL, NULL, 'x', 'y', NULL, NULL]) WITH ORDINALITY AS rows (kind, other, n)"#,
    );
    let folder = Folder::new();

    // Gives the tile, and whether the database was asked for fewer rows.
    let draw = |filters: &[&str], more: &str, symbolizer: &str| {
        let rule = |filter: &&str| format!("<Rule><Filter>({filter}){more}</Filter>{symbolizer}</Rule>");
        let tests = || db.log().matches("= ANY (E'").count();
        let before = tests();
        folder.write("s.xml", db.style(&filters.iter().map(rule).collect::<String>(), &["table=plots"]));
        (folder.serve("s.xml --cache none").get("/tiles/s/0/0/0.png").picture(), tests() > before)
    };

    let escaped = r#"[kind] = 'a\'b"c\\d,{e}' or [kind] = 'NULL'"#;
    for symbolizer in ["<PolygonSymbolizer fill-opacity='.5'/>", "<MarkersSymbolizer width='4'/>"] {
        for (filters, is_narrowed) in [
            (&["[kind] = 'park'", "[n] > 0 and [other] = 'x'", escaped][..], true),
            (&["[kind] = 'park'", "[n] = 4"], false),
            (&["[kind] = 'caf\u{e9}'"], false),
        ] {
            let (picture, was_narrowed) = draw(filters, "", symbolizer);
            let (of_all_rows, _) = draw(filters, " or [n] = 99", symbolizer);
            assert!(picture.pixels == of_all_rows.pixels && picture.ink() > 0.0, "{filters:?}");
            assert_eq!(was_narrowed, is_narrowed, "{filters:?}");
        }
    }
}
