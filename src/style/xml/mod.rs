//! An XML file as a tree that remembers where everything stood, with entities and XInclude resolved.

mod entities;
mod parse;

use std::ops::Range;
use std::path::{Path, PathBuf};

use compact_str::CompactString;

use crate::error::{Error, Result};

/// Where something stood in one of the [`Files`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    file: u32,
    start: u32,
    end: u32,
}

impl Span {
    /// A stretch inside this one, counted from its start.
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
            Some((path, text)) => error.at(path, text, span.start as usize..span.end as usize),
            None => error,
        }
    }

    /// Where the bytes `range` of a decoded `text` stood, allowing for the references that spelled some of them.
    pub fn within(&self, text: &Text, range: Range<usize>) -> Span {
        let file = self.0.get(text.span.file as usize).map_or("", |file| file.1.as_str());
        let raw = file.get(text.span.start as usize..text.span.end as usize).unwrap_or("");
        if raw == text.value {
            return text.span.inner(range);
        }
        if raw.strip_prefix("<![CDATA[").is_some_and(|inside| inside.starts_with(text.value.as_str())) {
            return text.span.inner(range.start + 9..range.end + 9);
        }
        let raw_offset = |wanted: usize| {
            let mut at = 0;
            for decoded in text.value[..text.value.floor_char_boundary(wanted)].chars() {
                let rest = raw.get(at..)?;
                let (markup, rest) = match () {
                    () if rest.starts_with("<![CDATA[") => (9, &rest[9..]),
                    () => (0, rest),
                };
                let spelled = rest.starts_with('&') && !raw[..at + markup].contains("<![CDATA[");
                at += markup + if spelled { rest.find(';')? + 1 } else { decoded.len_utf8() };
            }
            Some(at)
        };
        raw_offset(range.start).zip(raw_offset(range.end)).map_or(text.span, |(start, end)| text.span.inner(start..end))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Text {
    /// Most are short, and then take no allocation.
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
    parse::Parser::default().document(path, text)
}
