//! The spellings of Mapnik 0.7 and 2, rewritten to today's before a style is read.

use super::reader::Reader;
use super::xml::{Attribute, Element, Node, Span, Text};
use super::{CompOp, Literal};
use crate::error::Error;

/// The suffix of an element's name, an attribute's old name, and its current name.
const RENAMED: &[(&str, &str, &str)] = &[
    ("Map", "bgcolor", "background-color"),
    ("Layer", "minzoom", "minimum-scale-denominator"),
    ("Layer", "maxzoom", "maximum-scale-denominator"),
    ("Symbolizer", "min-distance", "minimum-distance"),
    ("Symbolizer", "text-convert", "text-transform"),
    ("Symbolizer", "wrap-char", "wrap-character"),
    ("RasterSymbolizer", "mode", "comp-op"),
];

/// An attribute, an old value, and the current value.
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

/// Rewrites `root` and all elements in it, and warns once of each old spelling.
pub(super) fn modernize(root: &mut Element, reader: &mut Reader<'_>) {
    Modernizer { reader, warned: Vec::new() }.visit(root);
}

fn is_comp_op(word: &str) -> bool {
    CompOp::parse(word).is_some() || REWORDED.iter().any(|&(attribute, old, _)| attribute == "comp-op" && old == word)
}

struct Modernizer<'r, 'a> {
    reader: &'r mut Reader<'a>,
    warned: Vec<String>,
}

impl Modernizer<'_, '_> {
    fn visit(&mut self, element: &mut Element) {
        self.convert_css_parameters(element);
        for attribute in &mut element.attributes {
            // Mapnik passes over a raster's `mode` that it does not know. Under its old name, it gets a warning.
            if attribute.name.value == "mode" && !is_comp_op(&attribute.text.value) {
                continue;
            }
            self.rename_attribute(&element.name, &mut attribute.name);
            self.replace_value(attribute);
        }

        if matches!(element.name.as_str(), "TextSymbolizer" | "ShieldSymbolizer") {
            self.move_name_to_content(element);
        }
        if matches!(
            element.name.as_str(),
            "PointSymbolizer" | "ShieldSymbolizer" | "LinePatternSymbolizer" | "PolygonPatternSymbolizer"
        ) {
            self.remove_image_attributes(element);
        }

        for node in &mut element.children {
            if let Node::Element(child) = node {
                self.visit(child);
            }
        }
    }

    fn convert_css_parameters(&mut self, element: &mut Element) {
        let is_css = |node: &mut Node| match node {
            Node::Element(child) => child.name == "CssParameter" && child.attribute("name").is_some(),
            Node::Text(_) => false,
        };

        for node in element.children.extract_if(.., is_css) {
            if let Node::Element(css) = node
                && let Some(name) = css.attribute("name")
            {
                let advice = format!("an attribute: {}=\"{}\"", name.value, css.text().value);
                self.warn("<CssParameter>".to_owned(), &advice, css.span);
                element.attributes.push(Attribute { name: name.clone(), text: css.text() });
            }
        }
    }

    fn rename_attribute(&mut self, element_name: &str, name: &mut Text) {
        if !name.value.contains('_') && RENAMED.iter().all(|&(_, old, _)| old != name.value) {
            return;
        }

        let dashed = name.value.replace('_', "-");
        let renamed = RENAMED.iter().find(|&&(suffix, old, _)| element_name.ends_with(suffix) && old == dashed);
        let new = renamed.map_or(dashed, |&(_, _, new)| new.to_owned());
        if new != name.value {
            self.warn(format!("\"{}\"", name.value), &format!("\"{new}\""), name.span);
            name.value = new.into();
        }
    }

    fn replace_value(&mut self, Attribute { name, text }: &mut Attribute) {
        let reworded = REWORDED.iter().find(|&&(attribute, old, _)| attribute == name.value && old == text.value);
        if let Some(&(_, old, new)) = reworded {
            self.warn(format!("\"{old}\""), &format!("\"{new}\""), text.span);
            text.value = new.into();
        }
    }

    fn move_name_to_content(&mut self, label: &mut Element) {
        let removed = label.attributes.extract_if(.., |attribute| attribute.name.value == "name").last();
        let Some(Attribute { name, text }) = removed else { return };

        // Mapnik 0.7 gave the bare name of a column.
        let value = if text.value.contains(['[', '\'', '"']) { text.value } else { format!("[{}]", text.value).into() };
        let advice = format!("the element's content: <{0} …>{value}</{0}>", label.name);
        self.warn("name=\"…\" on a label".to_owned(), &advice, name.span);

        if label.text().value.is_empty() {
            label.children.insert(0, Node::Text(Text { value, span: text.span }));
        }
    }

    fn remove_image_attributes(&mut self, element: &mut Element) {
        let is_obsolete =
            |attribute: &mut Attribute| matches!(attribute.name.value.as_str(), "type" | "width" | "height");
        for Attribute { name, .. } in element.attributes.extract_if(.., is_obsolete) {
            self.warn(format!("\"{}\" on an image", name.value), "read from the file", name.span);
        }
    }

    fn warn(&mut self, old: String, new: &str, span: Span) {
        if !self.warned.contains(&old) {
            self.reader.warn(Error::new(format!("{old} is an old spelling")).help(format!("today it is {new}")), span);
            self.warned.push(old);
        }
    }
}
