//! The room that labels and markers have taken, on a grid for quick search.

use std::ops::RangeInclusive;
use std::rc::Rc;

use super::seams::{Footprint, Outcome, Referee, Site};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::source::budget::{self, Reservation};
use crate::style::expr::Row;
use crate::style::symbolizer::Placement;

/// The side of a grid cell in pixels.
const CELL_SIZE: f64 = 32.0;
const MAX_CELLS_A_SIDE: usize = 256;
/// This many bytes do not count against the memory budget, so that a few labels always have room.
const FREE_BYTES: usize = 64 << 10;

pub struct Collisions {
    /// The image.
    frame: Rect,
    /// The image with its buffer. What lies wholly outside takes no room.
    extent: Rect,
    columns: usize,
    rows: usize,
    /// Row by row, the indices of the obstacles that touch each cell.
    cells: Vec<Vec<u32>>,
    obstacles: Vec<Obstacle>,
    /// The bytes that the obstacles take.
    size: usize,
    reservation: Reservation,
    /// Once set, nothing more has room, and the render must fail.
    is_over_budget: bool,
    /// Where the view's corner is on the canvas. Callers use the canvas's pixels, and the fields here the view's.
    origin: Point,
    /// Set for seamless tiles.
    referee: Option<Referee>,
    /// What the referee has admitted of the current label: the outcome, the slot, and the index of its first obstacle.
    admitted: Vec<(Outcome, Point, usize)>,
}

#[derive(Clone)]
pub struct Obstacle {
    area: Rect,
    /// The text of its label, for `repeat-distance`.
    text: Option<Rc<str>>,
    /// It belongs to a label on a seam whose turn has not yet come.
    is_reserved: bool,
}

/// One placement of the current label, on a seamless tile.
pub struct Claim<'c> {
    pub outcome: Outcome,
    pub slot: Point,
    pub obstacles: &'c [Obstacle],
}

/// What a label asks of its surroundings, in pixels.
#[derive(Clone, Copy, Debug, Default)]
pub struct Clearance {
    pub margin: f64,
    /// From labels with the same text.
    pub repeat_distance: f64,
    /// How far inside the image it must stay, if it must.
    pub padding: Option<f64>,
    pub allow_overlap: bool,
    /// Later labels may cover it.
    pub takes_no_room: bool,
}

#[derive(Clone, Copy)]
pub enum LabelShape {
    Straight,
    /// Bent to follow a line.
    Curved,
}

impl Clearance {
    pub fn of(placement: &Placement, row: &Row<'_>, scale_factor: f64, shape: LabelShape) -> Self {
        let mut margin = placement.margin.get(row);
        let mut repeat_distance = placement.repeat_distance.get(row);

        // The older `minimum-distance` stands in for one of the two, where that one is not set.
        match shape {
            LabelShape::Straight if margin == 0.0 => margin = placement.minimum_distance.get(row),
            LabelShape::Curved if repeat_distance == 0.0 => repeat_distance = placement.minimum_distance.get(row),
            _ => {}
        }

        let padding = placement.minimum_padding.get(row).max(0.0);
        Self {
            margin: margin * scale_factor,
            repeat_distance: repeat_distance * scale_factor,
            padding: (padding > 0.0 || placement.avoid_edges.get(row)).then_some(padding * scale_factor),
            allow_overlap: placement.allow_overlap.get(row),
            takes_no_room: false,
        }
    }
}

impl Collisions {
    pub fn new(frame: Rect, buffer: f64) -> Self {
        let extent = frame.padded(buffer);
        let count = |length: f64| ((length / CELL_SIZE).ceil() as usize).clamp(1, MAX_CELLS_A_SIDE);
        let columns = count(extent.width());
        let rows = count(extent.height());
        Self {
            frame,
            extent,
            columns,
            rows,
            cells: vec![Vec::new(); columns * rows],
            obstacles: Vec::new(),
            size: 0,
            reservation: Reservation::default(),
            is_over_budget: false,
            origin: Point::ZERO,
            referee: None,
            admitted: Vec::new(),
        }
    }

    /// For one site of a seamless tile. Labels are tried in `window`, and there is no edge for them to avoid.
    pub fn seamless(referee: Referee, window: Rect) -> Self {
        Self { frame: Rect::EVERYTHING, referee: Some(referee), ..Self::new(window, 0.0) }
    }

    /// Where labels are tried. On a seamless tile that is as far as they may reach from, however small the buffer.
    pub fn extent(&self) -> Rect {
        let within_reach = |referee: &Referee| self.extent.union(referee.site.core.padded(referee.reach));
        self.referee.as_ref().map_or(self.extent, within_reach).moved(self.origin)
    }

    pub fn origin(&self) -> Point {
        self.origin
    }

    pub fn set_origin(&mut self, origin: Point) {
        self.origin = origin;
    }

    pub fn referee(&self) -> Option<&Referee> {
        self.referee.as_ref()
    }

    pub fn referee_mut(&mut self) -> Option<&mut Referee> {
        self.referee.as_mut()
    }

    /// Tells the referee how far the next style's features are known beyond a seam, and its filters spread its ink.
    pub fn set_reach(&mut self, reach: f64, spread: f64) {
        if let Some(referee) = &mut self.referee {
            referee.reach = reach;
            referee.spread = spread;
        }
    }

    /// Forgets the label before. Returns the site that is being decided, on a seamless tile.
    pub fn begin_label(&mut self) -> Option<Site> {
        let referee = self.referee.as_mut()?;
        referee.filled_slots.clear();
        referee.halo_shift = 0.0;
        referee.was_too_wide = false;
        self.admitted.clear();
        Some(referee.site)
    }

    /// Keeps other labels off an obstacle of a label that an earlier site has placed, until its turn comes.
    pub fn reserve(&mut self, obstacle: &Obstacle) {
        self.add(Obstacle { is_reserved: true, ..obstacle.clone() });
    }

    /// Takes over a placement of the current label from an earlier site.
    pub fn fill_slot(&mut self, slot: Point, obstacles: &[Obstacle]) {
        if let Some(referee) = &mut self.referee {
            referee.filled_slots.push(slot);
        }
        obstacles.iter().for_each(|obstacle| self.add(obstacle.clone()));
    }

    /// Whether an earlier site has placed the current label for this slot, so that it must not be placed again.
    pub fn is_filled(&self, slot: Point) -> bool {
        self.referee.as_ref().is_some_and(|referee| referee.is_filled(slot - self.origin))
    }

    /// The last test before something that has room is inserted and counts as placed. Only a seamless tile can refuse.
    pub fn admit(&mut self, clearance: &Clearance, footprint: impl FnOnce() -> Footprint) -> bool {
        let Some(referee) = &mut self.referee else { return true };

        let Footprint { slot, anchor, ink } = footprint();
        let slot = slot - self.origin;
        let footprint =
            Footprint { slot, anchor: (anchor - self.origin).snapped(), ink: ink.moved(-self.origin).snapped() };

        let Some(outcome) = referee.judge(footprint, clearance) else { return false };
        self.admitted.push((outcome, slot, self.obstacles.len()));
        true
    }

    /// All that was admitted of the current label, in order.
    pub fn claims(&self) -> impl Iterator<Item = Claim<'_>> {
        self.admitted.iter().enumerate().map(|(index, &(outcome, slot, start))| {
            let end = self.admitted.get(index + 1).map_or(self.obstacles.len(), |&(.., next_start)| next_start);
            Claim { outcome, slot, obstacles: &self.obstacles[start..end] }
        })
    }

    /// From the canvas's pixels. Snapping hides the rounding errors that differ from one metatile to the next.
    #[inline]
    fn in_view(&self, area: Rect) -> Rect {
        let area = area.moved(-self.origin);
        if self.referee.is_some() { area.snapped() } else { area }
    }

    /// Whether something there can be in the way. Labels on a seam may meet each other beyond the window.
    #[inline]
    fn is_in_play(&self, area: Rect) -> bool {
        self.referee.is_some() || area.intersects(&self.extent)
    }

    pub fn clear(&mut self) {
        self.cells.iter_mut().for_each(Vec::clear);
        self.obstacles.clear();
        self.size = 0;
    }

    /// Fails if the memory budget had no room for an obstacle, which leaves the picture wrong.
    pub fn check_budget(&self) -> Result<()> {
        if self.is_over_budget { Err(budget::exceeded("its labels and markers")) } else { Ok(()) }
    }

    pub fn boxes(&self) -> impl Iterator<Item = Rect> {
        self.obstacles.iter().filter(|obstacle| !obstacle.is_reserved).map(|obstacle| obstacle.area.moved(self.origin))
    }

    /// For each row of the grid that `area` touches, the indices of its cells there.
    fn cells_under(&self, area: Rect) -> impl Iterator<Item = RangeInclusive<usize>> + use<> {
        let Self { extent, columns, rows, .. } = *self;
        let across = columns as f64 / extent.width();
        let down = rows as f64 / extent.height();

        let [left, right] = [area.min.x, area.max.x].map(|x| (((x - extent.min.x) * across) as usize).min(columns - 1));
        let [top, bottom] = [area.min.y, area.max.y].map(|y| (((y - extent.min.y) * down) as usize).min(rows - 1));
        (top..=bottom).map(move |row| row * columns + left..=row * columns + right.max(left))
    }

    pub fn insert(&mut self, area: Rect, text: Option<&Rc<str>>) {
        self.add(Obstacle { area: self.in_view(area), text: text.cloned(), is_reserved: false });
    }

    fn add(&mut self, obstacle: Obstacle) {
        let area = obstacle.area;
        if self.is_over_budget || !self.is_in_play(area) {
            return;
        }

        for cells in self.cells_under(area) {
            let cells = &mut self.cells[cells];
            self.size += cells.len() * size_of::<u32>();
            cells.iter_mut().for_each(|cell| cell.push(self.obstacles.len() as u32));
        }

        // The boxes of one label come in a row, and share its text.
        let previous_text = self.obstacles.last().and_then(|previous| previous.text.as_ref());
        let new_text =
            obstacle.text.as_ref().filter(|text| previous_text.is_none_or(|previous| !Rc::ptr_eq(previous, text)));
        self.size += size_of::<Obstacle>() + new_text.map_or(0, |text| text.len());
        self.obstacles.push(obstacle);

        self.is_over_budget = !self.reservation.try_ensure(self.size.saturating_sub(FREE_BYTES));
    }

    /// Whether something with this `text`, which may be empty, can be put at `area`.
    pub fn has_room(&self, area: Rect, text: &str, clearance: &Clearance) -> bool {
        let area = self.in_view(area);
        if self.is_over_budget || clearance.padding.is_some_and(|padding| !self.frame.covers(&area.padded(padding))) {
            return false;
        }

        let margin_box = area.padded(clearance.margin.max(0.0));
        let avoids_repeats = !text.is_empty() && clearance.repeat_distance > clearance.margin;
        let search_box = if avoids_repeats { area.padded(clearance.repeat_distance) } else { margin_box };
        if clearance.allow_overlap || !self.is_in_play(search_box) {
            return true;
        }

        let mut candidates = self.cells_under(search_box).flat_map(|cells| self.cells[cells].iter().flatten());
        !candidates.any(|&index| {
            let other = &self.obstacles[index as usize];
            // A reserved label comes later in the style, so it is its margin that counts, and it may cover this.
            let is_in_the_way = match other.is_reserved {
                true => !clearance.takes_no_room && other.area.intersects(&area),
                false => other.area.intersects(&margin_box),
            };
            is_in_the_way
                || (avoids_repeats && other.area.intersects(&search_box) && other.text.as_deref() == Some(text))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_same_text_keeps_further_away_than_another() {
        let mut collisions = Collisions::new(Rect::new(0.0, 0.0, 256.0, 256.0), 0.0);
        collisions.insert(Rect::new(10.0, 10.0, 50.0, 20.0), Some(&"Rhine".into()));
        let clearance = Clearance { margin: 5.0, repeat_distance: 100.0, ..Clearance::default() };
        let at = |x: f64, text| collisions.has_room(Rect::new(x, 10.0, x + 40.0, 20.0), text, &clearance);
        assert_eq!(
            [at(54.0, "Main"), at(56.0, "Main"), at(149.0, "Rhine"), at(151.0, "Rhine")],
            [false, true, false, true]
        );
    }
}
