//! Damaging good input in the ways that parsers trip over.

use std::fmt;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::runner::check;

const EXTREME_NUMBERS: &[&str] = &[
    "0",
    "-1",
    "1e308",
    "-1e308",
    "1e-308",
    "4294967296",
    "9223372036854775807",
    "-9223372036854775808",
    "65536",
    "nan",
    "inf",
    "0.001",
    "1e9",
];
const SPECIAL_TOKENS: &[&str] = &[
    "é",
    "\u{202e}",
    "\u{10ffff}",
    "(",
    ")",
    "[",
    "]",
    "'",
    "\"",
    "<",
    ">",
    "&",
    "&#0;",
    "\\",
    "%",
    "%00",
    ",",
    "@",
    "/",
    "-",
    ".",
    "=",
    " ",
];
/// Zero, -1, the largest `i32`, and the upper half of an infinite `f64`.
const EXTREME_WORDS: &[[u8; 4]] = &[[0; 4], [255; 4], [255, 255, 255, 127], [0, 0, 240, 127]];
/// Most edits affect fewer bytes than this.
const MAX_EDIT_LENGTH: usize = 12;

/// A change at some position of the input.
#[derive(Clone, Debug)]
enum Edit {
    Delete {
        length: usize,
    },
    Truncate,
    Insert(&'static str),
    Repeat {
        length: usize,
        times: usize,
    },
    /// Replaces `length` bytes with a piece of one of the samples.
    Splice {
        length: usize,
        sample: Index,
        from: Index,
        taken: usize,
    },
    Overwrite(Vec<u8>),
    /// Replaces the next number. That keeps the syntax, and so reaches the code behind the parser.
    ReplaceNumber(&'static str),
}

fn edit() -> impl Strategy<Value = Edit> {
    prop_oneof![
        1 => (0..MAX_EDIT_LENGTH).prop_map(|length| Edit::Delete { length }),
        1 => Just(Edit::Truncate),
        1 => select([EXTREME_NUMBERS, SPECIAL_TOKENS].concat()).prop_map(Edit::Insert),
        1 => (0..MAX_EDIT_LENGTH, 1..300_usize).prop_map(|(length, times)| Edit::Repeat { length, times }),
        1 => (0..MAX_EDIT_LENGTH, any::<Index>(), any::<Index>(), 0..60_usize)
            .prop_map(|(length, sample, from, taken)| Edit::Splice { length, sample, from, taken }),
        1 => vec(any::<u8>(), 0..MAX_EDIT_LENGTH).prop_map(Edit::Overwrite),
        1 => select(EXTREME_WORDS).prop_map(|word| Edit::Overwrite(word.to_vec())),
        1 => any::<u8>().prop_map(|byte| Edit::Overwrite(vec![byte])),
        4 => select(EXTREME_NUMBERS).prop_map(Edit::ReplaceNumber),
    ]
}

impl Edit {
    fn apply(self, bytes: &mut Vec<u8>, at: usize, samples: &[&[u8]]) {
        let next = |length: usize| at..(at + length).min(bytes.len());
        let (range, replacement) = match self {
            Self::Delete { length } => (next(length), Vec::new()),
            Self::Truncate => (at..bytes.len(), Vec::new()),
            Self::Insert(token) => (at..at, token.into()),
            Self::Repeat { length, times } => (at..at, bytes[next(length)].repeat(times)),
            Self::Splice { length, sample, from, taken } => {
                let sample = sample.get(samples);
                let tail = &sample[from.index(sample.len() + 1)..];
                (next(length), tail[..taken.min(tail.len())].to_vec())
            }
            Self::Overwrite(new) => (next(new.len()), new),
            Self::ReplaceNumber(number) => {
                let is_numeric = |byte: &u8| byte.is_ascii_digit() || *byte == b'.';
                let start = at + bytes[at..].iter().take_while(|byte| !is_numeric(byte)).count();
                let length = bytes[start..].iter().take_while(|byte| is_numeric(byte)).count();
                (start..start + length, number.into())
            }
        };
        bytes.splice(range, replacement);
    }
}

/// Bytes that a failure report prints as escaped text.
struct Damaged(Vec<u8>);

impl fmt::Debug for Damaged {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.0.escape_ascii())
    }
}

#[cfg(fuzzing)]
pub fn dictionary() -> impl Iterator<Item = &'static [u8]> {
    let texts = EXTREME_NUMBERS.iter().chain(SPECIAL_TOKENS).map(|text| text.as_bytes());
    texts.chain(EXTREME_WORDS.iter().map(|word| &word[..]))
}

/// Gives `parse` damaged copies of the samples. It must not panic.
pub fn fuzz(cases: u32, samples: &[impl AsRef<[u8]>], parse: impl Fn(&[u8])) {
    if let Some(path) = std::env::var_os("FUZZ_INPUT") {
        return parse(&std::fs::read(path).unwrap());
    }

    let samples: Vec<&[u8]> = samples.iter().map(AsRef::as_ref).collect();
    #[cfg(fuzzing)]
    super::guided::run(&samples, &parse);

    let edits = vec((any::<Index>(), edit()), 1..4);

    let inputs = (any::<Index>(), edits).prop_map(|(sample, edits)| {
        let mut bytes = sample.get(&samples).to_vec();
        for (position, edit) in edits {
            let at = position.index(bytes.len() + 1);
            edit.apply(&mut bytes, at, &samples);
        }
        Damaged(bytes)
    });
    check(cases, inputs, |input| parse(&input.0));
}
