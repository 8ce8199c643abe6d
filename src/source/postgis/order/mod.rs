//! Gives a query's rows one total order, whatever its box. PostgreSQL orders ties differently from query to query.
//!
//! The style's own `ORDER BY` stays as it is, and its keys become output columns. A statement around it sorts by those
//! again, and then by tie-breakers. Appending these to the style's clause would keep `ORDER BY … LIMIT` from stopping
//! early on an index. The second sort is cheap, as PostgreSQL knows that only the ties are left.

mod catalog;
mod keys;
pub(super) mod syntax;

use super::client::{Field, Statement};
use super::table::{Layout, Table, unless_invalid};
use super::tokens::Tokens;
use crate::error::Result;
use crate::source::sql::quoted;
use keys::{ADDED_PREFIX, KeyFinder, SortKey, Sorting, TieBreak};

pub struct TotalOrder {
    /// The table's SQL, with the columns that the keys need.
    from: String,
    keys: Vec<SortKey>,
}

/// What a statement around the style's own calls the selected column with this index.
pub fn output_name(index: usize) -> String {
    format!("c{index}")
}

impl TotalOrder {
    /// `None` if sorting could undo an order that the rows have. The query is described, and not run.
    pub fn find(table: &Table) -> Result<Option<Self>> {
        let layout = table.layout()?;
        for tie_break in [TieBreak::Position, TieBreak::Values] {
            let Some(sorting) = unless_invalid(KeyFinder::find(table, tie_break))?.flatten() else { continue };
            let order = Self::new(&table.from, sorting);
            if order.is_valid(table, layout)? {
                return Ok(Some(order));
            }
        }
        Ok(None)
    }

    fn new(from: &str, Sorting { keys, mut insertions, .. }: Sorting) -> Self {
        let mut from = from.to_owned();
        insertions.sort_by_key(|(at, _)| *at);
        for (at, text) in insertions.iter().rev() {
            from.insert_str(*at, text);
        }
        Self { from, keys }
    }

    /// Whether the database accepts it, and the style's columns are still the same.
    fn is_valid(&self, table: &Table, layout: &Layout) -> Result<bool> {
        let keys = self.keys.iter().map(|key| format!("{} {}, ", key.expression, key.direction));
        let keys = keys.collect::<Vec<_>>().concat();
        let sorted = format!("{}\nORDER BY {keys}{}::geometry", self.from, quoted(&layout.spatial_column));
        let Some(fields) = unless_invalid(table.describe(&Tokens::top_tile().fill(&sorted)))? else { return Ok(false) };

        let signature = |field: &Field| (field.name.clone(), field.kind);
        let own = fields.iter().filter(|field| !field.name.starts_with(ADDED_PREFIX));
        Ok(own.map(signature).eq(layout.fields.iter().map(signature)))
    }

    /// Like [`Table::select`]. `tie_breakers` are indexes into `columns`, and order the rows whose keys are equal.
    ///
    /// `is_wanted` is a condition on the columns, as [`output_name`] calls them.
    /// The database may apply it as early as it can, as the order is total.
    pub fn select(
        &self,
        table: &Table,
        columns: &[String],
        tie_breakers: &[usize],
        tokens: &Tokens<'_>,
        is_wanted: Option<&str>,
    ) -> Result<Statement> {
        let keys = self.keys.iter().map(|key| key.expression.as_str());
        let selected: Vec<&str> = columns.iter().map(String::as_str).chain(keys).collect();
        let rows = table.select_from(&selected.join(", "), &self.from, tokens)?;

        let names: Vec<String> = (0..selected.len()).map(output_name).collect();
        let (outputs, key_names) = names.split_at(columns.len());
        let by_keys = key_names.iter().zip(&self.keys).map(|(name, key)| format!("{name} {}", key.direction));
        let order: Vec<String> = by_keys.chain(tie_breakers.iter().map(|&index| names[index].clone())).collect();

        Ok(Statement::Run(format!(
            "SELECT {} FROM ({rows}) AS unsorted ({}){} ORDER BY {}",
            outputs.join(", "),
            names.join(", "),
            is_wanted.map(|condition| format!(" WHERE {condition}")).unwrap_or_default(),
            order.join(", ")
        )))
    }
}
