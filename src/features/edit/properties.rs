//! Turns a submitted feature's properties into the values of a row.

use serde_json::Value as Json;

use super::{Edit, Verb, refusal};
use crate::error::Result;
use crate::features::Collection;
use crate::record::{Cell, FieldType, Record, Row};

impl Collection<'_> {
    /// Each with the index of its field. Hidden columns are never among them.
    pub(super) fn changed_fields(&self, edit: &Edit, old: Option<&Record>) -> Result<Vec<(usize, Cell)>> {
        let none = serde_json::Map::new();
        let (given, clears_the_rest) = match edit.submission.json.get("properties") {
            Some(Json::Object(given)) => (given, edit.verb == Verb::Replace),
            Some(Json::Null) => (&none, edit.verb != Verb::Create),
            None => (&none, false),
            Some(_) => return Err(refusal("properties", "must be an object")),
        };

        let names = || self.context.visible.iter().map(|&field| self.layout.fields[field].name.as_str());
        if let Some(unknown) = given.keys().find(|name| names().all(|known| known != *name)) {
            return Err(refusal(format!("properties.{unknown}"), "there is no such property").suggest(unknown, names()));
        }

        let mut changed = Vec::new();
        for (&field, name) in self.context.visible.iter().zip(names()) {
            let Some(json) = given.get(name).or(clears_the_rest.then_some(&Json::Null)) else { continue };
            let is_key = self.layout.key() == Some(field);
            if is_key && json.is_null() {
                continue;
            }

            let kind = self.layout.fields[field].kind;
            let old_json = old.map(|old| old.value(field).to_json(Some(kind)));
            let json = match old_json.clone() {
                Some(old_json) if edit.verb == Verb::Patch => merged(old_json, json),
                _ => json.clone(),
            };
            if old_json.as_ref() == Some(&json) {
                continue;
            }

            let cell = to_cell(&json, kind).map_err(|cause| refusal(format!("properties.{name}"), cause))?;
            match old {
                Some(old) if old.value(field) == cell => {}
                Some(_) if is_key => return Err(refusal(format!("properties.{name}"), "the id cannot be changed")),
                _ => changed.push((field, cell)),
            }
        }
        Ok(changed)
    }
}

/// JSON Merge Patch, of RFC 7396.
fn merged(old: Json, patch: &Json) -> Json {
    let Json::Object(changes) = patch else { return patch.clone() };
    let mut members = if let Json::Object(members) = old { members } else { serde_json::Map::new() };

    for (name, change) in changes {
        if change.is_null() {
            members.shift_remove(name);
        } else {
            let member = members.entry(name).or_insert(Json::Null);
            *member = merged(member.take(), change);
        }
    }
    members.into()
}

/// Nothing is converted from another type, so that `"12"` for a number is a mistake.
fn to_cell(json: &Json, kind: FieldType) -> Result<Cell, String> {
    /// From here on, a float no longer says which whole number was meant.
    const MAX_EXACT_FLOAT: f64 = (1_u64 << 53) as f64;

    let cell = match (json, kind) {
        (Json::Null, _) => Some(Cell::Null),
        (Json::String(text), _) if text.contains('\0') => return Err("must not hold a zero byte".to_owned()),
        (_, FieldType::Json) => Some(Cell::Text(json.to_string().into())),
        (Json::Bool(flag), FieldType::Boolean) => Some(Cell::Bool(*flag)),
        (Json::Number(number), FieldType::Real) => number.as_f64().map(Cell::Float),
        (Json::Number(number), FieldType::Integer) => number
            .as_i64()
            .map(Cell::Int)
            .or_else(|| Cell::Float(number.as_f64().filter(|number| number.abs() < MAX_EXACT_FLOAT)?).converted(kind)),
        (Json::String(text), FieldType::Text | FieldType::Date | FieldType::Timestamp) => kind.parse(text),
        _ => None,
    };

    let example = match kind {
        FieldType::Date => ", such as \"2024-05-31\"",
        FieldType::Timestamp => ", such as \"2024-05-31T12:00:00Z\"",
        _ => "",
    };
    cell.ok_or_else(|| format!("must be {}{example}", kind.description()))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_merge_patch_changes_and_removes_members_and_replaces_arrays() {
        let old = json!({ "a": { "b": 1, "c": 2 }, "list": [1, 2], "kept": true });
        let patch = json!({ "a": { "b": null, "d": { "e": null } }, "list": [3] });
        assert_eq!(merged(old, &patch), json!({ "a": { "c": 2, "d": {} }, "list": [3], "kept": true }));
    }

    #[test]
    fn a_whole_number_may_be_written_as_a_float_but_not_as_text() {
        assert_eq!(to_cell(&json!(3.0), FieldType::Integer), Ok(Cell::Int(3)));
        for wrong in [json!(3.5), json!("3"), json!(u64::MAX), json!(true)] {
            assert_eq!(to_cell(&wrong, FieldType::Integer), Err("must be a whole number".to_owned()));
        }
    }
}
