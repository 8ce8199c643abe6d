//! The one error type: what went wrong, where in which file, and what to do about it.

pub(crate) mod log_limit;
pub(crate) mod output;
pub(crate) mod secrets;

use std::fmt;
use std::ops::Range;
use std::path::Path;

pub(crate) use crate::error::secrets::hide_secrets;

/// The result of anything in Kachel that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure or a warning. Its `Display` form is written for the person who must mend the input.
#[derive(Clone, Debug)]
pub struct Error(Box<Detail>);

#[derive(Clone, Debug)]
struct Detail {
    kind: Kind,
    message: String,
    place: Option<Place>,
    help: Option<String>,
}

/// What a caller can do about an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// The input is wrong: trying again gives the same error.
    Invalid,
    /// Something that Kachel depends on is down, busy or slow: trying again may work.
    Unavailable,
}

/// A stretch of one line in a text file.
#[derive(Clone, Debug)]
struct Place {
    file: String,
    line: usize,
    column: usize,
    before: String,
    marked: String,
    after: String,
}

/// How many characters of a long line are shown on each side of the mark.
const CONTEXT: usize = 70;
/// How many bytes before a quoted line the start of its XML element is looked for.
const LOOK_BACK: usize = 200;

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Detail { kind: Kind::Invalid, message: message.into(), place: None, help: None }))
    }

    pub(crate) fn unavailable(message: impl Into<String>) -> Self {
        let mut error = Self::new(message);
        error.0.kind = Kind::Unavailable;
        error
    }

    /// An error about a whole file.
    pub(crate) fn file(path: &Path, cause: impl fmt::Display) -> Self {
        Self::new(format!("{}: {cause}", path.display()))
    }

    /// Marks the bytes `span` of `text`, unless the error already has a place.
    pub(crate) fn at(mut self, file: &Path, text: &str, span: Range<usize>) -> Self {
        self.0.place.get_or_insert_with(|| Place::new(file, text, span, str::to_owned));
        self
    }

    /// The same for a line of a configuration that was not understood, and so may have a secret under any key.
    pub(crate) fn at_hiding_values(mut self, file: &Path, text: &str, span: Range<usize>) -> Self {
        self.0.place.get_or_insert_with(|| Place::new(file, text, span, secrets::hide_values));
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Adds "did you mean" when one of `known` is close to `given`.
    pub(crate) fn suggest<'a>(self, given: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let given = given.to_lowercase();
        let most = (given.len() / 3).max(1);
        let alike = known.into_iter().filter(|name| name.chars().count().abs_diff(given.chars().count()) <= most);
        match alike.map(|name| (edit_distance(&given, &name.to_lowercase()), name)).min() {
            Some((distance, name)) if distance <= most => self.help(format!("did you mean \"{name}\"?")),
            _ => self,
        }
    }

    /// Says what was being worked on, in front of the message.
    pub(crate) fn context(mut self, context: impl fmt::Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    pub(crate) fn kind(&self) -> Kind {
        self.0.kind
    }

    /// What went wrong, without the quoted line and the hint.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

impl Place {
    /// What `hide` stars out of the line is hidden, beside all that looks like a credential.
    fn new(file: &Path, text: &str, span: Range<usize>, hide: fn(&str) -> String) -> Self {
        let start = text.floor_char_boundary(span.start);
        let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line_end = text[start..].find(['\n', '\r']).map_or(text.len(), |at| start + at);
        let end = text.floor_char_boundary(span.end.clamp(start, line_end));
        let line = hide(&text[line_start..line_end]);
        let starred = without_secrets(text, line_start..line_end, start);
        let line: String =
            line.chars().zip(starred.chars()).map(|(own, other)| if other == '*' { '*' } else { own }).collect();
        let line = line.replace(char::is_control, " ");
        let column = text[line_start..start].chars().count();
        let width = text[start..end].chars().count();
        let part = |from: usize, count: usize| line.chars().skip(from).take(count).collect::<String>();
        Self {
            file: file.display().to_string(),
            line: text[..start].matches('\n').count() + 1,
            column: column + 1,
            before: part(column.saturating_sub(CONTEXT), column.min(CONTEXT)),
            marked: part(column, width.min(2 * CONTEXT)),
            after: part(column + width.min(2 * CONTEXT), CONTEXT),
        }
    }
}

/// The `line` of `text`, in which the byte `marked` is at fault, with credentials starred out.
fn without_secrets(text: &str, line: Range<usize>, marked: usize) -> String {
    // The element that says that this is a password may have started on an earlier line.
    let earliest = text.floor_char_boundary(line.start.saturating_sub(LOOK_BACK));
    let last_tag = text[earliest..line.start].rfind('<').map(|at| earliest + at);
    let start = last_tag.filter(|&at| text[at..].starts_with("<Parameter")).unwrap_or(line.start);

    let hidden = hide_secrets(&secrets::hide_other_entities(&text[start..line.end], marked - start));
    hidden.chars().skip(text[start..line.start].chars().count()).collect()
}

/// Without what both start and end with, which is most of a font's name.
fn edit_distance(first: &str, second: &str) -> usize {
    let shared = |pair: &(char, char)| pair.0 == pair.1;
    let start: usize = first.chars().zip(second.chars()).take_while(shared).map(|pair| pair.0.len_utf8()).sum();
    let (first, second) = (&first[start..], &second[start..]);
    let end: usize =
        first.chars().rev().zip(second.chars().rev()).take_while(shared).map(|pair| pair.0.len_utf8()).sum();
    strsim::osa_distance(&first[..first.len() - end], &second[..second.len() - end])
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.0.message)?;
        let mut gutter = "  ".to_owned();
        if let Some(Place { file, line, column, before, marked, after }) = &self.0.place {
            let number = format!("{line:>2}");
            gutter = " ".repeat(number.len());
            let (indent, marks) = (" ".repeat(before.chars().count()), "^".repeat(marked.chars().count().max(1)));
            write!(out, "\n{gutter}┌─ {file}:{line}:{column}\n{number}│ {before}{marked}{after}")?;
            write!(out, "\n{gutter}│ {indent}{marks}")?;
        }
        match &self.0.help {
            Some(help) => write!(out, "\n{gutter}help: {help}"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Error {}

/// Turns a panic into an error, so that a bug fails one piece of work only.
pub(crate) fn contain_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(Error::new("the work failed through a bug in Kachel; the log says where")))
}

/// Returns an [`Error`] built from a format string.
macro_rules! bail {
    ($($words:tt)*) => { return Err($crate::error::Error::new(format!($($words)*))) };
}
pub(crate) use bail;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_quotes_its_line_and_marks_the_text() {
        let error = Error::new("no column").at(Path::new("a.xml"), "one\né [nme] two\n", 8..11);
        let shown = error.suggest("nme", ["id", "name"]).to_string();
        assert_eq!(shown, "no column\n  ┌─ a.xml:2:4\n 2│ é [nme] two\n  │    ^^^\n  help: did you mean \"name\"?");
    }

    #[test]
    fn a_quoted_line_shows_no_value_of_another_entity_or_of_a_password_on_its_own_line() {
        let quoted = |text: &str, marked: &str| {
            let start = text.find(marked).unwrap();
            Error::new("").at(Path::new("a.xml"), text, start..start + marked.len()).to_string()
        };
        let shown = quoted("<!ENTITY db 'hunter2'><!ENTITY water 'blau'>", "blau");
        assert!(shown.contains("<!ENTITY db '*******'><!ENTITY water 'blau'>"), "{shown}");
        let shown = quoted("<Parameter name='password'>\nhunter2&x;\n</Parameter>", "&x;");
        assert!(!shown.contains("hunter2"), "{shown}");
    }
}
