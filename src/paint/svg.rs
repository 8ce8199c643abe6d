//! Reading an SVG file into a [`Drawing`].

use usvg::tiny_skia_path::{self, PathSegment};

use super::drawing::{Dashes, Drawing, Fill, Item, Paint, Path, Stroke};
use super::gradient::{Gradient, GradientShape, Stop};
use super::{FillRule, svg_bounds};
use crate::geometry::{Affine, Geometry, Point, Rect, Role, smooth};
use crate::style::Color;
use crate::style::symbolizer::{Cap, Join};

/// Every path that says nothing of its stroke inherits this colour, which tells it from one with `stroke="none"`.
const UNSPECIFIED_STROKE: usvg::Color = usvg::Color { red: 1, green: 2, blue: 3 };
const UNSPECIFIED_STROKE_CSS: &str = "svg { stroke: #010203 }";

/// Mapnik does not draw these either.
const IGNORED_ELEMENTS: [&str; 6] = ["text", "image", "filter", "mask", "clipPath", "pattern"];
const NAMESPACES: [(&str, &str); 2] =
    [("xmlns=", "http://www.w3.org/2000/svg"), ("xmlns:xlink=", "http://www.w3.org/1999/xlink")];

/// Mapnik's length of an inch in pixels.
const DPI: f32 = 90.0;
const MAX_DEPTH: u32 = 64;
const MAX_NODES: u32 = 1_000_000;
/// Curves are flattened to within a path's size divided by this, so they look smooth up to some hundred pixels.
const CURVE_PRECISION: f64 = 2000.0;

/// Fails where [`read`] would. Returns the names of the elements in the file that are not drawn.
pub(super) fn check(bytes: &[u8]) -> Result<Vec<&'static str>, String> {
    // usvg skips a broken shape and does not fail, so hiding all shapes saves time and loses no error.
    parse(bytes, "svg { display: none }", |root, _| {
        let is_used = |name: &&str| root.descendants().any(|node| node.tag_name().name() == *name);
        IGNORED_ELEMENTS.into_iter().filter(is_used).collect()
    })
}

pub(super) fn read(bytes: &[u8]) -> Result<Drawing, String> {
    parse(bytes, "", |root, tree| {
        let mut items = Vec::new();
        let mut bounds = Rect::EMPTY;
        add_group(tree.root(), Affine::IDENTITY, &mut items, &mut bounds);

        let size = Point::new(tree.size().width().into(), tree.size().height().into());
        let bounds =
            if bounds.is_empty() { Rect::around(&[Point::ZERO]) } else { svg_bounds::refine(bounds, root, size) };
        Drawing { items, bounds }
    })
}

/// Parses the file with `css` added, and gives `convert` its root element and usvg's tree.
fn parse<T>(
    bytes: &[u8],
    css: &str,
    convert: impl FnOnce(roxmltree::Node<'_, '_>, &usvg::Tree) -> T,
) -> Result<T, String> {
    let fail = |cause: &dyn std::fmt::Display| format!("this is not PNG, JPEG, WebP or TIFF, and as SVG: {cause}");

    let text = with_namespaces(crate::file::text_file::decode(bytes.to_vec(), None).0.trim_start());
    let xml_options = roxmltree::ParsingOptions { allow_dtd: true, nodes_limit: MAX_NODES, ..Default::default() };
    let document = roxmltree::Document::parse_with_options(&text, xml_options).map_err(|cause| fail(&cause))?;
    let root = document.root_element();

    let has_stroke =
        root.has_attribute("stroke") || root.attribute("style").is_some_and(|style| style.contains("stroke:"));
    let stroke_css = if has_stroke { "" } else { UNSPECIFIED_STROKE_CSS };
    let style_sheet = Some(format!("{css}{stroke_css}"));

    let options = usvg::Options { dpi: DPI, style_sheet, max_depth: MAX_DEPTH, ..Default::default() };
    let tree = usvg::Tree::from_xmltree(&document, &options, &no_images()).map_err(|cause| fail(&cause))?;
    Ok(convert(root, &tree))
}

/// Keeps a symbol from making usvg open other files.
fn no_images() -> usvg::Resolvers<'static> {
    let image_href =
        usvg::ImageHrefResolver { resolve_data: Box::new(|_, _, _, _| None), resolve_string: Box::new(|_, _, _| None) };
    usvg::Resolvers { image_href }
}

/// Declares the namespaces that the file lacks. usvg needs them, and Mapnik does not.
fn with_namespaces(text: &str) -> String {
    let mut tag = "<svg".to_owned();
    for (attribute, uri) in NAMESPACES {
        if !text.contains(attribute) {
            tag += &format!(" {attribute}\"{uri}\"");
        }
    }
    text.replacen("<svg", &tag, 1)
}

/// Adds the group's paths to `items`, and grows `bounds` around them.
fn add_group(group: &usvg::Group, parent_transform: Affine, items: &mut Vec<Item>, bounds: &mut Rect) {
    let transform = convert_transform(group.transform()).then(parent_transform);

    let mut children = Vec::new();
    for node in group.children() {
        match node {
            usvg::Node::Group(inner) => add_group(inner, transform, &mut children, bounds),
            usvg::Node::Path(path) => {
                // Mapnik's box takes in the control points of curves.
                let points = path.data().points().iter().map(|&point| transform.apply(convert_point(point)));
                *bounds = points.fold(*bounds, Rect::with);

                if path.is_visible() {
                    children.push(Item::Path(Box::new(convert_path(path, transform))));
                }
            }
            _ => {}
        }
    }

    match f64::from(group.opacity().get()) {
        1.0 => items.extend(children),
        opacity => items.push(Item::Group { opacity, items: children }),
    }
}

fn convert_transform(matrix: usvg::Transform) -> Affine {
    Affine::new([matrix.sx, matrix.ky, matrix.kx, matrix.sy, matrix.tx, matrix.ty].map(f64::from))
}

fn convert_point(point: tiny_skia_path::Point) -> Point {
    Point::new(point.x.into(), point.y.into())
}

fn convert_color(color: usvg::Color, alpha: u8) -> Color {
    Color::rgba(color.red, color.green, color.blue, alpha)
}

fn convert_path(path: &usvg::Path, transform: Affine) -> Path {
    Path {
        geometry: flatten(path.data()),
        transform,
        fill: path.fill().and_then(convert_fill),
        stroke: path.stroke().and_then(convert_stroke),
    }
}

/// Replaces curves with straight segments. A closed subpath becomes a ring, and an open one a line.
fn flatten(path: &tiny_skia_path::Path) -> Geometry {
    let tolerance = f64::from(path.bounds().width().max(path.bounds().height())) / CURVE_PRECISION;
    let mut geometry = Geometry::default();
    let mut current = Point::ZERO;

    for segment in path.segments() {
        match segment {
            PathSegment::MoveTo(to) => {
                geometry.finish(Role::Line);
                current = convert_point(to);
                geometry.push(current);
            }
            PathSegment::LineTo(to) => {
                current = convert_point(to);
                geometry.push(current);
            }
            PathSegment::QuadTo(control, to) => {
                let curve = smooth::cubic([current, convert_point(control), convert_point(to)]);
                smooth::flatten(curve, tolerance, |point| geometry.push(point));
                current = curve[3];
            }
            PathSegment::CubicTo(first, second, to) => {
                let curve = [current, convert_point(first), convert_point(second), convert_point(to)];
                smooth::flatten(curve, tolerance, |point| geometry.push(point));
                current = curve[3];
            }
            PathSegment::Close => {
                geometry.finish(Role::Outer);
            }
        }
    }

    geometry.finish(Role::Line);
    geometry
}

fn convert_fill(fill: &usvg::Fill) -> Option<Fill> {
    let rule = match fill.rule() {
        usvg::FillRule::EvenOdd => FillRule::EvenOdd,
        usvg::FillRule::NonZero => FillRule::NonZero,
    };
    Some(Fill { paint: convert_paint(fill.paint(), fill.opacity())?, rule })
}

fn convert_stroke(stroke: &usvg::Stroke) -> Option<Stroke> {
    let mut paint = convert_paint(stroke.paint(), stroke.opacity())?;
    let is_unspecified = *stroke.paint() == usvg::Paint::Color(UNSPECIFIED_STROKE);
    if is_unspecified {
        paint.color = Color::BLACK;
    }

    Some(Stroke {
        paint,
        is_unspecified,
        width: stroke.width().get().into(),
        cap: match stroke.linecap() {
            usvg::LineCap::Butt => Cap::Butt,
            usvg::LineCap::Round => Cap::Round,
            usvg::LineCap::Square => Cap::Square,
        },
        join: match stroke.linejoin() {
            usvg::LineJoin::Miter | usvg::LineJoin::MiterClip => Join::Miter,
            usvg::LineJoin::Round => Join::Round,
            usvg::LineJoin::Bevel => Join::Bevel,
        },
        miter_limit: stroke.miterlimit().get().into(),
        dashes: stroke.dasharray().map(|lengths| Dashes {
            lengths: lengths.iter().map(|&length| length.into()).collect(),
            offset: stroke.dashoffset().into(),
        }),
    })
}

/// `None` for a pattern, which is not drawn.
fn convert_paint(paint: &usvg::Paint, opacity: usvg::Opacity) -> Option<Paint> {
    let opacity = opacity.get().into();
    let point = |x: f32, y: f32| Point::new(x.into(), y.into());

    let gradient = match paint {
        usvg::Paint::Color(color) => return Some(Paint { color: convert_color(*color, 255), gradient: None, opacity }),
        usvg::Paint::Pattern(_) => return None,
        usvg::Paint::LinearGradient(linear) => {
            let from = point(linear.x1(), linear.y1());
            let to = point(linear.x2(), linear.y2());
            convert_gradient(linear, GradientShape::Linear { from, to })
        }
        usvg::Paint::RadialGradient(radial) => {
            let centre = point(radial.cx(), radial.cy());
            let focus = point(radial.fx(), radial.fy());
            convert_gradient(radial, GradientShape::Radial { centre, radius: radial.r().get().into(), focus })
        }
    };
    Some(Paint { color: Color::BLACK, gradient: Some(gradient), opacity })
}

fn convert_gradient(gradient: &usvg::BaseGradient, shape: GradientShape) -> Gradient {
    let stops = gradient.stops().iter().map(|stop| Stop {
        offset: stop.offset().get().into(),
        color: convert_color(stop.color(), stop.opacity().to_u8()),
    });
    Gradient { shape, transform: convert_transform(gradient.transform()), stops: stops.collect() }
}
