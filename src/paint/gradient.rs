//! The colour gradients of SVG symbols.

use super::Pixel;
use crate::geometry::{Affine, Point};
use crate::style::Color;

#[derive(Clone, Debug)]
pub(super) struct Gradient {
    pub form: Form,
    /// From the gradient's coordinates to those of its path.
    pub transform: Affine,
    /// In ascending order. The first and last colours go on for ever, as in Mapnik.
    pub stops: Vec<(f64, Color)>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Form {
    Linear { from: Point, to: Point },
    Radial { centre: Point, radius: f64, focus: Point },
}

impl Gradient {
    /// The colour at each pixel, for a path that is drawn with `placement`.
    pub fn shader(&self, placement: Affine, opacity: f64) -> impl Fn(Point) -> Pixel {
        let back = self.transform.then(placement).inverse().unwrap_or(Affine::IDENTITY);
        move |pixel| Pixel::from_color(color_at(&self.stops, self.form.share(back.apply(pixel))).faded(opacity))
    }
}

/// The colour between the two stops around `share`.
pub(super) fn color_at(stops: &[(f64, Color)], share: f64) -> Color {
    let next = stops.partition_point(|stop| stop.0 <= share);
    match (next.checked_sub(1).map(|before| stops[before]), stops.get(next).copied()) {
        (Some((start, from)), Some((end, to))) => from.mixed(to, (share - start) / (end - start)),
        (first, last) => first.or(last).map_or(Color::CLEAR, |stop| stop.1),
    }
}

impl Form {
    fn share(self, point: Point) -> f64 {
        match self {
            Self::Linear { from, to } => (point - from).dot(to - from) / (to - from).dot(to - from),
            Self::Radial { centre, radius, focus } => {
                // The share of the way from the focus, through the point, to the circle.
                let (ray, off_centre) = (point - focus, focus - centre);
                let room = (radius * radius - off_centre.dot(off_centre)).max(1e-6 * radius * radius);
                let along = ray.dot(off_centre);
                (along + (along * along + ray.dot(ray) * room).sqrt()) / room
            }
        }
    }
}
