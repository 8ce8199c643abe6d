//! What the cells of one column tell about how its numbers are written.

use std::net::Ipv4Addr;
use std::ops::Range;

use super::notation::{MINUS_SIGN, Notation, is_digits, is_neutral_separator, is_space, narrowed};
use super::records::Record;

/// A cell to show in a warning.
pub struct Example {
    pub text: String,
    /// The bytes of its row.
    pub range: Range<usize>,
}

/// Each example is the first cell of its kind.
#[derive(Default)]
pub struct Survey {
    /// How many cells are a number in some notation.
    numbers: usize,
    /// A number that is text to Mapnik, such as `1,5` or `1 000`.
    pub formatted: Option<Example>,
    /// A number only with a decimal point, such as `1.5` or `1,000,000`.
    pub point: Option<Example>,
    /// A number only with a decimal comma, such as `1,5` or `1.000.000`.
    pub comma: Option<Example>,
    /// A number that differs with the notation, such as `1.234`.
    pub ambiguous: Option<Example>,
    /// Whether a number has a separator of thousands for certain.
    pub has_groups: bool,

    /// How many numbers have the form of an IP address or a phone number.
    code_like_numbers: usize,
    /// Digits and punctuation that are no number, such as `10.0.0.1` or `24.12.2020`.
    pub code: Option<Example>,
    codes: usize,
    /// A negative amount as accountants write it: `(12)` or `12-`.
    pub debit: Option<Example>,

    /// How many cells are other text.
    words: usize,
    first_word: String,
    has_different_words: bool,
}

impl Survey {
    pub fn add(&mut self, cell: &str, record: &Record) {
        let keep = |example: &mut Option<Example>| {
            example.get_or_insert_with(|| Example { text: cell.to_owned(), range: record.range.clone() });
        };

        let text = &*narrowed(cell);
        if text.is_empty() {
            return;
        }
        if !text.chars().all(is_numeric_character) || !text.contains(|character: char| character.is_ascii_digit()) {
            return self.add_word(text);
        }

        match (Notation::Point.fits(text), Notation::Comma.fits(text)) {
            (true, false) => keep(&mut self.point),
            (false, true) => keep(&mut self.comma),
            (true, true) if text.contains(['.', ',']) => keep(&mut self.ambiguous),
            (true, true) => {}
            (false, false) if text.contains(['e', 'E']) => return self.add_word(text),
            (false, false) if is_debit(text) => keep(&mut self.debit),
            (false, false) => {
                keep(&mut self.code);
                self.codes += 1;
                return;
            }
        }
        self.numbers += 1;

        let marks = cell.bytes().filter(|byte| !matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'e' | b'E')).count();
        if marks > usize::from(text.contains('.')) {
            keep(&mut self.formatted);
            self.has_groups |= text.contains(is_neutral_separator) || text.matches(['.', ',']).count() > 1;
            self.code_like_numbers += usize::from(text.parse::<Ipv4Addr>().is_ok() || is_like_phone_number(text));
        }
    }

    fn add_word(&mut self, text: &str) {
        if self.words == 0 {
            text.clone_into(&mut self.first_word);
        }
        self.has_different_words = self.has_different_words || text != self.first_word;
        self.words += 1;
    }

    /// Whether most cells are numbers. One word that is repeated, such as `n/a`, stands for a missing number.
    pub fn is_mostly_numbers(&self) -> bool {
        let words = if self.has_different_words { self.words } else { 0 };
        self.numbers > 0 && self.numbers >= words + self.codes
    }

    /// Whether each number could as well be an IP address or a phone number.
    pub fn has_only_code_like_numbers(&self) -> bool {
        self.code_like_numbers == self.numbers
    }

    /// The notations that some cell needs.
    pub fn notations(&self) -> impl Iterator<Item = Notation> {
        let point = self.point.as_ref().map(|_| Notation::Point);
        point.into_iter().chain(self.comma.as_ref().map(|_| Notation::Comma))
    }
}

/// What numbers, dates, phone numbers and IP addresses are made of.
fn is_numeric_character(character: char) -> bool {
    matches!(character, '0'..='9' | '.' | ',' | '-' | '+' | '/' | '(' | ')' | 'e' | 'E' | MINUS_SIGN)
        || is_neutral_separator(character)
}

fn is_debit(text: &str) -> bool {
    let amount = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).or(text.strip_suffix('-'));
    amount.is_some_and(|amount| Notation::Point.fits(amount) || Notation::Comma.fits(amount))
}

/// Three groups of three digits, as in Spain or Poland.
fn is_like_phone_number(text: &str) -> bool {
    text.split(is_space).count() == 3 && text.split(is_space).all(|group| group.len() == 3 && is_digits(group))
}
