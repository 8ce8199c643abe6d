//! Which mistakes a style loads with, what is then drawn, and how mistakes are listed.
//!
//! Where a wrong value is held equal to a right one, Mapnik 4.3 draws the two alike.

use crate::harness::*;

const CSV: &str = "wkt,name\n\"LINESTRING(10 50,90 50)\",Ab";
const LINE: &str = "<LineSymbolizer stroke-width='4'/>";

fn inline(rules: &str) -> String {
    style(rules, &["type=csv", &format!("inline={CSV}")])
}

fn with_more(style: &str, more: &str) -> String {
    style.replace("</Map>", &format!("\n{more}</Map>"))
}

/// Asserts that `wrong` draws as `right` does, with a warning that has `words`, and that `--strict` refuses it.
#[track_caller]
fn assert_draws_past(folder: &Folder, wrong: &str, right: &str, words: &str) {
    let expected = folder.draw(right);
    assert!(folder.draw(wrong) == expected, "{wrong}");
    folder.kachel("check style.xml --strict").refused(&["warning: ", words, "--strict allows none"]);
}

#[test]
fn a_layer_that_is_off_may_lack_its_data() {
    let folder = Folder::new();
    let off = |layer: String| layer.replace("<Layer ", "<Layer status='off' ");
    let mut layers: Vec<String> = ["shape", "csv", "geojson", "sqlite", "ogr", "gdal", "unknown"]
        .map(|kind| off(layer("s", &[&format!("type={kind}"), "file=absent.x", "table=t"])))
        .into();
    layers.push(format!("<Layer status='off'>{}</Layer>", layer("s", &["type=csv", "file=absent.x"])));
    layers.push(off(layer("s", &["type=csv", &format!("inline={CSV}")])).replace("epsg:3857", "nowhere"));

    for layer in layers {
        assert_draws_past(&folder, &with_more(&inline(LINE), &layer), &inline(LINE), "layer \"s\", which is off");
    }
}

#[test]
fn a_client_that_asks_for_a_layer_without_data_gets_an_error() {
    let folder = Folder::new();
    let off = layer("gone", &["type=csv", "file=absent.csv"]).replace("<Layer ", "<Layer status='off' ");
    let server = folder.write("m.xml", with_more(&inline(LINE), &off)).serve("m.xml");
    let get_map = |layers: &str| {
        let view = "CRS=EPSG:3857&BBOX=0,0,100,100&WIDTH=100&HEIGHT=100&FORMAT=image/png";
        server.get(&format!("/wms?SERVICE=WMS&VERSION=1.3.0&REQUEST=GetMap&STYLES=&LAYERS={layers}&{view}"))
    };

    assert_eq!(get_map("m").picture().inked_box(), [10, 48, 90, 52]);
    assert!(get_map("m:s,m:gone").text().contains("LayerNotDefined"));
    assert!(server.get("/maps.json").json()["maps"][0]["warnings"].to_string().contains("absent.csv"));

    let from_visitor = server.request("GET", "/maps.json", &["X-Forwarded-For: 192.0.2.1"]);
    assert_eq!(from_visitor.json()["maps"][0]["warnings"], serde_json::json!([]));
}

#[test]
fn a_missing_column_is_null_in_every_kind_of_file() {
    let folder = Folder::new();
    folder.convert("d.shp", CSV, &[]).convert("d.sqlite", CSV, &["-f", "SQLite", "-nln", "t"]);

    let rule = format!("<Filter>[absent] = null and [name] = 'Ab'</Filter>{LINE}");
    for source in [
        &["type=shape", "file=d.shp"][..],
        &["type=ogr", "file=d.shp", "layer=d"],
        &["type=sqlite", "file=d.sqlite", "table=t"],
    ] {
        assert_draws_past(&folder, &style(&rule, source), &inline(LINE), "no column \"absent\" in layer \"s\"");
    }
}

#[test]
fn a_missing_column_does_not_fail_a_postgis_query() {
    let postgres = Postgres::start();
    let table = "table=(SELECT 'SRID=3857;LINESTRING(10 50,90 50)'::geometry AS geom, 'Ab'::text AS name) AS t";
    let wrong = postgres.style(&format!("<Filter>[absent] = null and [name] = 'Ab'</Filter>{LINE}"), &[table]);
    assert_draws_past(&Folder::new(), &wrong, &inline(LINE), "no column \"absent\"");
}

#[test]
fn only_the_text_in_a_missing_font_is_left_out() {
    let folder = Folder::new();
    let text = |face: &str, content: &str| {
        inline(&format!("{LINE}<TextSymbolizer dy='9' face-name='{face}'>{content}</TextSymbolizer>"))
    };
    assert_draws_past(&folder, &text("Nowhere Bold", "[name]"), &inline(LINE), "no font \"Nowhere Bold\"");

    let mixed = text("DejaVu Sans Book", "[name]<Format face-name='Nowhere Bold'>'c'</Format>");
    assert_draws_past(&folder, &mixed, &text("DejaVu Sans Book", "[name]"), "is left out");

    folder.write("fonts/a.ttf", "truncated");
    folder.kachel("render style.xml -o a.png --font-dir fonts").refused(&["Nowhere Bold", "a.ttf is damaged"]);
}

#[test]
fn a_malformed_property_draws_as_in_mapnik() {
    let folder = Folder::new();
    let label = "TextSymbolizer face-name='DejaVu Sans Book'";
    let simple = format!("{label} dy='9' placement-type='simple'");

    for (element, name, wrong, right) in [
        ("LineSymbolizer", "stroke-width", "thin", "0"),
        ("LineSymbolizer", "offset", "", "0"),
        ("LineSymbolizer", "stroke-dasharray", "solid", "none"),
        ("MarkersSymbolizer", "marker-type", "circle", "ellipse"),
        ("MarkersSymbolizer", "placement", "", "point"),
        ("MarkersSymbolizer", "allow-overlap", "ture", "true"),
        (label, "dx", "auto", "0"),
        (label, "wrap-character", "[x", "["),
        (&simple, "placements", "S,Q,N", "S"),
    ] {
        let content = if element.starts_with("Text") { "[name]" } else { "" };
        let tag = element.split(' ').next().unwrap();
        let with = |value: &str| inline(&format!("<{element} {name}='{value}'>{content}</{tag}>"));
        assert_draws_past(&folder, &with(wrong), &with(right), "style.xml:2:");
    }
}

#[test]
fn what_mapnik_passes_over_is_ignored_with_a_warning() {
    let folder = Folder::new();
    let right = inline(LINE);
    let scales = "<MinScaleDenominator>1</MinScaleDenominator><MinScaleDenominator>1e9</MinScaleDenominator>";

    for (old, new, words) in [
        ("<Map ", "<Map maximum-extent='1,2,3' ", "maximum-extent"),
        ("<Map ", "<Map buffer-size='-2' ", "buffer-size"),
        ("<Style ", "<Style filter-mode='' ", "filter-mode"),
        ("<Datasource>", "<Datasource base='absent'>", "no Datasource named \"absent\""),
        ("<Datasource>", "<Datasource><Parameter name='row_limit'>all</Parameter>", "row_limit"),
        ("<Rule>", "<Rule><Filter>true</Filter><Filter>[broken</Filter>", "already has a filter"),
        ("<Rule>", &format!("<Rule>{scales}"), "already has a <MinScaleDenominator>"),
    ] {
        assert_draws_past(&folder, &right.replace(old, new), &right, words);
    }
}

#[test]
fn dashes_of_no_length_draw_nothing() {
    let wrong = inline("<LineSymbolizer stroke-width='4' stroke-linecap='round' stroke-dasharray='0'/>");
    assert_draws_past(&Folder::new(), &wrong, &inline(""), "only zeros");
}

#[test]
fn twin_points_are_smoothed_as_one() {
    let folder = Folder::new();
    let draw = |points: &str| {
        let data = format!("inline=wkt\n\"LINESTRING(5 5,{points},95 5)\"");
        folder.draw(&style("<LineSymbolizer smooth='0.5' stroke-width='2'/>", &["type=csv", &data]))
    };
    assert_eq!(draw("50 90,50.000001 90").differs(&draw("50 90"), 2), 0.0);
    assert!(draw("50 90,50.001 90").differs(&draw("50 90"), 64) > 0.0);
}

#[test]
fn check_lists_every_mistake_of_a_style() {
    let rules = "<Filter>[name] >> 1</Filter>
        <LineSymbolizer stroke='blau' stroke-width='2px' widht='1'/>
        <TextSymbolizer fontset-name='no set' size='1,5'>[name</TextSymbolizer>
        <PolygonPatternSymbolizer/>
        <PointSymbolizer file='first.png'/><PointSymbolizer file='second.png'/>";
    let layers = ["file=first.csv", "file=second.csv"].map(|file| layer("s", &["type=csv", file]));
    let folder = Folder::new();
    folder.write("s.xml", with_more(&inline(rules), &layers.concat()));

    let ran = folder.kachel("check s.xml").refused(&["s.xml: 11 errors and 1 warning", "s.xml:2:", "s.xml:4:"]);
    ran.says(&["\"blau\"", "\"2px\"", "\"widht\"", "\"no set\"", "\"1,5\"", "needs a \"file\""]).says(&[
        "first.png",
        "second.png",
        "first.csv",
        "second.csv",
    ]);
    folder.kachel("render s.xml -o a.png").refused(&["and 10 more errors"]);
}

#[test]
fn check_lists_every_mistake_of_a_configuration() {
    let folder = Folder::new();
    folder.write("good.xml", inline(LINE)).write("bad.xml", inline("<LineSymbolizer stroke='blau'/>"));
    let check = |config: &str| folder.write("config.toml", config).kachel("check config.toml");

    check(
        "server.listen = 'localhost'\ncache.store = 'ftp://tiles'
        [maps.a]\nstyle = 'bad.xml'\ngrids = ['polar']
        [maps.b]\nstyle = 'absent.xml'
        [maps.c]\nstyle = 'good.xml'\nqueryable = ['one', 'two']",
    )
    .refused(&["7 errors", "cannot listen", "ftp://", "\"blau\"", "\"polar\"", "absent.xml", "\"one\"", "\"two\""]);

    check("[server]\nlistn = 1\nthreads = 'many'\n[maps.a]\nstyle = 'good.xml'\ntitel = 'A'").refused(&[
        "3 errors",
        "\"listn\"",
        "config.toml:3:",
        "\"titel\"",
    ]);
}

#[test]
fn like_warnings_are_shown_as_one_unless_all_are_asked_for() {
    let rule = |number| format!("<Rule><Filter>[column_{number}]</Filter><LineSymbolizer widht='1'/></Rule>\n");
    let folder = Folder::new();
    folder.write("s.xml", inline(&(1..=50).map(rule).collect::<String>()));

    for command in ["check s.xml", "render s.xml -o a.png", "seed s.xml --zoom 0 --dry-run"] {
        let ran = folder.kachel(command).ok().says(&["and 49 more like it: line 3, line 4", "\"column_50\""]);
        assert_eq!(ran.err.matches("warning: ").count(), 2, "{}", ran.err);
        assert!(ran.err.lines().count() < 30, "{}", ran.err);

        let all = folder.kachel(&format!("{command} --all-warnings")).ok();
        assert_eq!(all.err.matches("warning: ").count(), 100);
    }
    folder.kachel("check s.xml").ok().says(&["s.xml: 100 warnings"]);
}
