//! Turns rounded points, lines and rings into MVT geometry with the `mvt` crate.
//!
//! The crate leaves out the `MoveTo` of a part that starts where the part before it ended, which makes the geometry
//! invalid. It also accepts parts with too few points. The functions here never hand it either.

use i_overlay::i_float::int::point::IntPoint;
use mvt::{Error, GeomData, GeomEncoder, GeomType};

/// In whole tile units. No point repeats the one before it, and a ring's first point is not repeated at its end.
pub(super) type Path = Vec<IntPoint<i32>>;

pub(super) fn points(points: &[IntPoint<i32>]) -> Result<Option<GeomData>, Error> {
    // The crate panics on a point geometry with no points.
    if points.is_empty() {
        return Ok(None);
    }

    let mut encoder = GeomEncoder::new(GeomType::Point);
    add_points(&mut encoder, points)?;
    finish(encoder)
}

/// A line that starts where the one before it ends is joined to it.
pub(super) fn lines(lines: &[Path]) -> Result<Option<GeomData>, Error> {
    let mut encoder = GeomEncoder::new(GeomType::Linestring);
    let mut cursor = None;

    for line in lines.iter().filter(|line| line.len() >= 2) {
        if cursor == line.first() {
            add_points(&mut encoder, &line[1..])?;
        } else {
            encoder.complete_geom()?;
            add_points(&mut encoder, line)?;
        }
        cursor = line.last();
    }
    finish(encoder)
}

/// A ring that starts where the one before it ends is written from its second point.
pub(super) fn rings(rings: &[Path]) -> Result<Option<GeomData>, Error> {
    let mut encoder = GeomEncoder::new(GeomType::Polygon);
    let mut cursor = None;

    for ring in rings.iter().filter(|ring| ring.len() >= 3) {
        if cursor == ring.first() {
            add_points(&mut encoder, &ring[1..])?;
            add_points(&mut encoder, &ring[..1])?;
        } else {
            add_points(&mut encoder, ring)?;
            cursor = ring.last();
        }
        encoder.complete_geom()?;
    }
    finish(encoder)
}

fn add_points(encoder: &mut GeomEncoder<i32>, points: &[IntPoint<i32>]) -> Result<(), Error> {
    points.iter().try_for_each(|point| encoder.add_point(point.x, point.y))
}

fn finish(encoder: GeomEncoder<i32>) -> Result<Option<GeomData>, Error> {
    let geometry = encoder.encode()?;
    Ok((!geometry.is_empty()).then_some(geometry))
}

#[cfg(test)]
mod tests {
    use prost::Message;

    use super::*;
    use crate::source::tiles::mvt::Tile;

    fn path(points: &[[i32; 2]]) -> Path {
        points.iter().map(|&[x, y]| IntPoint::new(x, y)).collect()
    }

    fn commands(geometry: Result<Option<GeomData>, Error>) -> Vec<u32> {
        let mut tile = mvt::Tile::new(4096);
        let layer = tile.create_layer("l").into_feature(geometry.unwrap().unwrap()).into_layer();
        tile.add_layer(layer).unwrap();
        Tile::decode(&tile.to_bytes().unwrap()[..]).unwrap().layers[0].features[0].geometry.clone()
    }

    #[test]
    fn the_specification_s_polygon_is_written_as_it_says() {
        assert_eq!(commands(rings(&[path(&[[3, 6], [8, 12], [20, 34]])])), [9, 6, 12, 18, 10, 12, 24, 44, 15]);
    }

    #[test]
    fn a_ring_that_starts_where_the_last_ended_still_has_its_move_to() {
        let touching = [path(&[[0, 0], [2, 0], [2, 2]]), path(&[[2, 2], [4, 2], [4, 4]])];
        assert_eq!(commands(rings(&touching)), [9, 0, 0, 18, 4, 0, 0, 4, 15, 9, 4, 0, 18, 0, 4, 3, 3, 15]);
    }

    #[test]
    fn lines_that_meet_are_joined_and_a_single_point_is_no_line() {
        let parts = [path(&[[0, 0], [2, 0]]), path(&[[2, 0], [2, 2]]), path(&[[9, 9]]), path(&[[3, 3], [4, 3]])];
        assert_eq!(commands(lines(&parts)), [9, 0, 0, 18, 4, 0, 0, 4, 9, 2, 2, 10, 2, 0]);
        assert!(lines(&parts[2..3]).unwrap().is_none());
    }
}
