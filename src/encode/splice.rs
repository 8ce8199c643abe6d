//! Joins pieces that were deflated apart into one zlib stream.
//!
//! libdeflate can only write whole streams: each ends with a block marked as the last, in the middle of a byte.
//! To go on after one, its codes are walked to find that mark and that bit (RFC 1951, section 3.2).

use super::deflate::{
    DISTANCE_PRECISION, DISTANCE_SYMBOLS, END_OF_BLOCK, FIRST_LENGTH_SYMBOL, HEADER_SYMBOL_ORDER, LENGTH_PRECISION,
    MAX_MATCH_SYMBOL, REPEAT_PREVIOUS, REPEAT_ZERO, REPEAT_ZERO_LONG, ZLIB_HEADER, extra_length,
};
use crate::error::{Error, Result};

/// The types of block.
const STORED: usize = 0;
const FIXED_CODES: usize = 1;
const DYNAMIC_CODES: usize = 2;
/// The mark of the last block, and the type.
const BLOCK_HEADER_BITS: usize = 3;
/// What follows the header of a stored block with no data: its length, and the complement of that.
const EMPTY_LENGTHS: [u8; 4] = [0, 0, 0xff, 0xff];
/// A last block with fixed codes that has only its end.
const EMPTY_LAST_BLOCK: [u8; 2] = [0b011, 0];

const ADLER_MODULUS: u64 = 65_521;

/// Deflate blocks that end on a whole byte, and of which none is marked as the last.
pub struct Piece {
    blocks: Vec<u8>,
    /// Of the data before it was deflated.
    adler: u32,
    length: usize,
}

impl Piece {
    /// From the zlib stream of `length` bytes.
    pub fn new(zlib: &[u8], length: usize) -> Result<Self> {
        let malformed = || Error::new("the image cannot be compressed: a piece of it is not a zlib stream");
        let after_header = zlib.get(size_of_val(&ZLIB_HEADER)..).ok_or_else(malformed)?;
        let (stream, adler) = after_header.split_last_chunk().ok_or_else(malformed)?;

        // The reader takes eight bytes at a time.
        let mut blocks = [stream, &[0; 8]].concat();
        let (last_header, end) = find_last_block(&blocks).ok_or_else(malformed)?;

        blocks[last_header / 8] &= !(1 << (last_header % 8));

        // An empty stored block pads to a whole byte. Its header is all zeros.
        blocks[end / 8] &= (1 << (end % 8)) - 1;
        blocks.truncate((end + BLOCK_HEADER_BITS).div_ceil(8));
        blocks.extend(EMPTY_LENGTHS);

        Ok(Self { blocks, adler: u32::from_be_bytes(*adler), length })
    }
}

/// The zlib stream of all pieces' data.
pub fn join(pieces: &[Piece]) -> Vec<u8> {
    let header = ZLIB_HEADER.to_le_bytes();
    let checksum = joint_adler(pieces).to_be_bytes();

    let mut parts = vec![&header[..]];
    parts.extend(pieces.iter().map(|piece| &piece.blocks[..]));
    parts.extend([&EMPTY_LAST_BLOCK[..], &checksum]);
    parts.concat()
}

/// Adler-32 has one plus the sum of the bytes in its low half, and the sum of all those sums in its high half.
fn joint_adler(pieces: &[Piece]) -> u32 {
    let mut byte_sum = 0;
    let mut high = 0;
    for piece in pieces {
        high = (high + u64::from(piece.adler >> 16) + byte_sum * piece.length as u64) % ADLER_MODULUS;
        byte_sum = (byte_sum + u64::from(piece.adler & 0xffff) + ADLER_MODULUS - 1) % ADLER_MODULUS;
    }
    ((high << 16) | ((byte_sum + 1) % ADLER_MODULUS)) as u32
}

/// The bits at which the last block starts and ends.
fn find_last_block(bytes: &[u8]) -> Option<(usize, usize)> {
    let mut reader = BitReader { bytes, position: 0 };
    loop {
        let start = reader.position;
        let is_last = reader.read(1)? == 1;
        match reader.read(2)? {
            STORED => {
                reader.position = reader.position.next_multiple_of(8);
                let length = reader.read(16)?;
                reader.position += 16 + 8 * length;
            }
            FIXED_CODES => {
                let lengths = [[8; 144].as_slice(), &[9; 112], &[7; 24], &[8; 8]].concat();
                reader.skip_tokens(&lengths, &[5; DISTANCE_SYMBOLS])?;
            }
            DYNAMIC_CODES => {
                let (symbol_lengths, distance_lengths) = reader.read_code_lengths()?;
                reader.skip_tokens(&symbol_lengths, &distance_lengths)?;
            }
            _ => return None,
        }

        if is_last {
            return reader.peek().map(|_| (start, reader.position));
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Entry {
    symbol: u16,
    /// The length of its code, with any extra bits that are skipped. 0 if no code starts with these bits.
    bits: u8,
}

/// A Huffman code as a table, indexed by the next bits of the stream.
struct Decoder(Vec<Entry>);

impl Decoder {
    fn new(lengths: &[u8], extra_bits: impl Fn(usize) -> u32) -> Self {
        let mut table = vec![Entry::default()];
        let mut code = 0_u32;

        for length in 1..=lengths.iter().copied().max().unwrap_or(0) {
            // The shorter codes hold whatever the next bit is.
            table.extend_from_within(..);
            code <<= 1;

            for symbol in (0..lengths.len()).filter(|&symbol| lengths[symbol] == length) {
                let index = code.reverse_bits() >> (u32::BITS - u32::from(length));
                table[index as usize] = Entry { symbol: symbol as u16, bits: length + extra_bits(symbol) as u8 };
                code += 1;
            }
        }
        Self(table)
    }
}

struct BitReader<'a> {
    bytes: &'a [u8],
    /// In bits.
    position: usize,
}

impl BitReader<'_> {
    #[inline]
    fn peek(&self) -> Option<usize> {
        let word = self.bytes.get(self.position / 8..)?.first_chunk()?;
        Some((u64::from_le_bytes(*word) >> (self.position % 8)) as usize)
    }

    fn read(&mut self, bits: usize) -> Option<usize> {
        let value = self.peek()? & ((1 << bits) - 1);
        self.position += bits;
        Some(value)
    }

    #[inline]
    fn read_symbol(&mut self, Decoder(table): &Decoder) -> Option<usize> {
        let entry = table[self.peek()? & (table.len() - 1)];
        self.position += usize::from(entry.bits);
        (entry.bits > 0).then_some(entry.symbol.into())
    }

    /// The lengths of the codes for literals and lengths, and of those for distances.
    fn read_code_lengths(&mut self) -> Option<(Vec<u8>, Vec<u8>)> {
        let symbol_count = self.read(5)? + FIRST_LENGTH_SYMBOL; // HLIT
        let distance_count = self.read(5)? + 1; // HDIST
        let header_count = self.read(4)? + 4; // HCLEN

        let mut header_lengths = [0; HEADER_SYMBOL_ORDER.len()];
        for &symbol in &HEADER_SYMBOL_ORDER[..header_count] {
            header_lengths[symbol] = self.read(3)? as u8;
        }
        let header_code = Decoder::new(&header_lengths, |_| 0);

        let mut lengths: Vec<u8> = Vec::new();
        while lengths.len() < symbol_count + distance_count {
            let (length, count) = match self.read_symbol(&header_code)? {
                REPEAT_PREVIOUS => (*lengths.last()?, 3 + self.read(2)?),
                REPEAT_ZERO => (0, 3 + self.read(3)?),
                REPEAT_ZERO_LONG => (0, 11 + self.read(7)?),
                length => (length as u8, 1),
            };
            lengths.resize(lengths.len() + count, length);
        }

        let distance_lengths = lengths.split_off(symbol_count);
        Some((lengths, distance_lengths))
    }

    /// Moves past the end of the block.
    fn skip_tokens(&mut self, symbol_lengths: &[u8], distance_lengths: &[u8]) -> Option<()> {
        let symbols = Decoder::new(symbol_lengths, |symbol| match symbol {
            FIRST_LENGTH_SYMBOL..MAX_MATCH_SYMBOL => {
                extra_length((symbol - FIRST_LENGTH_SYMBOL) as u32, LENGTH_PRECISION)
            }
            _ => 0,
        });
        let distances = Decoder::new(distance_lengths, |symbol| extra_length(symbol as u32, DISTANCE_PRECISION));

        loop {
            match self.read_symbol(&symbols)? {
                END_OF_BLOCK => return Some(()),
                FIRST_LENGTH_SYMBOL.. => _ = self.read_symbol(&distances)?,
                _ => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use libdeflater::{CompressionLvl, Compressor, Decompressor};

    use super::*;

    #[test]
    fn pieces_of_any_size_content_and_level_unpack_as_one_stream() {
        let mut random = fastrand::Rng::with_seed(1);
        for level in 0..=12 {
            let mut compressor = Compressor::new(CompressionLvl::new(level).unwrap());
            let mut whole = Vec::new();
            let mut pieces = Vec::new();

            for size in (1..120).chain([5_000, 70_000, 400_000]) {
                let (largest, longest_run) = (random.u8(..), 1 << random.u32(..10));
                let run = || std::iter::repeat_n(random.u8(..=largest), random.usize(1..=longest_run));
                let data: Vec<u8> = std::iter::repeat_with(run).flatten().take(size).collect();

                let mut stream = vec![0; compressor.zlib_compress_bound(size)];
                let length = compressor.zlib_compress(&data, &mut stream).unwrap();
                pieces.push(Piece::new(&stream[..length], size).unwrap());
                whole.extend(data);
            }

            let mut unpacked = vec![0; whole.len()];
            assert_eq!(Decompressor::new().zlib_decompress(&join(&pieces), &mut unpacked), Ok(whole.len()));
            assert!(unpacked == whole, "level {level}");
        }
    }
}
