//! PNG and GeoTIFF files of any size. A large one is drawn in pieces, which join as seamless tiles do.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::{MAX_PIXELS_AT_ONCE, METRES_PER_INCH, straight_rgba};
use crate::error::{Error, Result, bail};
use crate::geometry::{Point, Rect};
use crate::label::seams::Lattice;
use crate::map::{Map, Repetition, View};
use crate::paint::{Image, MAX_SIDE};
use crate::render::render;
use crate::source::GeoTiff;

/// In pixels.
const PIECE_SIDE: u32 = 4096;
const MAX_POSTER_SIDE: u32 = 200_000;
/// How far around a piece labels are placed if the style does not say, as on tiles.
const DEFAULT_BUFFER: u32 = 128;
const BYTES_PER_PIXEL: usize = 4;

/// Whether a view is too large to be drawn as one image.
pub fn needs_pieces(view: &View) -> bool {
    view.width.max(view.height) > MAX_SIDE || view.frame().area() > MAX_PIXELS_AT_ONCE
}

fn check_size(view: &View) -> Result<()> {
    if ![view.width, view.height].iter().all(|side| (1..=MAX_POSTER_SIDE).contains(side)) {
        let View { width, height, .. } = view;
        bail!("an image cannot be {width} by {height} pixels; each side must be from 1 to {MAX_POSTER_SIDE}");
    }
    Ok(())
}

/// Hands `take` each piece, and the column and row of its top left pixel.
fn draw(map: &Map, view: &View, mut take: impl FnMut((u32, u32), &Image) -> Result<()>) -> Result<()> {
    if !needs_pieces(view) {
        return take((0, 0), &render(map, view)?);
    }

    let origin = Point::new(view.extent.min.x, view.extent.max.y);
    let resolution = view.pixel().x;
    let position = |x: u32, y: u32| origin + Point::new(x.into(), -f64::from(y)) * resolution;

    for top in (0..view.height).step_by(PIECE_SIDE as usize) {
        for left in (0..view.width).step_by(PIECE_SIDE as usize) {
            let width = PIECE_SIDE.min(view.width - left);
            let height = PIECE_SIDE.min(view.height - top);
            let view_corner = Point::new(left.into(), top.into());

            let piece = View {
                extent: Rect { min: position(left, top + height), max: position(left + width, top) },
                width,
                height,
                buffer: Some(map.sheet.buffer_size.unwrap_or(DEFAULT_BUFFER)),
                repetition: Repetition::Always,
                lattice: Some(Lattice { origin, resolution, view_corner, side: PIECE_SIDE.into(), period: None }),
                ..view.clone()
            };
            take((left, top), &render(map, &piece)?)?;
        }
    }
    Ok(())
}

/// Lets `write` make the file in a temporary folder beside `path`, so that a failure leaves no partial file.
fn write_whole(path: &Path, write: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let failed = |cause| Error::file(path, cause);
    let parent = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    let folder = tempfile::Builder::new().prefix(".kachel").tempdir_in(parent).map_err(failed)?;
    write(&folder.path().join(path.file_name().unwrap_or_default()))?;

    // GDAL keeps a CRS that GeoTIFF has no keys for in a second file.
    for entry in std::fs::read_dir(folder.path()).map_err(failed)? {
        let entry = entry.map_err(failed)?;
        std::fs::rename(entry.path(), parent.join(entry.file_name())).map_err(failed)?;
    }
    Ok(())
}

pub fn write_geotiff(map: &Map, view: &View, dpi: f64, path: &Path) -> Result<()> {
    check_size(view)?;
    write_whole(path, |part| {
        let mut file = GeoTiff::create(part, (view.width, view.height), &view.crs, view.extent, dpi)?;
        draw(map, view, |corner, image| file.write(corner, image.width(), &straight_rgba(image)))?;
        file.finish()
    })
}

/// A PNG is written row by row, so each row of pieces is gathered in a temporary file.
pub fn write_png(map: &Map, view: &View, dpi: f64, path: &Path) -> Result<()> {
    check_size(view)?;
    let failed = |cause: std::io::Error| Error::file(path, cause);
    let not_encoded = |cause: png::EncodingError| Error::file(path, cause);

    write_whole(path, |part| {
        let strip = tempfile::tempfile_in(part.parent().unwrap_or(part)).map_err(failed)?;
        let mut encoder =
            png::Encoder::new(BufWriter::new(File::create(part).map_err(failed)?), view.width, view.height);
        encoder.set_color(png::ColorType::Rgba);
        encoder.set_compression(png::Compression::Fast);
        let per_metre = pixels_per_metre(dpi);
        encoder.set_pixel_dims(Some(png::PixelDimensions { xppu: per_metre, yppu: per_metre, unit: png::Unit::Meter }));
        let mut file = encoder.write_header().map_err(not_encoded)?;
        let mut rows = file.stream_writer().map_err(not_encoded)?;

        let mut row = vec![0; view.width as usize * BYTES_PER_PIXEL];
        let row_size = row.len() as u64;
        draw(map, view, |(left, _), image| {
            let start = u64::from(left) * BYTES_PER_PIXEL as u64;
            for (pixels, y) in straight_rgba(image).chunks(image.width() as usize * BYTES_PER_PIXEL).zip(0..) {
                strip.write_all_at(pixels, y * row_size + start).map_err(failed)?;
            }

            let is_last_of_row = left + image.width() == view.width;
            for y in (0..u64::from(image.height())).filter(|_| is_last_of_row) {
                strip.read_exact_at(&mut row, y * row_size).and_then(|()| rows.write_all(&row)).map_err(failed)?;
            }
            Ok(())
        })?;

        rows.finish().map_err(not_encoded)?;
        file.finish().map_err(not_encoded)
    })
}

fn pixels_per_metre(dpi: f64) -> u32 {
    (dpi / METRES_PER_INCH).round() as u32
}

/// Adds the resolution to a PNG file, so that it is printed at its size.
pub fn set_png_resolution(png: &mut Vec<u8>, dpi: f64) {
    /// After the signature and the header chunk.
    const CHUNK_AT: usize = 33;
    const UNIT_IS_METRE: u8 = 1;

    let per_metre = pixels_per_metre(dpi).to_be_bytes();
    let data = [&per_metre[..], &per_metre, &[UNIT_IS_METRE]].concat();
    let named = [b"pHYs", &data[..]].concat();
    let chunk = [&(data.len() as u32).to_be_bytes(), &named[..], &libdeflater::crc32(&named).to_be_bytes()].concat();
    png.splice(CHUNK_AT..CHUNK_AT, chunk);
}
