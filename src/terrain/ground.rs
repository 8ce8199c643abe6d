//! How a grid lies on the ground: how long its steps are there, and where true north is.

use crate::crs::Crs;
use crate::geometry::{Affine, Point};
use crate::source::raster::Raster;

/// The WGS 84 ellipsoid.
const EQUATOR_RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_14;
/// In degrees.
const MAX_DATUM_SHIFT: f64 = 0.1;

/// A projection is measured at nodes that are this many metres apart, or this many cells if that is more.
const NODE_SPACING_METRES: f64 = 10_000.0;
const NODE_SPACING_CELLS: f64 = 8.0;
/// The length of the steps that it is measured with, in metres. It is long enough to hide a change of datum shift.
const PROBE_LENGTH: f64 = 2000.0;

/// Turns the rise for each unit of the grid's x and y into the rise for each metre to the east and to the north.
pub(super) fn to_true_gradients(gradients: &mut Raster, crs: &Crs) {
    if follows_parallels(crs) && !gradients.axes.are_rotated() {
        scale_rows(gradients, crs);
    } else {
        Lattice::measure(gradients, crs).apply(gradients);
    }
}

/// Whether the CRS is Web Mercator, or its y is the latitude in degrees. That of a rotated pole is not.
fn follows_parallels(crs: &Crs) -> bool {
    let keeps_latitude = |longitude: f64| {
        let point = Point::new(longitude, 45.0);
        crs.to(&Crs::wgs84()).point(point).is_none_or(|moved| (moved.y - point.y).abs() < MAX_DATUM_SHIFT)
    };
    *crs == Crs::web_mercator() || (crs.is_geographic() && keeps_latitude(0.0) && keeps_latitude(90.0))
}

/// For a grid in degrees or Web Mercator, whose rows each have one scale.
fn scale_rows(gradients: &mut Raster, crs: &Crs) {
    let Raster { extent, axes, width, .. } = *gradients;
    let cell = gradients.cell();
    let [east, north] = &mut gradients.planes[..] else { return };

    for (row, (east, north)) in east.chunks_mut(width).zip(north.chunks_mut(width)).enumerate() {
        let y = (extent.max.y - (row as f64 + 0.5) * cell.y) * axes.to_crs.y.y;
        let metres = if crs.is_geographic() { metres_per_degree(y) } else { metres_per_mercator_unit(y) };

        let east_scale = (axes.to_crs.x.x / metres.x) as f32;
        let north_scale = (axes.to_crs.y.y / metres.y) as f32;
        east.iter_mut().for_each(|rise| *rise *= east_scale);
        north.iter_mut().for_each(|rise| *rise *= north_scale);
    }
}

fn metres_per_degree(latitude: f64) -> Point {
    metres_per_radian(latitude.to_radians()) * 1.0_f64.to_radians()
}

fn metres_per_mercator_unit(y: f64) -> Point {
    let latitude = (y / EQUATOR_RADIUS).sinh().atan();
    let metres = metres_per_radian(latitude);
    Point::new(metres.x, metres.y * latitude.cos()) * (1.0 / EQUATOR_RADIUS)
}

/// The length on the ellipsoid of a radian of longitude, and of one of latitude.
fn metres_per_radian(latitude: f64) -> Point {
    let curvature_term = 1.0 - ECCENTRICITY_SQUARED * latitude.sin().powi(2);
    let prime_vertical_radius = EQUATOR_RADIUS / curvature_term.sqrt();
    Point::new(latitude.cos().max(1e-6), (1.0 - ECCENTRICITY_SQUARED) / curvature_term) * prime_vertical_radius
}

/// The matrix that turns a gradient on the grid into one on the ground, in a form that can be interpolated.
///
/// North turns abruptly at a pole, but the matrix times the cosine of the latitude is smooth there. The determinant
/// gives it its size back.
#[derive(Clone, Copy, Default)]
struct Frame {
    x: Point,
    y: Point,
    determinant: f64,
}

impl Frame {
    /// From how many metres east and north a unit of the grid's x and y go. `None` if they span no area.
    fn new(x_step: Point, y_step: Point, weight: f64) -> Option<Self> {
        let transposed = Affine::new([x_step.x, y_step.x, x_step.y, y_step.y, 0.0, 0.0]);
        let Affine { x, y, .. } = transposed.inverse()?;
        Some(Self { x: x * weight, y: y * weight, determinant: x.cross(y) })
    }

    /// From the longitude and latitude of a node, and of the points `length` units along the grid's x and y.
    fn measured([node, along_x, along_y]: [Point; 3], length: f64) -> Option<Self> {
        let step = |to: Point| ground_step(node, to) * (1.0 / length);
        Self::new(step(along_x), step(along_y), node.y.to_radians().cos())
    }

    #[inline]
    fn lerp(self, other: Self, share: f64) -> Self {
        let determinant = self.determinant + (other.determinant - self.determinant) * share;
        Self { x: self.x.lerp(other.x, share), y: self.y.lerp(other.y, share), determinant }
    }

    #[inline]
    fn apply(self, gradient: Point) -> Point {
        let size = (self.determinant / self.x.cross(self.y)).abs().sqrt();
        if size.is_finite() {
            (self.x * gradient.x + self.y * gradient.y) * size
        } else {
            // On the pole itself, any direction will do.
            gradient * self.determinant.abs().sqrt()
        }
    }
}

/// How many metres east and north of `from` a point near it is. Both are in degrees.
fn ground_step(from: Point, to: Point) -> Point {
    // A point's distance from the Earth's axis, and from the plane of the equator.
    let on_meridian = |latitude: f64| {
        let (sin, cos) = latitude.to_radians().sin_cos();
        Point::new(cos, (1.0 - ECCENTRICITY_SQUARED) * sin)
            * (EQUATOR_RADIUS / (1.0 - ECCENTRICITY_SQUARED * sin * sin).sqrt())
    };
    let (start, end) = (on_meridian(from.y), on_meridian(to.y));
    let turn = Point::towards((to.x - from.x).to_radians());

    let north = Point::towards(from.y.to_radians()).normal();
    Point::new(end.x * turn.y, (Point::new(end.x * turn.x, end.y) - start).dot(north))
}

/// Frames at whole multiples of `spacing` in the grid's plane, so that they are the same for every window of cells.
struct Lattice {
    spacing: Point,
    bottom_left: Point,
    columns: usize,
    /// Row by row, from the bottom.
    frames: Vec<Frame>,
}

impl Lattice {
    fn measure(raster: &Raster, crs: &Crs) -> Self {
        let Raster { extent, axes, .. } = *raster;
        let unit = crs.metres_per_unit();
        let cell = raster.cell();
        let spacing_for = |cell: f64| (NODE_SPACING_CELLS * cell).max(NODE_SPACING_METRES / unit);
        let spacing = Point::new(spacing_for(cell.x), spacing_for(cell.y));

        let round_down = |position: f64, spacing: f64| (position / spacing).floor() * spacing;
        let bottom_left = Point::new(round_down(extent.min.x, spacing.x), round_down(extent.min.y, spacing.y));
        let columns = ((extent.max.x - bottom_left.x) / spacing.x) as usize + 2;
        let rows = ((extent.max.y - bottom_left.y) / spacing.y) as usize + 2;

        let length = PROBE_LENGTH / unit;
        let node =
            |at: usize| bottom_left + Point::new((at % columns) as f64 * spacing.x, (at / columns) as f64 * spacing.y);
        let with_probes = |node: Point| [node, node + Point::new(length, 0.0), node + Point::new(0.0, length)];
        let mut points: Vec<Point> =
            (0..columns * rows).map(node).flat_map(with_probes).map(|point| axes.to_crs.apply(point)).collect();
        crs.to(&Crs::wgs84()).apply(&mut points);

        // Off the Earth, the CRS is taken to be true to scale, with north along its y axis.
        let flat = Frame::new(axes.to_crs.x * unit, axes.to_crs.y * unit, 1.0).unwrap_or_default();
        let frames = points.as_chunks().0.iter().map(|&points| Frame::measured(points, length).unwrap_or(flat));
        Self { spacing, bottom_left, columns, frames: frames.collect() }
    }

    fn apply(&self, gradients: &mut Raster) {
        let Raster { extent, width, .. } = *gradients;
        let cell = gradients.cell();
        let [east, north] = &mut gradients.planes[..] else { return };

        // The node before a position, and how far it is from there to the next.
        let locate = |distance: f64, spacing: f64, count: usize| {
            let node = ((distance / spacing) as usize).min(count - 2);
            (node, distance / spacing - node as f64)
        };
        let first_centre = Point::new(extent.min.x + cell.x / 2.0, extent.max.y - cell.y / 2.0) - self.bottom_left;
        let columns: Vec<_> =
            (0..width).map(|x| locate(first_centre.x + x as f64 * cell.x, self.spacing.x, self.columns)).collect();
        let node_rows: Vec<&[Frame]> = self.frames.chunks(self.columns).collect();

        for (y, (east, north)) in east.chunks_mut(width).zip(north.chunks_mut(width)).enumerate() {
            let (below, share) = locate(first_centre.y - y as f64 * cell.y, self.spacing.y, node_rows.len());
            let pairs = node_rows[below].iter().zip(node_rows[below + 1]);
            let frames: Vec<Frame> = pairs.map(|(below, above)| below.lerp(*above, share)).collect();

            for ((east, north), &(left, share)) in east.iter_mut().zip(north).zip(&columns) {
                let frame = frames[left].lerp(frames[left + 1], share);
                let gradient = frame.apply(Point::new(f64::from(*east), f64::from(*north)));
                (*east, *north) = (gradient.x as f32, gradient.y as f32);
            }
        }
    }
}
