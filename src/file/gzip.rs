//! Gzip, in which vector tiles are kept and sent.

use std::cell::RefCell;

use libdeflater::{CompressionLvl, Compressor, Decompressor};

/// The limit on the decompressed size of a tile or a directory of tiles.
const MAX_DECOMPRESSED_BYTES: usize = 256 << 20;
const MAGIC: [u8; 2] = [0x1f, 0x8b];
const LEVEL: i32 = 2;

thread_local! {
    static COMPRESSOR: RefCell<Compressor> =
        RefCell::new(Compressor::new(CompressionLvl::new(LEVEL).unwrap_or_default()));
}

pub fn is_packed(bytes: &[u8]) -> bool {
    bytes.starts_with(&MAGIC)
}

pub fn pack(bytes: &[u8]) -> Vec<u8> {
    COMPRESSOR.with_borrow_mut(|compressor| {
        let mut compressed = vec![0; compressor.gzip_compress_bound(bytes.len())];
        // There is room for the worst case, so this cannot fail.
        let length = compressor.gzip_compress(bytes, &mut compressed).unwrap_or(0);

        compressed.truncate(length);
        compressed.shrink_to_fit();
        compressed
    })
}

/// Bytes that are not in gzip are returned as they are. `None` if they are damaged, or over the limit.
pub fn unpack(bytes: &[u8]) -> Option<Vec<u8>> {
    if !is_packed(bytes) {
        return Some(bytes.to_vec());
    }

    // Gzip ends with the decompressed size.
    let length = u32::from_le_bytes(*bytes.last_chunk()?) as usize;
    if length > MAX_DECOMPRESSED_BYTES {
        return None;
    }

    let mut decompressed = vec![0; length];
    Decompressor::new().gzip_decompress(bytes, &mut decompressed).ok()?;
    Some(decompressed)
}
