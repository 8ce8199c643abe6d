//! Attribute values, and Mapnik's rules for converting, comparing and calculating with them.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::accents;

/// An attribute of a feature, or the result of an expression.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value<'a> {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(Cow<'a, str>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

impl<'a> Value<'a> {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(Cow::Owned(text.into()))
    }

    /// Reads untyped text as a number or boolean, if it is one. A number with leading zeros, such as `007`, stays text.
    pub fn infer(text: &str) -> Self {
        let digits = text.trim_start_matches(['-', '+']).as_bytes();
        let numeric = match digits {
            [b'0', next, ..] => !next.is_ascii_digit(),
            [first, ..] => first.is_ascii_digit() || *first == b'.',
            [] => false,
        };

        if numeric && let Ok(number) = text.parse().map(Self::Int).or_else(|_| text.parse().map(Self::Float)) {
            number
        } else if text.eq_ignore_ascii_case("true") {
            Self::Bool(true)
        } else if text.eq_ignore_ascii_case("false") {
            Self::Bool(false)
        } else {
            Self::text(text)
        }
    }

    /// A copy that borrows the text, and so allocates nothing.
    #[inline]
    pub fn borrowed(&self) -> Value<'_> {
        match self {
            Self::Null => Value::Null,
            Self::Bool(value) => Value::Bool(*value),
            Self::Int(value) => Value::Int(*value),
            Self::Float(value) => Value::Float(*value),
            Self::Text(text) => Value::Text(Cow::Borrowed(text)),
        }
    }

    pub fn to_json(&self) -> serde_json::Value {
        match self {
            Self::Null => serde_json::Value::Null,
            Self::Bool(value) => (*value).into(),
            Self::Int(value) => (*value).into(),
            Self::Float(value) => (*value).into(),
            Self::Text(text) => (**text).into(),
        }
    }

    pub fn into_owned(self) -> Value<'static> {
        match self {
            Self::Null => Value::Null,
            Self::Bool(value) => Value::Bool(value),
            Self::Int(value) => Value::Int(value),
            Self::Float(value) => Value::Float(value),
            Self::Text(text) => Value::text(text),
        }
    }

    #[inline]
    /// In bytes, and 0 for anything but text.
    pub fn text_length(&self) -> usize {
        if let Self::Text(text) = self { text.len() } else { 0 }
    }

    pub fn is_true(&self) -> bool {
        match self {
            Self::Null => false,
            Self::Bool(value) => *value,
            Self::Int(value) => *value != 0,
            Self::Float(value) => *value != 0.0,
            Self::Text(text) => !text.is_empty(),
        }
    }

    /// Text that is not a number counts as zero, as does null.
    pub fn to_f64(&self) -> f64 {
        match self {
            Self::Text(text) => text.trim().parse().unwrap_or(0.0),
            other => other.number().unwrap_or(0.0),
        }
    }

    pub fn into_text(self) -> Cow<'a, str> {
        match self {
            Self::Null => "".into(),
            Self::Bool(value) => if value { "true" } else { "false" }.into(),
            Self::Int(value) => value.to_string().into(),
            Self::Float(value) => format_general(value).into(),
            Self::Text(text) => text,
        }
    }

    fn integer(&self) -> Option<i64> {
        match self {
            Self::Bool(value) => Some(i64::from(*value)),
            Self::Int(value) => Some(*value),
            _ => None,
        }
    }

    /// The value as a float. Booleans count as numbers; text and null do not.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Float(value) => Some(*value),
            other => other.integer().map(|value| value as f64),
        }
    }

    /// Numbers compare with numbers, text with text and null with null. Other pairs have no order.
    #[inline]
    pub fn compare(&self, other: &Value<'_>) -> Option<Ordering> {
        match (self, other) {
            (Self::Text(left), Value::Text(right)) => Some(accents::compare(left, right)),
            (Self::Null, Value::Null) => Some(Ordering::Equal),
            (Self::Int(left), Value::Int(right)) => Some(left.cmp(right)),
            _ => self.number()?.partial_cmp(&other.number()?),
        }
    }

    /// Mapnik quirk: `[missing] != ''` is false, so that it serves as "has a value".
    #[inline]
    pub fn differs(&self, other: &Value<'_>) -> bool {
        match (self, other) {
            (Self::Null, Value::Text(text)) => !text.is_empty(),
            _ => self.compare(other) != Some(Ordering::Equal),
        }
    }

    /// Mapnik quirks: with a null operand the result is the other operand. `+` joins text, and any other operator
    /// between text and a number returns the text.
    pub fn calculate(self, operator: Arithmetic, other: Self) -> Self {
        use Arithmetic::{Add, Divide, Multiply, Remainder, Subtract};

        if let (Some(left), Some(right)) = (self.integer(), other.integer()) {
            let result = match operator {
                Add => Some(left.wrapping_add(right)),
                Subtract => Some(left.wrapping_sub(right)),
                Multiply => Some(left.wrapping_mul(right)),
                Divide => left.checked_div(right),
                Remainder => left.checked_rem(right),
            };
            return result.map_or(Self::Null, Self::Int);
        }

        if let (Some(left), Some(right)) = (self.number(), other.number()) {
            return match operator {
                Add => Self::Float(left + right),
                Subtract => Self::Float(left - right),
                Multiply => Self::Float(left * right),
                Divide if right == 0.0 => Self::Null,
                Divide => Self::Float(left / right),
                Remainder => Self::Float(left % right),
            };
        }

        match (self, other) {
            (Self::Null, value) | (value, Self::Null) => value,
            (left, right) if operator == Add => Self::text(left.into_text().into_owned() + &right.into_text()),
            (Self::Text(_), Self::Text(_)) => Self::Null,
            (text @ Self::Text(_), _) | (_, text) => text,
        }
    }

    pub fn negate(&self) -> Value<'static> {
        match self {
            Self::Float(value) => Value::Float(-value),
            other => other.integer().map_or(Value::Null, |value| Value::Int(value.wrapping_neg())),
        }
    }
}

/// C's `%g`, which is how Mapnik writes a float into a label.
fn format_general(value: f64) -> String {
    const SIGNIFICANT_DIGITS: i32 = 6;
    const MIN_PLAIN_EXPONENT: i32 = -4;

    let scientific = format!("{value:.*e}", (SIGNIFICANT_DIGITS - 1) as usize);
    let Some((mantissa, exponent)) = scientific.split_once('e') else {
        // Infinity or NaN.
        return scientific.to_lowercase();
    };
    let exponent: i32 = exponent.parse().unwrap_or(0);

    if (MIN_PLAIN_EXPONENT..SIGNIFICANT_DIGITS).contains(&exponent) {
        let decimals = (SIGNIFICANT_DIGITS - 1 - exponent) as usize;
        trim_trailing_zeros(&format!("{value:.decimals$}")).to_owned()
    } else {
        format!("{}e{exponent:+03}", trim_trailing_zeros(mantissa))
    }
}

fn trim_trailing_zeros(number: &str) -> &str {
    if number.contains('.') { number.trim_end_matches('0').trim_end_matches('.') } else { number }
}
