//! Sizes of paper.

use crate::geometry::Point;

/// The width and height of each, upright and in millimetres.
const SIZES: [(&str, f64, f64); 12] = [
    ("A0", 841.0, 1189.0),
    ("A1", 594.0, 841.0),
    ("A2", 420.0, 594.0),
    ("A3", 297.0, 420.0),
    ("A4", 210.0, 297.0),
    ("A5", 148.0, 210.0),
    ("A6", 105.0, 148.0),
    ("B0", 1000.0, 1414.0),
    ("B1", 707.0, 1000.0),
    ("Letter", 215.9, 279.4),
    ("Legal", 215.9, 355.6),
    ("Tabloid", 279.4, 431.8),
];
/// The largest page that PDF readers show: 200 inches.
const MAX_SIDE: f64 = 5080.0;

/// Reads a name such as `A3`, or millimetres such as `500x700`.
pub fn parse(text: &str) -> Result<Point, String> {
    if let Some(&(_, width, height)) = SIZES.iter().find(|(name, ..)| name.eq_ignore_ascii_case(text)) {
        return Ok(Point::new(width, height));
    }

    let side = |text: &str| text.trim().parse().ok().filter(|side| (1.0..=MAX_SIDE).contains(side));
    let sides = text.trim_end_matches("mm").split_once(['x', 'X']);
    sides.and_then(|(width, height)| Some(Point::new(side(width)?, side(height)?))).ok_or_else(|| {
        let names: Vec<&str> = SIZES.iter().map(|(name, ..)| *name).collect();
        format!("expected one of {}, or millimetres up to {MAX_SIDE} such as 500x700", names.join(", "))
    })
}
