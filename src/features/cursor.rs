//! A cursor says after which feature a page starts: by its sort values and its id. Unlike an offset, it stays right
//! when features before it are added or deleted.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::Value as Json;

use super::Collection;
use crate::cql2::{Comparison, Expr};
use crate::error::{Error, Result};
use crate::record::{Cell, FieldType};
use crate::source::table::SortKey;

/// A longer one might not fit into a URL.
const MAX_LENGTH: usize = 2000;

pub(super) fn after(sort_values: &[Cell], id: Cell) -> Option<String> {
    let texts: Json = sort_values.iter().chain([&id]).map(|cell| (!cell.is_null()).then(|| cell.to_string())).collect();
    Some(BASE64_URL_SAFE_NO_PAD.encode(texts.to_string())).filter(|cursor| cursor.len() <= MAX_LENGTH)
}

/// The condition for the features that come after the cursor.
pub(super) fn read(collection: &Collection<'_>, order: &[SortKey], cursor: &str) -> Result<Expr> {
    let condition = || {
        let texts: Vec<Option<String>> = serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(cursor).ok()?).ok()?;
        let (Some(id), values) = texts.split_last()? else { return None };
        if values.len() != order.len()
            || !collection.shows_ids
            || texts.iter().flatten().any(|text| text.contains('\0'))
        {
            return None;
        }

        let id_type = collection.layout.id_type();
        let mut later = Comparison::Greater.of(Expr::Id(id_type), Expr::Constant(id_type.parse(id)?));
        for (key, text) in order.iter().zip(values).rev() {
            let kind = key.value.kind()?;
            let value = text.as_deref().map_or(Some(Cell::Null), |text| {
                kind.parse(text).or(FieldType::Real.parse(text).filter(|_| kind.is_number()))
            })?;
            later = later_by(key, value, later);
        }
        Some(later)
    };
    condition().ok_or_else(|| Error::bad_request("the cursor is not from a page of this query"))
}

/// `if_equal` decides among the features that have the same value. Null is greater than any value.
fn later_by(key: &SortKey, value: Cell, if_equal: Expr) -> Expr {
    let own = || key.value.clone();
    let compared = |comparison: Comparison| comparison.of(own(), Expr::Constant(value.clone()));
    let is_equal = if value.is_null() { own().null_test() } else { compared(Comparison::Equal) };

    let mut later = match (value.is_null(), key.is_descending) {
        (true, true) => vec![own().null_test().negated()],
        (true, false) => Vec::new(),
        (false, true) => vec![compared(Comparison::Less)],
        (false, false) => vec![compared(Comparison::Greater), own().null_test()],
    };
    later.push(Expr::And(vec![is_equal, if_equal]));
    Expr::Or(later)
}
