//! The distinct colours of an image, how often each occurs, and which one each pixel has.

use crate::paint::{Pixel, Window};

#[derive(Clone, Copy)]
pub struct Entry {
    pub color: Pixel,
    pub count: u32,
    /// Whether the colour fills some stretch of a row, and so is a style's own and not a blend.
    pub flat: bool,
}

#[derive(Default)]
pub struct Histogram {
    pub entries: Vec<Entry>,
    /// The pixels in order, as runs: the colour's place in `entries`, and a length. A run ends with its row.
    pub runs: Vec<(u32, u32)>,
    /// An open hash table of colours and their places, counted from 1.
    table: Vec<(Pixel, u32)>,
}

const FLAT_RUN: usize = 8;

impl Histogram {
    pub fn count(&mut self, window: Window<'_>) {
        self.entries.clear();
        self.runs.clear();
        self.table.clear();
        self.table.resize(1 << 11, (Pixel::CLEAR, 0));
        for mut row in window.rows() {
            while let Some(&color) = row.first() {
                let length = run_length(row);
                let place = self.place(color);
                let entry = &mut self.entries[place as usize];
                entry.count += length as u32;
                entry.flat |= length >= FLAT_RUN;
                self.runs.push((place, length as u32));
                row = &row[length..];
            }
        }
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
        self.entries.push(Entry { color, count: 0, flat: false });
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

/// How many pixels at the start are like the first. Compares sixteen at once, which the compiler turns into SIMD.
#[inline]
fn run_length(row: &[Pixel]) -> usize {
    if row.get(1) != Some(&row[0]) {
        return 1;
    }
    let same = |block: &&[Pixel; 16]| block.iter().fold(0, |differs, pixel| differs | (pixel.0 ^ row[0].0)) == 0;
    let blocks = row.as_chunks().0.iter().take_while(same).count() * 16;
    blocks + row[blocks..].iter().take_while(|&&pixel| pixel == row[0]).count()
}
