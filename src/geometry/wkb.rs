//! Well-known binary, in the dialects of the OGC, PostGIS, GeoPackage and SpatiaLite. Heights and measures are dropped.

use super::{Geometry, Point, Role};

const MAX_DEPTH: u32 = 32;
/// SpatiaLite's blobs start with their byte order, SRID and bounds.
const SPATIALITE_HEADER: usize = 39;

struct Reader<'a> {
    rest: &'a [u8],
    little_endian: bool,
    /// SpatiaLite gives the byte order once, and marks each part with another byte in its place.
    spatialite: bool,
    out: Geometry,
}

/// How the points of one element are stored.
#[derive(Clone, Copy)]
struct Layout {
    has_height: bool,
    has_measure: bool,
    /// SpatiaLite's: all points but the ends are single-precision steps.
    compressed: bool,
}

/// Tells the dialect by the content. `None` if the bytes are damaged, or hold curves.
pub fn read(bytes: &[u8]) -> Option<Geometry> {
    let parse = |rest, little_endian, spatialite| {
        let mut reader = Reader { rest, little_endian, spatialite, out: Geometry::default() };
        reader.element(0).map(|()| reader.out)
    };
    match bytes {
        [b'G', b'P', _, flags, ..] => {
            parse(bytes.get(8 + [0, 32, 48, 48, 64].get(usize::from(flags >> 1 & 7))?..)?, true, false)
        }
        [0, order @ (0 | 1), .., 0xfe] if bytes.get(SPATIALITE_HEADER - 1) == Some(&0x7c) => {
            parse(&bytes[SPATIALITE_HEADER - 1..], *order == 1, true).or_else(|| parse(bytes, true, false))
        }
        _ => parse(bytes, true, false),
    }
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
        if !self.spatialite {
            self.little_endian = Some(order).filter(|&order| order <= 1)? == 1;
        }
        let word = self.count()?;
        if word & 0x2000_0000 != 0 {
            self.count()?;
        }
        let code = word & 0x0fff_ffff;
        let (has_height, has_measure) =
            (word >> 31 == 1 || code / 1000 % 2 == 1, word >> 30 & 1 == 1 || code / 1000 % 1000 >= 2);
        let layout = Layout { has_height, has_measure, compressed: code >= 1_000_000 };
        match code % 1000 {
            1 => self.points(1, layout, Role::Point),
            2 => self.count().and_then(|count| self.points(count, layout, Role::Line)),
            3 | 17 => (0..self.count()?).try_for_each(|ring| {
                let count = self.count()?;
                self.points(count, layout, if ring == 0 { Role::Outer } else { Role::Hole })
            }),
            4..=7 | 15 | 16 if depth < MAX_DEPTH => (0..self.count()?).try_for_each(|_| self.element(depth + 1)),
            _ => None,
        }
    }

    fn points(&mut self, count: u32, layout: Layout, role: Role) -> Option<()> {
        self.out.reserve((count as usize).min(self.rest.len() / 8));
        if self.little_endian && !(layout.compressed || layout.has_height || layout.has_measure) {
            let pairs = self.rest.split_off(..(count as usize).checked_mul(16)?)?.as_chunks::<16>().0;
            self.out.add(role, pairs.iter().map(Point::from_le_bytes).filter(|point| point.is_finite()));
            return Some(());
        }
        let mut point = Point::ZERO;
        for index in 0..count {
            let is_step = layout.compressed && index > 0 && index + 1 < count;
            point = match is_step {
                true => {
                    point + Point::new(f32::from_le_bytes(self.take()?).into(), f32::from_le_bytes(self.take()?).into())
                }
                false => Point::new(f64::from_le_bytes(self.take()?), f64::from_le_bytes(self.take()?)),
            };
            self.rest = self.rest.get(
                usize::from(layout.has_height) * if is_step { 4 } else { 8 } + usize::from(layout.has_measure) * 8..,
            )?;
            // An empty point is written as NaN.
            if point.is_finite() {
                self.out.push(point);
            }
        }
        self.out.finish(role);
        Some(())
    }
}
