//! Gzip, in which vector tiles are kept and sent.

use std::cell::RefCell;

use libdeflater::{CompressionLvl, Compressor, Decompressor};

/// The most that a tile or a directory of tiles may unpack to.
const MAX_UNPACKED: usize = 256 << 20;

thread_local! {
    static COMPRESSOR: RefCell<Compressor> = RefCell::new(Compressor::new(CompressionLvl::new(2).unwrap_or_default()));
}

pub fn is_packed(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0x1f, 0x8b])
}

pub fn pack(bytes: &[u8]) -> Vec<u8> {
    COMPRESSOR.with_borrow_mut(|compressor| {
        let mut packed = vec![0; compressor.gzip_compress_bound(bytes.len())];
        // There is room for the worst case, so this cannot fail.
        let length = compressor.gzip_compress(bytes, &mut packed).unwrap_or(0);
        packed.truncate(length);
        packed.shrink_to_fit();
        packed
    })
}

/// Bytes that are not packed are returned as they are. `None` if they are damaged or too many.
pub fn unpack(bytes: &[u8]) -> Option<Vec<u8>> {
    if !is_packed(bytes) {
        return Some(bytes.to_vec());
    }
    let length = u32::from_le_bytes(*bytes.last_chunk()?) as usize;
    let mut unpacked = vec![0; Some(length).filter(|&length| length <= MAX_UNPACKED)?];
    Decompressor::new().gzip_decompress(bytes, &mut unpacked).ok().map(|_| unpacked)
}
