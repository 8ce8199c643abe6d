//! Geometry as the OGC's simple features have it, with its kind and its heights.
//!
//! Drawing needs neither, and uses the flat [`Geometry`]. This is for features that are asked for, edited or copied.

mod convert;
mod json;
mod text;
mod validity;
mod wkb;

use super::{Geometry, Parts, Point, Rect, Role};

/// How deeply collections may be nested.
const MAX_DEPTH: u32 = 16;

/// The numbers are those of WKB.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SimpleKind {
    Point = 1,
    LineString,
    Polygon,
    MultiPoint,
    MultiLineString,
    MultiPolygon,
    GeometryCollection,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    pub xy: Point,
    pub z: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Simple {
    pub kind: SimpleKind,
    /// Those of a point or a line.
    pub positions: Vec<Position>,
    /// Those of any other kind. A polygon's are its rings, as lines.
    pub members: Vec<Simple>,
}

impl SimpleKind {
    pub const ALL: [Self; 7] = [
        Self::Point,
        Self::LineString,
        Self::Polygon,
        Self::MultiPoint,
        Self::MultiLineString,
        Self::MultiPolygon,
        Self::GeometryCollection,
    ];

    /// As GeoJSON spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Point => "Point",
            Self::LineString => "LineString",
            Self::Polygon => "Polygon",
            Self::MultiPoint => "MultiPoint",
            Self::MultiLineString => "MultiLineString",
            Self::MultiPolygon => "MultiPolygon",
            Self::GeometryCollection => "GeometryCollection",
        }
    }

    /// In any letter case.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name().eq_ignore_ascii_case(name))
    }

    pub fn numbered(number: u32) -> Option<Self> {
        Self::ALL.into_iter().find(|&kind| kind as u32 == number)
    }

    /// The kind that holds several of this one.
    pub fn multi(self) -> Self {
        match self {
            Self::Point => Self::MultiPoint,
            Self::LineString => Self::MultiLineString,
            Self::Polygon => Self::MultiPolygon,
            other => other,
        }
    }

    /// The kind that all its members have. `None` if they may have any, or if it has positions.
    pub fn member(self) -> Option<Self> {
        match self {
            Self::MultiPoint => Some(Self::Point),
            Self::Polygon | Self::MultiLineString => Some(Self::LineString),
            Self::MultiPolygon => Some(Self::Polygon),
            Self::Point | Self::LineString | Self::GeometryCollection => None,
        }
    }

    pub fn has_positions(self) -> bool {
        matches!(self, Self::Point | Self::LineString)
    }
}

impl From<Point> for Position {
    fn from(xy: Point) -> Self {
        Self { xy, z: None }
    }
}

impl Simple {
    pub fn of_positions(kind: SimpleKind, positions: impl IntoIterator<Item = impl Into<Position>>) -> Self {
        Self { kind, positions: positions.into_iter().map(Into::into).collect(), members: Vec::new() }
    }

    pub fn of_members(kind: SimpleKind, members: impl IntoIterator<Item = Self>) -> Self {
        Self { kind, positions: Vec::new(), members: members.into_iter().collect() }
    }

    /// A box with no area is a point or a line.
    pub fn of_box(area: Rect) -> Self {
        if area.min == area.max {
            return Self::of_positions(SimpleKind::Point, [area.min]);
        }
        if !area.has_area() {
            return Self::of_positions(SimpleKind::LineString, [area.min, area.max]);
        }
        let ring = Self::of_positions(SimpleKind::LineString, area.corners().into_iter().chain([area.min]));
        Self::of_members(SimpleKind::Polygon, [ring])
    }

    /// One element stands alone, and several make a multi-geometry or a collection. `None` if there are none.
    pub fn of_parts(parts: Parts<'_>) -> Option<Self> {
        let element = |element: Parts<'_>| {
            let line = |points: &[Point]| Self::of_positions(SimpleKind::LineString, points.iter().copied());
            match element.iter().next() {
                Some((Role::Point, points)) => Self::of_positions(SimpleKind::Point, points.iter().copied().take(1)),
                Some((Role::Line, points)) => line(points),
                _ => Self::of_members(SimpleKind::Polygon, element.iter().map(|(_, ring)| line(ring))),
            }
        };
        Self::joined(parts.elements().map(element).collect())
    }

    /// Like [`Self::of_parts`], for single points, lines and polygons.
    pub fn joined(mut elements: Vec<Self>) -> Option<Self> {
        let kind = elements.first()?.kind;
        match &elements[..] {
            [_] => elements.pop(),
            all if all.iter().all(|element| element.kind == kind) => Some(Self::of_members(kind.multi(), elements)),
            _ => Some(Self::of_members(SimpleKind::GeometryCollection, elements)),
        }
    }

    /// Its single points, lines and polygons.
    pub fn elements(&self) -> Vec<&Self> {
        if self.kind.multi() == self.kind { self.members.iter().flat_map(Self::elements).collect() } else { vec![self] }
    }

    pub fn into_multi(self) -> Self {
        if self.kind.multi() == self.kind { self } else { Self::of_members(self.kind.multi(), [self]) }
    }

    /// A single geometry and a multi-geometry of one part stand for each other. The error is the geometry's own kind.
    pub fn into_kind(mut self, wanted: SimpleKind) -> Result<Self, SimpleKind> {
        match self.kind {
            own if own == wanted => Ok(self),
            own if own.multi() == wanted => Ok(self.into_multi()),
            own if own == wanted.multi() && self.members.len() == 1 => Ok(self.members.remove(0)),
            own => Err(own),
        }
    }

    /// A height that is missing becomes 0, as in GDAL and QGIS.
    pub fn fill_heights(&mut self) {
        self.change_positions(&mut |position| position.z = position.z.or(Some(0.0)));
    }

    pub fn to_flat(&self) -> Geometry {
        let mut flat = Geometry::default();
        for element in self.elements() {
            match element.kind {
                SimpleKind::Point => flat.add(Role::Point, element.points()),
                SimpleKind::LineString => flat.add(Role::Line, element.points()),
                _ => {
                    element.members.iter().enumerate().for_each(|(at, ring)| flat.add(Role::of_ring(at), ring.points()))
                }
            }
        }
        flat
    }

    /// Its own positions, without those of members.
    pub fn points(&self) -> impl ExactSizeIterator<Item = Point> {
        self.positions.iter().map(|position| position.xy)
    }

    /// Calls `visit` with the positions of each point, line and ring.
    pub fn each_run(&self, visit: &mut impl FnMut(&[Position])) {
        if self.kind.has_positions() {
            visit(&self.positions);
        }
        self.members.iter().for_each(|member| member.each_run(visit));
    }

    pub fn change_positions(&mut self, change: &mut impl FnMut(&mut Position)) {
        self.positions.iter_mut().for_each(&mut *change);
        self.members.iter_mut().for_each(|member| member.change_positions(change));
    }

    /// Lets `change` move all points at once. False if one is then not finite.
    pub fn move_points(&mut self, change: impl FnOnce(&mut [Point])) -> bool {
        let mut points = Vec::new();
        self.each_run(&mut |run| points.extend(run.iter().map(|position| position.xy)));
        change(&mut points);

        let mut moved = points.iter();
        self.change_positions(&mut |position| position.xy = moved.next().copied().unwrap_or(position.xy));
        points.iter().all(|point| point.is_finite())
    }

    pub fn swap_axes(&mut self) {
        self.change_positions(&mut |Position { xy, .. }| *xy = Point::new(xy.y, xy.x));
    }

    pub fn bounds(&self) -> Rect {
        let own = self.points().fold(Rect::EMPTY, Rect::with);
        self.members.iter().map(Self::bounds).fold(own, Rect::union)
    }

    pub fn has_z(&self) -> bool {
        self.positions.iter().any(|position| position.z.is_some()) || self.members.iter().any(Self::has_z)
    }

    pub fn is_empty(&self) -> bool {
        self.positions.is_empty() && self.members.iter().all(Self::is_empty)
    }

    /// In bytes.
    pub fn size(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.positions) + self.members.iter().map(Self::size).sum::<usize>()
    }

    /// What is wrong with the number of a line's or a ring's positions, or with a ring's ends.
    pub fn flaw(&self) -> Option<&'static str> {
        let is_open = |ring: &Self| ring.points().next() != ring.points().last();
        match self.kind {
            SimpleKind::LineString if self.positions.len() == 1 => Some("a line needs two positions"),
            SimpleKind::Polygon if self.members.iter().any(|ring| ring.positions.len() < 4) => {
                Some("a ring needs four positions")
            }
            SimpleKind::Polygon if self.members.iter().any(is_open) => Some("a ring must end where it starts"),
            _ => self.members.iter().find_map(Self::flaw),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_survives_wkt_wkb_and_geojson() {
        for text in [
            "POINT Z (1 2 3)",
            "LINESTRING (1 2,3.5 -4)",
            "POLYGON ((0 0,4 0,4 4,0 0),(2 1,3 1,3 2,2 1))",
            "MULTIPOINT ((1 2))",
            "MULTILINESTRING Z ((1 2 0,3 4 1))",
            "MULTIPOLYGON (((0 0,4 0,4 4,0 0)))",
            "GEOMETRYCOLLECTION (POINT (1 2),MULTIPOINT EMPTY)",
        ] {
            let geometry = Simple::from_wkt(text).unwrap();
            assert_eq!(geometry.to_wkt(), text);
            assert_eq!(Simple::from_wkb(&geometry.to_wkb()).as_ref(), Some(&geometry));

            let mut json = Vec::new();
            geometry.write_json(&mut json);
            assert_eq!(Simple::from_json(&serde_json::from_slice(&json).unwrap()).unwrap(), geometry);
        }
    }

    #[test]
    fn a_multi_geometry_of_one_part_becomes_that_part_but_a_polygon_does_not_become_its_ring() {
        let as_line = |wkt| Simple::from_wkt(wkt).unwrap().into_kind(SimpleKind::LineString).map(|line| line.kind);
        assert_eq!(as_line("MULTILINESTRING((0 0, 1 1))"), Ok(SimpleKind::LineString));
        assert_eq!(as_line("POLYGON((0 0, 1 0, 1 1, 0 0))"), Err(SimpleKind::Polygon));
    }
}
