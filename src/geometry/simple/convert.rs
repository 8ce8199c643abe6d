//! Simple geometry to and from the types of the `geo` crate, which have no heights.

use geo::{Coord, Geometry, GeometryCollection, LineString, Polygon};

use super::{Simple, SimpleKind};
use crate::geometry::Point;

impl Simple {
    pub fn to_geo(&self) -> Geometry {
        let members = || self.members.iter().filter(|member| !member.is_empty());
        match self.kind {
            SimpleKind::Point if self.is_empty() => Geometry::MultiPoint(geo::MultiPoint::empty()),
            SimpleKind::Point => Geometry::Point(self.to_line().0[0].into()),
            SimpleKind::LineString => Geometry::LineString(self.to_line()),
            SimpleKind::Polygon => Geometry::Polygon(self.to_polygon()),
            SimpleKind::MultiPoint => Geometry::MultiPoint(members().flat_map(Self::to_line).collect()),
            SimpleKind::MultiLineString => Geometry::MultiLineString(members().map(Self::to_line).collect()),
            SimpleKind::MultiPolygon => Geometry::MultiPolygon(members().map(Self::to_polygon).collect()),
            SimpleKind::GeometryCollection => {
                Geometry::GeometryCollection(GeometryCollection(members().map(Self::to_geo).collect()))
            }
        }
    }

    pub fn to_line(&self) -> LineString {
        // `geo` sorts -0 before 0, and yet takes them as equal. Adding zero turns -0 into 0.
        self.points().map(|Point { x, y }| Coord { x: x + 0.0, y: y + 0.0 }).collect()
    }

    pub fn to_polygon(&self) -> Polygon {
        let mut rings = self.members.iter().map(Self::to_line);
        Polygon::new(rings.next().unwrap_or_else(LineString::empty), rings.collect())
    }

    /// `None` if there are none.
    pub fn of_polygons(polygons: impl IntoIterator<Item = Polygon>) -> Option<Self> {
        let ring = |ring: &LineString| {
            Self::of_positions(SimpleKind::LineString, ring.coords().map(|it| Point::new(it.x, it.y)))
        };
        let polygon = |polygon: Polygon| {
            Self::of_members(SimpleKind::Polygon, [polygon.exterior()].into_iter().chain(polygon.interiors()).map(ring))
        };
        Self::joined(polygons.into_iter().map(polygon).collect())
    }
}
