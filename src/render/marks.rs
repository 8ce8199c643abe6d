//! The labels and markers that a metatile's corners and edges have decided on, kept until their features are drawn.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::HashMap;
use foldhash::quality::FixedState;

use super::painter::Painter;
use crate::geometry::{Affine, Point};
use crate::label::seams::{Outcome, Site, SiteKind};
use crate::label::{Collisions, Obstacle, PlacedLabel};
use crate::source::Shape;
use crate::style::expr::Row;
use crate::style::symbolizer::Symbolizer;
use crate::style::value::Value;

/// What a symbolizer has placed, and needs in order to paint it.
pub enum Mark<'m> {
    Label(PlacedLabel<'m>),
    Marker(Affine),
    /// Of a point symbol or a group.
    Position(Point),
}

/// Something that can be kept as a [`Mark`].
pub trait Placed<'m>: Sized {
    fn into_mark(self) -> Mark<'m>;

    fn from_mark(mark: Mark<'m>, moved_by: Point) -> Option<Self>;
}

impl<'m> Placed<'m> for PlacedLabel<'m> {
    fn into_mark(self) -> Mark<'m> {
        Mark::Label(self)
    }

    fn from_mark(mark: Mark<'m>, moved_by: Point) -> Option<Self> {
        if let Mark::Label(label) = mark { Some(label.moved(moved_by)) } else { None }
    }
}

impl<'m> Placed<'m> for Affine {
    fn into_mark(self) -> Mark<'m> {
        Mark::Marker(self)
    }

    fn from_mark(mark: Mark<'m>, moved_by: Point) -> Option<Self> {
        if let Mark::Marker(placement) = mark { Some(placement.moved(moved_by)) } else { None }
    }
}

impl<'m> Placed<'m> for Point {
    fn into_mark(self) -> Mark<'m> {
        Mark::Position(self)
    }

    fn from_mark(mark: Mark<'m>, moved_by: Point) -> Option<Self> {
        if let Mark::Position(position) = mark { Some(position + moved_by) } else { None }
    }
}

/// One label that a corner or an edge has placed, in the view's pixels.
struct Decision<'m> {
    site: Site,
    /// How many layers with `clear-label-cache` came before it.
    clearings: usize,
    slot: Point,
    obstacles: Vec<Obstacle>,
    /// `None` once it has been painted.
    mark: Option<Mark<'m>>,
}

#[derive(Default)]
pub struct Decisions<'m> {
    /// By a hash of the style, the symbolizer and the feature.
    by_label: HashMap<u64, Vec<Decision<'m>>>,
    /// The number of the layer that is being drawn, and its style's index in the sheet.
    pub style: (usize, usize),
    /// How many layers with `clear-label-cache` have been met.
    pub clearings: usize,
    /// The hash of the label that is being placed.
    label: u64,
    /// How many labels were left out as too large to be agreed on.
    pub too_wide: u64,
}

impl Decisions<'_> {
    /// Keeps the room of the labels that earlier sites have placed, from the start, or from the latest clearing.
    pub fn reserve_room(&self, collisions: &mut Collisions) {
        let Some(site) = collisions.referee().map(|referee| referee.site) else { return };
        for decision in self.by_label.values().flatten() {
            if decision.site.binds(&site) && decision.clearings == self.clearings {
                decision.obstacles.iter().for_each(|obstacle| collisions.reserve(obstacle));
            }
        }
    }

    fn hash_label(&self, symbolizer: &Symbolizer, shape: &Shape, row: &Row<'_>) -> u64 {
        let mut hasher = FixedState::default().build_hasher();
        (self.style, std::ptr::from_ref(symbolizer)).hash(&mut hasher);
        (shape.bounds.to_array().map(f64::to_bits), shape.parts().points().len(), shape.shift.to_bits())
            .hash(&mut hasher);

        // Only the columns that the style reads, as feature info fetches more.
        for value in row.positions.iter().filter_map(|&position| row.values.get(position as usize)) {
            match value {
                Value::Text(text) => text.hash(&mut hasher),
                other => other.number().map(f64::to_bits).hash(&mut hasher),
            }
        }
        hasher.finish()
    }
}

impl<'m> Painter<'m, '_> {
    /// Call this before a symbolizer looks for room. It takes over what earlier sites have placed of the same label.
    pub fn begin_label(&mut self, symbolizer: &Symbolizer, shape: &Shape, row: &Row<'_>) {
        let Some(decisions) = self.decisions.as_deref_mut() else { return };
        let Some(site) = self.collisions.begin_label() else { return };
        if site.kind == SiteKind::Inside && decisions.by_label.is_empty() {
            return;
        }

        decisions.label = decisions.hash_label(symbolizer, shape, row);
        for decision in decisions.by_label.get(&decisions.label).into_iter().flatten() {
            if decision.site.binds(&site) {
                self.collisions.fill_slot(decision.slot, &decision.obstacles);
            }
        }
    }

    /// Takes all that the current label has placed, and returns what is to be painted now.
    ///
    /// A corner or an edge keeps its own for later. The inside paints its own, and those that were kept.
    pub fn settle<T: Placed<'m>>(&mut self, placed: Vec<T>) -> Vec<T> {
        let Some(decisions) = self.decisions.as_deref_mut() else { return placed };
        let Some(referee) = self.collisions.referee() else { return placed };
        let site = referee.site;
        let claimed = placed.into_iter().zip(self.collisions.claims());

        if site.kind != SiteKind::Inside {
            for (placed, claim) in claimed.filter(|(_, claim)| claim.outcome == Outcome::Own) {
                decisions.by_label.entry(decisions.label).or_default().push(Decision {
                    site,
                    clearings: decisions.clearings,
                    slot: claim.slot,
                    obstacles: claim.obstacles.to_vec(),
                    mark: Some(placed.into_mark()),
                });
            }
            return Vec::new();
        }

        let own = claimed.filter(|(_, claim)| claim.outcome != Outcome::Foreign);
        let mut to_paint: Vec<T> = own.map(|(placed, _)| placed).collect();
        let kept = decisions.by_label.get_mut(&decisions.label).into_iter().flatten();
        to_paint.extend(kept.filter_map(|decision| T::from_mark(decision.mark.take()?, self.collisions.origin())));

        decisions.too_wide += u64::from(referee.was_too_wide && to_paint.is_empty());
        to_paint
    }
}
