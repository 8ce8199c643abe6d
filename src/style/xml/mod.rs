//! An XML file as a tree that remembers where everything stood, with entities and XInclude resolved.

mod entities;
mod loader;
mod parse;

use std::ops::Range;
use std::path::{Path, PathBuf};

use compact_str::CompactString;

use crate::error::{Error, Result};

const CDATA_START: &str = "<![CDATA[";

/// Where something stood in one of the [`Files`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span {
    file: u32,
    start: u32,
    end: u32,
}

impl Span {
    /// The part of this span at the byte offsets `range`, counted from its start.
    pub fn inner(self, range: Range<usize>) -> Self {
        let place = |offset: usize| self.start.saturating_add(offset as u32).min(self.end);
        Self { file: self.file, start: place(range.start), end: place(range.end) }
    }
}

/// The text of a stylesheet and of all that it includes.
#[derive(Clone, Debug, Default)]
pub struct Files(Vec<(PathBuf, std::sync::Arc<String>)>);

impl Files {
    pub fn iter(&self) -> impl Iterator<Item = (&Path, &str)> {
        self.0.iter().map(|(path, text)| (path.as_path(), text.as_str()))
    }

    /// Points `error` at `span`.
    pub fn mark(&self, error: Error, span: Span) -> Error {
        match self.0.get(span.file as usize) {
            Some((path, text)) => error.at_shared(path, text, span.start as usize..span.end as usize),
            None => error,
        }
    }

    /// The span of the bytes `range` of the decoded `text`, allowing for entity references and CDATA in the file.
    pub fn within(&self, text: &Text, range: Range<usize>) -> Span {
        let file = self.0.get(text.span.file as usize).map_or("", |(_, content)| content.as_str());
        let raw = file.get(text.span.start as usize..text.span.end as usize).unwrap_or("");

        if raw == text.value {
            return text.span.inner(range);
        }
        if raw.strip_prefix(CDATA_START).is_some_and(|inside| inside.starts_with(text.value.as_str())) {
            return text.span.inner(range.start + CDATA_START.len()..range.end + CDATA_START.len());
        }

        match (raw_offset(raw, &text.value, range.start), raw_offset(raw, &text.value, range.end)) {
            (Some(start), Some(end)) => text.span.inner(start..end),
            _ => text.span,
        }
    }
}

/// The offset in `raw`, the text as the file has it, of the byte `offset` of `decoded`.
fn raw_offset(raw: &str, decoded: &str, offset: usize) -> Option<usize> {
    let mut at = 0;
    for character in decoded[..decoded.floor_char_boundary(offset)].chars() {
        if raw.get(at..)?.starts_with(CDATA_START) {
            at += CDATA_START.len();
        }

        let rest = &raw[at..];
        let is_reference = rest.starts_with('&') && !raw[..at].contains(CDATA_START);
        at += if is_reference { rest.find(';')? + 1 } else { character.len_utf8() };
    }
    Some(at)
}

#[derive(Clone, Debug, Default)]
pub struct Text {
    /// Most values are short enough to be stored inline, without an allocation.
    pub value: CompactString,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Attribute {
    pub name: Text,
    pub text: Text,
}

#[derive(Clone, Debug)]
pub enum Node {
    Element(Element),
    /// Never blank, and without space around it.
    Text(Text),
}

#[derive(Clone, Debug, Default)]
pub struct Element {
    pub name: CompactString,
    pub span: Span,
    pub attributes: Vec<Attribute>,
    pub children: Vec<Node>,
}

impl Element {
    pub fn attribute(&self, name: &str) -> Option<&Text> {
        self.attributes.iter().find(|attribute| attribute.name.value == name).map(|attribute| &attribute.text)
    }

    pub fn elements(&self) -> impl Iterator<Item = &Element> {
        self.children.iter().filter_map(|node| match node {
            Node::Element(element) => Some(element),
            Node::Text(_) => None,
        })
    }

    /// The element's text; empty, and placed at the element, if it has none.
    pub fn text(&self) -> Text {
        let text = self.children.iter().find_map(|node| match node {
            Node::Text(text) => Some(text.clone()),
            Node::Element(_) => None,
        });
        text.unwrap_or(Text { value: CompactString::default(), span: self.span })
    }
}

/// Reads the file at `path`; or `text`, if given, as though it were that file.
pub fn read(path: &Path, text: Option<&str>) -> Result<(Element, Files)> {
    parse::Parser::default().parse_document(path, text)
}
