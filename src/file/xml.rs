//! Writing XML documents with quick-xml, which escapes every text and attribute.

use std::fmt::Display;

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesEnd, BytesStart, BytesText, Event};

const INDENT: usize = 2;

pub type Attributes<'a> = &'a [(&'a str, &'a dyn Display)];

/// A document in memory, which knows its open elements.
pub struct Xml {
    writer: Writer<Vec<u8>>,
    /// From the root inwards.
    open_elements: Vec<String>,
}

impl Xml {
    pub fn new() -> Self {
        let mut xml = Self { writer: Writer::new_with_indent(Vec::new(), b' ', INDENT), open_elements: Vec::new() };
        xml.write(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)));
        xml
    }

    /// `declaration` is what follows `<!DOCTYPE`.
    pub fn doctype(&mut self, declaration: &'static str) -> &mut Self {
        self.write(Event::DocType(BytesText::from_escaped(declaration)))
    }

    pub fn open(&mut self, name: &str) -> &mut Self {
        self.open_with(name, &[])
    }

    pub fn open_with(&mut self, name: &str, attributes: Attributes<'_>) -> &mut Self {
        self.open_elements.push(name.to_owned());
        self.write(Event::Start(start_tag(name, attributes)))
    }

    /// Closes the innermost open element of this name, and all that are open within it.
    pub fn close(&mut self, name: &str) -> &mut Self {
        let depth = self.open_elements.iter().rposition(|open| open == name);
        debug_assert!(depth.is_some(), "<{name}> is not open");
        self.close_from(depth.unwrap_or(self.open_elements.len()))
    }

    /// An element with no content.
    pub fn empty(&mut self, name: &str, attributes: Attributes<'_>) -> &mut Self {
        self.write(Event::Empty(start_tag(name, attributes)))
    }

    /// An element that holds only text.
    pub fn text(&mut self, name: &str, text: impl Display) -> &mut Self {
        self.text_with(name, &[], text)
    }

    pub fn text_with(&mut self, name: &str, attributes: Attributes<'_>, text: impl Display) -> &mut Self {
        self.write(Event::Start(start_tag(name, attributes)));
        self.write(Event::Text(BytesText::new(&legal_text(text))));
        self.write(Event::End(BytesEnd::new(name)))
    }

    /// One element for each of `texts`, which may be an `Option`.
    pub fn each(&mut self, name: &str, texts: impl IntoIterator<Item = impl Display>) -> &mut Self {
        for text in texts {
            self.text(name, text);
        }
        self
    }

    /// Closes all open elements, and gives the document in UTF-8.
    pub fn finish(mut self) -> Vec<u8> {
        self.close_from(0);

        let mut document = self.writer.into_inner();
        document.push(b'\n');
        document
    }

    fn close_from(&mut self, depth: usize) -> &mut Self {
        for name in self.open_elements.split_off(depth).into_iter().rev() {
            self.write(Event::End(BytesEnd::new(name)));
        }
        self
    }

    fn write(&mut self, event: Event<'_>) -> &mut Self {
        // Writing to a Vec cannot fail.
        let _ = self.writer.write_event(event);
        self
    }
}

fn start_tag<'a>(name: &'a str, attributes: Attributes<'_>) -> BytesStart<'a> {
    let mut tag = BytesStart::new(name);
    for &(name, value) in attributes {
        tag.push_attribute((name, legal_text(value).as_str()));
    }
    tag
}

/// Puts U+FFFD for the characters that XML 1.0 cannot hold even when escaped. quick-xml would write them as they are.
fn legal_text(text: impl Display) -> String {
    let is_illegal = |character| !matches!(character, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..);
    text.to_string().replace(is_illegal, "\u{fffd}")
}

/// Escapes text for HTML, including version 4, which has no `&apos;`.
pub fn escape_html(text: impl Display) -> String {
    quick_xml::escape::escape(legal_text(text)).replace("&apos;", "&#39;")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after_declaration(xml: Xml) -> String {
        let document = String::from_utf8(xml.finish()).unwrap();
        document.strip_prefix("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n").unwrap().to_owned()
    }

    #[test]
    fn closing_an_element_closes_those_within_it() {
        let mut xml = Xml::new();
        xml.open("a").open("a").open("b").text("c", "").close("a").empty("d", &[]);
        assert_eq!(after_declaration(xml), "<a>\n  <a>\n    <b>\n      <c></c>\n    </b>\n  </a>\n  <d/>\n</a>\n");
    }

    #[test]
    fn markup_is_escaped_and_control_characters_are_replaced() {
        let mut xml = Xml::new();
        xml.text_with("a", &[("b", &"\"\n\0")], "<&\u{1}\u{ffff}");
        assert_eq!(after_declaration(xml), "<a b=\"&quot;&#10;\u{fffd}\">&lt;&amp;\u{fffd}\u{fffd}</a>\n");
    }
}
