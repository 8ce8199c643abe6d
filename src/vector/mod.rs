//! A map and a view become Mapbox Vector Tiles. The data is fetched and projected once for a whole metatile.
//!
//! `collect` streams the features into each tile's `sample`, whose size is bounded. When a tile is asked for, `tile`
//! clips and encodes its sample, and `thin` chooses among the features if the result is over the size limit.

mod block;
mod collect;
mod encode;
mod geometry;
mod layer;
mod rank;
mod record;
mod sample;
mod thin;
mod tile;
mod tiny;

use std::collections::BTreeMap;

use crate::error::Result;
use crate::geometry::Affine;
use crate::map::{Layer, LayerRequest, Map, Prefetch, View, VisibleColumns};
use crate::source::budget::Reservation;
use crate::source::{Column, Projector};
use block::Block;
use collect::{Collector, LayerInput};
use sample::TileSample;
use tile::TileEncoder;

/// Tippecanoe's limit on a gzipped tile.
pub const DEFAULT_MAX_SIZE: usize = 500_000;
/// The cost that a tile may hold for each byte of its limit. Few tiles pack so well that more would fit.
const CAPACITY_PER_BYTE: u64 = 16;
/// How many units a side of a tile has.
const EXTENT: u32 = 4096;
/// Points within this many units of the line through their neighbours are left out: an eighth of a pixel.
const TOLERANCE: f64 = 2.0;
/// How far beyond the buffer geometry is kept as it is, so that clipping finds its true edges.
const CLIP_MARGIN: f64 = 2.0;

/// Which of a map's data goes into its vector tiles.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Options {
    pub enabled: bool,
    /// How far features reach beyond a tile, in its pixels.
    pub buffer: u8,
    /// All layers, if there is no list.
    pub layers: Option<Vec<String>>,
    /// By layer. A layer that is not listed has all its visible columns.
    pub attributes: BTreeMap<String, Vec<String>>,
    /// A tile that would have more bytes in gzip is thinned. `None` for no limit.
    pub max_size: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        Self { enabled: true, buffer: 8, layers: None, attributes: BTreeMap::new(), max_size: Some(DEFAULT_MAX_SIZE) }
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

/// What the tiles of a metatile hold, ready to be encoded in any order.
pub struct MetatileFeatures {
    block: Block,
    layers: Vec<LayerHeader>,
    tiles: Vec<TileSample>,
    max_size: Option<usize>,
    _reservation: Reservation,
}

struct LayerHeader {
    name: String,
    /// The names of each feature's values.
    keys: Vec<String>,
}

pub struct Tile {
    /// In gzip. A tile with no features has no bytes at all.
    pub body: Vec<u8>,
    /// Set if the tile was over the size limit.
    pub thinning: Option<Thinning>,
}

#[derive(Clone, Copy)]
pub struct Thinning {
    /// Numbers of features.
    pub kept: usize,
    pub total: usize,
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
        let requests: Vec<_> = needed
            .iter()
            .map(|(layer, area, columns)| LayerRequest { layer, area, columns, wanted: None, passes: 1 })
            .collect();
        let mut prefetch = Prefetch::start(view, &requests)?;

        let block = Block { columns, rows, buffer: buffer_pixels * side / f64::from(tile_size) };
        let window = view.padded(buffer_pixels + CLIP_MARGIN);
        let mut collector = Collector::new(block, capacity(options.max_size));
        let mut layers = Vec::new();

        for request in requests {
            view.cancellation.check()?;
            let mut reader = prefetch.take(request);
            // A query that layers share may bring more columns.
            let position = |name| reader.columns.iter().position(|column| column == name);
            let mut input = LayerInput {
                number: layers.len(),
                projector: Projector::new(request.area.transform.clone(), to_units, window),
                positions: request.columns.iter().filter_map(position).collect(),
                shows_ids: visible.shows_ids(request.layer)?,
            };

            reader.read(request.layer, request.area, view, &mut |feature| collector.add(&mut input, feature))?;
            prefetch.give_back(request.layer, reader);
            layers.push(LayerHeader { name: request.layer.model.name.clone(), keys: request.columns.to_vec() });
        }

        let (tiles, reservation) = collector.finish();
        Ok(Self { block, layers, tiles, max_size: options.max_size, _reservation: reservation })
    }

    /// The tile with this number, counted row by row.
    pub fn tile(&self, index: usize) -> Result<Tile> {
        let sample = &self.tiles[index];
        let max_size = self.max_size.unwrap_or(usize::MAX);
        let allowance = sample.allowance(capacity(self.max_size));
        let mut encoder = TileEncoder::new(sample, &self.layers, self.block, index);

        if allowance.is_none() {
            let whole = encoder.encode(|_, _| true)?;
            if whole.body.len() <= max_size {
                return Ok(Tile { body: whole.body, thinning: None });
            }
        }

        let thinned = thin::fit(encoder, max_size, allowance.unwrap_or(u64::MAX))?;
        Ok(Tile { body: thinned.body, thinning: Some(Thinning { kept: thinned.features, total: sample.offered() }) })
    }
}

/// The cost that a tile with this size limit may hold.
fn capacity(max_size: Option<usize>) -> u64 {
    max_size.map_or(u64::MAX, |bytes| (bytes as u64).saturating_mul(CAPACITY_PER_BYTE))
}
