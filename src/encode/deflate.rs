//! Deflate (RFC 1951) for images that are mostly runs of one colour.
//!
//! A general compressor indexes every byte that it passes. This one looks for a match only where a run ends.

use super::huffman::{BitWriter, Code, MAX_CODE_LENGTH, build_codes};

/// Deflate with a window of 32 KiB, in the order of writing.
pub const ZLIB_HEADER: u16 = u16::from_le_bytes([0x78, 0x01]);
const LAST_BLOCK_WITH_DYNAMIC_CODES: Code = Code::new(0b101, 3);

const MAX_DISTANCE: usize = 32_768;
const MIN_MATCH: usize = 3;
const MAX_MATCH: usize = 258;

/// One alphabet has the literal bytes, the end of the block, and the lengths of matches.
const LITERALS: usize = 256;
pub const END_OF_BLOCK: usize = 256;
pub const FIRST_LENGTH_SYMBOL: usize = 257;
pub const MAX_MATCH_SYMBOL: usize = 285;
pub const LITERAL_LENGTH_SYMBOLS: usize = 286;
pub const DISTANCE_SYMBOLS: usize = 30;

/// How many bits after its highest the symbol of a length or of a distance tells. The rest are extra bits.
pub const LENGTH_PRECISION: u32 = 2;
pub const DISTANCE_PRECISION: u32 = 1;

/// The symbols in which a block's header gives the lengths of its codes, besides those lengths themselves.
pub const REPEAT_PREVIOUS: usize = 16;
pub const REPEAT_ZERO: usize = 17;
pub const REPEAT_ZERO_LONG: usize = 18;
pub const HEADER_SYMBOL_ORDER: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
const MAX_HEADER_CODE_LENGTH: usize = 7;

/// The sizes of the tables that tokens index. With powers of two, a mask does the work of a bounds check.
const TOKEN_VALUES: usize = 512;
const TOKEN_DISTANCES: usize = 32;
/// The distance symbol of a literal. Its code is empty, so literals and matches are written without a branch.
const NO_DISTANCE: usize = TOKEN_DISTANCES - 1;

const MAX_BYTES_PER_TOKEN: usize = 6;
/// Enough for the headers, the checksum, and what the bit writer needs to spare.
const MAX_OVERHEAD: usize = 1024;

const HASH_BITS: u32 = 12;
/// 2³² divided by the golden ratio.
const HASH_MULTIPLIER: u32 = 0x9e37_79b1;
/// A match in which the byte changes less often takes more bits than the runs that it replaces.
const MIN_CHANGES_IN_MATCH: u16 = 3;

/// A literal byte, or a match with earlier bytes.
#[derive(Clone, Copy, Default)]
struct Token {
    /// The byte; or, from [`LITERALS`] up, the length of the match.
    value: u16,
    distance_symbol: u8,
    distance_extra: u16,
}

impl Token {
    #[inline(always)]
    fn literal(byte: u8) -> Self {
        Self { value: byte.into(), distance_symbol: NO_DISTANCE as u8, distance_extra: 0 }
    }

    #[inline(always)]
    fn matched(length: usize, distance: usize) -> Self {
        let (symbol, extra) = symbol_and_extra(distance as u32 - 1, DISTANCE_PRECISION);
        Self {
            value: (length + (LITERALS - MIN_MATCH)) as u16,
            distance_symbol: symbol as u8,
            distance_extra: extra as u16,
        }
    }
}

#[derive(Default)]
pub struct RunDeflater {
    tokens: Vec<Token>,
}

impl RunDeflater {
    /// Writes a zlib stream of `data` at the start of `output`, and returns its length.
    pub fn compress(&mut self, data: &[u8], output: &mut Vec<u8>) -> usize {
        self.tokenize(data);
        output.resize(output.len().max(self.tokens.len() * MAX_BYTES_PER_TOKEN + MAX_OVERHEAD), 0);

        let mut writer = BitWriter::new(output);
        writer.write(ZLIB_HEADER, u16::BITS);
        write_block(&self.tokens, &mut writer);
        let length = writer.finish();

        let checksum = libdeflater::adler32(data).to_be_bytes();
        output[length..length + checksum.len()].copy_from_slice(&checksum);
        length + checksum.len()
    }

    fn tokenize(&mut self, data: &[u8]) {
        // As a local, the vector's length can stay in a register.
        let mut tokens = std::mem::take(&mut self.tokens);
        tokens.clear();
        tokens.extend(data.first().copied().map(Token::literal));

        // For the hash of four bytes, the low 16 bits of the position where they were last seen.
        let mut last_seen = [0_u16; 1 << HASH_BITS];
        let mut position = data.len().min(1);

        while let Some(&[previous, ref next @ ..]) = data[position.saturating_sub(1)..].first_chunk::<5>() {
            let word = u32::from_le_bytes(*next);
            let hash = word.wrapping_mul(HASH_MULTIPLIER) >> (u32::BITS - HASH_BITS);
            let candidate = std::mem::replace(&mut last_seen[hash as usize], position as u16);
            let distance = usize::from((position as u16).wrapping_sub(candidate));
            let starts_run = word == word.rotate_left(8);

            let (length, distance) = if starts_run {
                // A run is a match at a distance of one, once its byte has been written.
                if previous != next[0] {
                    tokens.push(Token::literal(next[0]));
                    position += 1;
                }
                (match_length(data, position - 1, position), 1)
            } else if distance.wrapping_sub(1) < MAX_DISTANCE.min(position)
                && data[position - distance..].first_chunk() == Some(next)
                && let length = match_length(data, position - distance, position)
                && count_changes(&data[position..position + length]) >= MIN_CHANGES_IN_MATCH
            {
                (length, distance)
            } else {
                tokens.push(Token::literal(next[0]));
                position += 1;
                continue;
            };

            tokens.push(Token::matched(length, distance));
            position += length;
        }

        tokens.extend(data[position..].iter().copied().map(Token::literal));
        self.tokens = tokens;
    }
}

#[inline(always)]
fn count_changes(bytes: &[u8]) -> u16 {
    bytes.iter().zip(&bytes[1..]).map(|(byte, next)| u16::from(byte != next)).sum()
}

/// For how many bytes `data` reads the same from both positions.
#[inline(always)]
fn match_length(data: &[u8], earlier: usize, later: usize) -> usize {
    let later = &data[later..data.len().min(later + MAX_MATCH)];
    let earlier = &data[earlier..earlier + later.len()];

    let mut length = 0;
    for (first, second) in earlier.as_chunks::<16>().0.iter().zip(later.as_chunks::<16>().0) {
        let difference = u128::from_le_bytes(*first) ^ u128::from_le_bytes(*second);
        if difference != 0 {
            return length + difference.trailing_zeros() as usize / 8;
        }
        length += 16;
    }
    length + earlier[length..].iter().zip(&later[length..]).take_while(|(first, second)| first == second).count()
}

/// Splits a length or a distance, counted from 0, into its symbol and the value of its extra bits.
#[inline(always)]
fn symbol_and_extra(number: u32, precision: u32) -> (u32, u32) {
    let extra_length = (number | 1 << precision).ilog2() - precision;
    ((extra_length << precision) + (number >> extra_length), number & ((1 << extra_length) - 1))
}

pub fn extra_length(symbol: u32, precision: u32) -> u32 {
    (symbol >> precision).saturating_sub(1)
}

/// A symbol of one of the alphabets, and the extra bits that follow its code.
#[derive(Clone, Copy)]
pub struct Symbol {
    pub index: usize,
    extra: Code,
}

impl Symbol {
    fn plain(index: usize) -> Self {
        Self { index, extra: Code::EMPTY }
    }

    pub fn of_match(length: usize) -> Self {
        Self::of_token_value(length + LITERALS - MIN_MATCH)
    }

    fn of_token_value(value: usize) -> Self {
        if value < LITERALS {
            return Self::plain(value);
        }
        if value - LITERALS + MIN_MATCH == MAX_MATCH {
            return Self::plain(MAX_MATCH_SYMBOL);
        }

        let (symbol, extra) = symbol_and_extra((value - LITERALS) as u32, LENGTH_PRECISION);
        let extra = Code::new(extra, extra_length(symbol, LENGTH_PRECISION));
        Self { index: FIRST_LENGTH_SYMBOL + symbol as usize, extra }
    }

    pub fn encode(self, codes: &[Code]) -> Code {
        codes[self.index].followed_by(self.extra)
    }
}

fn write_block(tokens: &[Token], writer: &mut BitWriter<'_>) {
    let (symbol_counts, distance_counts) = count_symbols(tokens);
    let symbol_codes = build_codes(&symbol_counts, MAX_CODE_LENGTH);
    let distance_codes = build_codes(&distance_counts, MAX_CODE_LENGTH);
    write_header(&symbol_codes, &distance_codes[..DISTANCE_SYMBOLS], writer);

    // With these tables, each token is one write.
    let value_codes: [Code; TOKEN_VALUES] =
        std::array::from_fn(|value| Symbol::of_token_value(value).encode(&symbol_codes));
    let distance_lengths: [u32; TOKEN_DISTANCES] = std::array::from_fn(|symbol| match symbol {
        ..DISTANCE_SYMBOLS => distance_codes[symbol].length + extra_length(symbol as u32, DISTANCE_PRECISION),
        _ => 0,
    });

    for token in tokens {
        let value = value_codes[usize::from(token.value) % TOKEN_VALUES];
        let symbol = usize::from(token.distance_symbol) % TOKEN_DISTANCES;
        let distance = distance_codes[symbol].bits | u32::from(token.distance_extra) << distance_codes[symbol].length;

        let bits = u64::from(value.bits) | u64::from(distance) << value.length;
        writer.write(bits, value.length + distance_lengths[symbol]);
    }
    writer.write_code(symbol_codes[END_OF_BLOCK]);
}

/// How often each symbol for a literal or a length occurs, and each for a distance.
#[inline(always)]
fn count_symbols(tokens: &[Token]) -> ([u32; LITERAL_LENGTH_SYMBOLS], [u32; TOKEN_DISTANCES]) {
    let mut value_counts = [0; TOKEN_VALUES];
    let mut distance_counts = [0; TOKEN_DISTANCES];
    for token in tokens {
        value_counts[usize::from(token.value) % TOKEN_VALUES] += 1;
        distance_counts[usize::from(token.distance_symbol) % TOKEN_DISTANCES] += 1;
    }
    distance_counts[NO_DISTANCE] = 0;

    let mut symbol_counts = [0; LITERAL_LENGTH_SYMBOLS];
    symbol_counts[END_OF_BLOCK] = 1;
    for (value, count) in value_counts.iter().enumerate() {
        symbol_counts[Symbol::of_token_value(value).index] += count;
    }
    (symbol_counts, distance_counts)
}

/// Starts the only block, with the lengths of its codes (RFC 1951, section 3.2.7).
pub fn write_header(symbol_codes: &[Code], distance_codes: &[Code], writer: &mut BitWriter<'_>) {
    let used = |codes: &[Code]| codes.iter().rposition(|code| code.length > 0).map_or(1, |last| last + 1);
    let symbol_codes = &symbol_codes[..used(symbol_codes)];
    let distance_codes = &distance_codes[..used(distance_codes)];

    let lengths: Vec<u32> = symbol_codes.iter().chain(distance_codes).map(|code| code.length).collect();
    let header_symbols = run_length_encode(&lengths);
    let mut counts = [0; HEADER_SYMBOL_ORDER.len()];
    for symbol in &header_symbols {
        counts[symbol.index] += 1;
    }
    let header_codes = build_codes(&counts, MAX_HEADER_CODE_LENGTH);

    writer.write_code(LAST_BLOCK_WITH_DYNAMIC_CODES);
    writer.write((symbol_codes.len() - FIRST_LENGTH_SYMBOL) as u32, 5); // HLIT
    writer.write(distance_codes.len() as u32 - 1, 5); // HDIST
    writer.write(header_codes.len() as u32 - 4, 4); // HCLEN
    for index in HEADER_SYMBOL_ORDER {
        writer.write(header_codes[index].length, 3);
    }
    for symbol in header_symbols {
        writer.write_code(symbol.encode(&header_codes));
    }
}

fn run_length_encode(code_lengths: &[u32]) -> Vec<Symbol> {
    let mut symbols = Vec::with_capacity(code_lengths.len());
    for run in code_lengths.chunk_by(|first, second| first == second) {
        let mut remaining = run.len() as u32;
        while remaining > 0 {
            let repeat = |index: usize, min: u32, extra_length: u32| {
                let count = remaining.min(min + (1 << extra_length) - 1);
                (Symbol { index, extra: Code::new(count - min, extra_length) }, count)
            };
            let has_previous = remaining < run.len() as u32;

            let (symbol, count) = match (run[0], remaining) {
                (0, 11..) => repeat(REPEAT_ZERO_LONG, 11, 7),
                (0, 3..) => repeat(REPEAT_ZERO, 3, 3),
                (_, 3..) if has_previous => repeat(REPEAT_PREVIOUS, 3, 2),
                (length, _) => (Symbol::plain(length as usize), 1),
            };
            symbols.push(symbol);
            remaining -= count;
        }
    }
    symbols
}

#[cfg(test)]
mod tests {
    use super::*;

    fn round_trip(data: &[u8]) -> usize {
        let (mut packed, mut unpacked) = (Vec::new(), vec![0; data.len()]);
        let length = RunDeflater::default().compress(data, &mut packed);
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
