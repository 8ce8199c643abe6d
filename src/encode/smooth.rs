//! Packs the indices of a smooth image, such as shaded relief, by how each differs from its neighbours'.
//!
//! Such an image has few repeats to find. With its palette in the order of brightness, PNG's Paeth filter leaves small
//! differences, which Huffman codes alone pack tighter than a general compressor would, and several times as fast.

use fearless_simd::dispatch;

use super::deflate::{END_OF_BLOCK, LITERAL_LENGTH_SYMBOLS, Symbol, ZLIB_HEADER, write_header};
use super::huffman::{BitWriter, Code, build_codes};
use crate::paint::LEVEL;

const PAETH_FILTER: u8 = 4;
/// Four codes of this length fit into one write.
const MAX_CODE_LENGTH: usize = 14;
/// Runs of zeros are looked for in chunks of this many bytes.
const CHUNK: usize = 16;
const MAX_CHUNKS_IN_RUN: usize = 16;
/// Enough for the headers, the checksum, and what the bit writer needs to spare.
const MAX_OVERHEAD: usize = 1024;

enum Piece<'a> {
    Literals(&'a [u8]),
    /// The byte before, this many times more.
    Run(usize),
}

/// Replaces `filtered` with `rows` under the Paeth filter. Each row has `stride` bytes, of which the first is its filter.
pub fn filter(rows: &[u8], stride: usize, filtered: &mut Vec<u8>) {
    filtered.resize(rows.len(), 0);
    let zeros = vec![0; stride];
    let rows_above = [&zeros[..]].into_iter().chain(rows.chunks_exact(stride));

    // An unfiltered row starts with 0, which is what the filter takes for the pixel left of the first.
    dispatch!(*LEVEL, _simd => for ((row, above), out) in rows.chunks_exact(stride).zip(rows_above).zip(filtered.chunks_exact_mut(stride)) {
        out[0] = PAETH_FILTER;
        let neighbours = row.iter().zip(&above[1..]).zip(above);
        for ((out, own), ((&left, &above), &above_left)) in out[1..].iter_mut().zip(&row[1..]).zip(neighbours) {
            *out = own.wrapping_sub(predict(left, above, above_left));
        }
    });
}

/// The neighbour that is nearest to `left + above - above_left`.
#[inline(always)]
fn predict(left: u8, above: u8, above_left: u8) -> u8 {
    let down = i16::from(left) - i16::from(above_left);
    let across = i16::from(above) - i16::from(above_left);
    let (to_left, to_above, to_corner) = (across.abs(), down.abs(), (down + across).abs());

    let other = if to_above <= to_corner { above } else { above_left };
    if to_left <= to_above.min(to_corner) { left } else { other }
}

/// Writes a zlib stream of `data` at the start of `output`, and returns its length.
pub fn compress(data: &[u8], output: &mut Vec<u8>) -> usize {
    let pieces = split(data);
    let codes = build_codes(&count_symbols(&pieces), MAX_CODE_LENGTH);
    // Every run is a match at a distance of one.
    let distance_codes = [Code::new(0, 1), Code::new(1, 1)];

    output.resize(output.len().max(2 * data.len() + MAX_OVERHEAD), 0);
    let mut writer = BitWriter::new(output);
    writer.write(ZLIB_HEADER, u16::BITS);
    write_header(&codes, &distance_codes, &mut writer);

    for piece in pieces {
        match piece {
            Piece::Literals(bytes) => write_literals(bytes, &codes, &mut writer),
            Piece::Run(length) => {
                writer.write_code(Symbol::of_match(length).encode(&codes).followed_by(distance_codes[0]))
            }
        }
    }
    writer.write_code(codes[END_OF_BLOCK]);
    let length = writer.finish();

    let checksum = libdeflater::adler32(data).to_be_bytes();
    output[length..length + checksum.len()].copy_from_slice(&checksum);
    length + checksum.len()
}

fn split(data: &[u8]) -> Vec<Piece<'_>> {
    let chunks = data.as_chunks::<CHUNK>().0;
    let is_zero = |chunk: &&[u8; CHUNK]| **chunk == [0; CHUNK];

    let mut pieces = Vec::new();
    let mut written = 0;
    let mut index = 1;
    while index < chunks.len() {
        let zero_chunks = chunks[index..].iter().take(MAX_CHUNKS_IN_RUN).take_while(is_zero).count();
        if zero_chunks > 0 {
            // The run takes in the zeros before it, but for the first, which it repeats.
            let end = (index + zero_chunks) * CHUNK;
            let earliest = written.max(end.saturating_sub(MAX_CHUNKS_IN_RUN * CHUNK));
            let zeros_before = data[earliest..index * CHUNK].iter().rev().take_while(|&&byte| byte == 0).count();
            let start = index * CHUNK - zeros_before + 1;

            pieces.extend([Piece::Literals(&data[written..start]), Piece::Run(end - start)]);
            written = end;
        }
        index += zero_chunks.max(1);
    }
    pieces.push(Piece::Literals(&data[written..]));
    pieces
}

fn count_symbols(pieces: &[Piece<'_>]) -> [u32; LITERAL_LENGTH_SYMBOLS] {
    // With several tables, equal bytes in a row do not wait for each other.
    let mut tables = [[0; LITERAL_LENGTH_SYMBOLS]; 4];
    for piece in pieces {
        match *piece {
            Piece::Literals(bytes) => {
                let (groups, rest) = bytes.as_chunks::<4>();
                for group in groups {
                    tables.iter_mut().zip(group).for_each(|(counts, &byte)| counts[usize::from(byte)] += 1);
                }
                rest.iter().for_each(|&byte| tables[0][usize::from(byte)] += 1);
            }
            Piece::Run(length) => tables[0][Symbol::of_match(length).index] += 1,
        }
    }
    tables[0][END_OF_BLOCK] = 1;
    std::array::from_fn(|symbol| tables.iter().map(|counts| counts[symbol]).sum())
}

#[inline(always)]
fn write_literals(bytes: &[u8], codes: &[Code; LITERAL_LENGTH_SYMBOLS], writer: &mut BitWriter<'_>) {
    let (groups, rest) = bytes.as_chunks::<4>();
    for group in groups {
        let [first, second, third, fourth] = group.map(|byte| codes[usize::from(byte)]);
        let (low, high) = (first.followed_by(second), third.followed_by(fourth));
        writer.write(u64::from(low.bits) | u64::from(high.bits) << low.length, low.length + high.length);
    }
    rest.iter().for_each(|&byte| writer.write_code(codes[usize::from(byte)]));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_mix_of_zeros_and_other_bytes_is_unpacked_by_another_implementation() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let mut run =
                || std::iter::repeat_n(if random.bool() { 0 } else { random.u8(..) }, 2000 >> random.u8(..12));
            let data: Vec<u8> = (0..30).flat_map(|_| run()).collect();

            let mut packed = Vec::new();
            let length = compress(&data, &mut packed);
            let mut unpacked = vec![0; data.len()];
            libdeflater::Decompressor::new().zlib_decompress(&packed[..length], &mut unpacked).unwrap();
            assert!(unpacked == data);
        }
    }
}
