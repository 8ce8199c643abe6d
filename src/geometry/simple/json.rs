//! Simple geometry to and from GeoJSON.

use serde_json::Value as Json;

use super::{Position, Simple, SimpleKind};
use crate::geometry::Point;

impl Simple {
    /// An error starts with the place of the mistake, such as `coordinates[0][3]`.
    pub fn from_json(json: &Json) -> Result<Self, String> {
        let kind = SimpleKind::ALL.into_iter().find(|kind| json["type"] == kind.name());
        match kind.ok_or("type: expected a geometry's type, such as \"Point\"")? {
            kind @ SimpleKind::GeometryCollection => {
                let member = |member: &Json| Self::from_json(member).map_err(|place| format!(".{place}"));
                let members = each_item(&json["geometries"], member).map_err(|place| format!("geometries{place}"))?;
                Ok(Self::of_members(kind, members))
            }
            kind => Self::from_coordinates(kind, &json["coordinates"]).map_err(|place| format!("coordinates{place}")),
        }
    }

    fn from_coordinates(kind: SimpleKind, json: &Json) -> Result<Self, String> {
        Ok(match kind.member() {
            Some(member) => Self::of_members(kind, each_item(json, |item| Self::from_coordinates(member, item))?),
            None if kind == SimpleKind::Point && json.as_array().is_some_and(|numbers| !numbers.is_empty()) => {
                Self::of_positions(kind, [position(json)?])
            }
            None => Self::of_positions(kind, each_item(json, position)?),
        })
    }

    pub fn write_json(&self, out: &mut Vec<u8>) {
        out.extend(br#"{"type":""#);
        out.extend(self.kind.name().as_bytes());
        if self.kind == SimpleKind::GeometryCollection {
            out.extend(br#"","geometries":"#);
            write_list(&self.members, Self::write_json, out);
        } else {
            out.extend(br#"","coordinates":"#);
            self.write_coordinates(out);
        }
        out.push(b'}');
    }

    fn write_coordinates(&self, out: &mut Vec<u8>) {
        let write_position = |Position { xy, z }: &Position, out: &mut Vec<u8>| {
            // Writing to a Vec cannot fail.
            let _ = serde_json::to_writer(out, &[xy.x, xy.y, z.unwrap_or(0.0)][..2 + usize::from(z.is_some())]);
        };
        match (self.kind, &self.positions[..]) {
            (SimpleKind::Point, [only]) => write_position(only, out),
            (SimpleKind::Point | SimpleKind::LineString, positions) => write_list(positions, write_position, out),
            _ => write_list(&self.members, Self::write_coordinates, out),
        }
    }
}

fn each_item<T>(json: &Json, read: impl Fn(&Json) -> Result<T, String>) -> Result<Vec<T>, String> {
    let items = json.as_array().ok_or(": expected an array")?.iter().enumerate();
    items.map(|(index, item)| read(item).map_err(|place| format!("[{index}]{place}"))).collect()
}

fn position(json: &Json) -> Result<Position, String> {
    match each_item(json, |number| number.as_f64().ok_or(": expected a number".to_owned()))?[..] {
        [x, y, ref more @ ..] => Ok(Position { xy: Point::new(x, y), z: more.first().copied() }),
        _ => Err(": a position needs two numbers".to_owned()),
    }
}

fn write_list<T>(items: &[T], write: impl Fn(&T, &mut Vec<u8>), out: &mut Vec<u8>) {
    out.push(b'[');
    for (index, item) in items.iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        write(item, out);
    }
    out.push(b']');
}
