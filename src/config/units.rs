//! Settings that check themselves as they are read, so that an error can point at them.

use std::str::FromStr;
use std::time::Duration;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use crate::error::Error;

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Within<const MIN: u32, const MAX: u32>(pub u32);

/// A number of bytes: `1000`, `"64MB"` or `"1.5 GiB"`. The units count in 1024s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size(pub u64);

/// A length of time: `30`, `"500ms"`, `"10m"`, `"2h"` or `"7d"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seconds(pub Duration);

/// Anything that is written as text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parsed<T>(pub T);

/// A time for all levels, or a table of times by the level from which each holds: `{ 0 = "7d", 13 = "1h" }`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lifetimes(std::collections::BTreeMap<u8, Seconds>);

impl Lifetimes {
    pub fn at(&self, zoom: u8) -> Option<Duration> {
        self.0.range(..=zoom).next_back().map(|(_, time)| time.0)
    }
}

impl<'de> Deserialize<'de> for Lifetimes {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let entries = match toml::Value::deserialize(input)? {
            toml::Value::Table(table) => table.into_iter().collect(),
            time => vec![("0".to_owned(), time)],
        };
        let entry = |(level, time): (String, toml::Value)| {
            let level =
                level.parse().map_err(|_| D::Error::custom("expected levels as keys: { 0 = \"7d\", 13 = \"1h\" }"))?;
            Ok((level, Seconds::deserialize(time).map_err(|cause| D::Error::custom(cause.message()))?))
        };
        entries.into_iter().map(entry).collect::<Result<_, _>>().map(Self)
    }
}

impl Seconds {
    pub const fn new(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

/// A number, or text that is a number and one of `units`.
fn quantity<'de, D: Deserializer<'de>>(input: D, units: &[(&[&str], f64)], example: &str) -> Result<f64, D::Error> {
    let amount = match toml::Value::deserialize(input)? {
        toml::Value::Integer(number) => Some(number as f64),
        toml::Value::Float(number) => Some(number),
        toml::Value::String(text) => {
            let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
            let factor = units.iter().find(|known| known.0.contains(&unit.trim().to_lowercase().as_str()));
            number.trim().parse::<f64>().ok().zip(factor).map(|(number, factor)| number * factor.1)
        }
        _ => None,
    };
    amount.filter(|amount| (0.0..1e18).contains(amount)).ok_or_else(|| D::Error::custom(format!("expected {example}")))
}

impl<'de, const MIN: u32, const MAX: u32> Deserialize<'de> for Within<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let expected = format!("a whole number from {MIN} to {MAX}");
        let number = quantity(input, &[(&[""], 1.0)], &expected)?;
        let fits = number.fract() == 0.0 && (f64::from(MIN)..=f64::from(MAX)).contains(&number);
        fits.then_some(Self(number as u32)).ok_or_else(|| D::Error::custom(format!("expected {expected}")))
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let names: [&[&str]; 5] =
            [&["", "b"], &["k", "kb", "kib"], &["m", "mb", "mib"], &["g", "gb", "gib"], &["t", "tb", "tib"]];
        let units: Vec<_> = names.into_iter().zip(0..).map(|(names, power)| (names, 1024_f64.powi(power))).collect();
        quantity(input, &units, "a size, such as \"256MB\"").map(|bytes| Self(bytes as u64))
    }
}

impl<'de> Deserialize<'de> for Seconds {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let units: [(&[&str], f64); 5] =
            [(&["ms"], 0.001), (&["", "s"], 1.0), (&["m", "min"], 60.0), (&["h"], 3600.0), (&["d"], 86_400.0)];
        let seconds = quantity(input, &units, "a time, such as \"30s\", \"10m\", \"2h\" or \"7d\"")?;
        Ok(Self(Duration::from_secs_f64(seconds.min(1e10))))
    }
}

impl<'de, T: FromStr<Err = Error>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        String::deserialize(input)?.parse().map(Self).map_err(|error: Error| D::Error::custom(error.message()))
    }
}
