//! Cutting a shape to a tile and rounding it to whole units, so that it is still valid.

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::{IntOverlayOptions, Overlay};
use i_overlay::i_float::int::point::IntPoint;

use super::CLIP_MARGIN;
use super::encode::{self, Path};
use crate::crs::{Crs, Trace};
use crate::geometry::{Affine, Geometry, Point, Rect, Role, clip};
use crate::source::{Projector, Shape};

pub(super) struct TileClipper {
    projector: Projector,
    /// The tile with its buffer.
    window: Rect,
    /// Buffers that are reused from shape to shape.
    nearby: Geometry,
    clipped: Geometry,
    /// Rounding can make a ring cross itself or its neighbour. This repairs that, and winds the rings as MVT wants.
    overlay: Overlay<i32>,
}

impl TileClipper {
    /// `corner` is the tile's, in the metatile's units. `window` is measured from it.
    pub fn new(corner: Point, window: Rect) -> Self {
        let identity = Crs::web_mercator().to(&Crs::web_mercator());
        let projector = Projector::new(identity, Affine::translate(-corner), window.moved(corner).padded(CLIP_MARGIN));
        let overlay = Overlay::new_custom(0, IntOverlayOptions { ogc: true, ..Default::default() }, Default::default());
        Self { projector, window, nearby: Geometry::default(), clipped: Geometry::default(), overlay }
    }

    /// Like [`Self::clip`], for a shape in the metatile's units.
    pub fn clip_shape(&mut self, shape: &Shape, tolerance: f64) -> Result<[Option<mvt::GeomData>; 3], mvt::Error> {
        let mut nearby = std::mem::take(&mut self.nearby);
        nearby.clear();
        self.projector.visible(shape, Trace::Area, 0.0, &mut nearby);

        let clipped = self.clip(&nearby, tolerance);
        self.nearby = nearby;
        clipped
    }

    /// The points, lines and polygons in the tile, each apart: an MVT feature has only one kind of geometry.
    /// A `tolerance` above 0 simplifies them.
    pub fn clip(&mut self, geometry: &Geometry, tolerance: f64) -> Result<[Option<mvt::GeomData>; 3], mvt::Error> {
        self.clipped.clear();
        clip::clip(geometry.parts(), &self.window, &mut self.clipped);
        if tolerance > 0.0 && self.clipped.parts().iter().all(|(role, _)| role != Role::Point) {
            self.clipped.thin(tolerance);
        }

        let mut points = Vec::new();
        let mut lines = Vec::new();
        let mut polygons: Vec<Vec<Path>> = Vec::new();
        for (role, part) in self.clipped.parts().iter() {
            let mut rounded: Path = part.iter().map(|&point| round(point)).collect();
            rounded.dedup();
            match role {
                Role::Point => points.extend(rounded),
                Role::Line => lines.push(rounded),
                Role::Outer => polygons.push(open_ring(&rounded).into_iter().collect()),
                Role::Hole => {
                    // A hole is dropped with its outer ring.
                    if let Some(polygon) = polygons.last_mut().filter(|rings| !rings.is_empty()) {
                        polygon.extend(open_ring(&rounded));
                    }
                }
            }
        }
        polygons.retain(|rings| !rings.is_empty());

        Ok([encode::points(&points)?, encode::lines(&lines)?, encode::rings(&self.union(polygons))?])
    }

    /// The rings of the area that any of the polygons covers. The polygons of an MVT feature may not overlap.
    fn union(&mut self, polygons: Vec<Vec<Path>>) -> Vec<Path> {
        let are_several = polygons.len() > 1;
        let rings = polygons.into_iter().flat_map(|rings| self.repair(rings, FillRule::EvenOdd)).collect();
        // Each polygon is now wound correctly, so windings add up where two overlap.
        if are_several { self.repair(rings, FillRule::NonZero) } else { rings }
    }

    fn repair(&mut self, rings: Vec<Path>, rule: FillRule) -> Vec<Path> {
        match self.overlay.simplify_shape(&rings, rule) {
            Some(polygons) => polygons.into_iter().flatten().collect(),
            None => rings,
        }
    }
}

/// The ring without its repeated point. `None` if rounding has left it fewer than three corners.
fn open_ring(closed: &[IntPoint<i32>]) -> Option<Path> {
    (closed.len() > 3).then(|| closed[1..].to_vec())
}

pub(super) fn round(point: Point) -> IntPoint<i32> {
    /// Makes every coordinate positive, so that a cast, which is cheaper than rounding, rounds down.
    const BIAS: i32 = 1 << 20;

    let [x, y] = [point.x, point.y].map(|number| (number + (f64::from(BIAS) + 0.5)) as i32 - BIAS);
    IntPoint::new(x, y)
}
