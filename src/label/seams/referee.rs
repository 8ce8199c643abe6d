//! Tells, for a label that has found room, whether the site that is being decided may place it.

use super::{Lattice, Site};
use crate::geometry::{Point, Rect};
use crate::label::Clearance;

/// Coordinates that differ by less than this, in pixels, are the same place.
const SAME_PLACE: f64 = 0.01;
/// Two labels with the same text keep `repeat-distance` across a seam up to this share of the layer's reach.
/// Keeping more would make labels too large to be agreed on.
const REPEAT_SHARE_OF_REACH: f64 = 0.5;

/// Where a label or marker would be, in pixels.
#[derive(Clone, Copy)]
pub struct Footprint {
    /// Names the place that wants a label, of which a feature may have many. Alternatives for one place share it.
    pub slot: Point,
    /// The point of the feature that it stands on.
    pub anchor: Point,
    /// A box around all that it paints.
    pub ink: Rect,
}

/// What becomes of a label that was placed.
#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    /// The site decides on it.
    Own,
    /// It needs no room, so every metatile places it alike without asking.
    Unconditional,
    /// Another site decides on it. Here it only keeps lesser labels away.
    Foreign,
}

pub struct Referee {
    pub lattice: Lattice,
    pub site: Site,
    /// How far from a seam the current layer's features are known on both its sides.
    pub reach: f64,
    /// How far the image filters of the current style spread its ink.
    pub spread: f64,
    /// How far the current label's halo is moved from its letters.
    pub halo_shift: f64,
    /// The slots of the current label that an earlier site has filled.
    pub filled_slots: Vec<Point>,
    /// Set when the current label had room across a seam, but is too large to be agreed on.
    pub was_too_wide: bool,
}

impl Referee {
    pub fn new(lattice: Lattice, site: Site) -> Self {
        Self { lattice, site, reach: 0.0, spread: 0.0, halo_shift: 0.0, filled_slots: Vec::new(), was_too_wide: false }
    }

    pub fn is_filled(&self, slot: Point) -> bool {
        self.filled_slots.iter().any(|&filled| (filled - slot).length() < SAME_PLACE)
    }

    /// `None` if the label may not stand there.
    pub fn judge(&mut self, footprint: Footprint, clearance: &Clearance) -> Option<Outcome> {
        let Footprint { anchor, ink, .. } = footprint;
        let painted = ink.padded(self.spread + self.halo_shift).with(anchor);
        if clearance.allow_overlap && Rect::around(&[anchor]).padded(self.reach).covers(&painted) {
            return Some(Outcome::Unconditional);
        }

        // A label whose margin crosses a seam concerns the other side too.
        let repeat_distance = clearance.repeat_distance.min(self.reach * REPEAT_SHARE_OF_REACH);
        let margin = clearance.margin.min(self.reach).max(repeat_distance / 2.0).max(0.0);
        let owner = self.lattice.site_of(painted.padded(margin)).or_else(|| self.lattice.site_of(painted));

        match owner {
            Some(owner) if owner == self.site => Some(Outcome::Own),
            Some(owner) if !owner.binds(&self.site) => Some(Outcome::Foreign),
            _ => {
                let was_known_to_owner = owner.is_some_and(|owner| owner.core.padded(self.reach).contains(anchor));
                // A label that may overlap can have lost to nothing but its size.
                let is_too_wide = clearance.allow_overlap || !was_known_to_owner;
                self.was_too_wide |= is_too_wide && self.site.core.contains(anchor);
                None
            }
        }
    }
}
