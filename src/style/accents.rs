//! Text is the same whether its accents are composed (`é`) or not (`e` and U+0301).

use std::borrow::Cow;
use std::cmp::Ordering;

use icu_normalizer::ComposingNormalizerBorrowed;

/// The text in Unicode's normalization form C. It is borrowed if it already is.
#[inline]
pub fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { Cow::Borrowed(text) } else { ComposingNormalizerBorrowed::new_nfc().normalize(text) }
}

/// Orders two texts by the code points of their composed forms.
#[inline]
pub fn compare(left: &str, right: &str) -> Ordering {
    let common_length = left.bytes().zip(right.bytes()).take_while(|(left, right)| left == right).count();
    let left_rest = &left.as_bytes()[common_length..];
    let right_rest = &right.as_bytes()[common_length..];

    if starts_unaccented(left_rest) && starts_unaccented(right_rest) {
        left_rest.first().cmp(&right_rest.first())
    } else {
        compare_composed(left, right)
    }
}

/// Composing leaves an ASCII character alone, unless the character after it is not ASCII.
#[inline]
fn starts_unaccented(bytes: &[u8]) -> bool {
    match bytes {
        [] => true,
        [only] => only.is_ascii(),
        [first, second, ..] => (first | second).is_ascii(),
    }
}

#[inline(never)]
fn compare_composed(left: &str, right: &str) -> Ordering {
    composed(left).cmp(&composed(right))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shortcut_orders_as_composing_both_texts_does() {
        let pieces = ["", "e", "f", "é", "\u{301}", "\u{323}", "\u{1112}", "\u{1161}", "하"];
        let pairs = pieces.iter().flat_map(|first| pieces.map(|second| format!("{first}{second}")));
        let texts: Vec<String> = pairs.flat_map(|pair| pieces.map(|third| format!("{pair}{third}"))).collect();

        for left in &texts {
            for right in &texts {
                assert_eq!(compare(left, right), compare_composed(left, right), "{left:?} {right:?}");
            }
        }
    }
}
