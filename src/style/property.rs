//! Typed properties, each a constant or an expression that is evaluated for every feature.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::Color;
use super::expr::{Expr, Row};
use crate::geometry::{Rect, simplify, smooth};
use crate::style::value::Value;

/// A type that a property can have.
pub trait Literal: Clone {
    /// What the type looks like, for error messages.
    const EXPECTED: &'static str;
    /// The valid keywords, if the type is an enum.
    const WORDS: &'static [&'static str] = &[];

    fn parse(text: &str) -> Option<Self>;

    /// What Mapnik reads in place of `text`, which is not valid. `None` if it refuses the style, or uses the default.
    fn stand_in(_text: &str) -> Option<&str> {
        None
    }

    /// Converts the result of an expression.
    fn from_value(value: Value<'_>) -> Option<Self> {
        Self::parse(&value.into_text())
    }
}

/// A symbolizer's property: a constant, or an expression over the feature.
#[derive(Clone, Debug)]
pub struct Property<T> {
    /// The constant; or the default, for a feature whose expression gives nothing usable.
    value: T,
    computed: Option<Arc<Computed>>,
}

#[derive(Debug)]
struct Computed {
    name: &'static str,
    expression: Expr,
    /// An unusable value is logged only once, not for each feature.
    warned: AtomicBool,
}

impl<T: Literal> Property<T> {
    pub fn computed(name: &'static str, expression: Expr, fallback: T) -> Self {
        Self {
            value: fallback,
            computed: Some(Arc::new(Computed { name, expression, warned: AtomicBool::new(false) })),
        }
    }

    /// The value, unless the property is an expression.
    pub fn constant(&self) -> Option<&T> {
        self.computed.is_none().then_some(&self.value)
    }

    #[inline]
    pub fn get(&self, row: &Row<'_>) -> T {
        match &self.computed {
            None => self.value.clone(),
            Some(computed) => computed.evaluate(row).unwrap_or_else(|| self.value.clone()),
        }
    }
}

impl Computed {
    fn evaluate<T: Literal>(&self, row: &Row<'_>) -> Option<T> {
        let value = self.expression.evaluate(row);
        let converted = T::from_value(value.borrowed());

        // Null and empty values are common in data, and not worth a warning.
        let is_invalid = converted.is_none() && value.is_true();
        if is_invalid && !self.warned.swap(true, Ordering::Relaxed) {
            let text = value.into_text();
            tracing::warn!(
                "a feature gives {} the value {text:?}, which is not {}; using the default",
                self.name,
                T::EXPECTED
            );
        }
        converted
    }
}

impl<T> From<T> for Property<T> {
    fn from(value: T) -> Self {
        Self { value, computed: None }
    }
}

impl<T: Default> Default for Property<T> {
    fn default() -> Self {
        T::default().into()
    }
}

/// Whether Mapnik's expressions take `text` for a string: it is empty, in quotes, or a bare word such as `auto`.
pub(super) fn is_word(text: &str) -> bool {
    let text = text.trim();
    let is_quoted = |quote: char| text.len() >= 2 && text.starts_with(quote) && text.ends_with(quote);
    let is_bare = text.starts_with(char::is_alphabetic)
        && text.chars().all(|character| character.is_alphanumeric() || matches!(character, '-' | '_'));

    text.is_empty() || is_bare || is_quoted('\'') || is_quoted('"')
}

impl Literal for f64 {
    const EXPECTED: &'static str = "a number";

    fn parse(text: &str) -> Option<Self> {
        text.trim().parse().ok().filter(|number: &f64| number.is_finite())
    }

    fn stand_in(text: &str) -> Option<&str> {
        is_word(text).then_some("0")
    }

    fn from_value(value: Value<'_>) -> Option<Self> {
        Some(value.to_f64()).filter(|number| number.is_finite())
    }
}

impl Literal for u32 {
    const EXPECTED: &'static str = "a whole number that is not negative";

    fn parse(text: &str) -> Option<Self> {
        text.trim().parse().ok()
    }
}

impl Literal for bool {
    const EXPECTED: &'static str = "true or false";

    fn parse(text: &str) -> Option<Self> {
        match text.trim().to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Some(true),
            "false" | "no" | "off" | "0" => Some(false),
            _ => None,
        }
    }

    fn stand_in(text: &str) -> Option<&str> {
        is_word(text).then_some(if text.trim().is_empty() { "false" } else { "true" })
    }

    fn from_value(value: Value<'_>) -> Option<Self> {
        Some(value.is_true())
    }
}

impl Literal for Arc<str> {
    const EXPECTED: &'static str = "text";

    /// Text that names a column or a variable, or is quoted, is left to be read as an expression.
    fn parse(text: &str) -> Option<Self> {
        let is_expression = text.len() >= 2 && text.starts_with(['[', '@', '\'']);
        (!is_expression).then(|| text.into())
    }

    /// Of a `wrap-character`, only the first character counts.
    fn stand_in(text: &str) -> Option<&str> {
        text.get(..1)
    }

    fn from_value(value: Value<'_>) -> Option<Self> {
        Some(value.into_text().into())
    }
}

impl Literal for Color {
    const EXPECTED: &'static str = "a colour, such as \"#3388ff\", \"teal\" or \"rgba(0, 0, 0, 0.5)\"";

    fn parse(text: &str) -> Option<Self> {
        Color::parse(text)
    }

    fn from_value(value: Value<'_>) -> Option<Self> {
        if value == Value::Null { Some(Color::CLEAR) } else { Color::parse(&value.into_text()) }
    }
}

impl Literal for Rect {
    const EXPECTED: &'static str = "four numbers: min x, min y, max x, max y";

    fn parse(text: &str) -> Option<Self> {
        Rect::parse(text).map(Rect::ordered)
    }
}

/// For a property that has no default: `None` means that it was not given.
impl<T: Literal> Literal for Option<T> {
    const EXPECTED: &'static str = T::EXPECTED;
    const WORDS: &'static [&'static str] = T::WORDS;

    fn parse(text: &str) -> Option<Self> {
        T::parse(text).map(Some)
    }

    fn stand_in(text: &str) -> Option<&str> {
        T::stand_in(text)
    }

    fn from_value(value: Value<'_>) -> Option<Self> {
        T::from_value(value).map(Some)
    }
}

/// Declares an enum whose values are words in a style, or gives the words of an existing one.
/// The first word of a declared enum is its default.
macro_rules! keywords {
    ($(#[$meta:meta])* pub enum $name:ident { $first:ident = $first_word:literal $(, $variant:ident = $word:literal)* $(,)? }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        pub enum $name { #[default] $first, $($variant),* }
        $crate::style::property::keywords!(impl $name { $first = $first_word $(, $variant = $word)* });
    };
    (impl $name:ty { $($variant:ident = $word:literal),+ $(,)? }) => {
        impl $crate::style::Literal for $name {
            const EXPECTED: &'static str = concat!("one of" $(, " \"", $word, "\"")+);
            const WORDS: &'static [&'static str] = &[$($word),+];

            fn parse(text: &str) -> Option<Self> {
                let text = text.trim();
                $(if $crate::style::same_word(text, $word) { return Some(Self::$variant); })+
                None
            }
        }
    };
}
pub(crate) use keywords;

/// Whether `given` is the keyword `word`. Some versions of Mapnik write `_` for `-`, so both are accepted.
pub fn same_word(given: &str, word: &str) -> bool {
    let same_byte = |(given, expected): (u8, u8)| given == expected || (given == b'_' && expected == b'-');
    given.len() == word.len() && given.bytes().zip(word.bytes()).all(same_byte)
}

keywords!(impl simplify::Algorithm {
    RadialDistance = "radial-distance",
    DouglasPeucker = "douglas-peucker",
    VisvalingamWhyatt = "visvalingam-whyatt",
    ZhaoSaalfeld = "zhao-saalfeld",
});

keywords!(impl smooth::Algorithm { Basic = "basic", Adaptive = "adaptive" });
