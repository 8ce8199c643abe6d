//! Records what is drawn on a canvas as a [scene](super::scene).
//!
//! The canvas goes on painting pixels meanwhile. When something is drawn that a scene cannot hold, such as an image
//! filter, those pixels take the place of all that its group had recorded.

use std::sync::Arc;

use foldhash::HashMap;

use super::scene::{Blend, Group, Node, Paint, Path, PathStyle, Text, Tile};
use super::symbol::Content;
use super::{Brush, Figure, FillRule, Image, Pixel, Recolor, Symbol};
use crate::error::{Error, Result};
use crate::geometry::{Affine, Geometry, Point, Rect, Role, clip};
use crate::source::budget::Reservation;
use crate::style::CompOp;

/// Paths are cut this far outside the canvas, as viewers lose precision on coordinates that are far out.
const CLIP_MARGIN: f64 = 16.0;

pub struct Recorder {
    /// One for each surface of the canvas, from the bottom up.
    levels: Vec<Level>,
    /// By a hash of their pixels.
    images: HashMap<u128, Arc<Image>>,
    /// By the id of their symbol.
    tiles: HashMap<u64, Arc<Tile>>,
    bytes: usize,
    reservation: Reservation,
    failure: Option<Error>,
}

#[derive(Default)]
struct Level {
    nodes: Vec<Node>,
    /// Whether the surface has something that the nodes lack. They then hold only invisible text.
    needs_bitmap: bool,
}

impl Recorder {
    pub(super) fn new() -> Self {
        Self {
            levels: vec![Level::default()],
            images: HashMap::default(),
            tiles: HashMap::default(),
            bytes: 0,
            reservation: Reservation::default(),
            failure: None,
        }
    }

    /// Adds nodes that are blended with `op` as one.
    pub fn add(&mut self, nodes: Vec<Node>, opacity: f64, op: CompOp) {
        self.reserve(nodes.iter().map(Node::size).sum());
        self.blend(nodes, opacity, op);
    }

    fn blend(&mut self, nodes: Vec<Node>, opacity: f64, op: CompOp) {
        let blend = Blend::of(op);
        if blend.is_none() {
            self.fall_back_to_bitmap();
        }
        let Some(level) = self.levels.last_mut().filter(|_| self.failure.is_none() && !nodes.is_empty()) else {
            return;
        };

        let blends_itself = |node: &Node| matches!(node, Node::Group(group) if group.blend != Blend::Normal);
        match blend {
            Some(Blend::Normal) if !level.needs_bitmap && opacity >= 1.0 && !nodes.iter().any(blends_itself) => {
                level.nodes.extend(nodes);
            }
            Some(blend) if !level.needs_bitmap => {
                level.nodes.push(Node::Group(Group { nodes, opacity: opacity.clamp(0.0, 1.0), blend }));
            }
            _ => keep_only_text(nodes, &mut level.nodes),
        }
    }

    fn reserve(&mut self, bytes: usize) {
        self.bytes += bytes;
        if let Err(error) = self.reservation.ensure(self.bytes, "the paths of an SVG or PDF") {
            self.failure.get_or_insert(error);
        }
    }

    /// Notes that the top surface has something that cannot be recorded.
    pub(super) fn fall_back_to_bitmap(&mut self) {
        if let Some(level) = self.levels.last_mut().filter(|level| !level.needs_bitmap) {
            level.needs_bitmap = true;
            keep_only_text(std::mem::take(&mut level.nodes), &mut level.nodes);
        }
    }

    /// Takes the pixels of the top surface, if they are needed. What is drawn after this is recorded again.
    pub(super) fn settle(&mut self, surface: &Image) {
        if !self.levels.last().is_some_and(|level| level.needs_bitmap) {
            return;
        }

        let bitmap = painted_part(surface).map(|(image, corner)| {
            self.reserve(size_of_val(image.pixels()));
            Node::Image(Arc::new(image), Affine::translate(corner))
        });
        if let Some(level) = self.levels.last_mut() {
            level.needs_bitmap = false;
            level.nodes.splice(..0, bitmap);
        }
    }

    pub(super) fn push_group(&mut self) {
        self.levels.push(Level::default());
    }

    /// The group's `surface` is `margin` pixels larger on each side than the one below. Only a filter needs a margin.
    pub(super) fn pop_group(&mut self, surface: &Image, margin: f64, op: CompOp, opacity: f64) {
        if margin > 0.0 {
            self.fall_back_to_bitmap();
        }
        self.settle(surface);
        let mut nodes = self.levels.pop().unwrap_or_default().nodes;

        let shift = Point::new(-margin, -margin);
        for node in nodes.iter_mut().filter(|_| margin > 0.0) {
            match node {
                Node::Image(_, placement) => *placement = placement.moved(shift),
                Node::Text(text) => text.glyphs.iter_mut().for_each(|it| it.placement = it.placement.moved(shift)),
                Node::Path(_) | Node::Group(_) => {}
            }
        }
        self.blend(nodes, opacity, op);
    }

    pub(super) fn finish(mut self, surface: &Image) -> Result<Vec<Node>> {
        self.settle(surface);
        self.failure.map_or_else(|| Ok(self.levels.pop().unwrap_or_default().nodes), Err)
    }

    pub(super) fn add_figure(&mut self, figure: Figure<'_>, rule: FillRule, brush: Brush<'_>, op: CompOp, frame: Rect) {
        let (paint, opacity) = match brush {
            Brush::Solid(color) => (Paint::Color(color.to_color()), 1.0),
            Brush::Tiles { symbol, shift: (x, y), opacity, .. } => {
                let tile = self.tile(symbol);
                let corner = Point::new(-(x as f64).rem_euclid(tile.size.x), -(y as f64).rem_euclid(tile.size.y));
                (Paint::Pattern(tile, Affine::translate(corner)), opacity)
            }
            Brush::Shader(_) => return self.fall_back_to_bitmap(),
        };

        let mut ring = Geometry::default();
        let (parts, style, transform) = match figure {
            Figure::Ring(points) => {
                ring.add(Role::Outer, points.iter().copied());
                (ring.parts(), PathStyle::Fill(rule), Affine::IDENTITY)
            }
            Figure::Polygons(parts) => (parts, PathStyle::Fill(rule), Affine::IDENTITY),
            Figure::TransformedPolygons(parts, transform) => (parts, PathStyle::Fill(rule), *transform),
            Figure::Strokes(parts, pen) => (parts, PathStyle::Stroke(*pen), Affine::IDENTITY),
            Figure::TransformedStrokes(parts, pen, transform) => (parts, PathStyle::Stroke(*pen), *transform),
        };

        let Some(to_path) = transform.inverse() else { return };
        let reach = if let PathStyle::Stroke(pen) = style { pen.reach() } else { 0.0 };
        let window = to_path.apply_rect(frame.padded(CLIP_MARGIN)).padded(reach);

        let mut geometry = Geometry::default();
        for (role, points) in parts.iter().filter(|(role, _)| *role != Role::Point) {
            // A line that is filled counts as a ring.
            let mut part = Geometry::default();
            let is_area = role.is_ring() || matches!(style, PathStyle::Fill(_));
            part.add(if is_area { Role::Outer } else { role }, points.iter().copied());
            clip::clip(part.parts(), &window, &mut geometry);
        }
        if !geometry.points().is_empty() {
            self.add(
                vec![Node::Path(Path { geometry: Arc::new(geometry), transform, style, paint, opacity })],
                1.0,
                op,
            );
        }
    }

    pub(super) fn add_image(&mut self, image: &Image, placement: Affine, opacity: f64, op: CompOp) {
        let image = self.shared_image(image);
        self.add(vec![Node::Image(image, placement)], opacity, op);
    }

    fn shared_image(&mut self, image: &Image) -> Arc<Image> {
        let hash = xxhash_rust::xxh3::xxh3_128_with_seed(bytemuck::cast_slice(image.pixels()), image.width().into());
        if !self.images.contains_key(&hash) {
            self.reserve(size_of_val(image.pixels()));
        }
        self.images.entry(hash).or_insert_with(|| Arc::new(image.clone())).clone()
    }

    /// A pattern's bitmap, or the drawing that it was made from.
    pub fn tile(&mut self, symbol: &Symbol) -> Arc<Tile> {
        if let Some(tile) = self.tiles.get(&symbol.id) {
            return tile.clone();
        }

        let drawn = symbol.original.as_ref().and_then(|(original, placement)| match &original.content {
            Content::Vector(drawing) => drawing.to_nodes(*placement, &Recolor::default()),
            Content::Bitmap(_) => None,
        });
        let nodes = drawn.unwrap_or_else(|| {
            Vec::from_iter(symbol.bitmap().map(|image| Node::Image(self.shared_image(image), Affine::IDENTITY)))
        });

        let tile = Arc::new(Tile { size: symbol.bounds().max, nodes });
        self.tiles.insert(symbol.id, tile.clone());
        tile
    }
}

/// Adds the text among `nodes` to `out`, as invisible.
fn keep_only_text(nodes: Vec<Node>, out: &mut Vec<Node>) {
    for node in nodes {
        match node {
            Node::Text(text) => out.push(Node::Text(Text { is_visible: false, ..text })),
            Node::Group(group) => keep_only_text(group.nodes, out),
            Node::Path(_) | Node::Image(..) => {}
        }
    }
}

/// The image without its clear edges, and where that part starts. `None` if all is clear.
fn painted_part(image: &Image) -> Option<(Image, Point)> {
    let mut painted = Rect::EMPTY;
    for (y, row) in image.whole().rows().enumerate() {
        let is_painted = |pixel: &Pixel| *pixel != Pixel::CLEAR;
        if let Some((first, last)) = row.iter().position(is_painted).zip(row.iter().rposition(is_painted)) {
            painted = painted.union(Rect::new(first as f64, y as f64, last as f64 + 1.0, y as f64 + 1.0));
        }
    }
    if painted.is_empty() {
        return None;
    }

    let Point { x, y } = painted.min;
    Some((image.window(x as u32, y as u32, painted.width() as u32, painted.height() as u32).to_image(), painted.min))
}
