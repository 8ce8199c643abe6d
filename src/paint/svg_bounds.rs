//! The box around an SVG drawing in double precision. Mapnik places symbols by such a box, and whether two of them
//! just fit side by side can depend on digits that `usvg`'s single precision does not have.

use std::f64::consts::PI;

use svgtypes::{SimplePathSegment, SimplifyingPathParser};

use crate::geometry::{Affine, Point, Rect};

/// Each edge of `rough` that the document's plain shapes confirm is replaced with their more precise one.
pub(super) fn refined(rough: Rect, root: roxmltree::Node<'_, '_>, size: Point) -> Rect {
    let view = root.attribute("viewBox").and_then(|text| text.parse::<svgtypes::ViewBox>().ok());
    let fitted = view.map_or(Affine::IDENTITY, |view| {
        let scale = (size.x / view.w).min(size.y / view.h);
        let scale = if (scale - 1.0).abs() < 1e-6 { 1.0 } else { scale };
        Affine::translate(-Point::new(view.x, view.y)).then(Affine::scale(scale, scale))
    });
    let (rough, precise) = (rough.to_array(), children(root, fitted).to_array());
    Rect::from([0, 1, 2, 3].map(|edge| if (rough[edge] - precise[edge]).abs() < 0.26 { precise } else { rough }[edge]))
}

fn children(parent: roxmltree::Node<'_, '_>, outer: Affine) -> Rect {
    parent.children().fold(Rect::EMPTY, |bounds, node| {
        let own = node.attribute("transform").and_then(|text| text.parse::<svgtypes::Transform>().ok());
        let transform = own.map_or(outer, |own| Affine::new([own.a, own.b, own.c, own.d, own.e, own.f]).then(outer));
        match node.tag_name().name() {
            "g" => bounds.union(children(node, transform)),
            _ => corners(node).into_iter().map(|corner| transform.apply(corner)).fold(bounds, Rect::with),
        }
    })
}

fn corners(node: roxmltree::Node<'_, '_>) -> Vec<Point> {
    let number = |name: &str| node.attribute(name).and_then(|text| text.trim().parse().ok()).unwrap_or(0.0);
    let point = |x: &str, y: &str| Point::new(number(x), number(y));
    // Mapnik's circles are polygons, which stay up to an eighth of a unit inside.
    let round = |radii: Point| {
        let mean = (radii.x + radii.y).abs() / 2.0;
        let count = (PI / (mean / (mean + 0.125)).acos()).round().clamp(3.0, 1000.0);
        let turns = (0..count as u32).map(|corner| Point::towards(2.0 * PI * f64::from(corner) / count));
        turns.map(|turn| point("cx", "cy") + Point::new(turn.x * radii.x, turn.y * radii.y)).collect::<Vec<_>>()
    };
    match node.tag_name().name() {
        "rect" => Rect { min: point("x", "y"), max: point("x", "y") + point("width", "height") }.corners().to_vec(),
        "circle" => round(point("r", "r")),
        "ellipse" => round(point("rx", "ry")),
        "path" => {
            let segments = SimplifyingPathParser::from(node.attribute("d").unwrap_or("")).map_while(Result::ok);
            let pairs = segments.flat_map(|segment| match segment {
                SimplePathSegment::MoveTo { x, y } | SimplePathSegment::LineTo { x, y } => vec![(x, y)],
                SimplePathSegment::Quadratic { x1, y1, x, y } => vec![(x1, y1), (x, y)],
                SimplePathSegment::CurveTo { x1, y1, x2, y2, x, y } => vec![(x1, y1), (x2, y2), (x, y)],
                SimplePathSegment::ClosePath => Vec::new(),
            });
            pairs.map(|(x, y)| Point::new(x, y)).collect()
        }
        _ => Vec::new(),
    }
}
