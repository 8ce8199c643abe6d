//! The room that labels and markers have taken, on a grid for quick search.

use std::ops::RangeInclusive;
use std::rc::Rc;

use crate::geometry::Rect;
use crate::style::expr::Row;
use crate::style::symbolizer::Placement;

/// The side of a grid cell in pixels.
const CELL: f64 = 32.0;
const MAX_CELLS_A_SIDE: usize = 256;

pub struct Collisions {
    /// The image.
    frame: Rect,
    /// The image with its buffer. What lies wholly outside takes no room.
    extent: Rect,
    columns: usize,
    rows: usize,
    cells: Vec<Vec<u32>>,
    taken: Vec<(Rect, Option<Rc<str>>)>,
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

impl Clearance {
    pub fn of(placement: &Placement, row: &Row<'_>, scale_factor: f64, follows_line: bool) -> Self {
        let (mut margin, mut repeat_distance) = (placement.margin.get(row), placement.repeat_distance.get(row));
        let inheritor = if follows_line { &mut repeat_distance } else { &mut margin };
        if *inheritor == 0.0 {
            *inheritor = placement.minimum_distance.get(row);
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
        let count = |length: f64| ((length / CELL).ceil() as usize).clamp(1, MAX_CELLS_A_SIDE);
        let (columns, rows) = (count(extent.width()), count(extent.height()));
        Self { frame, extent, columns, rows, cells: vec![Vec::new(); columns * rows], taken: Vec::new() }
    }

    pub fn extent(&self) -> Rect {
        self.extent
    }

    pub fn clear(&mut self) {
        self.cells.iter_mut().for_each(Vec::clear);
        self.taken.clear();
    }

    pub fn boxes(&self) -> impl Iterator<Item = Rect> {
        self.taken.iter().map(|taken| taken.0)
    }

    fn cells_under(&self, area: Rect) -> impl Iterator<Item = RangeInclusive<usize>> + use<> {
        let Self { extent, columns, rows, .. } = *self;
        let (across, down) = (columns as f64 / extent.width(), rows as f64 / extent.height());
        let [left, right] = [area.min.x, area.max.x].map(|x| (((x - extent.min.x) * across) as usize).min(columns - 1));
        let [top, bottom] = [area.min.y, area.max.y].map(|y| (((y - extent.min.y) * down) as usize).min(rows - 1));
        (top..=bottom).map(move |row| row * columns + left..=row * columns + right.max(left))
    }

    pub fn insert(&mut self, area: Rect, text: Option<&Rc<str>>) {
        if area.intersects(&self.extent) {
            for cells in self.cells_under(area) {
                self.cells[cells].iter_mut().for_each(|cell| cell.push(self.taken.len() as u32));
            }
            self.taken.push((area, text.cloned()));
        }
    }

    /// Whether something with this `text`, which may be empty, can be put at `area`.
    pub fn admits(&self, area: Rect, text: &str, clearance: &Clearance) -> bool {
        if clearance.padding.is_some_and(|padding| !self.frame.covers(&area.padded(padding))) {
            return false;
        }
        let near = area.padded(clearance.margin.max(0.0));
        let repeats = !text.is_empty() && clearance.repeat_distance > clearance.margin;
        let far = if repeats { area.padded(clearance.repeat_distance) } else { near };
        if clearance.allow_overlap || !far.intersects(&self.extent) {
            return true;
        }
        let mut candidates = self.cells_under(far).flat_map(|cells| self.cells[cells].iter().flatten());
        !candidates.any(|&index| {
            let (other, its_text) = &self.taken[index as usize];
            other.intersects(&near) || (repeats && other.intersects(&far) && its_text.as_deref() == Some(text))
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
        let at = |x: f64, text| collisions.admits(Rect::new(x, 10.0, x + 40.0, 20.0), text, &clearance);
        assert_eq!(
            [at(54.0, "Main"), at(56.0, "Main"), at(149.0, "Rhine"), at(151.0, "Rhine")],
            [false, true, false, true]
        );
    }
}
