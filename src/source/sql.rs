//! What the PostGIS and SQLite sources share: quoting, and a datasource's `table`, which may be a subquery.

/// Quotes a name as an SQL identifier.
pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// The length of the comment that `sql` starts with. Block comments nest, as in PostgreSQL.
fn comment_length(sql: &str) -> Option<usize> {
    if sql.starts_with("--") {
        return Some(sql.find(['\n', '\r']).unwrap_or(sql.len()));
    }

    let mut rest = sql.strip_prefix("/*")?.as_bytes();
    let mut depth = 1;
    while depth > 0 {
        rest = match rest {
            [b'/', b'*', after @ ..] => {
                depth += 1;
                after
            }
            [b'*', b'/', after @ ..] => {
                depth -= 1;
                after
            }
            [_, after @ ..] => after,
            [] => return None,
        };
    }
    Some(sql.len() - rest.len())
}

/// The length of the string or quoted name that `sql` starts with. A doubled quote ends one and starts the next.
fn quotation_length(sql: &str) -> Option<usize> {
    match sql.as_bytes() {
        [quote @ (b'\'' | b'"' | b'`'), rest @ ..] => Some(rest.iter().position(|byte| byte == quote)? + 2),
        [b'E' | b'e', b'\'', ..] => escape_string_length(sql),
        [b'$', ..] => dollar_string_length(sql),
        _ => None,
    }
}

/// For a string such as `E'it\'s'`, in which a backslash escapes the next character.
fn escape_string_length(sql: &str) -> Option<usize> {
    let mut bytes = sql.bytes().enumerate().skip("E'".len()).peekable();
    loop {
        match bytes.next()? {
            (_, b'\\') => drop(bytes.next()),
            (at, b'\'') if bytes.next_if(|(_, next)| *next == b'\'').is_none() => return Some(at + 1),
            _ => {}
        }
    }
}

/// For a string such as `$tag$text$tag$`.
fn dollar_string_length(sql: &str) -> Option<usize> {
    let tag_length = sql[1..].find(|character| !is_in_word(character) || character == '$')? + 2;
    let tag = sql.get(..tag_length).filter(|tag| tag.ends_with('$'))?;
    Some(sql[tag_length..].find(tag)? + 2 * tag_length)
}

fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_' || character == '$'
}

/// The words, strings, quoted names and punctuation of some SQL, each with its position. Comments are left out.
pub fn tokenize(sql: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut rest = sql;
    std::iter::from_fn(move || {
        rest = rest.trim_start();
        while let Some(length) = comment_length(rest) {
            rest = rest[length..].trim_start();
        }

        let first = rest.chars().next()?;
        let word_length = rest.find(|character| !is_in_word(character)).unwrap_or(rest.len());
        let length = quotation_length(rest).unwrap_or(word_length.max(first.len_utf8()));
        let token = (sql.len() - rest.len(), &rest[..length]);
        rest = &rest[length..];
        Some(token)
    })
}

pub fn is_one_of(token: &str, words: &[&str]) -> bool {
    words.iter().any(|word| token.eq_ignore_ascii_case(word))
}

/// Strips trailing comments and semicolons.
pub fn trim_end(sql: &str) -> &str {
    let last = tokenize(sql).filter(|(_, token)| *token != ";").last();
    last.map_or(sql, |(at, token)| &sql[..at + token.len()])
}

/// Whether `table` is a query with no parentheses around it.
pub fn is_bare_query(table: &str) -> bool {
    let mut words = tokenize(table).map(|(_, token)| token);
    match words.next() {
        Some(first) if is_one_of(first, &["with"]) => words.any(|word| is_one_of(word, &["select"])),
        Some(first) => is_one_of(first, &["select"]) && words.next().is_some(),
        None => false,
    }
}

pub fn is_subquery(table: &str) -> bool {
    is_bare_query(table) || tokenize(table).next().is_some_and(|(_, first)| first == "(")
}

/// The parts of a name such as `"my schema".roads`, without their quotes. What follows the name is ignored.
pub fn name_parts(mut text: &str) -> Vec<String> {
    let mut parts = Vec::new();
    loop {
        let (part, rest) = split_identifier(text.trim_start());
        parts.push(part.to_owned());
        match rest.strip_prefix('.') {
            Some(rest) => text = rest,
            None => return parts,
        }
    }
}

/// The identifier that `text` starts with, without its quotes, and the rest.
fn split_identifier(text: &str) -> (&str, &str) {
    const QUOTES: [(char, char); 4] = [('"', '"'), ('`', '`'), ('[', ']'), ('\'', '\'')];

    for (open, close) in QUOTES {
        if let Some(inside) = text.strip_prefix(open) {
            return inside.split_once(close).unwrap_or((inside, ""));
        }
    }

    let ends_name = |&(at, character): &(usize, char)| {
        character.is_whitespace() || ".,();".contains(character) || text[at..].starts_with("/*")
    };
    let end = text.char_indices().find(ends_name).map_or(text.len(), |(at, _)| at);
    text.split_at(end)
}

/// The table that `table` is, or, as Mapnik guesses it, the last one that its subquery reads from.
pub fn main_table(table: &str) -> Vec<String> {
    let tokens: Vec<(usize, &str)> = tokenize(table).collect();
    let is = |index: usize, words: &[&str]| tokens.get(index).is_some_and(|(_, token)| is_one_of(token, words));
    let name_at = |index: usize| name_parts(tokens.get(index).map_or("", |&(at, _)| &table[at..]));
    if !is_subquery(table) {
        return name_at(0);
    }

    // `name AS (` defines a common table expression.
    let is_defined = |index: &usize| is(index + 1, &["as"]) && is(index + 2, &["(", "materialized", "not"]);
    let defined: Vec<&str> = (0..tokens.len()).filter(is_defined).map(|index| tokens[index].1).collect();

    // `FROM` is also in `extract(year FROM day)` and `a IS DISTINCT FROM b`, where no table follows it.
    let mut in_function = Vec::new();
    let mut main = 0;
    for index in 1..tokens.len() {
        if is(index, &["("]) {
            in_function.push(is(index - 1, &["extract", "substring", "trim", "overlay"]));
        } else if is(index, &[")"]) {
            in_function.pop();
        } else if is(index, &["from"]) && in_function.last() != Some(&true) && !is(index - 1, &["distinct"]) {
            let name = if is(index + 1, &["only"]) { index + 2 } else { index + 1 };
            let is_call = is(name + 1, &["("]);
            if !is(name, &["("]) && !is_call && !is(name, &defined) {
                main = name;
            }
        }
    }
    name_at(main)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_found_in_a_name_or_a_subquery() {
        assert_eq!(main_table(r#""my schema"."Roads""#), ["my schema", "Roads"]);
        assert_eq!(main_table("(SELECT * FROM (select a, valid_from\nFROM public.roads) r) AS x"), ["public", "roads"]);
    }

    #[test]
    fn comments_strings_and_expressions_are_not_taken_for_the_table() {
        for table in [
            "/* from a */ roads",
            "-- from a\nroads/* b */",
            "/* a /* nested */ from a */ (SELECT * FROM /* b */ roads) AS t -- from c",
            "-- it's\nSELECT * FROM ONLY roads WHERE a = 'x from a' AND b = E'\\' from b' AND c = $q$ from c $q$",
            "(SELECT * FROM roads WHERE extract(year FROM day) IS DISTINCT FROM other) AS \"from a\"",
            "WITH near AS (SELECT * FROM roads) SELECT * FROM near WHERE id IN (SELECT * FROM unnest(ids))",
        ] {
            assert_eq!(main_table(table), ["roads"], "{table}");
        }
    }

    #[test]
    fn a_query_is_told_from_a_name_behind_comments() {
        assert!(is_bare_query("/* ( */ select*from roads") && is_bare_query("WITH a AS (SELECT 1) TABLE a"));
        assert!(is_subquery("-- é\n(SELECT 1) AS t") && !is_bare_query("-- é\n(SELECT 1) AS t"));
        assert!(["selection", "with trees", "/* (", "$é", "$", "e'\\", ""].iter().all(|name| !is_subquery(name)));
        assert_eq!(trim_end("SELECT ';--' ; -- done\n/* ; */;"), "SELECT ';--'");
    }
}
