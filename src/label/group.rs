//! Arranging the members of a group.

use crate::geometry::{Point, Rect};
use crate::style::symbolizer::Arrangement;

/// How far each box, which lies around the origin, is moved from the group's place.
pub fn arrange(boxes: &[Rect], arrangement: Arrangement) -> Vec<Point> {
    match arrangement {
        Arrangement::Row { margin } => in_row(boxes, margin),
        Arrangement::Pairs { margin, max_difference } => in_pairs(boxes, margin, max_difference),
    }
}

fn in_row(boxes: &[Rect], margin: f64) -> Vec<Point> {
    let total_width = boxes.iter().map(|area| area.width() + margin).sum::<f64>() - margin;
    let mut left = -total_width / 2.0;

    let mut offsets = Vec::with_capacity(boxes.len());
    for area in boxes {
        offsets.push(Point::new(left - area.min.x, 0.0));
        left += area.width() + margin;
    }
    offsets
}

/// Two to a row, on either side of the middle. The rows hang below the first, and the whole is then lifted.
fn in_pairs(boxes: &[Rect], margin: f64, max_difference: Option<f64>) -> Vec<Point> {
    let mut offsets = Vec::new();
    let mut first_bottom = None;
    let mut bottom: Option<f64> = None;

    for pair in boxes.chunks(2) {
        let x_offsets = match pair {
            [left, right] => {
                let difference = left.width() - right.width();
                let middle = if max_difference.is_some_and(|most| difference.abs() > most) { difference } else { 0.0 };
                vec![middle - margin / 2.0 - left.max.x, middle + margin / 2.0 - right.min.x]
            }
            _ => vec![0.0],
        };
        let y_offset = |area: &Rect| bottom.map_or(0.0, |above| above + margin - area.min.y);
        let row: Vec<Point> = pair.iter().zip(x_offsets).map(|(area, x)| Point::new(x, y_offset(area))).collect();

        bottom = pair.iter().zip(&row).map(|(area, offset)| area.max.y + offset.y).reduce(f64::max);
        first_bottom = first_bottom.or(bottom);
        offsets.extend(row);
    }

    let lift = Point::new(0.0, bottom.zip(first_bottom).map_or(0.0, |(last, first)| (last - first) / 2.0));
    offsets.into_iter().map(|offset| offset - lift).collect()
}
