//! Arranging the members of a group.

use crate::geometry::{Point, Rect};
use crate::style::symbolizer::Arrangement;

/// How far each box, which lies around the origin, is moved from the group's place.
pub fn arrange(boxes: &[Rect], arrangement: Arrangement) -> Vec<Point> {
    match arrangement {
        Arrangement::Row { margin } => {
            let mut left = -(boxes.iter().map(|area| area.width() + margin).sum::<f64>() - margin) / 2.0;
            let place = |area: &Rect| {
                let offset = Point::new(left - area.min.x, 0.0);
                left += area.width() + margin;
                offset
            };
            boxes.iter().map(place).collect()
        }
        Arrangement::Pairs { margin, max_difference } => pairs(boxes, margin, max_difference),
    }
}

/// Two to a row, on either side of the middle. The rows hang below the first, and the whole is then lifted.
fn pairs(boxes: &[Rect], margin: f64, max_difference: Option<f64>) -> Vec<Point> {
    let (mut offsets, mut first_bottom, mut bottom) = (Vec::new(), None, None);
    for pair in boxes.chunks(2) {
        let across = match pair {
            [left, right] => {
                let difference = left.width() - right.width();
                let middle = if max_difference.is_some_and(|most| difference.abs() > most) { difference } else { 0.0 };
                vec![middle - margin / 2.0 - left.max.x, middle + margin / 2.0 - right.min.x]
            }
            _ => vec![0.0],
        };
        let row: Vec<Point> = pair
            .iter()
            .zip(across)
            .map(|(area, x)| Point::new(x, bottom.map_or(0.0, |above: f64| above + margin - area.min.y)))
            .collect();
        bottom = pair.iter().zip(&row).map(|(area, offset)| area.max.y + offset.y).reduce(f64::max);
        first_bottom = first_bottom.or(bottom);
        offsets.extend(row);
    }
    let lift = Point::new(0.0, bottom.zip(first_bottom).map_or(0.0, |(last, first)| (last - first) / 2.0));
    offsets.into_iter().map(|offset| offset - lift).collect()
}
