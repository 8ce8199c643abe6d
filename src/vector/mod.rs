//! A map and a view become Mapbox Vector Tiles. The data is fetched and projected once for a whole metatile.

mod geometry;
mod layer;

use std::collections::BTreeMap;

use prost::Message;

use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::{Affine, Geometry, Point, Rect};
use crate::map::{Layer, Map, Prefetch, View, VisibleColumns};
use crate::source::tiles::mvt;
use crate::source::{Column, Feature, Features, Projector, Shape};
use layer::LayerWriter;

/// How many units a side of a tile has.
const EXTENT: u32 = 4096;
/// Points within this many units of the line through their neighbours are left out: an eighth of a pixel.
const TOLERANCE: f64 = 2.0;

/// Which of a map's data goes into its vector tiles.
#[derive(Clone, Debug, PartialEq, Hash, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    pub enabled: bool,
    /// How far features reach beyond a tile, in its pixels.
    pub buffer: u8,
    /// All layers, if there is no list.
    pub layers: Option<Vec<String>>,
    /// By layer. A layer that is not listed has all its visible columns.
    pub attributes: BTreeMap<String, Vec<String>>,
}

impl Default for Options {
    fn default() -> Self {
        Self { enabled: true, buffer: 8, layers: None, attributes: BTreeMap::new() }
    }
}

impl Options {
    pub fn layers<'m>(&self, map: &'m Map) -> Vec<&'m Layer> {
        let listed = |layer: &Layer| self.layers.as_ref().is_none_or(|names| names.contains(&layer.model.name));
        map.shown_layers().into_iter().filter(|layer| self.enabled && layer.has_features() && listed(layer)).collect()
    }

    /// Those of a layer's visible columns that go into tiles.
    pub fn columns(&self, layer: &Layer, visible: &VisibleColumns) -> Result<Vec<Column>> {
        let mut columns = visible.of(layer)?;
        if let Some(listed) = self.attributes.get(&layer.model.name) {
            columns.retain(|column| listed.contains(&column.name));
        }
        Ok(columns)
    }
}

/// The data of a block of tiles, in tile units from its top left corner.
pub struct MetatileFeatures {
    layers: Vec<Fetched>,
    columns: u32,
    buffer: f64,
}

struct Fetched {
    name: String,
    keys: Vec<String>,
    shows_ids: bool,
    features: Features,
    shapes: Vec<Shape>,
    /// For each tile, the features that may show in it.
    by_tile: Vec<Vec<u32>>,
}

impl MetatileFeatures {
    /// The view is a whole number of tiles, each `tile_size` pixels a side.
    pub fn fetch(map: &Map, view: &View, tile_size: u32, options: &Options, visible: &VisibleColumns) -> Result<Self> {
        let (columns, rows, side) = (view.width / tile_size, view.height / tile_size, f64::from(EXTENT));
        let to_units = Affine::to_pixels(view.extent, f64::from(columns) * side, f64::from(rows) * side);
        let (scale, pixels) = (view.scale_denominator(), f64::from(options.buffer));
        let mut sheet = Self { layers: Vec::new(), columns, buffer: pixels * side / f64::from(tile_size) };
        let mut needed = Vec::new();
        for layer in options.layers(map).into_iter().filter(|layer| map.is_in_scale(layer, scale)) {
            let Some(scope) = layer.scope(map, view, pixels)? else { continue };
            needed.push((
                layer,
                scope,
                options.columns(layer, visible)?.into_iter().map(|column| column.name).collect::<Vec<_>>(),
            ));
        }
        let wants: Vec<_> = needed.iter().map(|(layer, scope, keys)| (*layer, scope, &keys[..])).collect();
        let mut prefetch = Prefetch::order(view, &wants)?;
        for want @ (layer, scope, wanted) in wants {
            view.cancellation.check()?;
            let (mut features, fetched) = prefetch.take(view, want)?;
            if let Some(fetched) = fetched.filter(|fetched| **fetched != *wanted) {
                let places: Vec<usize> =
                    wanted.iter().filter_map(|key| fetched.iter().position(|it| it == key)).collect();
                let narrowed = |feature: &Feature| Feature {
                    id: feature.id,
                    shape: feature.shape.clone(),
                    values: places.iter().map(|&place| feature.values[place].clone()).collect(),
                };
                features = features.iter().map(narrowed).collect();
            }
            let keys = wanted.to_vec();
            let mut projector = Projector::new(scope.transform.clone(), to_units, view.padded(pixels + 2.0));
            let project = |shape: &Shape| {
                let mut geometry = Geometry::default();
                projector.visible(shape, TOLERANCE, &mut geometry);
                Shape::new(geometry)
            };
            let shapes: Vec<Shape> = features.iter().map(|feature| &*feature.shape).map(project).collect();
            let mut by_tile = vec![Vec::new(); (columns * rows) as usize];
            for (shape, index) in shapes.iter().zip(0..) {
                let Rect { min, max } = shape.bounds.padded(sheet.buffer);
                let tiles =
                    |from: f64, to: f64, count: u32| (from / side) as u32..((to / side + 1.0) as u32).min(count);
                for y in tiles(min.y, max.y, rows) {
                    tiles(min.x, max.x, columns).for_each(|x| by_tile[(y * columns + x) as usize].push(index));
                }
            }
            let shows_ids = visible.shows_ids(layer)?;
            sheet.layers.push(Fetched { name: layer.model.name.clone(), keys, shows_ids, features, shapes, by_tile });
        }
        Ok(sheet)
    }

    /// The tile with this number, counted row by row. It has no bytes if it has no features.
    pub fn tile(&self, index: usize) -> Vec<u8> {
        let corner =
            Point::new((index as u32 % self.columns).into(), (index as u32 / self.columns).into()) * f64::from(EXTENT);
        let window = Rect::new(0.0, 0.0, EXTENT.into(), EXTENT.into()).padded(self.buffer);
        let unchanged = Crs::web_mercator().to(&Crs::web_mercator());
        let projector = Projector::new(unchanged, Affine::translate(-corner), window.moved(corner).padded(2.0));
        let mut cutter = geometry::Cutter::new(projector, window);
        let mut writers: Vec<LayerWriter<'_>> = Vec::new();
        for layer in self.layers.iter().filter(|layer| !layer.by_tile[index].is_empty()) {
            // Layers of one name become one, as a tile's layers must differ in name.
            let position = writers.iter().position(|writer| writer.name() == layer.name).unwrap_or_else(|| {
                writers.push(LayerWriter::new(&layer.name, EXTENT));
                writers.len() - 1
            });
            let keys = writers[position].keys(&layer.keys);
            for &number in &layer.by_tile[index] {
                let feature = &layer.features[number as usize];
                let id = feature.id.filter(|_| layer.shows_ids);
                cutter.cut(&layer.shapes[number as usize], |kind, commands| {
                    writers[position].add(id, &feature.values, &keys, kind, commands);
                });
            }
        }
        mvt::Tile { layers: writers.into_iter().filter_map(LayerWriter::finish).collect() }.encode_to_vec()
    }
}
