//! Entities: their declarations in a DOCTYPE, and what a reference stands for.

use std::sync::Arc;

use foldhash::HashMap;

use super::Span;
use super::parse::{Input, Parser};
use crate::error::Result;

/// By name. A parameter entity's name starts with `%`.
pub(super) type Entities = HashMap<String, Entity>;

#[derive(Clone)]
pub(super) struct Entity {
    /// The replacement text, or the name of the file that holds it.
    text: Arc<String>,
    span: Span,
    external: bool,
}

pub(super) enum Replacement {
    Character(char),
    Text(Arc<String>, Span),
}

/// Reads the declarations in a DOCTYPE, or in a file that it refers to.
pub(super) fn declare(parser: &mut Parser, input: Input<'_>) -> Result<()> {
    let mut rest = input.text;
    let mut external_subset = None;
    if let Some(doctype) = rest.strip_prefix("<!DOCTYPE") {
        let (head, subset) = doctype.split_once('[').unwrap_or((doctype, ""));
        external_subset = head.split(['"', '\'']).skip(1).step_by(2).last();
        rest = subset;
    }
    while let Some(start) = rest.find(['<', '%']) {
        rest = &rest[start..];
        let broken = || parser.error("this declaration is not closed", input.span_of(rest));
        let length = match () {
            () if rest.starts_with("<!--") => rest.find("-->").ok_or_else(broken)? + 3,
            () if rest.starts_with('%') => rest.find(';').ok_or_else(broken)? + 1,
            () => declaration_length(rest).ok_or_else(broken)?,
        };
        let item;
        (item, rest) = rest.split_at(length);
        if let Some(body) = item.strip_prefix("<!ENTITY") {
            entity(parser, body, input)?;
        } else if item.starts_with('%') {
            let span = input.span_of(item);
            if let Replacement::Text(text, from) = resolve(parser, &item[..length - 1], span)? {
                parser.nested(text.len(), span, |parser| declare(parser, Input { text: &text, span: from }))?;
            }
        }
    }
    // A DTD that is not at hand is passed over; if it held an entity, using that entity is the error.
    if let Some(Ok((text, from))) = external_subset.map(|href| parser.load_referred(href, input.span)) {
        parser.nested(text.len(), input.span, |parser| declare(parser, Input { text: &text, span: from }))?;
    }
    Ok(())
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

fn entity(parser: &mut Parser, body: &str, input: Input<'_>) -> Result<()> {
    let malformed = || parser.error("an entity is declared as <!ENTITY name \"text\">", input.span_of(body));
    let opens = body.find(['"', '\'']).ok_or_else(malformed)?;
    let mut words: Vec<&str> = body[..opens].split_whitespace().collect();
    let external = words.len() > 1 && words.pop_if(|word| matches!(*word, "SYSTEM" | "PUBLIC")).is_some();
    let mut literals = body[opens + 1..].split(&body[opens..=opens]).step_by(2);
    let value = if body[..opens].trim_end().ends_with("PUBLIC") { literals.nth(1) } else { literals.next() };
    let (name, value) = (words.concat(), value.filter(|_| !words.is_empty()).ok_or_else(malformed)?);
    // The first declaration of a name is the one that counts.
    parser.entities.entry(name).or_insert(Entity {
        text: value.to_owned().into(),
        span: input.span_of(value),
        external,
    });
    Ok(())
}

pub(super) fn resolve(parser: &mut Parser, name: &str, span: Span) -> Result<Replacement> {
    let character = match name {
        "lt" => Some('<'),
        "gt" => Some('>'),
        "amp" => Some('&'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        _ => name.strip_prefix('#').and_then(|number| match number.strip_prefix('x') {
            Some(hex) => char::from_u32(u32::from_str_radix(hex, 16).ok()?),
            None => char::from_u32(number.parse().ok()?),
        }),
    };
    if let Some(character) = character {
        return Ok(Replacement::Character(character));
    }
    let Some(entity) = parser.entities.get(name).cloned() else {
        let error = parser.error(format!("the entity \"{name}\" is not declared"), span);
        return Err(error.suggest(name, parser.entities.keys().map(String::as_str)));
    };
    let (text, from) =
        if entity.external { parser.load_referred(&entity.text, entity.span)? } else { (entity.text, entity.span) };
    Ok(Replacement::Text(text, from))
}

/// Appends an attribute's value to `out`, with its references replaced.
pub(super) fn expand(
    parser: &mut Parser,
    mut raw: &str,
    span: Span,
    out: &mut compact_str::CompactString,
) -> Result<()> {
    while let Some((before, after)) = raw.split_once('&') {
        out.push_str(before);
        // Mapnik's parser lets a lone ampersand pass, as in `[a] && [b]`.
        let reference = after.split_once(';').filter(|(name, _)| !name.is_empty() && !name.contains([' ', '&']));
        let Some((name, rest)) = reference else {
            out.push('&');
            raw = after;
            continue;
        };
        match resolve(parser, name, span)? {
            Replacement::Character(character) => out.push(character),
            Replacement::Text(text, _) => parser.nested(text.len(), span, |parser| expand(parser, &text, span, out))?,
        }
        raw = rest;
    }
    out.push_str(raw);
    Ok(())
}
