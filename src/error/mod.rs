//! The one error type: what went wrong, where in which file, and what to do about it.

pub(crate) mod log_limit;
pub(crate) mod output;
mod report;
pub(crate) mod secrets;
mod snippet;
pub(crate) mod summary;

use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

pub(crate) use crate::error::report::Report;
pub(crate) use crate::error::secrets::hide_secrets;
use crate::error::snippet::{MIN_GUTTER_WIDTH, Quote, Snippet};

/// The result of anything in Kachel that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure or a warning. Its `Display` form is written for the person who must mend the input.
#[derive(Clone, Debug)]
pub struct Error(Box<Detail>);

#[derive(Clone, Debug)]
struct Detail {
    kind: Kind,
    message: String,
    quote: Option<Quote>,
    help: Option<String>,
    /// What else was found by the work that this error failed.
    others: Report,
}

/// Why a database has refused a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ValueFault {
    NumberOutOfRange,
    Other,
}

/// What sort of failure it is, for callers that treat some of them differently.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// The input is wrong: trying again gives the same error.
    Invalid,
    /// A client has asked for something wrong. The message names nothing of the server's, and may be shown to anyone.
    BadRequest,
    /// A database has refused a value, which may be a client's or its own.
    RefusedValue(ValueFault),
    /// A raster does not say where on Earth it lies.
    NoGeoreferencing,
    /// Something that Kachel depends on is down, or is being changed.
    Unavailable,
    /// The queue of renders is full.
    Busy,
    /// A render or a query has run into its time limit.
    Timeout,
    /// The memory budget has no room for the work.
    OverBudget,
}

/// A suggestion may differ from the given name by one edit for this many of its bytes.
const BYTES_PER_TYPO: usize = 3;

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Detail { kind: Kind::Invalid, message, quote: None, help: None, others: Report::default() }))
    }

    pub(crate) fn bad_request(message: impl Into<String>) -> Self {
        Self::new(message).with_kind(Kind::BadRequest)
    }

    pub(crate) fn unavailable(message: impl Into<String>) -> Self {
        Self::new(message).with_kind(Kind::Unavailable)
    }

    pub(crate) fn busy(message: impl Into<String>) -> Self {
        Self::new(message).with_kind(Kind::Busy)
    }

    pub(crate) fn timeout(message: impl Into<String>) -> Self {
        Self::new(message).with_kind(Kind::Timeout)
    }

    pub(crate) fn with_kind(mut self, kind: Kind) -> Self {
        self.0.kind = kind;
        self
    }

    /// An error about a whole file.
    pub(crate) fn file(path: &Path, cause: impl fmt::Display) -> Self {
        Self::new(format!("{}: {cause}", path.display()))
    }

    /// Marks the bytes `span` of `text`, unless the error already marks something.
    pub(crate) fn at(mut self, file: &Path, text: &str, span: Range<usize>) -> Self {
        self.0.quote.get_or_insert_with(|| Quote::Ready(Snippet::new(file, text, span, str::to_owned)));
        self
    }

    /// Like [`Self::at`], but finds the line only if it is shown. That costs a pass over the text.
    pub(crate) fn at_shared(mut self, file: &Path, text: &Arc<String>, span: Range<usize>) -> Self {
        self.0.quote.get_or_insert_with(|| Quote::Deferred { file: file.to_owned(), text: text.clone(), span });
        self
    }

    /// Like [`Self::at`], but stars out all values: a line that was not understood may have a secret under any key.
    pub(crate) fn at_hiding_values(mut self, file: &Path, text: &str, span: Range<usize>) -> Self {
        self.0.quote.get_or_insert_with(|| Quote::Ready(Snippet::new(file, text, span, secrets::hide_values)));
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Adds "did you mean" when one of `known` is close to `given`.
    pub(crate) fn suggest<'a>(self, given: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let given = given.to_lowercase();
        let max_distance = (given.len() / BYTES_PER_TYPO).max(1);

        let has_similar_length = |name: &&str| name.chars().count().abs_diff(given.chars().count()) <= max_distance;
        let candidates = known.into_iter().filter(has_similar_length);
        let closest = candidates.map(|name| (edit_distance(&given, &name.to_lowercase()), name)).min();

        match closest {
            Some((distance, name)) if distance <= max_distance => self.help(format!("did you mean \"{name}\"?")),
            _ => self,
        }
    }

    /// Says what was being worked on, in front of the message.
    pub(crate) fn context(mut self, context: impl fmt::Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    /// Says what follows from the mistake, after the message.
    pub(crate) fn consequence(mut self, consequence: impl fmt::Display) -> Self {
        self.0.message = format!("{}; {consequence}", self.0.message);
        self
    }

    /// How many more errors were found together with this one.
    pub(crate) fn further_errors(&self) -> usize {
        self.0.others.errors.len()
    }

    /// Whether both say the same of the same place.
    pub(crate) fn repeats(&self, other: &Self) -> bool {
        self.0.message == other.0.message && self.0.quote == other.0.quote
    }

    /// The file and the line that it marks.
    fn place(&self) -> Option<(String, usize)> {
        self.0.quote.as_ref().map(|quote| quote.snippet().place())
    }

    pub(crate) fn kind(&self) -> Kind {
        self.0.kind
    }

    /// Whether trying again may work.
    pub(crate) fn is_transient(&self) -> bool {
        match self.0.kind {
            Kind::Unavailable | Kind::Busy | Kind::Timeout => true,
            Kind::Invalid | Kind::BadRequest | Kind::RefusedValue(_) | Kind::NoGeoreferencing | Kind::OverBudget => {
                false
            }
        }
    }

    /// The message and the hint, for a client.
    pub(crate) fn in_one_line(&self) -> String {
        self.0.help.as_ref().map_or_else(|| self.message().to_owned(), |help| format!("{}; {help}", self.message()))
    }

    /// What went wrong, without the quoted line and the hint.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

/// The edit distance. The common prefix and suffix, which are most of a font's name, are cut off first to save time.
fn edit_distance(first: &str, second: &str) -> usize {
    let prefix = common_length(first.chars(), second.chars());
    let first = &first[prefix..];
    let second = &second[prefix..];

    let suffix = common_length(first.chars().rev(), second.chars().rev());
    strsim::osa_distance(&first[..first.len() - suffix], &second[..second.len() - suffix])
}

/// The length in bytes of what both sequences start with.
fn common_length(first: impl Iterator<Item = char>, second: impl Iterator<Item = char>) -> usize {
    first.zip(second).take_while(|(a, b)| a == b).map(|(character, _)| character.len_utf8()).sum()
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.0.message)?;

        let snippet = self.0.quote.as_ref().map(Quote::snippet);
        if let Some(snippet) = &snippet {
            write!(out, "\n{snippet}")?;
        }
        if let Some(help) = &self.0.help {
            let indent = snippet.as_ref().map_or(MIN_GUTTER_WIDTH, Snippet::gutter_width);
            write!(out, "\n{:indent$}help: {help}", "")?;
        }
        Ok(())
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
