//! The .shp file, which holds the shapes, and the .shx file, which says where each row's shape is.
//!
//! Heights and measures come after a shape's points. Only queries read the heights.

use super::files::Part;
use crate::error::{Error, Result};
use crate::geometry::simple::{Simple, SimpleKind};
use crate::geometry::{Geometry, Point, Rect, Role, rings};

// The header of both files, and offsets in it.
const HEADER_SIZE: usize = 100;
const FILE_CODE: u32 = 9994;
const FILE_LENGTH_AT: usize = 24;
const SHAPE_TYPE_AT: usize = 32;
const EXTENT_AT: usize = 36;

/// A record starts with its number and its length. An entry of the .shx has the record's offset and its length.
const RECORD_HEADER_SIZE: usize = 8;
const RECORD_LENGTH_AT: usize = 4;
const POINT_SIZE: usize = 16;

// Offsets in a shape, which starts with its type.
/// A point's coordinates, or any other shape's bounding box.
const MIN_CORNER_AT: usize = 4;
/// The number of parts, or a multipoint's number of points.
const COUNT_AT: usize = 36;
const MULTIPOINT_POINTS_AT: usize = 40;
const POINT_COUNT_AT: usize = 40;
const PART_STARTS_AT: usize = 44;

/// The types of shapes that have heights.
const TYPES_WITH_Z: std::ops::Range<usize> = 11..20;

/// Without a .shx, the offset of one row in this many is kept. Stored indexes depend on it.
const ROWS_PER_WAYPOINT: usize = 64;

/// The shapes of a shapefile, by row.
pub struct Records {
    pub shp: Part,
    /// It is followed if there is one, as editors leave dead shapes in the .shp.
    pub shx: Option<Part>,
    /// The length of the .shp, as its header states it.
    length: usize,
    outline: Outline,
}

/// What it takes to find rows. Without a .shx, only a scan can tell.
#[derive(Clone, Default)]
pub struct Outline {
    pub rows: usize,
    /// The offsets of evenly spaced rows, in 16-bit words. Empty if there is a .shx.
    pub waypoints: Vec<u32>,
}

/// Finds the records of rows, fastest in ascending order.
pub struct Cursor<'a> {
    shp: &'a [u8],
    shx_entries: Option<&'a [[u8; RECORD_HEADER_SIZE]]>,
    waypoints: &'a [u32],
    /// The row that was found last by walking through the .shp, and its offset.
    row: usize,
    offset: usize,
}

/// The bytes of one shape.
#[derive(Clone, Copy)]
pub struct Record<'a>(&'a [u8]);

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Null,
    Point,
    Points,
    Lines,
    Rings,
}

#[inline]
fn read_array<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

#[inline]
fn read_count(bytes: &[u8], at: usize) -> Option<usize> {
    read_array(bytes, at).map(|word| u32::from_le_bytes(word) as usize)
}

/// Offsets and lengths are big-endian, and count 16-bit words.
#[inline]
fn read_size(bytes: &[u8], at: usize) -> Option<usize> {
    read_array(bytes, at).map(|word| u32::from_be_bytes(word) as usize * 2)
}

#[inline]
fn read_corners(bytes: &[u8], at: usize) -> Option<[Point; 2]> {
    let corners: [[u8; POINT_SIZE]; 2] = bytemuck::cast(read_array::<{ 2 * POINT_SIZE }>(bytes, at)?);
    Some([Point::from_le_bytes(&corners[0]), Point::from_le_bytes(&corners[1])])
}

/// Empty if a corner is not a number, or absurdly far out.
#[inline]
fn box_between([first, second]: [Point; 2]) -> Rect {
    let is_somewhere = Rect::EVERYTHING.contains(first) & Rect::EVERYTHING.contains(second);
    if is_somewhere { Rect { min: first, max: first }.with(second) } else { Rect::EMPTY }
}

fn shx_entries(shx: &Part) -> &[[u8; RECORD_HEADER_SIZE]] {
    shx.bytes()[HEADER_SIZE..].as_chunks().0
}

impl Records {
    /// Reads only the headers. A .shx that is not whole is passed over.
    pub fn open(shp: Part, shx: Option<Part>) -> Result<Self> {
        let bytes = shp.bytes();
        if read_array(bytes, 0).map(u32::from_be_bytes) != Some(FILE_CODE) || bytes.len() < HEADER_SIZE {
            return Err(shp.error("this is not a shapefile"));
        }
        let length = read_size(bytes, FILE_LENGTH_AT).unwrap_or(0);
        if length > bytes.len() {
            return Err(shp.error(format!("the file is truncated: it has {} of its {length} bytes", bytes.len())));
        }

        let is_whole = |shx: &[u8]| shx.len() >= HEADER_SIZE && read_size(shx, FILE_LENGTH_AT) == Some(shx.len());
        let shx = shx.filter(|shx| is_whole(shx.bytes()));
        let rows = shx.as_ref().map_or(0, |shx| shx_entries(shx).len());
        Ok(Self { shp, shx, length, outline: Outline { rows, waypoints: Vec::new() } })
    }

    /// Takes what a [`Self::scan`] of the same files has found. Until then, a file without a .shx has no rows.
    pub fn set_outline(&mut self, outline: Outline) {
        self.outline = outline;
    }

    pub fn rows(&self) -> usize {
        self.outline.rows
    }

    /// The box around all shapes, if the header is to be believed.
    pub fn stated_extent(&self) -> Rect {
        read_corners(self.shp.bytes(), EXTENT_AT).map_or(Rect::EMPTY, box_between)
    }

    /// The kind of all shapes by the header, and whether they have heights.
    pub fn stated_kind(&self) -> (Option<SimpleKind>, bool) {
        let header = Record(&self.shp.bytes()[SHAPE_TYPE_AT..]);
        let kind = match header.kind() {
            Some(Kind::Point) => Some(SimpleKind::Point),
            Some(Kind::Points) => Some(SimpleKind::MultiPoint),
            Some(Kind::Lines) => Some(SimpleKind::MultiLineString),
            Some(Kind::Rings) => Some(SimpleKind::MultiPolygon),
            Some(Kind::Null) | None => None,
        };
        (kind, header.has_z())
    }

    pub fn cursor(&self) -> Cursor<'_> {
        Cursor {
            shp: self.shp.bytes(),
            shx_entries: self.shx.as_ref().map(shx_entries),
            waypoints: &self.outline.waypoints,
            row: 0,
            offset: HEADER_SIZE,
        }
    }

    /// Calls `found` with the bounds of each row in turn, and fails at the first damaged one.
    pub fn scan(&self, mut found: impl FnMut(usize, Rect) -> Result<()>) -> Result<Outline> {
        let cursor = self.cursor();
        let mut waypoints = Vec::new();
        let mut next_offset = HEADER_SIZE;
        let mut row = 0;

        loop {
            let offset = match self.shx {
                Some(_) => cursor.offset_in_shx(row),
                None => (next_offset < self.length).then_some(next_offset),
            };
            let Some(offset) = offset else { return Ok(Outline { rows: row, waypoints }) };
            if self.shx.is_none() && row % ROWS_PER_WAYPOINT == 0 {
                waypoints.push((offset / 2) as u32);
            }

            let record = cursor.record_at(offset).ok_or_else(|| self.beyond_the_end(row))?;
            found(row, record.bounds().ok_or_else(|| self.unreadable(row))?)?;
            next_offset = offset + RECORD_HEADER_SIZE + record.size();
            row += 1;
        }
    }

    /// Fails if a file was changed in place since it was opened. Call it after reading.
    pub fn check(&self) -> Result<()> {
        self.shp.check()?;
        self.shx.iter().try_for_each(Part::check)
    }

    #[cold]
    pub fn beyond_the_end(&self, row: usize) -> Error {
        self.shp.error(format!("shape {} lies beyond the end of the file", row + 1))
    }

    #[cold]
    pub fn unreadable(&self, row: usize) -> Error {
        self.shp.error(format!("shape {} is damaged, or of a type that is not supported", row + 1))
    }

    #[cold]
    pub fn damaged(&self, row: usize) -> Error {
        self.shp.error(format!("shape {} is damaged", row + 1))
    }
}

impl<'a> Cursor<'a> {
    /// `None` if it is not within the file.
    #[inline]
    pub fn record(&mut self, row: usize) -> Option<Record<'a>> {
        let offset = if self.shx_entries.is_some() { self.offset_in_shx(row)? } else { self.walk_to(row)? };
        self.record_at(offset)
    }

    #[inline]
    pub fn record_at(&self, offset: usize) -> Option<Record<'a>> {
        let (header, rest) = self.shp.get(offset..)?.split_first_chunk::<RECORD_HEADER_SIZE>()?;
        rest.get(..read_size(header, RECORD_LENGTH_AT)?).map(Record)
    }

    #[inline]
    pub fn offset_in_shx(&self, row: usize) -> Option<usize> {
        read_size(self.shx_entries?.get(row)?, 0)
    }

    /// The row that the .shx has at this offset.
    pub fn row_at(&self, offset: usize) -> Option<usize> {
        let number = u32::from_be_bytes(read_array(self.shp, offset)?) as usize;
        let stated_row = number.checked_sub(1).filter(|&row| self.offset_in_shx(row) == Some(offset));

        // Some writers number their records wrongly.
        stated_row.or_else(|| self.shx_entries?.binary_search_by_key(&Some(offset), |entry| read_size(entry, 0)).ok())
    }

    fn walk_to(&mut self, row: usize) -> Option<usize> {
        let waypoint = row / ROWS_PER_WAYPOINT;
        if !(waypoint * ROWS_PER_WAYPOINT..=row).contains(&self.row) {
            self.offset = *self.waypoints.get(waypoint)? as usize * 2;
            self.row = waypoint * ROWS_PER_WAYPOINT;
        }

        while self.row < row {
            self.offset += RECORD_HEADER_SIZE + self.record_at(self.offset)?.size();
            self.row += 1;
        }
        Some(self.offset)
    }
}

impl<'a> Record<'a> {
    /// In bytes.
    pub fn size(self) -> usize {
        self.0.len()
    }

    #[inline]
    fn kind(self) -> Option<Kind> {
        Some(match read_count(self.0, 0)? {
            0 => Kind::Null,
            1 | 11 | 21 => Kind::Point,
            8 | 18 | 28 => Kind::Points,
            3 | 13 | 23 => Kind::Lines,
            5 | 15 | 25 => Kind::Rings,
            _ => return None,
        })
    }

    /// The box that the record states. Empty for a shape that is nowhere, and `None` for a damaged one.
    #[inline]
    pub fn bounds(self) -> Option<Rect> {
        let corners = match self.kind()? {
            Kind::Null => return Some(Rect::EMPTY),
            Kind::Point => [Point::from_le_bytes(&read_array(self.0, MIN_CORNER_AT)?); 2],
            Kind::Points | Kind::Lines | Kind::Rings => read_corners(self.0, MIN_CORNER_AT)?,
        };
        Some(box_between(corners))
    }

    /// Adds the shape to an empty geometry. `None` if it is damaged.
    #[inline]
    pub fn decode(self, geometry: &mut Geometry) -> Option<()> {
        match self.kind()? {
            Kind::Null => {}
            Kind::Point => geometry.add(Role::Point, self.points(MIN_CORNER_AT, 1)?.iter().map(Point::from_le_bytes)),
            Kind::Points => {
                for pair in self.points(MULTIPOINT_POINTS_AT, read_count(self.0, COUNT_AT)?)? {
                    geometry.add(Role::Point, [Point::from_le_bytes(pair)]);
                }
            }
            Kind::Lines => self.decode_parts(Role::Line, geometry)?,
            Kind::Rings => self.decode_parts(Role::Outer, geometry)?,
        }
        Some(())
    }

    fn has_z(self) -> bool {
        read_count(self.0, 0).is_some_and(|code| TYPES_WITH_Z.contains(&code))
    }

    /// With its heights, and with outer rings anticlockwise. `None` if it is damaged.
    pub fn to_simple(self) -> Option<Option<Simple>> {
        let mut flat = Geometry::default();
        self.decode(&mut flat)?;
        flat.wind();
        let Some(mut simple) = Simple::of_parts(flat.parts()) else { return Some(None) };

        if self.has_z() {
            let mut heights = self.heights()?;
            // Rings may have been turned and reordered. Where positions repeat, their heights come in the stored order.
            simple.change_positions(&mut |position| {
                let at_place = heights.get_mut(&[position.xy.x, position.xy.y].map(f64::to_bits));
                position.z = at_place.and_then(|all| if all.len() > 1 { all.pop() } else { all.last().copied() });
            });
        }
        Some(Some(if self.kind()? == Kind::Points { simple.into_multi() } else { simple }))
    }

    /// By the bits of each point's coordinates, from the last to the first.
    fn heights(self) -> Option<foldhash::HashMap<[u64; 2], Vec<f64>>> {
        let (points_at, count) = match self.kind()? {
            Kind::Null | Kind::Point => (MIN_CORNER_AT, 1),
            Kind::Points => (MULTIPOINT_POINTS_AT, read_count(self.0, COUNT_AT)?),
            Kind::Lines | Kind::Rings => {
                (PART_STARTS_AT + read_count(self.0, COUNT_AT)? * size_of::<u32>(), read_count(self.0, POINT_COUNT_AT)?)
            }
        };
        // The heights of any shape but a point start with their range.
        let range_size = if self.kind()? == Kind::Point { 0 } else { 2 * size_of::<f64>() };
        let heights = self.0.get(points_at + count * POINT_SIZE + range_size..)?.as_chunks().0.get(..count)?;

        let mut by_place = foldhash::HashMap::<_, Vec<f64>>::default();
        for (point, &height) in self.points(points_at, count)?.iter().map(Point::from_le_bytes).zip(heights).rev() {
            let height = Some(f64::from_le_bytes(height)).filter(|height| height.is_finite());
            by_place.entry([point.x, point.y].map(f64::to_bits)).or_default().extend(height);
        }
        Some(by_place)
    }

    #[inline]
    fn points(self, at: usize, count: usize) -> Option<&'a [[u8; POINT_SIZE]]> {
        Some(self.0.get(at..at + count * POINT_SIZE)?.as_chunks().0)
    }

    #[inline]
    fn decode_parts(self, role: Role, geometry: &mut Geometry) -> Option<()> {
        let parts = read_count(self.0, COUNT_AT)?;
        let start_at = |part: usize| PART_STARTS_AT + part * size_of::<u32>();
        let points = self.points(start_at(parts), read_count(self.0, POINT_COUNT_AT)?)?;
        let start = |part: usize| if part < parts { read_count(self.0, start_at(part)) } else { Some(points.len()) };

        geometry.reserve(points.len());
        for part in 0..parts {
            geometry.add(role, points.get(start(part)?..start(part + 1)?)?.iter().map(Point::from_le_bytes));
        }

        if role.is_ring() && parts > 1 {
            *geometry = rings::assemble(geometry.parts());
        }
        Some(())
    }
}
