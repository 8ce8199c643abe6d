//! Edits a row of a GeoPackage. The file's own triggers keep its spatial index and its count of features right.

use chrono::{DateTime, SecondsFormat};
use rusqlite::types::Value;
use rusqlite::{Connection, params, params_from_iter};

use super::{FollowedFile, GeoPackageTable, blob, lineage, log, sqlite_error};
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::record::{Cell, Needs, Record};
use crate::source::edit::{Action, Decide, EditableTable, Heights, Values, changed_areas};
use crate::source::sql::quoted;

/// Whether the table has triggers beside those of its index and its count, or is the parent of a foreign key.
const HAS_SIDE_EFFECTS: &str = "SELECT EXISTS (
        SELECT 1 FROM sqlite_master WHERE type = 'trigger' AND lower(tbl_name) = lower(?1)
            AND name NOT GLOB 'rtree_*' AND name NOT GLOB 'trigger_*_feature_count_*')
    OR EXISTS (
        SELECT 1 FROM sqlite_master, pragma_foreign_key_list(name) AS keys
        WHERE type = 'table' AND lower(keys.\"table\") = lower(?1))";
const TOUCH_CONTENTS: &str = "UPDATE gpkg_contents SET last_change = strftime('%Y-%m-%dT%H:%M:%fZ', 'now')
    WHERE lower(table_name) = lower(?1)";
/// An extent that is not known stays so, as SQLite's `min` and `max` give null for it.
const GROW_EXTENT: &str = "UPDATE gpkg_contents
    SET min_x = min(min_x, ?2), min_y = min(min_y, ?3), max_x = max(max_x, ?4), max_y = max(max_y, ?5)
    WHERE lower(table_name) = lower(?1)";

impl EditableTable for GeoPackageTable {
    fn edit(&self, id: Option<&Cell>, decide: &mut Decide<'_>) -> Result<Option<Record>> {
        let has_side_effects =
            self.read(|connection| connection.query_row(HAS_SIDE_EFFECTS, [&self.name], |row| row.get(0)))?;
        let id = id.and_then(|id| if let Cell::Int(id) = id { Some(*id) } else { None });
        FollowedFile::shared(&self.path)?.write(has_side_effects, |connection| self.change_row(connection, id, decide))
    }

    fn heights(&self) -> Result<Heights> {
        Ok(self.heights)
    }
}

impl GeoPackageTable {
    fn change_row(&self, connection: &Connection, id: Option<i64>, decide: &mut Decide<'_>) -> Result<Option<Record>> {
        let failed = |cause| sqlite_error(&self.path, &cause);
        let hash_of = |id: Option<i64>| {
            id.map_or(Ok(0), |id| lineage::of_row(connection, &self.name, &self.key, id)).map_err(failed)
        };

        let old = self.record(connection, id)?;
        let old_id = id.filter(|_| old.is_some());
        let old_hash = hash_of(old_id)?;

        let new_id = match decide(old.as_ref())? {
            Action::Keep => return Ok(old),
            Action::Write(values) => Some(self.write_row(connection, old_id, values)?),
            Action::Delete => {
                let sql = format!("DELETE FROM {} WHERE {} = ?1", quoted(&self.name), quoted(&self.key));
                connection.execute(&sql, [old_id]).map_err(failed)?;
                None
            }
        };

        let new = self.record(connection, new_id)?;
        let areas = changed_areas(old.as_ref(), new.as_ref());
        log::append(connection, &self.name, &areas, hash_of(new_id)?.wrapping_sub(old_hash)).map_err(failed)?;

        connection.execute(TOUCH_CONTENTS, [&self.name]).map_err(failed)?;
        for Rect { min, max } in areas {
            connection.execute(GROW_EXTENT, params![self.name, min.x, min.y, max.x, max.y]).map_err(failed)?;
        }
        Ok(new)
    }

    fn record(&self, connection: &Connection, id: Option<i64>) -> Result<Option<Record>> {
        let needs = Needs::all(&self.layout);
        let ranges: Box<dyn Iterator<Item = _>> = Box::new(id.into_iter().map(|id| (id, id)));
        let rows = self.fetch(connection, &mut ranges.peekable(), &needs, 1);
        let rows = rows.map_err(|cause| sqlite_error(&self.path, &cause))?;
        rows.first().map(|row| Record::copy_of(row, &needs)).transpose()
    }

    /// Gives the row's id.
    fn write_row(&self, connection: &Connection, id: Option<i64>, values: Values) -> Result<i64> {
        let mut columns = vec![quoted(&self.key)];
        let mut cells = vec![Value::from(id)];
        for (field, cell) in values.fields {
            let name = &self.layout.fields[field].name;
            let value = to_value(cell, &self.declared_types[field]);
            cells.push(value.map_err(|cause| Error::bad_request(format!("properties.{name}: {cause}")))?);
            columns.push(quoted(name));
        }
        if let Some(geometry) = values.geometry {
            cells.push(geometry.map(|geometry| blob::encode(&geometry, self.srs_id)).into());
            columns.push(quoted(&self.layout.geometry_name));
        }

        let table = quoted(&self.name);
        let places: Vec<String> = (1..=cells.len()).map(|number| format!("?{number}")).collect();
        let sql = match id {
            Some(_) => {
                format!(
                    "UPDATE {table} SET ({}) = ({}) WHERE {} = ?1",
                    columns[1..].join(", "),
                    places[1..].join(", "),
                    columns[0]
                )
            }
            None => format!("INSERT INTO {table} ({}) VALUES ({})", columns.join(", "), places.join(", ")),
        };
        connection.execute(&sql, params_from_iter(cells)).map_err(|cause| sqlite_error(&self.path, &cause))?;
        Ok(id.unwrap_or_else(|| connection.last_insert_rowid()))
    }
}

/// SQLite would store any value, but the GeoPackage standard limits it by the `declared` type.
fn to_value(cell: Cell, declared: &str) -> Result<Value, String> {
    let max_length = declared.strip_prefix("TEXT(").and_then(|rest| rest.strip_suffix(')')?.trim().parse().ok());
    let max_integer = match declared {
        "TINYINT" => i8::MAX.into(),
        "SMALLINT" => i16::MAX.into(),
        "MEDIUMINT" => i32::MAX.into(),
        _ => i64::MAX,
    };

    Ok(match cell {
        Cell::Null => Value::Null,
        _ if declared.starts_with("BLOB") => return Err("a blob cannot be edited".to_owned()),
        Cell::Int(number) if !(-max_integer - 1..=max_integer).contains(&number) => {
            return Err(format!("must be from {} to {max_integer}", -max_integer - 1));
        }
        Cell::Text(text)
            if let Some(max) = max_length
                && text.chars().count() > max =>
        {
            return Err(format!("must have at most {max} characters"));
        }
        Cell::Bool(flag) => flag.into(),
        Cell::Int(number) => number.into(),
        Cell::Float(number) => number.into(),
        Cell::Text(_) | Cell::Date(_) => cell.to_string().into(),
        Cell::Timestamp(microseconds) => {
            let time = DateTime::from_timestamp_micros(microseconds).ok_or("must be a time of the calendar")?;
            time.to_rfc3339_opts(SecondsFormat::Millis, true).into()
        }
    })
}
