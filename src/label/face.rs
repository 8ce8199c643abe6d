//! One font face: its metrics and the shapes of its glyphs.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use skrifa::bitmap::{BitmapData, BitmapFormat, Origin};
use skrifa::instance::{LocationRef, Size};
use skrifa::outline::{DrawSettings, OutlinePen};
use skrifa::raw::TableProvider;
use skrifa::{FontRef, GlyphId, MetadataProvider};

use crate::error::Result;
use crate::file::mapped::Mapped;
use crate::geometry::{Geometry, Point, Rect, Role, smooth};
use crate::paint::scene;

/// Mapnik quirk: heights are measured in steps of this many font units.
const HEIGHT_STEP: f64 = 64.0;

fn next_id() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// Where a face is in its file.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct FaceLocation {
    /// Which font of a collection.
    pub index: u32,
    /// Which named instance of a variable font, such as Bold.
    pub instance: Option<u32>,
}

pub struct Face {
    /// Unique in the process, as a key for caches.
    pub id: u64,
    /// `None` for a built-in face.
    pub path: Option<PathBuf>,
    /// It also holds the coordinates of a variable font's instance.
    pub(super) shaping: harfrust::Font,
    pub(super) units_per_em: f64,
    /// In ems.
    pub(super) line_height: f64,
    /// Whether its glyphs are colour bitmaps, as in a font of emoji.
    pub has_bitmaps: bool,
    bytes: Arc<dyn AsRef<[u8]> + Send + Sync>,
    /// The same bytes, unless the face is built in.
    file: Option<Arc<Mapped>>,
    index: u32,
}

pub enum GlyphBitmap<'a> {
    Png(&'a [u8]),
    /// The samples are premultiplied.
    Bgra {
        width: u32,
        height: u32,
        samples: &'a [u8],
    },
}

/// Where a glyph's lowest and highest points are, in ems from the baseline, with the y axis pointing up.
#[derive(Clone, Copy, Default)]
pub(super) struct VerticalExtent {
    pub bottom: f64,
    pub top: f64,
}

/// The faces that a run of text tries in turn. Never empty.
pub struct FaceStack {
    pub(super) id: u64,
    pub faces: Vec<Arc<Face>>,
}

impl FaceStack {
    pub fn new(faces: Vec<Arc<Face>>) -> Option<Self> {
        (!faces.is_empty()).then(|| Self { id: next_id(), faces })
    }
}

impl Face {
    pub(super) fn built_in(bytes: &'static [u8]) -> Option<Self> {
        Self::new(Arc::new(bytes), FaceLocation::default(), None)
    }

    pub(super) fn in_file(file: Mapped, location: FaceLocation) -> Option<Self> {
        let file = Arc::new(file);
        Self::new(file.clone(), location, Some(file))
    }

    fn new(
        bytes: Arc<dyn AsRef<[u8]> + Send + Sync>,
        location: FaceLocation,
        file: Option<Arc<Mapped>>,
    ) -> Option<Self> {
        let FaceLocation { index, instance } = location;
        let mut shaping = harfrust::Font::new(bytes.clone(), index)?;
        if let Some(instance) = instance {
            shaping = shaping.instance_builder().named_instance(instance).build();
        }

        let font = FontRef::from_index((*bytes).as_ref(), index).ok()?;
        let has_bitmaps = matches!(font.bitmap_strikes().format(), Some(BitmapFormat::Cbdt | BitmapFormat::Sbix));

        let metrics = font.metrics(Size::unscaled(), LocationRef::new(shaping.normalized_coords()));
        let units_per_em = f64::from(metrics.units_per_em.max(1));
        let height = f64::from(metrics.ascent - metrics.descent + metrics.leading);
        let line_height = (height / HEIGHT_STEP).round() * HEIGHT_STEP / units_per_em;

        let path = file.as_ref().map(|file| file.path().to_owned());
        Some(Self { id: next_id(), path, shaping, units_per_em, line_height, has_bitmaps, bytes, file, index })
    }

    /// Fails if its file was changed in place since it was opened.
    pub fn check(&self) -> Result<()> {
        self.file.as_deref().map_or(Ok(()), Mapped::check)
    }

    /// Whether its file has been neither changed nor replaced.
    pub(super) fn is_current(&self) -> bool {
        self.file.as_deref().is_none_or(Mapped::is_current)
    }

    /// Its file, for embedding.
    pub fn to_scene_font(&self) -> scene::Font {
        let is_varied = self.shaping.normalized_coords().iter().any(|coordinate| coordinate.to_bits() != 0);
        scene::Font { bytes: self.bytes.clone(), index: self.index, is_varied }
    }

    fn font(&self) -> Option<FontRef<'_>> {
        FontRef::from_index((*self.bytes).as_ref(), self.index).ok()
    }

    fn trace(&self, glyph: u32, scale: f64, tolerance: f64) -> OutlineBuilder {
        let mut builder = OutlineBuilder { scale, tolerance, ..OutlineBuilder::default() };
        if let Some(outline) = self.font().and_then(|font| font.outline_glyphs().get(GlyphId::new(glyph))) {
            let coordinates = LocationRef::new(self.shaping.normalized_coords());
            // A damaged glyph is drawn as far as it can be read.
            let _ = outline.draw(DrawSettings::unhinted(Size::unscaled(), coordinates), &mut builder);
        }
        builder.rings.finish(Role::Outer);
        builder
    }

    /// The glyph's rings at `size` pixels to the em, with the y axis pointing down.
    pub fn outline(&self, glyph: u32, size: f64, tolerance: f64) -> Geometry {
        self.trace(glyph, size / self.units_per_em, tolerance).rings
    }

    /// The glyph in a bitmap font, and the box that it fills, in ems.
    pub fn bitmap(&self, glyph: u32) -> Option<(GlyphBitmap<'_>, Rect)> {
        let font = self.font().filter(|_| self.has_bitmaps)?;
        let bitmap = font.bitmap_strikes().glyph_for_size(Size::unscaled(), GlyphId::new(glyph))?;

        let picture = match bitmap.data {
            BitmapData::Png(file) => GlyphBitmap::Png(file),
            BitmapData::Bgra(samples) => GlyphBitmap::Bgra { width: bitmap.width, height: bitmap.height, samples },
            BitmapData::Mask(_) => return None,
        };

        // As in Mapnik, the height of a line and not the em is scaled to the size of the text.
        let strike = font.cblc().ok().and_then(|table| table.bitmap_sizes().first().map(|strike| *strike.hori()));
        let stated_height = strike.map(|line| f64::from(line.ascender()) - f64::from(line.descender()));
        let line_height =
            stated_height.filter(|&height| height > 0.0).unwrap_or(f64::from(bitmap.ppem_y) * self.line_height);
        let scale = 1.0 / line_height;

        let width = f64::from(bitmap.width);
        let height = f64::from(bitmap.height);
        let origin_to_top = if bitmap.placement_origin == Origin::BottomLeft { height } else { 0.0 };
        let top = f64::from(bitmap.inner_bearing_y) + origin_to_top;
        Some((picture, Rect::new(0.0, -top * scale, width * scale, (height - top) * scale)))
    }

    pub(super) fn extent(&self, glyph: u32) -> VerticalExtent {
        if let Some((_, frame)) = self.bitmap(glyph) {
            return VerticalExtent { bottom: -frame.max.y, top: -frame.min.y };
        }

        let (low, high) = self.trace(glyph, 1.0, f64::INFINITY).heights.unwrap_or_default();
        let to_ems = |height: f32| (f64::from(height) / HEIGHT_STEP).floor() * HEIGHT_STEP / self.units_per_em;
        VerticalExtent { bottom: to_ems(low), top: to_ems(high) }
    }
}

/// Flattens a glyph's curves into rings.
#[derive(Default)]
struct OutlineBuilder {
    rings: Geometry,
    current: Point,
    scale: f64,
    tolerance: f64,
    /// The lowest and highest of all points, control points too.
    heights: Option<(f32, f32)>,
}

impl OutlineBuilder {
    fn point(&mut self, x: f32, y: f32) -> Point {
        self.heights = Some(self.heights.map_or((y, y), |(low, high)| (low.min(y), high.max(y))));
        Point::new(x.into(), (-y).into()) * self.scale
    }

    fn curve(&mut self, controls: [Point; 4]) {
        smooth::flatten(controls, self.tolerance, |point| self.rings.push(point));
        self.current = controls[3];
    }
}

impl OutlinePen for OutlineBuilder {
    fn move_to(&mut self, x: f32, y: f32) {
        self.rings.finish(Role::Outer);
        self.line_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.current = self.point(x, y);
        self.rings.push(self.current);
    }

    fn quad_to(&mut self, cx: f32, cy: f32, x: f32, y: f32) {
        let controls = smooth::cubic([self.current, self.point(cx, cy), self.point(x, y)]);
        self.curve(controls);
    }

    fn curve_to(&mut self, cx0: f32, cy0: f32, cx1: f32, cy1: f32, x: f32, y: f32) {
        let controls = [self.current, self.point(cx0, cy0), self.point(cx1, cy1), self.point(x, y)];
        self.curve(controls);
    }

    fn close(&mut self) {}
}
