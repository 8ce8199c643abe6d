//! The .shp file, which holds the shapes. Heights and measures come after a shape's points and are not read.

use crate::geometry::{Geometry, Point, Rect, Role, rings};

const HEADER_SIZE: usize = 100;

const FILE_CODE: u32 = 9994;
const FILE_LENGTH_AT: usize = 24;

// Offsets in a shape, which starts with its type.
/// A point's coordinates, or any other shape's bounding box.
const MIN_CORNER_AT: usize = 4;
const MAX_CORNER_AT: usize = 20;
/// The number of parts, or a multipoint's number of points.
const COUNT_AT: usize = 36;
const MULTIPOINT_POINTS_AT: usize = 40;
const POINT_COUNT_AT: usize = 40;
const PART_STARTS_AT: usize = 44;

/// Where one shape is.
pub struct Record {
    start: usize,
    pub length: u32,
    /// Its row in the attribute table.
    pub row: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Null,
    Point,
    Points,
    Lines,
    Rings,
}

fn read_array<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

fn count(bytes: &[u8], at: usize) -> Option<usize> {
    read_array(bytes, at).map(|word| u32::from_le_bytes(word) as usize)
}

/// Offsets and lengths are big-endian, and count 16-bit words.
fn read_size(bytes: &[u8], at: usize) -> Option<usize> {
    read_array(bytes, at).map(|word| u32::from_be_bytes(word) as usize * 2)
}

fn kind(content: &[u8]) -> Option<Kind> {
    Some(match count(content, 0)? {
        0 => Kind::Null,
        1 | 11 | 21 => Kind::Point,
        8 | 18 | 28 => Kind::Points,
        3 | 13 | 23 => Kind::Lines,
        5 | 15 | 25 => Kind::Rings,
        _ => return None,
    })
}

/// Calls `found` with each shape that is somewhere, and returns the number of all shapes.
/// The .shx is followed if there is one, as editors leave dead shapes in the .shp.
pub fn scan(shp: &[u8], shx: Option<&[u8]>, mut found: impl FnMut(Record, Rect)) -> Result<usize, String> {
    if read_array(shp, 0).map(u32::from_be_bytes) != Some(FILE_CODE) || shp.len() < HEADER_SIZE {
        return Err("this is not a shapefile".to_owned());
    }
    let stated = read_size(shp, FILE_LENGTH_AT).unwrap_or(0);
    if stated > shp.len() {
        return Err(format!("the file is truncated: it has {} of its {stated} bytes", shp.len()));
    }
    let shx = shx.filter(|shx| shx.len() >= HEADER_SIZE && read_size(shx, FILE_LENGTH_AT) == Some(shx.len()));
    let (mut next, mut row) = (HEADER_SIZE, 0);
    loop {
        let at = match shx {
            Some(shx) => read_size(shx, HEADER_SIZE + row * 8),
            None => (next < stated).then_some(next),
        };
        let Some(at) = at else { return Ok(row) };
        let content = read_size(shp, at + 4).and_then(|length| shp.get(at + 8..at + 8 + length));
        let content = content.ok_or_else(|| format!("shape {} lies beyond the end of the file", row + 1))?;
        let corner = |at: usize| read_array(content, at).map(|pair| Point::from_le_bytes(&pair));
        let corners = match kind(content) {
            Some(Kind::Null) => Some([Point::new(f64::NAN, f64::NAN); 2]),
            Some(Kind::Point) => corner(MIN_CORNER_AT).map(|point| [point; 2]),
            Some(_) => corner(MIN_CORNER_AT).zip(corner(MAX_CORNER_AT)).map(Into::into),
            None => None,
        };
        let corners =
            corners.ok_or_else(|| format!("shape {} is damaged, or of a type that is not supported", row + 1))?;
        if corners.iter().all(|&corner| Rect::EVERYTHING.contains(corner)) {
            found(Record { start: at + 8, length: content.len() as u32, row: row as u32 }, Rect::around(&corners));
        }
        (next, row) = (at + 8 + content.len(), row + 1);
    }
}

pub fn decode(shp: &[u8], record: &Record) -> Option<Geometry> {
    let content = shp.get(record.start..record.start + record.length as usize)?;
    let points = |at: usize, count: usize| Some(content.get(at..at + count * 16)?.as_chunks::<16>().0);
    let mut geometry = Geometry::default();
    match kind(content)? {
        Kind::Null => {}
        Kind::Point => geometry.add(Role::Point, points(MIN_CORNER_AT, 1)?.iter().map(Point::from_le_bytes)),
        Kind::Points => points(MULTIPOINT_POINTS_AT, count(content, COUNT_AT)?)?
            .iter()
            .for_each(|pair| geometry.add(Role::Point, [Point::from_le_bytes(pair)])),
        kind @ (Kind::Lines | Kind::Rings) => {
            let parts = count(content, COUNT_AT)?;
            let points = points(PART_STARTS_AT + parts * 4, count(content, POINT_COUNT_AT)?)?;
            let start =
                |part: usize| if part < parts { count(content, PART_STARTS_AT + part * 4) } else { Some(points.len()) };
            geometry.reserve(points.len());
            for part in 0..parts {
                let role = if kind == Kind::Rings { Role::Outer } else { Role::Line };
                geometry.add(role, points.get(start(part)?..start(part + 1)?)?.iter().map(Point::from_le_bytes));
            }
            if kind == Kind::Rings && parts > 1 {
                return Some(rings::assemble(geometry.parts()));
            }
        }
    }
    Some(geometry)
}
