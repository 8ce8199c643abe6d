//! Puts the ids that a spatial index gives into drawing order, in a few bits for each where they are dense.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::budget::Reservation;
use crate::error::Result;

const IDS_PER_WORD: i64 = u64::BITS as i64;
/// A key and a word, in a tree whose nodes may be half empty.
const BYTES_PER_WORD: usize = 32;

#[derive(Default)]
pub struct IdSet {
    /// A bitmap without its empty words.
    words: BTreeMap<i64, u64>,
    reservation: Reservation,
}

impl IdSet {
    pub fn insert(&mut self, id: i64) -> Result<()> {
        *self.words.entry(id.div_euclid(IDS_PER_WORD)).or_default() |= 1 << id.rem_euclid(IDS_PER_WORD);
        self.reservation.ensure(self.words.len() * BYTES_PER_WORD, "the ids of the features in view")
    }

    /// In ascending order.
    pub fn iter(&self) -> impl Iterator<Item = i64> {
        self.words.iter().flat_map(|(&position, &word)| {
            (0..IDS_PER_WORD).filter(move |bit| word >> bit & 1 == 1).map(move |bit| position * IDS_PER_WORD + bit)
        })
    }

    /// The runs of consecutive ids, in ascending order.
    pub fn runs(&self) -> impl Iterator<Item = RangeInclusive<i64>> {
        let mut ids = self.iter().peekable();
        std::iter::from_fn(move || {
            let first = ids.next()?;
            let mut last = first;
            while let Some(next) = ids.next_if(|&next| next - 1 == last) {
                last = next;
            }
            Some(first..=last)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_come_out_in_ascending_runs() {
        let mut ids = IdSet::default();
        for id in [64, i64::MAX, -1, 63, 0, 7, i64::MIN, 65, 7] {
            ids.insert(id).unwrap();
        }
        let expected = [i64::MIN..=i64::MIN, -1..=0, 7..=7, 63..=65, i64::MAX..=i64::MAX];
        assert_eq!(ids.runs().collect::<Vec<_>>(), expected);
    }
}
