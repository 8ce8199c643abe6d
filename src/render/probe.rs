//! Records which features leave a mark on a tiny canvas around one pixel.

use std::hash::Hash;

use foldhash::HashSet;
use xxhash_rust::xxh3::Xxh3;

use crate::crs::{Reprojected, Trace, Transform};
use crate::error::Result;
use crate::geometry::{Geometry, GeometryKind, Point, Rect};
use crate::map::{Layer, Plan, QueryArea, View};
use crate::paint::{Canvas, Pixel};
use crate::raster::Repeat;
use crate::source::Feature;
use crate::source::budget::Reservation;
use crate::style::value::Value;

/// How far the edges of a reported geometry may stray from their true curves, in metres.
const BEND_TOLERANCE: f64 = 1000.0;

/// A feature that is drawn at or near the pixel.
pub struct IdentifiedFeature {
    /// The layer's number.
    pub layer: usize,
    pub id: Option<i64>,
    pub properties: Vec<(String, Value<'static>)>,
    /// In the layer's CRS.
    own_geometry: Geometry,
    /// From the layer's CRS to the view's.
    transform: Transform,
    /// From the pixel to the feature's nearest mark, in pixels.
    distance_squared: i64,
}

impl IdentifiedFeature {
    /// The bytes that it takes.
    fn size(&self) -> usize {
        let texts: usize = self.properties.iter().map(|(name, value)| name.len() + value.text_length()).sum();
        size_of::<Self>() + self.own_geometry.parts().size() + size_of_val(&*self.properties) + texts
    }

    /// In the CRS of the view.
    pub fn geometry(&self) -> Geometry {
        let mut geometry = Geometry::default();
        if self.transform.is_rectilinear() {
            geometry.copy_from(&self.own_geometry);
            self.transform.apply(geometry.points_mut());
            return geometry;
        }

        let own = self.own_geometry.parts();
        for (role, points, _) in Reprojected::new(own, &self.transform, BEND_TOLERANCE).parts(own, Trace::Area) {
            geometry.add(role, points.iter().copied());
        }
        geometry
    }
}

pub struct Probe {
    /// The numbers of the layers whose features are recorded.
    queried_layers: Vec<usize>,
    /// The layer that is being drawn, if it is one of those.
    current: Option<QueriedLayer>,
    /// The current layer's columns in the order that they are fetched: first those that the rules read.
    fetched_columns: Vec<String>,
    /// The canvas reaches this many pixels from its centre pixel.
    radius: i64,
    found: Vec<IdentifiedFeature>,
    /// Of the features in `found`, as several styles may draw the same one.
    fingerprints: HashSet<u128>,
    /// The bytes that `found` takes.
    size: usize,
    reservation: Reservation,
}

struct QueriedLayer {
    number: usize,
    /// In the order of the layer's data.
    columns: Vec<String>,
}

impl Probe {
    pub fn new(queried_layers: Vec<usize>, radius: i64) -> Self {
        Self {
            queried_layers,
            current: None,
            fetched_columns: Vec::new(),
            radius,
            found: Vec::new(),
            fingerprints: HashSet::default(),
            size: 0,
            reservation: Reservation::default(),
        }
    }

    pub fn queries(&self, layer: &Layer) -> bool {
        self.queried_layers.contains(&layer.number)
    }

    /// Returns the columns to fetch for the layer, which is drawn next.
    pub fn begin_layer(&mut self, layer: &Layer, plan: &Plan) -> Result<&[String]> {
        self.fetched_columns.clone_from(&plan.columns);
        self.current = None;

        if self.queries(layer) {
            let columns: Vec<String> = layer.columns()?.into_iter().map(|column| column.name).collect();
            self.fetched_columns.extend(columns.iter().filter(|name| !plan.columns.contains(name)).cloned());
            self.current = Some(QueriedLayer { number: layer.number, columns });
        }
        Ok(&self.fetched_columns)
    }

    /// Records a raster's values at the pixel. `view_origin` is where the view's corner is on the probe's canvas.
    pub fn record_raster(&mut self, layer: &Layer, area: &QueryArea, view: &View, view_origin: Point) -> Result<()> {
        if !self.queries(layer) {
            return Ok(());
        }
        let Some(raster) = layer.source.as_ref().and_then(|source| source.as_raster()) else { return Ok(()) };

        let pixel = Point::new(self.radius as f64 + 0.5, self.radius as f64 + 0.5) - view_origin;
        let Some(to_map) = view.to_pixels().inverse() else { return Ok(()) };
        let Some(position) = area.transform.inverse().point(to_map.apply(pixel)) else { return Ok(()) };

        let mut properties = Vec::new();
        for shift in Repeat::of(raster, &layer.model.crs).shifts(Rect::around(&[position])) {
            if properties.is_empty() {
                properties = raster.values_at(&area.query(view, &[]), position + shift)?;
            }
        }
        if !properties.is_empty() {
            self.found.push(IdentifiedFeature {
                layer: layer.number,
                id: None,
                properties,
                own_geometry: Geometry::point(position),
                transform: area.transform.clone(),
                distance_squared: 0,
            });
        }
        Ok(())
    }

    /// Records the feature that was just drawn if it left a mark, and clears the canvas for the next.
    pub fn record_feature(&mut self, canvas: &mut Canvas, feature: Feature<'_>, transform: &Transform) -> Result<()> {
        let pixels = canvas.image_mut().pixels_mut();
        let nearest_mark = self.nearest_mark(pixels);
        pixels.fill(Pixel::CLEAR);

        let Some(distance_squared) = nearest_mark else { return Ok(()) };
        let Some(layer) = &self.current else { return Ok(()) };
        // Lines and points may be near the pixel, but a polygon must cover it.
        if distance_squared > 0 && feature.shape.kind == GeometryKind::Polygon {
            return Ok(());
        }
        if !self.fingerprints.insert(fingerprint(layer.number, feature)) {
            return Ok(());
        }

        let property = |name: &String| {
            let entry = self.fetched_columns.iter().zip(feature.values).find(|(column, _)| *column == name);
            (name.clone(), entry.map(|(_, value)| value.borrowed().into_owned()).unwrap_or_default())
        };
        let properties = layer.columns.iter().map(property).collect();
        let mut own_geometry = Geometry::default();
        own_geometry.extend(feature.shape.parts());

        let transform = transform.clone();
        let found = IdentifiedFeature {
            layer: layer.number,
            id: feature.id,
            properties,
            own_geometry,
            transform,
            distance_squared,
        };
        self.size += found.size() + size_of::<u128>();
        self.found.push(found);
        self.reservation.ensure(self.size, "the features at this pixel")
    }

    /// The squared distance from the centre to the nearest painted pixel.
    fn nearest_mark(&self, pixels: &[Pixel]) -> Option<i64> {
        let side = 2 * self.radius + 1;
        let painted = pixels.iter().zip(0_i64..).filter(|(pixel, _)| pixel.alpha() > 0);
        painted.map(|(_, index)| (index % side - self.radius).pow(2) + (index / side - self.radius).pow(2)).min()
    }

    /// The top layer's features come first, and within a layer the nearest.
    pub fn into_found(mut self) -> Vec<IdentifiedFeature> {
        self.found.reverse();
        for layer in self.found.chunk_by_mut(|a, b| a.layer == b.layer) {
            layer.sort_by_key(|found| found.distance_squared);
        }
        self.found
    }
}

/// A hash of all of a feature, as its id may be missing or shared. It is wide enough never to be equal by chance.
fn fingerprint(layer: usize, feature: Feature<'_>) -> u128 {
    let mut hasher = Xxh3::new();
    (layer, feature.id).hash(&mut hasher);

    for value in feature.values {
        std::mem::discriminant(value).hash(&mut hasher);
        match value {
            Value::Text(text) => text.hash(&mut hasher),
            Value::Int(number) => number.hash(&mut hasher),
            other => other.to_f64().to_bits().hash(&mut hasher),
        }
    }
    for (role, points) in feature.shape.parts().iter() {
        (std::mem::discriminant(&role), points.len()).hash(&mut hasher);
        points.iter().for_each(|point| [point.x.to_bits(), point.y.to_bits()].hash(&mut hasher));
    }
    hasher.digest128()
}
