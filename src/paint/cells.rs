//! The exact area that edges cut from each pixel, gathered in blocks of four by four. Only blocks that an edge
//! touches take any memory or time, and a bitmap gives them back in order, so nothing is ever sorted.

use fearless_simd::f32x16;
use fearless_simd::prelude::*;

use super::FillRule;

/// The row and the column of each of a block's pixels.
const ROWS: [f32; 16] = [0., 1., 2., 3., 0., 1., 2., 3., 0., 1., 2., 3., 0., 1., 2., 3.];
const COLUMNS: [f32; 16] = [0., 0., 0., 0., 1., 1., 1., 1., 2., 2., 2., 2., 3., 3., 3., 3.];
/// An upright edge is taken to be this wide, so that one formula serves all.
const NARROWEST: f32 = 1.0 / 512.0;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Block {
    /// How much of each pixel is to the right of the edges.
    area: [f32; 16],
    /// What the edges add to every pixel of the same row in the blocks further right.
    carry: [f32; 16],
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
        (self.stride, self.width, self.bands) = (stride, width, (usize::MAX, 0));
    }

    /// With no branch on whether the block is new, which cannot be foreseen.
    #[inline(always)]
    fn block(&mut self, place: usize) -> &mut Block {
        let known = self.places[place];
        self.count += u32::from(known == 0);
        let number = std::hint::select_unpredictable(known == 0, self.count, known);
        self.places[place] = number;
        self.taken[place / 64] |= 1 << (place % 64);
        if number as usize >= self.blocks.len() {
            self.blocks.resize(number as usize + 256, Block::default());
        }
        &mut self.blocks[number as usize]
    }

    /// Both ends must be within the image or on its border. All sixteen pixels of a block are worked out at once.
    #[inline(always)]
    pub fn edge<S: Simd>(&mut self, simd: S, [x0, y0, x1, y1]: [f32; 4]) {
        if (y1 - y0).abs() < 1e-6 {
            return;
        }
        let (all, least, most) = (
            |value: f32| f32x16::splat(simd, value),
            |a: f32, b: f32| if a < b { a } else { b },
            |a: f32, b: f32| if a > b { a } else { b },
        );
        let (slope, top, bottom, last_place) = ((x1 - x0) / (y1 - y0), least(y0, y1), most(y0, y1), self.width / 4);
        let bands = (top as u32 as usize / 4, bottom as u32 as usize / 4);
        self.bands = (self.bands.0.min(bands.0), self.bands.1.max(bands.1));
        for band in bands.0..bands.1 + 1 {
            let y = (band as u32 * 4) as f32;
            let (enters, leaves) = (x0 + (most(top, y) - y0) * slope, x0 + (least(bottom, y + 4.0) - y0) * slope);
            let place_of = |x: f32| (x as u32 as usize / 4).min(last_place);
            let (first, last) = (place_of(least(enters, leaves)), place_of(most(enters, leaves)));
            // Where the edge is at the top and the bottom of each row, from its first end.
            let rows = f32x16::from_slice(simd, &ROWS) + (y - y0);
            let (low, high) = (all(top - y0), all(bottom - y0));
            let (upper, lower) = (rows.max(low).min(high), (rows + 1.0).max(low).min(high));
            let (drop, left) = ((lower - upper) * 1.0_f32.copysign(y1 - y0), (upper * slope).min(lower * slope));
            let width = ((lower - upper) * slope.abs()).max(all(NARROWEST));
            let rate = drop / width;
            for column in first..last + 1 {
                // The share of a pixel that is to the right of a point is how far its right side is, from 0 to 1.
                let far = f32x16::from_slice(simd, &COLUMNS) + ((column as u32 * 4 + 1) as f32 - x0) - left;
                let (near, one) = (far - width, all(1.0));
                let (most, least) = (far.max(all(0.0)).min(one), near.max(all(0.0)).min(one));
                let area = rate * ((most - least) * (most + least) * 0.5 + (far.max(one) - near.max(one)));
                let block = self.block(band * self.stride + column);
                (f32x16::from_slice(simd, &block.area) + area).store_slice(&mut block.area);
                (f32x16::from_slice(simd, &block.carry) + drop * f32::from(column == last))
                    .store_slice(&mut block.carry);
            }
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
    // Adding this to a small number rounds it, and leaves it in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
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
