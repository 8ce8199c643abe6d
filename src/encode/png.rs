//! Writing PNG. Rows are not filtered: maps are mostly runs and repeats, which deflate best as they are.

use std::cell::RefCell;

use libdeflater::{CompressionLvl, Compressor};

use super::histogram::Histogram;
use super::{Transparency, deflate, palette};
use crate::error::{Error, Result};
use crate::paint::Window;
use crate::style::Color;

/// libdeflate's levels, unless the format names one.
const INDEXED_LEVEL: u8 = 5;
const FULL_COLOR_LEVEL: u8 = 3;
/// With runs that are shorter on average, a general compressor packs tighter than the one for runs.
const SHORTEST_MEAN_RUN: usize = 5;

#[derive(Default)]
struct Scratch {
    histogram: Histogram,
    rows: Vec<u8>,
    deflater: Deflater,
}

#[derive(Default)]
struct Deflater {
    compressors: [Option<Compressor>; 13],
    of_runs: deflate::Deflater,
    packed: Vec<u8>,
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

pub fn indexed(window: Window<'_>, colors: usize, level: Option<u8>, transparency: Transparency) -> Result<Vec<u8>> {
    SCRATCH.with_borrow_mut(|Scratch { histogram, rows, deflater }| {
        histogram.count(window);
        let (palette, mut indices) = palette::choose(&histogram.entries, colors);
        let mut palette: Vec<(Color, usize)> =
            palette.into_iter().map(|pixel| transparency.apply(pixel)).zip(0..).collect();
        // The commonest colour is 0, like the byte before each row, so that its runs go on from row to row. With the
        // translucent colours next, the list of opacities can stop early.
        let commonest = histogram.entries.iter().zip(&indices).max_by_key(|(entry, _)| entry.count);
        let commonest = commonest.map_or(0, |(_, &index)| usize::from(index));
        palette.sort_by_key(|entry| (entry.1 != commonest, entry.0.alpha == 255));
        let mut moved = [0; 256];
        palette.iter().zip(0..=255).for_each(|(entry, index)| moved[entry.1] = index);
        indices.iter_mut().for_each(|index| *index = moved[usize::from(*index)]);

        let width = window.width as usize;
        write_indices(histogram, &indices, window, rows);
        let depth = [1, 2, 4].into_iter().find(|depth| palette.len() <= 1 << depth).unwrap_or(8);
        match depth {
            1 => pack::<8>(rows, width),
            2 => pack::<4>(rows, width),
            4 => pack::<2>(rows, width),
            _ => {}
        }
        let mut png = start(window, depth, 3);
        let colors: Vec<u8> = palette.iter().flat_map(|(color, _)| [color.red, color.green, color.blue]).collect();
        chunk(&mut png, b"PLTE", &colors);
        if let Some(last) = palette.iter().rposition(|entry| entry.0.alpha < 255) {
            chunk(&mut png, b"tRNS", &palette[..=last].iter().map(|entry| entry.0.alpha).collect::<Vec<_>>());
        }
        if level.is_none() && histogram.runs.len() * SHORTEST_MEAN_RUN < width * window.height as usize {
            let length = deflater.of_runs.compress(rows, &mut deflater.packed);
            return Ok(end(png, &deflater.packed[..length]));
        }
        deflater.finish(png, rows, level.unwrap_or(INDEXED_LEVEL))
    })
}

/// One byte a pixel, and before each row a zero for "no filter".
fn write_indices(histogram: &Histogram, indices: &[u8], window: Window<'_>, rows: &mut Vec<u8>) {
    const BLOCK: usize = 16;
    let (stride, mut at) = (window.width as usize + 1, 0);
    rows.resize(stride * window.height as usize + BLOCK, 0);
    let mut row_end = 0;
    for &(place, length) in &histogram.runs {
        if at == row_end {
            rows[at] = 0;
            (at, row_end) = (at + 1, at + stride);
        }
        // A short run is written as a whole block; the next run overwrites the excess.
        match length as usize {
            ..=BLOCK => rows[at..at + BLOCK].copy_from_slice(&[indices[place as usize]; BLOCK]),
            length => rows[at..at + length].fill(indices[place as usize]),
        }
        at += length as usize;
    }
    rows.truncate(at);
}

/// Puts `N` pixels into each byte.
fn pack<const N: usize>(rows: &mut Vec<u8>, width: usize) {
    // One multiplication shifts each pixel to its place in the top byte.
    let shifts = (0..N).fold(0_u64, |shifts, at| shifts | 1 << (56 + (N - 1 - at) * (8 / N) - 8 * at));
    let byte = |indices: &[u8]| {
        let mut word = [0; 8];
        word[..indices.len()].copy_from_slice(indices);
        (u64::from_le_bytes(word).wrapping_mul(shifts) >> 56) as u8
    };
    let mut packed = Vec::with_capacity(rows.len() / N * 2);
    for row in rows.chunks(width + 1) {
        let (whole, rest) = row[1..].as_chunks::<N>();
        packed.push(0);
        packed.extend(whole.iter().map(|indices| byte(indices)));
        packed.extend((!rest.is_empty()).then(|| byte(rest)));
    }
    *rows = packed;
}

pub fn full_color(window: Window<'_>, level: Option<u8>, transparency: Transparency) -> Result<Vec<u8>> {
    SCRATCH.with_borrow_mut(|Scratch { rows, deflater, .. }| {
        rows.clear();
        for row in window.rows() {
            rows.push(0);
            if transparency == Transparency::None {
                row.iter().for_each(|pixel| rows.extend_from_slice(&pixel.to_color().to_array()[..3]));
            } else if cfg!(target_endian = "little") && row.iter().fold(255, |all, pixel| all & pixel.alpha()) == 255 {
                rows.extend_from_slice(bytemuck::cast_slice(row));
            } else {
                row.iter().for_each(|&pixel| rows.extend_from_slice(&transparency.apply(pixel).to_array()));
            }
        }
        deflater.finish(
            start(window, 8, if transparency == Transparency::None { 2 } else { 6 }),
            rows,
            level.unwrap_or(FULL_COLOR_LEVEL),
        )
    })
}

fn start(window: Window<'_>, depth: u8, color_type: u8) -> Vec<u8> {
    let mut png = b"\x89PNG\r\n\x1a\n".to_vec();
    let header =
        [&window.width.to_be_bytes()[..], &window.height.to_be_bytes(), &[depth, color_type, 0, 0, 0]].concat();
    chunk(&mut png, b"IHDR", &header);
    png
}

fn end(mut png: Vec<u8>, packed: &[u8]) -> Vec<u8> {
    png.reserve_exact(packed.len() + 24);
    chunk(&mut png, b"IDAT", packed);
    chunk(&mut png, b"IEND", &[]);
    png
}

fn chunk(png: &mut Vec<u8>, name: &[u8; 4], data: &[u8]) {
    png.extend((data.len() as u32).to_be_bytes());
    let start = png.len();
    png.extend(name);
    png.extend(data);
    png.extend(libdeflater::crc32(&png[start..]).to_be_bytes());
}

impl Deflater {
    fn finish(&mut self, png: Vec<u8>, rows: &[u8], level: u8) -> Result<Vec<u8>> {
        let level = level.min(12);
        let compressor = self.compressors[usize::from(level)]
            .get_or_insert_with(|| Compressor::new(CompressionLvl::new(level.into()).unwrap_or_default()));
        let room = compressor.zlib_compress_bound(rows.len()).max(self.packed.len());
        self.packed.resize(room, 0);
        let length = compressor
            .zlib_compress(rows, &mut self.packed)
            .map_err(|cause| Error::new(format!("the image cannot be compressed: {cause}")))?;
        Ok(end(png, &self.packed[..length]))
    }
}
