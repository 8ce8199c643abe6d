//! One typed value of a row.

use std::cmp::Ordering;
use std::fmt;

use compact_str::{CompactString, ToCompactString};
use serde_json::Value as Json;

use super::time;
use crate::style::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldType {
    Boolean,
    Integer,
    Real,
    Text,
    Date,
    Timestamp,
    /// An array or an object. Its cells have it as text.
    Json,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Cell {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    /// Always finite.
    Float(f64),
    Text(CompactString),
    /// Days since 1970.
    Date(i32),
    /// Microseconds since 1970, in UTC.
    Timestamp(i64),
}

impl FieldType {
    /// It completes "must be …".
    pub fn description(self) -> &'static str {
        match self {
            Self::Boolean => "true or false",
            Self::Integer => "a whole number",
            Self::Real => "a number",
            Self::Text => "text",
            Self::Date => "a date",
            Self::Timestamp => "a timestamp",
            Self::Json => "JSON",
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Integer | Self::Real)
    }

    pub fn is_time(self) -> bool {
        matches!(self, Self::Date | Self::Timestamp)
    }

    pub fn is_text(self) -> bool {
        matches!(self, Self::Text | Self::Json)
    }

    pub fn compares_with(self, other: Self) -> bool {
        self == other || [Self::is_number, Self::is_time, Self::is_text].iter().any(|is| is(self) && is(other))
    }

    /// The narrowest type that holds the values of both.
    pub fn widened(self, other: Self) -> Self {
        match self {
            _ if self == other => self,
            _ if self.is_number() && other.is_number() => Self::Real,
            _ if self.is_time() && other.is_time() => Self::Timestamp,
            _ => Self::Text,
        }
    }

    /// `None` if the text does not spell a value of this type.
    pub fn parse(self, text: &str) -> Option<Cell> {
        match self {
            Self::Boolean => match text.trim().to_ascii_lowercase().as_str() {
                "true" | "1" => Some(Cell::Bool(true)),
                "false" | "0" => Some(Cell::Bool(false)),
                _ => None,
            },
            Self::Integer => text.trim().parse().ok().map(Cell::Int),
            Self::Real => text.trim().parse().ok().filter(|number: &f64| number.is_finite()).map(Cell::Float),
            Self::Text | Self::Json => Some(Cell::Text(text.into())),
            Self::Date => time::parse_date(text).map(Cell::Date),
            Self::Timestamp => time::parse_instant(text)?.microseconds().map(Cell::Timestamp),
        }
    }
}

impl Cell {
    /// What is not finite is null.
    pub fn float(number: f64) -> Self {
        if number.is_finite() { Self::Float(number) } else { Self::Null }
    }

    pub fn kind(&self) -> Option<FieldType> {
        Some(match self {
            Self::Null => return None,
            Self::Bool(_) => FieldType::Boolean,
            Self::Int(_) => FieldType::Integer,
            Self::Float(_) => FieldType::Real,
            Self::Text(_) => FieldType::Text,
            Self::Date(_) => FieldType::Date,
            Self::Timestamp(_) => FieldType::Timestamp,
        })
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Int(number) => Some(number as f64),
            Self::Float(number) => Some(number),
            _ => None,
        }
    }

    /// A date counts as its first moment in UTC.
    pub fn microseconds(&self) -> Option<i64> {
        match *self {
            Self::Date(days) => Some(i64::from(days).saturating_mul(time::DAY)),
            Self::Timestamp(microseconds) => Some(microseconds),
            _ => None,
        }
    }

    /// The same value as another type. `None` if that cannot hold it.
    pub fn converted(self, kind: FieldType) -> Option<Self> {
        match (self, kind) {
            (cell, _) if cell.kind().is_none_or(|own| own == kind) => Some(cell),
            (Self::Text(text), _) => kind.parse(&text),
            (Self::Int(number), FieldType::Real) => Some(Self::Float(number as f64)),
            (Self::Int(number @ (0 | 1)), FieldType::Boolean) => Some(Self::Bool(number == 1)),
            (Self::Bool(flag), FieldType::Integer) => Some(Self::Int(flag.into())),
            (Self::Float(number), FieldType::Integer) => {
                (number as i64 as f64 == number).then_some(Self::Int(number as i64))
            }
            (cell @ Self::Date(_), FieldType::Timestamp) => cell.microseconds().map(Self::Timestamp),
            (cell, FieldType::Text) => Some(Self::Text(cell.to_compact_string())),
            _ => None,
        }
    }

    /// `None` if either is null. Text goes by its code points.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Text(left), Self::Text(right)) => Some(left.cmp(right)),
            (Self::Int(left), Self::Int(right)) => Some(left.cmp(right)),
            (Self::Bool(left), Self::Bool(right)) => Some(left.cmp(right)),
            (Self::Int(_) | Self::Float(_), _) => self.number()?.partial_cmp(&other.number()?),
            _ => Some(self.microseconds()?.cmp(&other.microseconds()?)),
        }
    }

    /// For sorting. As in PostgreSQL, null is greater than any value.
    pub fn order(&self, other: &Self) -> Ordering {
        let rank = |cell: &Self| (cell.is_null(), cell.kind().map(|kind| kind as u8));
        self.compare(other).unwrap_or_else(|| rank(self).cmp(&rank(other)))
    }

    /// In bytes.
    pub fn size(&self) -> usize {
        size_of::<Self>()
            + if let Self::Text(text) = self { usize::from(text.is_heap_allocated()) * text.len() } else { 0 }
    }

    /// `kind` is that of its field.
    pub fn write_json(&self, kind: Option<FieldType>, out: &mut Vec<u8>) {
        // Writing to a Vec cannot fail.
        let _ = match self {
            Self::Text(text) if kind != Some(FieldType::Json) => serde_json::to_writer(out, text.as_str()),
            _ => serde_json::to_writer(out, &self.to_json(kind)),
        };
    }

    /// `kind` is that of its field.
    pub fn to_json(&self, kind: Option<FieldType>) -> Json {
        match self {
            Self::Null => Json::Null,
            Self::Bool(flag) => (*flag).into(),
            Self::Int(number) => (*number).into(),
            Self::Float(number) => (*number).into(),
            Self::Text(text) if kind == Some(FieldType::Json) => {
                serde_json::from_str(text).unwrap_or_else(|_| text.as_str().into())
            }
            Self::Text(_) | Self::Date(_) | Self::Timestamp(_) => self.to_string().into(),
        }
    }
}

impl From<&Value<'_>> for Cell {
    fn from(value: &Value<'_>) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(flag) => Self::Bool(*flag),
            Value::Int(number) => Self::Int(*number),
            Value::Float(number) => Self::float(*number),
            Value::Text(text) => Self::Text((**text).into()),
        }
    }
}

/// Null is empty, and times are as in RFC 3339.
impl fmt::Display for Cell {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Bool(flag) => flag.fmt(out),
            Self::Int(number) => number.fmt(out),
            Self::Float(number) if number.abs() >= 1e16 || (*number != 0.0 && number.abs() < 1e-9) => {
                write!(out, "{number:e}")
            }
            Self::Float(number) => number.fmt(out),
            Self::Text(text) => out.write_str(text),
            Self::Date(days) => out.write_str(&time::format_date(*days)),
            Self::Timestamp(microseconds) => out.write_str(&time::format_timestamp(*microseconds)),
        }
    }
}
