//! `columns.LAYER`: what clients may see of a layer's attributes, in every protocol.

use serde_json::json;

use crate::harness::*;

/// The `account` of the one feature, which is its id too.
const ACCOUNT: &str = "987654321";
const PEOPLE: &str = r#"{"type": "FeatureCollection", "features": [{"type": "Feature", "id": 987654321,
    "properties": {"name": "Ada", "town": "Bonn", "account": 987654321},
    "geometry": {"type": "Point", "coordinates": [0, 0]}}]}"#;
const WMS_INFO: &str = "/wms?VERSION=1.3.0&REQUEST=GetFeatureInfo&LAYERS=m&QUERY_LAYERS=m&CRS=EPSG:3857\
                        &BBOX=-50,-50,50,50&WIDTH=100&HEIGHT=100&I=50&J=50&INFO_FORMAT=";
const DOT: &str = "<MarkersSymbolizer allow-overlap='true'/>";

fn people_layer(name: &str, nested: &str) -> String {
    format!(
        "<Layer name='{name}'><StyleName>s</StyleName><Datasource><Parameter name='type'>geojson</Parameter>
         <Parameter name='file'>people.json</Parameter></Datasource>{nested}</Layer>"
    )
}

fn project_with(layers: &str, settings: &str) -> Folder {
    let folder = Folder::new();
    folder.write("people.json", PEOPLE);
    folder.write("s.xml", format!("<Map srs='epsg:3857'><Style name='s'><Rule>{DOT}</Rule></Style>{layers}</Map>"));
    folder.write("config.toml", format!("[maps.m]\nstyle = 's.xml'\n{settings}"));
    folder
}

/// The features of a vector tile, as GDAL prints them.
fn listing(folder: &Folder, tile: Vec<u8>) -> String {
    folder.write("t.pbf", tile).tool("ogrinfo", &["-q", "-al", "t.pbf"])
}

#[track_caller]
fn assert_has_only_the_name(text: &str) {
    assert!(text.contains("Ada"), "{text}");
    for hidden in ["Bonn", "town", "account", ACCOUNT] {
        assert!(!text.contains(hidden), "{hidden} is in:\n{text}");
    }
}

#[test]
fn no_protocol_gives_a_hidden_column_or_the_id_that_repeats_it() {
    let folder = project_with(&people_layer("people", ""), "columns.people = ['name']");
    let server = folder.serve("");

    for format in
        ["text/plain", "text/html", "text/xml", "application/json", "application/geo+json", "application/vnd.ogc.gml"]
    {
        assert_has_only_the_name(&server.get(&format!("{WMS_INFO}{format}")).ok().text());
    }
    for extension in ["txt", "html", "xml", "json", "geojson", "gml"] {
        let path = format!("/wmts/1.0.0/m/default/WebMercatorQuad/0/0/0/128/128.{extension}");
        assert_has_only_the_name(&server.get(&path).ok().text());
    }
    assert_has_only_the_name(&listing(&folder, server.get("/tiles/m/0/0/0.pbf").ok().body));
    assert_eq!(server.get("/tiles/m.vector.json").json()["vector_layers"][0]["fields"], json!({ "name": "String" }));

    folder.kachel("seed config.toml --zoom 0 --format pbf --out a.mbtiles").ok();
    assert_has_only_the_name(&folder.tool("ogrinfo", &["-al", "a.mbtiles"]));
}

#[test]
fn a_list_holds_for_namesakes_and_for_nested_layers_without_their_own() {
    let nested = people_layer("child", "") + &people_layer("own", "");
    let layers = people_layer("people", &nested) + &people_layer("people", "") + &people_layer("open", "");
    let folder = project_with(&layers, "columns = { people = ['name'], own = ['town'] }");

    let answer = folder.serve("").get(&format!("{WMS_INFO}application/json")).json();
    let features = answer["features"].as_array().unwrap().iter();
    let found: Vec<_> = features.map(|it| json!([it["layer"], it["id"], it["properties"]])).collect();
    assert_eq!(
        found,
        [
            json!(["open", 987_654_321, { "name": "Ada", "town": "Bonn", "account": 987_654_321 }]),
            json!(["people", null, { "name": "Ada" }]),
            json!(["own", null, { "town": "Bonn" }]),
            json!(["child", null, { "name": "Ada" }]),
            json!(["people", null, { "name": "Ada" }]),
        ]
    );
}

#[test]
fn vector_attributes_narrow_the_tiles_further_and_cannot_widen_them() {
    let settings = "columns.people = ['name', 'town']\nvector.attributes.people = ['name', 'account']";
    let folder = project_with(&people_layer("people", ""), settings);
    let server = folder.serve("");

    assert_has_only_the_name(&listing(&folder, server.get("/tiles/m/0/0/0.pbf").ok().body));
    assert!(server.get(&format!("{WMS_INFO}text/plain")).text().contains("town = 'Bonn'"));
}

#[test]
fn ids_stay_if_they_are_row_numbers_or_a_visible_key() {
    let id_with = |parameters: &[&str], columns: &str| {
        let folder = Folder::new();
        folder.convert("p.gpkg", &format!("wkt,name,account\nPOINT(0 0),Ada,{ACCOUNT}"), &["-lco", "FID=account"]);
        folder.write("s.xml", style(DOT, parameters));
        folder.write("config.toml", format!("[maps.m]\nstyle = 's.xml'\ncolumns.s = {columns}"));
        folder.serve("").get(&format!("{WMS_INFO}application/json")).json()["features"][0]["id"].as_i64()
    };
    let sqlite = ["type=sqlite", "file=p.gpkg", "table=source", "key_field=account"];

    assert_eq!(id_with(&["type=csv", "file=source.csv"], "['name']"), Some(1));
    assert_eq!(id_with(&sqlite, "['account']"), ACCOUNT.parse().ok());
    assert_eq!(id_with(&sqlite, "['name']"), None);
    assert_eq!(id_with(&["type=ogr", "file=p.gpkg"], "['name']"), None);
}

#[test]
fn an_unknown_layer_or_column_is_refused_with_a_suggestion() {
    let check = |settings| project_with(&people_layer("people", ""), settings).kachel("check config.toml");

    check("columns.peple = ['name']").refused(&["[maps.m]", "no layer \"peple\"", "did you mean \"people\"?"]);
    check("columns.people = ['nme']").refused(&["no column \"nme\" in layer \"people\"", "did you mean \"name\"?"]);
}
