//! The box around an SVG drawing in double precision.
//!
//! Mapnik places symbols by such a box, and whether two of them just fit side by side can depend on digits that
//! `usvg`'s single precision does not have.

use std::f64::consts::PI;

use roxmltree::Node;
use svgtypes::{SimplePathSegment, SimplifyingPathParser};

use super::stroke::ARC_TOLERANCE;
use crate::geometry::{Affine, Point, Rect};

/// If a side of the two boxes differs by more, the document has something that only `usvg` understands.
const MAX_CORRECTION: f64 = 0.26;
const MAX_ELLIPSE_CORNERS: f64 = 1000.0;

/// Replaces each side of `rough`, which is `usvg`'s box, with the precise one if the two nearly agree.
pub(super) fn refine(rough: Rect, root: Node<'_, '_>, size: Point) -> Rect {
    let rough = rough.to_array();
    let precise = bounds_of_children(root, view_box_transform(root, size)).to_array();

    Rect::from([0, 1, 2, 3].map(|side| {
        let agrees = (rough[side] - precise[side]).abs() < MAX_CORRECTION;
        if agrees { precise[side] } else { rough[side] }
    }))
}

fn view_box_transform(root: Node<'_, '_>, size: Point) -> Affine {
    let Some(view) = root.attribute("viewBox").and_then(|text| text.parse::<svgtypes::ViewBox>().ok()) else {
        return Affine::IDENTITY;
    };

    // `size` has only single precision, so a scale that is meant to be 1 comes out slightly off.
    let scale = (size.x / view.w).min(size.y / view.h);
    let scale = if (scale - 1.0).abs() < 1e-6 { 1.0 } else { scale };
    Affine::translate(-Point::new(view.x, view.y)).then(Affine::scale(scale, scale))
}

fn bounds_of_children(parent: Node<'_, '_>, parent_transform: Affine) -> Rect {
    let mut bounds = Rect::EMPTY;
    for node in parent.children() {
        let transform = match node.attribute("transform").and_then(|text| text.parse().ok()) {
            Some(svgtypes::Transform { a, b, c, d, e, f }) => Affine::new([a, b, c, d, e, f]).then(parent_transform),
            None => parent_transform,
        };

        bounds = match node.tag_name().name() {
            "g" => bounds.union(bounds_of_children(node, transform)),
            _ => shape_points(node).into_iter().map(|point| transform.apply(point)).fold(bounds, Rect::with),
        };
    }
    bounds
}

/// The corners and control points of a shape. Other elements have none.
fn shape_points(node: Node<'_, '_>) -> Vec<Point> {
    let number = |name: &str| node.attribute(name).and_then(|text| text.trim().parse().ok()).unwrap_or(0.0);
    let point = |x: &str, y: &str| Point::new(number(x), number(y));

    match node.tag_name().name() {
        "rect" => Rect { min: point("x", "y"), max: point("x", "y") + point("width", "height") }.corners().to_vec(),
        "circle" => ellipse_points(point("cx", "cy"), point("r", "r")),
        "ellipse" => ellipse_points(point("cx", "cy"), point("rx", "ry")),
        "path" => path_points(node.attribute("d").unwrap_or("")),
        _ => Vec::new(),
    }
}

/// Mapnik's ellipses are polygons, which stay up to an eighth of a unit inside.
fn ellipse_points(centre: Point, radii: Point) -> Vec<Point> {
    let radius = (radii.x + radii.y).abs() / 2.0;
    let corners = (PI / (radius / (radius + ARC_TOLERANCE)).acos()).round().clamp(3.0, MAX_ELLIPSE_CORNERS);

    let directions = (0..corners as u32).map(|corner| Point::towards(2.0 * PI * f64::from(corner) / corners));
    directions.map(|direction| centre + Point::new(direction.x * radii.x, direction.y * radii.y)).collect()
}

fn path_points(data: &str) -> Vec<Point> {
    let segments = SimplifyingPathParser::from(data).map_while(Result::ok);
    let coordinates = segments.flat_map(|segment| match segment {
        SimplePathSegment::MoveTo { x, y } | SimplePathSegment::LineTo { x, y } => vec![(x, y)],
        SimplePathSegment::Quadratic { x1, y1, x, y } => vec![(x1, y1), (x, y)],
        SimplePathSegment::CurveTo { x1, y1, x2, y2, x, y } => vec![(x1, y1), (x2, y2), (x, y)],
        SimplePathSegment::ClosePath => Vec::new(),
    });
    coordinates.map(|(x, y)| Point::new(x, y)).collect()
}
