//! Fits a tile into its size limit, by trying which features it has room for.
//!
//! Large features come first, simplified further if they need it. The room that is left goes to the best ranked
//! features of each layer.

use super::sample::Class;
use super::tile::{Encoded, TileEncoder};
use crate::error::Result;

/// To how many units large features are simplified, in the order in which it is tried. The last is a pixel.
const TOLERANCES: [f64; 5] = [3.0, 5.0, 8.0, 12.0, 16.0];
/// Large features are simplified until they take no more than this share of the limit.
const LARGE_SHARE: f64 = 0.75;
/// The share of the limit that the search aims at, and the least that ends it.
const TARGET_SHARE: f64 = 0.97;
const ENOUGH_SHARE: f64 = 0.92;
/// The first guess at how much cost makes a byte of the gzipped tile.
const COST_PER_BYTE: u64 = 4;
/// After this many guesses in proportion to the size, the search bisects.
const PROPORTIONAL_ATTEMPTS: usize = 4;
const MAX_ATTEMPTS: usize = 16;

struct Search<'a> {
    encoder: TileEncoder<'a>,
    max_size: usize,
    /// For each layer, the indices of the candidates that may be chosen, best first.
    ranked: Vec<Vec<usize>>,
    /// Whether large features are chosen whatever the allowance.
    keeps_large: bool,
}

/// A tile of at most `max_size` bytes. No layer gets more than `max_allowance`, as the sample may lack the rest.
pub(super) fn fit(encoder: TileEncoder<'_>, max_size: usize, max_allowance: u64) -> Result<Encoded> {
    let mut ranked = Vec::new();
    for layer in &encoder.sample.layers {
        let mut indices = layer.by_rank();
        indices.truncate(layer.covered(&indices, max_allowance));
        indices.retain(|&index| layer.shows(layer.candidates[index].class));
        ranked.push(indices);
    }

    let mut search = Search { encoder, max_size, ranked, keeps_large: true };
    let least = search.least()?;
    search.fill(least)
}

impl Search<'_> {
    /// The tile with no allowance: it has each layer's best feature, and all large ones if they fit.
    fn least(&mut self) -> Result<Encoded> {
        let mut tile = self.encode(0)?;
        for tolerance in TOLERANCES {
            if self.share(&tile) <= LARGE_SHARE {
                break;
            }
            self.encoder.tolerance = tolerance;
            tile = self.encode(0)?;
        }

        if tile.body.len() > self.max_size {
            self.keeps_large = false;
            tile = self.encode(0)?;
        }
        while tile.body.len() > self.max_size {
            self.exclude_costliest();
            tile = self.encode(0)?;
        }
        Ok(tile)
    }

    /// Gives up the costliest of the layers' best features, and all that cost more than half as much.
    fn exclude_costliest(&mut self) {
        let layers = &self.encoder.sample.layers;
        let best = layers.iter().zip(&self.ranked).filter_map(|(layer, ranked)| layer.candidates.get(*ranked.first()?));
        let max_cost = best.map(|candidate| candidate.cost).max().unwrap_or(0) / 2;

        for (layer, ranked) in layers.iter().zip(&mut self.ranked) {
            ranked.retain(|&index| layer.candidates[index].cost <= max_cost);
        }
    }

    /// Searches for the allowance at which the tile is just under the limit.
    fn fill(&mut self, least: Encoded) -> Result<Encoded> {
        let mut best = least;
        let mut fitting = 0;
        let mut too_large = self.full_allowance() + 1;
        let mut guess = (self.max_size as u64).saturating_mul(COST_PER_BYTE);

        for attempt in 1..=MAX_ATTEMPTS {
            if self.share(&best) >= ENOUGH_SHARE || too_large - fitting <= 1 {
                break;
            }

            let allowance = guess.clamp(fitting + 1, too_large - 1);
            let tile = self.encode(allowance)?;
            let in_proportion = (allowance as f64 * TARGET_SHARE / self.share(&tile)) as u64;
            if tile.body.len() <= self.max_size {
                fitting = allowance;
                best = tile;
            } else {
                too_large = allowance;
            }
            guess = if attempt < PROPORTIONAL_ATTEMPTS { in_proportion } else { fitting.midpoint(too_large) };
        }
        Ok(best)
    }

    /// The allowance that covers all that may be chosen.
    fn full_allowance(&self) -> u64 {
        let layers = self.encoder.sample.layers.iter().zip(&self.ranked);
        let costs =
            layers.map(|(layer, ranked)| ranked.iter().map(|&index| u64::from(layer.candidates[index].cost)).sum());
        costs.max().unwrap_or(0)
    }

    fn encode(&mut self, allowance: u64) -> Result<Encoded> {
        let mut chosen = Vec::new();
        for (layer, ranked) in self.encoder.sample.layers.iter().zip(&self.ranked) {
            let covered = layer.covered(ranked, allowance);
            let mut flags = vec![false; layer.candidates.len()];
            for (place, &index) in ranked.iter().enumerate() {
                flags[index] = place < covered || (self.keeps_large && layer.candidates[index].class == Class::Large);
            }
            chosen.push(flags);
        }
        self.encoder.encode(|layer, candidate| chosen[layer][candidate])
    }

    /// How much of the limit a tile takes.
    fn share(&self, tile: &Encoded) -> f64 {
        tile.body.len() as f64 / self.max_size as f64
    }
}
