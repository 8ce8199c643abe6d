//! Building the tree from the reader's events, across entities and included files.

use std::path::Path;
use std::sync::Arc;

use quick_xml::events::{BytesStart, Event};

use super::entities::{self, Entities, Replacement};
use super::{Attribute, Element, Files, Node, Span, Text};
use crate::error::{Error, Result};
use crate::text_file;

/// The most text that a stylesheet may come to, with all its includes and entities expanded.
const MAX_SIZE: usize = 64 << 20;
/// The most elements, includes and entity references together.
const MAX_ITEMS: usize = 2_000_000;
const MAX_ELEMENT_DEPTH: usize = 64;
/// How deep includes and entities may be nested in each other.
const MAX_NESTING: usize = 16;

#[derive(Default)]
pub(super) struct Parser {
    pub files: Files,
    pub entities: Entities,
    /// The elements that are open; the first holds the root.
    open: Vec<Element>,
    size: usize,
    items: usize,
    nesting: usize,
}

/// Some text to parse, and where it stands.
#[derive(Clone, Copy)]
pub(super) struct Input<'a> {
    pub text: &'a str,
    pub span: Span,
}

impl Input<'_> {
    /// The place of `part`, which is a slice of the text.
    pub fn span_of(&self, part: &str) -> Span {
        let start = (part.as_ptr() as usize).wrapping_sub(self.text.as_ptr() as usize).min(self.text.len());
        self.span.inner(start..start + part.len())
    }
}

impl Parser {
    pub fn document(mut self, path: &Path, text: Option<&str>) -> Result<(Element, Files)> {
        let (text, span) = match text {
            Some(text) => self.register(path, text.into()),
            None => self.load(path)?,
        };
        self.open.push(Element::default());
        self.content(Input { text: &text, span })?;
        let mut top = self.open.pop().unwrap_or_default();
        trim(&mut top);
        let mut nodes = top.children.into_iter();
        let root = match (nodes.next(), nodes.next()) {
            (Some(Node::Element(root)), None) => root,
            (None, _) => return Err(Error::file(path, "the file has no XML element")),
            (Some(Node::Text(Text { span, .. })), _)
            | (_, Some(Node::Text(Text { span, .. }) | Node::Element(Element { span, .. }))) => {
                let error = self.error("this is outside the root element", span);
                return Err(error.help("Kachel reads Mapnik XML; compile CartoCSS to it with `carto project.mml`"));
            }
        };
        Ok((root, self.files))
    }

    pub fn error(&self, message: impl Into<String>, span: Span) -> Error {
        self.files.mark(Error::new(message), span)
    }

    fn register(&mut self, path: &Path, text: Arc<str>) -> (Arc<str>, Span) {
        let span = Span { file: self.files.0.len() as u32, start: 0, end: text.len() as u32 };
        self.files.0.push((path.to_owned(), text.clone()));
        (text, span)
    }

    fn load(&mut self, path: &Path) -> Result<(Arc<str>, Span)> {
        let bytes = text_file::read_bytes(path, MAX_SIZE as u64)?;
        let head = String::from_utf8_lossy(&bytes[..bytes.len().min(300)]).into_owned();
        let declaration = head.trim_start().strip_prefix("<?xml").and_then(|rest| rest.split("?>").next());
        let label = declaration.and_then(|text| text.split_once("encoding")?.1.split(['"', '\'']).nth(1));
        let unknown = |label| Error::file(path, format_args!("the declared encoding \"{label}\" is not known"));
        let declared =
            label.map(|label| encoding_rs::Encoding::for_label(label.as_bytes()).ok_or_else(|| unknown(label)));
        let (text, guessed) = text_file::decode(bytes, declared.transpose()?);
        let (text, span) = self.register(path, text.replace("\r\n", "\n").into());
        match text.char_indices().find(|(_, c)| guessed && !c.is_ascii()) {
            Some((at, _)) => Err(self
                .error("the file is not UTF-8, and declares no other encoding", span.inner(at..at + 1))
                .help("save it as UTF-8, or start it with <?xml version=\"1.0\" encoding=\"windows-1252\"?>")),
            None => Ok((text, span)),
        }
    }

    /// Loads the file that the text at `span` refers to.
    pub fn load_referred(&mut self, href: &str, span: Span) -> Result<(Arc<str>, Span)> {
        let href = href.strip_prefix("file://").unwrap_or(href);
        if href.contains("://") {
            return Err(self.error(format!("\"{href}\" is not a local file; a style cannot include a URL"), span));
        }
        let from = self.files.0.get(span.file as usize).and_then(|file| file.0.parent());
        let path = text_file::locate(from.unwrap_or(Path::new("")), href);
        match self.files.0.iter().position(|file| file.0 == path) {
            Some(index) => {
                let text = self.files.0[index].1.clone();
                Ok((text.clone(), Span { file: index as u32, start: 0, end: text.len() as u32 }))
            }
            None if path.exists() && !path.is_file() => Err(self.error(format!("\"{href}\" is not a file"), span)),
            None => self.load(&path).map_err(|error| self.files.mark(error, span)),
        }
    }

    /// Runs `work` on the expansion of an entity or include, within the limits.
    pub fn nested<T>(&mut self, size: usize, span: Span, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.count(size, span)?;
        if self.nesting > MAX_NESTING {
            let message = format!("entities or includes are nested more than {MAX_NESTING} deep");
            return Err(self.error(message, span).help("does one of them refer to itself?"));
        }
        self.nesting += 1;
        let result = work(self);
        self.nesting -= 1;
        result
    }

    fn count(&mut self, size: usize, span: Span) -> Result<()> {
        (self.size, self.items) = (self.size + size, self.items + 1);
        if self.size > MAX_SIZE || self.items > MAX_ITEMS {
            let limit = format!("{} MB or {MAX_ITEMS} elements and entity references", MAX_SIZE >> 20);
            return Err(self.error(format!("the style expands to more than the limit of {limit}"), span));
        }
        Ok(())
    }

    fn content(&mut self, input: Input<'_>) -> Result<()> {
        let mut reader = quick_xml::Reader::from_str(input.text);
        let depth = self.open.len();
        loop {
            let start = reader.buffer_position() as usize;
            let event = reader.read_event().map_err(|cause| {
                let at = reader.error_position() as usize;
                self.error(
                    format!("the XML is broken: {cause}"),
                    input.span.inner(at..reader.buffer_position() as usize),
                )
            })?;
            let range = start..reader.buffer_position() as usize;
            let (raw, span) = (input.text.get(range.clone()).unwrap_or(""), input.span.inner(range));
            match event {
                Event::Start(tag) => self.start(&tag, raw, input)?,
                Event::Empty(tag) => self.start(&tag, raw, input).and_then(|()| self.end())?,
                Event::End(_) => self.end()?,
                Event::Text(_) => self.text(raw, span),
                Event::CData(data) => self.text(&data.into_inner(), span),
                Event::GeneralRef(name) => self.reference(&name.into_inner(), span)?,
                Event::DocType(_) => entities::declare(self, Input { text: raw, span })?,
                Event::Comment(_) | Event::Decl(_) | Event::PI(_) => {}
                Event::Eof => break,
            }
        }
        match self.open.last().filter(|_| self.open.len() > depth) {
            Some(element) => Err(self.error(format!("<{}> is never closed", element.name), element.span)),
            None => Ok(()),
        }
    }

    fn start(&mut self, tag: &BytesStart<'_>, raw: &str, input: Input<'_>) -> Result<()> {
        let name = tag.name().0.to_owned();
        let span = input.span_of(raw).inner(1..name.len() + 1);
        self.count(0, span)?;
        if self.open.len() > MAX_ELEMENT_DEPTH {
            return Err(self.error(format!("elements are nested more than {MAX_ELEMENT_DEPTH} deep"), span));
        }
        let mut attributes = Vec::new();
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(|cause| self.error(format!("a broken attribute: {cause}"), span))?;
            let name = Text { value: attribute.key.0.to_owned(), span: input.span_of(attribute.key.0) };
            let mut text = Text { value: String::new(), span: input.span_of(&attribute.value) };
            entities::expand(self, &attribute.value, text.span, &mut text.value)?;
            attributes.push(Attribute { name, text });
        }
        self.open.push(Element { name, span, attributes, children: Vec::new() });
        Ok(())
    }

    fn end(&mut self) -> Result<()> {
        let Some(mut element) = self.open.pop() else { return Ok(()) };
        trim(&mut element);
        let nodes = match element.name.rsplit(':').next() {
            Some("include") => return self.include(element),
            // The wrapper that gives an included file its single root.
            Some("Include") if !self.open.is_empty() && (self.open.len() > 1 || self.nesting > 0) => element.children,
            _ => vec![Node::Element(element)],
        };
        self.append(nodes);
        Ok(())
    }

    fn append(&mut self, nodes: Vec<Node>) {
        if let Some(parent) = self.open.last_mut() {
            parent.children.extend(nodes);
        }
    }

    fn include(&mut self, element: Element) -> Result<()> {
        let href = element.attribute("href").ok_or_else(|| self.error("the include needs an href", element.span))?;
        if let Some(pointer) = element.attribute("xpointer") {
            return Err(self.error("xpointer is not supported; include a whole file", pointer.span));
        }
        match (self.load_referred(&href.value, href.span), element.elements().find(|e| e.name.ends_with("fallback"))) {
            (Ok((text, span)), _) => self.nested(text.len(), href.span, |parser| {
                if element.attribute("parse").is_some_and(|parse| parse.value == "text") {
                    parser.text(&text, span);
                    return Ok(());
                }
                parser.content(Input { text: &text, span })
            }),
            (Err(_), Some(fallback)) => {
                self.append(fallback.children.clone());
                Ok(())
            }
            (Err(error), None) => Err(error),
        }
    }

    fn reference(&mut self, name: &str, span: Span) -> Result<()> {
        match entities::resolve(self, name, span)? {
            Replacement::Character(character) => self.text(character.encode_utf8(&mut [0; 4]), span),
            Replacement::Text(text, _) if !text.contains(['<', '&']) => {
                self.count(text.len(), span)?;
                self.text(&text, span);
            }
            Replacement::Text(text, from) => {
                self.nested(text.len(), span, |parser| parser.content(Input { text: &text, span: from }))?;
            }
        }
        Ok(())
    }

    fn text(&mut self, value: &str, span: Span) {
        let Some(parent) = self.open.last_mut() else { return };
        if let Some(Node::Text(text)) = parent.children.last_mut() {
            text.value.push_str(value);
            if text.span.file == span.file && text.span.end <= span.start {
                text.span.end = span.end;
            }
        } else if let Some(start) = value.find(|c| !is_space(c)) {
            let span = if span.end - span.start == value.len() as u32 { span.inner(start..value.len()) } else { span };
            parent.children.push(Node::Text(Text { value: value[start..].to_owned(), span }));
        }
    }
}

fn is_space(character: char) -> bool {
    character.is_ascii_whitespace()
}

fn trim(element: &mut Element) {
    for node in &mut element.children {
        if let Node::Text(text) = node {
            let length = text.value.trim_end_matches(is_space).len();
            text.span.end = text.span.end.saturating_sub((text.value.len() - length) as u32).max(text.span.start);
            text.value.truncate(length);
        }
    }
}
