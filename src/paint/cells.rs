//! The exact area that edges cut from each pixel, gathered in blocks of four by four. Only blocks that an edge
//! touches take any memory or time, and a bitmap gives them back in order, so nothing is ever sorted.

use super::FillRule;

/// By column and then row.
#[derive(Clone, Copy, Default)]
struct Block {
    /// How far edges run down within the pixel.
    drop: [[f32; 4]; 4],
    /// The part of that which is to the left of them, and so does not cover this pixel.
    left: [[f32; 4]; 4],
}

#[derive(Default)]
pub(super) struct Cells {
    /// For each place, row by row, the number of its block, counted from 1.
    places: Vec<u32>,
    /// A bit for each place that has a block.
    taken: Vec<u64>,
    /// Places in a row: a multiple of 64.
    stride: usize,
    /// The first and the last place that is taken.
    span: Option<(usize, usize)>,
    blocks: Vec<Block>,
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
        if self.span.take().is_some() {
            self.places.clear();
            self.taken.clear();
        }
        let count = self.places.len().max(stride * (height / 4 + 1));
        self.places.resize(count, 0);
        self.taken.resize(count / 64, 0);
        (self.stride, self.width) = (stride, width);
    }

    #[inline(always)]
    fn add(&mut self, x: usize, y: usize, drop: f32, middle: f32) {
        let place = y / 4 * self.stride + x / 4;
        if self.places[place] == 0 {
            self.blocks.push(Block::default());
            self.places[place] = self.blocks.len() as u32;
            self.taken[place / 64] |= 1 << (place % 64);
            self.span = Some(self.span.map_or((place, place), |(first, last)| (first.min(place), last.max(place))));
        }
        let block = &mut self.blocks[self.places[place] as usize - 1];
        block.drop[x % 4][y % 4] += drop;
        block.left[x % 4][y % 4] += drop * middle;
    }

    /// Both ends must be within the image or on its border.
    #[inline]
    pub fn edge(&mut self, from: (f32, f32), to: (f32, f32)) {
        let (sign, (mut x, mut y), end) = if from.1 < to.1 { (1.0, from, to) } else { (-1.0, to, from) };
        if y == end.1 {
            return;
        }
        let (slope, start) = ((end.0 - x) / (end.1 - y), (x, y));
        let (lowest, highest) = if x < end.0 { (x, end.0) } else { (end.0, x) };
        let mut row = whole(y);
        loop {
            let bottom = (row + 1) as f32;
            if bottom >= end.1 {
                return self.within_row(row as usize, x, end.0, (end.1 - y) * sign);
            }
            let next = start.0 + slope * (bottom - start.1);
            let next = if next < lowest { lowest } else if next > highest { highest } else { next };
            self.within_row(row as usize, x, next, (bottom - y) * sign);
            (x, y, row) = (next, bottom, row + 1);
        }
    }

    #[inline(always)]
    fn within_row(&mut self, row: usize, from: f32, to: f32, drop: f32) {
        let (left, right) = if from < to { (from, to) } else { (to, from) };
        let column = whole(left);
        let (start, end) = (left - column as f32, right - column as f32);
        if end <= 1.0 {
            return self.add(column as usize, row, drop, (start + end) * 0.5);
        }
        let (rate, last) = (drop / (right - left), whole(right));
        self.add(column as usize, row, rate * (1.0 - start), (1.0 + start) * 0.5);
        (column + 1..last).for_each(|column| self.add(column as usize, row, rate, 0.5));
        let rest = right - last as f32;
        self.add(last as usize, row, rate * rest, rest * 0.5);
    }

    /// Works out the coverage from left to right, and leaves the cells empty. `covers` gets the four rows of each
    /// column of the strips' edges.
    #[inline(always)]
    pub fn sweep(&mut self, rule: FillRule, strips: &mut Vec<Strip>, covers: &mut Vec<[u8; 4]>) {
        let Some((first, last)) = self.span.take() else { return };
        let words = self.stride / 64;
        for band in first / self.stride..=last / self.stride {
            let (mut winding, mut strip) = ([0.0_f32; 4], Strip { y: band as u32 * 4, x: 0, edge: 0, inside: 0 });
            for word in band * words..(band + 1) * words {
                let mut bits = std::mem::take(&mut self.taken[word]);
                while bits != 0 {
                    let place = word * 64 + bits.trailing_zeros() as usize;
                    bits &= bits - 1;
                    let block = &self.blocks[std::mem::take(&mut self.places[place]) as usize - 1];
                    let x = (place - band * self.stride) as u32 * 4;
                    if x > strip.x + strip.edge {
                        bridge(&mut strip, x, coverage(rule, [winding])[0], strips, covers);
                    }
                    let mut areas = [[0.0; 4]; 4];
                    for ((areas, drop), left) in areas.iter_mut().zip(&block.drop).zip(&block.left) {
                        winding = [0, 1, 2, 3].map(|row| winding[row] + drop[row]);
                        *areas = [0, 1, 2, 3].map(|row| winding[row] - left[row]);
                    }
                    covers.extend_from_slice(&coverage(rule, areas));
                    strip.edge += 4;
                }
            }
            let end = (self.width as u32).max(strip.x + strip.edge);
            bridge(&mut strip, end, coverage(rule, [winding])[0], strips, covers);
            strips.extend((strip.edge > 0).then_some(strip));
        }
        self.blocks.clear();
    }
}

/// Rounds down a number that is not negative, without the checks of a cast.
#[inline(always)]
fn whole(number: f32) -> i32 {
    let nearest = (number + 8_388_608.0).to_bits() as i32 & 0x7f_ffff;
    nearest - i32::from(nearest as f32 > number)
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
