//! Mapnik's expression language, compiled to a tree in which columns are slots and constants are folded.

mod parse;
mod regex;
#[cfg(test)]
mod tests;

use std::cmp::Ordering;

pub use parse::{Names, SyntaxError, parse, parse_list};
use regex::Regex;
pub use regex::check_regexes;

use crate::geometry::GeometryKind;
use crate::style::value::{Arithmetic, Value};

/// The number that a stylesheet gives to one column name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(pub u32);

/// The `@variables` of one render, sorted by name.
pub type Variables = std::collections::BTreeMap<String, Value<'static>>;

/// Columns, each with the texts that it may hold.
type RequiredTexts<'a> = Vec<(Slot, Vec<&'a str>)>;

/// What an expression can see of one feature.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub values: &'a [Value<'a>],
    /// For each slot, where its value is in `values`.
    pub positions: &'a [u32],
    pub geometry: GeometryKind,
    pub variables: &'a Variables,
}

static NO_VARIABLES: Variables = Variables::new();

impl<'a> Row<'a> {
    pub const EMPTY: Row<'static> =
        Row { values: &[], positions: &[], geometry: GeometryKind::Empty, variables: &NO_VARIABLES };

    #[inline]
    pub fn get(&self, slot: Slot) -> &'a Value<'a> {
        let position = self.positions.get(slot.0 as usize);
        position.and_then(|&position| self.values.get(position as usize)).unwrap_or(&Value::Null)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Debug)]
pub enum Expr {
    Constant(Value<'static>),
    Column(Slot),
    Variable(Box<str>),
    GeometryType,
    Negate(Box<Expr>),
    Not(Box<Expr>),
    All(Vec<Expr>),
    Any(Vec<Expr>),
    Compare(Comparison, Box<[Expr; 2]>),
    /// The first operand, then each further one with its operator, from left to right.
    Calculate(Box<Expr>, Vec<(Arithmetic, Expr)>),
    Unary(fn(Value<'_>) -> Value<'static>, Box<Expr>),
    Binary(fn(f64, f64) -> f64, Box<[Expr; 2]>),
    Match(Box<Expr>, Box<Regex>),
    /// The subject, then the pattern and its replacement.
    Replace(Box<Expr>, Box<(Regex, String)>),
}

impl Expr {
    /// Call this inside [`check_regexes`] wherever the value is drawn or served.
    pub fn evaluate<'a>(&'a self, row: &Row<'a>) -> Value<'a> {
        match self {
            Self::Constant(value) => value.borrowed(),
            Self::Column(slot) => row.get(*slot).borrowed(),
            Self::Variable(name) => row.variables.get(&**name).map_or(Value::Null, Value::borrowed),
            Self::GeometryType => Value::Int(row.geometry as i64),
            Self::Negate(operand) => operand.evaluate(row).negate(),
            Self::Not(_) | Self::All(_) | Self::Any(_) | Self::Compare(..) => Value::Bool(self.holds(row)),
            Self::Calculate(first, rest) => {
                let mut result = first.evaluate(row);
                for (operator, operand) in rest {
                    result = result.calculate(*operator, operand.evaluate(row));
                }
                result
            }
            Self::Unary(function, operand) => function(operand.evaluate(row)),
            Self::Binary(function, operands) => {
                let [left, right] = &**operands;
                Value::Float(function(left.evaluate(row).to_f64(), right.evaluate(row).to_f64()))
            }
            Self::Match(subject, regex) => Value::Bool(regex.is_match(&subject.evaluate(row).into_text())),
            Self::Replace(subject, arguments) => {
                let (regex, replacement) = &**arguments;
                Value::text(regex.replace_all(&subject.evaluate(row).into_text(), replacement))
            }
        }
    }

    /// Evaluates the expression as a filter.
    pub fn holds(&self, row: &Row<'_>) -> bool {
        match self {
            Self::Not(operand) => !operand.holds(row),
            Self::All(terms) => terms.iter().all(|term| term.holds(row)),
            Self::Any(terms) => terms.iter().any(|term| term.holds(row)),
            Self::Compare(comparison, operands) => match &**operands {
                // The most common filter, compared in place.
                [Self::Column(slot), Self::Constant(value)] => comparison.holds(row.get(*slot), value),
                [left, right] => comparison.holds(&left.evaluate(row), &right.evaluate(row)),
            },
            other => other.evaluate(row).is_true(),
        }
    }

    /// Replaces the node with its value, if its operands are constants.
    fn folded(self) -> Self {
        let is_constant = |operand: &Self| matches!(operand, Self::Constant(_));
        let foldable = match &self {
            Self::Constant(_) | Self::Column(_) | Self::Variable(_) | Self::GeometryType => false,
            Self::Negate(operand)
            | Self::Not(operand)
            | Self::Unary(_, operand)
            | Self::Match(operand, _)
            | Self::Replace(operand, _) => is_constant(operand),
            Self::All(terms) | Self::Any(terms) => terms.iter().all(is_constant),
            Self::Compare(_, pair) | Self::Binary(_, pair) => pair.iter().all(is_constant),
            Self::Calculate(first, rest) => is_constant(first) && rest.iter().all(|(_, operand)| is_constant(operand)),
        };
        if !foldable {
            return self;
        }

        // A regular expression that fails stays in the tree, so that the layer that uses it reports the failure.
        check_regexes(|| self.evaluate(&Row::EMPTY).into_owned()).map_or(self, Self::Constant)
    }

    /// The columns that the filter restricts to a list of texts, with those texts. Rules are indexed by them.
    pub fn required_texts(&self) -> RequiredTexts<'_> {
        match self {
            Self::Compare(Comparison::Equal, operands) => match &**operands {
                [Self::Column(slot), Self::Constant(Value::Text(text))] => vec![(*slot, vec![text])],
                _ => Vec::new(),
            },
            Self::All(terms) => terms.iter().flat_map(Self::required_texts).collect(),
            Self::Any(terms) => terms.iter().map(Self::required_texts).reduce(merge_alternatives).unwrap_or_default(),
            _ => Vec::new(),
        }
    }
}

/// Keeps the columns that both sides of an `or` restrict, with the texts that either side allows.
fn merge_alternatives<'a>(mut left: RequiredTexts<'a>, right: RequiredTexts<'a>) -> RequiredTexts<'a> {
    left.retain_mut(|(slot, texts)| {
        let Some((_, more)) = right.iter().find(|(other, _)| other == slot) else { return false };
        texts.extend(more);
        true
    });
    left
}

impl Comparison {
    #[inline]
    fn holds(self, left: &Value<'_>, right: &Value<'_>) -> bool {
        match self {
            Self::Equal => left.compare(right) == Some(Ordering::Equal),
            Self::NotEqual => left.differs(right),
            Self::Less => left.compare(right).is_some_and(Ordering::is_lt),
            Self::LessOrEqual => left.compare(right).is_some_and(Ordering::is_le),
            Self::Greater => left.compare(right).is_some_and(Ordering::is_gt),
            Self::GreaterOrEqual => left.compare(right).is_some_and(Ordering::is_ge),
        }
    }
}
