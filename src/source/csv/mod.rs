//! Delimited text, from a file or inline, with its geometry as WKT, as GeoJSON or in two columns.

mod notation;
mod numbers;
mod records;
mod survey;

use std::sync::Arc;

use super::memory::Builder;
use super::parameters::Content;
use super::{Parameters, Source, geojson};
use crate::error::{Error, Result};
use crate::geometry::simple::Simple;
use crate::geometry::{Geometry, Point, wkt};
use notation::{MINUS_SIGN, Notation};
use numbers::{Evidence, Reading};
use records::{Dialect, Record, Records};
use survey::Survey;

const SEPARATORS: [char; 4] = [',', '\t', ';', '|'];
/// How many rows of titles and notes may stand above the header.
const MAX_PREAMBLE_ROWS: usize = 30;
/// How many skipped rows are shown one by one.
const MAX_ROW_WARNINGS: usize = 10;
/// How many skipped rows are named by their number.
const MAX_LISTED_ROWS: usize = 1000;

/// Which columns hold the geometry.
#[derive(Clone, Copy)]
enum GeometryColumns {
    Wkt(usize),
    GeoJson(usize),
    Pair(usize, usize),
}

struct Table<'a> {
    headers: Vec<String>,
    geometry_columns: GeometryColumns,
    rows: Records<'a>,
    separator: char,
}

/// What one pass over the rows gives.
struct Loaded {
    builder: Builder,
    /// One for each column.
    surveys: Vec<Survey>,
    warnings: Vec<Error>,
}

pub fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    parameters.accept(&["filesize_max"]);
    let content = parameters.content()?;
    let table = Table::find(&content, parameters)?;
    let names = table.names();
    let settings = numbers::Settings::read(parameters, &names)?;

    // Most tables have only plain numbers, and need no second pass.
    let plain = vec![Reading::Plain; names.len()];
    let mut loaded = load(&table, &plain, &content, parameters)?;

    let surveys = std::mem::take(&mut loaded.surveys);
    let coordinates = match table.geometry_columns {
        GeometryColumns::Pair(x, y) => vec![x, y],
        GeometryColumns::Wkt(_) | GeometryColumns::GeoJson(_) => Vec::new(),
    };
    let evidence = Evidence { names: &names, surveys: &surveys, coordinates: &coordinates, separator: table.separator };
    let (readings, doubts) = settings.decide(&evidence);
    if readings != plain {
        // Both at once might not fit the memory budget.
        drop(loaded);
        loaded = load(&table, &readings, &content, parameters)?;
    }

    for (doubt, example) in doubts {
        parameters.warn(content.mark(parameters, doubt, example.range.clone()));
    }
    for warning in loaded.warnings {
        parameters.warn(warning);
    }
    loaded.builder.finish(parameters)
}

/// Reads all rows, each column in the way that `readings` has for it.
fn load(table: &Table<'_>, readings: &[Reading], content: &Content, parameters: &mut Parameters<'_>) -> Result<Loaded> {
    let strict = parameters.get("strict")?.unwrap_or(false);
    let mut builder = Builder::open_ended(parameters).with_loose_names();
    builder.empty_is_null = true;
    let names = table.names();
    if let GeometryColumns::Wkt(column) | GeometryColumns::GeoJson(column) = table.geometry_columns {
        builder.geometry_name = Some(names[column].clone());
    }
    let attributes = (0..names.len()).filter(|&index| table.geometry_columns.is_attribute(index));
    let columns: Vec<(usize, usize)> = attributes.map(|index| (index, builder.column(&names[index]))).collect();

    let mut surveys: Vec<Survey> = names.iter().map(|_| Survey::default()).collect();
    let mut warnings = Vec::new();
    let mut more_skipped = Vec::new();
    for record in table.rows.clone() {
        let problem = |cause: &str| {
            content.mark(parameters, Error::new(format!("row {} {cause}", record.number)), record.range.clone())
        };
        match table.geometry(&record, readings) {
            Ok(geometry) => {
                let values = columns.iter().map(|&(index, column)| {
                    let text = record.fields.get(index).map_or("", String::as_str);
                    surveys[index].add(text, &record);
                    (column, readings[index].value(text))
                });
                let exact = table.exact_geometry(&record, &geometry);
                builder.add_exact(None, geometry, exact, values)?;
            }
            Err(cause) if strict || record.unclosed => return Err(problem(cause)),
            Err(cause) if warnings.len() < MAX_ROW_WARNINGS => {
                warnings.push(problem(&format!("is skipped: it {cause}")))
            }
            Err(_) => more_skipped.push(record.number),
        }
    }

    if !more_skipped.is_empty() {
        let numbers: Vec<String> = more_skipped.iter().take(MAX_LISTED_ROWS).map(usize::to_string).collect();
        warnings.push(Error::new(format!("{} more rows are skipped: {}", more_skipped.len(), numbers.join(", "))));
    }
    Ok(Loaded { builder, surveys, warnings })
}

/// An apostrophe quotes only if the first quoted field both starts and ends with one: `'s-Hertogenbosch` is a name.
fn guess_quote(text: &str, separator: char) -> char {
    let bounds = |beside: Option<char>| beside.is_none_or(|beside| [separator, '\n', '\r'].contains(&beside));
    let opens = |at: usize| bounds(text[..at].trim_end_matches(' ').chars().next_back());
    let is_closed = |at: usize| {
        let mut pieces = text[at + 1..].split(['\n', '\r']).next().unwrap_or("").split('\'').skip(1);
        pieces.any(|after| bounds(after.trim_start_matches(' ').chars().next()))
    };
    let mut marks = text.match_indices(['"', '\'']).take(1000);
    let first = marks.find(|&(at, mark)| opens(at) && (mark == "\"" || is_closed(at)));
    if first.is_some_and(|(_, mark)| mark == "'") { '\'' } else { '"' }
}

/// A coordinate can only be a number, so it is read in any notation if its column's does not fit.
fn coordinate(text: &str, reading: Option<&Reading>) -> Option<f64> {
    let read = |notation: Notation| notation.read(text)?.number();
    let as_decided = if let Some(&Reading::Numbers(notation)) = reading { read(notation) } else { None };

    as_decided
        .or_else(|| text.parse().ok())
        .or_else(|| text.replace(MINUS_SIGN, "-").replace(',', ".").parse().ok())
        .or_else(|| read(Notation::Point))
        .or_else(|| read(Notation::Comma))
        .filter(|number| number.is_finite())
}

impl GeometryColumns {
    fn is_attribute(self, index: usize) -> bool {
        !matches!(self, Self::Wkt(column) | Self::GeoJson(column) if column == index)
    }

    fn find(headers: &[String]) -> Option<Self> {
        let names: Vec<String> = headers.iter().map(|header| header.to_lowercase()).collect();
        let find = |exact: &[&str], part: &str| {
            names
                .iter()
                .position(|name| exact.contains(&name.as_str()) || name == part)
                .or_else(|| names.iter().position(|name| name.contains(part)))
        };
        let pair = find(&["x", "lon", "lng", "long"], "longitude")
            .zip(find(&["y", "lat"], "latitude"))
            .filter(|(x, y)| x != y);
        let exact_wkt = names.iter().position(|name| ["wkt", "geom", "geometry", "the_geom"].contains(&name.as_str()));
        (exact_wkt.map(Self::Wkt))
            .or(names.iter().position(|name| name == "geojson").map(Self::GeoJson))
            .or(pair.map(|(x, y)| Self::Pair(x, y)))
            .or(find(&[], "geom").map(Self::Wkt))
    }
}

impl<'a> Table<'a> {
    /// Tries each separator and quote, and each of the first rows as the header, until a row below has a geometry.
    fn find(content: &'a Content, parameters: &mut Parameters<'_>) -> Result<Self> {
        let mut given =
            |name| parameters.text(name).and_then(|text| if text == "\\t" { Some('\t') } else { text.chars().next() });
        let (separator, quote, escape) = (given("separator"), given("quote"), given("escape").unwrap_or('\\'));
        let manual = parameters.text("headers");
        let mut tables = Vec::new();
        for separator in separator.map_or(SEPARATORS.to_vec(), |given| vec![given]) {
            let quote = quote.unwrap_or_else(|| guess_quote(&content.text, separator));
            let dialect = Dialect { separator, quote, escape };
            let mut rows = Records::new(&content.text, dialect);
            let mut manual_rows = manual.map(|headers| Records::new(headers, dialect));
            for _ in 0..MAX_PREAMBLE_ROWS {
                let Some(Record { fields: headers, number, .. }) =
                    manual_rows.as_mut().map_or_else(|| rows.next(), Records::next)
                else {
                    break;
                };
                tables.extend(GeometryColumns::find(&headers).map(|geometry_columns| {
                    (number, Self { headers, geometry_columns, rows: rows.clone(), separator })
                }));
            }
        }
        let has_geometry =
            |table: &Self| table.rows.clone().take(20).any(|record| table.geometry(&record, &[]).is_ok());
        let best = tables
            .into_iter()
            .min_by_key(|(number, table)| (!has_geometry(table), std::cmp::Reverse(table.headers.len()), *number));
        best.map(|best| best.1).ok_or_else(|| {
            let error = Error::new("the CSV has no header that names its geometry")
                .help("name a column wkt or geojson, or two lon and lat, or x and y");
            content.mark(parameters, error, 0..content.text.find(['\r', '\n']).unwrap_or(content.text.len()))
        })
    }

    /// As in Mapnik, a column with no name is called by its position.
    fn names(&self) -> Vec<String> {
        let name =
            |(index, header): (usize, &String)| if header.is_empty() { format!("_{index}") } else { header.clone() };
        self.headers.iter().enumerate().map(name).collect()
    }

    /// `None` if the `flat` geometry says as much.
    fn exact_geometry(&self, record: &Record, flat: &Geometry) -> Option<Box<Simple>> {
        let exact = match self.geometry_columns {
            GeometryColumns::Wkt(column) => Simple::from_wkt(record.fields.get(column)?.rsplit(';').next()?)?,
            GeometryColumns::GeoJson(column) => Simple::from_json(&record.fields.get(column)?.parse().ok()?).ok()?,
            GeometryColumns::Pair(..) => return None,
        };
        (exact.has_z() || exact.kind != Simple::of_parts(flat.parts())?.kind).then(|| Box::new(exact))
    }

    /// `readings` is empty while the columns are not decided.
    fn geometry(&self, record: &Record, readings: &[Reading]) -> Result<Geometry, &'static str> {
        if record.unclosed {
            return Err("has a quote that is never closed");
        }
        if record.fields.iter().skip(self.headers.len()).any(|field| !field.is_empty()) {
            return Err("has more fields than the header");
        }
        let field = |index: usize| record.fields.get(index).filter(|field| !field.is_empty()).ok_or("has no geometry");
        match self.geometry_columns {
            GeometryColumns::Wkt(column) => wkt::read(field(column)?).ok_or("has a geometry that is not WKT"),
            GeometryColumns::GeoJson(column) => {
                geojson::geometry(field(column)?).ok_or("has a geometry that is not GeoJSON")
            }
            GeometryColumns::Pair(x, y) => {
                let number = |index| {
                    coordinate(field(index)?, readings.get(index)).ok_or("has a coordinate that is not a number")
                };
                let (x, y) = (number(x)?, number(y)?);
                Ok(Geometry::point(Point::new(x, y)))
            }
        }
    }
}
