//! The line of a file that an error quotes, with the fault marked and credentials starred out.

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::secrets::{hide_other_entities, hide_secrets};

/// How many characters of a long line are shown on each side of the mark.
const CONTEXT_CHARS: usize = 70;
const MAX_MARKED_CHARS: usize = 2 * CONTEXT_CHARS;
/// How far before a quoted line the start of its XML element is looked for.
const LOOK_BACK_BYTES: usize = 200;
/// The gutter is the column that has the line's number.
pub const MIN_GUTTER_WIDTH: usize = 2;

/// A snippet, or what is needed to make it.
#[derive(Clone, PartialEq, Eq)]
pub enum Quote {
    Ready(Snippet),
    Deferred { file: PathBuf, text: Arc<String>, span: Range<usize> },
}

impl Quote {
    pub fn snippet(&self) -> Snippet {
        match self {
            Self::Ready(snippet) => snippet.clone(),
            Self::Deferred { file, text, span } => Snippet::new(file, text, span.clone(), str::to_owned),
        }
    }
}

/// Shows only the snippet, as the whole text may have credentials.
impl fmt::Debug for Quote {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?}", self.snippet())
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Snippet {
    file: String,
    /// Counted from 1, as is the column.
    line: usize,
    column: usize,
    before: String,
    marked: String,
    after: String,
}

impl Snippet {
    /// Marks the bytes `span` of `text`, up to the end of their first line.
    ///
    /// `redact` may star out more of the line than what looks like a credential.
    pub fn new(file: &Path, text: &str, span: Range<usize>, redact: fn(&str) -> String) -> Self {
        let start = text.floor_char_boundary(span.start);
        let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
        let line_end = text[start..].find(['\n', '\r']).map_or(text.len(), |length| start + length);
        let end = text.floor_char_boundary(span.end.clamp(start, line_end));

        let redacted = redact(&text[line_start..line_end]);
        let without_secrets = line_without_secrets(text, line_start..line_end, start);
        let line = merge_stars(&redacted, &without_secrets).replace(char::is_control, " ");

        let column = text[line_start..start].chars().count();
        let marked_chars = text[start..end].chars().count().min(MAX_MARKED_CHARS);
        let excerpt = |from: usize, count: usize| line.chars().skip(from).take(count).collect::<String>();

        Self {
            file: file.display().to_string(),
            line: text[..start].matches('\n').count() + 1,
            column: column + 1,
            before: excerpt(column.saturating_sub(CONTEXT_CHARS), column.min(CONTEXT_CHARS)),
            marked: excerpt(column, marked_chars),
            after: excerpt(column + marked_chars, CONTEXT_CHARS),
        }
    }

    /// The file and the line.
    pub fn place(self) -> (String, usize) {
        (self.file, self.line)
    }

    pub fn gutter_width(&self) -> usize {
        self.line.to_string().len().max(MIN_GUTTER_WIDTH)
    }
}

impl fmt::Display for Snippet {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, line, column, before, marked, after } = self;
        let gutter = " ".repeat(self.gutter_width());
        let indent = " ".repeat(before.chars().count());
        let carets = "^".repeat(marked.chars().count().max(1));

        writeln!(out, "{gutter}┌─ {file}:{line}:{column}")?;
        writeln!(out, "{line:>MIN_GUTTER_WIDTH$}│ {before}{marked}{after}")?;
        write!(out, "{gutter}│ {indent}{carets}")
    }
}

/// The `line` of `text`, in which the byte `marked` is at fault, with credentials starred out.
fn line_without_secrets(text: &str, line: Range<usize>, marked: usize) -> String {
    // The element that says that this is a password may have started on an earlier line.
    let earliest = text.floor_char_boundary(line.start.saturating_sub(LOOK_BACK_BYTES));
    let last_tag = text[earliest..line.start].rfind('<').map(|offset| earliest + offset);
    let start = last_tag.filter(|&tag| text[tag..].starts_with("<Parameter")).unwrap_or(line.start);

    let hidden = hide_secrets(&hide_other_entities(&text[start..line.end], marked - start));
    hidden.chars().skip(text[start..line.start].chars().count()).collect()
}

/// Of two copies of a line, one with the stars of both.
fn merge_stars(first: &str, second: &str) -> String {
    first.chars().zip(second.chars()).map(|(a, b)| if b == '*' { b } else { a }).collect()
}
