//! Reading an SVG file into a [`Drawing`].

use std::sync::{Arc, Mutex, PoisonError};

use roxmltree::Document;
use usvg::tiny_skia_path::{self, PathSegment};

use super::drawing::{Dashes, Drawing, Fill, Item, Paint, Path, Stroke};
use super::gradient::{Gradient, GradientShape, Stop};
use super::svg_effects::{self, Effects};
use super::{FillRule, Image, svg_bounds, svg_xml};
use crate::file::text_file;
use crate::geometry::{Affine, Geometry, Point, Rect, Role, smooth};
use crate::style::Color;
use crate::style::symbolizer::{Cap, Join};

/// Every path that says nothing of its stroke inherits this colour, which tells it from one with `stroke="none"`.
const UNSPECIFIED_STROKE: usvg::Color = usvg::Color { red: 1, green: 2, blue: 3 };
pub(super) const UNSPECIFIED_STROKE_HEX: &str = "#010203";

/// The length of an inch in pixels, as CSS defines it.
const DPI: f32 = 96.0;
const MAX_DEPTH: u32 = 64;
/// usvg turns an arc into more curves the larger it is, with no bound.
const MAX_ARC_SIZE: f64 = 1e9;
/// An embedded image is decoded each time that its symbol is rasterised.
const MAX_IMAGE_PIXELS: usize = 4096 * 4096;
/// Curves are flattened to within a path's size divided by this, so they look smooth up to some hundred pixels.
const CURVE_PRECISION: f64 = 2000.0;

/// Fails where [`read`] would. Returns the mistakes in the file that it is drawn in spite of.
pub(super) fn check(bytes: &[u8]) -> Result<Vec<String>, String> {
    with_document(bytes, |document, mut mistakes| {
        let has = |name: &str| document.descendants().any(|node| node.tag_name().name() == name);
        if has("text") {
            mistakes.push("its text is not drawn, as in Mapnik".to_owned());
        }

        // usvg skips a broken shape and does not fail, so hiding all shapes saves time and loses no error.
        let css = if has("image") || has("feImage") { "" } else { "svg { display: none }" };
        let (_, left_out) = to_tree(document, css, MAX_DEPTH)?;
        mistakes.extend(left_out);
        mistakes.dedup();
        Ok(mistakes)
    })
}

pub(super) fn read(bytes: &[u8]) -> Result<Drawing, String> {
    with_document(bytes, |document, _| {
        let root = document.root_element();
        let has_stroke =
            root.has_attribute("stroke") || root.attribute("style").is_some_and(|style| style.contains("stroke:"));
        let css = if has_stroke { String::new() } else { format!("svg {{ stroke: {UNSPECIFIED_STROKE_HEX} }}") };
        let (tree, _) = to_tree(document, &css, MAX_DEPTH)?;

        let mut items = Vec::new();
        let rough_bounds = add_group(tree.root(), Affine::IDENTITY, &mut items);
        let size = Point::new(tree.size().width().into(), tree.size().height().into());
        let bounds = if rough_bounds.is_empty() {
            Rect::around(&[Point::ZERO])
        } else {
            svg_bounds::refine(rough_bounds, root, size)
        };

        let mut effects = None;
        if svg_effects::are_in(tree.root()) {
            let (unmarked, _) = to_tree(document, "", MAX_DEPTH)?;
            effects = Some(Arc::new(Effects::new(unmarked, &tree, bounds)));
        }
        Ok(Drawing { items, bounds, effects })
    })
}

/// Reads what usvg has written of a tree.
pub(super) fn parse_normalised(text: &str) -> Option<usvg::Tree> {
    // usvg may write several groups for one element.
    let (tree, _) = to_tree(&svg_xml::parse(text).ok()?, "", 4 * MAX_DEPTH).ok()?;
    Some(tree)
}

/// Gives `convert` the file's XML, and the mistakes in that which were passed over.
fn with_document<T>(
    bytes: &[u8],
    convert: impl FnOnce(&Document<'_>, Vec<String>) -> Result<T, String>,
) -> Result<T, String> {
    let fail = |cause: &dyn std::fmt::Display| format!("this is not PNG, JPEG, WebP or TIFF, and as SVG: {cause}");

    let (text, _) = text_file::decode(bytes.to_vec(), None);
    let converted = svg_xml::parse_leniently(text.trim_start(), convert).map_err(|cause| fail(&cause))?;
    converted.map_err(|cause| fail(&cause))
}

/// usvg's tree of the document with `css` added, and why any of its images are left out.
fn to_tree(document: &Document<'_>, css: &str, max_depth: u32) -> Result<(usvg::Tree, Vec<String>), String> {
    if document.descendants().any(has_huge_arc) {
        return Err(format!("an arc in it is larger than the limit of {MAX_ARC_SIZE:e} units"));
    }

    let left_out = Mutex::new(Vec::new());
    let leave_out = |reason: String| {
        left_out.lock().unwrap_or_else(PoisonError::into_inner).push(reason);
        None
    };

    // A symbol never makes usvg open another file.
    let image_href = usvg::ImageHrefResolver {
        resolve_data: Box::new(|_, bytes, _, _| {
            embedded_image(bytes).map_or_else(|cause| leave_out(format!("an image in it is not drawn: {cause}")), Some)
        }),
        resolve_string: Box::new(|link, _, _| leave_out(format!("the image \"{link}\" is not drawn: embed it"))),
    };

    let options = usvg::Options { dpi: DPI, style_sheet: Some(css.to_owned()), max_depth, ..Default::default() };
    let tree = usvg::Tree::from_xmltree(document, &options, &usvg::Resolvers { image_href })
        .map_err(|cause| cause.to_string())?;
    Ok((tree, left_out.into_inner().unwrap_or_else(PoisonError::into_inner)))
}

fn has_huge_arc(node: roxmltree::Node<'_, '_>) -> bool {
    use svgtypes::PathSegment::{CurveTo, EllipticalArc, HorizontalLineTo, LineTo, MoveTo, Quadratic};
    use svgtypes::PathSegment::{SmoothCurveTo, SmoothQuadratic, VerticalLineTo};

    let is_huge = |number: &f64| number.abs() > MAX_ARC_SIZE;
    let mut radii =
        ["r", "rx", "ry"].into_iter().filter_map(|name| node.attribute(name)?.parse::<svgtypes::Length>().ok());

    // An arc's radii grow until it spans its ends, and it starts where the segment before it ends.
    let mut has_huge_number = false;
    let is_huge_arc = |segment| {
        let numbers = match segment {
            EllipticalArc { rx, ry, x, y, .. } => return has_huge_number || [rx, ry, x, y].iter().any(is_huge),
            MoveTo { x, y, .. } | LineTo { x, y, .. } | CurveTo { x, y, .. } | Quadratic { x, y, .. } => [x, y],
            SmoothCurveTo { x, y, .. } | SmoothQuadratic { x, y, .. } => [x, y],
            HorizontalLineTo { x: along, .. } | VerticalLineTo { y: along, .. } => [along; 2],
            svgtypes::PathSegment::ClosePath { .. } => [0.0; 2],
        };
        has_huge_number |= numbers.iter().any(is_huge);
        false
    };
    let mut segments = svgtypes::PathParser::from(node.attribute("d").unwrap_or_default()).map_while(Result::ok);
    radii.any(|radius| is_huge(&radius.number)) || segments.any(is_huge_arc)
}

fn embedded_image(bytes: Arc<Vec<u8>>) -> Result<usvg::ImageKind, String> {
    let kind = match imagesize::image_type(&bytes) {
        Ok(imagesize::ImageType::Png) => usvg::ImageKind::PNG,
        Ok(imagesize::ImageType::Jpeg) => usvg::ImageKind::JPEG,
        Ok(imagesize::ImageType::Webp) => usvg::ImageKind::WEBP,
        Ok(imagesize::ImageType::Gif) => usvg::ImageKind::GIF,
        _ => return Err("it is not PNG, JPEG, WebP or GIF".to_owned()),
    };

    let imagesize::ImageSize { width, height } = imagesize::blob_size(&bytes).map_err(|cause| cause.to_string())?;
    if width.saturating_mul(height) > MAX_IMAGE_PIXELS {
        return Err(format!("it is {width} by {height} pixels; the limit is {MAX_IMAGE_PIXELS} in all"));
    }
    Image::check(&bytes).transpose()?;
    Ok(kind(bytes))
}

/// Adds the group's paths to `items`. Returns the box around its shapes, less what its clip and mask hide.
fn add_group(group: &usvg::Group, parent_transform: Affine, items: &mut Vec<Item>) -> Rect {
    let transform = convert_transform(group.transform()).then(parent_transform);

    let mut children = Vec::new();
    let mut bounds = Rect::EMPTY;
    for node in group.children() {
        match node {
            usvg::Node::Group(inner) => bounds = bounds.union(add_group(inner, transform, &mut children)),
            usvg::Node::Path(path) => {
                // Mapnik's box takes in the control points of curves.
                let points = path.data().points().iter().map(|&point| transform.apply(convert_point(point)));
                bounds = points.fold(bounds, Rect::with);

                if path.is_visible() {
                    children.push(Item::Path(Box::new(convert_path(path, transform))));
                }
            }
            usvg::Node::Image(image) => bounds = bounds.union(transform.apply_rect(convert_rect(image.bounding_box()))),
            usvg::Node::Text(_) => {}
        }
    }

    match f64::from(group.opacity().get()) {
        1.0 => items.extend(children),
        opacity => items.push(Item::Group { opacity, items: children }),
    }

    let visible = windows_of(group, transform).fold(bounds, Rect::intersection);
    if visible.is_empty() { Rect::EMPTY } else { visible }
}

/// The boxes outside which a group's clip and mask hide everything. `transform` includes the group's own.
fn windows_of(group: &usvg::Group, transform: Affine) -> impl Iterator<Item = Rect> {
    let clip = group.clip_path().and_then(|clip| {
        let shapes = convert_rect(clip.root().bounding_box()?);
        Some(convert_transform(clip.transform()).then(transform).apply_rect(shapes))
    });
    let mask = group.mask().and_then(|mask| {
        let content = convert_rect(mask.root().layer_bounding_box()?.to_rect());
        Some(transform.apply_rect(content))
    });
    clip.into_iter().chain(mask)
}

pub(super) fn convert_rect(rect: usvg::Rect) -> Rect {
    Rect::from([rect.left(), rect.top(), rect.right(), rect.bottom()].map(f64::from))
}

pub(super) fn convert_transform(matrix: usvg::Transform) -> Affine {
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
        fill: path.fill().map(convert_fill),
        stroke: path.stroke().map(convert_stroke),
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

fn convert_fill(fill: &usvg::Fill) -> Fill {
    let rule = match fill.rule() {
        usvg::FillRule::EvenOdd => FillRule::EvenOdd,
        usvg::FillRule::NonZero => FillRule::NonZero,
    };
    Fill { paint: convert_paint(fill.paint(), fill.opacity()), rule }
}

fn convert_stroke(stroke: &usvg::Stroke) -> Stroke {
    let mut paint = convert_paint(stroke.paint(), stroke.opacity());
    let is_unspecified = *stroke.paint() == usvg::Paint::Color(UNSPECIFIED_STROKE);
    if is_unspecified {
        paint.color = Color::BLACK;
    }

    Stroke {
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
    }
}

fn convert_paint(paint: &usvg::Paint, opacity: usvg::Opacity) -> Paint {
    let opacity = opacity.get().into();
    let point = |x: f32, y: f32| Point::new(x.into(), y.into());

    let gradient = match paint {
        usvg::Paint::Color(color) => return Paint { color: convert_color(*color, 255), gradient: None, opacity },
        // resvg draws a symbol that has a pattern.
        usvg::Paint::Pattern(_) => return Paint { color: Color::CLEAR, gradient: None, opacity },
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
    Paint { color: Color::BLACK, gradient: Some(gradient), opacity }
}

fn convert_gradient(gradient: &usvg::BaseGradient, shape: GradientShape) -> Gradient {
    let stops = gradient.stops().iter().map(|stop| Stop {
        offset: stop.offset().get().into(),
        color: convert_color(stop.color(), stop.opacity().to_u8()),
    });
    Gradient { shape, transform: convert_transform(gradient.transform()), stops: stops.collect() }
}
