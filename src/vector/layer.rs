//! One layer of a vector tile, with its tables of keys and values.

use foldhash::HashMap;

use crate::geometry::GeometryKind;
use crate::source::tiles::mvt::{self, Commands};
use crate::style::value::Value;

#[derive(PartialEq, Eq, Hash)]
enum Distinct<'a> {
    Bool(bool),
    Int(i64),
    Float(u64),
    Text(&'a str),
}

pub(super) struct LayerWriter<'a> {
    layer: mvt::Layer,
    values: HashMap<Distinct<'a>, u32>,
}

impl<'a> LayerWriter<'a> {
    pub fn new(name: &str, extent: u32) -> Self {
        let layer = mvt::Layer { version: 2, name: name.to_owned(), extent: Some(extent), ..Default::default() };
        Self { layer, values: HashMap::default() }
    }

    pub fn name(&self) -> &str {
        &self.layer.name
    }

    /// The index of each name among the layer's keys.
    pub fn keys(&mut self, names: &[String]) -> Vec<u32> {
        let keys = &mut self.layer.keys;
        let index = |name: &String| {
            keys.iter().position(|key| key == name).unwrap_or_else(|| {
                keys.push(name.clone());
                keys.len() - 1
            }) as u32
        };
        names.iter().map(index).collect()
    }

    pub fn add(
        &mut self,
        id: Option<i64>,
        values: &'a [Value<'static>],
        keys: &[u32],
        kind: GeometryKind,
        commands: Commands,
    ) {
        let mut tags = Vec::new();
        for (&key, value) in keys.iter().zip(values) {
            let distinct = match value {
                Value::Null => continue,
                Value::Bool(truth) => Distinct::Bool(*truth),
                Value::Int(number) => Distinct::Int(*number),
                Value::Float(number) => Distinct::Float(number.to_bits()),
                Value::Text(text) => Distinct::Text(text),
            };
            let index = self.values.entry(distinct).or_insert_with(|| {
                self.layer.values.push(value.into());
                self.layer.values.len() as u32 - 1
            });
            tags.extend([key, *index]);
        }
        let id = id.and_then(|id| id.try_into().ok());
        self.layer.features.push(mvt::Feature { id, tags, kind: kind as u32, geometry: commands.words });
    }

    pub fn finish(self) -> Option<mvt::Layer> {
        Some(self.layer).filter(|layer| !layer.features.is_empty())
    }
}
