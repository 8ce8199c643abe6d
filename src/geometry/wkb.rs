//! Well-known binary, in the dialects of the OGC, PostGIS, GeoPackage and SpatiaLite. Heights and measures are dropped.

use super::{Geometry, Point, Role};

const MAX_DEPTH: u32 = 32;
/// SpatiaLite's blobs start with their byte order, SRID and bounds.
const SPATIALITE_HEADER: usize = 39;

const SPATIALITE_BOUNDS_END: u8 = 0x7c;
const SPATIALITE_END: u8 = 0xfe;

/// A GeoPackage blob starts with this many bytes, and then an envelope whose size its flags choose.
const GEOPACKAGE_HEADER: usize = 8;
const GEOPACKAGE_ENVELOPE_SIZES: [usize; 5] = [0, 32, 48, 48, 64];

// PostGIS sets these flags in the type word.
pub(super) const EWKB_Z: u32 = 0x8000_0000;
pub(super) const EWKB_M: u32 = 0x4000_0000;
pub(super) const EWKB_SRID: u32 = 0x2000_0000;
pub(super) const TYPE_CODE_MASK: u32 = 0x0fff_ffff;
/// SpatiaLite adds this to the type code of a compressed geometry.
const COMPRESSED: u32 = 1_000_000;

const POINT: u32 = 1;
const LINE_STRING: u32 = 2;
const POLYGON: u32 = 3;
const MULTI_POINT: u32 = 4;
const COLLECTION: u32 = 7;
const POLYHEDRAL_SURFACE: u32 = 15;
const TIN: u32 = 16;
const TRIANGLE: u32 = 17;

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    Standard,
    /// Gives the byte order once, and has a marker byte in its place before each part.
    SpatiaLite {
        little_endian: bool,
    },
}

struct Reader<'a> {
    rest: &'a [u8],
    little_endian: bool,
    dialect: Dialect,
    out: &'a mut Geometry,
}

/// How the points of one element are stored.
#[derive(Clone, Copy)]
struct Layout {
    has_z: bool,
    has_m: bool,
    /// SpatiaLite's: all points but the ends are single-precision steps.
    compressed: bool,
}

/// Detects the dialect from the content. Returns `None` if the bytes are damaged, or hold curves.
pub fn read(bytes: &[u8]) -> Option<Geometry> {
    let mut geometry = Geometry::default();
    read_into(bytes, &mut geometry).map(|()| geometry)
}

/// Like [`read`], but replaces the content of `out`.
pub fn read_into(bytes: &[u8], out: &mut Geometry) -> Option<()> {
    match bytes {
        [b'G', b'P', ..] => read_dialect(without_geopackage_header(bytes)?, Dialect::Standard, out),
        [0, order @ (0 | 1), .., SPATIALITE_END]
            if bytes.get(SPATIALITE_HEADER - 1) == Some(&SPATIALITE_BOUNDS_END) =>
        {
            // Big-endian WKB can have the same bytes by chance.
            let dialect = Dialect::SpatiaLite { little_endian: *order == 1 };
            read_dialect(&bytes[SPATIALITE_HEADER - 1..], dialect, out)
                .or_else(|| read_dialect(bytes, Dialect::Standard, out))
        }
        _ => read_dialect(bytes, Dialect::Standard, out),
    }
}

/// The WKB in a GeoPackage's blob. Any other bytes stay as they are.
pub(super) fn without_geopackage_header(bytes: &[u8]) -> Option<&[u8]> {
    let [b'G', b'P', _, flags, ..] = bytes else { return Some(bytes) };
    bytes.get(GEOPACKAGE_HEADER + GEOPACKAGE_ENVELOPE_SIZES.get(usize::from(flags >> 1 & 7))?..)
}

fn read_dialect(bytes: &[u8], dialect: Dialect, out: &mut Geometry) -> Option<()> {
    out.clear();
    Reader { rest: bytes, little_endian: true, dialect, out }.element(0)
}

impl Reader<'_> {
    /// In little-endian order.
    #[inline]
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let mut bytes: [u8; N] = *self.rest.first_chunk()?;
        self.rest = &self.rest[N..];
        if !self.little_endian {
            bytes.reverse();
        }
        Some(bytes)
    }

    fn count(&mut self) -> Option<u32> {
        self.take().map(u32::from_le_bytes)
    }

    fn element(&mut self, depth: u32) -> Option<()> {
        let [order] = self.take()?;
        self.little_endian = match self.dialect {
            Dialect::SpatiaLite { little_endian } => little_endian,
            Dialect::Standard if order <= 1 => order == 1,
            Dialect::Standard => return None,
        };

        let type_word = self.count()?;
        if type_word & EWKB_SRID != 0 {
            let _srid = self.count()?;
        }

        // ISO WKB adds 1000 to the code for Z, 2000 for M and 3000 for both.
        let code = type_word & TYPE_CODE_MASK;
        let layout = Layout {
            has_z: type_word & EWKB_Z != 0 || code / 1000 % 2 == 1,
            has_m: type_word & EWKB_M != 0 || code / 1000 % 1000 >= 2,
            compressed: code >= COMPRESSED,
        };

        match code % 1000 {
            POINT => self.points(1, layout, Role::Point),
            LINE_STRING => self.count().and_then(|count| self.points(count, layout, Role::Line)),
            POLYGON | TRIANGLE => (0..self.count()?).try_for_each(|ring| {
                let count = self.count()?;
                self.points(count, layout, Role::of_ring(ring as usize))
            }),
            MULTI_POINT..=COLLECTION | POLYHEDRAL_SURFACE | TIN if depth < MAX_DEPTH => {
                (0..self.count()?).try_for_each(|_| self.element(depth + 1))
            }
            _ => None,
        }
    }

    fn points(&mut self, count: u32, layout: Layout, role: Role) -> Option<()> {
        self.out.reserve((count as usize).min(self.rest.len() / 8));
        if self.little_endian && !(layout.compressed || layout.has_z || layout.has_m) {
            let pairs = self.rest.split_off(..(count as usize).checked_mul(16)?)?.as_chunks::<16>().0;
            self.out.add(role, pairs.iter().map(Point::from_le_bytes).filter(|point| point.is_finite()));
            return Some(());
        }
        let mut point = Point::ZERO;
        for index in 0..count {
            let is_delta = layout.compressed && index > 0 && index + 1 < count;
            point = if is_delta {
                point + Point::new(f32::from_le_bytes(self.take()?).into(), f32::from_le_bytes(self.take()?).into())
            } else {
                Point::new(f64::from_le_bytes(self.take()?), f64::from_le_bytes(self.take()?))
            };

            let height_size = usize::from(layout.has_z) * if is_delta { 4 } else { 8 };
            let measure_size = usize::from(layout.has_m) * 8;
            self.rest = self.rest.get(height_size + measure_size..)?;

            // An empty point is written as NaN.
            if point.is_finite() {
                self.out.push(point);
            }
        }
        self.out.finish(role);
        Some(())
    }
}
