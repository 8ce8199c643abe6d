//! Edits a row of a PostGIS table.

use super::sql::hexadecimal;
use super::{FetchedRow, QueryTable};
use crate::error::{Error, Kind, Result, ValueFault};
use crate::record::{Cell, Ids, Needs, Record};
use crate::source::edit::{Action, Decide, EditableTable, Heights, Values, changed_areas};
use crate::source::postgis::changes::{self, LoggedTable};
use crate::source::postgis::client::{Session, Type};
use crate::source::sql::{self, quoted};

const COLUMN_TYPES: &str = "SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute
    WHERE attrelid = $1::text::regclass AND attnum > 0 AND NOT attisdropped";

/// One edit's transaction.
struct Editor<'a> {
    source: &'a QueryTable,
    session: &'a mut Session,
    table: LoggedTable,
    /// The index of the primary key's field, and its quoted name.
    key: usize,
    key_name: String,
}

impl QueryTable {
    /// It asks no database, so a table counts as one until it is known to have no key.
    pub(super) fn is_table_with_key(&self) -> bool {
        !sql::is_subquery(&self.table.from)
            && self.description.get().is_none_or(|it| matches!(it.layout.ids, Ids::Key(_)))
    }
}

impl EditableTable for QueryTable {
    fn edit(&self, id: Option<&Cell>, decide: &mut Decide<'_>) -> Result<Option<Record>> {
        let layout = &self.description()?.layout;
        let key = layout.key().ok_or_else(|| Error::new("the table has no primary key"))?;
        let key_name = quoted(&layout.fields[key].name);

        changes::edit(&self.table.database, self.table.main.last().map_or("", String::as_str), |session| {
            let table = LoggedTable::find(session, &self.table.from)?;
            Editor { source: self, session, table, key, key_name }.change_row(id, decide)
        })
    }

    fn heights(&self) -> Result<Heights> {
        let description = self.description()?;
        Ok(match description.layout.has_z {
            true => Heights::Always,
            false if description.has_geometry_modifier => Heights::Never,
            false => Heights::Optional,
        })
    }
}

impl Editor<'_> {
    fn change_row(&mut self, id: Option<&Cell>, decide: &mut Decide<'_>) -> Result<Option<Record>> {
        let old = match id.map(|id| self.record(&id.to_string(), "FOR NO KEY UPDATE")) {
            // No row has an id that is not of the key's type.
            Some(Err(error)) if matches!(error.kind(), Kind::RefusedValue(_)) => None,
            found => found.transpose()?.flatten(),
        };
        let old_id = id.filter(|_| old.is_some()).map(Cell::to_string);

        let new = match decide(old.as_ref())? {
            Action::Keep => return Ok(old),
            Action::Write(values) => {
                let new_id = self.write_row(old_id, values)?;
                self.record(&new_id, "")?
            }
            Action::Delete => {
                let sql = format!("DELETE FROM {} WHERE {} = $1", self.table.sql_name, self.key_name);
                self.change(&sql, old_id.as_slice())?;
                None
            }
        };

        let srid = self.source.table.layout()?.srid;
        self.table.note(self.session, srid, &changed_areas(old.as_ref(), new.as_ref()))?;
        Ok(new)
    }

    fn record(&mut self, id: &str, locking: &str) -> Result<Option<Record>> {
        let description = self.source.description()?;
        let layout = &description.layout;
        let sql = format!(
            "SELECT {}, ST_CurveToLine({}::geometry), {} FROM {} WHERE {} = $1 {locking}",
            description.columns[self.key],
            quoted(&layout.geometry_name),
            description.columns.join(", "),
            self.table.sql_name,
            self.key_name,
        );
        let rows = self.session.run(&sql, &[id])?;
        if rows.count() == 0 {
            return Ok(None);
        }

        let types: Vec<Type> = rows.fields().iter().map(|field| field.kind).collect();
        let values: Vec<_> = (0..types.len()).map(|column| rows.get(0, column)).collect();
        let places: Vec<_> = (FetchedRow::FIRST_FIELD..types.len()).map(Some).collect();
        Record::copy_of(&FetchedRow { types: &types, values: &values, places: &places, layout }, &Needs::all(layout))
            .map(Some)
    }

    /// Gives the row's id.
    fn write_row(&mut self, id: Option<String>, values: Values) -> Result<String> {
        let mut parameters = Vec::new();
        let (columns, selected): (Vec<_>, Vec<_>) = self.assignments(values, &mut parameters)?.into_iter().unzip();
        let [columns, selected] = [columns, selected].map(|list| list.join(", "));

        let table = &self.table.sql_name;
        let sql = match id {
            Some(id) => {
                parameters.push(id);
                format!(
                    "UPDATE {table} SET ({columns}) = ROW({selected}) WHERE {} = ${}",
                    self.key_name,
                    parameters.len()
                )
            }
            None if columns.is_empty() => format!("INSERT INTO {table} DEFAULT VALUES"),
            None => format!("INSERT INTO {table} ({columns}) VALUES ({selected})"),
        };
        self.change(&sql, &parameters)
    }

    /// Each column with the SQL of its new value. The values themselves are added to `parameters`.
    fn assignments(&mut self, values: Values, parameters: &mut Vec<String>) -> Result<Vec<(String, String)>> {
        let layout = &self.source.description()?.layout;
        let rows = self.session.run(COLUMN_TYPES, &[&self.table.sql_name])?;
        let types: foldhash::HashMap<String, String> = (0..rows.count()).map(|row| rows.texts(row).into()).collect();

        let mut assignments = Vec::new();
        for (field, cell) in values.fields {
            let name = &layout.fields[field].name;
            let sql_type =
                types.get(name).ok_or_else(|| Error::new(format!("the column \"{name}\" has been dropped")))?;

            // By way of JSON, PostgreSQL reads arrays too, and refuses what a cast would cut off.
            let json = serde_json::json!({ "value": cell.to_json(Some(layout.fields[field].kind)) }).to_string();
            let value = |number: usize| {
                format!("(SELECT value FROM json_to_record(${number}::text::json) AS given (value {sql_type}))")
            };

            // It is first read alone, as PostgreSQL's error does not say which column it is about.
            let alone = self.session.run(&format!("SELECT {}::text", value(1)), &[&json]);
            alone.map_err(|error| error.context(format_args!("properties.{name}")))?;
            parameters.push(json);
            assignments.push((quoted(name), value(parameters.len())));
        }

        if let Some(geometry) = values.geometry {
            let srid = self.source.table.layout()?.srid.max(0);
            let sql = geometry.map_or("NULL".to_owned(), |geometry| {
                parameters.push(hexadecimal(&geometry));
                format!("ST_SetSRID(${}::text::geometry, {srid})", parameters.len())
            });
            assignments.push((quoted(&layout.geometry_name), sql));
        }
        Ok(assignments)
    }

    /// Runs a statement that changes one row, and gives that row's id.
    fn change(&mut self, sql: &str, parameters: &[String]) -> Result<String> {
        let parameters: Vec<&str> = parameters.iter().map(String::as_str).collect();
        let rows = self.session.run(&format!("{sql} RETURNING {}::text", self.key_name), &parameters)?;
        if rows.count() != 1 {
            return Err(Error::new("a trigger or a policy of the table has stopped the edit")
                .with_kind(Kind::RefusedValue(ValueFault::Other)));
        }
        let [id] = rows.texts(0);
        Ok(id)
    }
}
