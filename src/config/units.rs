//! Settings that check themselves as they are read, so that an error can point at them.

use std::collections::BTreeMap;
use std::str::FromStr;
use std::time::Duration;

use serde::de::Error as _;
use serde::{Deserialize, Deserializer};

use crate::error::Error;

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Within<const MIN: u32, const MAX: u32>(pub u32);

/// How many times as many pixels a side a tile has: 2 for `@2x`.
pub type Density = Within<1, 3>;

/// A number of bytes: `1000`, `"64MB"` or `"1.5 GiB"`. The units count in 1024s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size(pub u64);

/// A length of time: `30`, `"500ms"`, `"10m"`, `"2h"` or `"7d"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Seconds(pub Duration);

/// A value that is parsed from a string.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parsed<T>(pub T);

/// A time for all levels, or a table of times by the level from which each holds: `{ 0 = "7d", 13 = "1h" }`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lifetimes(BTreeMap<u8, Seconds>);

impl<const MIN: u32, const MAX: u32> Within<MIN, MAX> {
    pub fn clamped(number: u32) -> Self {
        Self(number.clamp(MIN, MAX))
    }

    /// `None` unless the number is whole and in range.
    pub(super) fn from_f64(number: f64) -> Option<Self> {
        let fits = number.fract() == 0.0 && (f64::from(MIN)..=f64::from(MAX)).contains(&number);
        fits.then_some(Self(number as u32))
    }
}

impl Size {
    pub fn parse(text: &str) -> Option<Self> {
        let bytes = parse_quantity(text, SIZE_UNITS).filter(|bytes| (0.0..MAX_QUANTITY).contains(bytes))?;
        Some(Self(bytes as u64))
    }
}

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

        let mut by_level = BTreeMap::new();
        for (level, time) in entries {
            let level =
                level.parse().map_err(|_| D::Error::custom("expected levels as keys: { 0 = \"7d\", 13 = \"1h\" }"))?;
            let time = Seconds::deserialize(time).map_err(|cause| D::Error::custom(cause.message()))?;
            by_level.insert(level, time);
        }
        Ok(Self(by_level))
    }
}

impl Seconds {
    pub const fn new(seconds: u64) -> Self {
        Self(Duration::from_secs(seconds))
    }
}

struct Unit {
    /// In lower case.
    names: &'static [&'static str],
    factor: f64,
}

const KIB: f64 = 1024.0;
const NO_UNIT: &[Unit] = &[Unit { names: &[""], factor: 1.0 }];
const SIZE_UNITS: &[Unit] = &[
    Unit { names: &["", "b"], factor: 1.0 },
    Unit { names: &["k", "kb", "kib"], factor: KIB },
    Unit { names: &["m", "mb", "mib"], factor: KIB * KIB },
    Unit { names: &["g", "gb", "gib"], factor: KIB * KIB * KIB },
    Unit { names: &["t", "tb", "tib"], factor: KIB * KIB * KIB * KIB },
];
const TIME_UNITS: &[Unit] = &[
    Unit { names: &["ms"], factor: 0.001 },
    Unit { names: &["", "s"], factor: 1.0 },
    Unit { names: &["m", "min"], factor: 60.0 },
    Unit { names: &["h"], factor: 3600.0 },
    Unit { names: &["d"], factor: 86_400.0 },
];

/// Any quantity is below this, so that it fits in 64 bits.
const MAX_QUANTITY: f64 = 1e18;
/// Longer times are cut to this, about 300 years, so that adding one to the clock cannot overflow.
const MAX_SECONDS: f64 = 1e10;

/// A number, or text that is a number and one of `units`.
fn quantity<'de, D: Deserializer<'de>>(input: D, units: &[Unit], expected: &str) -> Result<f64, D::Error> {
    let amount = match toml::Value::deserialize(input)? {
        toml::Value::Integer(number) => Some(number as f64),
        toml::Value::Float(number) => Some(number),
        toml::Value::String(text) => parse_quantity(&text, units),
        _ => None,
    };
    let valid = amount.filter(|amount| (0.0..MAX_QUANTITY).contains(amount));
    valid.ok_or_else(|| D::Error::custom(format!("expected {expected}")))
}

fn parse_quantity(text: &str, units: &[Unit]) -> Option<f64> {
    let (number, unit_name) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit_name = unit_name.trim().to_lowercase();
    let unit = units.iter().find(|unit| unit.names.contains(&unit_name.as_str()))?;
    Some(number.trim().parse::<f64>().ok()? * unit.factor)
}

impl<'de, const MIN: u32, const MAX: u32> Deserialize<'de> for Within<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let expected = format!("a whole number from {MIN} to {MAX}");
        let number = quantity(input, NO_UNIT, &expected)?;
        Self::from_f64(number).ok_or_else(|| D::Error::custom(format!("expected {expected}")))
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let bytes = quantity(input, SIZE_UNITS, "a size, such as \"256MB\"")?;
        Ok(Self(bytes as u64))
    }
}

impl<'de> Deserialize<'de> for Seconds {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let seconds = quantity(input, TIME_UNITS, "a time, such as \"30s\", \"10m\", \"2h\" or \"7d\"")?;
        Ok(Self(Duration::from_secs_f64(seconds.min(MAX_SECONDS))))
    }
}

impl<'de, T: FromStr<Err = Error>> Deserialize<'de> for Parsed<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        String::deserialize(input)?.parse().map(Self).map_err(|error: Error| D::Error::custom(error.message()))
    }
}
