//! Where the metatiles of one level meet, and which of their corners or edges decides on a label.
//!
//! Each metatile's diagonals part it into four triangles. An edge decides on the labels that cross it and stay within
//! the two triangles beside it. A corner decides on the other labels that cross a seam, out to the middle of its
//! metatiles. So no label of one corner can touch one of another, and the same holds for edges.

use crate::geometry::{Point, Rect};

/// Large shapes with `clip="true"` are cut into squares of this side for their labels, before the scale factor.
/// It is the side of the usual metatile, to which Mapnik would cut them.
const CLIP_SQUARE: f64 = 2048.0;
/// The squares start this far from a tile's corner, so that no cut lies on a seam and keeps labels off it.
const CLIP_SQUARE_OFFSET: f64 = 128.0;

/// The metatiles of one level, as seen from one of them. All lengths are in pixels.
#[derive(Clone, Copy, Debug)]
pub struct Lattice {
    /// The top left corner of the level's first tile, in the map's CRS.
    pub origin: Point,
    /// The size of a pixel in the map's CRS.
    pub resolution: f64,
    /// From `origin` to the top left corner of the view.
    pub view_corner: Point,
    /// The side of a whole metatile.
    pub side: f64,
    /// The width of the level, if its east edge meets its west edge.
    pub period: Option<f64>,
}

/// In the order in which they decide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SiteKind {
    Corner,
    Edge,
    Inside,
}

/// A corner of a metatile, one of its edges, or its inside.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Site {
    pub kind: SiteKind,
    /// A point, a line or a box, in the view's pixels.
    pub core: Rect,
}

impl Site {
    fn corner(at: Point) -> Self {
        Self { kind: SiteKind::Corner, core: Rect { min: at, max: at } }
    }

    fn edge(min: Point, max: Point) -> Self {
        Self { kind: SiteKind::Edge, core: Rect { min, max } }
    }

    /// Whether `other` must keep to what this site has decided.
    pub fn binds(&self, other: &Self) -> bool {
        self.kind < other.kind && other.core.covers(&self.core)
    }
}

impl Lattice {
    /// The view's own metatile. At the end of a grid, the view shows only a part of it.
    pub fn inside(&self) -> Site {
        Site { kind: SiteKind::Inside, core: self.metatile_at(Point::new(0.5, 0.5)) }
    }

    /// The sites of this kind that the view's metatile has.
    pub fn sites(&self, kind: SiteKind) -> Vec<Site> {
        let Rect { min, max } = self.inside().core;
        let top_right = Point::new(max.x, min.y);
        let bottom_left = Point::new(min.x, max.y);

        match kind {
            SiteKind::Corner => [min, top_right, bottom_left, max].map(Site::corner).into(),
            SiteKind::Edge => {
                let ends = [(min, top_right), (min, bottom_left), (top_right, max), (bottom_left, max)];
                ends.map(|(from, to)| Site::edge(from, to)).into()
            }
            SiteKind::Inside => vec![self.inside()],
        }
    }

    /// The site that decides on something that covers `area`. `None` if it is too large for any.
    pub fn site_of(&self, area: Rect) -> Option<Site> {
        let first = self.metatile_at(area.min);
        let last = self.metatile_at(area.max);
        if first == last {
            return Some(Site { kind: SiteKind::Inside, core: first });
        }
        edge_between(first, last, area).or_else(|| self.corner_around(area))
    }

    fn corner_around(&self, area: Rect) -> Option<Site> {
        let centre = area.centre();
        let metatile = self.metatile_at(centre);
        let nearest = |value: f64, low: f64, high: f64| if value - low < high - value { low } else { high };
        let corner = Point::new(
            nearest(centre.x, metatile.min.x, metatile.max.x),
            nearest(centre.y, metatile.min.y, metatile.max.y),
        );

        let step = Point::new(0.5, 0.5);
        let territory =
            Rect { min: self.metatile_at(corner - step).centre(), max: self.metatile_at(corner + step).centre() };
        territory.covers(&area).then(|| Site::corner(corner))
    }

    /// In the view's pixels. Where the level repeats, its last column may be narrower than the others.
    fn metatile_at(&self, point: Point) -> Rect {
        let Point { x, y } = point + self.view_corner;
        let level_start = self.period.map_or(0.0, |period| (x / period).floor() * period);

        let left = ((x - level_start) / self.side).floor() * self.side;
        let right = (left + self.side).min(self.period.unwrap_or(f64::INFINITY));
        let top = (y / self.side).floor() * self.side;
        Rect::new(level_start + left, top, level_start + right, top + self.side).moved(-self.view_corner)
    }

    /// The squares near `window` that a shape with these `bounds` is cut into for `clip="true"`.
    /// They are the same for every metatile. `None` if the shape is left whole.
    pub fn clip_squares(&self, bounds: Rect, window: Rect, scale_factor: f64) -> Option<Vec<Rect>> {
        let side = CLIP_SQUARE * scale_factor;
        let repeats_with_level = self.period.is_none_or(|period| period % side == 0.0);
        if bounds.width().max(bounds.height()) <= side / 2.0 || !repeats_with_level {
            return None;
        }

        let offset = CLIP_SQUARE_OFFSET * scale_factor;
        let origin = Point::new(offset, offset) - self.view_corner;
        let area = bounds.intersection(window).moved(-origin);
        if area.is_empty() {
            return Some(Vec::new());
        }

        let numbers = |from: f64, to: f64| (from / side).floor() as i64..=(to / side).floor() as i64;
        let square = |column: i64, row: i64| {
            Rect::new(0.0, 0.0, side, side).moved(origin + Point::new(column as f64, row as f64) * side)
        };
        let row_of_squares = |row| numbers(area.min.x, area.max.x).map(move |column| square(column, row));
        Some(numbers(area.min.y, area.max.y).flat_map(row_of_squares).collect())
    }
}

/// The edge between two metatiles, if they share one and `area` stays within the triangles beside it.
fn edge_between(first: Rect, last: Rect, area: Rect) -> Option<Site> {
    let is_side_by_side = first.max.x == last.min.x && first.min.y == last.min.y;
    let is_stacked = first.max.y == last.min.y && first.min.x == last.min.x;

    // Distances as shares of a metatile: how far the area is from the edge's ends, and how far from the edge it reaches.
    let (from_ends, reach) = if is_side_by_side {
        let from_ends = (area.min.y - first.min.y).min(first.max.y - area.max.y) / first.height();
        (from_ends, ((first.max.x - area.min.x) / first.width()).max((area.max.x - last.min.x) / last.width()))
    } else if is_stacked {
        let from_ends = (area.min.x - first.min.x).min(first.max.x - area.max.x) / first.width();
        (from_ends, ((first.max.y - area.min.y) / first.height()).max((area.max.y - last.min.y) / last.height()))
    } else {
        return None;
    };
    (reach < from_ends).then(|| Site::edge(last.min, first.max))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lattice(view_corner: Point, period: Option<f64>) -> Lattice {
        Lattice { origin: Point::ZERO, resolution: 1.0, view_corner, side: 512.0, period }
    }

    #[test]
    fn a_label_belongs_to_the_inside_an_edge_a_corner_or_nobody() {
        let lattice = lattice(Point::new(1024.0, 512.0), None);
        let site = |left, top, right, bottom| {
            lattice.site_of(Rect::new(left, top, right, bottom)).map(|site| (site.kind, site.core.to_array()))
        };

        assert_eq!(site(10.0, 10.0, 500.0, 30.0), Some((SiteKind::Inside, [0.0, 0.0, 512.0, 512.0])));
        assert_eq!(site(-50.0, 200.0, 80.0, 220.0), Some((SiteKind::Edge, [0.0, 0.0, 0.0, 512.0])));
        assert_eq!(site(100.0, 500.0, 400.0, 520.0), Some((SiteKind::Edge, [0.0, 512.0, 512.0, 512.0])));
        // It crosses only the left edge, but also the diagonal.
        assert_eq!(site(-50.0, 40.0, 80.0, 60.0), Some((SiteKind::Corner, [0.0; 4])));
        assert_eq!(site(490.0, 500.0, 530.0, 520.0), Some((SiteKind::Corner, [512.0; 4])));
        assert_eq!(site(-20.0, 40.0, 300.0, 60.0), None);
    }

    #[test]
    fn both_ends_of_a_level_see_the_same_seam_though_the_last_metatile_is_narrow() {
        let label = Rect::new(-100.0, 240.0, 60.0, 260.0);
        let from_the_west_end = lattice(Point::ZERO, Some(1280.0));
        let from_the_east_end = lattice(Point::new(1024.0, 0.0), Some(1280.0));

        assert_eq!(from_the_east_end.inside().core, Rect::new(0.0, 0.0, 256.0, 512.0));
        assert_eq!(from_the_west_end.site_of(label), Some(from_the_west_end.sites(SiteKind::Edge)[1]));
        let label = label.moved(Point::new(256.0, 0.0));
        assert_eq!(from_the_east_end.site_of(label), Some(from_the_east_end.sites(SiteKind::Edge)[2]));
    }
}
