//! Damaging good input in the ways that parsers trip over.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use fastrand::Rng;

const WORDS: &str = "0|-1|1e308|-1e308|1e-308|4294967296|9223372036854775807|-9223372036854775808|65536|nan|inf|0.001|1e9|é|\
    \u{202e}|\u{10ffff}|(|)|[|]|'|\"|<|>|&|&#0;|\\|%|%00|,|@|/|-|.|=| ";

fn mutate(bytes: &mut Vec<u8>, others: &[Vec<u8>], dice: &mut Rng) {
    let at = dice.usize(..=bytes.len());
    let end = (at + dice.usize(..12)).min(bytes.len());
    let (word, other) =
        (dice.choice(WORDS.split('|').collect::<Vec<_>>()).unwrap().as_bytes(), dice.choice(others).unwrap());
    let is_numeric = |byte: &u8| byte.is_ascii_digit() || *byte == b'.';
    let (range, new) = match dice.u8(..12) {
        0 => (at..end, Vec::new()),
        1 => (at..bytes.len(), Vec::new()),
        2 => (at..at, word.to_vec()),
        3 => (at..at, bytes[at..end].repeat(dice.usize(1..300))),
        4 => (at..end, other[dice.usize(..=other.len())..].iter().take(dice.usize(..60)).copied().collect()),
        5 => (at..end, (at..end).map(|_| dice.u8(..)).collect()),
        6 => (
            at..end.min(at + 4),
            dice.choice([[0; 4], [255; 4], [255, 255, 255, 127], [0, 0, 240, 127]]).unwrap().to_vec(),
        ),
        7 => (at..end.min(at + 1), vec![dice.u8(..)]),
        // The next number becomes an extreme one, which keeps the syntax and so reaches what comes after the parser.
        _ => {
            let start = at + bytes[at..].iter().take_while(|byte| !is_numeric(byte)).count();
            let number = WORDS.split('|').nth(dice.usize(..13)).unwrap();
            (start..start + bytes[start..].iter().take_while(|byte| is_numeric(byte)).count(), number.into())
        }
    };
    bytes.splice(range, new);
}

/// Gives `parse` damaged copies of the samples. It must not panic.
pub fn fuzz(rounds: u32, samples: &[impl AsRef<[u8]>], parse: impl Fn(&[u8])) {
    let number = |name: &str| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let (mut dice, seconds) = (Rng::with_seed(number("FUZZ_SEED").unwrap_or(1)), number("FUZZ_SECONDS"));
    let (samples, started): (Vec<_>, _) =
        (samples.iter().map(|sample| sample.as_ref().to_vec()).collect(), Instant::now());
    let (mut tried, mut findings) = (0, Vec::new());
    while findings.len() < 20 && seconds.map_or(tried < rounds, |seconds| started.elapsed().as_secs() < seconds) {
        let mut input = dice.choice(&samples).unwrap().clone();
        (0..dice.u8(1..4)).for_each(|_| mutate(&mut input, &samples, &mut dice));
        if catch_unwind(AssertUnwindSafe(|| parse(&input))).is_err() {
            findings.push(input.escape_ascii().to_string());
        }
        tried += 1;
    }
    println!("{tried} inputs");
    assert!(findings.is_empty(), "{}", findings.join("\n\n"));
}
