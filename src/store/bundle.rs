//! The tiles of one metatile as one run of bytes. Format 1, with numbers in little-endian order:
//!
//! | Bytes | What |
//! | --- | --- |
//! | 7 | `KACHEL` and the format's number |
//! | 1 | 1 if it has been expired, else 0 |
//! | 8 | XXH3 of all that follows |
//! | 8 | When its data was read, in milliseconds since 1970 |
//! | 4 | The number of tiles |
//! | 8 each | Each tile's start among the bodies, and its length. Equal tiles share a body |
//! | | The bodies |

use std::time::SystemTime;

use bytes::{Buf, BufMut, Bytes};
use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use crate::error::{Error, Result};

const MAGIC: &[u8] = b"KACHEL\x01";
/// Where the mark of expiry is. The checksum leaves it out, so that it can be set in place.
pub(super) const MARK: usize = MAGIC.len();

#[derive(Clone, Debug, PartialEq)]
pub struct Bundle {
    pub drawn: u64,
    pub expired: bool,
    pub tiles: Vec<Bytes>,
}

/// In milliseconds since 1970.
pub fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}

impl Bundle {
    pub fn encode(&self) -> Result<Bytes> {
        let (mut out, mut bodies, mut starts) = (MAGIC.to_vec(), Vec::new(), HashMap::default());
        out.put_u8(self.expired.into());
        out.put_u64(0);
        out.put_u64_le(self.drawn);
        out.put_u32_le(self.tiles.len() as u32);
        for tile in &self.tiles {
            out.put_u32_le(*starts.entry(tile).or_insert_with(|| {
                bodies.extend_from_slice(tile);
                (bodies.len() - tile.len()) as u32
            }));
            out.put_u32_le(tile.len() as u32);
        }
        u32::try_from(bodies.len()).map_err(|_| Error::new("a metatile of more than 4 GB cannot be stored"))?;
        out.append(&mut bodies);
        let checksum = xxh3_64(&out[MARK + 9..]);
        out[MARK + 1..MARK + 9].copy_from_slice(&checksum.to_le_bytes());
        Ok(out.into())
    }

    /// `None` unless it is whole.
    pub fn decode(bytes: &Bytes) -> Option<Self> {
        let mut rest = bytes.strip_prefix(MAGIC)?;
        let (mark, checksum) = (rest.try_get_u8().ok()?, rest.try_get_u64_le().ok()?);
        if checksum != xxh3_64(rest) {
            return None;
        }
        let (drawn, count) = (rest.try_get_u64_le().ok()?, rest.try_get_u32_le().ok()?);
        let (index, bodies) = rest.split_at_checked(count as usize * 8)?;
        let tile = |mut entry: &[u8]| {
            let (start, length) = (entry.get_u32_le() as usize, entry.get_u32_le() as usize);
            Some(bytes.slice_ref(bodies.get(start..start + length)?))
        };
        Some(Self { drawn, expired: mark != 0, tiles: index.chunks(8).map(tile).collect::<Option<_>>()? })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> Bundle {
        Bundle { drawn: 1_700_000_000_000, expired: false, tiles: ["sea", "land", "sea", ""].map(Bytes::from).to_vec() }
    }

    #[test]
    fn equal_tiles_are_stored_once() {
        let bytes = sample().encode().unwrap();
        assert!(bytes.ends_with(b"\0sealand"));
        assert_eq!(Bundle::decode(&bytes), Some(sample()));
    }

    #[test]
    fn any_cut_or_changed_byte_is_noticed() {
        let bytes = sample().encode().unwrap();
        for at in 0..bytes.len() {
            let mut changed = bytes.to_vec();
            changed[at] ^= 4;
            let expected = (at == MARK).then(|| Bundle { expired: true, ..sample() });
            assert_eq!((Bundle::decode(&bytes.slice(..at)), Bundle::decode(&changed.into())), (None, expected));
        }
    }
}
