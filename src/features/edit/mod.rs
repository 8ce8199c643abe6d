//! Creates, replaces, patches and deletes one feature. Only what differs from the stored row is written.

mod geometry;
mod properties;

use serde_json::Value as Json;

use super::Collection;
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::record::{Cell, Record};
use crate::source::edit::{Action, Heights, Values};

#[derive(Clone, Copy, PartialEq)]
pub enum Verb {
    Create,
    Replace,
    /// As JSON Merge Patch: what is left out stays.
    Patch,
    Delete,
}

pub struct Edit {
    pub verb: Verb,
    /// `None` for a new feature.
    pub id: Option<String>,
    pub submission: Submission,
    /// The entity tags of which the feature must have one. `None` if any will do.
    pub expected_tags: Option<Vec<String>>,
}

/// A GeoJSON feature as a client has sent it.
pub struct Submission {
    pub json: Json,
    pub crs: Crs,
    /// Whether y comes first.
    pub swaps_axes: bool,
}

pub enum Edited {
    /// With the feature as it now is, unless it was deleted.
    Done(Option<Record>),
    NotFound,
    /// The feature has none of the expected entity tags.
    Conflict,
}

fn refusal(place: impl std::fmt::Display, cause: impl std::fmt::Display) -> Error {
    Error::bad_request(format!("{place}: {cause}"))
}

impl Collection<'_> {
    pub fn edit(&self, edit: &Edit) -> Result<Edited> {
        let table = self.table.as_editable().ok_or_else(|| {
            Error::bad_request("the layer cannot be edited, as it is no table with a primary key of one column")
        })?;
        let heights = table.heights()?;

        let id = edit.id.as_deref().filter(|id| !id.contains('\0')).and_then(|id| self.layout.id_type().parse(id));
        let mut obstacle = None;
        let record = table.edit(id.as_ref(), &mut |old| {
            obstacle = self.obstacle(edit, old);
            match edit.verb {
                _ if obstacle.is_some() => Ok(Action::Keep),
                Verb::Delete => Ok(Action::Delete),
                _ => self.action(edit, old, heights),
            }
        })?;
        Ok(obstacle.unwrap_or(Edited::Done(record)))
    }

    fn obstacle(&self, edit: &Edit, old: Option<&Record>) -> Option<Edited> {
        match (old, &edit.expected_tags) {
            (None, _) if edit.verb != Verb::Create => Some(Edited::NotFound),
            (Some(old), Some(tags)) if !tags.contains(&self.entity_tag(old)) => Some(Edited::Conflict),
            _ => None,
        }
    }

    fn action(&self, edit: &Edit, old: Option<&Record>, heights: Heights) -> Result<Action> {
        check_envelope(edit, old.map(|old| &old.id))?;
        let fields = self.changed_fields(edit, old)?;

        let old_geometry = old.and_then(|old| old.geometry.as_ref());
        let geometry = match edit.submission.json.get("geometry") {
            None => None,
            Some(Json::Null) => (old.is_none() || old_geometry.is_some()).then_some(None),
            Some(json) => self.changed_geometry(json, &edit.submission, old_geometry, heights)?.map(Some),
        };

        let is_unchanged = old.is_some() && fields.is_empty() && geometry.is_none();
        Ok(if is_unchanged { Action::Keep } else { Action::Write(Values { fields, geometry }) })
    }
}

/// Checks the members around the properties and the geometry.
fn check_envelope(edit: &Edit, own_id: Option<&Cell>) -> Result<()> {
    let members = edit.submission.json.as_object().ok_or_else(|| refusal("the body", "must be a JSON object"))?;
    let is_whole = edit.verb != Verb::Patch;

    if members.get("type").map_or(is_whole, |kind| kind != "Feature") {
        return Err(refusal("type", "must be \"Feature\""));
    }
    if let Some(name) = ["geometry", "properties"].into_iter().find(|name| is_whole && !members.contains_key(*name)) {
        return Err(refusal(name, "is missing; it may be null"));
    }
    // A patch with a property in the wrong place would otherwise succeed, and do nothing.
    let known = ["type", "id", "geometry", "properties", "bbox", "links"];
    if let Some(name) = members.keys().find(|name| !is_whole && !known.contains(&name.as_str())) {
        return Err(refusal(name, "a feature has no such member; its attributes go into \"properties\""));
    }

    let given_id = members.get("id").filter(|id| !id.is_null());
    let given_id = given_id.map(|id| id.as_str().map_or_else(|| id.to_string(), str::to_owned));
    match given_id.zip(own_id) {
        Some((given, own)) if given != own.to_string() => Err(refusal("id", "differs from the id in the URL")),
        _ => Ok(()),
    }
}
