//! Splits a query into the clauses that decide the order of its rows. Expressions are not parsed.

use crate::source::sql::{is_one_of, tokenize};

const SET_OPERATORS: &[&str] = &["union", "intersect", "except"];
const QUERY_STARTS: &[&str] = &["select", "values", "table"];
/// The clauses that may follow `ORDER BY`.
const LAST_CLAUSES: &[&str] = &["limit", "offset", "fetch", "for"];
/// What may follow an item of `FROM` that has no alias.
const AFTER_FROM_ITEM: &[&str] = &["on", "using", "inner", "left", "right", "full", "cross", "natural", "tablesample"];

/// A token, or a pair of brackets with all that is between them.
#[derive(Clone, Copy)]
pub struct Term<'a> {
    sql: &'a str,
    start: usize,
    pub end: usize,
    /// After `AS` or a dot, a keyword is an ordinary name.
    is_label: bool,
}

impl<'a> Term<'a> {
    pub fn all(sql: &'a str) -> Vec<Self> {
        Self::between(sql, 0, sql.len())
    }

    fn between(sql: &'a str, from: usize, to: usize) -> Vec<Self> {
        let mut terms: Vec<Self> = Vec::new();
        let mut depth = 0_usize;

        for (at, token) in tokenize(&sql[from..to]) {
            let start = from + at;
            let end = start + token.len();
            match terms.last_mut() {
                Some(brackets) if depth > 0 => brackets.end = end,
                previous => {
                    let is_label = previous.is_some_and(|it| it.is(&["as"]) || (it.text() == "." && it.end == start));
                    terms.push(Self { sql, start, end, is_label });
                }
            }

            match token {
                "(" | "[" => depth += 1,
                ")" | "]" => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
        terms
    }

    pub fn text(&self) -> &'a str {
        &self.sql[self.start..self.end]
    }

    pub fn is(&self, keywords: &[&str]) -> bool {
        !self.is_label && is_one_of(self.text(), keywords)
    }

    fn is_parenthesized(&self) -> bool {
        self.text().starts_with('(') && self.text().ends_with(')')
    }

    /// What is between its parentheses, if it has any.
    pub fn inside(&self) -> Option<Vec<Self>> {
        self.is_parenthesized().then(|| Self::between(self.sql, self.start + 1, self.end - 1))
    }

    pub fn name(&self) -> Option<String> {
        identifier(self.text())
    }
}

/// The name that a token stands for, if it is an identifier.
fn identifier(token: &str) -> Option<String> {
    match token.strip_prefix('"') {
        Some(quoted) => quoted.strip_suffix('"').map(str::to_owned),
        None => {
            token.starts_with(|first: char| first.is_alphabetic() || first == '_').then(|| token.to_ascii_lowercase())
        }
    }
}

/// The SQL from the first term to the last.
pub fn text<'a>(terms: &[Term<'a>]) -> &'a str {
    terms.first().zip(terms.last()).map_or("", |(first, last)| &first.sql[first.start..last.end])
}

/// How often `name` stands for a whole table or row, and not for the table of one column.
pub fn count_mentions(terms: &[Term<'_>], name: &str) -> usize {
    let tokens: Vec<&str> = tokenize(text(terms)).map(|(_, token)| token).collect();
    let is_mention = |at: &usize| {
        let is_whole = matches!(tokens[at + 1..], [".", "*", ")", ..]) || tokens.get(at + 1) != Some(&".");
        is_whole && identifier(tokens[*at]).is_some_and(|found| found == name)
    };
    (0..tokens.len()).filter(is_mention).count()
}

/// Where two keywords follow each other.
fn find_pair(terms: &[Term<'_>], first: &[&str], second: &[&str]) -> Option<usize> {
    terms.windows(2).position(|pair| pair[0].is(first) && pair[1].is(second))
}

/// The terms before the first of these keywords, or all.
fn before<'t, 'a>(terms: &'t [Term<'a>], keywords: &[&str]) -> &'t [Term<'a>] {
    terms.split(|term| term.is(keywords)).next().unwrap_or_default()
}

/// Drops the first term if it is one of these keywords.
fn skip<'t, 'a>(terms: &'t [Term<'a>], keywords: &[&str]) -> &'t [Term<'a>] {
    match terms {
        [first, rest @ ..] if first.is(keywords) => rest,
        _ => terms,
    }
}

/// Tells a query from a join. Either may be in parentheses after `FROM`.
pub fn is_query(terms: &[Term<'_>]) -> bool {
    let is_of_query = |term: &Term<'_>| [QUERY_STARTS, SET_OPERATORS, &["order", "limit"]].iter().any(|it| term.is(it));
    matches!(terms, [only] if only.is_parenthesized()) || terms.iter().any(is_of_query)
}

/// A query of a `WITH` clause.
#[derive(Clone)]
pub struct CommonTable<'a> {
    pub name: String,
    /// A `WITH` clause that defines only this one.
    pub definition: String,
    pub query: Vec<Term<'a>>,
    /// Whether it is read in more than one place.
    pub is_shared: bool,
}

pub struct Clauses<'t, 'a> {
    pub with: Vec<CommonTable<'a>>,
    /// One `SELECT`, or several with set operators between them.
    pub body: &'t [Term<'a>],
    pub order_by: Vec<SortItem<'t, 'a>>,
}

pub struct SortItem<'t, 'a> {
    pub expression: &'t [Term<'a>],
    /// Such as `DESC NULLS LAST`. It may be empty.
    pub direction: &'a str,
}

impl<'t, 'a> Clauses<'t, 'a> {
    pub fn of(query: &'t [Term<'a>]) -> Self {
        let (with, rest) = split_with(query);
        let rest = before(rest, LAST_CLAUSES);

        let Some(at) = find_pair(rest, &["order"], &["by"]) else {
            return Self { with, body: rest, order_by: Vec::new() };
        };
        let order_by = rest[at + 2..].split(|term| term.is(&[","])).map(SortItem::of).collect();
        Self { with, body: &rest[..at], order_by }
    }
}

/// The queries of the `WITH` clause, and what follows it.
fn split_with<'t, 'a>(query: &'t [Term<'a>]) -> (Vec<CommonTable<'a>>, &'t [Term<'a>]) {
    if !query.first().is_some_and(|first| first.is(&["with"])) {
        return (Vec::new(), query);
    }

    let starts_body = |pair: &[Term<'_>]| pair[1].is(QUERY_STARTS) || pair.iter().all(Term::is_parenthesized);
    let body_start = query.windows(2).position(starts_body).map_or(query.len(), |at| at + 1);
    let (clause, rest) = query.split_at(body_start);
    let definitions = skip(&clause[1..], &["recursive"]);
    let keywords = text(&clause[..clause.len() - definitions.len()]);

    let common_table = |terms: &[Term<'a>]| {
        let name = terms.first()?.name()?;
        let last = terms.last()?;
        let later = &query[query.partition_point(|term| term.end <= last.end)..];
        Some(CommonTable {
            definition: format!("{keywords} {}", text(terms)),
            query: last.inside()?,
            is_shared: count_mentions(later, &name) > 1,
            name,
        })
    };
    (definitions.split(|term| term.is(&[","])).filter_map(common_table).collect(), rest)
}

impl<'t, 'a> SortItem<'t, 'a> {
    fn of(terms: &'t [Term<'a>]) -> Self {
        let nulls = find_pair(terms, &["nulls"], &["first", "last"]).unwrap_or(terms.len());
        let expression = before(&terms[..nulls], &["asc", "desc", "using"]);
        Self { expression, direction: text(&terms[expression.len()..]) }
    }

    /// The expression, if it is one token, which may then be the name or the number of an output column.
    pub fn single_token(&self) -> Option<Term<'a>> {
        let mut terms = self.expression.to_vec();
        loop {
            let [only] = terms[..] else { return None };
            match only.inside() {
                Some(inside) => terms = inside,
                None => return Some(only),
            }
        }
    }
}

pub enum Body<'t, 'a> {
    Select(Select<'t, 'a>),
    Parenthesized(Vec<Term<'a>>),
    UnionAll(Vec<&'t [Term<'a>]>),
    /// Set operators that compare rows, and so keep no order.
    Compared,
    /// `VALUES` or `TABLE`.
    Other,
}

pub struct Select<'t, 'a> {
    /// From `SELECT` to the last output column.
    pub list: &'t [Term<'a>],
    pub from: &'t [Term<'a>],
    /// Whether it has `DISTINCT` or `GROUP BY`.
    pub merges_rows: bool,
}

impl<'t, 'a> Body<'t, 'a> {
    pub fn of(body: &'t [Term<'a>]) -> Self {
        let operators = body.iter().filter(|term| term.is(SET_OPERATORS)).count();
        if operators > 0 {
            let unions_all = body.windows(2).filter(|pair| pair[0].is(&["union"]) && pair[1].is(&["all"])).count();
            let branches = body.split(|term| term.is(SET_OPERATORS)).map(|branch| skip(branch, &["all"]));
            return if unions_all == operators { Self::UnionAll(branches.collect()) } else { Self::Compared };
        }

        match body {
            [first, ..] if first.is(&["select"]) => Self::Select(Select::of(body)),
            [only] => only.inside().map_or(Self::Other, Self::Parenthesized),
            _ => Self::Other,
        }
    }
}

impl<'t, 'a> Select<'t, 'a> {
    fn of(terms: &'t [Term<'a>]) -> Self {
        let group_by = find_pair(terms, &["group"], &["by"]);
        let merges_rows = group_by.is_some() || find_pair(terms, &["select"], &["distinct"]).is_some();
        let terms = before(&terms[..group_by.unwrap_or(terms.len())], &["where", "having", "window"]);

        // `FROM` is also in `a IS DISTINCT FROM b`.
        match terms.windows(2).position(|pair| pair[1].is(&["from"]) && !pair[0].is(&["distinct"])) {
            Some(at) => Self { list: &terms[..=at], from: &terms[at + 2..], merges_rows },
            None => Self { list: terms, from: &[], merges_rows },
        }
    }
}

/// One of the things that a `FROM` clause joins.
pub struct FromItem<'t, 'a> {
    pub kind: FromKind<'t, 'a>,
    pub alias: Option<Term<'a>>,
}

pub enum FromKind<'t, 'a> {
    /// A table, a view or a query of a `WITH` clause.
    Named(&'t [Term<'a>]),
    Parenthesized(Vec<Term<'a>>),
    Function,
}

impl<'t, 'a> FromItem<'t, 'a> {
    /// Leaves out `LATERAL` items, which only add to each row of those before them.
    pub fn all(from: &'t [Term<'a>]) -> Vec<Self> {
        let items = before(from, &["where"]).split(|term| term.is(&[",", "join"]));
        items.filter(|item| item.first().is_some_and(|first| !first.is(&["lateral"]))).filter_map(Self::of).collect()
    }

    fn of(terms: &'t [Term<'a>]) -> Option<Self> {
        let terms = skip(terms, &["only"]);
        let qualifiers = terms.as_chunks::<2>().0.iter().take_while(|[_, dot]| dot.text() == ".").count();
        let (source, rest) = terms.split_at_checked(2 * qualifiers + 1)?;

        let kind = match source[0].inside() {
            Some(inside) => FromKind::Parenthesized(inside),
            None if rest.first().is_some_and(Term::is_parenthesized) => FromKind::Function,
            None => FromKind::Named(source),
        };
        let alias = skip(rest, &["as"]).first().filter(|term| term.name().is_some() && !term.is(AFTER_FROM_ITEM));
        Some(Self { kind, alias: alias.copied() })
    }
}
