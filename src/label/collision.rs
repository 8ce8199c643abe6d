//! The room that labels and markers have taken, on a grid for quick search.

use std::ops::RangeInclusive;
use std::rc::Rc;

use crate::error::Result;
use crate::geometry::Rect;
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
}

struct Obstacle {
    area: Rect,
    /// The text of its label, for `repeat-distance`.
    text: Option<Rc<str>>,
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
        }
    }

    pub fn extent(&self) -> Rect {
        self.extent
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
        self.obstacles.iter().map(|obstacle| obstacle.area)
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
        if self.is_over_budget || !area.intersects(&self.extent) {
            return;
        }

        for cells in self.cells_under(area) {
            let cells = &mut self.cells[cells];
            self.size += cells.len() * size_of::<u32>();
            cells.iter_mut().for_each(|cell| cell.push(self.obstacles.len() as u32));
        }

        // The boxes of one label come in a row, and share its text.
        let previous_text = self.obstacles.last().and_then(|previous| previous.text.as_ref());
        let new_text = text.filter(|text| previous_text.is_none_or(|previous| !Rc::ptr_eq(previous, text)));
        self.size += size_of::<Obstacle>() + new_text.map_or(0, |text| text.len());
        self.obstacles.push(Obstacle { area, text: text.cloned() });

        self.is_over_budget = !self.reservation.try_ensure(self.size.saturating_sub(FREE_BYTES));
    }

    /// Whether something with this `text`, which may be empty, can be put at `area`.
    pub fn has_room(&self, area: Rect, text: &str, clearance: &Clearance) -> bool {
        if self.is_over_budget || clearance.padding.is_some_and(|padding| !self.frame.covers(&area.padded(padding))) {
            return false;
        }

        let margin_box = area.padded(clearance.margin.max(0.0));
        let avoids_repeats = !text.is_empty() && clearance.repeat_distance > clearance.margin;
        let search_box = if avoids_repeats { area.padded(clearance.repeat_distance) } else { margin_box };
        if clearance.allow_overlap || !search_box.intersects(&self.extent) {
            return true;
        }

        let mut candidates = self.cells_under(search_box).flat_map(|cells| self.cells[cells].iter().flatten());
        !candidates.any(|&index| {
            let other = &self.obstacles[index as usize];
            other.area.intersects(&margin_box)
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
