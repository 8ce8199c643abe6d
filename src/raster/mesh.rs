//! Resampling through any reprojection. Only the knots of a mesh are projected, where straight lines between do.

use std::ops::Range;

use super::separable::MAX_REDUCTION;
use super::{Kernel, ROUNDING, Stretch, Warp};
use crate::error::Result;
use crate::geometry::{Point, Rect};
use crate::source::raster::Raster;

/// How many pixels the middle of a mesh may be from where its knots put it.
const TOLERANCE: f64 = 0.25;
/// How many pixels past its edge a raster's rim may reach.
const RIM_SLACK: f64 = 2.5;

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
    let frame = warp.fit.across.pixels().zip(warp.fit.down.pixels());
    let rim = frame.as_ref().and_then(|_| rim(warp, cell));
    let filler = [warp.source.filler(&warp.reading); 4];
    for (y, start) in rows.zip((0..).step_by(stride)) {
        let reached = rim.as_ref().map(|rim| reached(rim, y as f64));
        for (x, index) in (start..start + columns.len()).enumerate() {
            let at = in_cells(places[index]);
            let (across, down) = (in_cells(places[index + 1]) - at, in_cells(places[index + stride]) - at);
            let stretch =
                |a: f64, b: f64| Some((a * a + b * b).sqrt()).filter(|&it| it < MAX_REDUCTION).unwrap_or(1.0).max(1.0);
            let stretch = Point::new(stretch(across.x, down.x), stretch(across.y, down.y));
            let (column, mut outside) = ((columns.start + x) as f64, [f32::NAN; 4]);
            let is_on = match (&frame, &reached) {
                (Some((xs, ys)), _) if !xs.contains(&column) || !ys.contains(&(y as f64)) => false,
                (_, Some(reached)) => {
                    outside = filler;
                    let slack = Point::new(stretch.x * cell.x, stretch.y * cell.y) * RIM_SLACK;
                    reached.contains(&column) && limit.grown(slack).contains(places[index])
                }
                _ => limit.contains(places[index]),
            };
            let values = if is_on { sample(&raster, &warp.kernel, at, stretch) } else { outside };
            planes.iter_mut().zip(values).for_each(|(plane, value)| plane[x] = value);
        }
        emit(Stretch { x: columns.start, y, planes: &planes, meaning: raster.meaning });
    }
    Ok(())
}

/// The outline of a raster that is all in view, as Mapnik draws it: with knots that are moved to whole pixels.
fn rim(warp: &Warp<'_>, cell: Point) -> Option<Vec<Point>> {
    let (Rect { min, max }, step) = (warp.whole?, cell * warp.mesh_size.max(1) as f64);
    let knots =
        |length: f64, step: f64| (0..=(length / step).ceil() as u32).map(move |it| (f64::from(it) * step).min(length));
    let (xs, ys) =
        (knots(max.x - min.x, step.x).map(|it| min.x + it), knots(max.y - min.y, step.y).map(|it| max.y - it));
    let mut rim: Vec<Point> = xs.clone().map(|x| Point::new(x, max.y)).collect();
    rim.extend(ys.clone().map(|y| Point::new(max.x, y)));
    rim.extend(xs.rev().map(|x| Point::new(x, min.y)));
    rim.extend(ys.rev().map(|y| Point::new(min.x, y)));
    warp.to_source.inverse().apply(&mut rim);
    let to_pixels = warp.from_pixels.inverse()?;
    let drawn = |at: Point| Point::new(warp.fit.across.drawn_at(at.x), warp.fit.down.drawn_at(at.y)).floor();
    rim.into_iter().map(|knot| knot.is_finite().then(|| drawn(to_pixels.apply(knot)))).collect()
}

/// From the first to the last column that the rim touches in this row.
fn reached(rim: &[Point], row: f64) -> Range<f64> {
    let crossing = rim.windows(2).filter(|side| side[0].y.min(side[1].y) <= row && row < side[0].y.max(side[1].y));
    let xs = crossing
        .flat_map(|side| [row, row + 1.0].map(|y| side[0].lerp(side[1], (y - side[0].y) / (side[1].y - side[0].y)).x));
    let (left, right) = xs.fold((f64::MAX, f64::MIN), |(left, right), x| (left.min(x), right.max(x)));
    (left + 1e-9).floor()..(right - 1e-9).ceil()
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
    let (nearest, mut sums, mut total) = (index(at.x + ROUNDING, at.y + ROUNDING), [0.0; 4], 0.0);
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
