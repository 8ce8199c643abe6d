//! Reading an SVG file into a [`Drawing`].

use usvg::tiny_skia_path::{self, PathSegment};

use super::FillRule;
use super::drawing::{Drawing, Ink, Item, Path, Stroke};
use super::gradient::{Form, Gradient};
use crate::geometry::{Affine, Geometry, Point, Rect, Role, smooth};
use crate::style::Color;
use crate::style::symbolizer::{Cap, Join};

/// Given to every path that says nothing of its stroke, to tell it from one that says `stroke="none"`.
const LATENT: usvg::Color = usvg::Color { red: 1, green: 2, blue: 3 };
/// Mapnik's length of an inch in pixels.
const DPI: f32 = 90.0;
const MAX_DEPTH: u32 = 64;

/// The names of the SVG features in it that are left out, as Mapnik leaves them out.
pub(super) fn check(bytes: &[u8]) -> Result<Vec<&'static str>, String> {
    // usvg passes over a broken shape and does not fail, so none need be read.
    parse(bytes, "svg { display: none }", |root, _| {
        let used = |name: &&str| root.descendants().any(|node| node.tag_name().name() == *name);
        ["text", "image", "filter", "mask", "clipPath", "pattern"].into_iter().filter(used).collect()
    })
}

pub(super) fn read(bytes: &[u8]) -> Result<Drawing, String> {
    parse(bytes, "", |root, tree| {
        let (mut items, mut bounds) = (Vec::new(), Rect::EMPTY);
        group(tree.root(), Affine::IDENTITY, &mut items, &mut bounds);
        let size = Point::new(tree.size().width().into(), tree.size().height().into());
        let bounds = if bounds.is_empty() {
            Rect::around(&[Point::ZERO])
        } else {
            super::svg_bounds::refined(bounds, root, size)
        };
        Drawing { items, bounds }
    })
}

fn parse<T>(
    bytes: &[u8],
    css: &str,
    then: impl FnOnce(roxmltree::Node<'_, '_>, &usvg::Tree) -> T,
) -> Result<T, String> {
    let fail = |cause: &dyn std::fmt::Display| format!("this is not PNG, JPEG, WebP or TIFF, and as SVG: {cause}");
    let text = with_namespaces(crate::file::text_file::decode(bytes.to_vec(), None).0.trim_start());
    let parsing = roxmltree::ParsingOptions { allow_dtd: true, nodes_limit: 1_000_000, ..Default::default() };
    let document = roxmltree::Document::parse_with_options(&text, parsing).map_err(|cause| fail(&cause))?;
    let root = document.root_element();
    let has_stroke =
        root.has_attribute("stroke") || root.attribute("style").is_some_and(|style| style.contains("stroke:"));
    let style_sheet = Some(format!("{css}{}", if has_stroke { "" } else { "svg { stroke: #010203 }" }));
    let options = usvg::Options { dpi: DPI, style_sheet, max_depth: MAX_DEPTH, ..Default::default() };
    Ok(then(root, &usvg::Tree::from_xmltree(&document, &options, &no_files()).map_err(|cause| fail(&cause))?))
}

fn no_files() -> usvg::Resolvers<'static> {
    let image_href =
        usvg::ImageHrefResolver { resolve_data: Box::new(|_, _, _, _| None), resolve_string: Box::new(|_, _, _| None) };
    usvg::Resolvers { image_href }
}

/// Mapnik reads SVG that does not declare its namespaces.
fn with_namespaces(text: &str) -> String {
    let known = [("xmlns=", "http://www.w3.org/2000/svg"), ("xmlns:xlink=", "http://www.w3.org/1999/xlink")];
    let missing = known.iter().filter(|(name, _)| !text.contains(name));
    text.replacen("<svg", &missing.fold("<svg".to_owned(), |tag, (name, uri)| format!("{tag} {name}\"{uri}\"")), 1)
}

fn affine(matrix: usvg::Transform) -> Affine {
    Affine::new([matrix.sx, matrix.ky, matrix.kx, matrix.sy, matrix.tx, matrix.ty].map(f64::from))
}

fn group(group: &usvg::Group, outer: Affine, items: &mut Vec<Item>, bounds: &mut Rect) {
    let transform = affine(group.transform()).then(outer);
    let mut own = Vec::new();
    for node in group.children() {
        match node {
            usvg::Node::Group(inner) => self::group(inner, transform, &mut own, bounds),
            usvg::Node::Path(source) => {
                // Mapnik's box takes in the control points of curves.
                let corners = source.data().points().iter().map(|corner| transform.apply(point(*corner)));
                *bounds = corners.fold(*bounds, Rect::with);
                own.extend(source.is_visible().then(|| Item::Path(Box::new(path(source, transform)))));
            }
            _ => {}
        }
    }
    match f64::from(group.opacity().get()) {
        1.0 => items.extend(own),
        opacity => items.push(Item::Group { opacity, items: own }),
    }
}

fn point(point: tiny_skia_path::Point) -> Point {
    Point::new(point.x.into(), point.y.into())
}

fn path(source: &usvg::Path, transform: Affine) -> Path {
    let fill = source.fill().and_then(|fill| {
        let rule = if fill.rule() == usvg::FillRule::EvenOdd { FillRule::EvenOdd } else { FillRule::NonZero };
        Some((ink(fill.paint(), fill.opacity())?, rule))
    });
    Path { geometry: flatten(source.data()), transform, fill, stroke: source.stroke().and_then(stroke) }
}

fn flatten(data: &tiny_skia_path::Path) -> Geometry {
    // Smooth until the path is drawn some hundred pixels large.
    let tolerance = f64::from(data.bounds().width().max(data.bounds().height())) / 2000.0;
    let (mut geometry, mut at) = (Geometry::default(), Point::ZERO);
    for segment in data.segments() {
        let curve = match segment {
            PathSegment::Close => {
                geometry.finish(Role::Outer);
                continue;
            }
            PathSegment::MoveTo(to) | PathSegment::LineTo(to) => {
                if matches!(segment, PathSegment::MoveTo(_)) {
                    geometry.finish(Role::Line);
                }
                at = point(to);
                geometry.push(at);
                continue;
            }
            PathSegment::QuadTo(control, to) => smooth::cubic([at, point(control), point(to)]),
            PathSegment::CubicTo(first, second, to) => [at, point(first), point(second), point(to)],
        };
        smooth::flatten(curve, tolerance, |point| geometry.push(point));
        at = curve[3];
    }
    geometry.finish(Role::Line);
    geometry
}

fn stroke(source: &usvg::Stroke) -> Option<Stroke> {
    let latent = *source.paint() == usvg::Paint::Color(LATENT);
    let ink = ink(source.paint(), source.opacity())?;
    Some(Stroke {
        ink: Ink { color: if latent { Color::BLACK } else { ink.color }, ..ink },
        latent,
        width: source.width().get().into(),
        cap: match source.linecap() {
            usvg::LineCap::Butt => Cap::Butt,
            usvg::LineCap::Round => Cap::Round,
            usvg::LineCap::Square => Cap::Square,
        },
        join: match source.linejoin() {
            usvg::LineJoin::Miter | usvg::LineJoin::MiterClip => Join::Miter,
            usvg::LineJoin::Round => Join::Round,
            usvg::LineJoin::Bevel => Join::Bevel,
        },
        miter_limit: source.miterlimit().get().into(),
        dashes: source
            .dasharray()
            .map(|lengths| (lengths.iter().map(|&length| length.into()).collect(), source.dashoffset().into())),
    })
}

fn ink(paint: &usvg::Paint, opacity: usvg::Opacity) -> Option<Ink> {
    let color = |color: usvg::Color, alpha: u8| Color::rgba(color.red, color.green, color.blue, alpha);
    let at = |x: f32, y: f32| Point::new(x.into(), y.into());
    let (form, base): (_, &usvg::BaseGradient) = match paint {
        usvg::Paint::Color(solid) => {
            return Some(Ink { color: color(*solid, 255), gradient: None, opacity: opacity.get().into() });
        }
        usvg::Paint::Pattern(_) => return None,
        usvg::Paint::LinearGradient(line) => {
            (Form::Linear { from: at(line.x1(), line.y1()), to: at(line.x2(), line.y2()) }, line)
        }
        usvg::Paint::RadialGradient(disc) => {
            let (centre, focus) = (at(disc.cx(), disc.cy()), at(disc.fx(), disc.fy()));
            (Form::Radial { centre, radius: disc.r().get().into(), focus }, disc)
        }
    };
    let stops =
        base.stops().iter().map(|stop| (stop.offset().get().into(), color(stop.color(), stop.opacity().to_u8())));
    let gradient = Gradient { form, transform: affine(base.transform()), stops: stops.collect() };
    Some(Ink { color: Color::BLACK, gradient: Some(gradient), opacity: opacity.get().into() })
}
