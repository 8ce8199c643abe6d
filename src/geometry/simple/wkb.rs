//! Simple geometry to and from well-known binary. Measures are dropped.

use super::{MAX_DEPTH, Position, Simple, SimpleKind};
use crate::geometry::Point;
use crate::geometry::wkb::{EWKB_M, EWKB_SRID, EWKB_Z, TYPE_CODE_MASK, without_geopackage_header};

const LITTLE_ENDIAN: u8 = 1;
/// ISO WKB adds this to a type's code for Z, and twice this for M.
const ISO_Z: u32 = 1000;

struct Reader<'a> {
    rest: &'a [u8],
    is_little_endian: bool,
}

impl Simple {
    /// Also reads PostGIS's and GeoPackage's forms. `None` if the bytes are damaged, or hold curves.
    pub fn from_wkb(bytes: &[u8]) -> Option<Self> {
        Reader { rest: without_geopackage_header(bytes)?, is_little_endian: true }.geometry(0)
    }

    /// In ISO's form. If any position has a height, one that lacks it gets 0.
    pub fn to_wkb(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write_wkb(self.has_z(), &mut bytes);
        bytes
    }

    fn write_wkb(&self, has_z: bool, out: &mut Vec<u8>) {
        let write_position = |Position { xy, z }: &Position, out: &mut Vec<u8>| {
            let numbers = [xy.x, xy.y].into_iter().chain(has_z.then(|| z.unwrap_or(0.0)));
            out.extend(numbers.flat_map(f64::to_le_bytes));
        };
        let write_line = |line: &Self, out: &mut Vec<u8>| {
            out.extend((line.positions.len() as u32).to_le_bytes());
            line.positions.iter().for_each(|position| write_position(position, out));
        };

        out.push(LITTLE_ENDIAN);
        out.extend((self.kind as u32 + if has_z { ISO_Z } else { 0 }).to_le_bytes());
        match self.kind {
            SimpleKind::Point => {
                let nowhere = Point::new(f64::NAN, f64::NAN).into();
                write_position(self.positions.first().unwrap_or(&nowhere), out);
            }
            SimpleKind::LineString => write_line(self, out),
            kind => {
                out.extend((self.members.len() as u32).to_le_bytes());
                for member in &self.members {
                    if kind == SimpleKind::Polygon { write_line(member, out) } else { member.write_wkb(has_z, out) }
                }
            }
        }
    }
}

impl Reader<'_> {
    /// In little-endian order.
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let mut bytes: [u8; N] = *self.rest.split_off(..N)?.first_chunk()?;
        if !self.is_little_endian {
            bytes.reverse();
        }
        Some(bytes)
    }

    fn count(&mut self) -> Option<u32> {
        self.take().map(u32::from_le_bytes)
    }

    fn number(&mut self) -> Option<f64> {
        self.take().map(f64::from_le_bytes)
    }

    fn geometry(&mut self, depth: u32) -> Option<Simple> {
        let [order] = self.take().filter(|&[order]| order <= LITTLE_ENDIAN && depth < MAX_DEPTH)?;
        self.is_little_endian = order == LITTLE_ENDIAN;
        let type_word = self.count()?;
        if type_word & EWKB_SRID != 0 {
            let _srid = self.count()?;
        }

        let code = type_word & TYPE_CODE_MASK;
        let kind = SimpleKind::numbered(code % ISO_Z)?;
        let has_z = type_word & EWKB_Z != 0 || code / ISO_Z % 2 == 1;
        let has_m = type_word & EWKB_M != 0 || code / ISO_Z >= 2;
        let run = |reader: &mut Self, kind, count: u32| {
            let mut positions = Vec::with_capacity((count as usize).min(reader.rest.len() / size_of::<Point>()));
            for _ in 0..count {
                let xy = Point::new(reader.number()?, reader.number()?);
                let z = if has_z { Some(reader.number()?).filter(|z| z.is_finite()) } else { None };
                let _measure = if has_m { reader.number()? } else { 0.0 };
                // An empty point is written as NaN.
                positions.extend(xy.is_finite().then_some(Position { xy, z }));
            }
            Some(Simple { kind, positions, members: Vec::new() })
        };

        let count = if kind == SimpleKind::Point { 1 } else { self.count()? };
        if kind.has_positions() {
            return run(self, kind, count);
        }
        let member = |_| match kind {
            SimpleKind::Polygon => self.count().and_then(|count| run(self, SimpleKind::LineString, count)),
            _ => self.geometry(depth + 1).filter(|member| kind.member().is_none_or(|wanted| member.kind == wanted)),
        };
        Some(Simple::of_members(kind, (0..count).map(member).collect::<Option<Vec<_>>>()?))
    }
}
