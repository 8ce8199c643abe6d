//! The `@variables` of a map, and which of them a request may set.

use serde::Deserialize;

use crate::error::{Result, bail};
use crate::style::value::Value;

/// The longest text that a request may give a variable, in bytes.
const MAX_TEXT_LENGTH: usize = 256;

/// `name = value`, or `name = { default = value }` for one that requests may set, to anything or to one of `allowed`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "toml::Value")]
pub struct Variable {
    pub default: Value<'static>,
    pub settable: bool,
    allowed: Option<Vec<Value<'static>>>,
}

fn scalar(value: &toml::Value) -> Result<Value<'static>, String> {
    match value {
        toml::Value::String(text) => Ok(Value::text(text)),
        toml::Value::Integer(number) => Ok(Value::Int(*number)),
        toml::Value::Float(number) => Ok(Value::Float(*number)),
        toml::Value::Boolean(flag) => Ok(Value::Bool(*flag)),
        _ => Err("a variable's value is text, a number, true or false".to_owned()),
    }
}

impl TryFrom<toml::Value> for Variable {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        let toml::Value::Table(table) = &value else { return scalar(&value).map(Self::fixed) };
        if let Some(key) = table.keys().find(|key| !["default", "allowed"].contains(&key.as_str())) {
            return Err(format!("unknown field `{key}`, expected `default` or `allowed`"));
        }

        let list = |allowed: &toml::Value| allowed.as_array().ok_or("allowed is a list")?.iter().map(scalar).collect();
        Ok(Self {
            default: scalar(table.get("default").ok_or("the variable needs a default")?)?,
            settable: true,
            allowed: table.get("allowed").map(list).transpose()?,
        })
    }
}

impl Variable {
    pub fn fixed(default: Value<'static>) -> Self {
        Self { default, settable: false, allowed: None }
    }

    /// A request's text as a value of the default's type.
    pub fn read(&self, text: &str) -> Result<Value<'static>> {
        let (value, expected) = match self.default {
            Value::Bool(_) => (text.parse().ok().map(Value::Bool), "true or false"),
            Value::Int(_) => (text.parse().ok().map(Value::Int), "a whole number"),
            Value::Float(_) => {
                (text.parse().ok().filter(|number: &f64| number.is_finite()).map(Value::Float), "a number")
            }
            _ => ((text.len() <= MAX_TEXT_LENGTH && !text.contains('\0')).then(|| Value::text(text)), "a short text"),
        };
        let Some(value) = value else { bail!("must be {expected}") };

        if let Some(allowed) = &self.allowed
            && !allowed.contains(&value)
            && value != self.default
        {
            let listed: Vec<_> = allowed.iter().map(|value| value.borrowed().into_text()).collect();
            bail!("must be one of: {}", listed.join(", "));
        }
        Ok(value)
    }
}
