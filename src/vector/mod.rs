//! A map and a view become Mapbox Vector Tiles. The data is fetched and projected once for a whole metatile.

mod encode;
mod geometry;
mod layer;

use std::collections::BTreeMap;

use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::{Affine, Geometry, Point, Rect};
use crate::map::{Layer, LayerRequest, Map, Prefetch, View, VisibleColumns};
use crate::source::{Column, Projector, Shape};
use crate::style::value::Value;
use geometry::TileClipper;

/// How many units a side of a tile has.
const EXTENT: u32 = 4096;
/// Points within this many units of the line through their neighbours are left out: an eighth of a pixel.
const TOLERANCE: f64 = 2.0;
/// How far beyond the buffer geometry is kept as it is, so that clipping finds its true edges.
const CLIP_MARGIN: f64 = 2.0;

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
    layers: Vec<ProjectedLayer>,
    /// The size of the block, in tiles.
    columns: u32,
    rows: u32,
    /// In tile units.
    buffer: f64,
}

struct ProjectedLayer {
    name: String,
    /// The names of each feature's values.
    keys: Vec<String>,
    shows_ids: bool,
    /// Each feature's id and values.
    features: Vec<(Option<i64>, Vec<Value<'static>>)>,
    /// Each feature's shape in tile units.
    shapes: Vec<Shape>,
    /// For each tile, the indices of the features that may show in it.
    by_tile: Vec<Vec<u32>>,
}

impl MetatileFeatures {
    /// The view is a whole number of tiles, each `tile_size` pixels a side.
    pub fn fetch(map: &Map, view: &View, tile_size: u32, options: &Options, visible: &VisibleColumns) -> Result<Self> {
        let columns = view.width / tile_size;
        let rows = view.height / tile_size;
        let side = f64::from(EXTENT);
        let buffer_pixels = f64::from(options.buffer);
        let to_units = Affine::to_pixels(view.extent, f64::from(columns) * side, f64::from(rows) * side);

        let scale = view.scale_denominator();
        let mut needed = Vec::new();
        for layer in options.layers(map).into_iter().filter(|layer| map.is_in_scale(layer, scale)) {
            let Some(area) = layer.query_area(map, view, buffer_pixels)? else { continue };
            let keys: Vec<String> = options.columns(layer, visible)?.into_iter().map(|column| column.name).collect();
            needed.push((layer, area, keys));
        }
        let requests: Vec<_> =
            needed.iter().map(|(layer, area, columns)| LayerRequest { layer, area, columns, passes: 1 }).collect();
        let mut prefetch = Prefetch::start(view, &requests)?;

        let mut metatile =
            Self { layers: Vec::new(), columns, rows, buffer: buffer_pixels * side / f64::from(tile_size) };
        for request in requests {
            view.cancellation.check()?;
            let window = view.padded(buffer_pixels + CLIP_MARGIN);
            let mut projector = Projector::new(request.area.transform.clone(), to_units, window);
            let mut reader = prefetch.take(request);
            // A query that layers share may bring more columns.
            let position = |name| reader.columns.iter().position(|column| column == name);
            let positions: Vec<usize> = request.columns.iter().filter_map(position).collect();

            let mut features = Vec::new();
            let mut shapes = Vec::new();
            reader.read(request.layer, request.area, view, &mut |feature| {
                let mut geometry = Geometry::default();
                projector.visible(feature.shape, TOLERANCE, &mut geometry);
                shapes.push(Shape::new(geometry));
                let values = positions.iter().map(|&position| feature.values[position].borrowed().into_owned());
                features.push((feature.id, values.collect()));
                Ok(())
            })?;
            prefetch.give_back(request.layer, reader);

            let by_tile = metatile.index_by_tile(&shapes);
            metatile.layers.push(ProjectedLayer {
                name: request.layer.model.name.clone(),
                keys: request.columns.to_vec(),
                shows_ids: visible.shows_ids(request.layer)?,
                features,
                shapes,
                by_tile,
            });
        }
        Ok(metatile)
    }

    fn index_by_tile(&self, shapes: &[Shape]) -> Vec<Vec<u32>> {
        let side = f64::from(EXTENT);
        let tiles_between =
            |from: f64, to: f64, count: u32| (from / side) as u32..((to / side + 1.0) as u32).min(count);

        let mut by_tile = vec![Vec::new(); (self.columns * self.rows) as usize];
        for (shape, index) in shapes.iter().zip(0..) {
            let Rect { min, max } = shape.bounds.padded(self.buffer);
            for y in tiles_between(min.y, max.y, self.rows) {
                for x in tiles_between(min.x, max.x, self.columns) {
                    by_tile[(y * self.columns + x) as usize].push(index);
                }
            }
        }
        by_tile
    }

    /// The tile with this number, counted row by row. It has no bytes if it has no features.
    pub fn tile(&self, index: usize) -> Result<Vec<u8>> {
        self.encode_tile(index).map_err(|cause| Error::new(format!("a vector tile cannot be encoded: {cause}")))
    }

    fn encode_tile(&self, index: usize) -> std::result::Result<Vec<u8>, mvt::Error> {
        let mut clipper = self.clipper(index);
        let mut tile = mvt::Tile::new(EXTENT);
        let mut outputs: Vec<mvt::Layer> = Vec::new();

        for input in self.layers.iter().filter(|layer| !layer.by_tile[index].is_empty()) {
            // Layers of one name become one, as a tile's layers must differ in name.
            let position = outputs.iter().position(|output| output.name() == Some(&input.name)).unwrap_or_else(|| {
                outputs.push(tile.create_layer(&input.name));
                outputs.len() - 1
            });

            for &number in &input.by_tile[index] {
                let (id, values) = &input.features[number as usize];
                let id = id.filter(|_| input.shows_ids);
                for geometry in clipper.clip(&input.shapes[number as usize])?.into_iter().flatten() {
                    layer::add_feature(&mut outputs[position], id, &input.keys, values, geometry);
                }
            }
        }

        for output in outputs.into_iter().filter(|output| output.num_features() > 0) {
            tile.add_layer(output)?;
        }
        tile.to_bytes()
    }

    fn clipper(&self, index: usize) -> TileClipper {
        let column = index as u32 % self.columns;
        let row = index as u32 / self.columns;
        let corner = Point::new(column.into(), row.into()) * f64::from(EXTENT);
        let window = Rect::new(0.0, 0.0, EXTENT.into(), EXTENT.into()).padded(self.buffer);

        let identity = Crs::web_mercator().to(&Crs::web_mercator());
        let projector = Projector::new(identity, Affine::translate(-corner), window.moved(corner).padded(CLIP_MARGIN));
        TileClipper::new(projector, window)
    }
}
