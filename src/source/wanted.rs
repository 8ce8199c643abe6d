//! Which features a layer's active rules can draw, in a form that a database can test.

use std::collections::{BTreeMap, BTreeSet};

/// A feature is wanted if any of these columns has one of its texts. A source may still give others.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Wanted(pub BTreeMap<String, BTreeSet<String>>);

impl Wanted {
    /// Whether a filter takes only these very bytes as equal to the text. It takes all spellings of an accent as equal,
    /// and Unicode has a second spelling of three ASCII characters too.
    pub fn has_one_spelling(text: &str) -> bool {
        text.is_ascii() && !text.contains(['K', ';', '`'])
    }

    pub fn add<'t>(&mut self, column: &str, texts: impl IntoIterator<Item = &'t str>) {
        self.0.entry(column.to_owned()).or_default().extend(texts.into_iter().map(str::to_owned));
    }

    /// What either wants.
    pub fn or(mut self, other: &Self) -> Self {
        other.0.iter().for_each(|(column, texts)| self.add(column, texts.iter().map(String::as_str)));
        self
    }
}
