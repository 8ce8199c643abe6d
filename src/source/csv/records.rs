//! Splitting delimited text into records. It is more forgiving than RFC 4180, as Mapnik is: a quoted field may be
//! indented, as inline data is, and a backslash escapes as well as a doubled quote does.

use std::ops::Range;

#[derive(Clone, Copy)]
pub struct Dialect {
    pub separator: char,
    pub quote: char,
    pub escape: char,
}

pub struct Record {
    /// Without the space around them.
    pub fields: Vec<String>,
    pub range: Range<usize>,
    /// Counted from 1, with the empty ones, as a spreadsheet shows it.
    pub number: usize,
    /// A quote was opened and never closed.
    pub unclosed: bool,
}

#[derive(Clone)]
pub struct Records<'a> {
    text: &'a str,
    at: usize,
    number: usize,
    dialect: Dialect,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, dialect: Dialect) -> Self {
        Self { text, at: 0, number: 0, dialect }
    }

    /// Reads up to the closing quote, which the opening one is just behind. `None` if there is none.
    fn quoted(&mut self, field: &mut String) -> Option<()> {
        let Dialect { separator, quote, escape } = self.dialect;
        loop {
            let rest = &self.text[self.at..];
            let (plain, marked) = rest.split_at(rest.find([quote, escape])?);
            // Mapnik halves doubled double quotes between apostrophes too.
            field.push_str(&plain.replace("\"\"", "\""));
            let mut characters = marked.chars();
            let (mark, next) = (characters.next()?, characters.next());
            // A path may end in a backslash.
            let ends_field = || {
                characters
                    .as_str()
                    .chars()
                    .next()
                    .is_none_or(|after| after == separator || after == '\r' || after == '\n')
            };
            let meant = match next {
                Some(next) if next == quote && (mark == quote || !ends_field() || field.contains(quote)) => Some(quote),
                _ if mark == quote => None,
                Some('n') => Some('\n'),
                Some('r') => Some('\r'),
                Some('t') => Some('\t'),
                next => next.filter(|&next| next == escape),
            };
            self.at += plain.len() + mark.len_utf8() + meant.and(next).map_or(0, char::len_utf8);
            match meant {
                None if mark == quote => return Some(()),
                meant => field.push(meant.unwrap_or(mark)),
            }
        }
    }
}

impl Iterator for Records<'_> {
    type Item = Record;

    /// Passes over records whose fields are all empty.
    fn next(&mut self) -> Option<Record> {
        let Dialect { separator, quote, .. } = self.dialect;
        while self.at < self.text.len() {
            self.number += 1;
            let mut record =
                Record { fields: Vec::new(), range: self.at..self.at, number: self.number, unclosed: false };
            loop {
                let (mut field, rest) = (String::new(), &self.text[self.at..]);
                if let Some(inside) =
                    rest.trim_start_matches(|c| (c == ' ' || c == '\t') && c != separator).strip_prefix(quote)
                {
                    self.at = self.text.len() - inside.len();
                    record.unclosed |= self.quoted(&mut field).is_none();
                }
                let rest = &self.text[self.at..];
                let length = rest.find([separator, '\r', '\n']).unwrap_or(rest.len());
                field.push_str(&rest[..length]);
                record.fields.push(field.trim().to_owned());
                record.range.end = self.at + length;
                let ending = &rest[length..];
                self.at += length
                    + if ending.starts_with("\r\n") { 2 } else { ending.chars().next().map_or(0, char::len_utf8) };
                if !ending.starts_with(separator) {
                    break;
                }
            }
            if record.fields.iter().any(|field| !field.is_empty()) {
                return Some(record);
            }
        }
        None
    }
}
