//! GML 3.2: writing features, and reading the geometries of filters.

use std::fmt::Write;

use roxmltree::Node;

use super::types::{self, TypeName};
use crate::cql2::{self, Expr, Syntax};
use crate::error::{Error, Result};
use crate::features::{Collection, Output, Shaping};
use crate::file::xml::escape_html;
use crate::geometry::Point;
use crate::geometry::simple::{Position, Simple, SimpleKind};
use crate::service::crs_uri::NamedCrs;

/// The names of the elements that a type's features are written with.
pub struct Elements {
    feature: String,
    /// One for each of the properties that are returned.
    properties: Vec<String>,
    geometry: String,
    /// Whether the schema promises multi-geometries.
    is_multi: bool,
    crs_name: String,
}

impl Elements {
    pub fn new(collection: &Collection<'_>, name: &TypeName, shaping: &Shaping, crs_name: &str) -> Self {
        let mut all: Vec<String> =
            types::element_names(collection).iter().map(|local| format!("{}:{local}", name.prefix)).collect();
        let geometry = all.pop().unwrap_or_default();
        let is_returned = |field: usize| {
            shaping.properties.iter().any(|(_, value)| matches!(value, Expr::Field(own, _) if *own == field))
        };
        let properties = all
            .into_iter()
            .zip(collection.context.visible)
            .filter(|(_, field)| is_returned(**field))
            .map(|(name, _)| name);

        let is_multi =
            collection.layout.geometry_kind.is_some_and(|kind| kind.multi() == kind && kind.member().is_some());
        Self {
            feature: name.qualified(),
            properties: properties.collect(),
            geometry,
            is_multi,
            crs_name: escape_html(crs_name),
        }
    }

    /// A null is left out.
    pub fn member(&self, id: &str, feature: Output) -> String {
        // Writing to a string cannot fail.
        let mut out = format!("<wfs:member><{} gml:id=\"{id}\">", self.feature);
        for (element, value) in self.properties.iter().zip(&feature.values).filter(|(_, value)| !value.is_null()) {
            let _ = write!(out, "<{element}>{}</{element}>", escape_html(value));
        }

        if let Some(geometry) = feature.geometry.filter(|geometry| !geometry.is_empty()) {
            let geometry = if self.is_multi { geometry.into_multi() } else { geometry };
            let dimensions = 2 + usize::from(geometry.has_z());
            let attributes = format!(" srsName=\"{}\" srsDimension=\"{dimensions}\"", self.crs_name);
            let _ = write!(out, "<{}>", self.geometry);
            write_geometry(&geometry, &format!("{id}.geometry"), &attributes, dimensions, &mut out);
            let _ = write!(out, "</{}>", self.geometry);
        }
        let _ = writeln!(out, "</{}></wfs:member>", self.feature);
        out
    }
}

/// The element of a kind, and that around each of its members.
fn element_names(kind: SimpleKind) -> (&'static str, &'static str) {
    match kind {
        SimpleKind::MultiPoint => ("MultiPoint", "pointMember"),
        SimpleKind::MultiLineString => ("MultiCurve", "curveMember"),
        SimpleKind::MultiPolygon => ("MultiSurface", "surfaceMember"),
        SimpleKind::GeometryCollection => ("MultiGeometry", "geometryMember"),
        single => (single.name(), ""),
    }
}

fn write_geometry(geometry: &Simple, id: &str, attributes: &str, dimensions: usize, out: &mut String) {
    let write_positions = |element: &str, line: &Simple, out: &mut String| {
        let _ = write!(out, "<gml:{element} srsDimension=\"{dimensions}\">");
        for Position { xy, z } in &line.positions {
            [xy.x, xy.y, z.unwrap_or(0.0)][..dimensions].iter().for_each(|number| _ = write!(out, "{number} "));
        }
        out.truncate(out.trim_end().len());
        let _ = write!(out, "</gml:{element}>");
    };

    let (element, member_element) = element_names(geometry.kind);
    let _ = write!(out, "<gml:{element} gml:id=\"{id}\"{attributes}>");
    if geometry.kind.has_positions() {
        write_positions(if geometry.kind == SimpleKind::Point { "pos" } else { "posList" }, geometry, out);
    }
    for (index, member) in geometry.members.iter().filter(|member| !member.is_empty()).enumerate() {
        if geometry.kind == SimpleKind::Polygon {
            let side = if index == 0 { "exterior" } else { "interior" };
            let _ = write!(out, "<gml:{side}><gml:LinearRing>");
            write_positions("posList", member, out);
            let _ = write!(out, "</gml:LinearRing></gml:{side}>");
        } else {
            let _ = write!(out, "<gml:{member_element}>");
            write_geometry(member, &format!("{id}.{index}"), "", dimensions, out);
            let _ = write!(out, "</gml:{member_element}>");
        }
    }
    let _ = write!(out, "</gml:{element}>");
}

pub fn children<'a, 'i>(node: Node<'a, 'i>) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(Node::is_element)
}

/// `None` if the element is no geometry. The elements of GML 2 and 3.1 are read too.
pub fn read(node: Node<'_, '_>, default_crs: &NamedCrs) -> Result<Option<Syntax>> {
    let named = node.attribute("srsName").map_or_else(|| Ok(default_crs.clone()), super::get_feature::named_crs)?;
    if matches!(node.tag_name().name(), "Envelope" | "Box") {
        let numbers = positions(node)?.iter().flat_map(|corner| [corner.xy.x, corner.xy.y]).collect();
        return Syntax::bbox(&named.ordered(numbers), Some(named.crs)).map(Some);
    }

    let Some(mut geometry) = read_geometry(node, 0)? else { return Ok(None) };
    if named.is_north_first {
        geometry.swap_axes();
    }
    Ok(Some(Syntax::Geometry(geometry, Some(named.crs))))
}

fn read_geometry(node: Node<'_, '_>, depth: usize) -> Result<Option<Simple>> {
    let name = node.tag_name().name();
    let kind = SimpleKind::ALL.into_iter().find(|&kind| kind.name() == name || element_names(kind).0 == name);
    let Some(kind) = kind.or((name == "LinearRing").then_some(SimpleKind::LineString)) else { return Ok(None) };
    if kind.has_positions() {
        return Ok(Some(Simple::of_positions(kind, positions(node)?)));
    }

    let member = |member: Node<'_, '_>| {
        let geometry = read_geometry(member, cql2::deeper(depth)?)?
            .filter(|it| kind.member().is_none_or(|wanted| it.kind == wanted));
        geometry.ok_or_else(|| Error::bad_request(format!("<{name}> cannot have a <{}>", member.tag_name().name())))
    };
    Ok(Some(Simple::of_members(kind, children(node).flat_map(children).map(member).collect::<Result<Vec<_>>>()?)))
}

/// From the children `pos`, `posList`, `coordinates`, `lowerCorner` and `upperCorner`. Heights are dropped.
fn positions(node: Node<'_, '_>) -> Result<Vec<Position>> {
    let mut positions = Vec::new();
    for child in children(node) {
        let text = child.text().unwrap_or("").trim();
        let words: Vec<&str> = text.split([' ', ',', '\n', '\t', '\r']).filter(|word| !word.is_empty()).collect();
        let dimensions = match child.tag_name().name() {
            "posList" => child.ancestors().find_map(|it| it.attribute("srsDimension")?.parse().ok()).unwrap_or(2),
            "coordinates" => text.split_whitespace().next().map_or(0, |first| first.split(',').count()),
            _ => words.len(),
        };

        let numbers: Option<Vec<f64>> =
            words.iter().map(|word| word.parse().ok().filter(|it: &f64| it.is_finite())).collect();
        let numbers = numbers.filter(|numbers| dimensions >= 2 && numbers.len().is_multiple_of(dimensions));
        let numbers = numbers
            .ok_or_else(|| Error::bad_request(format!("<{}> does not have coordinates", child.tag_name().name())))?;
        positions
            .extend(numbers.chunks(dimensions).map(|position| Position::from(Point::new(position[0], position[1]))));
    }
    Ok(positions)
}
