//! GeoJSON, from a file or inline: a collection, a feature, a bare geometry, or one of these on each line.

use std::sync::Arc;

use serde::Deserialize;
use serde::de::{self, Deserializer, SeqAccess, Visitor};

use super::memory::Builder;
use super::{Parameters, Source};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::simple::{Position, Simple, SimpleKind};
use crate::geometry::{Geometry, Point, Role};
use crate::style::value::Value;

pub type Properties = serde_json::Map<String, serde_json::Value>;

/// Any GeoJSON object as it is written.
#[derive(Deserialize)]
#[serde(expecting = "a GeoJSON object")]
struct RawObject {
    #[serde(rename = "type")]
    kind: String,
    id: Option<serde_json::Value>,
    coordinates: Option<Nested>,
    geometry: Option<Box<Object>>,
    geometries: Option<Vec<Object>>,
    features: Option<Vec<Object>>,
    properties: Option<Properties>,
    crs: Option<serde_json::Value>,
}

/// The same with its coordinates packed, which happens as each is read, so that a large file stays small.
#[derive(Deserialize)]
#[serde(try_from = "RawObject")]
struct Object {
    id: Option<i64>,
    geometry: Geometry,
    /// Set if `geometry` lacks heights, or would be taken for another kind.
    exact: Option<Box<Simple>>,
    properties: Properties,
    features: Option<Vec<Object>>,
    crs: Option<String>,
}

/// Arrays of arrays, down to positions.
pub enum Nested {
    Number(f64),
    Position(Position),
    List(Vec<Nested>),
}

impl<'de> Deserialize<'de> for Nested {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(NestedVisitor)
    }
}

struct NestedVisitor;

impl<'de> Visitor<'de> for NestedVisitor {
    type Value = Nested;

    fn expecting(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("coordinates")
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Nested, E> {
        Ok(Nested::Number(number))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Nested, E> {
        Ok(Nested::Number(number as f64))
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Nested, E> {
        Ok(Nested::Number(number as f64))
    }

    /// Some writers give a missing height as null.
    fn visit_unit<E: de::Error>(self) -> Result<Nested, E> {
        Ok(Nested::List(Vec::new()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Nested, A::Error> {
        let list = std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<Vec<_>, _>>()?;
        Ok(if let [Nested::Number(x), Nested::Number(y), ref more @ ..] = list[..] {
            let z = if let [Nested::Number(z), ..] = *more { Some(z) } else { None };
            Nested::Position(Position { xy: Point::new(x, y), z })
        } else {
            Nested::List(list)
        })
    }
}

impl Nested {
    fn items(&self) -> Option<&[Self]> {
        if let Self::List(items) = self { Some(items) } else { None }
    }

    fn part(&self, role: Role, out: &mut Geometry) -> Option<()> {
        let positions = match self {
            Self::List(items) if role != Role::Point || items.is_empty() => items,
            Self::Position(_) if role == Role::Point => std::slice::from_ref(self),
            _ => return None,
        };

        for item in positions {
            let Self::Position(position) = item else { return None };
            out.push(position.xy);
        }
        out.finish(role);
        Some(())
    }

    fn has_z(&self) -> bool {
        match self {
            Self::Position(position) => position.z.is_some(),
            other => other.items().is_some_and(|items| items.iter().any(Self::has_z)),
        }
    }

    /// For arrays that [`Self::build`] has accepted.
    fn to_simple(&self, kind: SimpleKind) -> Simple {
        let items = self.items().unwrap_or(std::slice::from_ref(self)).iter();
        match kind.member() {
            Some(member) => Simple::of_members(kind, items.map(|item| item.to_simple(member))),
            None => Simple::of_positions(
                kind,
                items.filter_map(|it| if let Self::Position(at) = it { Some(*at) } else { None }),
            ),
        }
    }

    /// Adds a geometry of the GeoJSON type `kind`. `None` if the arrays are not nested as that type's are.
    pub fn build(&self, kind: &str, out: &mut Geometry) -> Option<()> {
        match kind {
            "Point" => self.part(Role::Point, out),
            "LineString" => self.part(Role::Line, out),
            "Polygon" => {
                self.items()?.iter().enumerate().try_for_each(|(index, ring)| ring.part(Role::of_ring(index), out))
            }
            _ => self.items()?.iter().try_for_each(|item| item.build(kind.strip_prefix("Multi")?, out)),
        }
    }
}

impl TryFrom<RawObject> for Object {
    type Error = String;

    fn try_from(raw: RawObject) -> Result<Self, String> {
        let mut geometry = Geometry::default();
        let mut exact = None;
        let mut features = None;
        match raw.kind.as_str() {
            "FeatureCollection" => features = Some(raw.features.ok_or("a FeatureCollection needs \"features\"")?),
            "Feature" => {
                (geometry, exact) = raw.geometry.map(|inner| (inner.geometry, inner.exact)).unwrap_or_default()
            }
            "GeometryCollection" => {
                let inner = raw.geometries.unwrap_or_default();
                inner.iter().for_each(|inner| geometry.extend(inner.geometry.parts()));
                let members = inner
                    .into_iter()
                    .filter_map(|it| it.exact.map(|exact| *exact).or(Simple::of_parts(it.geometry.parts())));
                exact = Some(Box::new(Simple::of_members(SimpleKind::GeometryCollection, members)));
            }
            name @ ("Point" | "LineString" | "Polygon" | "MultiPoint" | "MultiLineString" | "MultiPolygon") => {
                if let Some((nested, kind)) = raw.coordinates.zip(SimpleKind::named(name)) {
                    nested
                        .build(name, &mut geometry)
                        .ok_or_else(|| format!("these are not the coordinates of a {name}"))?;
                    let looks_single = kind.multi() == kind && geometry.parts().elements().count() == 1;
                    exact = (looks_single || nested.has_z()).then(|| Box::new(nested.to_simple(kind)));
                }
            }
            "Topology" => return Err("this is TopoJSON; give the datasource the type \"topojson\"".to_owned()),
            other => return Err(format!("\"{other}\" is not a type of GeoJSON")),
        }
        let crs = raw.crs.and_then(|crs| {
            let (name, code) = (&crs["properties"]["name"], &crs["properties"]["code"]);
            name.as_str().map(str::to_owned).or(code.as_u64().map(|code| format!("EPSG:{code}")))
        });
        Ok(Self {
            id: raw.id.and_then(|id| id.as_i64()),
            geometry,
            exact,
            properties: raw.properties.unwrap_or_default(),
            features,
            crs,
        })
    }
}

pub fn geometry(text: &str) -> Option<Geometry> {
    serde_json::from_str::<Object>(text).ok().map(|object| object.geometry)
}

/// Adds a feature whose properties are JSON. Arrays and objects become their JSON text.
pub fn add(
    builder: &mut Builder,
    id: Option<i64>,
    geometry: Geometry,
    exact: Option<Box<Simple>>,
    properties: Properties,
) -> Result<()> {
    let value = |json: serde_json::Value| match json {
        serde_json::Value::Null => Value::Null,
        serde_json::Value::Bool(truth) => Value::Bool(truth),
        serde_json::Value::Number(number) => {
            number.as_i64().map(Value::Int).or(number.as_f64().map(Value::Float)).unwrap_or_default()
        }
        serde_json::Value::String(text) => Value::text(text),
        nested => Value::text(nested.to_string()),
    };
    let values: Vec<_> = properties.into_iter().map(|(name, json)| (builder.column(&name), value(json))).collect();
    builder.add_exact(id, geometry, exact, values)
}

/// An estimate of the bytes that GeoJSON takes once it is parsed: its strings, and some for each object, member and array.
pub fn parsed_size(text: &str) -> usize {
    let size_of_token = |byte| match byte {
        b'{' => 128,
        b':' => 64,
        b'[' => 32,
        _ => 1,
    };
    text.bytes().map(size_of_token).sum()
}

/// An error of the JSON reader, and the byte of `text` that it is about.
pub fn explain(cause: &serde_json::Error, text: &str, format: &str) -> (Error, std::ops::Range<usize>) {
    let at =
        text.split_inclusive('\n').take(cause.line().saturating_sub(1)).map(str::len).sum::<usize>() + cause.column();
    let message = cause.to_string();
    (
        Error::new(format!("the {format} is broken: {}", message.split(" at line ").next().unwrap_or(&message))),
        at.saturating_sub(1)..at,
    )
}

pub fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    parameters.accept(&["cache_features", "num_features_to_query"]);
    let mut content = parameters.content()?;
    // A GeoJSON text sequence starts each line with this control character.
    if content.text.starts_with('\x1e') {
        content.text = content.text.replace('\x1e', " ");
    }
    // A collection is parsed whole, and features on lines of their own one at a time.
    let is_collection = content.text.contains("\"features\"");
    let _parsed = parameters.reserve_for_reading(if is_collection { parsed_size(&content.text) } else { 0 })?;

    let mut builder = Builder::open_ended(parameters);
    let mut objects = serde_json::Deserializer::from_str(&content.text).into_iter::<Object>().peekable();
    if objects.peek().is_none() {
        return Err(content.mark(parameters, Error::new("the GeoJSON is empty"), 0..0));
    }
    for object in objects {
        let mut object = object.map_err(|cause| {
            let (error, range) = explain(&cause, &content.text, "GeoJSON");
            content.mark(parameters, error, range)
        })?;
        builder.crs = object.crs.take().and_then(|name| Crs::parse(&name).ok()).or(builder.crs);
        for feature in object.features.take().unwrap_or_else(|| vec![object]) {
            add(&mut builder, feature.id, feature.geometry, feature.exact, feature.properties)?;
        }
    }
    builder.finish(parameters)
}

/// The shapes of all features in a file, as one.
pub fn read_shapes(path: &std::path::Path) -> Result<Geometry> {
    let text = crate::file::text_file::read(path, super::MAX_IN_MEMORY)?;
    let mut shapes = Geometry::default();
    for object in serde_json::Deserializer::from_str(&text).into_iter::<Object>() {
        let object = object.map_err(|cause| Error::file(path, format_args!("this is not GeoJSON: {cause}")))?;
        object.features.iter().flatten().chain([&object]).for_each(|each| shapes.extend(each.geometry.parts()));
    }
    Ok(shapes)
}
