//! Geobuf: GeoJSON as protocol buffers.

use std::sync::Arc;

use prost::Message;

use super::memory::Builder;
use super::parameters::file_size;
use super::{Parameters, Source};
use crate::error::{Error, Result};
use crate::file::text_file;
use crate::geometry::{Geometry, Point, Role};
use crate::style::value::Value;

/// An estimate of how much larger than the file its decoded messages are.
const DECODED_BYTES_PER_BYTE: usize = 12;

// The values of `Packed::kind`. Any other is a collection.
const POINT: u32 = 0;
const MULTI_POINT: u32 = 1;
const LINE_STRING: u32 = 2;
const MULTI_LINE_STRING: u32 = 3;
const POLYGON: u32 = 4;
const MULTI_POLYGON: u32 = 5;

#[derive(Message)]
struct Data {
    #[prost(string, repeated, tag = "1")]
    keys: Vec<String>,
    #[prost(uint32, optional, tag = "2")]
    dimensions: Option<u32>,
    #[prost(uint32, optional, tag = "3")]
    precision: Option<u32>,
    #[prost(message, optional, tag = "4")]
    collection: Option<Collection>,
    #[prost(message, optional, tag = "5")]
    feature: Option<Feature>,
    #[prost(message, optional, tag = "6")]
    geometry: Option<Packed>,
}

#[derive(Message)]
struct Collection {
    #[prost(message, repeated, tag = "1")]
    features: Vec<Feature>,
}

#[derive(Message)]
struct Feature {
    #[prost(message, optional, tag = "1")]
    geometry: Option<Packed>,
    #[prost(sint64, optional, tag = "12")]
    id: Option<i64>,
    #[prost(message, repeated, tag = "13")]
    values: Vec<Attribute>,
    /// Indices of keys and values in turn.
    #[prost(uint32, repeated, tag = "14")]
    properties: Vec<u32>,
}

#[derive(Message)]
struct Packed {
    /// Point, MultiPoint, LineString, MultiLineString, Polygon, MultiPolygon or GeometryCollection, from 0.
    #[prost(uint32, tag = "1")]
    kind: u32,
    #[prost(uint32, repeated, tag = "2")]
    lengths: Vec<u32>,
    #[prost(sint64, repeated, tag = "3")]
    coordinates: Vec<i64>,
    #[prost(message, repeated, tag = "4")]
    geometries: Vec<Packed>,
}

#[derive(Message)]
struct Attribute {
    #[prost(string, optional, tag = "1")]
    text: Option<String>,
    #[prost(double, optional, tag = "2")]
    double: Option<f64>,
    #[prost(uint64, optional, tag = "3")]
    positive: Option<u64>,
    #[prost(uint64, optional, tag = "4")]
    negative: Option<u64>,
    #[prost(bool, optional, tag = "5")]
    boolean: Option<bool>,
    #[prost(string, optional, tag = "6")]
    json: Option<String>,
}

pub fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    let path = parameters.file()?;
    let damaged = |cause: &dyn std::fmt::Display| {
        Error::file(&path, format_args!("this is not Geobuf, or it is damaged: {cause}"))
    };
    let _decoded = parameters.reserve_for_reading(file_size(&path).saturating_mul(DECODED_BYTES_PER_BYTE))?;
    let data =
        Data::decode(&text_file::read_bytes(&path, super::MAX_IN_MEMORY)?[..]).map_err(|cause| damaged(&cause))?;
    let mut builder = Builder::open_ended(parameters);
    let columns: Vec<usize> = data.keys.iter().map(|key| builder.column(key)).collect();
    let (dimensions, unit) =
        (data.dimensions.unwrap_or(2).max(2) as usize, 10_f64.powf(data.precision.unwrap_or(6).into()));
    let bare = data.geometry.map(|geometry| Feature { geometry: Some(geometry), ..Feature::default() });
    for (feature, number) in
        data.collection.into_iter().flat_map(|all| all.features).chain(data.feature).chain(bare).zip(1..)
    {
        let mut geometry = Geometry::default();
        let built = feature.geometry.iter().try_for_each(|packed| packed.unpack(dimensions, unit, &mut geometry));
        let value =
            |&[key, value]: &[u32; 2]| Some((*columns.get(key as usize)?, feature.values.get(value as usize)?.value()));
        let values = built.and(feature.properties.as_chunks().0.iter().map(value).collect::<Option<Vec<_>>>());
        builder.add(feature.id, geometry, values.ok_or_else(|| damaged(&format_args!("feature {number}")))?)?;
    }
    builder.finish(parameters)
}

impl Attribute {
    fn value(&self) -> Value<'static> {
        let whole =
            self.positive.map(|number| number as i64).or(self.negative.map(|number| (number as i64).wrapping_neg()));
        let text = self.text.as_ref().or(self.json.as_ref().filter(|json| *json != "null"));
        text.map(Value::text)
            .or(whole.map(Value::Int))
            .or(self.double.map(Value::Float))
            .or(self.boolean.map(Value::Bool))
            .unwrap_or_default()
    }
}

impl Packed {
    fn unpack(&self, dimensions: usize, unit: f64, out: &mut Geometry) -> Option<()> {
        let mut deltas = self.coordinates.chunks_exact(dimensions);
        let all = [deltas.len() as u32];
        // Each part starts anew from the origin.
        let mut part = |count: u32, role: Role| {
            let mut at = Point::ZERO;
            for _ in 0..count {
                let delta = deltas.next()?;
                at = at + Point::new(delta[0] as f64, delta[1] as f64);
                out.push(Point::new(at.x / unit, at.y / unit));
                if role == Role::Point {
                    out.finish(role);
                }
            }
            out.finish(role);
            Some(())
        };

        let mut lengths = if self.lengths.is_empty() { &all[..] } else { &self.lengths }.iter().copied();
        match self.kind {
            POINT | MULTI_POINT => part(all[0], Role::Point),
            LINE_STRING | MULTI_LINE_STRING => lengths.try_for_each(|count| part(count, Role::Line)),
            MULTI_POLYGON if !self.lengths.is_empty() => (0..lengths.next()?).try_for_each(|_| {
                (0..lengths.next()? as usize).try_for_each(|index| part(lengths.next()?, Role::of_ring(index)))
            }),
            POLYGON | MULTI_POLYGON => {
                lengths.enumerate().try_for_each(|(index, count)| part(count, Role::of_ring(index)))
            }
            _ => self.geometries.iter().try_for_each(|inner| inner.unpack(dimensions, unit, out)),
        }
    }
}
