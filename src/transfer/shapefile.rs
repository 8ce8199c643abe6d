//! Fits features into zipped shapefiles, which have short names, few types, and one kind of geometry each.

use geo::Winding;

use super::export::Job;
use super::progress::Progress;
use super::summary::ColumnSummary;
use crate::error::Result;
use crate::error::summary::counted;
use crate::geometry::simple::{Simple, SimpleKind};
use crate::record::{Cell, Field, FieldType, Record};
use crate::source::destination::{Destination, ShapefileWidth, TableDefinition, VectorFile, identified};

/// These two are in bytes.
const MAX_NAME_LENGTH: usize = 10;
const MAX_TEXT_LENGTH: usize = 254;
/// Readers take a wider whole number for a real one, and so round it.
const MAX_INTEGER_DIGITS: usize = 18;
const MAX_REAL_WIDTH: usize = 32;
const DATE_WIDTH: usize = 8;

pub(super) fn write(job: &Job<'_>) -> Result<Vec<String>> {
    let summary = job.summary;
    let mut losses = Vec::from_iter(summary.missing_heights().filter(|_| summary.with_z > 0));
    let mut fields = Vec::new();
    let mut widths = Vec::new();
    for (field, column) in job.features.fields.iter().zip(&summary.columns) {
        let name = short_name(&field.name, &fields, &job.features.fields);
        let mut lose = |what: String| losses.push(format!("\"{}\": {what}", field.name));
        if name != field.name {
            lose(format!(
                "it is called \"{name}\", as a name has at most {MAX_NAME_LENGTH} bytes and differs from the others"
            ));
        }

        let (kind, width) = fit_field(field.kind, column, &mut lose);
        fields.push(Field { name, kind });
        widths.push(width);
    }

    let kinds = if summary.element_kinds.is_empty() { &[SimpleKind::Point][..] } else { &summary.element_kinds };
    if kinds.len() > 1 {
        losses
            .push("points, lines and polygons each get a shapefile; a feature with several of them is in each".into());
    }

    let mut file = Box::new(VectorFile::create_zipped_shapefiles(job.draft)?);
    let mut progress = Progress::new(summary.count * kinds.len() as u64, job.features.reporting);
    let has_multipoints =
        summary.kinds.iter().any(|it| matches!(it, SimpleKind::MultiPoint | SimpleKind::GeometryCollection));
    for &kind in kinds {
        let stored_kind = if kind == SimpleKind::Point && !has_multipoints { kind } else { kind.multi() };
        let definition = TableDefinition {
            fields: fields.clone(),
            crs: identified(&job.crs),
            kind: Some(stored_kind),
            has_z: summary.with_z > 0,
        };

        let suffix = if kinds.len() > 1 { format!("_{}", kind.name().to_lowercase()) } else { String::new() };
        file.choose_table(&(job.name.replace(|it: char| !it.is_alphanumeric() && it != '-', "_") + &suffix));
        file.create_shapefile(&definition, &widths)?;
        file.start(&fields, None)?;

        job.features.each(&job.crs, &mut |record| {
            progress.advance();
            // A feature with no geometry goes into the first file.
            let geometry = record.geometry.filter(|geometry| !geometry.is_empty());
            let part = geometry.as_ref().and_then(|geometry| part_of(geometry, kind, stored_kind));
            if part.is_none() && (geometry.is_some() || kind != kinds[0]) {
                return Ok(());
            }
            let values = record.values.into_iter().zip(&fields).map(|(cell, field)| fit_value(cell, field.kind));
            file.write(Record { id: Cell::Null, values: values.collect(), geometry: part })
        })?;
    }

    file.commit()?;
    Ok(losses)
}

/// The elements of one kind. `None` if it has none.
fn part_of(geometry: &Simple, kind: SimpleKind, stored_kind: SimpleKind) -> Option<Simple> {
    let elements = geometry.elements().into_iter().filter(|element| element.kind == kind && !element.is_empty());
    let part = Simple::joined(elements.cloned().map(oriented).collect())?;
    Some(if stored_kind == kind { part } else { part.into_multi() })
}

/// A shapefile tells holes by their direction: an outer ring runs clockwise, and a hole the other way.
fn oriented(mut element: Simple) -> Simple {
    for (index, ring) in element.members.iter_mut().enumerate() {
        if ring.to_line().is_cw() != (index == 0) {
            ring.positions.reverse();
        }
    }
    element
}

fn cut(text: &str, length: usize) -> &str {
    &text[..text.floor_char_boundary(length)]
}

/// It is none that was `given` before, and none that another of `all` has already.
fn short_name(name: &str, given: &[Field], all: &[Field]) -> String {
    let is_taken = |short: &str| {
        given.iter().any(|field| field.name.eq_ignore_ascii_case(short))
            || (short != name && all.iter().any(|field| field.name.eq_ignore_ascii_case(short)))
    };

    let mut short = cut(name, MAX_NAME_LENGTH).trim_end().replace(':', "_");
    let mut number = 1;
    while short.is_empty() || is_taken(&short) {
        number += 1;
        let suffix = format!("_{number}");
        short = cut(name, MAX_NAME_LENGTH - suffix.len()).replace(':', "_") + &suffix;
    }
    short
}

fn fit_field(kind: FieldType, column: &ColumnSummary, lose: &mut dyn FnMut(String)) -> (FieldType, ShapefileWidth) {
    let width = |total: usize, decimals| ShapefileWidth { total: total.max(1), decimals };
    let digits = column.digits.max(1);

    match kind {
        FieldType::Date => return (kind, width(DATE_WIDTH, 0)),
        FieldType::Integer if digits <= MAX_INTEGER_DIGITS => return (kind, width(digits, 0)),
        FieldType::Real if digits + ".0".len() <= MAX_REAL_WIDTH => {
            let decimals = column.decimals.clamp(1, MAX_REAL_WIDTH - digits - 1);
            if decimals < column.decimals {
                lose(format!("its numbers are rounded to {decimals} decimals"));
            }
            return (kind, width(digits + 1 + decimals, decimals));
        }
        FieldType::Boolean => {
            lose("true and false are written as 1 and 0".into());
            return (FieldType::Integer, width(1, 0));
        }
        FieldType::Integer | FieldType::Real => lose("it is written as text, as its numbers are too long".into()),
        FieldType::Timestamp | FieldType::Json => lose("it is written as text, as a shapefile has no such type".into()),
        FieldType::Text => {}
    }

    if column.length > MAX_TEXT_LENGTH {
        lose(format!("text is cut to {MAX_TEXT_LENGTH} bytes; the longest has {}", column.length));
    }
    if column.blank_edges > 0 {
        lose(format!(
            "empty text becomes null, and spaces at its ends are lost: {}",
            counted(column.blank_edges, "value")
        ));
    }
    (FieldType::Text, width(column.length.min(MAX_TEXT_LENGTH), 0))
}

fn fit_value(cell: Cell, kind: FieldType) -> Cell {
    match cell.converted(kind).unwrap_or_default() {
        Cell::Text(text) => Cell::Text(cut(&text, MAX_TEXT_LENGTH).into()),
        other => other,
    }
}
