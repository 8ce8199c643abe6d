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
    /// The fields, with surrounding white space trimmed.
    pub fields: Vec<String>,
    /// The record's bytes in the text, without its line break.
    pub range: Range<usize>,
    /// The row as a spreadsheet shows it: counted from 1, including empty records.
    pub number: usize,
    /// A quote was opened and never closed.
    pub unclosed: bool,
}

#[derive(Clone)]
pub struct Records<'a> {
    text: &'a str,
    /// The byte offset of the next character.
    at: usize,
    number: usize,
    dialect: Dialect,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, dialect: Dialect) -> Self {
        Self { text, at: 0, number: 0, dialect }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    /// Reads one record and its line break.
    fn read_record(&mut self) -> Record {
        self.number += 1;
        let mut record = Record { fields: Vec::new(), range: self.at..self.at, number: self.number, unclosed: false };

        loop {
            self.read_field(&mut record);
            record.range.end = self.at;

            let rest = self.rest();
            let delimiter_length =
                if rest.starts_with("\r\n") { 2 } else { rest.chars().next().map_or(0, char::len_utf8) };
            self.at += delimiter_length;
            if !rest.starts_with(self.dialect.separator) {
                return record;
            }
        }
    }

    /// Adds the next field to `record`, and stops before the separator or line break.
    fn read_field(&mut self, record: &mut Record) {
        let Dialect { separator, quote, .. } = self.dialect;
        let mut field = String::new();

        let is_indent = |character| (character == ' ' || character == '\t') && character != separator;
        if let Some(inside) = self.rest().trim_start_matches(is_indent).strip_prefix(quote) {
            self.at = self.text.len() - inside.len();
            record.unclosed |= self.read_quoted(&mut field).is_none();
        }

        // An unquoted field, or any text after the closing quote.
        let rest = self.rest();
        let length = rest.find([separator, '\r', '\n']).unwrap_or(rest.len());
        field.push_str(&rest[..length]);
        self.at += length;

        record.fields.push(field.trim().to_owned());
    }

    /// Reads from just after an opening quote to just after the closing one. `None` if it is never closed.
    fn read_quoted(&mut self, field: &mut String) -> Option<()> {
        let Dialect { quote, escape, .. } = self.dialect;
        loop {
            let rest = self.rest();
            let (plain, special) = rest.split_at(rest.find([quote, escape])?);
            // Mapnik reads `""` as `"` even when the quote character is another one.
            field.push_str(&plain.replace("\"\"", "\""));

            let marker = special.chars().next()?;
            self.at += plain.len() + marker.len_utf8();

            if let Some(character) = self.read_escaped(marker, field) {
                field.push(character);
            } else if marker == quote {
                return Some(());
            } else {
                field.push(marker);
            }
        }
    }

    /// If the next character forms an escape sequence with `marker`, consumes it and returns what the two stand for.
    ///
    /// `marker` is the quote or escape character that was just read, and `field` is the text before it.
    fn read_escaped(&mut self, marker: char, field: &str) -> Option<char> {
        let Dialect { separator, quote, escape } = self.dialect;
        let mut characters = self.rest().chars();
        let next = characters.next()?;

        // In `"C:\data\",` the last backslash belongs to the path, and the quote after it closes the field.
        let ends_path = || {
            let after = characters.as_str();
            let ends_field = after.is_empty() || after.starts_with([separator, '\r', '\n']);
            ends_field && !field.contains(quote)
        };

        let character = match next {
            _ if next == quote && (marker == quote || !ends_path()) => quote,
            _ if marker == quote => return None,
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            _ if next == escape => escape,
            _ => return None,
        };
        self.at += next.len_utf8();
        Some(character)
    }
}

impl Iterator for Records<'_> {
    type Item = Record;

    /// Skips records whose fields are all empty.
    fn next(&mut self) -> Option<Record> {
        while self.at < self.text.len() {
            let record = self.read_record();
            if record.fields.iter().any(|field| !field.is_empty()) {
                return Some(record);
            }
        }
        None
    }
}
