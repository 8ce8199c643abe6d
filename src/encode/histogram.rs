//! The distinct colours of an image, how often each occurs, and the image as runs of them.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u32x16};

use crate::paint::{LEVEL, Pixel, Window};

const WORD_BITS: usize = u64::BITS as usize;

/// The hash table's size is a power of two, and at least this many times the number of colours.
const SLOTS_PER_COLOR: usize = 4;
const INITIAL_SLOTS: usize = 1 << 11;
const GROWTH_FACTOR: usize = 4;
/// 2⁶⁴ divided by the golden ratio.
const HASH_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Copy)]
pub struct Entry {
    pub color: Pixel,
    pub count: u32,
    pub longest_run: u32,
}

/// Pixels of one colour. A run ends with its row.
#[derive(Clone, Copy)]
pub struct Run {
    /// The index of the colour's entry.
    pub entry: u32,
    pub length: u32,
}

#[derive(Clone, Copy, Default)]
struct Slot {
    color: Pixel,
    /// The index of the colour's entry plus one, or 0 if the slot is empty.
    number: u32,
}

#[derive(Default)]
pub struct Histogram {
    pub entries: Vec<Entry>,
    /// All pixels, in order.
    pub runs: Vec<Run>,
    /// A bit for each pixel, set if it ends a run. Each row starts a new word.
    run_ends: Vec<u64>,
    /// A hash table with linear probing.
    table: Vec<Slot>,
}

impl Histogram {
    /// Replaces the histogram with that of `window`.
    pub fn count(&mut self, window: Window<'_>) {
        self.entries.clear();
        self.runs.clear();
        self.run_ends.clear();
        self.table.clear();
        self.table.resize(INITIAL_SLOTS, Slot::default());

        dispatch!(*LEVEL, simd => for row in window.rows() {
            mark_run_ends(simd, bytemuck::cast_slice(row), &mut self.run_ends);
        });

        let run_ends = std::mem::take(&mut self.run_ends);
        let mut runs = std::mem::take(&mut self.runs);
        let words_per_row = (window.width as usize).div_ceil(WORD_BITS).max(1);

        for (row, words) in window.rows().zip(run_ends.chunks(words_per_row)) {
            let mut start = 0;
            for (&(mut word), first_column) in words.iter().zip((0..).step_by(WORD_BITS)) {
                while word != 0 {
                    let end = first_column + word.trailing_zeros() as usize + 1;
                    word &= word - 1;

                    let run = Run { entry: self.find_or_insert(row[start]), length: (end - start) as u32 };
                    let entry = &mut self.entries[run.entry as usize];
                    entry.count += run.length;
                    entry.longest_run = entry.longest_run.max(run.length);
                    runs.push(run);
                    start = end;
                }
            }
        }

        self.run_ends = run_ends;
        self.runs = runs;
    }

    /// The slot that has the colour, or the empty one where it belongs.
    #[inline]
    fn probe(&self, color: Pixel) -> usize {
        let mask = self.table.len() - 1;
        let mut slot = (u64::from(color.0).wrapping_mul(HASH_MULTIPLIER) >> 32) as usize & mask;
        while (self.table[slot].color != color) & (self.table[slot].number != 0) {
            slot = (slot + 1) & mask;
        }
        slot
    }

    /// The index of the colour's entry.
    #[inline]
    fn find_or_insert(&mut self, color: Pixel) -> u32 {
        let slot = self.probe(color);
        if self.table[slot].number != 0 {
            return self.table[slot].number - 1;
        }

        self.entries.push(Entry { color, count: 0, longest_run: 0 });
        self.table[slot] = Slot { color, number: self.entries.len() as u32 };
        if self.entries.len() * SLOTS_PER_COLOR > self.table.len() {
            self.grow();
        }
        self.entries.len() as u32 - 1
    }

    #[cold]
    fn grow(&mut self) {
        let size = self.table.len() * GROWTH_FACTOR;
        self.table.clear();
        self.table.resize(size, Slot::default());

        for index in 0..self.entries.len() {
            let color = self.entries[index].color;
            let slot = self.probe(color);
            self.table[slot] = Slot { color, number: index as u32 + 1 };
        }
    }
}

/// Compares each pixel with the next. No branch depends on a pixel, so the processor fetches many rows at once.
#[inline(always)]
fn mark_run_ends<S: Simd>(simd: S, row: &[u32], run_ends: &mut Vec<u64>) {
    for first_column in (0..row.len()).step_by(WORD_BITS) {
        let rest = &row[first_column..];
        let mut padded = [0; WORD_BITS + 1];
        let pixels = match rest.first_chunk::<{ WORD_BITS + 1 }>() {
            Some(pixels) => pixels,
            None => {
                // The padding differs from the last pixel, which ends that pixel's run.
                padded[..rest.len()].copy_from_slice(rest);
                padded[rest.len()..].fill(!rest[rest.len() - 1]);
                &padded
            }
        };

        let mut equals_next = 0;
        for offset in [0, 16, 32, 48] {
            let these = u32x16::from_slice(simd, &pixels[offset..offset + 16]);
            let next = u32x16::from_slice(simd, &pixels[offset + 1..offset + 17]);
            equals_next |= these.simd_eq(next).to_bitmask() << offset;
        }
        run_ends.push(!equals_next);
    }
}
