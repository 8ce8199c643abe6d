//! Sorts the values of a column into classes, each of which gets a colour and a line of the legend.

use foldhash::HashMap;

use crate::style::value::Value;

const CATEGORY_COLORS: [&str; 12] = [
    "#7fa9d1", "#f0b070", "#8fc48a", "#dd8b8b", "#b39bcf", "#e3d073", "#7cc6c0", "#e5a3c6", "#b89a80", "#b5c96f",
    "#8d93c9", "#c98f5f",
];
/// From the lowest class to the highest.
const RAMP_COLORS: [&str; 5] = ["#f6f5d8", "#d5e8bf", "#a5d2b8", "#78b4bd", "#6690bd"];
const OTHER_COLOR: &str = "#cfd2d4";

/// A column of numbers with no more values than this has categories.
const MAX_NUMBER_CATEGORIES: usize = 7;
/// Values that first come after so many others count as "other".
const MAX_COUNTED_VALUES: usize = 10_000;
/// Of more numbers, every second is dropped.
const MAX_KEPT_NUMBERS: usize = 1 << 20;

pub struct Classes {
    pub column: String,
    pub classes: Vec<Class>,
}

pub struct Class {
    pub title: String,
    /// `None` for all that no other class has.
    pub filter: Option<String>,
    pub color: &'static str,
}

#[derive(Default)]
pub struct Tally {
    /// By the value as an expression spells it: its title, and how often it came.
    counts: HashMap<String, (String, usize)>,
    /// One of every `2 ^ halvings` numbers.
    numbers: Vec<f64>,
    number_count: usize,
    halvings: u32,
    range: Option<(f64, f64)>,
    has_text: bool,
    has_blanks: bool,
}

impl Tally {
    pub fn add(&mut self, value: &Value<'_>) {
        let (literal, title) = match value {
            Value::Text(text) if !text.is_empty() => {
                (format!("'{}'", text.replace('\\', "\\\\").replace('\'', "\\'")), text.to_string())
            }
            Value::Bool(flag) => (flag.to_string(), flag.to_string()),
            Value::Int(number) => (number.to_string(), number.to_string()),
            Value::Float(number) if number.is_finite() => (number.to_string(), number.to_string()),
            _ => return self.has_blanks = true,
        };
        if self.counts.len() < MAX_COUNTED_VALUES || self.counts.contains_key(&literal) {
            self.counts.entry(literal).or_insert((title, 0)).1 += 1;
        }

        match value {
            Value::Int(_) | Value::Float(_) => self.add_number(value.to_f64()),
            _ => self.has_text = true,
        }
    }

    fn add_number(&mut self, number: f64) {
        let (lowest, highest) = self.range.unwrap_or((number, number));
        self.range = Some((lowest.min(number), highest.max(number)));

        if self.number_count.is_multiple_of(1 << self.halvings) {
            self.numbers.push(number);
        }
        self.number_count += 1;
        if self.numbers.len() == MAX_KEPT_NUMBERS {
            self.numbers = self.numbers.iter().step_by(2).copied().collect();
            self.halvings += 1;
        }
    }

    pub fn into_classes(mut self, column: &str) -> Classes {
        let has_quantiles = !self.has_text && self.counts.len() > MAX_NUMBER_CATEGORIES;
        let mut classes = if has_quantiles { self.quantiles(column) } else { self.categories(column) };

        let has_others = !has_quantiles && self.counts.len() > classes.len();
        if has_others || self.has_blanks || classes.is_empty() {
            let title = if has_others { "Other" } else { "No value" };
            classes.push(Class { title: title.to_owned(), filter: None, color: OTHER_COLOR });
        }
        Classes { column: column.to_owned(), classes }
    }

    /// The commonest values, in their natural order.
    fn categories(&self, column: &str) -> Vec<Class> {
        let mut values: Vec<_> = self.counts.iter().collect();
        values.sort_by_key(|(literal, (_, count))| (std::cmp::Reverse(*count), *literal));
        values.truncate(CATEGORY_COLORS.len());

        let number = |literal: &str| literal.parse().unwrap_or(f64::INFINITY);
        values.sort_by(|(a, _), (b, _)| number(a).total_cmp(&number(b)).then(a.cmp(b)));
        let class = |((literal, (title, _)), color): ((&String, &(String, usize)), _)| Class {
            title: title.clone(),
            filter: Some(format!("[{column}] = {literal}")),
            color,
        };
        values.into_iter().zip(CATEGORY_COLORS).map(class).collect()
    }

    /// Classes with about as many features each. The first and last are open, for values that come later.
    fn quantiles(&mut self, column: &str) -> Vec<Class> {
        self.numbers.sort_by(f64::total_cmp);
        let (lowest, highest) = self.range.unwrap_or_default();
        let first_of_class = |class: usize| class * self.numbers.len() / RAMP_COLORS.len();
        let limit_before = |index: usize| round_between(self.numbers[index.max(1) - 1], self.numbers[index]);

        let mut limits: Vec<f64> = (1..RAMP_COLORS.len()).map(first_of_class).map(limit_before).collect();
        limits.retain(|&limit| limit > lowest);
        limits.dedup();
        if limits.is_empty() {
            limits.extend(self.numbers.iter().find(|&&number| number > lowest).or(Some(&highest)));
        }

        let class = |index: usize| {
            let from = index.checked_sub(1).map(|before| limits[before]);
            let to = limits.get(index).copied();
            let tests = [from.map(|from| format!("[{column}] >= {from}")), to.map(|to| format!("[{column}] < {to}"))];
            Class {
                title: format!("{} – {}", grouped(from.unwrap_or(lowest)), grouped(to.unwrap_or(highest))),
                filter: Some(tests.into_iter().flatten().collect::<Vec<_>>().join(" and ")),
                color: RAMP_COLORS[index * (RAMP_COLORS.len() - 1) / limits.len()],
            }
        };
        (0..=limits.len()).map(class).collect()
    }
}

/// The number with the fewest digits that is above `below`, and not above `above`.
fn round_between(below: f64, above: f64) -> f64 {
    let middle = f64::midpoint(below, above);
    let mut rounded = (0..17).filter_map(|decimals| format!("{middle:.decimals$e}").parse().ok());
    rounded.find(|&number| below < number && number <= above).unwrap_or(above)
}

/// With commas between the thousands of a large number, and no more than six digits in one with a fraction.
fn grouped(number: f64) -> String {
    if number.abs() < 10_000.0 {
        return Value::Float(number).into_text().into_owned();
    }

    let digits = format!("{:.0}", number.abs());
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!("{}{}", if number < 0.0 { "-" } else { "" }, groups.join(","))
}
