//! Well-known text, also in PostGIS's extended form (EWKT). Z and M coordinates are dropped.
//!
//! The `wkt` crate does the parsing. It refuses EWKT and empty members of a `MULTIPOINT`, ignores trailing text and
//! recurses without a limit, so [`normalize`] sees the text first.

use wkt::Wkt;
use wkt::types::{Coord, LineString, Polygon};

use super::{Geometry, Point, Role};

/// Room for 32 nested collections around a multipolygon.
const MAX_BRACKET_DEPTH: u32 = 35;
const DELIMITERS: [char; 3] = ['(', ')', ','];
/// Stands in for `EMPTY` in a `MULTIPOINT`, as NaN does in WKB.
const EMPTY_POSITION: &str = "+nan +nan";

/// Returns `None` if the text is not WKT.
pub fn read(text: &str) -> Option<Geometry> {
    let without_srid = text.split_once(';').map_or(text, |(_, rest)| rest);
    let parsed: Wkt = normalize(without_srid)?.parse().ok()?;

    let mut geometry = Geometry::default();
    add_geometry(&parsed, &mut geometry);
    Some(geometry)
}

/// Rewrites `text` as two-dimensional WKT. Returns `None` if it is nested too deeply or goes on after the geometry.
fn normalize(text: &str) -> Option<String> {
    let mut normalized = String::with_capacity(text.len());
    let mut depth = 0_u32;
    let mut in_multipoint = false;
    let mut is_complete = false;

    for piece in text.trim().split_inclusive(DELIMITERS) {
        let (content, delimiter) = piece.split_at(piece.trim_end_matches(DELIMITERS).len());
        let content = content.trim();
        if is_complete {
            return None;
        }

        if in_multipoint && content.eq_ignore_ascii_case("EMPTY") {
            normalized.push_str(EMPTY_POSITION);
        } else if content.starts_with(char::is_alphabetic) {
            let keywords = without_dimension_tag(content)?;
            if keywords.ends_with("EMPTY") && depth == 0 && !delimiter.is_empty() {
                return None;
            }
            in_multipoint = keywords == "MULTIPOINT";
            normalized.push_str(&keywords);
        } else if !content.is_empty() {
            push_xy(content, &mut normalized)?;
        }
        normalized.push_str(delimiter);

        match delimiter {
            "(" if depth == MAX_BRACKET_DEPTH => return None,
            "(" => depth += 1,
            ")" => depth = depth.checked_sub(1)?,
            _ => {}
        }
        is_complete = depth == 0;
    }
    Some(normalized)
}

/// Turns `PointZ` into `POINT`, and `POINT ZM EMPTY` into `POINT EMPTY`.
fn without_dimension_tag(keywords: &str) -> Option<String> {
    let upper_case = keywords.to_ascii_uppercase();
    let words = upper_case.split_whitespace().map(|word| word.trim_end_matches(['Z', 'M']));
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();

    matches!(words[..], [_] | [_, "EMPTY"]).then(|| words.join(" "))
}

/// Appends the first two numbers of a position, which must be finite.
fn push_xy(position: &str, out: &mut String) -> Option<()> {
    let mut numbers = position.split_whitespace();
    for _ in 0..2 {
        let number = numbers.next().filter(|word| word.parse().is_ok_and(f64::is_finite))?;
        out.push_str(number);
        out.push(' ');
    }
    numbers.all(|word| word.parse::<f64>().is_ok()).then_some(())
}

fn add_geometry(parsed: &Wkt, out: &mut Geometry) {
    match parsed {
        Wkt::Point(point) => add_point(point, out),
        Wkt::LineString(line) => add_line(line, out),
        Wkt::Polygon(polygon) => add_polygon(polygon, out),
        Wkt::MultiPoint(multi) => multi.points().iter().for_each(|point| add_point(point, out)),
        Wkt::MultiLineString(multi) => multi.line_strings().iter().for_each(|line| add_line(line, out)),
        Wkt::MultiPolygon(multi) => multi.polygons().iter().for_each(|polygon| add_polygon(polygon, out)),
        Wkt::GeometryCollection(all) => all.geometries().iter().for_each(|member| add_geometry(member, out)),
    }
}

fn add_point(point: &wkt::types::Point, out: &mut Geometry) {
    out.add(Role::Point, point.coord().map(to_point).filter(|point| point.is_finite()));
}

fn add_line(line: &LineString, out: &mut Geometry) {
    match line.coords() {
        // A line of one point can still carry a marker.
        [only] => out.add(Role::Line, [to_point(only); 2]),
        coords => out.add(Role::Line, coords.iter().map(to_point)),
    }
}

fn add_polygon(polygon: &Polygon, out: &mut Geometry) {
    for (index, ring) in polygon.rings().iter().enumerate() {
        out.add(Role::of_ring(index), ring.coords().iter().map(to_point));
    }
}

fn to_point(coord: &Coord) -> Point {
    Point::new(coord.x, coord.y)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_point_is_read() {
        for text in [
            " point ( 1 2 ) ",
            "SRID=4326;POINT(1 2 3)",
            "POINTM(1 2 3)",
            "POINT ZM (1 2 3 4)",
            "MULTIPOINT(1 2)",
            "MULTIPOINT(EMPTY, (1 2))",
            "GEOMETRYCOLLECTION(LINESTRING Z EMPTY, POINT(+1 2e0))",
        ] {
            assert_eq!(read(text), Some(Geometry::point(Point::new(1.0, 2.0))), "{text}");
        }
    }

    #[test]
    fn broken_text_is_refused() {
        for text in ["", "POINT(1)", "POINT(1 2", "POINT(1 2) x", "POINT EMPTY x", "POINT(1 1e999)", "POINT(1 2 x)"] {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn deep_nesting_is_refused_and_does_not_overflow_the_stack() {
        let nested = |depth| format!("{}POINT(1 2){}", "GEOMETRYCOLLECTION(".repeat(depth), ")".repeat(depth));
        assert!(read(&nested(32)).is_some());
        assert!(read(&nested(100_000)).is_none());
    }
}
