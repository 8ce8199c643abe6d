//! Which features are drawn at a pixel. The map is drawn as ever, but onto a canvas of a few pixels around that one,
//! so that widths, offsets and the markers that lost their place all count as they show.

use std::sync::Arc;

use super::painter::Scratch;
use super::pass::Pass;
use crate::crs::Transform;
use crate::error::Result;
use crate::geometry::{Geometry, GeometryKind, Point};
use crate::map::{Layer, Map, Plan, Scope, View};
use crate::paint::{Canvas, Image, Pixel};
use crate::source::{Feature, Shape};
use crate::style::value::Value;

/// How many pixels away, before the scale factor, a line or point may be.
const TOLERANCE: f64 = 3.0;

pub struct Found {
    /// The layer's number.
    pub layer: usize,
    pub id: Option<i64>,
    pub properties: Vec<(String, Value<'static>)>,
    shape: Arc<Shape>,
    transform: Transform,
    /// The square of how many pixels away it was drawn.
    distance: i64,
}

impl Found {
    /// In the CRS of the view.
    pub fn geometry(&self) -> Geometry {
        let mut geometry = Geometry::default();
        for (role, points) in self.shape.parts().iter() {
            let mut points = points.to_vec();
            self.transform.apply(&mut points);
            geometry.add(role, points.into_iter().filter(|point| point.is_finite()));
        }
        geometry
    }
}

pub struct Probe {
    wanted: Vec<usize>,
    /// The layer that is being drawn, if it is wanted, and its columns in the order of its data.
    current: Option<(usize, Vec<String>)>,
    /// The same columns as they are fetched: first those that the rules read.
    fetched: Vec<String>,
    radius: i64,
    found: Vec<Found>,
}

/// The features of the `wanted` layers at a pixel: the top layer's first, and in each layer the nearest first.
pub fn identify(map: &Map, view: &View, (x, y): (u32, u32), wanted: &[usize]) -> Result<Vec<Found>> {
    view.check()?;
    let radius = (TOLERANCE * view.scale_factor).round().clamp(1.0, 30.0);
    let mut probe =
        Probe { wanted: wanted.to_vec(), current: None, fetched: Vec::new(), radius: radius as i64, found: Vec::new() };
    let (side, shift) = (2 * radius as u32 + 1, Point::new(radius - f64::from(x), radius - f64::from(y)));
    Scratch::draw_on(Image::new(side, side, Pixel::CLEAR), |scratch| {
        Pass::new(map, view, shift, scratch, Some(&mut probe)).run()
    })?;
    probe.found.reverse();
    probe.found.chunk_by_mut(|a, b| a.layer == b.layer).for_each(|layer| layer.sort_by_key(|found| found.distance));
    Ok(probe.found)
}

impl Probe {
    pub fn wants(&self, layer: &Layer) -> bool {
        self.wanted.contains(&layer.number)
    }

    /// The columns to fetch for the layer that is drawn next.
    pub fn begin(&mut self, layer: &Layer, plan: &Plan) -> Result<&[String]> {
        self.fetched.clone_from(&plan.columns);
        self.current = None;
        if self.wants(layer) {
            let all: Vec<String> = layer.columns()?.into_iter().map(|column| column.name).collect();
            self.fetched.extend(all.iter().filter(|name| !plan.columns.contains(name)).cloned());
            self.current = Some((layer.number, all));
        }
        Ok(&self.fetched)
    }

    /// `shift` is where the view's corner is on the probe's canvas.
    pub fn look_at_raster(&mut self, layer: &Layer, scope: &Scope, view: &View, shift: Point) -> Result<()> {
        let centre = Point::new(self.radius as f64 + 0.5, self.radius as f64 + 0.5) - shift;
        let place = view.to_pixels().inverse().and_then(|back| scope.transform.inverse().point(back.apply(centre)));
        let raster = layer.source.as_ref().and_then(|source| source.as_raster()).filter(|_| self.wants(layer));
        let Some((raster, place)) = raster.zip(place) else { return Ok(()) };
        let properties = raster.values_at(&scope.query(view, &[]), place)?;
        if !properties.is_empty() {
            let (shape, transform) = (Arc::new(Shape::new(Geometry::point(place))), scope.transform.clone());
            self.found.push(Found { layer: layer.number, id: None, properties, shape, transform, distance: 0 });
        }
        Ok(())
    }

    /// Sees whether the feature that was just drawn left a mark, and wipes it.
    pub fn look(&mut self, canvas: &mut Canvas, feature: &Feature, transform: &Transform) {
        let (side, pixels) = (2 * self.radius + 1, canvas.image_mut().pixels_mut());
        let marked = pixels.iter().zip(0..).filter(|(pixel, _)| pixel.alpha() > 0);
        let nearest =
            marked.map(|(_, at): (_, i64)| (at % side - self.radius).pow(2) + (at / side - self.radius).pow(2)).min();
        pixels.fill(Pixel::CLEAR);
        let near_enough = nearest.filter(|&distance| distance == 0 || feature.shape.kind != GeometryKind::Polygon);
        let Some((distance, (layer, columns))) = near_enough.zip(self.current.as_ref()) else { return };
        // Several styles may draw the same feature.
        if !self.found.iter().any(|found| found.layer == *layer && Arc::ptr_eq(&found.shape, &feature.shape)) {
            let value = |name: &String| {
                self.fetched.iter().zip(&feature.values).find(|entry| entry.0 == name).map(|entry| entry.1.clone())
            };
            let properties = columns.iter().map(|name| (name.clone(), value(name).unwrap_or_default())).collect();
            let (shape, transform) = (feature.shape.clone(), transform.clone());
            self.found.push(Found { layer: *layer, id: feature.id, properties, shape, transform, distance });
        }
    }
}
