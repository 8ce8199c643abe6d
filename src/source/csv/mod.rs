//! Delimited text, from a file or inline, with its geometry as WKT, as GeoJSON or in two columns.

mod records;

use std::sync::Arc;

use super::memory::Builder;
use super::parameters::Content;
use super::{Parameters, Source, geojson};
use crate::error::{Error, Result};
use crate::geometry::{Geometry, Point, wkt};
use crate::style::value::Value;
use records::{Dialect, Record, Records};

const SEPARATORS: [char; 4] = [',', '\t', ';', '|'];
/// How many rows of titles and notes may stand above the header.
const MAX_PREAMBLE_ROWS: usize = 30;
/// How many skipped rows are shown one by one.
const MAX_ROW_WARNINGS: usize = 10;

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

pub fn open(parameters: &mut Parameters<'_>) -> Result<Arc<dyn Source>> {
    parameters.accept(&["filesize_max"]);
    let content = parameters.content()?;
    let strict = parameters.get("strict")?.unwrap_or(false);
    let table = Table::find(&content, parameters)?;
    let mut builder = Builder::open_ended(parameters);
    let is_attribute = |index: &usize| !matches!(table.geometry_columns, GeometryColumns::Wkt(column) | GeometryColumns::GeoJson(column) if column == *index);
    // As in Mapnik, a column with no name is called by its position.
    let name = |index: usize| match table.headers[index].as_str() {
        "" => format!("_{index}"),
        name => name.to_owned(),
    };
    let attributes = (0..table.headers.len()).filter(is_attribute);
    let columns: Vec<(usize, usize)> = attributes.map(|index| (index, builder.column(&name(index)))).collect();

    let infer = if table.has_decimal_commas() { infer_with_decimal_comma } else { Value::infer };
    let mut skipped = Vec::new();
    for record in table.rows.clone() {
        let problem = |cause: &str| {
            content.mark(parameters, Error::new(format!("row {} {cause}", record.number)), record.range.clone())
        };
        match table.geometry(&record) {
            Ok(geometry) => {
                let value = |index: usize| infer(record.fields.get(index).map_or("", String::as_str));
                builder.add(None, geometry, columns.iter().map(|&(index, column)| (column, value(index))))?;
            }
            Err(cause) if strict || record.unclosed => return Err(problem(cause)),
            Err(cause) => {
                if skipped.len() < MAX_ROW_WARNINGS {
                    let warning = problem(&format!("is skipped: it {cause}"));
                    parameters.warn(warning);
                }
                skipped.push(record.number.to_string());
            }
        }
    }
    if skipped.len() > MAX_ROW_WARNINGS {
        let numbers = skipped[MAX_ROW_WARNINGS..skipped.len().min(1000)].join(", ");
        parameters.warn(Error::new(format!("{} more rows are skipped: {numbers}", skipped.len() - MAX_ROW_WARNINGS)));
    }
    builder.finish(parameters)
}

/// Reads `1.234,5` and `1234,5` as numbers too.
fn infer_with_decimal_comma(text: &str) -> Value<'static> {
    if text.contains(',') && text.rfind('.') < text.find(',') {
        let converted = Value::infer(&text.replace('.', "").replace(',', "."));
        if matches!(converted, Value::Float(_)) {
            return converted;
        }
    }
    Value::infer(text)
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

fn coordinate(text: &str) -> Option<f64> {
    text.replace('\u{2212}', "-").replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
}

impl GeometryColumns {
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
        let has_geometry = |table: &Self| table.rows.clone().take(20).any(|record| table.geometry(&record).is_ok());
        let best = tables
            .into_iter()
            .min_by_key(|(number, table)| (!has_geometry(table), std::cmp::Reverse(table.headers.len()), *number));
        best.map(|best| best.1).ok_or_else(|| {
            let error = Error::new("the CSV has no header that names its geometry")
                .help("name a column wkt or geojson, or two lon and lat, or x and y");
            content.mark(parameters, error, 0..content.text.find(['\r', '\n']).unwrap_or(content.text.len()))
        })
    }

    /// Spreadsheets separate with semicolons where numbers have commas. Coordinates tell for sure.
    fn has_decimal_commas(&self) -> bool {
        let GeometryColumns::Pair(x, y) = self.geometry_columns else { return self.separator == ';' };
        let marks = self.rows.clone().take(1000).find_map(|record| {
            [x, y].into_iter().find_map(|at| record.fields.get(at)?.chars().find(|c| ".,".contains(*c)))
        });
        marks.map_or(self.separator == ';', |mark| mark == ',')
    }

    fn geometry(&self, record: &Record) -> Result<Geometry, &'static str> {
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
                let (x, y) =
                    coordinate(field(x)?).zip(coordinate(field(y)?)).ok_or("has a coordinate that is not a number")?;
                Ok(Geometry::point(Point::new(x, y)))
            }
        }
    }
}
