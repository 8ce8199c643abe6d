//! Writing PNG. Rows are not filtered unless the image is smooth: maps are mostly runs and repeats, which deflate
//! best as they are.

use std::cell::RefCell;

use libdeflater::{CompressionLvl, Compressor};

use super::Transparency;
use super::deflate::RunDeflater;
use super::histogram::Histogram;
use super::palette::{self, Palette};
use super::smooth;
use super::splice::{self, Piece};
use crate::error::{Error, Result};
use crate::paint::Window;
use crate::style::Color;
use crate::threads::Threads;

/// libdeflate's levels, unless the format names one.
const INDEXED_LEVEL: u8 = 5;
const FULL_COLOR_LEVEL: u8 = 3;
const MAX_LEVEL: u8 = 12;
/// With runs that are shorter on average, libdeflate packs tighter than [`RunDeflater`].
const MIN_MEAN_RUN: usize = 5;

/// To tell whether an image is smooth, one strip of this many rows in every so many is packed in both ways.
const SAMPLE_ROWS: usize = 8;
const SAMPLE_STEP: usize = 8;
/// Filtered, an image with sharp edges takes more bits for each run than this.
const MAX_SMOOTH_BITS_PER_RUN: usize = 9;
/// The filtered sample must be this much smaller, as libdeflate does better on the whole image than on the sample.
const MAX_SMOOTH_SHARE: f64 = 0.88;

/// Each piece of an image that is packed apart costs some bytes, as its first rows cannot refer to those above.
const MIN_PIECE_PIXELS: usize = 500_000;
const PIECES_PER_THREAD: usize = 2;

const SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";
/// The byte before each row.
const NO_FILTER: u8 = 0;
/// The bytes of a chunk's length, name and checksum.
const CHUNK_OVERHEAD: usize = 12;

#[derive(Clone, Copy)]
enum ColorType {
    Rgb = 2,
    Indexed = 3,
    Rgba = 6,
}

/// What a thread reuses from image to image.
#[derive(Default)]
struct Scratch {
    histogram: Histogram,
    rows: Vec<u8>,
    compressors: Compressors,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

pub fn indexed(window: Window<'_>, colors: usize, level: Option<u8>, transparency: Transparency) -> Result<Vec<u8>> {
    SCRATCH.with_borrow_mut(|Scratch { histogram, rows, compressors }| {
        histogram.count(window);
        let width = window.width as usize;
        let has_long_runs = histogram.runs.len() * MIN_MEAN_RUN < width * window.height as usize;
        let order = if has_long_runs { Order::CommonestFirst } else { Order::ByBrightness };
        let (colors, indices) =
            sort_palette(palette::quantize(&histogram.entries, colors), histogram, transparency, order);

        let bit_depth = [1, 2, 4].into_iter().find(|depth| colors.len() <= 1 << depth).unwrap_or(8);
        write_indices(histogram, &indices, window, rows);
        match bit_depth {
            1 => pack_bits::<8>(rows, width),
            2 => pack_bits::<4>(rows, width),
            4 => pack_bits::<2>(rows, width),
            _ => {}
        }

        let compressed = match level {
            None if has_long_runs => compressors.compress_runs(rows),
            None if bit_depth == 8 && compressors.is_smooth(rows, width + 1, histogram.runs.len())? => {
                compressors.compress_smooth(rows, width + 1)
            }
            _ => compressors.compress(rows, level.unwrap_or(INDEXED_LEVEL))?,
        };

        let mut png = Writer::new(window, bit_depth, ColorType::Indexed);
        png.write_palette(&colors);
        Ok(png.finish(compressed))
    })
}

/// In both, the translucent colours come early, so that the list of alphas can stop early.
#[derive(Clone, Copy)]
enum Order {
    /// Index 0 equals [`NO_FILTER`], so that the commonest colour's runs go on from row to row.
    CommonestFirst,
    /// Like colours get like indices, which a filter needs.
    ByBrightness,
}

/// Orders the palette for a small file. Returns its colours, and the index for each entry of the histogram.
fn sort_palette(
    palette: Palette,
    histogram: &Histogram,
    transparency: Transparency,
    order: Order,
) -> (Vec<Color>, Vec<u8>) {
    let Palette { colors, mut indices } = palette;
    let commonest = histogram.entries.iter().zip(&indices).max_by_key(|(entry, _)| entry.count);
    let commonest = commonest.map_or(0, |(_, &index)| usize::from(index));

    let mut sorted: Vec<(usize, Color)> =
        colors.into_iter().map(|pixel| transparency.apply(pixel)).enumerate().collect();
    let brightness = |color: Color| 3 * u16::from(color.red) + 6 * u16::from(color.green) + u16::from(color.blue);
    match order {
        Order::CommonestFirst => sorted.sort_by_key(|&(old_index, color)| (old_index != commonest, color.alpha == 255)),
        Order::ByBrightness => sorted.sort_by_key(|&(_, color)| (color.alpha, brightness(color))),
    }

    let mut new_indices = [0; 256];
    for (&(old_index, _), new_index) in sorted.iter().zip(0..=255) {
        new_indices[old_index] = new_index;
    }
    indices.iter_mut().for_each(|index| *index = new_indices[usize::from(*index)]);

    (sorted.into_iter().map(|(_, color)| color).collect(), indices)
}

/// Replaces `rows` with the image's rows, at one byte a pixel.
fn write_indices(histogram: &Histogram, indices: &[u8], window: Window<'_>, rows: &mut Vec<u8>) {
    /// A run up to this long is written as this many bytes, in one instruction. The next run overwrites the excess.
    const SHORT_RUN: usize = 16;

    let stride = window.width as usize + 1;
    rows.resize(stride * window.height as usize + SHORT_RUN, 0);

    let mut position = 0;
    let mut row_end = 0;
    for run in &histogram.runs {
        if position == row_end {
            row_end += stride;
            rows[position] = NO_FILTER;
            position += 1;
        }

        let index = indices[run.entry as usize];
        match run.length as usize {
            ..=SHORT_RUN => rows[position..position + SHORT_RUN].copy_from_slice(&[index; SHORT_RUN]),
            length => rows[position..position + length].fill(index),
        }
        position += run.length as usize;
    }
    rows.truncate(position);
}

/// Puts `N` pixels into each byte, the first in the highest bits.
fn pack_bits<const N: usize>(rows: &mut Vec<u8>, width: usize) {
    // One multiplication shifts each of a word's bytes to its place in the top byte.
    let shift = |pixel: usize| 56 + (N - 1 - pixel) * (8 / N) - 8 * pixel;
    let multiplier = (0..N).fold(0_u64, |multiplier, pixel| multiplier | 1 << shift(pixel));
    let pack = |indices: &[u8]| {
        let mut word = [0; 8];
        word[..indices.len()].copy_from_slice(indices);
        (u64::from_le_bytes(word).wrapping_mul(multiplier) >> 56) as u8
    };

    let mut packed = Vec::with_capacity(rows.len() / N * 2);
    for row in rows.chunks(width + 1) {
        let (groups, rest) = row[1..].as_chunks::<N>();
        packed.push(NO_FILTER);
        packed.extend(groups.iter().map(|indices| pack(indices)));
        if !rest.is_empty() {
            packed.push(pack(rest));
        }
    }
    *rows = packed;
}

pub fn full_color(
    window: Window<'_>,
    level: Option<u8>,
    transparency: Transparency,
    threads: Threads,
) -> Result<Vec<u8>> {
    let level = level.unwrap_or(FULL_COLOR_LEVEL);
    let color_type = if transparency == Transparency::None { ColorType::Rgb } else { ColorType::Rgba };
    let png = Writer::new(window, 8, color_type);

    let available = threads.available();
    let pixel_count = window.width as usize * window.height as usize;
    let piece_count = (pixel_count / MIN_PIECE_PIXELS).min(available * PIECES_PER_THREAD);
    if available == 1 || piece_count < 2 {
        return SCRATCH.with_borrow_mut(|Scratch { rows, compressors, .. }| {
            write_colors(window, transparency, rows);
            Ok(png.finish(compressors.compress(rows, level)?))
        });
    }

    let pack = |band| {
        SCRATCH.with_borrow_mut(|Scratch { rows, compressors, .. }| {
            write_colors(band, transparency, rows);
            Piece::new(compressors.compress(rows, level)?, rows.len())
        })
    };
    let pieces = threads.map(window.bands(piece_count).collect(), pack)?;
    Ok(png.finish(&splice::join(&pieces)))
}

/// Replaces `rows` with the image's rows, at three or four bytes a pixel.
fn write_colors(window: Window<'_>, transparency: Transparency, rows: &mut Vec<u8>) {
    rows.clear();
    for row in window.rows() {
        let is_opaque = || row.iter().fold(255, |alphas, pixel| alphas & pixel.alpha()) == 255;

        rows.push(NO_FILTER);
        if transparency == Transparency::None {
            row.iter().for_each(|pixel| rows.extend_from_slice(&pixel.to_color().to_array()[..3]));
        } else if cfg!(target_endian = "little") && is_opaque() {
            rows.extend_from_slice(bytemuck::cast_slice(row));
        } else {
            row.iter().for_each(|&pixel| rows.extend_from_slice(&transparency.apply(pixel).to_array()));
        }
    }
}

/// Writes the chunks of a file.
struct Writer(Vec<u8>);

impl Writer {
    fn new(window: Window<'_>, bit_depth: u8, color_type: ColorType) -> Self {
        // The zeros are the methods: deflate, the standard filters, and no interlacing.
        let format = [bit_depth, color_type as u8, 0, 0, 0];
        let header = [&window.width.to_be_bytes()[..], &window.height.to_be_bytes(), &format].concat();

        let mut writer = Self(SIGNATURE.to_vec());
        writer.write_chunk(b"IHDR", &header);
        writer
    }

    fn write_palette(&mut self, colors: &[Color]) {
        let rgb: Vec<u8> = colors.iter().flat_map(|color| [color.red, color.green, color.blue]).collect();
        self.write_chunk(b"PLTE", &rgb);

        if let Some(last_translucent) = colors.iter().rposition(|color| color.alpha < 255) {
            let alphas: Vec<u8> = colors[..=last_translucent].iter().map(|color| color.alpha).collect();
            self.write_chunk(b"tRNS", &alphas);
        }
    }

    fn finish(mut self, compressed_rows: &[u8]) -> Vec<u8> {
        self.0.reserve_exact(compressed_rows.len() + 2 * CHUNK_OVERHEAD);
        self.write_chunk(b"IDAT", compressed_rows);
        self.write_chunk(b"IEND", &[]);
        self.0
    }

    fn write_chunk(&mut self, name: &[u8; 4], data: &[u8]) {
        self.0.extend((data.len() as u32).to_be_bytes());

        let name_start = self.0.len();
        self.0.extend(name);
        self.0.extend(data);

        let checksum = libdeflater::crc32(&self.0[name_start..]);
        self.0.extend(checksum.to_be_bytes());
    }
}

/// The ways to make a zlib stream, and the buffer that all write to.
#[derive(Default)]
struct Compressors {
    /// By level. Each is made when it is first needed.
    libdeflate: [Option<Compressor>; MAX_LEVEL as usize + 1],
    run_deflater: RunDeflater,
    filtered: Vec<u8>,
    output: Vec<u8>,
}

impl Compressors {
    fn compress_runs(&mut self, rows: &[u8]) -> &[u8] {
        let length = self.run_deflater.compress(rows, &mut self.output);
        &self.output[..length]
    }

    fn compress_smooth(&mut self, rows: &[u8], stride: usize) -> &[u8] {
        smooth::filter(rows, stride, &mut self.filtered);
        let length = smooth::compress(&self.filtered, &mut self.output);
        &self.output[..length]
    }

    /// Whether [`Self::compress_smooth`] would pack the rows tighter than libdeflate.
    fn is_smooth(&mut self, rows: &[u8], stride: usize, run_count: usize) -> Result<bool> {
        let strips = rows.chunks(stride * SAMPLE_ROWS).skip(SAMPLE_STEP / 2).step_by(SAMPLE_STEP);
        let sample = strips.collect::<Vec<_>>().concat();

        let filtered_size = self.compress_smooth(&sample, stride).len();
        Ok(8 * filtered_size * rows.len() < MAX_SMOOTH_BITS_PER_RUN * run_count * sample.len()
            && (filtered_size as f64) < MAX_SMOOTH_SHARE * self.compress(&sample, 1)?.len() as f64)
    }

    fn compress(&mut self, rows: &[u8], level: u8) -> Result<&[u8]> {
        let level = level.min(MAX_LEVEL);
        let compressor = self.libdeflate[usize::from(level)]
            .get_or_insert_with(|| Compressor::new(CompressionLvl::new(level.into()).unwrap_or_default()));

        let needed = compressor.zlib_compress_bound(rows.len());
        self.output.resize(needed.max(self.output.len()), 0);

        let length = compressor
            .zlib_compress(rows, &mut self.output)
            .map_err(|cause| Error::new(format!("the image cannot be compressed: {cause}")))?;
        Ok(&self.output[..length])
    }
}
