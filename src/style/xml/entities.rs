//! Entities: their declarations in a DOCTYPE, and what a reference stands for.

use compact_str::CompactString;
use foldhash::HashMap;

use super::Span;
use super::loader::{Fragment, Input, Loader};
use crate::error::Result;

const QUOTES: [char; 2] = ['"', '\''];

/// The declared entities by name. A parameter entity's name starts with `%`.
#[derive(Default)]
pub(super) struct Entities(HashMap<String, Entity>);

enum Entity {
    Internal(Fragment),
    /// Holds the name of the file that has the replacement text.
    External(Fragment),
}

pub(super) enum Replacement {
    Character(char),
    Text(Fragment),
}

impl Entities {
    /// Reads the declarations in a DOCTYPE, or in a file that it refers to.
    pub fn read_declarations(&mut self, loader: &mut Loader, input: Input<'_>) -> Result<()> {
        let mut rest = input.text;
        let mut dtd_href = None;
        if let Some(doctype) = rest.strip_prefix("<!DOCTYPE") {
            let (head, internal_subset) = doctype.split_once('[').unwrap_or((doctype, ""));
            dtd_href = head.split(QUOTES).skip(1).step_by(2).last();
            rest = internal_subset;
        }

        while let Some(start) = rest.find(['<', '%']) {
            rest = &rest[start..];
            let unclosed = || loader.error("this declaration is not closed", input.span_of(rest));
            let length = item_length(rest).ok_or_else(unclosed)?;
            let item = &rest[..length];
            rest = &rest[length..];

            if let Some(body) = item.strip_prefix("<!ENTITY") {
                self.declare(loader, body, input)?;
            } else if item.starts_with('%') {
                let span = input.span_of(item);
                if let Replacement::Text(fragment) = self.resolve(loader, &item[..length - 1], span)? {
                    self.read_nested_declarations(loader, &fragment, span)?;
                }
            }
        }

        // A DTD that cannot be loaded is skipped. If it declared an entity, using that entity is the error.
        if let Some(Ok(dtd)) = dtd_href.map(|href| loader.load_href(href, input.span)) {
            self.read_nested_declarations(loader, &dtd, input.span)?;
        }
        Ok(())
    }

    fn read_nested_declarations(&mut self, loader: &mut Loader, fragment: &Fragment, reference: Span) -> Result<()> {
        loader.enter(fragment.text.len(), reference)?;
        self.read_declarations(loader, fragment.input())?;
        loader.leave();
        Ok(())
    }

    /// Adds one entity. `body` is what follows `<!ENTITY`.
    fn declare(&mut self, loader: &Loader, body: &str, input: Input<'_>) -> Result<()> {
        let malformed = || loader.error("an entity is declared as <!ENTITY name \"text\">", input.span_of(body));
        let (head, quoted) = body.split_at(body.find(QUOTES).ok_or_else(malformed)?);

        let mut words: Vec<&str> = head.split_whitespace().collect();
        let is_external = words.len() > 1 && words.pop_if(|word| matches!(*word, "SYSTEM" | "PUBLIC")).is_some();

        // After PUBLIC, an identifier comes before the file name.
        let (quote, rest) = quoted.split_at(1);
        let mut literals = rest.split(quote).step_by(2);
        let value = if head.trim_end().ends_with("PUBLIC") { literals.nth(1) } else { literals.next() };
        let value = value.filter(|_| !words.is_empty()).ok_or_else(malformed)?;

        let fragment = Fragment { text: value.to_owned().into(), span: input.span_of(value) };
        let entity = if is_external { Entity::External(fragment) } else { Entity::Internal(fragment) };
        // The first declaration of a name is the one that counts.
        self.0.entry(words.concat()).or_insert(entity);
        Ok(())
    }

    /// What the reference `&name;` at `span` stands for.
    pub fn resolve(&self, loader: &mut Loader, name: &str, span: Span) -> Result<Replacement> {
        if let Some(character) = character_reference(name) {
            return Ok(Replacement::Character(character));
        }

        match self.0.get(name) {
            Some(Entity::Internal(fragment)) => Ok(Replacement::Text(fragment.clone())),
            Some(Entity::External(href)) => loader.load_href(&href.text, href.span).map(Replacement::Text),
            None => {
                let error = loader.error(format!("the entity \"{name}\" is not declared"), span);
                Err(error.suggest(name, self.0.keys().map(String::as_str)))
            }
        }
    }

    /// Appends an attribute's value to `out`, with its references replaced.
    pub fn expand(&self, loader: &mut Loader, mut raw: &str, span: Span, out: &mut CompactString) -> Result<()> {
        while let Some((before, after)) = raw.split_once('&') {
            out.push_str(before);

            // Mapnik's parser lets a lone ampersand pass, as in `[a] && [b]`.
            let reference = after.split_once(';').filter(|(name, _)| !name.is_empty() && !name.contains([' ', '&']));
            let Some((name, rest)) = reference else {
                out.push('&');
                raw = after;
                continue;
            };

            match self.resolve(loader, name, span)? {
                Replacement::Character(character) => out.push(character),
                Replacement::Text(fragment) => {
                    loader.enter(fragment.text.len(), span)?;
                    self.expand(loader, &fragment.text, span, out)?;
                    loader.leave();
                }
            }
            raw = rest;
        }

        out.push_str(raw);
        Ok(())
    }
}

/// The length of the comment, parameter entity reference or declaration that `text` starts with.
fn item_length(text: &str) -> Option<usize> {
    let through = |end: &str| text.find(end).map(|at| at + end.len());
    if text.starts_with("<!--") {
        through("-->")
    } else if text.starts_with('%') {
        through(";")
    } else {
        declaration_length(text)
    }
}

/// Up to the first `>` outside quotes.
fn declaration_length(text: &str) -> Option<usize> {
    let mut quote = None;
    for (at, character) in text.char_indices() {
        match (quote, character) {
            (None, '>') => return Some(at + 1),
            (None, '"' | '\'') => quote = Some(character),
            (Some(open), _) if open == character => quote = None,
            _ => {}
        }
    }
    None
}

/// The character of a predefined entity or a numeric reference.
fn character_reference(name: &str) -> Option<char> {
    match name {
        "lt" => Some('<'),
        "gt" => Some('>'),
        "amp" => Some('&'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        _ => {
            let number = name.strip_prefix('#')?;
            let code = match number.strip_prefix('x') {
                Some(hex) => u32::from_str_radix(hex, 16),
                None => number.parse(),
            };
            char::from_u32(code.ok()?)
        }
    }
}
