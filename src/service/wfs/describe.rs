//! DescribeFeatureType: the XML schema of some feature types.

use super::types::{self, TypeName};
use super::{GML, GML_TYPE};
use crate::catalog::Catalog;
use crate::features::Collection;
use crate::file::xml::Xml;
use crate::geometry::simple::SimpleKind;
use crate::http::request::url_encoded;
use crate::record::FieldType;
use crate::service::parameters::Parameters;
use crate::service::streaming::{Failure, Stream};

const XSD: &str = "http://www.w3.org/2001/XMLSchema";

/// `names` are apart by commas.
pub fn url(service: &str, names: &str) -> String {
    format!("{service}?SERVICE=WFS&VERSION=2.0.0&REQUEST=DescribeFeatureType&TYPENAMES={}", url_encoded(names))
}

pub fn answer(catalog: &Catalog, parameters: &Parameters, service: &str, stream: &mut Stream) -> Result<(), Failure> {
    let mut entries = match parameters.get(parameters.name_in_use("TYPENAMES", "TYPENAME")) {
        Some(names) => names.split(',').map(|name| types::find(catalog, name.trim())).collect::<Result<_, _>>()?,
        None => catalog.collections(),
    };
    entries.sort_by_key(|entry| (entry.map.name.clone(), entry.id()));
    entries.dedup_by_key(|entry| entry.id());

    let mut xml = Xml::new();
    let by_map: Vec<_> = entries.chunk_by(|a, b| a.map.name == b.map.name).collect();
    if let [entries] = by_map[..] {
        let TypeName { prefix, namespace, .. } = TypeName::of(&entries[0]);
        xml.open_with(
            "xsd:schema",
            &[
                ("xmlns:xsd", &XSD),
                ("xmlns:gml", &GML),
                (&format!("xmlns:{prefix}"), &namespace),
                ("targetNamespace", &namespace),
                ("elementFormDefault", &"qualified"),
            ],
        );
        xml.empty(
            "xsd:import",
            &[("namespace", &GML), ("schemaLocation", &"http://schemas.opengis.net/gml/3.2.1/gml.xsd")],
        );
        for entry in entries {
            entry.open(&entry.map.variables, &stream.cancellation, |collection| {
                feature_type(&mut xml, &TypeName::of(entry), collection);
                Ok(())
            })?;
        }
    } else {
        // A schema has one namespace, so those of several maps are imported.
        xml.open_with("xsd:schema", &[("xmlns:xsd", &XSD)]);
        for entries in by_map {
            let names: Vec<String> = entries.iter().map(|entry| TypeName::of(entry).qualified()).collect();
            xml.empty(
                "xsd:import",
                &[
                    ("namespace", &TypeName::of(&entries[0]).namespace),
                    ("schemaLocation", &url(service, &names.join(","))),
                ],
            );
        }
    }

    stream.set_media_type(GML_TYPE);
    stream.write(xml.finish());
    Ok(())
}

fn feature_type(xml: &mut Xml, name: &TypeName, collection: &Collection<'_>) {
    let field_types = collection.context.visible.iter().map(|&field| match collection.layout.fields[field].kind {
        FieldType::Boolean => "xsd:boolean",
        FieldType::Integer => "xsd:long",
        FieldType::Real => "xsd:double",
        FieldType::Text | FieldType::Json => "xsd:string",
        FieldType::Date => "xsd:date",
        FieldType::Timestamp => "xsd:dateTime",
    });
    let geometry_type = match collection.layout.geometry_kind {
        Some(SimpleKind::Point) => "gml:PointPropertyType",
        Some(SimpleKind::LineString) => "gml:CurvePropertyType",
        Some(SimpleKind::Polygon) => "gml:SurfacePropertyType",
        Some(SimpleKind::MultiPoint) => "gml:MultiPointPropertyType",
        Some(SimpleKind::MultiLineString) => "gml:MultiCurvePropertyType",
        Some(SimpleKind::MultiPolygon) => "gml:MultiSurfacePropertyType",
        Some(SimpleKind::GeometryCollection) | None => "gml:GeometryPropertyType",
    };

    let own_type = format!("{}Type", name.qualified());
    xml.empty(
        "xsd:element",
        &[("name", &name.local), ("type", &own_type), ("substitutionGroup", &"gml:AbstractFeature")],
    );
    xml.open_with("xsd:complexType", &[("name", &format!("{}Type", name.local))]).open("xsd:complexContent");
    xml.open_with("xsd:extension", &[("base", &"gml:AbstractFeatureType")]).open("xsd:sequence");
    for (element, kind) in types::element_names(collection).iter().zip(field_types.chain([geometry_type])) {
        xml.empty("xsd:element", &[("name", element), ("type", &kind), ("minOccurs", &0), ("maxOccurs", &1)]);
    }
    xml.close("xsd:complexType");
}
