//! A directory: a list of entries, stored as one column of varints for each field, in gzip.

use prost::encoding::{decode_varint, encode_varint};

use crate::file::gzip;

/// A run of equal tiles, or a leaf directory with more entries.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Entry {
    /// The number of the first tile.
    pub number: u64,
    /// How many tiles share the bytes. It is 0 for a leaf directory.
    pub run_length: u64,
    /// From the start of the section of tiles, or of leaf directories.
    pub offset: u64,
    pub length: u64,
}

impl Entry {
    pub fn is_leaf(&self) -> bool {
        self.run_length == 0
    }
}

/// The entry that has the tile, or the leaf directory that may have it.
pub(super) fn find(entries: &[Entry], number: u64) -> Option<&Entry> {
    let end = entries.partition_point(|entry| entry.number <= number);
    entries[..end].last().filter(|entry| entry.is_leaf() || number - entry.number < entry.run_length)
}

/// `None` if the bytes are damaged.
pub(super) fn decode(packed: &[u8]) -> Option<Vec<Entry>> {
    let unpacked = gzip::unpack(packed)?;
    let mut bytes = &unpacked[..];
    let count = decode_varint(&mut bytes).ok()?;
    if count > bytes.len() as u64 {
        return None;
    }

    let mut next = || decode_varint(&mut bytes).ok();
    let mut entries = vec![Entry::default(); count as usize];

    let mut number = 0_u64;
    for entry in &mut entries {
        number = number.checked_add(next()?)?;
        entry.number = number;
    }
    for entry in &mut entries {
        entry.run_length = next()?;
    }
    for entry in &mut entries {
        entry.length = next()?;
    }

    // Offsets are stored plus 1, and 0 means "right after the previous entry".
    let mut previous_end = 0;
    for entry in &mut entries {
        entry.offset = next()?.checked_sub(1).unwrap_or(previous_end);
        previous_end = entry.offset.checked_add(entry.length)?;
    }
    Some(entries)
}

pub(super) fn encode(entries: &[Entry]) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode_varint(entries.len() as u64, &mut bytes);

    let mut previous_number = 0;
    for entry in entries {
        encode_varint(entry.number - previous_number, &mut bytes);
        previous_number = entry.number;
    }
    for entry in entries {
        encode_varint(entry.run_length, &mut bytes);
    }
    for entry in entries {
        encode_varint(entry.length, &mut bytes);
    }

    let mut previous_end = None;
    for entry in entries {
        let stored_offset = if previous_end == Some(entry.offset) { 0 } else { entry.offset + 1 };
        encode_varint(stored_offset, &mut bytes);
        previous_end = Some(entry.offset + entry.length);
    }
    gzip::pack(&bytes)
}
