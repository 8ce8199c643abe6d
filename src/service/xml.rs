//! Writing XML and HTML, in which every text and attribute is escaped.

use std::fmt::{Display, Write};

pub struct Xml {
    text: String,
    open: Vec<String>,
}

pub type Attributes<'a> = &'a [(&'a str, &'a dyn Display)];

/// Characters that XML cannot hold at all become U+FFFD.
pub fn escaped(text: impl Display) -> String {
    let mut escaped = String::new();
    for character in text.to_string().chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'.. => escaped.push(character),
            _ => escaped.push('\u{fffd}'),
        }
    }
    escaped
}

impl Xml {
    /// `doctype` may be empty.
    pub fn new(doctype: &'static str) -> Self {
        Self { text: format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{doctype}"), open: Vec::new() }
    }

    fn tag(&mut self, name: &str, attributes: Attributes<'_>) -> &mut String {
        // Writing to a String cannot fail.
        let _ = write!(self.text, "{:1$}<{name}", "", self.open.len() * 2);
        for (name, value) in attributes {
            let _ = write!(self.text, " {name}=\"{}\"", escaped(value));
        }
        &mut self.text
    }

    pub fn open(&mut self, name: &str, attributes: Attributes<'_>) -> &mut Self {
        self.tag(name, attributes).push_str(">\n");
        self.open.push(name.to_owned());
        self
    }

    pub fn close(&mut self) -> &mut Self {
        if let Some(name) = self.open.pop() {
            let _ = writeln!(self.text, "{:1$}</{name}>", "", self.open.len() * 2);
        }
        self
    }

    pub fn empty(&mut self, name: &str, attributes: Attributes<'_>) -> &mut Self {
        self.tag(name, attributes).push_str("/>\n");
        self
    }

    pub fn text(&mut self, name: &str, text: impl Display) -> &mut Self {
        self.text_with(name, &[], text)
    }

    pub fn text_with(&mut self, name: &str, attributes: Attributes<'_>, text: impl Display) -> &mut Self {
        let _ = writeln!(self.tag(name, attributes), ">{}</{name}>", escaped(text));
        self
    }

    /// One element for each of `texts`, which may be an `Option`.
    pub fn each(&mut self, name: &str, texts: impl IntoIterator<Item = impl Display>) -> &mut Self {
        texts.into_iter().fold(self, |xml, text| xml.text(name, text))
    }

    /// Closes all that is open.
    pub fn finish(&mut self) -> String {
        while !self.open.is_empty() {
            self.close();
        }
        std::mem::take(&mut self.text)
    }
}
