//! The exact area that edges cut from each pixel, gathered in blocks of four by four. Only blocks that an edge
//! touches take any memory or time, and a bitmap gives them back in order, so nothing is ever sorted.

use fearless_simd::prelude::*;
use fearless_simd::{f32x4, f32x16};

use super::FillRule;

/// The row and the column of each of a block's pixels.
const ROWS: [f32; 16] = [0., 1., 2., 3., 0., 1., 2., 3., 0., 1., 2., 3., 0., 1., 2., 3.];
const COLUMNS: [f32; 16] = [0., 0., 0., 0., 1., 1., 1., 1., 2., 2., 2., 2., 3., 3., 3., 3.];
/// An upright edge is taken to lean this much, so that one formula serves all.
const LEAST_SLOPE: f32 = 1.0 / 512.0;
/// Adding this to a small number rounds it, and leaves it in the low bits.
const ROUNDER: f32 = 12_582_912.0;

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
    /// For each place, row by row, the number of its block, or 0.
    places: Vec<u32>,
    /// A bit for each place that has a block.
    taken: Vec<u64>,
    /// Places in a row: a multiple of 64.
    stride: usize,
    /// The first and the last row of places that may have a block.
    bands: (usize, usize),
    /// The first is not used, and those after `count` are clear.
    blocks: Vec<Block>,
    count: u32,
    width: usize,
    /// No edge meets more blocks than this.
    reach: usize,
}

/// Four rows of pixels from `y`: some that have a coverage each, and after them some that are fully covered.
#[derive(Clone, Copy)]
pub(super) struct Strip {
    pub y: u32,
    pub x: u32,
    pub edge: u32,
    pub inside: u32,
}

impl Cells {
    pub fn start(&mut self, width: usize, height: usize) {
        let stride = (width / 4 + 1).next_multiple_of(64);
        if self.count > 0 {
            *self = Self::default();
        }
        let count = self.places.len().max(stride * (height / 4 + 1));
        self.places.resize(count, 0);
        self.taken.resize(count / 64, 0);
        self.reach = 2 * (height / 4 + 1) + width / 4 + 1;
        (self.stride, self.width, self.bands) = (stride, width, (usize::MAX, 0));
    }

    /// Both ends of each edge must be within the image or on its border.
    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, mut edges: &[[f32; 4]]) {
        while !edges.is_empty() {
            self.blocks.resize(self.blocks.len().max(self.count as usize + 2 * self.reach), Block::default());
            let Self { places, taken, blocks, .. } = self;
            let mut open = Open { places, taken, blocks, stride: self.stride, bands: self.bands, count: self.count };
            while open.count as usize + self.reach < open.blocks.len()
                && let Some(&edge) = edges.split_off_first()
            {
                open.edge(simd, edge);
            }
            (self.bands, self.count) = (open.bands, open.count);
        }
    }

    /// Works out the coverage from left to right, and leaves the cells empty. `covers` gets the four rows of each
    /// column of the strips' edges.
    #[inline(always)]
    pub fn sweep(&mut self, rule: FillRule, strips: &mut Vec<Strip>, covers: &mut Vec<[u8; 4]>) {
        let words = self.stride / 64;
        for band in self.bands.0..self.bands.1 + 1 {
            let (mut winding, mut strip) = ([0.0_f32; 4], Strip { y: band as u32 * 4, x: 0, edge: 0, inside: 0 });
            for word in band * words..(band + 1) * words {
                let mut bits = std::mem::take(&mut self.taken[word]);
                while bits != 0 {
                    let place = word * 64 + bits.trailing_zeros() as usize;
                    bits &= bits - 1;
                    let block = std::mem::take(&mut self.blocks[std::mem::take(&mut self.places[place]) as usize]);
                    let x = (place - band * self.stride) as u32 * 4;
                    if x > strip.x + strip.edge {
                        bridge(&mut strip, x, coverage(rule, [winding])[0], strips, covers);
                    }
                    let mut areas = [winding; 4];
                    areas.as_flattened_mut().iter_mut().zip(block.area).for_each(|(area, own)| *area += own);
                    winding.iter_mut().zip(block.carry).for_each(|(winding, carry)| *winding += carry);
                    covers.extend_from_slice(&coverage(rule, areas));
                    strip.edge += 4;
                }
            }
            let end = (self.width as u32).max(strip.x + strip.edge);
            bridge(&mut strip, end, coverage(rule, [winding])[0], strips, covers);
            strips.extend((strip.edge > 0).then_some(strip));
        }
        self.count = 0;
    }
}

/// The cells while edges are added. Nothing grows meanwhile: a call would cost the loop all its registers.
struct Open<'a> {
    places: &'a mut [u32],
    taken: &'a mut [u64],
    blocks: &'a mut [Block],
    stride: usize,
    bands: (usize, usize),
    count: u32,
}

impl Open<'_> {
    /// With no branch on whether the block is new, which cannot be foreseen.
    #[inline(always)]
    fn block(&mut self, place: usize) -> &mut Block {
        let known = self.places[place];
        self.count += u32::from(known == 0);
        let number = std::hint::select_unpredictable(known == 0, self.count, known);
        self.places[place] = number;
        self.taken[place / 64] |= 1 << (place % 64);
        &mut self.blocks[number as usize]
    }

    /// All sixteen pixels of a block are worked out at once.
    #[inline(always)]
    fn edge<S: Simd>(&mut self, simd: S, [x0, y0, x1, y1]: [f32; 4]) {
        if (y1 - y0).abs() < 1e-6 {
            return;
        }
        let (least, most) = (|a: f32, b: f32| if a < b { a } else { b }, |a: f32, b: f32| if a > b { a } else { b });
        // Which four pixels a place is among. One on a border may count to either side.
        let quarter = |place: f32| ((place * 0.25 - 0.5 + ROUNDER).to_bits() & 0x3f_ffff) as usize;
        let (slope, top, bottom) = ((x1 - x0) / (y1 - y0), least(y0, y1), most(y0, y1));
        let (bands, sides) = ((quarter(top), quarter(bottom)), (least(x0, x1), most(x0, x1)));
        self.bands = (self.bands.0.min(bands.0), self.bands.1.max(bands.1));
        let (lean, sign) = (most(slope.abs(), LEAST_SLOPE), 1.0_f32.copysign(y1 - y0));
        let [zero, one, low, high] = [0.0, 1.0, top - y0, bottom - y0].map(|value| f32x16::splat(simd, value));
        let (mut first, mut last) = (quarter(sides.0), quarter(sides.1));
        let is_long = last - first > 1 && bands.1 > bands.0;
        for band in bands.0..bands.1 + 1 {
            let y = (band as i32 * 4) as f32;
            if is_long {
                let ends = [most(top, y), least(bottom, y + 4.0)]
                    .map(|y| least(most(x0 + (y - y0) * slope, sides.0), sides.1));
                (first, last) = (quarter(least(ends[0], ends[1])), quarter(most(ends[0], ends[1])));
            }
            // Where the edge is at the top and the bottom of each row, from its first end.
            let rows = f32x16::from_slice(simd, &ROWS) + (y - y0);
            let (upper, lower) = (rows.max(low).min(high), (rows + 1.0).max(low).min(high));
            let (middle, half) =
                (f32x16::from_slice(simd, &COLUMNS) - (upper + lower) * (slope * 0.5), (lower - upper) * (lean * 0.5));
            let drop = (lower - upper).split().0.split().0 * sign;
            for column in first..last + 1 {
                // The share of a pixel that is to the right of a point is how far its right side is, from 0 to 1.
                let distance = middle + ((column as i32 * 4 + 1) as f32 - x0);
                let (far, near) = (distance + half, distance - half);
                let (most, least) = (far.max(zero).min(one), near.max(zero).min(one));
                let area = ((most - least) * (most + least) * 0.5 + (far.max(one) - near.max(one))) * (sign / lean);
                let block = self.block(band * self.stride + column);
                (f32x16::from_slice(simd, &block.area) + area).store_slice(&mut block.area);
                let carried = drop * std::hint::select_unpredictable(column == last, 1.0, 0.0);
                (f32x4::from_slice(simd, &block.carry) + carried).store_slice(&mut block.carry);
            }
        }
    }
}

/// Goes on to `x` over pixels that no edge touches. A level edge leaves their rows covered unequally.
#[inline(always)]
fn bridge(strip: &mut Strip, x: u32, cover: [u8; 4], strips: &mut Vec<Strip>, covers: &mut Vec<[u8; 4]>) {
    let gap = x - strip.x - strip.edge;
    if cover != [0; 4] && cover != [255; 4] {
        covers.resize(covers.len() + gap as usize, cover);
        strip.edge += gap;
        return;
    }
    let done = std::mem::replace(strip, Strip { x, edge: 0, ..*strip });
    if done.edge > 0 {
        strips.push(Strip { inside: if cover[0] == 0 { 0 } else { gap }, ..done });
    }
}

#[inline(always)]
fn coverage<const N: usize>(rule: FillRule, areas: [[f32; 4]; N]) -> [[u8; 4]; N] {
    let mut covers = [[0; 4]; N];
    let pairs = covers.as_flattened_mut().iter_mut().zip(areas.as_flattened());
    match rule {
        FillRule::NonZero => pairs.for_each(|(cover, area)| {
            *cover = (if area.abs() < 1.0 { area.abs() } else { 1.0 } * 255.0 + ROUNDER).to_bits() as u8;
        }),
        FillRule::EvenOdd => pairs.for_each(|(cover, area)| {
            let folded = area - 2.0 * ((area * 0.5 + ROUNDER) - ROUNDER);
            *cover = (folded.abs() * 255.0 + ROUNDER).to_bits() as u8;
        }),
    }
    covers
}
