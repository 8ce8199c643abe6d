//! Parsing an SVG file's XML as leniently as Mapnik, which knows neither namespaces nor entities.

use roxmltree::{Document, Error, ParsingOptions};

const SVG_NAMESPACE: &str = "http://www.w3.org/2000/svg";
const XLINK_NAMESPACE: &str = "http://www.w3.org/1999/xlink";
/// For a prefix that is not declared. usvg ignores what is in this namespace, as Mapnik ignores what has a prefix.
const UNKNOWN_NAMESPACE: &str = "urn:undeclared";

const MAX_NODES: u32 = 1_000_000;
/// Each repair parses the file once more.
const MAX_REPAIRS: usize = 32;

pub(super) fn parse(text: &str) -> Result<Document<'_>, Error> {
    Document::parse_with_options(text, ParsingOptions { allow_dtd: true, nodes_limit: MAX_NODES, ..Default::default() })
}

/// Repairs the text until it parses, and gives `convert` the document and a list of what was wrong with it.
pub(super) fn parse_leniently<T>(
    text: &str,
    convert: impl FnOnce(&Document<'_>, Vec<String>) -> T,
) -> Result<T, Error> {
    let mut text = if text.contains("xmlns=") { text.to_owned() } else { declare(text, "xmlns", SVG_NAMESPACE) };
    let mut mistakes = Vec::new();

    loop {
        let error = match parse(&text) {
            Ok(document) => return Ok(convert(&document, mistakes)),
            Err(error) => error,
        };
        match repair(&text, &error) {
            Some((repaired, mistake)) if repaired != text && mistakes.len() < MAX_REPAIRS => {
                text = repaired;
                mistakes.push(mistake);
            }
            _ => return Err(error),
        }
    }
}

/// The text without the error, and words for what was wrong. `None` if Mapnik would not read past it either.
fn repair(text: &str, error: &Error) -> Option<(String, String)> {
    match error {
        Error::UnknownNamespace(prefix, _) => {
            let uri = if prefix == "xlink" { XLINK_NAMESPACE } else { UNKNOWN_NAMESPACE };
            let repaired = declare(text, &format!("xmlns:{prefix}"), uri);
            Some((repaired, format!("the prefix \"{prefix}\" is not declared")))
        }
        Error::UnknownEntityReference(name, _) => {
            Some((without_entity(text, name), format!("the entity \"{name}\" is not declared")))
        }
        Error::MalformedEntityReference(_) => Some((escape_ampersands(text), "an & is not escaped".to_owned())),
        _ => None,
    }
}

/// Adds a namespace to the root element.
fn declare(text: &str, attribute: &str, uri: &str) -> String {
    let Some(name_end) = end_of_root_name(text) else { return text.to_owned() };
    let (before, after) = text.split_at(name_end);
    format!("{before} {attribute}=\"{uri}\"{after}")
}

fn end_of_root_name(text: &str) -> Option<usize> {
    let mut at = 0;
    loop {
        at += text[at..].find('<')?;
        let tag = &text[at..];
        if tag.starts_with("<svg") {
            return Some(at + tag.find(|next: char| next.is_whitespace() || next == '/' || next == '>')?);
        }
        at += if tag.starts_with("<!--") { tag.find("-->")? } else { 1 };
    }
}

/// Makes plain text of each reference to an entity. Illustrator names even SVG's own namespaces by entities.
fn without_entity(text: &str, name: &str) -> String {
    let mut text = text.to_owned();
    for (attribute, uri) in [("xmlns", SVG_NAMESPACE), ("xmlns:xlink", XLINK_NAMESPACE)] {
        for quote in ['"', '\''] {
            text = text.replace(&format!("{attribute}={quote}&{name};"), &format!("{attribute}={quote}{uri}"));
        }
    }
    text.replace(&format!("&{name};"), &format!("&amp;{name};"))
}

/// Escapes each `&` that starts no reference.
fn escape_ampersands(text: &str) -> String {
    let mut pieces = text.split('&');
    let mut escaped = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let after_name = piece.trim_start_matches(|next: char| next.is_alphanumeric() || "#_-.:".contains(next));
        let is_reference = after_name.len() < piece.len() && after_name.starts_with(';');
        escaped += if is_reference { "&" } else { "&amp;" };
        escaped += piece;
    }
    escaped
}
