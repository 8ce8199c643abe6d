//! How a view and a raster in different projections lie on each other, found by sampling.

use super::Repeat;
use crate::crs::Transform;
use crate::geometry::{Point, Rect};

/// How many steps each side of a box is sampled in.
const STEPS: usize = 8;

/// The size of a typical pixel in the raster's CRS. `None` if no sample of the view has an image there.
///
/// The box around the view cannot tell it: across the antimeridian, that box is as wide as the world.
pub fn source_pixel(view: Rect, pixel: Point, to_source: &Transform, repeat: &Repeat) -> Option<Point> {
    let with_neighbours = |at: Point| [at, at + Point::new(pixel.x, 0.0), at + Point::new(0.0, pixel.y)];
    let mut samples: Vec<Point> = lattice(view).flat_map(with_neighbours).collect();
    to_source.apply(&mut samples);

    let mut on_raster = Vec::new();
    let mut beside_raster = Vec::new();
    for &[at, right, up] in samples.as_chunks().0 {
        let (right, up) = (repeat.step(at, right), repeat.step(at, up));
        let size = Point::new(right.x.hypot(up.x), right.y.hypot(up.y));
        if size.is_finite() && size.x > 0.0 {
            let is_on_raster = !repeat.shifts(Rect::around(&[at])).is_empty();
            if is_on_raster { &mut on_raster } else { &mut beside_raster }.push(size);
        }
    }

    let mut sizes = if on_raster.is_empty() { beside_raster } else { on_raster };
    sizes.sort_by(|a, b| a.x.total_cmp(&b.x));
    sizes.get(sizes.len() / 2).copied()
}

/// Whether all of `extent` has an image, and the cut of the target projection does not run through it.
pub fn stays_in_one_piece(extent: Rect, transform: &Transform) -> bool {
    let mut nodes: Vec<Point> = lattice(extent).collect();
    transform.apply(&mut nodes);

    // A square of the lattice that the cut runs through is turned inside out.
    let row_length = STEPS + 1;
    let corners = (0..STEPS).flat_map(|row| (0..STEPS).map(move |column| row * row_length + column));
    let areas: Vec<f64> = corners
        .map(|at| (nodes[at + row_length + 1] - nodes[at]).cross(nodes[at + row_length] - nodes[at + 1]))
        .collect();
    areas.iter().all(|area| area.is_finite() && area.signum() == areas[0].signum())
}

/// Evenly spaced points over `extent` and on its edges, row by row.
fn lattice(extent: Rect) -> impl Iterator<Item = Point> {
    let step = (extent.max - extent.min) * (1.0 / STEPS as f64);
    (0..=STEPS)
        .flat_map(move |y| (0..=STEPS).map(move |x| extent.min + Point::new(x as f64 * step.x, y as f64 * step.y)))
}
