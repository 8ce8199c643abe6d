//! Setting a marker's fill and stroke on an SVG that `resvg` draws.
//!
//! usvg's tree cannot be changed, so this edits the text that usvg writes of it. There, every shape is a `path` that
//! states its own paint, and clips, masks and patterns are apart in `defs`.

use roxmltree::Node;

use super::svg::UNSPECIFIED_STROKE_HEX;
use super::{Recolor, svg_xml};
use crate::style::Color;

/// The text with the new paint, and with no stroke left unspecified. `None` if it is not XML.
pub(super) fn apply(text: &str, recolor: &Recolor) -> Option<String> {
    let document = svg_xml::parse(text).ok()?;
    let mut edited = String::new();
    let mut copied_to = 0;

    for path in document.descendants().filter(|node| node.has_tag_name("path")) {
        let is_definition = path.ancestors().any(|ancestor| ancestor.has_tag_name("defs"));
        let changes = changes(path, &if is_definition { Recolor::default() } else { *recolor });

        edited += &text[copied_to..path.range().start];
        edited += "<path";
        for kept in path.attributes().filter(|old| changes.iter().all(|(name, _)| *name != old.name())) {
            edited += &format!(" {}", &text[kept.range()]);
        }
        for (name, value) in changes {
            edited += &format!(" {name}=\"{value}\"");
        }
        edited += "/>";
        copied_to = path.range().end;
    }
    Some(edited + &text[copied_to..])
}

/// The attributes to set on a path. The rules are those for the paths of a `Drawing`.
fn changes(path: Node<'_, '_>, recolor: &Recolor) -> Vec<(&'static str, String)> {
    // Neither `none` nor a gradient or pattern is replaced.
    let has_color = |name: &str| path.attribute(name).is_some_and(|paint| paint.starts_with('#'));
    let number = |number: f64| number.to_string();

    let stroke = match path.attribute("stroke") {
        Some(UNSPECIFIED_STROKE_HEX) if !recolor.sets_stroke() => Some("none".to_owned()),
        Some(UNSPECIFIED_STROKE_HEX) => Some(hex(recolor.stroke.unwrap_or(Color::BLACK))),
        _ => recolor.stroke.filter(|_| has_color("stroke")).map(hex),
    };
    let changes = [
        ("fill", recolor.fill.filter(|_| has_color("fill")).map(hex)),
        ("fill-opacity", recolor.fill_opacity.map(number)),
        ("stroke", stroke),
        ("stroke-width", recolor.stroke_width.map(number)),
        ("stroke-opacity", recolor.stroke_opacity.map(number)),
    ];
    changes.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
}

fn hex(color: Color) -> String {
    format!("#{:08x}", u32::from_be_bytes(color.to_array()))
}
