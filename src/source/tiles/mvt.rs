//! The messages of Mapbox Vector Tiles 2.1, and the commands that their geometry is written in.

use crate::geometry::{Geometry, Point, Role, rings};
use crate::style::value::Value;

#[derive(Clone, PartialEq, prost::Message)]
pub struct Tile {
    #[prost(message, repeated, tag = "3")]
    pub layers: Vec<Layer>,
}

#[derive(Clone, PartialEq, prost::Message)]
pub struct Layer {
    #[prost(uint32, required, tag = "15")]
    pub version: u32,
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
    /// 1 for points, 2 for lines, 3 for polygons.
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

impl From<&Value<'_>> for Attribute {
    fn from(value: &Value<'_>) -> Self {
        let mut attribute = Self::default();
        match value {
            Value::Null => {}
            Value::Bool(truth) => attribute.boolean = Some(*truth),
            Value::Int(number) => attribute.signed = Some(*number),
            Value::Float(number) => attribute.double = Some(*number),
            Value::Text(text) => attribute.text = Some(text.to_string()),
        }
        attribute
    }
}

impl From<&Attribute> for Value<'static> {
    fn from(attribute: &Attribute) -> Self {
        let whole = attribute.integer.or(attribute.signed).or(attribute.unsigned.map(|number| number as i64));
        let number = whole.map(Value::Int).or(attribute.double.or(attribute.single.map(f64::from)).map(Value::Float));
        attribute.text.as_ref().map(Value::text).or(number).or(attribute.boolean.map(Value::Bool)).unwrap_or_default()
    }
}

impl Feature {
    /// In tile units. `None` if the commands are damaged.
    pub fn decode(&self) -> Option<Geometry> {
        let (mut words, mut at, mut parts) = (self.geometry.iter(), Point::ZERO, Vec::<Vec<Point>>::new());
        while let Some(word) = words.next() {
            for _ in (0..word >> 3).take_while(|_| word & 7 != CLOSE_PATH) {
                let mut step = || words.next().map(|word| f64::from((word >> 1) as i32 ^ -((word & 1) as i32)));
                at = at + Point::new(step()?, step()?);
                parts.extend((word & 7 == MOVE_TO).then(Vec::new));
                parts.last_mut()?.push(at);
            }
        }
        let mut geometry = Geometry::default();
        for part in parts {
            let role = match self.kind {
                1 => Role::Point,
                2 => Role::Line,
                _ if rings::area(&part) < 0.0 => Role::Hole,
                _ => Role::Outer,
            };
            geometry.add(role, part);
        }
        Some(geometry)
    }
}

const MOVE_TO: u32 = 1;
const LINE_TO: u32 = 2;
const CLOSE_PATH: u32 = 7;

/// Writes one feature's geometry, in tile units.
#[derive(Default)]
pub struct Commands {
    pub words: Vec<u32>,
    at: [i32; 2],
}

impl Commands {
    fn command(&mut self, command: u32, points: &[[i32; 2]]) {
        self.words.push(command | (points.len() as u32) << 3);
        for point in points {
            let steps = [point[0] - self.at[0], point[1] - self.at[1]];
            self.words.extend(steps.map(|step| ((step << 1) ^ (step >> 31)) as u32));
            self.at = *point;
        }
    }

    pub fn points(&mut self, points: &[[i32; 2]]) {
        if !points.is_empty() {
            self.command(MOVE_TO, points);
        }
    }

    /// No point may repeat the one before it.
    pub fn line(&mut self, points: &[[i32; 2]]) {
        if points.len() >= 2 {
            self.command(MOVE_TO, &points[..1]);
            self.command(LINE_TO, &points[1..]);
        }
    }

    /// The first point is not repeated at the end.
    pub fn ring(&mut self, points: &[[i32; 2]]) {
        if points.len() >= 3 {
            self.line(points);
            self.words.push(CLOSE_PATH | 1 << 3);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_specification_s_polygon_is_written_as_it_says() {
        let mut commands = Commands::default();
        commands.ring(&[[3, 6], [8, 12], [20, 34]]);
        assert_eq!(commands.words, [9, 6, 12, 18, 10, 12, 24, 44, 15]);
    }
}
