//! The distinct colours of an image, how often each occurs, and the image as runs of them.

use std::hint::select_unpredictable;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u32x16};

use crate::paint::{LEVEL, Pixel, Window};

const WORD_BITS: usize = u64::BITS as usize;

/// The hash table's size is a power of two, and at least this many times the number of colours.
const SLOTS_PER_COLOR: usize = 4;
/// The table starts with half a slot for each run, within these bounds.
const MIN_SLOTS: usize = 1 << 11;
const MAX_INITIAL_SLOTS: usize = 1 << 15;
/// 2⁶⁴ divided by the golden ratio.
const HASH_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Copy, Default)]
pub struct Entry {
    pub color: Pixel,
    pub count: u32,
    pub longest_run: u32,
}

/// Pixels of one colour. A run ends with its row.
#[derive(Clone, Copy, Default)]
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
        self.run_ends.clear();
        dispatch!(*LEVEL, simd => for row in window.rows() {
            mark_run_ends(simd, bytemuck::cast_slice(row), &mut self.run_ends);
        });

        let run_count: usize = self.run_ends.iter().map(|word| word.count_ones() as usize).sum();
        self.runs.resize(run_count, Run::default());
        self.entries.clear();
        rebuild(&mut self.table, (run_count / 2).next_power_of_two().clamp(MIN_SLOTS, MAX_INITIAL_SLOTS), &[]);

        let mut color_count = 0;
        let mut runs = self.runs.iter_mut();
        let words_per_row = (window.width as usize).div_ceil(WORD_BITS).max(1);

        for (row, words) in window.rows().zip(self.run_ends.chunks(words_per_row)) {
            // With room for a whole row of new colours, the loop below needs no branch for a new one.
            let most_colors = color_count + row.len();
            self.entries.resize(self.entries.len().max(most_colors), Entry::default());
            if most_colors * SLOTS_PER_COLOR > self.table.len() {
                let size = (2 * most_colors * SLOTS_PER_COLOR).next_power_of_two();
                rebuild(&mut self.table, size, &self.entries[..color_count]);
            }

            let table = &mut self.table[..];
            let entries = &mut self.entries[..];
            let mut start = 0;
            for (&(mut word), first_column) in words.iter().zip((0..).step_by(WORD_BITS)) {
                while word != 0
                    && let Some(run) = runs.next()
                {
                    let end = first_column + word.trailing_zeros() as usize + 1;
                    word &= word - 1;

                    let color = row[start];
                    let slot = probe(table, color);
                    let is_new = slot.number == 0;
                    color_count += usize::from(is_new);
                    *slot = Slot { color, number: select_unpredictable(is_new, color_count as u32, slot.number) };

                    *run = Run { entry: slot.number - 1, length: (end - start) as u32 };
                    let entry = &mut entries[run.entry as usize];
                    *entry = Entry {
                        color,
                        count: entry.count + run.length,
                        longest_run: entry.longest_run.max(run.length),
                    };
                    start = end;
                }
            }
        }
        self.entries.truncate(color_count);
    }
}

/// The slot that has the colour, or the empty one where it belongs.
#[inline(always)]
fn probe(table: &mut [Slot], color: Pixel) -> &mut Slot {
    let mask = table.len() - 1;
    let mut index = (u64::from(color.0).wrapping_mul(HASH_MULTIPLIER) >> 32) as usize & mask;
    // One branch tests both whether the slot is taken and whether its colour differs.
    while (table[index].color.0 ^ color.0).min(table[index].number) != 0 {
        index = (index + 1) & mask;
    }
    &mut table[index]
}

fn rebuild(table: &mut Vec<Slot>, size: usize, entries: &[Entry]) {
    table.clear();
    table.resize(size, Slot::default());
    for (&Entry { color, .. }, number) in entries.iter().zip(1..) {
        *probe(table, color) = Slot { color, number };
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
