//! GetCapabilities.

use super::types::TypeName;
use super::{GML, GML_TYPE, OWS, VERSIONS, WFS, XML_TYPE};
use crate::catalog::{Catalog, CollectionEntry};
use crate::cql2::FUNCTIONS;
use crate::crs::GLOBE;
use crate::file::xml::Xml;
use crate::service::crs_uri;
use crate::service::streaming::{Failure, Stream};

/// Of the standards' conformance classes, the names of those that are met, and of those that are not.
const SERVICE_CLASSES: [&str; 2] = [
    "KVPEncoding XMLEncoding ImplementsResultPaging",
    "ImplementsBasicWFS ImplementsTransactionalWFS ImplementsLockingWFS SOAPEncoding ImplementsInheritance ImplementsRemoteResolve \
     ImplementsStandardJoins ImplementsSpatialJoins ImplementsTemporalJoins ImplementsFeatureVersioning ManageStoredQueries",
];
const FILTER_CLASSES: [&str; 2] = [
    "ImplementsQuery ImplementsAdHocQuery ImplementsFunctions ImplementsResourceId ImplementsMinStandardFilter \
     ImplementsStandardFilter ImplementsMinSpatialFilter ImplementsSpatialFilter ImplementsMinTemporalFilter \
     ImplementsTemporalFilter ImplementsSorting ImplementsMinimumXPath",
    "ImplementsVersionNav ImplementsExtendedOperators ImplementsSchemaElementFunc",
];

pub fn answer(catalog: &Catalog, url: &str, stream: &mut Stream) -> Result<(), Failure> {
    let entries = catalog.collections();
    let mut namespaces: Vec<(String, String)> =
        entries.iter().map(TypeName::of).map(|name| (format!("xmlns:{}", name.prefix), name.namespace)).collect();
    namespaces.sort();
    namespaces.dedup_by(|a, b| a.0 == b.0);

    let mut attributes: Vec<(&str, &dyn std::fmt::Display)> = vec![
        ("version", &VERSIONS[0]),
        ("xmlns:wfs", &WFS),
        ("xmlns:ows", &OWS),
        ("xmlns:gml", &GML),
        ("xmlns:fes", &"http://www.opengis.net/fes/2.0"),
        ("xmlns:xlink", &"http://www.w3.org/1999/xlink"),
        ("xmlns:xsd", &"http://www.w3.org/2001/XMLSchema"),
    ];
    attributes.extend(namespaces.iter().map(|(name, uri)| (name.as_str(), uri as &dyn std::fmt::Display)));

    let mut xml = Xml::new();
    xml.open_with("wfs:WFS_Capabilities", &attributes);
    xml.open("ows:ServiceIdentification").text("ows:Title", &catalog.config.server.title);
    xml.text("ows:ServiceType", "WFS").text("ows:ServiceTypeVersion", VERSIONS[0]).close("ows:ServiceIdentification");
    operations(&mut xml, url, catalog.config.features.max_page.0);

    // The schema allows no empty list.
    if !entries.is_empty() {
        xml.open("wfs:FeatureTypeList");
        entries.iter().for_each(|entry| feature_type(&mut xml, catalog, entry));
        xml.close("wfs:FeatureTypeList");
    }
    filter_capabilities(&mut xml);

    stream.set_media_type(XML_TYPE);
    stream.write(xml.finish());
    Ok(())
}

fn constraint(xml: &mut Xml, element: &str, name: &str, value: impl std::fmt::Display) {
    xml.open_with(element, &[("name", &name)])
        .empty("ows:NoValues", &[])
        .text("ows:DefaultValue", value)
        .close(element);
}

fn conformance(xml: &mut Xml, element: &str, [met, unmet]: [&str; 2]) {
    met.split_whitespace().for_each(|name| constraint(xml, element, name, "TRUE"));
    unmet.split_whitespace().for_each(|name| constraint(xml, element, name, "FALSE"));
}

/// A parameter's name, and the values that it takes.
type Parameter<'a> = (&'a str, &'a [&'a str]);

fn operations(xml: &mut Xml, url: &str, max_page: u32) {
    let formats = [GML_TYPE, "text/xml; subtype=gml/3.2", "application/geo+json", "application/json"];
    let operations: [(&str, &[Parameter]); 3] = [
        ("GetCapabilities", &[("AcceptVersions", &VERSIONS)]),
        ("DescribeFeatureType", &[("outputFormat", &formats[..2])]),
        ("GetFeature", &[("outputFormat", &formats), ("resultType", &["results", "hits"])]),
    ];

    xml.open("ows:OperationsMetadata");
    for (name, parameters) in operations {
        xml.open_with("ows:Operation", &[("name", &name)]).open("ows:DCP").open("ows:HTTP");
        xml.empty("ows:Get", &[("xlink:href", &format!("{url}?"))])
            .empty("ows:Post", &[("xlink:href", &url)])
            .close("ows:DCP");
        for (name, values) in parameters {
            xml.open_with("ows:Parameter", &[("name", name)])
                .open("ows:AllowedValues")
                .each("ows:Value", *values)
                .close("ows:Parameter");
        }
        xml.close("ows:Operation");
    }
    conformance(xml, "ows:Constraint", SERVICE_CLASSES);
    constraint(xml, "ows:Constraint", "CountDefault", max_page);
    xml.close("ows:OperationsMetadata");
}

pub fn urn(code: u32) -> String {
    format!("urn:ogc:def:crs:EPSG::{code}")
}

fn feature_type(xml: &mut Xml, catalog: &Catalog, entry: &CollectionEntry) {
    let layer = entry.layer();
    let codes = crs_uri::offered(catalog, &layer.model.crs);
    let bounds = layer.span().ok().map(|span| span.plain).filter(|bounds| !bounds.is_empty()).unwrap_or(GLOBE);

    xml.open("wfs:FeatureType").text("wfs:Name", TypeName::of(entry).qualified()).text("wfs:Title", layer.title());
    xml.each("wfs:Abstract", &layer.model.description);
    xml.text("wfs:DefaultCRS", urn(codes[0])).each("wfs:OtherCRS", codes[1..].iter().map(|&code| urn(code)));
    xml.open("ows:WGS84BoundingBox").text("ows:LowerCorner", format_args!("{} {}", bounds.min.x, bounds.min.y));
    xml.text("ows:UpperCorner", format_args!("{} {}", bounds.max.x, bounds.max.y)).close("wfs:FeatureType");
}

fn filter_capabilities(xml: &mut Xml) {
    // `names` are apart by spaces.
    let list = |xml: &mut Xml, element: &str, names: &str| {
        xml.open(&format!("fes:{element}s"));
        names.split_whitespace().for_each(|name| _ = xml.empty(&format!("fes:{element}"), &[("name", &name)]));
        xml.close(&format!("fes:{element}s"));
    };
    let names_of = |operators: &[(&str, &str)]| operators.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(" ");

    xml.open("fes:Filter_Capabilities").open("fes:Conformance");
    conformance(xml, "fes:Constraint", FILTER_CLASSES);
    xml.close("fes:Conformance");
    xml.open("fes:Id_Capabilities")
        .empty("fes:ResourceIdentifier", &[("name", &"fes:ResourceId")])
        .close("fes:Id_Capabilities");

    xml.open("fes:Scalar_Capabilities").empty("fes:LogicalOperators", &[]);
    let comparisons = names_of(&super::filter::COMPARISONS);
    list(
        xml,
        "ComparisonOperator",
        &format!("{comparisons} PropertyIsLike PropertyIsNull PropertyIsNil PropertyIsBetween"),
    );
    xml.close("fes:Scalar_Capabilities").open("fes:Spatial_Capabilities");
    list(
        xml,
        "GeometryOperand",
        "gml:Envelope gml:Point gml:MultiPoint gml:LineString gml:MultiCurve gml:Polygon gml:MultiSurface",
    );
    list(xml, "SpatialOperator", &format!("{} DWithin Beyond", names_of(&super::filter::SPATIAL)));
    xml.close("fes:Spatial_Capabilities").open("fes:Temporal_Capabilities");
    list(xml, "TemporalOperand", "gml:TimeInstant gml:TimePeriod");
    // The schema has no name for the last, AnyInteracts.
    list(xml, "TemporalOperator", &names_of(&super::filter::TEMPORAL[..super::filter::TEMPORAL.len() - 1]));
    xml.close("fes:Temporal_Capabilities").open("fes:Functions");

    let type_of = |kind: &str| if kind == "number" { "xsd:double" } else { "gml:AbstractGeometryType" };
    for (name, arguments, result) in FUNCTIONS {
        xml.open_with("fes:Function", &[("name", &name)]).text("fes:Returns", type_of(result)).open("fes:Arguments");
        for kind in arguments {
            xml.open_with("fes:Argument", &[("name", kind)]).text("fes:Type", type_of(kind)).close("fes:Argument");
        }
        xml.close("fes:Function");
    }
}
