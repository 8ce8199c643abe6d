//! Cutting a shape to a tile and rounding it to whole units, so that it is still valid.

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::{IntOverlayOptions, Overlay};
use i_overlay::i_float::int::point::IntPoint;

use crate::geometry::{Geometry, GeometryKind, Point, Rect, Role, clip};
use crate::mvt::Commands;
use crate::source::{Projector, Shape};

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
        let (mut points, mut lines, mut rings) = (Vec::new(), Commands::default(), Vec::new());
        for (role, part) in self.inside.parts().iter() {
            let mut rounded: Vec<[i32; 2]> = part.iter().map(|&point| whole(point)).collect();
            rounded.dedup();
            match role {
                Role::Point => points.extend(rounded),
                Role::Line => lines.line(&rounded),
                _ if rounded.len() > 3 => {
                    rings.push(rounded[1..].iter().map(|&[x, y]| IntPoint::new(x, y)).collect::<Vec<_>>())
                }
                _ => {}
            }
        }
        let (mut dots, mut areas) = (Commands::default(), Commands::default());
        dots.points(&points);
        if !rings.is_empty() {
            let mended = self.mender.simplify_shape(&rings, FillRule::EvenOdd);
            for ring in mended.map_or(rings, |polygons| polygons.into_iter().flatten().collect()) {
                areas.ring(&ring.iter().map(|point| [point.x, point.y]).collect::<Vec<_>>());
            }
        }
        let all = [(GeometryKind::Point, dots), (GeometryKind::Line, lines), (GeometryKind::Polygon, areas)];
        all.into_iter()
            .filter(|(_, commands)| !commands.words.is_empty())
            .for_each(|(kind, commands)| write(kind, commands));
    }
}

fn whole(point: Point) -> [i32; 2] {
    // Shifted to be positive, so that a cast, which is cheaper than rounding, rounds down.
    [point.x, point.y].map(|number| (number + 1_048_576.5) as i32 - 1_048_576)
}
