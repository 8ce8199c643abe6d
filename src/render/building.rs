//! `BuildingSymbolizer`: walls that rise straight up the image, and a roof.

use super::painter::{ClipAs, Painter, Scratch};
use crate::geometry::{Affine, GeometryKind, Point, Role};
use crate::paint::{Brush, Figure, FillRule, Pen, Pixel};
use crate::source::Shape;
use crate::style::Color;
use crate::style::expr::Row;
use crate::style::symbolizer::{Building, Cap, Join};

/// The walls have the roof's colour, darkened by this factor.
const WALL_BRIGHTNESS: f64 = 0.8;

impl Painter<'_, '_> {
    pub fn draw_building(&mut self, building: &Building, shape: &Shape, row: &Row<'_>) {
        let roof_color = building.fill.get(row).faded(building.opacity.get(row));
        let [red, green, blue, _] = roof_color.to_array().map(|channel| (f64::from(channel) * WALL_BRIGHTNESS) as u8);
        let roof = Brush::Solid(Pixel::from_color(roof_color));
        let wall = Brush::Solid(Pixel::from_color(Color { red, green, blue, ..roof_color }));

        let op = building.common.comp_op.get(row);
        let rise = Point::new(0.0, -building.height.get(row) * self.scale_factor);
        let pen = Pen::new(self.scale_factor, Cap::Butt, Join::Miter, self.scale_factor / 2.0, 1.0);

        for polygon in shape.parts().elements().filter(|element| element.kind() == GeometryKind::Polygon) {
            self.build_path(&building.common, shape, polygon, row, ClipAs::Area(rise.length()));
            let Scratch { canvas, path, spare: wall_edges, .. } = &mut *self.scratch;

            wall_edges.clear();
            for side in path.parts().iter().flat_map(|(_, ring)| ring.windows(2)) {
                let face = [side[0], side[1], side[1] + rise, side[0] + rise];
                canvas.draw(Figure::Ring(&face), FillRule::NonZero.into(), wall, op);
                wall_edges.add(Role::Line, face);
            }
            canvas.draw(Figure::Strokes(wall_edges.parts(), &pen), FillRule::NonZero.into(), wall, op);

            let raised = Affine::translate(rise);
            canvas.draw(Figure::TransformedPolygons(path.parts(), &raised), FillRule::EvenOdd.into(), roof, op);
        }
    }
}
