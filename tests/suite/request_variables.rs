//! A variable that a request sets holds in feature queries, and in every URL that a document leads to.

use crate::harness::*;

/// Blue by default. The value that makes it red has to be escaped in a URL.
const RED_QUERY: &str = "look=a%20%26%2Fb";
const RULES: &str = "<Rule><Filter>@look = 'a &amp;/b'</Filter><PolygonSymbolizer fill='red'/></Rule>
                     <Rule><Filter>@look = 'plain'</Filter><PolygonSymbolizer fill='blue'/></Rule>";

fn serve() -> (Folder, Server) {
    let folder = Folder::new();
    folder.write("d.csv", "wkt,name\n\"POLYGON((-2e7 -2e7,2e7 -2e7,2e7 2e7,-2e7 2e7,-2e7 -2e7))\",everywhere");
    folder.write("s.xml", style(RULES, &["type=csv", "file=d.csv"]));
    folder.write(
        "config.toml",
        "[maps.m]\nstyle = 's.xml'\ngrids = ['webmercator']\ntiles.max_zoom = 0
         variables.look = { default = 'plain', allowed = ['a &/b', 'none'] }",
    );
    let server = folder.serve("");
    (folder, server)
}

#[test]
fn wmts_feature_info_uses_the_request_s_variables() {
    let (_folder, server) = serve();
    let info = |query: &str| server.get(&format!("/wmts/1.0.0/m/default/WebMercatorQuad/0/0/0/99/99.txt?{query}"));

    assert!(info("").ok().text().contains("everywhere"));
    assert_eq!(info("look=none").ok().text(), "No features were found.\n");
}

#[test]
fn tilejson_passes_on_variables_and_no_other_parameter() {
    let (_folder, server) = serve();
    let document = server.get(&format!("/tiles/m.json?token=x&{RED_QUERY}")).json();

    assert_eq!(document["tiles"][0], format!("{}/tiles/m/{{z}}/{{x}}/{{y}}.png?{RED_QUERY}", server.url));
}

#[test]
fn gdal_gets_the_variant_whose_capabilities_it_was_given() {
    let (folder, server) = serve();
    let url = &server.url;

    for dataset in [
        format!("{url}/tms/1.0.0/m?{RED_QUERY}"),
        format!("WMTS:{url}/wmts/1.0.0/WMTSCapabilities.xml?{RED_QUERY}"),
        format!("WMTS:{url}/wmts?{RED_QUERY}"),
    ] {
        folder.tool("gdal_translate", &["-of", "PNG", &dataset, "out.png"]);
        assert_eq!(Picture::decode(&folder.read("out.png")).at(99, 99), RED, "{dataset}");
    }
}

#[test]
fn every_link_in_capabilities_has_the_variables() {
    let (_folder, server) = serve();

    for path in ["/wms?", "/wms?REQUEST=GetCapabilities&VERSION=1.1.1&", "/wmts?", "/tms?", "/tms/1.0.0/?"] {
        let document = server.get(&format!("{path}{RED_QUERY}")).ok().text();
        let links: Vec<&str> = document.split('"').filter(|text| text.starts_with(&server.url)).collect();
        assert!(!links.is_empty() && links.iter().all(|link| link.contains(RED_QUERY)), "{path}: {links:?}");

        assert_eq!(server.get(&format!("{path}look=wrong")).status, 400, "{path}");
    }
}
