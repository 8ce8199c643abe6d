//! WFS 2.0.

use crate::features::towns;
use crate::harness::*;

const GET_FEATURE: [(&str, &str); 4] =
    [("SERVICE", "WFS"), ("VERSION", "2.0.0"), ("REQUEST", "GetFeature"), ("TYPENAMES", "b:towns")];

fn ids(reply: Response) -> Vec<String> {
    reply.ok().text().split("<b:towns gml:id=\"towns.").skip(1).map(|rest| rest[..1].to_owned()).collect()
}

#[test]
fn filter_encoding_picks_what_cql2_would_with_latitude_first() {
    let (_folder, server) = towns("");
    let property = |name: &str| format!("<fes:ValueReference>{name}</fes:ValueReference>");
    let [name, geom, seen, people] = ["b:name", "geom", "seen", "people"].map(property);
    let ring =
        "<gml:exterior><gml:LinearRing><gml:posList>50 7 52 7 50 8 50 7</gml:posList></gml:LinearRing></gml:exterior>";

    for (operator, expected) in [
        (format!("<PropertyIsEqualTo matchCase='false'>{name}<Literal>āPIA</Literal></PropertyIsEqualTo>"), "3"),
        (format!("<PropertyIsLike wildCard='*' singleChar='.' escapeChar='!'>{name}<Literal>.o*</Literal></PropertyIsLike>"), "14"),
        (format!("<PropertyIsBetween>{people}<LowerBoundary><Literal>-5</Literal></LowerBoundary><UpperBoundary><Literal>1.5</Literal></UpperBoundary></PropertyIsBetween>"), "24"),
        (format!("<Not><PropertyIsNull>{seen}</PropertyIsNull></Not>"), "12"),
        (format!("<After>{seen}<gml:TimeInstant><gml:timePosition>2020-06-01T00:00:00Z</gml:timePosition></gml:TimeInstant></After>"), "2"),
        (format!("<Within>{geom}<gml:Polygon>{ring}</gml:Polygon></Within>"), "1"),
        (format!("<DWithin>{geom}<gml:Point srsName='EPSG:4326'><gml:pos>180 -18</gml:pos></gml:Point><Distance uom='km'>200</Distance></DWithin>"), "2"),
        ("<BBOX><gml:Envelope><gml:lowerCorner>-20 170</gml:lowerCorner><gml:upperCorner>0 -170</gml:upperCorner></gml:Envelope></BBOX>".into(), "23"),
        ("<ResourceId rid='towns.4'/><ResourceId rid='towns.1'/>".into(), "14"),
    ] {
        let filter = format!("<Filter>{operator}</Filter>");
        assert_eq!(ids(server.query("/wfs", &[&GET_FEATURE[..], &[("FILTER", &filter)]].concat())).concat(), expected, "{operator}");

        let body = format!(
            "<w:GetFeature service='WFS' version='2.0.0' xmlns:w='http://www.opengis.net/wfs/2.0' xmlns:fes='http://www.opengis.net/fes/2.0' \
             xmlns:gml='http://www.opengis.net/gml/3.2'><w:Query typeNames='b:towns'>{filter}</w:Query></w:GetFeature>"
        );
        assert_eq!(ids(server.request_with_body("POST", "/wfs", &[], body)).concat(), expected, "{operator}");
    }

    let nested = format!("<GetFeature>{}", "<Not>".repeat(50_000));
    server.request_with_body("POST", "/wfs", &[], nested).refused(400, "depth");
    server
        .request_with_body("POST", "/wfs", &[], "<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>")
        .refused(400, "OperationParsingFailed");
}

#[test]
fn pages_hits_and_axis_orders() {
    let (_folder, server) = towns("");
    let get = |more: &[(&str, &str)]| server.query("/wfs", &[&GET_FEATURE[..], more].concat());

    let page = get(&[("COUNT", "2"), ("STARTINDEX", "1"), ("SORTBY", "people DESC")]);
    assert!(
        page.text().contains("numberMatched=\"4\" numberReturned=\"2\" next=") && page.text().contains("STARTINDEX=3")
    );
    assert_eq!(ids(page), ["1", "4"]);
    assert!(
        get(&[("RESULTTYPE", "hits"), ("BBOX", "50,7,51,8")])
            .text()
            .contains("numberMatched=\"1\" numberReturned=\"0\"")
    );

    assert!(get(&[("RESOURCEID", "towns.1")]).text().contains(">50.7 7.1 60</gml:pos>"));
    assert!(get(&[("RESOURCEID", "towns.1"), ("SRSNAME", "EPSG:4326")]).text().contains(">7.1 50.7 60</gml:pos>"));
    let json = get(&[("OUTPUTFORMAT", "application/json"), ("PROPERTYNAME", "name,geom")]).json();
    assert_eq!(json["features"][0]["geometry"]["coordinates"][0], 7.1);
    assert_eq!(json["features"][0]["properties"], serde_json::json!({ "name": "Bonn <b>" }));
    get(&[("TYPENAMES", "a:towns"), ("SORTBY", "secret")]).refused(400, "no property");
}

#[test]
fn its_documents_are_valid() {
    let Ok(schemas) = std::env::var("WFS_SCHEMAS") else {
        return print_uncaptured("SKIPPED: validation against the OGC's schemas: WFS_SCHEMAS is not set");
    };
    let (folder, _) = towns("");
    let shapes = "wkt,1 a\n\"POLYGON((0 0,4 0,4 4,0 0),(2 1,3 1,3 2,2 1))\",1\n\"GEOMETRYCOLLECTION(POINT(1 1),MULTILINESTRING((0 0,1 1)))\",2";
    let server = folder.write("shapes.csv", shapes).serve("b.gpkg shapes.csv");

    let validate = |schema: &str, query: &str| {
        folder.write("reply.xml", server.get(&format!("/wfs?SERVICE=WFS&{query}")).body);
        let mut xmllint = folder.command("xmllint");
        xmllint.env("XML_CATALOG_FILES", format!("{schemas}/catalog.xml")).args([
            "--nonet",
            "--noout",
            "--schema",
            schema,
            "reply.xml",
        ]);
        Ran::from(xmllint.output().unwrap()).ok();
    };
    let wfs = "http://schemas.opengis.net/wfs/2.0/wfs.xsd";
    validate(wfs, "REQUEST=GetCapabilities");
    validate(wfs, "REQUEST=GetFeature&TYPENAMES=none");

    for (map, name) in [("b", "b:towns"), ("shapes", "shapes:shapes")] {
        folder.write("type.xsd", server.get(&format!("/wfs?REQUEST=DescribeFeatureType&TYPENAMES={name}")).ok().body);
        let imports = format!(
            "<import namespace='http://www.opengis.net/wfs/2.0' schemaLocation='{wfs}'/><import namespace='urn:kachel:{map}' schemaLocation='type.xsd'/>"
        );
        folder.write("both.xsd", format!("<schema xmlns='http://www.w3.org/2001/XMLSchema'>{imports}</schema>"));
        validate("both.xsd", &format!("REQUEST=GetFeature&TYPENAMES={name}"));
        validate("both.xsd", &format!("REQUEST=GetFeature&TYPENAMES={name}&COUNT=1&STARTINDEX=1"));
    }
}
