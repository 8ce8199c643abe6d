//! Reads Mapbox Vector Tiles 2.1. The `mvt` crate only writes them, so the messages are declared here.

use crate::geometry::{Geometry, Point, Role, rings};
use crate::style::value::Value;

// A feature's `kind`. Any other is read as a polygon.
const POINT: u32 = 1;
const LINE: u32 = 2;

// A command word holds the command in its low bits, and above them how often it repeats.
const COMMAND_BITS: u32 = 3;
const MOVE_TO: u32 = 1;
const CLOSE_PATH: u32 = 7;

#[derive(Clone, PartialEq, prost::Message)]
pub struct Tile {
    #[prost(message, repeated, tag = "3")]
    pub layers: Vec<Layer>,
}

#[derive(Clone, PartialEq, prost::Message)]
pub struct Layer {
    #[prost(string, required, tag = "1")]
    pub name: String,
    #[prost(message, repeated, tag = "2")]
    pub features: Vec<Feature>,
    #[prost(string, repeated, tag = "3")]
    pub keys: Vec<String>,
    #[prost(message, repeated, tag = "4")]
    pub values: Vec<Attribute>,
    #[prost(uint32, optional, tag = "5")]
    pub extent: Option<u32>,
}

#[derive(Clone, PartialEq, prost::Message)]
pub struct Feature {
    #[prost(uint64, optional, tag = "1")]
    pub id: Option<u64>,
    /// Indices of keys and values in turn.
    #[prost(uint32, repeated, tag = "2")]
    pub tags: Vec<u32>,
    #[prost(uint32, tag = "3")]
    pub kind: u32,
    #[prost(uint32, repeated, tag = "4")]
    pub geometry: Vec<u32>,
}

/// Exactly one field is set.
#[derive(Clone, PartialEq, prost::Message)]
pub struct Attribute {
    #[prost(string, optional, tag = "1")]
    pub text: Option<String>,
    #[prost(float, optional, tag = "2")]
    pub single: Option<f32>,
    #[prost(double, optional, tag = "3")]
    pub double: Option<f64>,
    #[prost(int64, optional, tag = "4")]
    pub integer: Option<i64>,
    #[prost(uint64, optional, tag = "5")]
    pub unsigned: Option<u64>,
    #[prost(sint64, optional, tag = "6")]
    pub signed: Option<i64>,
    #[prost(bool, optional, tag = "7")]
    pub boolean: Option<bool>,
}

impl From<&Attribute> for Value<'static> {
    fn from(attribute: &Attribute) -> Self {
        let unsigned = attribute.unsigned.map(|number| number as i64);
        if let Some(text) = &attribute.text {
            Value::text(text)
        } else if let Some(number) = attribute.integer.or(attribute.signed).or(unsigned) {
            Value::Int(number)
        } else if let Some(number) = attribute.double.or(attribute.single.map(f64::from)) {
            Value::Float(number)
        } else {
            attribute.boolean.map_or(Value::Null, Value::Bool)
        }
    }
}

impl Layer {
    /// A feature's value for the key with this index. Null if it has none.
    pub fn value(&self, feature: &Feature, key: usize) -> Value<'static> {
        let (tags, _) = feature.tags.as_chunks::<2>();
        let tag = tags.iter().find(|&&[its_key, _]| its_key as usize == key);
        tag.and_then(|&[_, value]| self.values.get(value as usize)).map_or(Value::Null, Value::from)
    }
}

impl Feature {
    /// In tile units. `None` if the commands are damaged.
    pub fn decode(&self) -> Option<Geometry> {
        let mut geometry = Geometry::default();
        for part in self.parts()? {
            let role = match self.kind {
                POINT => Role::Point,
                LINE => Role::Line,
                _ if rings::area(&part) < 0.0 => Role::Hole,
                _ => Role::Outer,
            };
            geometry.add(role, part);
        }
        Some(geometry)
    }

    fn parts(&self) -> Option<Vec<Vec<Point>>> {
        let mut words = self.geometry.iter().copied();
        let mut cursor = Point::ZERO;
        let mut parts: Vec<Vec<Point>> = Vec::new();

        while let Some(word) = words.next() {
            let command = word & ((1 << COMMAND_BITS) - 1);
            if command == CLOSE_PATH {
                continue;
            }
            for _ in 0..word >> COMMAND_BITS {
                cursor = cursor + Point::new(decode_zigzag(words.next()?), decode_zigzag(words.next()?));
                if command == MOVE_TO {
                    parts.push(Vec::new());
                }
                parts.last_mut()?.push(cursor);
            }
        }
        Some(parts)
    }
}

fn decode_zigzag(word: u32) -> f64 {
    f64::from((word >> 1) as i32 ^ -((word & 1) as i32))
}
