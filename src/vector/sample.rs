//! The features that one tile holds until it is encoded: all of them, or past a capacity the best ranked of each layer.
//!
//! A feature's cost stands in for its share of the encoded tile, which is not known yet. Every layer has the same
//! allowance of cost, so a sparse layer stays whole beside a dense one.

use std::sync::Arc;

use super::tiny::MIN_SQUARES;
use crate::geometry::Point;
use crate::source::Shape;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Class {
    /// Stands for polygons that round to nothing.
    Squares,
    Small,
    Large,
}

pub(super) struct Candidate {
    pub rank: f64,
    pub cost: u32,
    pub class: Class,
    /// In the metatile's units, for a shape that the tile cuts. Any other is in the record.
    pub shape: Option<Arc<Shape>>,
    /// The bytes of its record.
    pub length: usize,
}

pub(super) struct LayerSample {
    /// An index into the metatile's layers.
    pub layer: usize,
    /// In drawing order.
    pub candidates: Vec<Candidate>,
    /// The candidates' records, one after the other.
    pub records: Vec<u8>,
    /// The best rank that was dropped. Every feature with a better one is held.
    cutoff: f64,
    /// These three count the dropped features too.
    offered: usize,
    offered_squares: usize,
    offered_cost: u64,
}

#[derive(Default)]
pub(super) struct TileSample {
    pub layers: Vec<LayerSample>,
    held_cost: u64,
    /// What the last trim left, which is over the capacity if single features are.
    trimmed_cost: u64,
}

impl TileSample {
    /// Makes this the layer that features are offered to. Layers come one after the other.
    pub fn enter_layer(&mut self, layer: usize) {
        if self.layers.last().is_none_or(|last| last.layer != layer) {
            self.layers.push(LayerSample::new(layer));
        }
    }

    /// Counts a feature. If its rank is good enough to be held, `write` appends its record and gives any shared shape.
    /// Returns the bytes that this took, without the shape's.
    pub fn offer(
        &mut self,
        rank: f64,
        cost: u32,
        class: Class,
        write: impl FnOnce(&mut Vec<u8>) -> Option<Arc<Shape>>,
    ) -> usize {
        let Some(layer) = self.layers.last_mut() else { return 0 };
        layer.offered += 1;
        layer.offered_squares += usize::from(class == Class::Squares);
        layer.offered_cost += u64::from(cost);
        if rank >= layer.cutoff {
            return 0;
        }

        let start = layer.records.len();
        let shape = write(&mut layer.records);
        let length = layer.records.len() - start;
        layer.candidates.push(Candidate { rank, cost, class, shape, length });
        self.held_cost += u64::from(cost);
        size_of::<Candidate>() + length
    }

    /// Drops the worst ranked features once they are half over the capacity. Returns the bytes that this freed.
    pub fn trim(&mut self, capacity: u64) -> usize {
        let settled = capacity.max(self.trimmed_cost);
        if self.held_cost <= settled.saturating_add(settled / 2) {
            return 0;
        }
        let Some(allowance) = self.allowance(capacity) else { return 0 };

        let freed = self.layers.iter_mut().map(|layer| layer.trim(allowance)).sum();
        self.held_cost = self.layers.iter().flat_map(|layer| &layer.candidates).map(|held| u64::from(held.cost)).sum();
        self.trimmed_cost = self.held_cost;
        freed
    }

    /// The most that each layer may cost, for all to be within the capacity. `None` if they are anyway.
    ///
    /// It only falls as features come, so whatever their order, all that the last allowance covers is still held.
    pub fn allowance(&self, capacity: u64) -> Option<u64> {
        let mut costs: Vec<u64> = self.layers.iter().map(|layer| layer.offered_cost).collect();
        costs.sort_unstable();

        let mut left = capacity;
        for (index, &cost) in costs.iter().enumerate() {
            let equal_share = left / (costs.len() - index) as u64;
            if cost > equal_share {
                return Some(equal_share);
            }
            left -= cost;
        }
        None
    }

    /// How many features the tile would have if it were not thinned.
    pub fn offered(&self) -> usize {
        let hidden = |layer: &LayerSample| if layer.shows(Class::Squares) { 0 } else { layer.offered_squares };
        self.layers.iter().map(|layer| layer.offered - hidden(layer)).sum()
    }
}

impl LayerSample {
    fn new(layer: usize) -> Self {
        Self {
            layer,
            candidates: Vec::new(),
            records: Vec::new(),
            cutoff: f64::INFINITY,
            offered: 0,
            offered_squares: 0,
            offered_cost: 0,
        }
    }

    pub fn shows(&self, class: Class) -> bool {
        class != Class::Squares || self.offered_squares >= MIN_SQUARES
    }

    /// The indices of the candidates, best first.
    pub fn by_rank(&self) -> Vec<usize> {
        let mut ranks: Vec<(f64, usize)> = self.candidates.iter().map(|held| held.rank).zip(0..).collect();
        ranks.sort_unstable_by(|left, right| left.0.total_cmp(&right.0).then(left.1.cmp(&right.1)));
        ranks.into_iter().map(|(_, index)| index).collect()
    }

    /// How many of these candidates, from the first on, the allowance covers. The first is always covered.
    pub fn covered(&self, indices: &[usize], allowance: u64) -> usize {
        let mut total = 0;
        let first_over = indices.iter().position(|&index| {
            total += u64::from(self.candidates[index].cost);
            total > allowance
        });
        first_over.map_or(indices.len(), |count| count.max(1))
    }

    fn trim(&mut self, allowance: u64) -> usize {
        let by_rank = self.by_rank();
        let Some(&first_dropped) = by_rank.get(self.covered(&by_rank, allowance)) else { return 0 };
        self.cutoff = self.candidates[first_dropped].rank;

        let mut index = 0;
        let mut read = 0;
        let mut written = 0;
        let mut freed = 0;
        self.candidates.retain(|candidate| {
            let stays = (candidate.rank, index) < (self.cutoff, first_dropped);
            if stays {
                self.records.copy_within(read..read + candidate.length, written);
                written += candidate.length;
            } else {
                let last_use = candidate.shape.as_ref().filter(|shape| Arc::strong_count(shape) == 1);
                freed += size_of::<Candidate>() + candidate.length + last_use.map_or(0, |shape| shape_bytes(shape));
            }
            read += candidate.length;
            index += 1;
            stays
        });

        self.records.truncate(written);
        self.records.shrink_to(2 * written);
        self.candidates.shrink_to(2 * self.candidates.len());
        freed
    }
}

/// About how much memory a shared shape takes.
pub(super) fn shape_bytes(shape: &Shape) -> usize {
    let parts = shape.parts();
    size_of::<Shape>() + size_of_val(parts.points()) + parts.iter().count() * size_of::<Point>()
}
