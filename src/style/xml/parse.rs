//! Building the tree from the XML reader's events, across entities and included files.

use std::path::Path;

use compact_str::CompactString;
use quick_xml::events::{BytesStart, Event};

use super::entities::{Entities, Replacement};
use super::loader::{Fragment, Input, Loader};
use super::{Attribute, Element, Files, Node, Span, Text};
use crate::error::{Error, Result};

const MAX_ELEMENT_DEPTH: usize = 64;

#[derive(Default)]
pub(super) struct Parser {
    loader: Loader,
    entities: Entities,
    open: Vec<OpenElement>,
    /// Children and attributes are collected in these two buffers, so that each element allocates only what it needs.
    nodes: Vec<Node>,
    attributes: Vec<Attribute>,
}

/// An element whose end tag has not come yet.
struct OpenElement {
    element: Element,
    /// Where its children start in [`Parser::nodes`].
    first_child: usize,
}

impl Parser {
    pub fn parse_document(mut self, path: &Path, text: Option<&str>) -> Result<(Element, Files)> {
        let file = match text {
            Some(text) => self.loader.register(path, text.to_owned()),
            None => self.loader.load(path)?,
        };
        self.parse_content(file.input())?;

        let mut nodes = self.take_nodes(0).into_iter();
        let stray_span = match (nodes.next(), nodes.next()) {
            (Some(Node::Element(root)), None) => return Ok((root, self.loader.files)),
            (None, _) => return Err(Error::file(path, "the file has no XML element")),
            (Some(Node::Text(text)), _) | (_, Some(Node::Text(text))) => text.span,
            (_, Some(Node::Element(second))) => second.span,
        };
        let error = self.loader.error("this is outside the root element", stray_span);
        Err(error.help("Kachel reads Mapnik XML; compile CartoCSS to it with `carto project.mml`"))
    }

    fn parse_content(&mut self, input: Input<'_>) -> Result<()> {
        let mut reader = quick_xml::Reader::from_str(input.text);
        let outer_depth = self.open.len();

        loop {
            let start = reader.buffer_position() as usize;
            let event = reader.read_event();
            let end = reader.buffer_position() as usize;
            let event = event.map_err(|cause| {
                let span = input.span.inner(reader.error_position() as usize..end);
                self.loader.error(format!("the XML is broken: {cause}"), span)
            })?;

            let raw = input.text.get(start..end).unwrap_or("");
            let span = input.span.inner(start..end);
            match event {
                Event::Start(tag) => self.start_element(&tag, raw, input)?,
                Event::Empty(tag) => {
                    self.start_element(&tag, raw, input)?;
                    self.end_element()?;
                }
                Event::End(_) => self.end_element()?,
                Event::Text(_) => self.add_text(raw, span),
                Event::CData(data) => self.add_text(&data.into_inner(), span),
                Event::GeneralRef(name) => self.add_reference(&name.into_inner(), span)?,
                Event::DocType(_) => self.entities.read_declarations(&mut self.loader, Input { text: raw, span })?,
                Event::Comment(_) | Event::Decl(_) | Event::PI(_) => {}
                Event::Eof => break,
            }
        }

        match self.open.last() {
            Some(OpenElement { element, .. }) if self.open.len() > outer_depth => {
                Err(self.loader.error(format!("<{}> is never closed", element.name), element.span))
            }
            _ => Ok(()),
        }
    }

    /// Parses what the entity or include at `reference` expands to.
    fn parse_nested(&mut self, fragment: &Fragment, reference: Span) -> Result<()> {
        self.loader.enter(fragment.text.len(), reference)?;
        self.parse_content(fragment.input())?;
        self.loader.leave();
        Ok(())
    }

    fn start_element(&mut self, tag: &BytesStart<'_>, raw: &str, input: Input<'_>) -> Result<()> {
        let name = CompactString::from(tag.name().0);
        let span = input.span_of(raw).inner(1..name.len() + 1);
        self.loader.count_item(0, span)?;
        if self.open.len() >= MAX_ELEMENT_DEPTH {
            return Err(self.loader.error(format!("elements are nested more than {MAX_ELEMENT_DEPTH} deep"), span));
        }

        for attribute in tag.attributes() {
            let attribute =
                attribute.map_err(|cause| self.loader.error(format!("a broken attribute: {cause}"), span))?;
            let name = Text { value: attribute.key.0.into(), span: input.span_of(attribute.key.0) };
            let mut text = Text { value: CompactString::default(), span: input.span_of(&attribute.value) };
            self.entities.expand(&mut self.loader, &attribute.value, text.span, &mut text.value)?;
            self.attributes.push(Attribute { name, text });
        }

        let element = Element { name, span, attributes: drain_exact(&mut self.attributes, 0), children: Vec::new() };
        self.open.push(OpenElement { element, first_child: self.nodes.len() });
        Ok(())
    }

    fn end_element(&mut self) -> Result<()> {
        let Some(OpenElement { mut element, first_child }) = self.open.pop() else { return Ok(()) };
        element.children = self.take_nodes(first_child);

        if has_local_name(&element, "include") {
            return self.include(&element);
        }

        // <Include> only gives an included file its single root, so its children take its place.
        let is_document_root = self.open.is_empty() && !self.loader.is_nested();
        if has_local_name(&element, "Include") && !is_document_root {
            self.nodes.append(&mut element.children);
        } else {
            self.nodes.push(Node::Element(element));
        }
        Ok(())
    }

    fn take_nodes(&mut self, first: usize) -> Vec<Node> {
        let mut nodes = drain_exact(&mut self.nodes, first);
        for node in &mut nodes {
            if let Node::Text(text) = node {
                trim_end(text);
            }
        }
        nodes
    }

    /// Adds what an XInclude element refers to.
    fn include(&mut self, element: &Element) -> Result<()> {
        let Some(href) = element.attribute("href") else {
            return Err(self.loader.error("the include needs an href", element.span));
        };
        if let Some(pointer) = element.attribute("xpointer") {
            return Err(self.loader.error("xpointer is not supported; include a whole file", pointer.span));
        }

        let file = match self.loader.load_href(&href.value, href.span) {
            Ok(file) => file,
            Err(error) => {
                let fallback = element.elements().find(|child| child.name.ends_with("fallback")).ok_or(error)?;
                self.nodes.extend_from_slice(&fallback.children);
                return Ok(());
            }
        };

        if element.attribute("parse").is_none_or(|parse| parse.value != "text") {
            return self.parse_nested(&file, href.span);
        }
        self.loader.enter(file.text.len(), href.span)?;
        self.add_text(&file.text, file.span);
        self.loader.leave();
        Ok(())
    }

    fn add_reference(&mut self, name: &str, span: Span) -> Result<()> {
        match self.entities.resolve(&mut self.loader, name, span)? {
            Replacement::Character(character) => self.add_text(character.encode_utf8(&mut [0; 4]), span),
            Replacement::Text(fragment) if fragment.text.contains(['<', '&']) => self.parse_nested(&fragment, span)?,
            Replacement::Text(fragment) => {
                self.loader.count_item(fragment.text.len(), span)?;
                self.add_text(&fragment.text, span);
            }
        }
        Ok(())
    }

    /// Continues the open element's last text node, or starts one at the first character that is not white space.
    fn add_text(&mut self, value: &str, span: Span) {
        let first_child = self.open.last().map_or(0, |parent| parent.first_child);

        if let Some(Node::Text(text)) = self.nodes[first_child..].last_mut() {
            text.value.push_str(value);
            if text.span.file == span.file && text.span.end <= span.start {
                text.span.end = span.end;
            }
        } else if let Some(start) = value.bytes().position(|byte| !byte.is_ascii_whitespace()) {
            let is_verbatim = span.end - span.start == value.len() as u32;
            let span = if is_verbatim { span.inner(start..value.len()) } else { span };
            self.nodes.push(Node::Text(Text { value: value[start..].into(), span }));
        }
    }
}

/// Whether the element is called `name`, with or without a namespace prefix.
fn has_local_name(element: &Element, name: &str) -> bool {
    element.name.strip_suffix(name).is_some_and(|prefix| prefix.is_empty() || prefix.ends_with(':'))
}

/// Moves the items from `first` on into a vector with no spare capacity.
fn drain_exact<T>(items: &mut Vec<T>, first: usize) -> Vec<T> {
    let mut taken = Vec::with_capacity(items.len() - first);
    taken.extend(items.drain(first..));
    taken
}

fn trim_end(text: &mut Text) {
    let length = text.value.trim_ascii_end().len();
    let removed = (text.value.len() - length) as u32;
    text.span.end = text.span.end.saturating_sub(removed).max(text.span.start);
    text.value.truncate(length);
}
