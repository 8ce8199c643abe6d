//! Numbers as people write them: with a decimal point or comma, and with their digits in groups.

use std::borrow::Cow;

use crate::style::value::Value;

pub const MINUS_SIGN: char = '\u{2212}';

/// The plain, no-break, figure, thin and narrow space, and the others that Unicode has.
pub fn is_space(character: char) -> bool {
    character.is_whitespace() && !character.is_control()
}

/// Whether a character separates thousands in either notation.
pub fn is_neutral_separator(character: char) -> bool {
    is_space(character) || matches!(character, '\'' | '’')
}

/// Turns the full-width digits and signs of East Asian text into ASCII, if `text` ends in such a digit.
pub fn narrowed(text: &str) -> Cow<'_, str> {
    const WIDE_OFFSET: u32 = '０' as u32 - '0' as u32;
    let narrow = |character: char| match character {
        '＋'..='９' => char::from((u32::from(character) - WIDE_OFFSET) as u8),
        _ => character,
    };

    if text.ends_with(|last| matches!(last, '０'..='９')) { text.chars().map(narrow).collect() } else { text.into() }
}

/// Named for its decimal separator. The other of the two marks may separate thousands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Notation {
    Point,
    Comma,
}

impl Notation {
    pub fn decimal_separator(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }

    pub fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }

    /// Whether `text` is a number in this notation. One with leading zeros, such as `007`, is not.
    pub fn fits(self, text: &str) -> bool {
        let unsigned = text.strip_prefix(['-', '+', MINUS_SIGN]).unwrap_or(text);
        let (whole, fraction) = match unsigned.split_once(self.decimal_separator()) {
            Some((whole, fraction)) if is_fraction(fraction) => (whole, Some(fraction)),
            Some(_) => return false,
            None => (unsigned, None),
        };

        match whole {
            "" => self == Self::Point && fraction.is_some(),
            "0" => true,
            _ if whole.starts_with('0') => false,
            _ if is_digits(whole) => true,
            // `+34 612 345 678` is a phone number.
            _ if text.starts_with('+') && fraction.is_none() && whole.contains(is_space) => false,
            _ => self.is_grouped(whole),
        }
    }

    /// Whether `whole` is in groups of three digits, or of two before the last three as in India.
    fn is_grouped(self, whole: &str) -> bool {
        let Some(separator) = whole.chars().find(|character| !character.is_ascii_digit()) else { return false };
        if !is_neutral_separator(separator) && separator != self.other().decimal_separator() {
            return false;
        }

        let has_groups_of = |size: usize| {
            let mut groups =
                whole.split(|character| character == separator || (is_space(character) && is_space(separator)));
            groups.next().is_some_and(|first| first.len() <= size && is_digits(first))
                && groups.next_back().is_some_and(|last| last.len() == 3 && is_digits(last))
                && groups.all(|group| group.len() == size && is_digits(group))
        };
        has_groups_of(3) || (separator == ',' && has_groups_of(2))
    }

    /// The number that `text` is in this notation.
    pub fn read(self, text: &str) -> Option<Value<'static>> {
        let plain = |character: char| match character {
            MINUS_SIGN => Some('-'),
            '0'..='9' | '-' | '+' | 'e' | 'E' => Some(character),
            _ => (character == self.decimal_separator()).then_some('.'),
        };
        let text = narrowed(text);
        self.fits(&text).then(|| Value::infer(&text.chars().filter_map(plain).collect::<String>()))
    }
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Digits, and perhaps an exponent.
fn is_fraction(text: &str) -> bool {
    let is_exponent = |exponent: &str| is_digits(exponent.strip_prefix(['-', '+']).unwrap_or(exponent));
    is_digits(text) || text.split_once(['e', 'E']).is_some_and(|(digits, rest)| is_digits(digits) && is_exponent(rest))
}
