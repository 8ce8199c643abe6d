//! Draws in pixel coordinates, outside any map: the samples and names of a legend, and the text of an error.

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

/// The space to the left and right of a message, in pixels.
const MESSAGE_MARGIN: f64 = 8.0;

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
    let frame = scratch.canvas.bounds();
    // Any CRS will do, as nothing is reprojected.
    let crs = Crs::web_mercator();
    let view = View { scale_factor, ..View::new(crs.clone(), frame, frame.width() as u32, frame.height() as u32) };
    let mut projector = Projector::new(crs.to(&crs), Affine::IDENTITY, Rect::EVERYTHING);
    let mut collisions = Collisions::new(frame, 0.0);

    let shape = Shape::new(geometry);
    let mut painter = Painter::new(map, &view, frame, &mut projector, &mut collisions, scratch);
    painter.draw_rule(rule, &shape, &Row { geometry: shape.kind, ..*row });
}

/// Writes `text` to the right of `at`, wrapped at `width` unless that is 0.
pub(super) fn draw_caption(scratch: &mut Scratch, text: &str, at: Point, width: f64, scale_factor: f64) -> Result<()> {
    let map = CAPTIONS.as_ref().map_err(Clone::clone)?;
    let value_of = |column: &String| if column == "text" { Value::text(text) } else { Value::Float(width) };
    let values: Vec<_> = map.sheet.columns.iter().map(value_of).collect();
    let row = Row { values: &values, positions: &[0, 1], ..Row::EMPTY };

    draw_rule(scratch, map, &map.sheet.styles[0].rules[0], Geometry::point(at), &row, scale_factor);
    Ok(())
}

/// Writes `text` across the middle of `image`.
pub fn message(image: Image, text: &str) -> Result<Image> {
    let size = image.size();
    let start = Point::new(MESSAGE_MARGIN, size.y / 2.0);
    let width = (size.x - 2.0 * MESSAGE_MARGIN).max(1.0);

    Scratch::draw_on(image, |scratch| draw_caption(scratch, text, start, width, 1.0)).map(Surface::into_image)
}
