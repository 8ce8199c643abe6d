//! The .shp file, which holds the shapes. Heights and measures come after a shape's points and are not read.

use crate::geometry::{Geometry, Point, Rect, Role, rings};

const HEADER: usize = 100;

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

fn array<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

fn count(bytes: &[u8], at: usize) -> Option<usize> {
    array(bytes, at).map(|word| u32::from_le_bytes(word) as usize)
}

/// Offsets and lengths are big-endian, and count 16-bit words.
fn words(bytes: &[u8], at: usize) -> Option<usize> {
    array(bytes, at).map(|word| u32::from_be_bytes(word) as usize * 2)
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
    if array(shp, 0).map(u32::from_be_bytes) != Some(9994) || shp.len() < HEADER {
        return Err("this is not a shapefile".to_owned());
    }
    let stated = words(shp, 24).unwrap_or(0);
    if stated > shp.len() {
        return Err(format!("the file is truncated: it has {} of its {stated} bytes", shp.len()));
    }
    let shx = shx.filter(|shx| shx.len() >= HEADER && words(shx, 24) == Some(shx.len()));
    let (mut next, mut row) = (HEADER, 0);
    loop {
        let at = match shx {
            Some(shx) => words(shx, HEADER + row * 8),
            None => (next < stated).then_some(next),
        };
        let Some(at) = at else { return Ok(row) };
        let content = words(shp, at + 4).and_then(|length| shp.get(at + 8..at + 8 + length));
        let content = content.ok_or_else(|| format!("shape {} lies beyond the end of the file", row + 1))?;
        let corner = |at: usize| array(content, at).map(|pair| Point::from_le_bytes(&pair));
        let corners = match kind(content) {
            Some(Kind::Null) => Some([Point::new(f64::NAN, f64::NAN); 2]),
            Some(Kind::Point) => corner(4).map(|point| [point; 2]),
            Some(_) => corner(4).zip(corner(20)).map(Into::into),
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
        Kind::Point => geometry.add(Role::Point, points(4, 1)?.iter().map(Point::from_le_bytes)),
        Kind::Points => points(40, count(content, 36)?)?
            .iter()
            .for_each(|pair| geometry.add(Role::Point, [Point::from_le_bytes(pair)])),
        kind @ (Kind::Lines | Kind::Rings) => {
            let parts = count(content, 36)?;
            let points = points(44 + parts * 4, count(content, 40)?)?;
            let start = |part: usize| if part < parts { count(content, 44 + part * 4) } else { Some(points.len()) };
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
