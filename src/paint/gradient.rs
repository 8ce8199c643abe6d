//! The colour gradients of SVG symbols.

use super::Pixel;
use crate::geometry::{Affine, Point};
use crate::style::Color;

#[derive(Clone, Debug)]
pub struct Gradient {
    pub shape: GradientShape,
    /// From the gradient's coordinates to those of its path.
    pub transform: Affine,
    /// In ascending order. The first and last colours extend without end, as in Mapnik.
    pub stops: Vec<Stop>,
}

#[derive(Clone, Copy, Debug)]
pub enum GradientShape {
    Linear { from: Point, to: Point },
    Radial { centre: Point, radius: f64, focus: Point },
}

#[derive(Clone, Copy, Debug)]
pub struct Stop {
    pub offset: f64,
    pub color: Color,
}

impl Gradient {
    /// The colour at each pixel, for a path that is drawn with `placement`.
    pub fn shader(&self, placement: Affine, opacity: f64) -> impl Fn(Point) -> Pixel {
        let to_gradient = self.transform.then(placement).inverse().unwrap_or(Affine::IDENTITY);
        move |pixel| {
            let offset = self.shape.offset_at(to_gradient.apply(pixel));
            Pixel::from_color(self.color_at(offset).faded(opacity))
        }
    }

    fn color_at(&self, offset: f64) -> Color {
        let (before, after) = self.stops.split_at(self.stops.partition_point(|stop| stop.offset <= offset));
        match (before.last(), after.first()) {
            (Some(from), Some(to)) => from.color.mixed(to.color, (offset - from.offset) / (to.offset - from.offset)),
            (Some(stop), None) | (None, Some(stop)) => stop.color,
            (None, None) => Color::CLEAR,
        }
    }
}

impl GradientShape {
    /// 0 where the gradient starts, and 1 where it ends.
    fn offset_at(self, point: Point) -> f64 {
        match self {
            Self::Linear { from, to } => (point - from).dot(to - from) / (to - from).dot(to - from),
            Self::Radial { centre, radius, focus } => {
                // The fraction of the way from the focus, through the point, to the circle: a quadratic equation.
                let ray = point - focus;
                let off_centre = focus - centre;
                let clearance = (radius * radius - off_centre.dot(off_centre)).max(1e-6 * radius * radius);
                let along = ray.dot(off_centre);
                (along + (along * along + ray.dot(ray) * clearance).sqrt()) / clearance
            }
        }
    }
}
