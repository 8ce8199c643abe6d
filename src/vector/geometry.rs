//! Cutting a shape to a tile and rounding it to whole units, so that it is still valid.

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::{IntOverlayOptions, Overlay};
use i_overlay::i_float::int::point::IntPoint;

use crate::geometry::{Geometry, GeometryKind, Point, Rect, Role, clip};
use crate::source::tiles::mvt::Commands;
use crate::source::{Projector, Shape};

/// The first point is not repeated at the end.
type Ring = Vec<IntPoint<i32>>;

pub(super) struct Cutter {
    projector: Projector,
    window: Rect,
    near: Geometry,
    inside: Geometry,
    /// Rounding can make a ring cross itself or its neighbour. This mends that, and winds the rings as MVT wants.
    mender: Overlay<i32>,
}

impl Cutter {
    pub fn new(projector: Projector, window: Rect) -> Self {
        let mender = Overlay::new_custom(0, IntOverlayOptions { ogc: true, ..Default::default() }, Default::default());
        Self { projector, window, near: Geometry::default(), inside: Geometry::default(), mender }
    }

    /// Calls `write` for each kind of geometry that is left: a feature of a tile has only one.
    pub fn cut(&mut self, shape: &Shape, mut write: impl FnMut(GeometryKind, Commands)) {
        self.near.clear();
        self.inside.clear();
        self.projector.visible(shape, 0.0, &mut self.near);
        clip::clip(self.near.parts(), &self.window, &mut self.inside);
        let mut points = Vec::new();
        let mut lines = Commands::default();
        let mut polygons: Vec<Vec<Ring>> = Vec::new();
        for (role, part) in self.inside.parts().iter() {
            let mut rounded: Vec<[i32; 2]> = part.iter().map(|&point| whole(point)).collect();
            rounded.dedup();
            match role {
                Role::Point => points.extend(rounded),
                Role::Line => lines.line(&rounded),
                Role::Outer => polygons.push(ring(&rounded).into_iter().collect()),
                Role::Hole => {
                    if let Some(polygon) = polygons.last_mut().filter(|rings| !rings.is_empty()) {
                        polygon.extend(ring(&rounded));
                    }
                }
            }
        }
        polygons.retain(|rings| !rings.is_empty());

        let mut dots = Commands::default();
        dots.points(&points);
        let mut areas = Commands::default();
        for ring in self.union(polygons) {
            areas.ring(&ring.iter().map(|point| [point.x, point.y]).collect::<Vec<_>>());
        }
        let all = [(GeometryKind::Point, dots), (GeometryKind::Line, lines), (GeometryKind::Polygon, areas)];
        all.into_iter()
            .filter(|(_, commands)| !commands.words.is_empty())
            .for_each(|(kind, commands)| write(kind, commands));
    }

    /// The rings of the area that any of the polygons covers. The polygons of an MVT feature may not overlap.
    fn union(&mut self, polygons: Vec<Vec<Ring>>) -> Vec<Ring> {
        let are_several = polygons.len() > 1;
        let rings = polygons.into_iter().flat_map(|rings| self.mend(rings, FillRule::EvenOdd)).collect();
        // Each polygon is now wound correctly, so windings add up where two overlap.
        if are_several { self.mend(rings, FillRule::NonZero) } else { rings }
    }

    fn mend(&mut self, rings: Vec<Ring>, rule: FillRule) -> Vec<Ring> {
        let mended = self.mender.simplify_shape(&rings, rule);
        mended.map_or(rings, |polygons| polygons.into_iter().flatten().collect())
    }
}

/// `None` if rounding has left the closed ring no area.
fn ring(closed: &[[i32; 2]]) -> Option<Ring> {
    (closed.len() > 3).then(|| closed[1..].iter().map(|&[x, y]| IntPoint::new(x, y)).collect())
}

fn whole(point: Point) -> [i32; 2] {
    // Shifted to be positive, so that a cast, which is cheaper than rounding, rounds down.
    [point.x, point.y].map(|number| (number + 1_048_576.5) as i32 - 1_048_576)
}
