//! Resampling through any reprojection. Only the knots of a mesh are projected, where straight lines between do.

use std::ops::Range;

use super::separable::MAX_REDUCTION;
use super::{Kernel, Stretch, Warp};
use crate::error::Result;
use crate::geometry::Point;
use crate::source::raster::Raster;

/// How many pixels the middle of a mesh may be from where its knots put it.
const TOLERANCE: f64 = 0.25;

pub(super) fn draw(
    warp: &Warp<'_>,
    columns: Range<usize>,
    rows: Range<usize>,
    emit: &mut dyn FnMut(Stretch<'_>),
) -> Result<()> {
    // One more row and column, to tell how far apart the pixels are.
    let stride = columns.len() + 1;
    let places = places(warp, (columns.start, rows.start), stride, rows.len() + 1);
    let Some(raster) = warp.read(places.iter().copied())? else { return Ok(()) };
    let (cell, limit) = (raster.cell(), warp.query.extent.intersection(raster.extent));
    let in_cells = |at: Point| Point::new((at.x - raster.extent.min.x) / cell.x, (raster.extent.max.y - at.y) / cell.y);
    let mut planes = vec![vec![0.0; columns.len()]; raster.planes.len()];
    for (y, start) in rows.zip((0..).step_by(stride)) {
        for (x, index) in (start..start + columns.len()).enumerate() {
            let at = in_cells(places[index]);
            let (across, down) = (in_cells(places[index + 1]) - at, in_cells(places[index + stride]) - at);
            let stretch =
                |a: f64, b: f64| Some((a * a + b * b).sqrt()).filter(|&it| it < MAX_REDUCTION).unwrap_or(1.0).max(1.0);
            let stretch = Point::new(stretch(across.x, down.x), stretch(across.y, down.y));
            let values =
                if limit.contains(places[index]) { sample(&raster, &warp.kernel, at, stretch) } else { [f32::NAN; 4] };
            planes.iter_mut().zip(values).for_each(|(plane, value)| plane[x] = value);
        }
        emit(Stretch { x: columns.start, y, planes: &planes, meaning: raster.meaning });
    }
    Ok(())
}

fn places(warp: &Warp<'_>, (left, top): (usize, usize), width: usize, height: usize) -> Vec<Point> {
    // A power of two, so that the meshes of neighbouring tiles are one.
    let side = warp.mesh_size.clamp(2, 128).next_power_of_two();
    let mut places = vec![Point::ZERO; width * height];
    for (x0, y0) in (0..height).step_by(side).flat_map(|y| (0..width).step_by(side).map(move |x| (x, y))) {
        let knots = [(0, 0), (side, 0), (0, side), (side, side), (side / 2, side / 2)];
        let knots = warp.places(knots.into_iter().map(|(x, y)| (left + x0 + x, top + y0 + y)));
        let between = |x: usize, y: usize| {
            let (across, down) = (x as f64 / side as f64, y as f64 / side as f64);
            knots[0].lerp(knots[1], across).lerp(knots[2].lerp(knots[3], across), down)
        };
        let pixel = (knots[1] - knots[0]).length().min((knots[2] - knots[0]).length()) / side as f64;
        let is_straight = (between(side / 2, side / 2) - knots[4]).length() <= TOLERANCE * pixel;
        let pixels = (y0..height.min(y0 + side)).flat_map(|y| (x0..width.min(x0 + side)).map(move |x| (x, y)));
        if is_straight {
            pixels.for_each(|(x, y)| places[y * width + x] = between(x - x0, y - y0));
        } else {
            let exact = warp.places(pixels.clone().map(|(x, y)| (left + x, top + y)));
            pixels.zip(exact).for_each(|((x, y), place)| places[y * width + x] = place);
        }
    }
    places
}

fn sample(raster: &Raster, kernel: &Kernel, at: Point, stretch: Point) -> [f32; 4] {
    let index =
        |x: f64, y: f64| (y as usize).min(raster.height - 1) * raster.width + (x as usize).min(raster.width - 1);
    let (nearest, mut sums, mut total) = (index(at.x, at.y), [0.0; 4], 0.0);
    let cells = |place: f64, stretch: f64| {
        let reach = kernel.radius * stretch;
        let centres =
            ((place - reach + 0.5).floor() as i64..(place + reach + 0.5).floor() as i64).map(|it| it as f64 + 0.5);
        centres.map(move |centre| (centre, kernel.at((centre - place) / stretch)))
    };
    for (y, down) in cells(at.y, stretch.y).filter(|_| !raster.planes[0][nearest].is_nan()) {
        for (cell, across) in cells(at.x, stretch.x).map(|(x, across)| (index(x, y), across)) {
            if !raster.planes[0][cell].is_nan() {
                sums.iter_mut().zip(&raster.planes).for_each(|(sum, plane)| *sum += plane[cell] * across * down);
                total += across * down;
            }
        }
    }
    let own = |plane: usize| raster.planes.get(plane).map_or(0.0, |plane| plane[nearest]);
    if total == 0.0 { [0, 1, 2, 3].map(own) } else { sums.map(|sum| sum / total) }
}
