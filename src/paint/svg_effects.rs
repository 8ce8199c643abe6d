//! SVG symbols with clips, masks, filters, patterns, blend modes or images, which `resvg` draws.

use std::sync::{Arc, Mutex, PoisonError};

use resvg::tiny_skia::{PixmapMut, Transform};

use super::svg::{self, convert_rect, convert_transform};
use super::{Canvas, Image, Pixel, Recolor, svg_recolor};
use crate::geometry::{Affine, Point, Rect};
use crate::style::CompOp;

/// The most pixels of a filter's region or a pattern's tile. A symbol that needs more is drawn smaller and enlarged.
const MAX_LAYER_PIXELS: f64 = 2048.0 * 4096.0;
/// resvg cuts a filter's region to five times the width and the height of the picture.
const MAX_FILTER_AREA_RATIO: f64 = 25.0;
/// How far beyond the canvas a filtered symbol is drawn, in pixels, so that a blur is the same in neighbouring tiles.
const FILTER_MARGIN: f64 = 256.0;
/// How many recoloured trees a symbol keeps.
const MAX_CACHED_TREES: usize = 32;

#[derive(Debug)]
pub(super) struct Effects {
    tree: Arc<usvg::Tree>,
    /// The document as usvg writes it, from which the recoloured trees are made.
    normalised: String,
    recolored: Mutex<Vec<(Recolor, Arc<usvg::Tree>)>>,
    layers: Layers,
    /// The box in which filters paint. It may be empty.
    pub filtered_bounds: Rect,
}

/// The largest areas that resvg allocates pixels for whatever the size of the canvas, in the symbol's units.
#[derive(Debug, Default)]
struct Layers {
    filter_area: f64,
    pattern_area: f64,
}

/// Whether a group has anything that Kachel's own rasteriser does not draw.
pub(super) fn are_in(group: &usvg::Group) -> bool {
    let is_special = group.clip_path().is_some()
        || group.mask().is_some()
        || !group.filters().is_empty()
        || group.blend_mode() != usvg::BlendMode::Normal;

    is_special
        || group.children().iter().any(|node| match node {
            usvg::Node::Group(inner) => are_in(inner),
            usvg::Node::Path(path) => patterns_of(path).next().is_some(),
            usvg::Node::Image(_) => true,
            usvg::Node::Text(_) => false,
        })
}

impl Effects {
    /// `marked` is the same document as `tree`, with its unspecified strokes marked. `bounds` is the box of its shapes.
    pub fn new(tree: usvg::Tree, marked: &usvg::Tree, bounds: Rect) -> Self {
        let mut layers = Layers::default();
        layers.add_group(tree.root(), 1.0);

        // Drawing programs write filter regions of any size, far beyond all that a shadow reaches.
        let size = Point::new(tree.size().width().into(), tree.size().height().into());
        let page = bounds.union(Rect { min: Point::ZERO, max: size });
        let reach = page.padded(page.width().max(page.height()));
        let filtered_bounds = filter_regions(tree.root(), Affine::IDENTITY).intersection(reach);

        Self {
            tree: Arc::new(tree),
            normalised: marked.to_string(&usvg::WriteOptions::default()),
            recolored: Mutex::default(),
            layers,
            filtered_bounds: if filtered_bounds.is_empty() { Rect::EMPTY } else { filtered_bounds },
        }
    }

    /// `painted` is a box around all that the symbol paints, before it is placed.
    pub fn draw(&self, canvas: &mut Canvas, painted: Rect, placement: Affine, recolor: &Recolor, op: CompOp) {
        let margin = if self.layers.filter_area > 0.0 { FILTER_MARGIN } else { 0.0 };
        let frame = placement.apply_rect(painted).intersection(canvas.bounds().padded(margin));
        if !frame.has_area() {
            return;
        }
        let corner = frame.min.floor();
        let size = frame.max - corner;

        let resolution = self.resolution(placement, size);
        let [width, height] = [size.x, size.y].map(|side| (side * resolution).ceil().max(1.0) as u32);
        let mut image = Image::new(width, height, Pixel::CLEAR);

        // Both libraries keep premultiplied RGBA, with red first.
        if let Some(mut pixmap) = PixmapMut::from_bytes(bytemuck::cast_slice_mut(image.pixels_mut()), width, height) {
            let to_image = placement.moved(-corner).then(Affine::scale(resolution, resolution));
            let [a, b, c, d, e, f] = to_image.to_array().map(|number| number as f32);
            resvg::render(&self.tree_with(recolor), Transform::from_row(a, b, c, d, e, f), &mut pixmap);
        }

        let to_canvas = Affine::scale(1.0 / resolution, 1.0 / resolution).moved(corner);
        canvas.draw_transformed_image(&image, to_canvas, 1.0, op);
    }

    /// 1, or the share of its true size at which a picture is drawn so that no layer has too many pixels.
    fn resolution(&self, placement: Affine, size: Point) -> f64 {
        let pixels_per_area = stretch(placement).powi(2);
        let filter_pixels = (self.layers.filter_area * pixels_per_area).min(MAX_FILTER_AREA_RATIO * size.x * size.y);
        let pattern_pixels = self.layers.pattern_area * pixels_per_area;
        (MAX_LAYER_PIXELS / filter_pixels.max(pattern_pixels)).sqrt().min(1.0)
    }

    fn tree_with(&self, recolor: &Recolor) -> Arc<usvg::Tree> {
        if *recolor == Recolor::default() {
            return self.tree.clone();
        }

        let mut trees = self.recolored.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, tree)) = trees.iter().find(|(known, _)| known == recolor) {
            return tree.clone();
        }
        if trees.len() >= MAX_CACHED_TREES {
            trees.clear();
        }

        let tree = svg_recolor::apply(&self.normalised, recolor).and_then(|text| svg::parse_normalised(&text));
        let tree = tree.map(Arc::new).unwrap_or_else(|| {
            tracing::warn!("an SVG symbol cannot be recoloured, and keeps its own colours");
            self.tree.clone()
        });
        trees.push((*recolor, tree.clone()));
        tree
    }
}

impl Layers {
    /// `scale` is how much the groups around this one enlarge it.
    fn add_group(&mut self, group: &usvg::Group, scale: f64) {
        let scale = scale * stretch(convert_transform(group.transform()));
        if let Some(region) = group.filters_bounding_box() {
            self.filter_area = self.filter_area.max(convert_rect(region.to_rect()).area() * scale * scale);
        }

        for node in group.children() {
            match node {
                usvg::Node::Group(inner) => {
                    self.add_group(inner, scale);
                    // The content of its masks and of its filters' images.
                    let inner_scale = scale * stretch(convert_transform(inner.transform()));
                    node.subroots(|content| self.add_group(content, inner_scale));
                }
                usvg::Node::Path(path) => patterns_of(path).for_each(|pattern| self.add_pattern(pattern, scale)),
                usvg::Node::Image(_) | usvg::Node::Text(_) => {}
            }
        }
    }

    fn add_pattern(&mut self, pattern: &usvg::Pattern, scale: f64) {
        let scale = scale * stretch(convert_transform(pattern.transform()));
        self.pattern_area = self.pattern_area.max(convert_rect(pattern.rect().to_rect()).area() * scale * scale);
        self.add_group(pattern.root(), scale);
    }
}

fn patterns_of(path: &usvg::Path) -> impl Iterator<Item = &usvg::Pattern> {
    let paints = [path.fill().map(usvg::Fill::paint), path.stroke().map(usvg::Stroke::paint)];
    paints.into_iter().filter_map(|paint| match paint? {
        usvg::Paint::Pattern(pattern) => Some(&**pattern),
        _ => None,
    })
}

/// How much a transform lengthens the axis that it lengthens most.
fn stretch(transform: Affine) -> f64 {
    transform.x.length().max(transform.y.length())
}

/// The box around the regions of all filters in a group.
fn filter_regions(group: &usvg::Group, parent_transform: Affine) -> Rect {
    let transform = convert_transform(group.transform()).then(parent_transform);
    if let Some(region) = group.filters_bounding_box() {
        return transform.apply_rect(convert_rect(region.to_rect()));
    }

    group.children().iter().fold(Rect::EMPTY, |regions, node| match node {
        usvg::Node::Group(inner) => regions.union(filter_regions(inner, transform)),
        _ => regions,
    })
}
