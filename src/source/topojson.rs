//! TopoJSON, from a file or inline. The features of all its objects make one layer.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value as Json;

use super::geojson::{self, Nested, Properties};
use super::memory::Builder;
use super::{Parameters, Source};
use crate::error::{Error, Result};
use crate::geometry::{Affine, Geometry, Point};

#[derive(Deserialize)]
#[serde(expecting = "a TopoJSON topology")]
struct Topology {
    transform: Option<Quantization>,
    #[serde(default)]
    arcs: Vec<Vec<Nested>>,
    objects: Properties,
}

#[derive(Deserialize)]
struct Quantization {
    scale: [f64; 2],
    translate: [f64; 2],
}

/// The arcs in the topology's own units: the steps of a quantized one are added up.
struct Arcs(Vec<Vec<Point>>);

pub fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    let content = parameters.content()?;
    // Its objects stay a tree of JSON values, which is about twice as large as packed GeoJSON.
    let _parsed = parameters.reserve_for_reading(2 * geojson::parsed_size(&content.text))?;
    let topology: Topology = serde_json::from_str(&content.text).map_err(|cause| {
        let (error, range) = geojson::explain(&cause, &content.text, "TopoJSON");
        content.mark(parameters, error, range)
    })?;
    let decode = |arc: &Vec<Nested>| {
        let positions =
            arc.iter().filter_map(|item| if let Nested::Position(position) = item { Some(position.xy) } else { None });
        let step = |at: &mut Point, next: Point| {
            *at = if topology.transform.is_some() { *at + next } else { next };
            Some(*at)
        };
        positions.scan(Point::ZERO, step).collect()
    };
    let arcs = Arcs(topology.arcs.iter().map(decode).collect());
    let to_map = topology.transform.as_ref().map_or(Affine::IDENTITY, |Quantization { scale, translate }| {
        Affine::new([scale[0], 0.0, 0.0, scale[1], translate[0], translate[1]])
    });
    let mut builder = Builder::open_ended(parameters);
    for (name, object) in &topology.objects {
        for (member, index) in
            object["geometries"].as_array().map_or(std::slice::from_ref(object), Vec::as_slice).iter().zip(1..)
        {
            let mut geometry = Geometry::default();
            let broken = || {
                content.mark(
                    parameters,
                    Error::new(format!("geometry {index} of the object \"{name}\" is broken")),
                    0..0,
                )
            };
            arcs.build(member, &mut geometry).ok_or_else(broken)?;
            geometry.points_mut().iter_mut().for_each(|point| *point = to_map.apply(*point));
            geojson::add(
                &mut builder,
                member["id"].as_i64(),
                geometry,
                None,
                member["properties"].as_object().cloned().unwrap_or_default(),
            )?;
        }
    }
    builder.finish(parameters)
}

impl Arcs {
    fn build(&self, object: &Json, out: &mut Geometry) -> Option<()> {
        match object["type"].as_str() {
            None => Some(()),
            Some("GeometryCollection") => {
                object["geometries"].as_array()?.iter().try_for_each(|member| self.build(member, out))
            }
            Some(kind @ ("Point" | "MultiPoint")) => Nested::deserialize(&object["coordinates"]).ok()?.build(kind, out),
            Some(kind) => self.resolve(&object["arcs"])?.build(kind, out),
        }
    }

    /// Puts the positions of its arcs in place of each list of arc numbers. A negative number is an arc backwards.
    fn resolve(&self, list: &Json) -> Option<Nested> {
        let list = list.as_array()?;
        if !list.first().is_some_and(Json::is_number) {
            return list.iter().map(|inner| self.resolve(inner)).collect::<Option<_>>().map(Nested::List);
        }
        let mut points: Vec<Point> = Vec::new();
        for number in list {
            let number = number.as_i64()?;
            let mut arc = self.0.get(usize::try_from(number.max(!number)).ok()?)?.clone();
            if number < 0 {
                arc.reverse();
            }
            points.pop();
            points.append(&mut arc);
        }
        Some(Nested::List(points.into_iter().map(|point| Nested::Position(point.into())).collect()))
    }
}
