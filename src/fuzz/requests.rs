//! The requests of each protocol, and the filters in them. None may make the server fail.

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};

use super::mutate::fuzz;
use super::parsers::{INLINE_CSV, RULES, sheet};
use crate::cache::TileCache;
use crate::catalog::Watched;
use crate::config::Config;
use crate::{http::Handler, service::App};

const CONFIG: &str = "cache.store = 'none'\nwms.max_size = 99\ntiles.metatile = 1
maps.s = { style = 's.xml', features = true, variables.v.default = 1 }";
const ITEMS: &str = "/ogcapi/collections/s:l/items";
const GET_FEATURE: &str = "/wfs?SERVICE=WFS&VERSION=2.0.0&REQUEST=GetFeature&TYPENAMES=s:l";

/// Asks a server for the URL that `url` makes of each damaged sample. The samples themselves must succeed.
fn fuzz_server(samples: &[impl AsRef<[u8]>], url: impl Fn(&[u8]) -> Vec<u8>) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("config.toml");
    let style = sheet(RULES[0], INLINE_CSV).replace("image-filters", "xml-filters");
    std::fs::write(folder.path().join("s.xml"), style).unwrap();
    std::fs::write(&path, CONFIG).unwrap();

    let catalog = Watched::start(move || Config::from_arguments(std::slice::from_ref(&path))).unwrap();
    let app = App { tiles: TileCache::new(&catalog.current().config).unwrap(), catalog };
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let status = |bytes: &[u8]| {
        let request = hyper::Request::get(url(bytes)).body(()).ok()?;
        Some(runtime.block_on(app.answer(request.into_parts().0, Default::default())).status())
    };

    for sample in samples.iter().map(AsRef::as_ref) {
        assert!(status(sample).is_some_and(|status| status.is_success()), "{}", sample.escape_ascii());
    }
    // An operation that a protocol does not have is answered with 501.
    fuzz(1500, samples, |bytes| assert!(status(bytes).is_none_or(|status| !status.is_server_error() || status == 501)));
}

fn fuzz_parameter(url_start: &str, samples: &[&str]) {
    fuzz_server(samples, |bytes| format!("{url_start}{}", percent_encode(bytes, NON_ALPHANUMERIC)).into());
}

#[test]
fn maps_and_tiles() {
    let wms = "/wms?SERVICE=WMS&VERSION=1.3.0&LAYERS=s:l&CRS=EPSG:4326&BBOX=0,0,0.001,0.001&WIDTH=20&HEIGHT=20&FORMAT=image/png";
    let samples = [
        format!("{wms}&REQUEST=GetMap&DPI=96&BGCOLOR=0x102030&EXCEPTIONS=INIMAGE&FILTER=n%3E1"),
        format!("{wms}&REQUEST=GetFeatureInfo&QUERY_LAYERS=s:l&I=3&J=17&FEATURE_COUNT=2").replace("4326", "3035"),
        format!("{wms}&REQUEST=GetLegendGraphic&LAYER=s&SCALE=1000"),
        "/wmts?SERVICE=WMTS&VERSION=1.0.0&REQUEST=GetTile&LAYER=s&STYLE=default&FORMAT=image/png&TILEMATRIXSET=WebMercatorQuad&TILEMATRIX=1&TILEROW=0&TILECOL=1".into(),
        "/wmts/1.0.0/s/default/WorldCRS84Quad/2/1/4/3/3.json".into(),
        "/tms/1.0.0/s@geodetic/3/2/1.png".into(),
        "/tiles/s/19/262144/262143.pbf?v=2".into(),
        "/tiles/s/2/1/1@2x.jpg/status".into(),
    ];
    fuzz_server(&samples, <[u8]>::to_vec);
}

#[test]
fn feature_queries() {
    let samples = [
        format!("{ITEMS}?bbox=170,-1,1,1&sortby=-n,t&limit=1&offset=1&properties=t,area(geometry)&f=csv"),
        format!("{ITEMS}?near=0.1,0.2&radius=90000&crs=EPSG:3035&geometry=buffer(simplify(geometry,2),5)"),
        format!("{ITEMS}/1?f=html"),
        "/ogcapi/collections/s:l/aggregate?group-by=t&compute=sum(n),stddev(n),extent,union&having=count%3E0".into(),
        "/ogcapi/collections/s/map/tiles/WebMercatorQuad/2/1/1".into(),
        format!("{GET_FEATURE}&BBOX=0,0,1,1,urn:ogc:def:crs:EPSG::4326&COUNT=1&STARTINDEX=1&SORTBY=n+DESC"),
    ];
    fuzz_server(&samples, <[u8]>::to_vec);
}

#[test]
fn cql2_text() {
    let samples = [
        "n + 2 * -3 ^ 2 % 4 div 1 BETWEEN 1 AND 5.5e1 OR NOT (\"t\" IN ('a''b', 'c') AND n IS NOT NULL)",
        "ACCENTI(CASEI(t)) LIKE accenti(casei('_b\\%%'))",
        "S_INTERSECTS(buffer(geometry, 10), POLYGON((0 0, 1 0, 1 1, 0 0))) AND S_WITHIN(geometry, BBOX(170, -5, 5, 5))",
        "distance(centroid(convex_hull(geometry)), MULTIPOINT((1 2), (3 4))) < area(geometry) + length(geometry)",
        "T_DURING(INTERVAL('2020-01-01', '2020-02-01'), INTERVAL('2019-01-01', '..'))",
        "TIMESTAMP('2020-01-01T10:00:00Z') > TIMESTAMP('2019-01-01T10:00:00.5Z')",
    ];
    fuzz_parameter(&format!("{ITEMS}?filter="), &samples);
}

#[test]
fn cql2_json() {
    let samples = [
        r#"{"op":"or","args":[{"op":"in","args":[{"property":"n"},[1,2]]},{"op":"like","args":[{"property":"t"},"a%"]}]}"#,
        r#"{"op":"s_crosses","args":[{"property":"geometry"},{"type":"LineString","coordinates":[[0,0],[1,1]]}]}"#,
        r#"{"op":"not","args":[{"op":"s_touches","args":[{"property":"geometry"},{"bbox":[0,0,1,1]}]}]}"#,
        r#"{"op":"t_after","args":[{"date":"2020-01-01"},{"interval":["..","2019-01-01"]}]}"#,
    ];
    fuzz_parameter(&format!("{ITEMS}?filter-lang=cql2-json&filter="), &samples);
}

#[test]
fn filter_encoding() {
    let samples = [
        "<Filter><Or><PropertyIsBetween><ValueReference>n</ValueReference><LowerBoundary><Literal>1</Literal></LowerBoundary>\
         <UpperBoundary><Literal>2</Literal></UpperBoundary></PropertyIsBetween><PropertyIsLike wildCard='*' singleChar='.' escapeChar='!'>\
         <ValueReference>t</ValueReference><Literal>a!.*</Literal></PropertyIsLike></Or></Filter>",
        "<Filter><DWithin><ValueReference>geometry</ValueReference><Polygon srsName='EPSG:3857'><exterior><LinearRing>\
         <posList srsDimension='2'>0 0 9 0 9 9 0 0</posList></LinearRing></exterior></Polygon><Distance uom='m'>5</Distance></DWithin></Filter>",
        "<Filter><BBOX><Envelope><lowerCorner>0 0</lowerCorner><upperCorner>1 1</upperCorner></Envelope></BBOX></Filter>",
    ];
    fuzz_parameter(&format!("{GET_FEATURE}&FILTER="), &samples);
}
