//! Which tiles an edit outdates: those that show it, in every map and on every server, and no others.

use serde_json::{Value as Json, json};

use crate::harness::*;

fn is(color: Rgba, served: &str) -> (Rgba, String) {
    (color, served.to_owned())
}

fn recolor(server: &Server, color: &str) {
    server.edit("PATCH", "/1", &[], &json!({ "properties": { "color": color } })).with_status(204);
}

fn assert_only_the_old_and_new_place_are_drawn_again(parks: &Parks) {
    let places = [(10.0, 10.0), (100.0, 60.0), (-60.0, -30.0)];
    let look = |server: &Server, map| places.map(|(west, south)| server.look_at(map, west, south));
    let server = parks.folder.serve("");
    for map in ["m", "other"] {
        assert_eq!(look(&server, map).map(|(color, _)| color), [RED, WHITE, BLUE]);
    }

    // The new place is outside the extent that the layer had.
    server.edit("PATCH", "/1", &[], &json!({ "geometry": square(100.0, 60.0) })).with_status(204);
    assert_eq!(look(&server, "m"), [is(WHITE, "MISS"), is(RED, "MISS"), is(BLUE, "HIT")]);

    // The other map's stored tiles are not asked for until after a restart.
    server.stop();
    let server = parks.folder.serve("");
    assert_eq!(look(&server, "m"), [is(WHITE, "HIT"), is(RED, "HIT"), is(BLUE, "HIT")]);
    assert_eq!(look(&server, "other"), [is(WHITE, "MISS"), is(RED, "MISS"), is(BLUE, "HIT")]);
    parks.assert_valid();
}

#[test]
fn a_move_outdates_the_old_and_the_new_place_and_no_other_also_after_a_restart() {
    Parks::in_both().for_each(|parks| assert_only_the_old_and_new_place_are_drawn_again(&parks));
}

#[test]
fn the_same_holds_for_a_geopackage_with_a_write_ahead_log() {
    let parks = Parks::in_geopackage();
    parks.sql("PRAGMA journal_mode = WAL");
    assert_only_the_old_and_new_place_are_drawn_again(&parks);
}

#[test]
fn an_edit_shows_at_once_in_every_format_and_as_far_as_its_label_reaches() {
    for parks in Parks::in_both() {
        let server = parks.folder.serve("");
        let version = || server.get("/maps.json").json()["maps"][0]["version"].take();

        // The park ends before 11.25° E, where the next metatile begins.
        let [own, next] = [10.5, 11.3].map(|longitude| tile_at(6, longitude, 10.5).0);
        let wms = "/wms?service=WMS&version=1.1.1&request=GetMap&layers=m&styles=&srs=EPSG:4326&bbox=9,9,12,12\
                   &width=200&height=200&format=image/png";
        let wmts = "/wmts?service=WMTS&version=1.0.0&request=GetTile&layer=m&style=default&format=image/png\
                    &tilematrixset=WorldCRS84Quad&tilematrix=3&tilerow=3&tilecol=8";
        let mut paths = [".png", "@2x.png", ".webp", ".pbf"].map(|end| format!("/tiles/m/{own}{end}")).to_vec();
        paths.extend([format!("/tiles/m/{next}.png"), format!("/tiles/other/{own}.png"), wms.into(), wmts.into()]);
        let bodies = || paths.iter().map(|path| server.get(path).ok().body).collect::<Vec<_>>();

        let before = (bodies(), version());
        server.edit("PATCH", "/1", &[], &json!({ "properties": { "name": "Hain am langen Fluss" } })).with_status(204);
        for ((path, old), new) in paths.iter().zip(before.0).zip(bodies()) {
            assert!(old != new, "{path}");
        }
        assert_ne!(version(), before.1);
        assert!(server.get(&paths[0]).header("cache-control").contains("max-age=0"));
    }
}

#[test]
fn another_server_follows_edits_and_keeps_its_other_tiles() {
    for parks in Parks::in_both() {
        let editor = parks.folder.serve("");
        let other = parks.folder.serve("--cache none");
        assert_eq!([other.look_at("m", 10.0, 10.0).0, other.look_at("m", -60.0, -30.0).0], [RED, BLUE]);

        for (name, color) in [("blue", BLUE), ("black", BLACK)] {
            recolor(&editor, name);
            eventually("the other server shows the edit", || other.look_at("m", 10.0, 10.0).0 == color);
            assert_eq!(other.look_at("m", -60.0, -30.0), is(BLUE, "HIT"));
        }
    }
}

#[test]
fn a_change_to_an_edited_geopackage_by_another_program_is_noticed() {
    let parks = Parks::in_geopackage();
    let server = parks.folder.serve("");
    recolor(&server, "black");
    assert_eq!(server.look_at("m", -60.0, -30.0).0, BLUE);

    parks.sql("UPDATE parks SET color = 'red' WHERE fid = 2");
    eventually("the change shows", || server.look_at("m", -60.0, -30.0).0 == RED);
    recolor(&server, "blue");
    assert_eq!(server.look_at("m", 10.0, 10.0).0, BLUE);

    server.stop();
    parks.sql("UPDATE parks SET color = 'black' WHERE fid = 2");
    assert_eq!(parks.folder.serve("").look_at("m", -60.0, -30.0), is(BLACK, "MISS"));
}

#[test]
fn a_backup_that_is_put_back_brings_back_its_picture() {
    let parks = Parks::in_geopackage();
    let server = parks.folder.serve("");
    recolor(&server, "black");
    let backup = parks.folder.read("parks.gpkg");
    server.edit("DELETE", "/1", &[], &Json::Null).with_status(204);
    assert_eq!(server.look_at("m", 10.0, 10.0).0, WHITE);

    parks.folder.write("parks.gpkg", backup);
    eventually("the park is back", || server.look_at("m", 10.0, 10.0).0 == BLACK);
}

#[test]
fn a_long_change_log_is_merged_and_tiles_elsewhere_stay() {
    for parks in Parks::in_both() {
        let log = if parks.db.is_some() { "kachel_changes" } else { "gpkgext_kachel_changes" };
        recolor(&parks.folder.serve(""), "black");
        parks.sql(&format!(
            "INSERT INTO {log} (token, table_name, srid, min_x, min_y, max_x, max_y)
             WITH RECURSIVE numbers (n) AS (SELECT 1 UNION SELECT n + 1 FROM numbers WHERE n < 9999)
             SELECT n, 'parks', 0, 1.2e6 + n, 1.2e6, 1.2e6 + n, 1.2e6 FROM numbers"
        ));

        let server = parks.folder.serve("");
        assert_eq!([server.look_at("m", 10.0, 10.0).0, server.look_at("m", -60.0, -30.0).0], [BLACK, BLUE]);
        recolor(&server, "blue");
        recolor(&server, "red");
        eventually("the log is short", || {
            parks.sql(&format!("SELECT count(*) FROM {log}")).parse::<u32>().unwrap() < 2600
        });
        assert_eq!(
            [server.look_at("m", 10.0, 10.0), server.look_at("m", -60.0, -30.0)],
            [is(RED, "MISS"), is(BLUE, "HIT")]
        );
    }
}
