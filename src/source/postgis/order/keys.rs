//! Finds what a query's rows are ordered by, and adds that to its output columns, level by level up to the outermost.
//!
//! Throughout, `None` means that the rows may have an order that cannot be seen from outside, as those of a function do.

use super::catalog::{self, Relation};
use super::syntax::{self, Body, Clauses, CommonTable, FromItem, FromKind, Select, SortItem, Term};
use crate::error::Result;
use crate::source::postgis::client::Field;
use crate::source::postgis::table::Table;
use crate::source::postgis::tokens::Tokens;
use crate::source::sql::quoted;

/// The names of added columns start with this.
pub const ADDED_PREFIX: &str = "kachel_order_";
/// The most subqueries, joins and views that are looked into for one layer.
const MAX_STEPS: usize = 100;

/// What orders the rows that the query leaves tied.
#[derive(Clone, Copy, PartialEq)]
pub enum TieBreak {
    /// Their place in their table where they have one, and then their values.
    Position,
    Values,
}

pub struct SortKey {
    pub expression: String,
    /// Such as `DESC NULLS LAST`. It may be empty.
    pub direction: String,
}

impl SortKey {
    fn ascending(expression: String) -> Self {
        Self { expression, direction: String::new() }
    }
}

#[derive(Default)]
pub struct Sorting {
    pub keys: Vec<SortKey>,
    /// The SQL that the keys need, each piece with the offset at which it goes in.
    pub insertions: Vec<(usize, String)>,
    /// Whether the keys come from an `ORDER BY`.
    is_stated: bool,
}

/// The queries of the `WITH` clauses that can be named, the innermost last.
type Scope<'a> = [CommonTable<'a>];

pub struct KeyFinder<'t> {
    table: &'t Table,
    tie_break: TieBreak,
    steps: usize,
    added_columns: usize,
}

impl<'t> KeyFinder<'t> {
    /// The keys are expressions for a statement that selects from the table's SQL, with the insertions.
    pub fn find(table: &'t Table, tie_break: TieBreak) -> Result<Option<Sorting>> {
        let from = Term::all(&table.from);
        if from.len() > 1 && syntax::is_query(&from) {
            return Ok(None);
        }
        Self { table, tie_break, steps: 0, added_columns: 0 }.of_from(&from, &[], &[])
    }

    fn take_step(&mut self) -> bool {
        self.steps += 1;
        self.steps <= MAX_STEPS
    }

    /// The keys are names of the query's output columns.
    fn of_query<'a>(&mut self, query: &[Term<'a>], outer: &Scope<'a>) -> Result<Option<Sorting>> {
        if !self.take_step() {
            return Ok(None);
        }

        let Clauses { with, body, order_by } = Clauses::of(query);
        let scope = [outer, &with].concat();
        let body = Body::of(body);
        if order_by.is_empty() {
            return self.of_body(&body, &scope);
        }

        let tokens: Vec<_> = order_by.iter().map(SortItem::single_token).collect();
        let outputs = if tokens.iter().any(Option::is_some) { self.describe(query, outer)? } else { Vec::new() };

        let mut sorting = Sorting { is_stated: true, ..Sorting::default() };
        for (item, token) in order_by.iter().zip(&tokens) {
            let column = match (token.and_then(|token| find_output(token, &outputs)), &body) {
                (Some(output), _) => quoted(&output.name),
                (None, Body::Select(select)) => self.add_column(select, syntax::text(item.expression), &mut sorting),
                (None, _) => return Ok(None),
            };
            sorting.keys.push(SortKey { expression: column, direction: item.direction.to_owned() });
        }

        // A column that is added further in could change what a column's number refers to.
        let has_numbers = tokens.iter().flatten().any(|token| token.name().is_none());
        if self.tie_break == TieBreak::Position
            && !has_numbers
            && let Some(positions) = self.of_body(&body, &scope)?.filter(|inner| !inner.is_stated)
        {
            sorting.keys.extend(positions.keys);
            sorting.insertions.extend(positions.insertions);
        }
        Ok(Some(sorting))
    }

    /// The output columns of a query that is nested in others.
    fn describe(&self, query: &[Term<'_>], scope: &Scope<'_>) -> Result<Vec<Field>> {
        let mut from = format!("({}) AS described", syntax::text(query));
        for common in scope.iter().rev() {
            from = format!("({} SELECT * FROM {from}) AS described", common.definition);
        }
        self.table.describe(&Tokens::top_tile().fill(&from))
    }

    /// The keys are names of output columns.
    fn of_body<'a>(&mut self, body: &Body<'_, 'a>, scope: &Scope<'a>) -> Result<Option<Sorting>> {
        match body {
            Body::Select(select) => Ok(self.of_select(select, scope)?.map(|sorting| self.output(select, sorting))),
            Body::Parenthesized(query) => self.of_query(query, scope),
            Body::UnionAll(branches) => self.of_union(branches, scope),
            Body::Compared => Ok(Some(Sorting::default())),
            Body::Other => Ok(None),
        }
    }

    /// The keys are expressions that the select could output.
    fn of_select<'a>(&mut self, select: &Select<'_, 'a>, scope: &Scope<'a>) -> Result<Option<Sorting>> {
        if select.merges_rows { Ok(Some(Sorting::default())) } else { self.of_from(select.from, select.list, scope) }
    }

    /// Makes output columns of the keys.
    fn output(&mut self, select: &Select<'_, '_>, mut sorting: Sorting) -> Sorting {
        for key in std::mem::take(&mut sorting.keys) {
            let expression = self.add_column(select, &key.expression, &mut sorting);
            sorting.keys.push(SortKey { expression, ..key });
        }
        sorting
    }

    /// Returns the new column's name.
    fn add_column(&mut self, select: &Select<'_, '_>, expression: &str, sorting: &mut Sorting) -> String {
        self.added_columns += 1;
        let name = format!("{ADDED_PREFIX}{}", self.added_columns);
        sorting.insertions.extend(select.list.last().map(|last| (last.end, format!(", {expression} AS {name} "))));
        name
    }

    /// The rows of one branch come before those of the next, as they do in a plan that is not parallel.
    fn of_union<'a>(&mut self, branches: &[&[Term<'a>]], scope: &Scope<'a>) -> Result<Option<Sorting>> {
        let unwrap = |branch: &&[Term<'a>]| match branch {
            [only] => only.inside().unwrap_or_default(),
            _ => branch.to_vec(),
        };
        let branches: Vec<_> = branches.iter().map(unwrap).collect();

        let mut selects = Vec::new();
        for branch in &branches {
            let Clauses { with, body, order_by } = Clauses::of(branch);
            let Body::Select(select) = Body::of(body) else { return Ok(None) };
            match self.of_select(&select, &[scope, &with].concat())? {
                Some(sorting) if order_by.is_empty() && !sorting.is_stated => selects.push((select, sorting)),
                _ => return Ok(None),
            }
        }

        // All branches need the same number of columns. The first gives them their names.
        let are_alike = selects.windows(2).all(|pair| pair[0].1.keys.len() == pair[1].1.keys.len());
        let mut union = Sorting::default();
        for (number, (select, sorting)) in selects.into_iter().enumerate() {
            let mut sorting = if are_alike { sorting } else { Sorting::default() };
            sorting.keys.insert(0, SortKey::ascending(number.to_string()));

            let Sorting { keys, insertions, .. } = self.output(&select, sorting);
            union.insertions.extend(insertions);
            if number == 0 {
                union.keys = keys;
            }
        }
        Ok(Some(union))
    }

    /// Of a join, the first item with an `ORDER BY` counts, or else the first of all. `list` is what is selected from it.
    fn of_from<'a>(&mut self, from: &[Term<'a>], list: &[Term<'a>], scope: &Scope<'a>) -> Result<Option<Sorting>> {
        if !self.take_step() {
            return Ok(None);
        }

        let mut first: Option<Sorting> = None;
        for item in FromItem::all(from) {
            // A function that follows a table, such as `ST_Dump`, is lateral without saying so.
            if matches!(item.kind, FromKind::Function) && first.as_ref().is_some_and(|first| !first.keys.is_empty()) {
                continue;
            }
            match self.of_item(&item, list, scope)? {
                Some(sorting) if !sorting.is_stated => first = first.or(Some(sorting)),
                stated_or_hidden => return Ok(stated_or_hidden),
            }
        }
        Ok(Some(first.unwrap_or_default()))
    }

    fn of_item<'a>(
        &mut self,
        item: &FromItem<'_, 'a>,
        list: &[Term<'a>],
        scope: &Scope<'a>,
    ) -> Result<Option<Sorting>> {
        let (sorting, alias, is_shared) = match &item.kind {
            FromKind::Function => return Ok(None),
            FromKind::Parenthesized(join) if !syntax::is_query(join) => return self.of_from(join, list, scope),
            FromKind::Parenthesized(query) => (self.of_query(query, scope)?, item.alias, false),
            FromKind::Named(name) => {
                let is_named =
                    |common: &CommonTable<'_>| name.len() == 1 && name[0].name().as_ref() == Some(&common.name);
                let Some(at) = scope.iter().rposition(is_named) else {
                    let name = syntax::text(name);
                    return self.of_relation(name, item.alias.map_or(name, |alias| alias.text()));
                };
                (self.of_query(&scope[at].query, &scope[..at])?, item.alias.or(Some(name[0])), scope[at].is_shared)
            }
        };
        let Some(mut sorting) = sorting else { return Ok(None) };

        // Added columns would show in the query's other uses, and in `to_json(alias)`.
        let is_used_whole = alias.and_then(|it| it.name()).is_some_and(|name| syntax::count_mentions(list, &name) > 0);
        if !sorting.insertions.is_empty() && (is_shared || is_used_whole) {
            return Ok((!sorting.is_stated).then(Sorting::default));
        }

        if let Some(alias) = alias {
            sorting.keys.iter_mut().for_each(|key| key.expression = format!("{}.{}", alias.text(), key.expression));
        }
        Ok(Some(sorting))
    }

    fn of_relation(&mut self, name: &str, alias: &str) -> Result<Option<Sorting>> {
        let columns: &[&str] = match (catalog::look_up(self.table, name)?, self.tie_break) {
            (Relation::Unknown, _) => return Ok(None),
            (Relation::View(definition), _) => {
                let inner = self.of_query(&Term::all(&definition), &[])?;
                return Ok(inner.filter(|inner| !inner.is_stated).map(|_| Sorting::default()));
            }
            (Relation::Heap, TieBreak::Position) => &["ctid"],
            (Relation::Partitioned, TieBreak::Position) => &["tableoid", "ctid"],
            _ => &[],
        };

        let keys = columns.iter().map(|column| SortKey::ascending(format!("{alias}.{column}"))).collect();
        Ok(Some(Sorting { keys, ..Sorting::default() }))
    }
}

/// In `ORDER BY`, a number or a bare name means an output column if there is such a one.
fn find_output<'f>(token: Term<'_>, outputs: &'f [Field]) -> Option<&'f Field> {
    match token.name() {
        Some(name) => outputs.iter().find(|output| output.name == name),
        None => outputs.get(token.text().parse::<usize>().ok()?.checked_sub(1)?),
    }
}
