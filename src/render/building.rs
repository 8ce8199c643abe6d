//! `BuildingSymbolizer`: walls that rise straight up the image, and a roof.

use super::painter::{Cut, Painter, Scratch};
use crate::geometry::{Affine, GeometryKind, Point, Role};
use crate::paint::{Brush, FillRule, Pen, Pixel};
use crate::source::Shape;
use crate::style::Color;
use crate::style::expr::Row;
use crate::style::symbolizer::{Building, Cap, Join};

impl Painter<'_> {
    pub fn building(&mut self, building: &Building, shape: &Shape, row: &Row<'_>) {
        let (roof, op) = (building.fill.get(row).faded(building.opacity.get(row)), building.common.comp_op.get(row));
        let [red, green, blue, _] = roof.to_array().map(|channel| (f64::from(channel) * 0.8) as u8);
        let [roof, wall] =
            [roof, Color { red, green, blue, ..roof }].map(|color| Brush::Solid(Pixel::from_color(color)));
        let rise = Point::new(0.0, -building.height.get(row) * self.scale_factor);
        let pen = Pen::new(self.scale_factor, Cap::Butt, Join::Miter, self.scale_factor / 2.0, 1.0);
        for polygon in shape.parts().elements().filter(|element| element.kind() == GeometryKind::Polygon) {
            self.trace(&building.common, shape, polygon, row, Cut::Area(rise.length()));
            let Scratch { canvas, path, spare: frame, .. } = &mut *self.scratch;
            frame.clear();
            for pair in path.parts().iter().flat_map(|(_, ring)| ring.windows(2)) {
                let face = [pair[0], pair[1], pair[1] + rise, pair[0] + rise];
                canvas.fill(FillRule::NonZero.into(), wall, op, |outline| outline.ring(&face));
                frame.add(Role::Line, face);
            }
            canvas.fill(FillRule::NonZero.into(), wall, op, |outline| outline.strokes(frame.parts(), &pen));
            canvas.fill(FillRule::EvenOdd.into(), roof, op, |outline| {
                outline.transformed_polygons(path.parts(), &Affine::translate(rise))
            });
        }
    }
}
