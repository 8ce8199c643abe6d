//! Labels whose rows a database may give in any order: neighbouring metatiles must still agree on them.

use crate::harness::*;

/// A halo surrounds all ink, so ink beside a clear pixel is a cut. Only the capital is blue.
const LABELS: &str = "<Rule><Filter>[name] = 'Capital'</Filter>
    <TextSymbolizer face-name='DejaVu Sans Bold' size='16' fill='blue' halo-fill='red' halo-radius='3'>[name]</TextSymbolizer>
    </Rule><Rule><ElseFilter/>
    <TextSymbolizer face-name='DejaVu Sans Bold' size='16' fill='black' halo-fill='red' halo-radius='3'>[name]</TextSymbolizer>
    </Rule>";

/// 1500 villages of one rank around the seam between the tiles 2/1/1 and 2/2/1, and last a capital on it.
/// A pixel is 39 km wide. The villages reach further than either tile fetches, so each gets other rows.
const PLACES: &str = "SELECT setseed(0.5);
    CREATE TABLE places (id int, name text, rank int, geom geometry(Point, 3857));
    INSERT INTO places SELECT id, 'Village' || id, 1, ST_Point((random() - 0.5) * 19e6, 1e6 + random() * 8e6, 3857)
        FROM generate_series(1, 1500) AS id;
    INSERT INTO places VALUES (0, 'Capital', 9, ST_Point(0, 5e6, 3857));
    CREATE INDEX ON places USING gist (geom); ANALYZE;";

/// Two tiles that were drawn as metatiles of their own.
struct Neighbours {
    west: Picture,
    east: Picture,
    log: String,
}

impl Neighbours {
    #[track_caller]
    fn draw(folder: &Folder, style: &str) -> Self {
        let _ = std::fs::remove_dir_all(folder.path("out"));
        folder.write("s.xml", style.replace(" background-color='white'", "")).write("list", "2/1/1\n2/2/1\n");
        let ran = folder.kachel("seed s.xml --tiles list --out out --format png32 --metatile 1").ok();

        let tile = |x: u32| Picture::decode(&folder.read(&format!("out/2/{x}/1.png")));
        Self { west: tile(1), east: tile(2), log: ran.err }
    }

    /// The pairs of pixels that face each other across the seam.
    fn seam(&self) -> impl Iterator<Item = [[u8; 4]; 2]> {
        (0..256).map(|y| [self.west.at(255, y), self.east.at(0, y)])
    }

    fn cut_pixels(&self) -> usize {
        let is_cut = |ink: [u8; 4], other: [u8; 4]| ink[3] == 255 && ink[0] < 128 && other[3] == 0;
        self.seam().filter(|&[west, east]| is_cut(west, east) || is_cut(east, west)).count()
    }

    #[track_caller]
    fn assert_whole(&self, table: &str) {
        assert!(!self.log.contains("ties"), "{table}: {}", self.log);
        assert_eq!(self.cut_pixels(), 0, "{table}");
        assert!(self.seam().filter(|[west, _]| west[3] > 0).count() > 50, "{table}: the seam has few labels");
    }

    fn shows_capital(&self) -> bool {
        self.west.count(BLUE) > 0 && self.east.count(BLUE) > 0
    }
}

fn database() -> Postgres {
    let db = Postgres::start();
    db.sql(PLACES);
    db
}

#[track_caller]
fn draw_table(db: &Postgres, table: &str, more: &[&str]) -> Neighbours {
    let table = format!("table={table}");
    Neighbours::draw(&Folder::new(), &db.style(LABELS, &[&[table.as_str(), "srid=3857"], more].concat()))
}

/// The last statement that fetched features, and all that was logged after it.
fn last_query(db: &Postgres) -> String {
    db.log().rsplit("\"geom\"::geometry, NULL").next().unwrap().to_owned()
}

#[test]
fn labels_of_equal_rank_are_whole_and_a_capital_beats_the_villages() {
    let db = database();
    db.sql("CREATE TYPE size AS ENUM ('capital', 'a village')");

    for table in [
        "SELECT geom, name FROM places ORDER BY rank DESC",
        "(SELECT geom, name, -rank AS rank FROM places WHERE geom && !bbox! ORDER BY (rank) -- order by\n) AS places",
        "SELECT geom, name, rank IS DISTINCT FROM 1 FROM public.places p ORDER BY 3 DESC NULLS LAST",
        "SELECT * FROM (SELECT geom, name FROM places p ORDER BY p.rank USING >, ARRAY[1, rank]) AS a WHERE name > ''",
        "WITH places AS (SELECT * FROM places ORDER BY rank DESC) SELECT geom, name FROM places",
        "SELECT geom, name FROM (SELECT 1) AS one, (SELECT * FROM places ORDER BY rank DESC) AS a",
        "SELECT * FROM places WHERE id < 700 UNION SELECT * FROM places WHERE id >= 700 ORDER BY rank DESC",
        "SELECT geom, name FROM places WHERE rank = 9 UNION ALL SELECT geom, name FROM places WHERE rank = 1",
        "SELECT DISTINCT ON (rank, id) geom, name FROM places ORDER BY rank DESC, id",
        "SELECT geom, min(name ORDER BY id) AS name FROM places GROUP BY geom ORDER BY max(rank) DESC",
        "SELECT geom, name FROM places WHERE geom && !bbox! ORDER BY rank DESC LIMIT 5000",
        "SELECT geom, name FROM places ORDER BY (CASE rank WHEN 9 THEN 'capital' ELSE 'a village' END)::size",
    ] {
        let tiles = draw_table(&db, table, &[]);
        tiles.assert_whole(table);
        assert!(tiles.shows_capital(), "{table}");
    }
}

#[test]
fn labels_with_no_order_are_whole_and_the_first_row_of_a_table_wins() {
    let db = database();
    db.sql(
        "CREATE TABLE ranked AS SELECT * FROM places ORDER BY rank DESC; CREATE INDEX ON ranked USING gist (geom);
        CREATE TABLE parts (LIKE places) PARTITION BY LIST (rank);
        CREATE TABLE capitals PARTITION OF parts FOR VALUES IN (9); CREATE TABLE others PARTITION OF parts DEFAULT;
        INSERT INTO parts TABLE places;
        CREATE VIEW merged AS SELECT DISTINCT geom, name FROM places WHERE id > 0;
        ALTER DATABASE postgres SET enable_seqscan = off; ALTER DATABASE postgres SET enable_bitmapscan = off",
    );

    for (table, limit) in [
        ("ranked", "row_limit=0"),
        ("ranked", "row_limit=5000"),
        ("parts", "row_limit=0"),
        ("SELECT geom, name, count(*) OVER (ORDER BY rank) FROM ranked WHERE geom && !bbox!", "row_limit=0"),
        ("SELECT d.geom, name FROM ranked, ST_Dump(ranked.geom) AS d", "row_limit=0"),
    ] {
        let tiles = draw_table(&db, table, &[limit]);
        tiles.assert_whole(table);
        assert!(tiles.shows_capital(), "{table}");
    }
    for table in ["merged", "SELECT geom, min(name) AS name FROM places WHERE geom && !bbox! GROUP BY geom"] {
        draw_table(&db, table, &[]).assert_whole(table);
    }
}

#[test]
fn a_view_or_function_keeps_its_own_order_with_one_warning() {
    let db = database();
    db.sql(
        "CREATE VIEW ranked AS SELECT geom, name FROM places ORDER BY rank DESC;
        CREATE VIEW outer_view AS SELECT * FROM ranked;
        CREATE FUNCTION labels() RETURNS SETOF places LANGUAGE sql AS 'SELECT * FROM places ORDER BY rank DESC'",
    );

    for table in ["ranked", "SELECT * FROM outer_view", "SELECT * FROM labels()"] {
        let tiles = draw_table(&db, table, &[]);
        assert!(tiles.shows_capital(), "{table}");
        assert_eq!(tiles.log.matches("ties in the order").count(), 1, "{table}: {}", tiles.log);
    }
}

#[test]
fn a_role_that_may_read_only_some_columns_gets_whole_labels() {
    let db = database();
    db.sql("REVOKE pg_read_all_data FROM reader; GRANT SELECT (geom, name) ON places TO reader");

    let style = db.style(LABELS, &["table=places", "dbname=postgres", &format!("password={PASSWORD}")]);
    Neighbours::draw(&Folder::new(), &style.replace("user'><![CDATA[postgres]", "user'><![CDATA[reader]"))
        .assert_whole("places");
}

#[test]
fn a_limit_still_stops_early_on_an_index() {
    let db = database();
    db.sql("CREATE INDEX ON places (rank)");
    db.log_plans();

    for (order, index) in [("rank DESC", "places_rank_idx"), ("geom <-> ST_Point(0, 5e6, 3857)", "places_geom_idx")] {
        assert!(
            draw_table(&db, &format!("SELECT geom, name FROM places ORDER BY {order} LIMIT 3"), &[]).shows_capital()
        );

        let plan = last_query(&db);
        let below_limit = plan.split_once("Limit  (cost").unwrap().1;
        assert!(below_limit.contains(index) && !below_limit.contains("Sort"), "{plan}");
    }
}

#[test]
fn only_labels_on_seamless_tiles_are_sorted_and_left_unclipped() {
    let db = database();
    let folder = Folder::new();
    let parameters = ["table=places", "simplify_clip_resolution=1e9"];

    folder.draw(&db.style(LABELS, &parameters));
    Neighbours::draw(&folder, &db.style("<DotSymbolizer/>", &parameters));
    let plain = db.log();
    assert!(plain.contains("ST_ClipByBox2D") && !plain.contains("ORDER BY c"), "{plain}");

    Neighbours::draw(&folder, &db.style(LABELS, &parameters));
    let sorted = &db.log()[plain.len()..];
    assert!(!sorted.contains("ST_ClipByBox2D") && sorted.contains("ORDER BY c"), "{sorted}");
}

#[test]
fn the_size_of_a_pixel_is_the_same_text_in_all_metatiles_of_a_level() {
    let db = database();
    let table =
        "table=SELECT geom, name FROM places WHERE 0 < least(!pixel_width!, !pixel_height!, !scale_denominator!)";
    let folder = Folder::new();
    folder.write("s.xml", db.style(LABELS, &[table])).write("list", "17/3/5\n17/65536/65535\n17/70001/43210\n");
    folder.kachel("seed s.xml --tiles list --out out --metatile 1").ok();

    // At level 17, a pixel of Web Mercator is 1.194 m wide.
    let log = db.log();
    let sizes: Vec<_> = log.split("least(1.194").skip(1).map(|rest| rest.split_once(')').unwrap().0).collect();
    assert!(sizes.len() >= 3 && sizes.iter().all(|size| *size == sizes[0]), "{sizes:?}");
}

#[test]
fn labels_of_equal_rank_from_a_geopackage_are_whole() {
    let village = |n: i64| {
        format!("POINT({} {}),Village{n},1\n", n * n * 7919 % 19001 * 1000 - 9_500_000, n * 6007 % 8001 * 1000)
    };
    let csv = format!("wkt,name,rank\n{}POINT(0 5000000),Capital,9\n", (1..1500).map(village).collect::<String>());
    let folder = Folder::new();
    folder.convert("places.gpkg", &csv, &["-nln", "places", "-a_srs", "EPSG:3857"]);

    for [kind, table] in [
        ["type=sqlite", "table=(SELECT * FROM places ORDER BY rank DESC)"],
        ["type=sqlite", "table=(SELECT * FROM places WHERE !intersects! ORDER BY rank DESC)"],
        ["type=sqlite", "table=(SELECT * FROM places)"],
        ["type=ogr", "layer=places"],
    ] {
        let tiles = Neighbours::draw(&folder, &style(LABELS, &[kind, table, "file=places.gpkg"]));
        tiles.assert_whole(table);
        assert!(tiles.shows_capital() || !table.contains("ORDER BY"), "{table}");
    }
}

#[test]
fn layers_whose_labels_reach_differently_far_still_share_their_query() {
    let (db, folder) = (database(), Folder::new());
    let markers = db.style("<MarkersSymbolizer/>", &["table=places"]);
    let layer = &markers[markers.find("<Layer").unwrap()..markers.find("</Map>").unwrap()];
    let names = "<Style name='t'><Rule>
        <TextSymbolizer face-name='DejaVu Sans Book' size='30'>[name]</TextSymbolizer></Rule></Style>";
    folder.write("s.xml", markers.replace("</Map>", &format!("{names}{}</Map>", layer.replace(">s<", ">t<"))));

    folder.write("one.tiles", "6/24/24").kachel("seed s.xml --tiles one.tiles --out tiles").ok();
    assert_eq!(db.log().lines().filter(|line| line.contains("execute") && line.contains("SELECT c0, ")).count(), 1);
}
