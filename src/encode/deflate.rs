//! Deflate for images that are mostly runs of one colour. A general compressor indexes every byte that it passes;
//! this one looks only where a run ends.

use super::huffman::{Bits, Code, codes};

const WINDOW: usize = 32_768;
const LONGEST: usize = 258;
const END_OF_BLOCK: usize = 256;
const HASH_BITS: u32 = 12;
/// The symbol for distances that literals have, which is written as nothing.
const NO_DISTANCE: usize = 31;

/// A literal, or a length from 256 up; and a distance's symbol with its extra bits.
#[derive(Clone, Copy, Default)]
struct Token {
    what: u16,
    distance: u8,
    extra: u16,
}

#[derive(Default)]
pub struct Deflater {
    tokens: Vec<Token>,
}

impl Deflater {
    /// Makes a zlib stream of `data` at the start of `room`, and returns its length.
    pub fn compress(&mut self, data: &[u8], room: &mut Vec<u8>) -> usize {
        self.find_matches(data);
        let tokens = &self.tokens;
        room.resize(room.len().max(tokens.len() * 6 + 1024), 0);
        let mut bits = Bits::new(room);
        bits.put(0x0178_u32, 16);
        write_block(tokens, &mut bits);
        let length = bits.finish();
        room[length..length + 4].copy_from_slice(&libdeflater::adler32(data).to_be_bytes());
        length + 4
    }

    fn find_matches(&mut self, data: &[u8]) {
        let literal = |byte: u8| Token { what: byte.into(), distance: NO_DISTANCE as u8, extra: 0 };
        let (mut seen, mut at) = ([0_u16; 1 << HASH_BITS], data.len().min(1));
        let mut tokens = std::mem::take(&mut self.tokens);
        tokens.clear();
        tokens.extend(data.first().copied().map(literal));
        while let Some(&[before, ref next @ ..]) = data[at.saturating_sub(1)..].first_chunk::<5>() {
            let word = u32::from_le_bytes(*next);
            // By the hash of four bytes, the low bits of where they were last seen.
            let slot = &mut seen[(word.wrapping_mul(0x9e37_79b1) >> (32 - HASH_BITS)) as usize];
            let back = usize::from((at as u16).wrapping_sub(std::mem::replace(slot, at as u16)));
            let (length, distance) = if word == word.rotate_left(8) {
                if before != next[0] {
                    tokens.push(literal(next[0]));
                    at += 1;
                }
                (common_length(data, at - 1, at), 1)
            } else if back.wrapping_sub(1) < WINDOW.min(at)
                && data[at - back..].first_chunk() == Some(next)
                && let length = common_length(data, at - back, at)
                && is_varied(&data[at..at + length])
            {
                (length, back)
            } else {
                tokens.push(literal(next[0]));
                at += 1;
                continue;
            };
            let (symbol, extra) = split(distance as u32 - 1, 1);
            tokens.push(Token { what: (length + 253) as u16, distance: symbol as u8, extra: extra as u16 });
            at += length;
        }
        tokens.extend(data[at..].iter().copied().map(literal));
        self.tokens = tokens;
    }
}

/// Whether the bytes change so often that a copy of them is shorter than their runs are.
#[inline(always)]
fn is_varied(bytes: &[u8]) -> bool {
    bytes.iter().zip(&bytes[1..]).map(|(byte, next)| u16::from(byte != next)).sum::<u16>() >= 3
}

/// For how many bytes `data` reads the same from both places.
#[inline(always)]
fn common_length(data: &[u8], from: usize, at: usize) -> usize {
    let later = &data[at..data.len().min(at + LONGEST)];
    let earlier = &data[from..from + later.len()];
    let mut length = 0;
    for (first, second) in earlier.as_chunks::<16>().0.iter().zip(later.as_chunks::<16>().0) {
        let differing = u128::from_le_bytes(*first) ^ u128::from_le_bytes(*second);
        if differing != 0 {
            return length + differing.trailing_zeros() as usize / 8;
        }
        length += 16;
    }
    length + earlier[length..].iter().zip(&later[length..]).take_while(|pair| pair.0 == pair.1).count()
}

/// A number as a symbol, which tells its size and the `kept` bits after its highest, and its other bits.
#[inline(always)]
fn split(number: u32, kept: u32) -> (u32, u32) {
    let extra = (number | 1 << kept).ilog2() - kept;
    ((extra << kept) + (number >> extra), number & ((1 << extra) - 1))
}

fn extra_bits(symbol: u32, kept: u32) -> u32 {
    (symbol >> kept).saturating_sub(1)
}

/// The symbol for a token's `what`, and its extra bits.
fn spelled(what: usize) -> (usize, Code) {
    match what {
        ..256 => (what, (0, 0)),
        511 => (285, (0, 0)),
        _ => {
            let (symbol, extra) = split(what as u32 - 256, 2);
            (257 + symbol as usize, (extra, extra_bits(symbol, 2)))
        }
    }
}

fn write_block(tokens: &[Token], bits: &mut Bits<'_>) {
    let (mut whats, mut distances) = ([0; 512], [0; 32]);
    for token in tokens {
        whats[usize::from(token.what) % 512] += 1;
        distances[usize::from(token.distance) % 32] += 1;
    }
    distances[NO_DISTANCE] = 0;
    let mut symbols = [0; 286];
    symbols[END_OF_BLOCK] = 1;
    whats.iter().enumerate().for_each(|(what, count)| symbols[spelled(what).0] += count);
    let (symbols, distances) = (codes(&symbols, 15), codes(&distances, 15));
    write_header(&symbols, &distances[..30], bits);
    let whats: [Code; 512] = std::array::from_fn(|what| {
        let (symbol, extra) = spelled(what);
        (symbols[symbol].0 | extra.0 << symbols[symbol].1, symbols[symbol].1 + extra.1)
    });
    let widths: [u32; 32] =
        std::array::from_fn(|it| if it < 30 { distances[it].1 + extra_bits(it as u32, 1) } else { 0 });
    for token in tokens {
        let (what, symbol) = (whats[usize::from(token.what) % 512], usize::from(token.distance) % 32);
        let distance = distances[symbol].0 | u32::from(token.extra) << distances[symbol].1;
        bits.put(u64::from(what.0) | u64::from(distance) << what.1, what.1 + widths[symbol]);
    }
    bits.put(symbols[END_OF_BLOCK].0, symbols[END_OF_BLOCK].1);
}

/// Starts the last block, which has codes of its own.
fn write_header(symbols: &[Code], distances: &[Code], bits: &mut Bits<'_>) {
    const ORDER: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
    let used = |codes: &[Code]| codes.iter().rposition(|code| code.1 > 0).map_or(1, |last| last + 1);
    let (symbols, distances) = (&symbols[..used(symbols)], &distances[..used(distances)]);
    let lengths: Vec<u32> = symbols.iter().chain(distances).map(|code| code.1).collect();
    let mut steps: Vec<(usize, Code)> = Vec::with_capacity(lengths.len());
    for same in lengths.chunk_by(|first, second| first == second) {
        let mut left = same.len() as u32;
        while left > 0 {
            let (taken, step) = match (same[0], left) {
                (0, 11..) => (left.min(138), (18, (left.min(138) - 11, 7))),
                (0, 3..) => (left, (17, (left - 3, 3))),
                (_, 3..) if left < same.len() as u32 => (left.min(6), (16, (left.min(6) - 3, 2))),
                (length, _) => (1, (length as usize, (0, 0))),
            };
            steps.push(step);
            left -= taken;
        }
    }
    let mut counts = [0; 19];
    steps.iter().for_each(|step| counts[step.0] += 1);
    let own = codes(&counts, 7);
    bits.put(0b101_u32, 3);
    bits.put(symbols.len() as u32 - 257, 5);
    bits.put(distances.len() as u32 - 1, 5);
    bits.put(ORDER.len() as u32 - 4, 4);
    ORDER.iter().for_each(|&step| bits.put(own[step].1, 3));
    steps.iter().for_each(|&(step, extra)| bits.put(own[step].0 | extra.0 << own[step].1, own[step].1 + extra.1));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn round_trip(data: &[u8]) -> usize {
        let (mut packed, mut unpacked) = (Vec::new(), vec![0; data.len()]);
        let length = Deflater::default().compress(data, &mut packed);
        let read = libdeflater::Decompressor::new().zlib_decompress(&packed[..length], &mut unpacked);
        assert!(read == Ok(data.len()) && unpacked == data, "{read:?} of {} bytes", data.len());
        length
    }

    #[test]
    fn any_mix_of_runs_copies_and_noise_unpacks_to_itself() {
        let mut random = fastrand::Rng::with_seed(1);
        for size in (0..300).chain([5_000, 70_000, 300_000]) {
            let mut data = Vec::new();
            while data.len() < size {
                let (length, from) = (1 + (random.usize(..600) >> random.u32(..9)), random.usize(..=data.len()));
                match random.u8(..3) {
                    0 => data.extend(std::iter::repeat_n(random.u8(..4), length)),
                    1 => data.extend_from_within(from..data.len().min(from + length)),
                    _ => data.extend((0..length.min(20)).map(|_| random.u8(..))),
                }
            }
            round_trip(&data[..size]);
        }
    }

    #[test]
    fn counts_that_would_need_codes_of_more_than_15_bits_are_written() {
        let mut data: Vec<u8> = (0..18).flat_map(|byte| std::iter::repeat_n(byte, 1 << byte)).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut data);
        round_trip(&data);
    }

    #[test]
    fn a_long_run_takes_two_bits_for_each_258_bytes() {
        assert!(round_trip(&[7; 258 * 400]) < 100 + 30);
    }
}
