//! Drawing things that are not a map, in pixel coordinates: the words of a legend or of an error.

use std::sync::LazyLock;

use super::painter::{Painter, Scratch};
use crate::crs::Crs;
use crate::error::Result;
use crate::geometry::{Affine, Geometry, Point, Rect};
use crate::label::Collisions;
use crate::map::{Map, Options, View};
use crate::paint::{Image, Surface};
use crate::source::{Projector, Shape};
use crate::style::Rule;
use crate::style::expr::Row;
use crate::style::value::Value;

const STYLE: &str = r##"<Map><Style name="caption"><Rule>
    <TextSymbolizer face-name="DejaVu Sans Book" size="11" fill="#222" halo-radius="1" allow-overlap="true"
        horizontal-alignment="right" justify-alignment="left" wrap-width="[width]" wrap-before="true">[text]</TextSymbolizer>
</Rule></Style></Map>"##;

static CAPTIONS: LazyLock<Result<Map>> =
    LazyLock::new(|| Map::read("captions".as_ref(), Some(STYLE), &Options::default()));

/// Draws one rule of `map` for a shape whose coordinates are pixels.
pub(super) fn draw_rule(
    scratch: &mut Scratch,
    map: &Map,
    rule: &Rule,
    geometry: Geometry,
    row: &Row<'_>,
    scale_factor: f64,
) {
    let (frame, plane) = (scratch.canvas.bounds(), Crs::web_mercator());
    let view = View { scale_factor, ..View::new(plane.clone(), frame, frame.width() as u32, frame.height() as u32) };
    let mut projector = Projector::new(plane.to(&plane), Affine::IDENTITY, Rect::EVERYTHING);
    let (mut collisions, shape) = (Collisions::new(frame, 0.0), Shape::new(geometry));
    let mut painter = Painter::new(map, &view, frame, &mut projector, &mut collisions, scratch);
    rule.symbolizers
        .iter()
        .for_each(|symbolizer| painter.symbolize(symbolizer, &shape, &Row { geometry: shape.kind, ..*row }));
}

/// Writes `text` to the right of `at`, wrapped at `width` unless that is 0.
pub(super) fn caption(scratch: &mut Scratch, text: &str, at: Point, width: f64, scale_factor: f64) -> Result<()> {
    let map = CAPTIONS.as_ref().map_err(Clone::clone)?;
    let values: Vec<_> = map
        .sheet
        .columns
        .iter()
        .map(|name| if name == "text" { Value::text(text) } else { Value::Float(width) })
        .collect();
    let row = Row { values: &values, positions: &[0, 1], ..Row::EMPTY };
    draw_rule(scratch, map, &map.sheet.styles[0].rules[0], Geometry::point(at), &row, scale_factor);
    Ok(())
}

/// Writes `text` across the middle of `image`.
pub fn message(image: Image, text: &str) -> Result<Image> {
    let size = image.size();
    Scratch::draw_on(image, |scratch| {
        caption(scratch, text, Point::new(8.0, size.y / 2.0), (size.x - 16.0).max(1.0), 1.0)
    })
    .map(Surface::into_image)
}
