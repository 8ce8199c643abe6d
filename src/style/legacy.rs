//! The spellings of Mapnik 0.7 and 2, rewritten to today's before a style is read.

use super::reader::Reader;
use super::xml::{Attribute, Element, Node, Span, Text};
use crate::error::Error;

/// The end of an element's name, an old attribute, and today's.
const RENAMED: &[(&str, &str, &str)] = &[
    ("Map", "bgcolor", "background-color"),
    ("Layer", "minzoom", "minimum-scale-denominator"),
    ("Layer", "maxzoom", "maximum-scale-denominator"),
    ("Symbolizer", "min-distance", "minimum-distance"),
    ("Symbolizer", "text-convert", "text-transform"),
    ("Symbolizer", "wrap-char", "wrap-character"),
    ("RasterSymbolizer", "mode", "comp-op"),
];

/// An attribute, an old value, and today's.
const REWORDED: &[(&str, &str, &str)] = &[
    ("text-transform", "toupper", "uppercase"),
    ("text-transform", "tolower", "lowercase"),
    ("justify-alignment", "middle", "center"),
    ("comp-op", "normal", "src-over"),
    ("comp-op", "grain_merge2", "grain-merge"),
    ("comp-op", "multiply2", "multiply"),
    ("comp-op", "divide2", "divide"),
    ("scaling", "fast", "near"),
    ("scaling", "bilinear8", "bilinear"),
];

/// Each old spelling is warned of once.
pub(super) fn modernize(element: &mut Element, reader: &mut Reader<'_>, told: &mut Vec<String>) {
    let mut tell = |old: String, new: String, span: Span| {
        if !told.contains(&old) {
            reader.warn(Error::new(format!("{old} is an old spelling")).help(format!("today it is {new}")), span);
            told.push(old);
        }
    };
    let is_css = |node: &mut Node| matches!(node, Node::Element(child) if child.name == "CssParameter" && child.attribute("name").is_some());
    for node in element.children.extract_if(.., is_css) {
        if let Node::Element(css) = node
            && let Some(name) = css.attribute("name")
        {
            tell(
                "<CssParameter>".to_owned(),
                format!("an attribute: {}=\"{}\"", name.value, css.text().value),
                css.span,
            );
            element.attributes.push(Attribute { name: name.clone(), text: css.text() });
        }
    }
    for Attribute { name, text } in &mut element.attributes {
        if name.value.contains('_') || RENAMED.iter().any(|renamed| renamed.1 == name.value) {
            let dashed = name.value.replace('_', "-");
            let renamed = RENAMED.iter().find(|renamed| element.name.ends_with(renamed.0) && renamed.1 == dashed);
            let new = renamed.map_or(dashed, |renamed| renamed.2.to_owned());
            if new != name.value {
                tell(format!("\"{}\"", name.value), format!("\"{new}\""), name.span);
                name.value = new.into();
            }
        }
        if let Some((_, old, new)) =
            REWORDED.iter().find(|reworded| reworded.0 == name.value && reworded.1 == text.value)
        {
            tell(format!("\"{old}\""), format!("\"{new}\""), text.span);
            text.value = (*new).into();
        }
    }
    if matches!(element.name.as_str(), "TextSymbolizer" | "ShieldSymbolizer")
        && let Some(Attribute { name, text }) =
            element.attributes.extract_if(.., |given| given.name.value == "name").last()
    {
        // Mapnik 0.7 gave the bare name of a column.
        let value = if text.value.contains(['[', '\'', '"']) { text.value } else { format!("[{}]", text.value).into() };
        tell(
            "name=\"…\" on a label".to_owned(),
            format!("the element's content: <{0} …>{value}</{0}>", element.name),
            name.span,
        );
        if element.text().value.is_empty() {
            element.children.insert(0, Node::Text(Text { value, span: text.span }));
        }
    }
    if matches!(
        element.name.as_str(),
        "PointSymbolizer" | "ShieldSymbolizer" | "LinePatternSymbolizer" | "PolygonPatternSymbolizer"
    ) {
        for given in
            element.attributes.extract_if(.., |given| matches!(given.name.value.as_str(), "type" | "width" | "height"))
        {
            tell(format!("\"{}\" on an image", given.name.value), "read from the file".to_owned(), given.name.span);
        }
    }
    for node in &mut element.children {
        if let Node::Element(child) = node {
            modernize(child, reader, told);
        }
    }
}
