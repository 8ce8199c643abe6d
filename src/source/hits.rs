//! What a search of a spatial index finds: a set of positions, which is read in ascending order.

use std::ops::Range;

const WORD_BITS: usize = u64::BITS as usize;
/// Up to one position in this many, sorting a list is quicker than clearing and reading a bitmap.
const LIST_SPARSITY: usize = 1024;

/// A short list while there are few, and then a bitmap. It takes about one bit for each possible position at most.
pub struct Hits {
    /// All positions are below this.
    count: usize,
    list: Vec<usize>,
    /// Empty while the list is in use.
    bitmap: Vec<u64>,
}

impl Hits {
    pub fn below(count: usize) -> Self {
        Self { count, list: Vec::new(), bitmap: Vec::new() }
    }

    #[inline]
    pub fn insert(&mut self, position: usize) {
        if position >= self.count {
            return;
        }
        if let Some(word) = self.bitmap.get_mut(position / WORD_BITS) {
            *word |= 1 << (position % WORD_BITS);
            return;
        }

        self.list.push(position);
        if self.list.len() > self.count / LIST_SPARSITY {
            self.switch_to_bitmap();
        }
    }

    /// Each position that any of them has, once. All are below `count`.
    pub fn union(count: usize, mut all: Vec<Self>) -> Self {
        if let [_] = all[..] {
            return all.remove(0);
        }

        let mut union = Self::below(count);
        all.into_iter().flatten().for_each(|position| union.insert(position));
        union
    }

    pub fn insert_range(&mut self, range: Range<usize>) {
        self.switch_to_bitmap();

        let end = range.end.min(self.count);
        let mut start = range.start;
        while start < end {
            let bit = start % WORD_BITS;
            let length = (WORD_BITS - bit).min(end - start);
            self.bitmap[start / WORD_BITS] |= u64::MAX >> (WORD_BITS - length) << bit;
            start += length;
        }
    }

    #[cold]
    fn switch_to_bitmap(&mut self) {
        self.bitmap.resize(self.count.div_ceil(WORD_BITS), 0);
        for position in std::mem::take(&mut self.list) {
            self.bitmap[position / WORD_BITS] |= 1 << (position % WORD_BITS);
        }
    }
}

impl IntoIterator for Hits {
    type Item = usize;
    type IntoIter = Ascending;

    fn into_iter(mut self) -> Ascending {
        self.list.sort_unstable();
        self.list.dedup();
        Ascending { list: self.list.into_iter(), words: self.bitmap.into_iter().enumerate(), word: 0, word_start: 0 }
    }
}

pub struct Ascending {
    list: std::vec::IntoIter<usize>,
    words: std::iter::Enumerate<std::vec::IntoIter<u64>>,
    /// The bits of the current word that are still to come, and the position of its lowest bit.
    word: u64,
    word_start: usize,
}

impl Iterator for Ascending {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        while self.word == 0 {
            let Some((index, word)) = self.words.next() else { return self.list.next() };
            self.word = word;
            self.word_start = index * WORD_BITS;
        }

        let bit = self.word.trailing_zeros() as usize;
        self.word &= self.word - 1;
        Some(self.word_start + bit)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn few_or_many_positions_come_once_each_in_ascending_order() {
        let mut random = fastrand::Rng::with_seed(1);
        for (inserted, range) in [(0, None), (50, None), (5000, None), (50, Some(63..193)), (0, Some(0..100_001))] {
            let mut hits = Hits::below(100_001);
            let mut expected = BTreeSet::new();
            for position in (0..inserted).flat_map(|_| [random.usize(..100_001); 2]) {
                hits.insert(position);
                expected.insert(position);
            }
            if let Some(range) = range {
                hits.insert_range(range.clone());
                expected.extend(range);
            }
            assert!(hits.into_iter().eq(expected));
        }
    }
}
