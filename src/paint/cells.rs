//! The rasteriser: it adds up the exact signed area that edges cut from each pixel.
//!
//! Areas are kept in blocks of four by four pixels, and a row of blocks is a band. Only blocks that an edge touches
//! take memory or time. A bitmap of those blocks gives them back in order, so nothing is ever sorted.

use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x16};

use super::FillRule;
use crate::geometry::{Parts, Point};

/// In pixels.
pub(super) const BLOCK_SIDE: usize = 4;
const WORD_BITS: usize = u64::BITS as usize;

/// The row and the column of each of a block's pixels, which are stored column by column.
const ROWS: [f32; 16] = [0., 1., 2., 3., 0., 1., 2., 3., 0., 1., 2., 3., 0., 1., 2., 3.];
const COLUMNS: [f32; 16] = [0., 0., 0., 0., 1., 1., 1., 1., 2., 2., 2., 2., 3., 3., 3., 3.];

/// A vertical edge is given this slope, because the formula for areas divides by the slope.
const MIN_SLOPE: f32 = 1.0 / 512.0;
/// An edge with less height is horizontal, and adds no area.
const MIN_HEIGHT: f32 = 1e-6;

/// 1.5 × 2²³. Adding it to a small float rounds that, and leaves the integer in the low bits. A cast is slower.
const ROUNDING_BIAS: f32 = 12_582_912.0;
/// The bits that hold that integer.
const ROUNDED_BITS: u32 = 0x3f_ffff;

/// `[x0, y0, x1, y1]`, in pixels.
pub(super) type Edge = [f32; 4];

/// The covers of the four rows in one column of a band.
pub(super) type ColumnCovers = [u8; BLOCK_SIDE];

#[derive(Clone, Copy, Default)]
#[repr(C, align(16))]
struct Block {
    /// How much of each pixel is to the right of the edges.
    area: [f32; 16],
    /// What the edges add to every pixel of the same row in the blocks further right.
    carry: [f32; 4],
}

#[derive(Default)]
pub(super) struct Cells {
    /// A slot for each four by four pixels, band by band: the index of its block, or 0 if it has none.
    slots: Vec<u32>,
    /// A bit for each slot that has a block.
    occupied: Vec<u64>,
    /// The slots in a band: a multiple of [`WORD_BITS`].
    stride: usize,
    /// The first and the last band that may have a block.
    first_band: usize,
    last_band: usize,
    /// Block 0 is never used, and those after `block_count` are clear.
    blocks: Vec<Block>,
    block_count: u32,
    width: usize,
    max_blocks_per_edge: usize,
}

/// A piece of a band: from `x`, columns that have covers of their own, and then columns that are fully covered.
#[derive(Clone, Copy)]
pub(super) struct Strip {
    pub y: u32,
    pub x: u32,
    pub edge_width: u32,
    pub inside_width: u32,
}

impl Cells {
    /// Prepares for a shape on an image of this size.
    pub fn start(&mut self, width: usize, height: usize) {
        let was_abandoned = self.block_count > 0;
        if was_abandoned {
            *self = Self::default();
        }

        let block_columns = width / BLOCK_SIDE + 1;
        let bands = height / BLOCK_SIDE + 1;
        self.width = width;
        self.stride = block_columns.next_multiple_of(WORD_BITS);
        self.max_blocks_per_edge = 2 * bands + block_columns;
        self.first_band = usize::MAX;
        self.last_band = 0;

        let slot_count = self.slots.len().max(self.stride * bands);
        self.slots.resize(slot_count, 0);
        self.occupied.resize(slot_count / WORD_BITS, 0);
    }

    /// Both ends of each edge must be within the image or on its border.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, mut edges: &[Edge]) {
        while !edges.is_empty() {
            let needed = self.block_count as usize + 2 * self.max_blocks_per_edge;
            self.blocks.resize(self.blocks.len().max(needed), Block::default());

            let mut accumulator = Accumulator {
                slots: &mut self.slots,
                occupied: &mut self.occupied,
                blocks: &mut self.blocks,
                stride: self.stride,
                first_band: self.first_band,
                last_band: self.last_band,
                block_count: self.block_count,
            };
            while accumulator.block_count as usize + self.max_blocks_per_edge < accumulator.blocks.len()
                && let Some(&edge) = edges.split_off_first()
            {
                accumulator.add_edge(simd, edge);
            }

            self.first_band = accumulator.first_band;
            self.last_band = accumulator.last_band;
            self.block_count = accumulator.block_count;
        }
    }

    /// Turns the areas into strips, from left to right, and leaves the cells empty.
    ///
    /// `covers` gets an entry for each column in the `edge_width` of each strip.
    #[inline(always)]
    pub fn sweep(&mut self, rule: FillRule, strips: &mut Vec<Strip>, covers: &mut Vec<ColumnCovers>) {
        let words_per_band = self.stride / WORD_BITS;
        for band in self.first_band..self.last_band + 1 {
            let mut winding = [0.0_f32; BLOCK_SIDE];
            let mut strip = Strip { y: band as u32 * BLOCK_SIDE as u32, x: 0, edge_width: 0, inside_width: 0 };

            for word in band * words_per_band..(band + 1) * words_per_band {
                let mut bits = std::mem::take(&mut self.occupied[word]);
                while bits != 0 {
                    let slot = word * WORD_BITS + bits.trailing_zeros() as usize;
                    bits &= bits - 1;
                    let index = std::mem::take(&mut self.slots[slot]);
                    let block = std::mem::take(&mut self.blocks[index as usize]);

                    let x = (slot - band * self.stride) as u32 * BLOCK_SIDE as u32;
                    if x > strip.x + strip.edge_width {
                        skip_to(&mut strip, x, to_covers(rule, [winding])[0], strips, covers);
                    }

                    let mut areas = [winding; BLOCK_SIDE];
                    areas.as_flattened_mut().iter_mut().zip(block.area).for_each(|(area, own)| *area += own);
                    winding.iter_mut().zip(block.carry).for_each(|(winding, carry)| *winding += carry);
                    covers.extend_from_slice(&to_covers(rule, areas));
                    strip.edge_width += BLOCK_SIDE as u32;
                }
            }

            let end = (self.width as u32).max(strip.x + strip.edge_width);
            skip_to(&mut strip, end, to_covers(rule, [winding])[0], strips, covers);
            strips.extend((strip.edge_width > 0).then_some(strip));
        }
        self.block_count = 0;
    }
}

/// [`Cells`] while edges are added. Slices cannot grow, so the loop has no call that would spill its registers.
struct Accumulator<'a> {
    slots: &'a mut [u32],
    occupied: &'a mut [u64],
    blocks: &'a mut [Block],
    stride: usize,
    first_band: usize,
    last_band: usize,
    block_count: u32,
}

impl Accumulator<'_> {
    /// The slot's block, or else a new one. A branch on which it is would often be mispredicted.
    #[inline(always)]
    fn block(&mut self, slot: usize) -> &mut Block {
        let existing = self.slots[slot];
        self.block_count += u32::from(existing == 0);
        let index = std::hint::select_unpredictable(existing == 0, self.block_count, existing);

        self.slots[slot] = index;
        self.occupied[slot / WORD_BITS] |= 1 << (slot % WORD_BITS);
        &mut self.blocks[index as usize]
    }

    /// Adds the edge's area to each block that it crosses, for all sixteen pixels at once.
    #[inline(always)]
    fn add_edge<S: Simd>(&mut self, simd: S, edge @ [x0, y0, x1, y1]: Edge) {
        if (y1 - y0).abs() < MIN_HEIGHT {
            return;
        }

        let (top, bottom) = (min(y0, y1), max(y0, y1));
        let (left, right) = (min(x0, x1), max(x0, x1));
        let line = EdgeLine::new(edge);

        let (first_band, last_band) = (block_index(top), block_index(bottom));
        self.first_band = self.first_band.min(first_band);
        self.last_band = self.last_band.max(last_band);

        // A short edge visits every block of its bounding box. For a long one, each band's columns are worked out.
        let (mut first_column, mut last_column) = (block_index(left), block_index(right));
        let is_long = last_column - first_column > 1 && last_band > first_band;

        for band in first_band..last_band + 1 {
            let band_y = (band as i32 * BLOCK_SIDE as i32) as f32;
            if is_long {
                let x_at = |y: f32| min(max(x0 + (y - y0) * line.slope, left), right);
                let upper_x = x_at(max(top, band_y));
                let lower_x = x_at(min(bottom, band_y + BLOCK_SIDE as f32));
                first_column = block_index(min(upper_x, lower_x));
                last_column = block_index(max(upper_x, lower_x));
            }

            let pieces = line.pieces(simd, band_y);
            let row_heights = pieces.heights.split().0.split().0 * line.direction;

            for column in first_column..last_column + 1 {
                let area = pieces.areas(simd, &line, column);

                let block = self.block(band * self.stride + column);
                (f32x16::from_slice(simd, &block.area) + area).store_slice(&mut block.area);

                let carry = row_heights * std::hint::select_unpredictable(column == last_column, 1.0, 0.0);
                (f32x4::from_slice(simd, &block.carry) + carry).store_slice(&mut block.carry);
            }
        }
    }
}

/// An edge that is not horizontal, with what the formula for areas needs of it.
struct EdgeLine {
    x0: f32,
    y0: f32,
    /// Its top and bottom, measured from `y0`.
    min_y: f32,
    max_y: f32,
    slope: f32,
    abs_slope: f32,
    /// 1 if it runs down, and -1 if it runs up.
    direction: f32,
}

/// For each pixel of a block, the piece of an edge that is within the pixel's row.
struct Pieces<S: Simd> {
    /// From the piece's middle to the pixel, but for the block's own position.
    from_middle: f32x16<S>,
    half_width: f32x16<S>,
    heights: f32x16<S>,
}

impl EdgeLine {
    #[inline(always)]
    fn new([x0, y0, x1, y1]: Edge) -> Self {
        let slope = (x1 - x0) / (y1 - y0);
        Self {
            x0,
            y0,
            min_y: min(y0, y1) - y0,
            max_y: max(y0, y1) - y0,
            slope,
            abs_slope: max(slope.abs(), MIN_SLOPE),
            direction: 1.0_f32.copysign(y1 - y0),
        }
    }

    /// In the band whose top is at `band_y`.
    #[inline(always)]
    fn pieces<S: Simd>(&self, simd: S, band_y: f32) -> Pieces<S> {
        let min_y = f32x16::splat(simd, self.min_y);
        let max_y = f32x16::splat(simd, self.max_y);

        let rows = f32x16::from_slice(simd, &ROWS) + (band_y - self.y0);
        let upper = rows.max(min_y).min(max_y);
        let lower = (rows + 1.0).max(min_y).min(max_y);
        Pieces {
            from_middle: f32x16::from_slice(simd, &COLUMNS) - (upper + lower) * (self.slope * 0.5),
            half_width: (lower - upper) * (self.abs_slope * 0.5),
            heights: lower - upper,
        }
    }
}

impl<S: Simd> Pieces<S> {
    /// The signed area to the right of the edge, in each pixel of the block in this column.
    #[inline(always)]
    fn areas(&self, simd: S, line: &EdgeLine, column: usize) -> f32x16<S> {
        let zero = f32x16::splat(simd, 0.0);
        let one = f32x16::splat(simd, 1.0);

        // The part of a pixel that is right of a point is the distance to the pixel's right side, clamped to 0..1.
        // The area is the integral of that along the piece, from its near end to its far end.
        let distance = self.from_middle + ((column as i32 * BLOCK_SIDE as i32 + 1) as f32 - line.x0);
        let (far, near) = (distance + self.half_width, distance - self.half_width);
        let (far_clamped, near_clamped) = (far.max(zero).min(one), near.max(zero).min(one));
        let within_pixel = (far_clamped - near_clamped) * (far_clamped + near_clamped) * 0.5;
        let left_of_pixel = far.max(one) - near.max(one);
        (within_pixel + left_of_pixel) * (line.direction / line.abs_slope)
    }
}

/// The covers of rings that lie within one block. `to_edge` measures a pair of points from the block's corner.
#[inline(always)]
pub(super) fn block_covers<S: Simd>(
    simd: S,
    rule: FillRule,
    rings: Parts<'_>,
    to_edge: impl Fn(&[Point]) -> Edge,
) -> [ColumnCovers; BLOCK_SIDE] {
    let mut sum = f32x16::splat(simd, 0.0);
    for (_, ring) in rings.iter() {
        for pair in ring.windows(2) {
            let edge @ [_, y0, _, y1] = to_edge(pair);
            if (y1 - y0).abs() >= MIN_HEIGHT {
                let line = EdgeLine::new(edge);
                sum += line.pieces(simd, 0.0).areas(simd, &line, 0);
            }
        }
    }

    let mut areas = [[0.0; BLOCK_SIDE]; BLOCK_SIDE];
    sum.store_slice(areas.as_flattened_mut());
    to_covers(rule, areas)
}

/// One instruction, where `f32::min` needs several to handle NaN.
#[inline(always)]
fn min(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
fn max(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// The band or the column of blocks that a coordinate is in. One on a border may count to either side.
#[inline(always)]
fn block_index(coordinate: f32) -> usize {
    ((coordinate * (1.0 / BLOCK_SIDE as f32) - 0.5 + ROUNDING_BIAS).to_bits() & ROUNDED_BITS) as usize
}

/// Advances to `x` over columns that have no block, and so all have the same `cover`.
#[inline(always)]
fn skip_to(strip: &mut Strip, x: u32, cover: ColumnCovers, strips: &mut Vec<Strip>, covers: &mut Vec<ColumnCovers>) {
    let gap = x - strip.x - strip.edge_width;

    // A horizontal edge makes no blocks, but leaves the band partly covered.
    if cover != [0; BLOCK_SIDE] && cover != [255; BLOCK_SIDE] {
        covers.resize(covers.len() + gap as usize, cover);
        strip.edge_width += gap;
        return;
    }

    let finished = std::mem::replace(strip, Strip { x, edge_width: 0, ..*strip });
    if finished.edge_width > 0 {
        let inside_width = if cover[0] == 0 { 0 } else { gap };
        strips.push(Strip { inside_width, ..finished });
    }
}

/// Applies the fill rule to signed areas.
#[inline(always)]
pub(super) fn to_covers<const N: usize>(rule: FillRule, areas: [[f32; BLOCK_SIDE]; N]) -> [ColumnCovers; N] {
    let mut covers = [[0; BLOCK_SIDE]; N];
    let pairs = covers.as_flattened_mut().iter_mut().zip(areas.as_flattened());
    match rule {
        FillRule::NonZero => pairs.for_each(|(cover, area)| {
            *cover = (min(area.abs(), 1.0) * 255.0 + ROUNDING_BIAS).to_bits() as u8;
        }),
        FillRule::EvenOdd => pairs.for_each(|(cover, area)| {
            let nearest_even = 2.0 * ((area * 0.5 + ROUNDING_BIAS) - ROUNDING_BIAS);
            *cover = ((area - nearest_even).abs() * 255.0 + ROUNDING_BIAS).to_bits() as u8;
        }),
    }
    covers
}
