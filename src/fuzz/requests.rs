//! The requests of each protocol, and the filters in them. None may make the server fail.

use http_body_util::BodyExt;
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};

use super::fuzz;
use super::parsers::{INLINE_CSV, RULES, sheet};
use crate::cache::TileCache;
use crate::catalog::Watched;
use crate::config::Config;
use crate::http::{Handler, RequestBody};
use crate::service::App;

const CONFIG: &str = "cache.store = 'none'\nwms.max_size = 99\ntiles.metatile = 1
maps.s = { style = 's.xml', features = true, variables.v.default = 1 }";
const ITEMS: &str = "/ogcapi/collections/s:l/items";
const GET_FEATURE: &str = "/wfs?SERVICE=WFS&VERSION=2.0.0&REQUEST=GetFeature&TYPENAMES=s:l";

/// The first line is the URL, and headers follow. With a body, after an empty line, the request is a POST.
fn request(text: &[u8]) -> Option<hyper::Request<RequestBody>> {
    let (head, body) = match text.windows(2).position(|pair| pair == b"\n\n") {
        Some(end) => (&text[..end], &text[end + 2..]),
        None => (text, &[][..]),
    };

    let mut lines = head.split(|&byte| byte == b'\n');
    let mut request = hyper::Request::builder().method(if body.is_empty() { "GET" } else { "POST" }).uri(lines.next()?);
    for line in lines {
        let colon = line.iter().position(|&byte| byte == b':')?;
        request = request.header(&line[..colon], &line[colon + 1..]);
    }
    request.body(RequestBody::of(body)).ok()
}

/// Hands a server the [`request`] that `complete` makes of each damaged sample. The samples themselves must succeed.
fn fuzz_server(samples: &[impl AsRef<[u8]>], complete: impl Fn(&[u8]) -> Vec<u8>) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("config.toml");
    let style = sheet(RULES[0], INLINE_CSV).replace("image-filters", "xml-filters");
    std::fs::write(folder.path().join("s.xml"), style).unwrap();
    std::fs::write(&path, CONFIG).unwrap();

    let catalog = Watched::start(move || Config::from_arguments(std::slice::from_ref(&path))).unwrap();
    let app = App { tiles: TileCache::new(&catalog.current().config).unwrap(), catalog };
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let status = |bytes: &[u8]| {
        let (head, body) = request(&complete(bytes))?.into_parts();
        let reply = runtime.block_on(app.answer(head, body));
        let status = reply.status();
        drop(runtime.block_on(reply.into_body().collect()));
        Some(status)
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
        "/tiles/s/1/1/0.pbf\naccept-encoding:br, gzip;q=0.5\nif-none-match:W/\"a\", \"b\"\nauthorization:Bearer a".into(),
        "/wms?SERVICE=WMS&REQUEST=GetCapabilities\nhost:[::1]:80\nforwarded:proto=https;host=\"a\"\nx-forwarded-prefix:/b".into(),
    ];
    fuzz_server(&samples, <[u8]>::to_vec);
}

#[test]
fn feature_queries() {
    let samples = [
        format!("{ITEMS}?bbox=170,-1,1,1&sortby=-n,t&limit=1&offset=1&properties=t,area(geometry)&f=csv"),
        format!("{ITEMS}?near=0.1,0.2&radius=90000&crs=EPSG:3035&geometry=buffer(simplify(geometry,2),5)"),
        format!("{ITEMS}/1?f=html"),
        format!("{ITEMS}?sortby=n&cursor=WyIxIiwiMSJd\naccept:text/html;q=0.5, application/geo+json"),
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

#[test]
fn wfs_posts() {
    let samples = [
        "<w:GetFeature xmlns:w='w' xmlns:f='f' service='WFS' version='2.0.0' count='1'><w:Query typeNames='s:l'>\
         <w:PropertyName>t</w:PropertyName><f:Filter><f:ResourceId rid='l.1'/></f:Filter><f:SortBy><f:SortProperty>\
         <f:ValueReference>n</f:ValueReference><f:SortOrder>DESC</f:SortOrder></f:SortProperty></f:SortBy></w:Query></w:GetFeature>",
        "<DescribeFeatureType service='WFS'><TypeName>s:l</TypeName></DescribeFeatureType>",
        "SERVICE=WFS&REQUEST=GetCapabilities&ACCEPTVERSIONS=2.0.0",
    ];
    fuzz_server(&samples, |body| [b"/wfs\n\n", body].concat());
}
