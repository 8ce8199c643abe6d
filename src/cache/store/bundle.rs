//! A bundle is the stored form of a metatile. Format 3, with numbers in little-endian order:
//!
//! | Bytes | What |
//! | --- | --- |
//! | 7 | `KACHEL` and the format's number |
//! | 1 | 1 if it has been expired, else 0 |
//! | 8 | XXH3 of all that follows |
//! | 8 | When its data was read, in milliseconds since 1970 |
//! | 8 | Its stamp in the log of expiries. Not in format 1 |
//! | 4 | The revision of the drawing code. Not in format 1, whose revision is 0 |
//! | 8 | The revision of the data. Not in formats 1 and 2, whose revision is 0 |
//! | 4 | The number of tiles |
//! | 8 each | Each tile's start among the bodies, and its length. Equal tiles share a body |
//! | | The bodies |

use std::ops::Range;
use std::time::SystemTime;

use bytes::{Buf, BufMut, Bytes};
use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use crate::error::{Error, Result};

/// Raise this in every release that draws differently. Older tiles are then served as stale, and drawn anew.
const DRAWING_REVISION: u32 = 1;

const MAGIC: &[u8] = b"KACHEL";
const FORMAT: u8 = 3;
/// Where the mark of expiry is. The checksum leaves it out, so that it can be set in place.
pub(super) const EXPIRED_OFFSET: usize = MAGIC.len() + 1;
const CHECKSUM: Range<usize> = EXPIRED_OFFSET + 1..EXPIRED_OFFSET + 9;
const STAMP: Range<usize> = CHECKSUM.end + 8..CHECKSUM.end + 16;
/// How many of the first bytes [`Bundle::stamp_in`] needs.
pub(super) const HEAD_LENGTH: usize = STAMP.end;
/// A start and a length, of four bytes each.
const INDEX_ENTRY_LENGTH: usize = 8;

#[derive(Clone, Debug, PartialEq)]
pub struct Bundle {
    /// When its data was read, in milliseconds since 1970.
    pub drawn: u64,
    /// The time of the last expiry that was known then.
    pub stamp: u64,
    /// Of the drawing code.
    pub revision: u32,
    /// See [`crate::source::changes`].
    pub data_revision: u64,
    pub expired: bool,
    pub tiles: Vec<Bytes>,
}

/// In milliseconds since 1970.
pub fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}

impl Bundle {
    /// For a render that begins now.
    pub fn new(stamp: u64, data_revision: u64, tiles: Vec<Bytes>) -> Self {
        Self { drawn: now(), stamp, revision: DRAWING_REVISION, data_revision, expired: false, tiles }
    }

    /// Whether it is marked as expired, or is from a release that drew differently.
    pub fn is_outdated(&self) -> bool {
        self.expired || self.revision < DRAWING_REVISION
    }

    /// The stamp, from a bundle's first bytes. It is 0 for one that has none.
    pub(super) fn stamp_in(head: &[u8]) -> u64 {
        if !matches!(head.get(MAGIC.len()), Some(2..=FORMAT)) {
            return 0;
        }
        head.get(STAMP).map_or(0, |mut bytes| bytes.get_u64_le())
    }

    pub fn encode(&self) -> Result<Bytes> {
        let mut out = MAGIC.to_vec();
        // Tiles of data that was never edited need no more than format 2.
        let format = if self.data_revision == 0 { 2 } else { FORMAT };
        out.put_u8(format);
        out.put_u8(self.expired.into());
        out.put_u64(0); // The checksum, which is filled in last.
        out.put_u64_le(self.drawn);
        out.put_u64_le(self.stamp);
        out.put_u32_le(self.revision);
        if format == FORMAT {
            out.put_u64_le(self.data_revision);
        }
        out.put_u32_le(self.tiles.len() as u32);

        let mut bodies = Vec::new();
        let mut starts = HashMap::default();
        for tile in &self.tiles {
            let start = *starts.entry(tile).or_insert_with(|| {
                bodies.extend_from_slice(tile);
                (bodies.len() - tile.len()) as u32
            });
            out.put_u32_le(start);
            out.put_u32_le(tile.len() as u32);
        }
        u32::try_from(bodies.len()).map_err(|_| Error::new("a metatile of more than 4 GB cannot be stored"))?;
        out.append(&mut bodies);

        let checksum = xxh3_64(&out[CHECKSUM.end..]);
        out[CHECKSUM].copy_from_slice(&checksum.to_le_bytes());
        Ok(out.into())
    }

    /// `None` if the bytes are truncated, damaged or of a later format.
    pub fn decode(bytes: &Bytes) -> Option<Self> {
        let mut rest = bytes.strip_prefix(MAGIC)?;
        let format = rest.try_get_u8().ok()?;
        let mark = rest.try_get_u8().ok()?;
        let checksum = rest.try_get_u64_le().ok()?;
        if checksum != xxh3_64(rest) {
            return None;
        }

        let drawn = rest.try_get_u64_le().ok()?;
        let (stamp, revision) = match format {
            1 => (0, 0),
            2..=FORMAT => (rest.try_get_u64_le().ok()?, rest.try_get_u32_le().ok()?),
            _ => return None,
        };
        let data_revision = if format == FORMAT { rest.try_get_u64_le().ok()? } else { 0 };

        let count = rest.try_get_u32_le().ok()?;
        let (index, bodies) = rest.split_at_checked(count as usize * INDEX_ENTRY_LENGTH)?;
        let tile = |mut entry: &[u8]| {
            let start = entry.get_u32_le() as usize;
            let length = entry.get_u32_le() as usize;
            Some(bytes.slice_ref(bodies.get(start..start + length)?))
        };
        let tiles = index.chunks(INDEX_ENTRY_LENGTH).map(tile).collect::<Option<_>>()?;

        Some(Self { drawn, stamp, revision, data_revision, expired: mark != 0, tiles })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Bundle {
        let tiles = ["sea", "land", "sea", ""].map(Bytes::from).to_vec();
        Bundle { drawn: 1_700_000_000_000, ..Bundle::new(1_600_000_000_000, 0, tiles) }
    }

    #[test]
    fn equal_tiles_are_stored_once() {
        let bytes = sample().encode().unwrap();
        assert!(bytes.ends_with(b"\0sealand"));
        assert_eq!(Bundle::decode(&bytes), Some(sample()));
        assert_eq!(Bundle::stamp_in(&bytes[..HEAD_LENGTH]), 1_600_000_000_000);
    }

    #[test]
    fn any_cut_or_changed_byte_is_noticed() {
        let bytes = sample().encode().unwrap();
        for at in 0..bytes.len() {
            let mut changed = bytes.to_vec();
            changed[at] ^= 4;
            let expected = (at == EXPIRED_OFFSET).then(|| Bundle { expired: true, ..sample() });
            assert_eq!((Bundle::decode(&bytes.slice(..at)), Bundle::decode(&changed.into())), (None, expected));
        }
    }
}
