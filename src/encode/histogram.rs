//! The distinct colours of an image, how often each occurs, and which one each pixel has.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u32x16};

use crate::paint::{LEVEL, Pixel, Window};

#[derive(Clone, Copy)]
pub struct Entry {
    pub color: Pixel,
    pub count: u32,
    /// The length of its longest run.
    pub longest: u32,
}

#[derive(Default)]
pub struct Histogram {
    pub entries: Vec<Entry>,
    /// The pixels in order, as runs: the colour's place in `entries`, and a length. A run ends with its row.
    pub runs: Vec<(u32, u32)>,
    /// A bit for each pixel that ends a run. Each row starts a new word.
    ends: Vec<u64>,
    /// An open hash table of colours and their places, counted from 1.
    table: Vec<(Pixel, u32)>,
}

impl Histogram {
    pub fn count(&mut self, window: Window<'_>) {
        self.entries.clear();
        self.runs.clear();
        self.table.clear();
        self.table.resize(1 << 11, (Pixel::CLEAR, 0));
        self.ends.clear();
        dispatch!(*LEVEL, simd => for row in window.rows() {
            mark_ends(simd, bytemuck::cast_slice(row), &mut self.ends);
        });
        let (ends, mut runs) = (std::mem::take(&mut self.ends), std::mem::take(&mut self.runs));
        for (row, words) in window.rows().zip(ends.chunks(window.width.div_ceil(64).max(1) as usize)) {
            let mut start = 0;
            for (&(mut word), first) in words.iter().zip((0..).step_by(64)) {
                while word != 0 {
                    let end = first + word.trailing_zeros() as usize + 1;
                    let (color, length) = (row[start], end - start);
                    let place = self.place(color);
                    let entry = &mut self.entries[place as usize];
                    entry.count += length as u32;
                    entry.longest = entry.longest.max(length as u32);
                    runs.push((place, length as u32));
                    (start, word) = (end, word & (word - 1));
                }
            }
        }
        (self.ends, self.runs) = (ends, runs);
    }

    #[inline]
    fn slot(&self, color: Pixel) -> usize {
        let mask = self.table.len() - 1;
        let mut slot = (u64::from(color.0).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize & mask;
        while (self.table[slot].0 != color) & (self.table[slot].1 != 0) {
            slot = (slot + 1) & mask;
        }
        slot
    }

    #[inline]
    fn place(&mut self, color: Pixel) -> u32 {
        let slot = self.slot(color);
        if self.table[slot].1 != 0 {
            return self.table[slot].1 - 1;
        }
        self.entries.push(Entry { color, count: 0, longest: 0 });
        self.table[slot] = (color, self.entries.len() as u32);
        if self.entries.len() * 4 > self.table.len() {
            self.grow();
        }
        self.entries.len() as u32 - 1
    }

    #[cold]
    fn grow(&mut self) {
        let size = self.table.len() * 4;
        self.table.clear();
        self.table.resize(size, (Pixel::CLEAR, 0));
        for place in 0..self.entries.len() {
            let slot = self.slot(self.entries[place].color);
            self.table[slot] = (self.entries[place].color, place as u32 + 1);
        }
    }
}

/// Has no branch that depends on a pixel, so that the processor fetches many rows from memory at once.
#[inline(always)]
fn mark_ends<S: Simd>(simd: S, row: &[u32], ends: &mut Vec<u64>) {
    for first in (0..row.len()).step_by(64) {
        let (rest, mut word) = (&row[first..], 0);
        let mut padded = [0; 65];
        let pixels = match rest.first_chunk::<65>() {
            Some(pixels) => pixels,
            None => {
                padded[..rest.len()].copy_from_slice(rest);
                padded[rest.len()..].fill(!rest[rest.len() - 1]);
                &padded
            }
        };
        for at in [0, 16, 32, 48] {
            let same = u32x16::from_slice(simd, &pixels[at..at + 16])
                .simd_eq(u32x16::from_slice(simd, &pixels[at + 1..at + 17]));
            word |= same.to_bitmask() << at;
        }
        ends.push(!word);
    }
}
