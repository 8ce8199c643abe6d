//! Deciding how each column is read. `1.234` alone cannot be told, so a column is decided as a whole, and where its
//! own cells leave a doubt the other columns count.

use super::notation::Notation;
use super::survey::{Example, Survey};
use crate::error::{Error, Result};
use crate::source::{Parameters, loose_name};
use crate::style::value::Value;

/// A column whose name ends in one of these words holds codes, though they may look like grouped digits.
const CODE_WORDS: &[&str] = &[
    "code",
    "date",
    "fax",
    "ip",
    "ipv4",
    "mobile",
    "phone",
    "pin",
    "pincode",
    "plz",
    "postal",
    "postcode",
    "ref",
    "tel",
    "telefon",
    "telefono",
    "telephone",
    "teléfono",
    "téléphone",
    "version",
    "zip",
    "zipcode",
];
/// Words that may follow one of [`CODE_WORDS`].
const FILLER_WORDS: &[&str] = &["", "addr", "address", "no", "nr", "number"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// As Mapnik reads it: only plain numbers are numbers.
    Plain,
    Numbers(Notation),
    Text,
}

impl Reading {
    pub fn value(self, text: &str) -> Value<'static> {
        match self {
            Self::Plain => Value::infer(text),
            Self::Numbers(notation) => notation.read(text).unwrap_or_else(|| Value::infer(text)),
            Self::Text => Value::text(text),
        }
    }
}

/// A warning, and the cell that it is about.
pub type Doubt<'a> = (Error, &'a Example);

/// What the datasource's parameters say about numbers.
pub struct Settings {
    notation: Option<Notation>,
    text_columns: Vec<usize>,
    number_columns: Vec<usize>,
}

/// What is known of a table once all its rows were seen.
pub struct Evidence<'a> {
    pub names: &'a [String],
    pub surveys: &'a [Survey],
    /// The columns of x and y, if the table has them.
    pub coordinates: &'a [usize],
    pub separator: char,
}

impl Settings {
    pub fn read(parameters: &mut Parameters<'_>, names: &[String]) -> Result<Self> {
        let notation = match parameters.text("decimal_separator").map(str::trim) {
            None => None,
            Some(".") => Some(Notation::Point),
            Some(",") => Some(Notation::Comma),
            Some(other) => {
                let error = parameters.error("decimal_separator", format!("decimal_separator cannot be \"{other}\""));
                return Err(error.help("expected \".\" or \",\""));
            }
        };

        let text_columns = listed_columns(parameters, "text_columns", names)?;
        let number_columns = listed_columns(parameters, "number_columns", names)?;
        Ok(Self { notation, text_columns, number_columns })
    }

    /// How to read each column, and what remains doubtful.
    pub fn decide<'a>(&self, evidence: &Evidence<'a>) -> (Vec<Reading>, Vec<Doubt<'a>>) {
        let of_coordinates = evidence.notation_of_coordinates();
        let mut used: Vec<Notation> = of_coordinates.into_iter().collect();
        if evidence.separator == ',' && of_coordinates.is_none() {
            used.push(Notation::Point);
        }
        for (name, survey) in evidence.names.iter().zip(evidence.surveys) {
            if survey.is_mostly_numbers() && survey.code.is_none() && !names_a_code(name) {
                used.extend(survey.notations().filter(|_| !survey.has_only_code_like_numbers()));
            }
        }

        let mut readings = Vec::new();
        let mut doubts = Vec::new();
        for (index, (name, survey)) in evidence.names.iter().zip(evidence.surveys).enumerate() {
            let column = Column { name, survey, used: &used, separator: evidence.separator };
            let (reading, doubt) = if self.text_columns.contains(&index) {
                (Reading::Text, None)
            } else if evidence.coordinates.contains(&index) {
                let notation = agreed(survey.notations()).or(self.notation).or(of_coordinates);
                (notation.map_or(Reading::Plain, Reading::Numbers), None)
            } else if self.number_columns.contains(&index) {
                column.as_numbers(self.notation)
            } else {
                column.as_numbers_unless_codes(self.notation)
            };

            let changes_nothing = reading == Reading::Numbers(Notation::Point) && survey.formatted.is_none();
            readings.push(if changes_nothing { Reading::Plain } else { reading });
            doubts.extend(doubt);
        }
        (readings, doubts)
    }
}

/// The columns that a parameter names, apart by commas.
fn listed_columns(parameters: &mut Parameters<'_>, parameter: &'static str, names: &[String]) -> Result<Vec<usize>> {
    let listed = parameters.text(parameter).unwrap_or_default();
    let find = |wanted: &str| {
        loose_name::position(names.iter().map(String::as_str), wanted).ok_or_else(|| {
            let error = parameters.error(parameter, format!("the CSV has no column \"{wanted}\""));
            error.suggest(wanted, names.iter().map(String::as_str))
        })
    };
    listed.split(',').map(str::trim).filter(|name| !name.is_empty()).map(find).collect()
}

/// The notation, if there are some and all are the same.
fn agreed(mut notations: impl Iterator<Item = Notation>) -> Option<Notation> {
    let first = notations.next()?;
    notations.all(|notation| notation == first).then_some(first)
}

/// The notation in which the one mark of an ambiguous number is its decimal separator.
fn as_fraction(example: &Example) -> Notation {
    if example.text.contains(',') { Notation::Comma } else { Notation::Point }
}

fn names_a_code(name: &str) -> bool {
    let name = name.to_lowercase();
    let last_word =
        name.rsplit(|character: char| !character.is_alphanumeric()).find(|word| !FILLER_WORDS.contains(word));
    last_word.is_some_and(|word| CODE_WORDS.contains(&word))
}

impl Evidence<'_> {
    /// Where nothing else tells, `7,125` is taken for degrees.
    fn notation_of_coordinates(&self) -> Option<Notation> {
        let surveys = || self.coordinates.iter().map(|&index| &self.surveys[index]);
        agreed(surveys().flat_map(Survey::notations))
            .or_else(|| surveys().find_map(|survey| survey.ambiguous.as_ref().map(as_fraction)))
    }
}

struct Column<'a, 'u> {
    name: &'a str,
    survey: &'a Survey,
    /// The notations that the table's columns use for certain.
    used: &'u [Notation],
    separator: char,
}

impl<'a> Column<'a, '_> {
    fn doubt(&self, example: &'a Example, finding: &str, help: &str) -> Option<Doubt<'a>> {
        let message = format!("\"{}\" in column \"{}\" {finding}", example.text, self.name);
        Some((Error::new(message).help(help), example))
    }

    fn as_numbers_unless_codes(&self, stated: Option<Notation>) -> (Reading, Option<Doubt<'a>>) {
        const HELP: &str = "name the column in the parameter \"number_columns\" or \"text_columns\"";
        let survey = self.survey;

        if !survey.is_mostly_numbers() || names_a_code(self.name) {
            return (Reading::Plain, None);
        }
        if let (Some(debit), None) = (&survey.debit, &survey.code) {
            let help = "write a negative number with a minus sign before it, or name the column in \"text_columns\"";
            return (self.as_numbers(stated).0, self.doubt(debit, "is read as text", help));
        }

        match (&survey.formatted, &survey.code) {
            (Some(number), Some(code)) => {
                let finding = format!("is read as text, as \"{}\" in the same column is not a number", code.text);
                (Reading::Plain, self.doubt(number, &finding, HELP))
            }
            (Some(number), None) if survey.has_only_code_like_numbers() => {
                let finding = "is read as text, as it may be a phone number or an IP address";
                (Reading::Plain, self.doubt(number, finding, HELP))
            }
            (None, Some(_)) => (Reading::Plain, None),
            (_, None) => self.as_numbers(stated),
        }
    }

    fn as_numbers(&self, stated: Option<Notation>) -> (Reading, Option<Doubt<'a>>) {
        let (notation, doubt) = stated.map_or_else(|| self.notation(), |stated| (stated, None));
        (Reading::Numbers(notation), doubt)
    }

    fn notation(&self) -> (Notation, Option<Doubt<'a>>) {
        const HELP: &str =
            "set the parameter \"decimal_separator\" to \".\" or \",\", or name the column in \"text_columns\"";
        let survey = self.survey;

        match (&survey.point, &survey.comma, &survey.ambiguous) {
            (Some(point), Some(comma), _) => {
                // Spreadsheets separate with semicolons where numbers have commas.
                let notation = if self.separator == ';' { Notation::Comma } else { Notation::Point };
                let finding = format!("has another decimal separator than \"{}\"", point.text);
                (notation, self.doubt(comma, &finding, HELP))
            }
            (None, Some(comma), _) if !survey.has_groups && self.used.contains(&Notation::Point) => {
                (Notation::Comma, self.doubt(comma, "is read with a decimal comma, but may be a list", HELP))
            }
            (None, Some(_), _) => (Notation::Comma, None),
            (Some(_), None, _) | (None, None, None) => (Notation::Point, None),
            (None, None, Some(ambiguous)) => {
                if let Some(notation) = agreed(self.used.iter().copied()) {
                    return (notation, None);
                }

                let notation = as_fraction(ambiguous);
                if notation == Notation::Point && self.used.is_empty() && self.separator != ';' {
                    return (notation, None);
                }
                let thousands = ambiguous.text.replace(['.', ','], "");
                (notation, self.doubt(ambiguous, &format!("is read as a fraction, but may mean {thousands}"), HELP))
            }
        }
    }
}
