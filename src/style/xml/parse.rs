//! Building the tree from the reader's events, across entities and included files.

use std::path::Path;
use std::sync::Arc;

use compact_str::CompactString;
use quick_xml::events::{BytesStart, Event};

use super::entities::{self, Entities, Replacement};
use super::{Attribute, Element, Files, Node, Span, Text};
use crate::error::{Error, Result};
use crate::file::text_file;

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
    /// The elements that are open, each with where its children start among `nodes`.
    open: Vec<(Element, usize)>,
    /// An element gets its children and attributes when their number is known, so that it has no room to spare.
    nodes: Vec<Node>,
    attributes: Vec<Attribute>,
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
            Some(text) => self.register(path, text.to_owned()),
            None => self.load(path)?,
        };
        self.content(Input { text: &text, span })?;
        let mut nodes = self.take_nodes(0).into_iter();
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

    fn register(&mut self, path: &Path, text: String) -> (Arc<String>, Span) {
        let text = Arc::new(text);
        let span = Span { file: self.files.0.len() as u32, start: 0, end: text.len() as u32 };
        self.files.0.push((path.to_owned(), text.clone()));
        (text, span)
    }

    fn load(&mut self, path: &Path) -> Result<(Arc<String>, Span)> {
        let bytes = text_file::read_bytes(path, MAX_SIZE as u64)?;
        let head = String::from_utf8_lossy(&bytes[..bytes.len().min(300)]).into_owned();
        let declaration = head.trim_start().strip_prefix("<?xml").and_then(|rest| rest.split("?>").next());
        let label = declaration.and_then(|text| text.split_once("encoding")?.1.split(['"', '\'']).nth(1));
        let unknown = |label| Error::file(path, format_args!("the declared encoding \"{label}\" is not known"));
        let declared =
            label.map(|label| encoding_rs::Encoding::for_label(label.as_bytes()).ok_or_else(|| unknown(label)));
        let (text, guessed) = text_file::decode(bytes, declared.transpose()?);
        let (text, span) = self.register(path, if text.contains('\r') { text.replace("\r\n", "\n") } else { text });
        match guessed.then(|| text.find(|c: char| !c.is_ascii())).flatten() {
            Some(at) => Err(self
                .error("the file is not UTF-8, and declares no other encoding", span.inner(at..at + 1))
                .help("save it as UTF-8, or start it with <?xml version=\"1.0\" encoding=\"windows-1252\"?>")),
            None => Ok((text, span)),
        }
    }

    /// Loads the file that the text at `span` refers to.
    pub fn load_referred(&mut self, href: &str, span: Span) -> Result<(Arc<String>, Span)> {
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
            Some((element, _)) => Err(self.error(format!("<{}> is never closed", element.name), element.span)),
            None => Ok(()),
        }
    }

    fn start(&mut self, tag: &BytesStart<'_>, raw: &str, input: Input<'_>) -> Result<()> {
        let name = CompactString::from(tag.name().0);
        let span = input.span_of(raw).inner(1..name.len() + 1);
        self.count(0, span)?;
        if self.open.len() >= MAX_ELEMENT_DEPTH {
            return Err(self.error(format!("elements are nested more than {MAX_ELEMENT_DEPTH} deep"), span));
        }
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(|cause| self.error(format!("a broken attribute: {cause}"), span))?;
            let name = Text { value: attribute.key.0.into(), span: input.span_of(attribute.key.0) };
            let mut text = Text { value: CompactString::default(), span: input.span_of(&attribute.value) };
            entities::expand(self, &attribute.value, text.span, &mut text.value)?;
            self.attributes.push(Attribute { name, text });
        }
        let attributes = exact(&mut self.attributes, 0);
        self.open.push((Element { name, span, attributes, children: Vec::new() }, self.nodes.len()));
        Ok(())
    }

    fn end(&mut self) -> Result<()> {
        let Some((mut element, first)) = self.open.pop() else { return Ok(()) };
        element.children = self.take_nodes(first);
        let is_named =
            |name: &str| element.name.strip_suffix(name).is_some_and(|it| it.is_empty() || it.ends_with(':'));
        if is_named("include") {
            return self.include(element);
        }
        // The wrapper that gives an included file its single root.
        if is_named("Include") && (!self.open.is_empty() || self.nesting > 0) {
            self.nodes.append(&mut element.children);
        } else {
            self.nodes.push(Node::Element(element));
        }
        Ok(())
    }

    fn take_nodes(&mut self, first: usize) -> Vec<Node> {
        let mut nodes = exact(&mut self.nodes, first);
        trim(&mut nodes);
        nodes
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
                self.nodes.extend_from_slice(&fallback.children);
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
        let first = self.open.last().map_or(0, |parent| parent.1);
        if let Some(Node::Text(text)) = self.nodes[first..].last_mut() {
            text.value.push_str(value);
            if text.span.file == span.file && text.span.end <= span.start {
                text.span.end = span.end;
            }
        } else if let Some(start) = value.bytes().position(|byte| !byte.is_ascii_whitespace()) {
            let span = if span.end - span.start == value.len() as u32 { span.inner(start..value.len()) } else { span };
            self.nodes.push(Node::Text(Text { value: value[start..].into(), span }));
        }
    }
}

fn exact<T>(items: &mut Vec<T>, first: usize) -> Vec<T> {
    let mut taken = Vec::with_capacity(items.len() - first);
    taken.extend(items.drain(first..));
    taken
}

fn trim(nodes: &mut [Node]) {
    for node in nodes {
        if let Node::Text(text) = node {
            let length = text.value.trim_ascii_end().len();
            text.span.end = text.span.end.saturating_sub((text.value.len() - length) as u32).max(text.span.start);
            text.value.truncate(length);
        }
    }
}
