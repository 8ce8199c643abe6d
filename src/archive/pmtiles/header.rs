//! What the `pmtiles` crate keeps private of the header: where the sections are, and how to write it.

use std::ops::Range;

use bytes::{Buf, BufMut};
use pmtiles::{Compression, TileType};

use crate::archive::Metadata;

/// The format's name and version.
pub(super) const MAGIC: &[u8; 8] = b"PMTiles\x03";
pub(super) const LENGTH: usize = 127;

/// Longitudes and latitudes are stored as whole numbers.
const UNITS_PER_DEGREE: f64 = 1e7;

const TILE_TYPES: [(TileType, &str); 4] =
    [(TileType::Mvt, "pbf"), (TileType::Png, "png"), (TileType::Jpeg, "jpg"), (TileType::Webp, "webp")];

/// Where the parts of a file are, in bytes from its start.
pub(super) struct Sections {
    pub root: Range<u64>,
    pub metadata: Range<u64>,
    pub leaves: Range<u64>,
    pub tiles: Range<u64>,
}

#[derive(Default)]
pub(super) struct Counts {
    pub tiles: u64,
    /// A run of equal tiles has one entry.
    pub entries: u64,
    /// Equal tiles share one body.
    pub bodies: u64,
}

impl Sections {
    pub fn decode(header: &[u8; LENGTH]) -> Self {
        let mut fields = &header[MAGIC.len()..];
        let mut next = || {
            let start = fields.get_u64_le();
            let length = fields.get_u64_le();
            start..start.saturating_add(length)
        };
        Self { root: next(), metadata: next(), leaves: next(), tiles: next() }
    }

    /// In the header's order.
    pub fn all(&self) -> [&Range<u64>; 4] {
        [&self.root, &self.metadata, &self.leaves, &self.tiles]
    }
}

/// The extension of the tiles. `None` if Kachel cannot read their type or the file's compression.
pub(super) fn extension(header: &pmtiles::Header) -> Option<&'static str> {
    let is_readable = |compression| matches!(compression, Compression::Unknown | Compression::None | Compression::Gzip);
    if !is_readable(header.internal_compression()) || !is_readable(header.tile_compression) {
        return None;
    }
    TILE_TYPES.into_iter().find(|(tile_type, _)| *tile_type == header.tile_type).map(|(_, extension)| extension)
}

pub(super) fn encode(metadata: &Metadata, sections: &Sections, counts: &Counts) -> Vec<u8> {
    let known_type = TILE_TYPES.into_iter().find(|(_, extension)| *extension == metadata.extension);
    let tile_type = known_type.map_or(TileType::Unknown, |(tile_type, _)| tile_type);
    let tile_compression = if tile_type == TileType::Mvt { Compression::Gzip } else { Compression::None };
    let directory_compression = Compression::Gzip;
    let is_clustered = true;

    let mut out = MAGIC.to_vec();
    for section in sections.all() {
        out.put_u64_le(section.start);
        out.put_u64_le(section.end - section.start);
    }
    out.put_u64_le(counts.tiles);
    out.put_u64_le(counts.entries);
    out.put_u64_le(counts.bodies);

    out.put_u8(is_clustered.into());
    out.put_u8(directory_compression as u8);
    out.put_u8(tile_compression as u8);
    out.put_u8(tile_type as u8);
    out.put_u8(metadata.min_zoom);
    out.put_u8(metadata.max_zoom);

    for degrees in metadata.bounds.to_array() {
        put_degrees(&mut out, degrees);
    }
    let [longitude, latitude, zoom] = metadata.center_to_write();
    out.put_u8(zoom as u8);
    put_degrees(&mut out, longitude);
    put_degrees(&mut out, latitude);
    out
}

fn put_degrees(out: &mut Vec<u8>, degrees: f64) {
    out.put_i32_le((degrees * UNITS_PER_DEGREE).round() as i32);
}
