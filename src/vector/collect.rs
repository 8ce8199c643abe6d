//! Takes a metatile's features as they stream by, and offers each to the tiles that it may show in.

use std::sync::Arc;

use super::block::Block;
use super::record::{self, POINT_BYTES};
use super::sample::{Class, TileSample, shape_bytes};
use super::{TOLERANCE, rank, tiny};
use crate::crs::Trace;
use crate::error::Result;
use crate::geometry::{Geometry, Rect};
use crate::source::budget::Reservation;
use crate::source::{Feature, Projector, Shape};

/// The cost of a feature apart from its points and values. Costs are roughly bytes in memory.
const FEATURE_COST: usize = 40;
/// Values cost this many times less than their bytes: a tile has each once, however many features repeat it.
const VALUE_DISCOUNT: usize = 8;
/// The projector cuts no shape short that has at most this many points.
const MAX_UNCUT_POINTS: usize = 32;

/// How one layer's features are read.
pub(super) struct LayerInput {
    /// An index into the metatile's layers.
    pub number: usize,
    /// To the block's units.
    pub projector: Projector,
    /// Where the tiles' columns are among a feature's values.
    pub positions: Vec<usize>,
    pub shows_ids: bool,
}

pub(super) struct Collector {
    block: Block,
    /// The cost that a tile may hold.
    capacity: u64,
    tiles: Vec<TileSample>,
    held_bytes: usize,
    reservation: Reservation,
    /// The rest is about the current feature, and reused for the next.
    shape: Shape,
    /// The shape before it was simplified.
    exact: Geometry,
    squares: Geometry,
    values: Vec<u8>,
    points_by_tile: Vec<usize>,
}

impl Collector {
    pub fn new(block: Block, capacity: u64) -> Self {
        Self {
            block,
            capacity,
            tiles: (0..block.len()).map(|_| TileSample::default()).collect(),
            held_bytes: 0,
            reservation: Reservation::default(),
            shape: Shape::default(),
            exact: Geometry::default(),
            squares: Geometry::default(),
            values: Vec::new(),
            points_by_tile: Vec::new(),
        }
    }

    /// What each tile holds, and the share of the budget that this takes.
    pub fn finish(self) -> (Vec<TileSample>, Reservation) {
        (self.tiles, self.reservation)
    }

    pub fn add(&mut self, input: &mut LayerInput, feature: Feature<'_>) -> Result<()> {
        self.shape.refill(|geometry| input.projector.visible(feature.shape, Trace::Area, TOLERANCE, geometry));
        let tiles = self.block.tiles_near(self.shape.bounds);
        if tiles.clone().next().is_none() {
            return Ok(());
        }

        self.values.clear();
        for &position in &input.positions {
            record::write_value(&feature.values[position], &mut self.values);
        }
        self.offer(input, feature);

        for tile in tiles {
            self.held_bytes -= self.tiles[tile].trim(self.capacity);
        }
        self.reservation.ensure(self.held_bytes, "the features of these vector tiles")
    }

    fn offer(&mut self, input: &mut LayerInput, feature: Feature<'_>) {
        let id = feature.id.filter(|_| input.shows_ids);
        let hash = rank::hash(feature.shape.bounds, &self.values);
        let span = self.span(&input.projector, feature.shape);
        let rank = rank::rank(hash, span);
        let size_class = if span >= rank::LARGE_SPAN { Class::Large } else { Class::Small };

        let vanishes = tiny::rounds_to_nothing(&self.shape);
        if vanishes {
            self.exact.clear();
            self.squares.clear();
            input.projector.visible(feature.shape, Trace::Area, 0.0, &mut self.exact);
            tiny::add_squares(&self.exact, hash, &mut self.squares);
        }

        // A shape in here is not clipped, even once it is rounded.
        let interior = self.block.window().padded(-1.0).intersection(record::RANGE);
        let mut shared: Option<Arc<Shape>> = None;
        self.points_by_tile.clear();

        for tile in self.block.tiles_near(self.shape.bounds) {
            self.tiles[tile].enter_layer(input.number);
            let corner = self.block.corner(tile);
            let is_whole = interior.moved(corner).covers(&self.shape.bounds);
            let is_replaced = vanishes && is_whole;
            if is_replaced && self.squares.points().is_empty() {
                continue;
            }

            let points_in_tile = (!is_whole).then(|| self.points_in(tile));
            let parts = if is_replaced { self.squares.parts() } else { self.shape.parts() };
            let class = if is_replaced { Class::Squares } else { size_class };
            let points = points_in_tile.unwrap_or(parts.points().len());
            let cost = FEATURE_COST + points * POINT_BYTES + self.values.len() / VALUE_DISCOUNT;

            self.held_bytes += self.tiles[tile].offer(rank, cost.try_into().unwrap_or(u32::MAX), class, |out| {
                record::write_id(id, out);
                out.extend_from_slice(&self.values);
                if is_whole {
                    record::write_parts(parts, corner, out);
                    return None;
                }
                Some(shared.get_or_insert_with(|| Arc::new(copy(&self.shape))).clone())
            });
        }
        self.held_bytes += shared.map_or(0, |shape| shape_bytes(&shape));
    }

    /// The longer side of the whole feature's bounds, in tile units, however much of it is in this metatile.
    fn span(&self, projector: &Projector, source: &Shape) -> f64 {
        let longer_side = |bounds: Rect| bounds.width().max(bounds.height());
        if source.parts().points().len() <= MAX_UNCUT_POINTS {
            return longer_side(self.shape.bounds);
        }

        match [source.bounds.min, source.bounds.max].map(|corner| projector.point(source, corner)) {
            [Some(min), Some(max)] => longer_side(Rect::around(&[min, max])),
            // It reaches off the map.
            _ => super::EXTENT.into(),
        }
    }

    /// How many of the shape's points are in a tile. They are counted for all tiles at the first call.
    fn points_in(&mut self, tile: usize) -> usize {
        if self.points_by_tile.is_empty() {
            self.points_by_tile.resize(self.block.len(), 0);
            for found in self.shape.parts().points().iter().filter_map(|&point| self.block.tile_at(point)) {
                self.points_by_tile[found] += 1;
            }
        }
        self.points_by_tile[tile]
    }
}

fn copy(shape: &Shape) -> Shape {
    let mut geometry = Geometry::default();
    geometry.reserve(shape.parts().points().len());
    geometry.extend(shape.parts());
    Shape::new(geometry)
}
