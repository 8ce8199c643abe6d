//! What the two kinds of database share: quoting, and a datasource's `table`, which may be a subquery.

/// A name as an identifier.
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
        [b'E' | b'e', b'\'', ..] => {
            let mut bytes = sql.bytes().enumerate().skip(2).peekable();
            loop {
                match bytes.next()? {
                    (_, b'\\') => drop(bytes.next()),
                    (at, b'\'') if bytes.next_if(|next| next.1 == b'\'').is_none() => return Some(at + 1),
                    _ => {}
                }
            }
        }
        [b'$', ..] => {
            let tag_length = sql[1..].find(|character| !is_in_word(character) || character == '$')? + 2;
            let tag = sql.get(..tag_length).filter(|tag| tag.ends_with('$'))?;
            Some(sql[tag_length..].find(tag)? + 2 * tag_length)
        }
        _ => None,
    }
}

fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_' || character == '$'
}

/// The words, strings, quoted names and single signs of some SQL, each with its position. Comments are left out.
fn lexemes(sql: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut rest = sql;
    std::iter::from_fn(move || {
        rest = rest.trim_start();
        while let Some(length) = comment_length(rest) {
            rest = rest[length..].trim_start();
        }

        let first = rest.chars().next()?;
        let word_length = rest.find(|character| !is_in_word(character)).unwrap_or(rest.len());
        let length = quotation_length(rest).unwrap_or(word_length.max(first.len_utf8()));
        let lexeme = (sql.len() - rest.len(), &rest[..length]);
        rest = &rest[length..];
        Some(lexeme)
    })
}

fn is_one_of(lexeme: &str, words: &[&str]) -> bool {
    words.iter().any(|word| lexeme.eq_ignore_ascii_case(word))
}

/// Without the comments and semicolons at its end.
pub fn without_ending(sql: &str) -> &str {
    let last = lexemes(sql).filter(|(_, lexeme)| *lexeme != ";").last();
    last.map_or(sql, |(at, lexeme)| &sql[..at + lexeme.len()])
}

/// Whether it is a query with no parentheses around it.
pub fn is_bare_query(table: &str) -> bool {
    let mut words = lexemes(table).map(|(_, lexeme)| lexeme);
    match words.next() {
        Some(first) if is_one_of(first, &["with"]) => words.any(|word| is_one_of(word, &["select"])),
        Some(first) => is_one_of(first, &["select"]) && words.next().is_some(),
        None => false,
    }
}

pub fn is_subquery(table: &str) -> bool {
    is_bare_query(table) || lexemes(table).next().is_some_and(|(_, first)| first == "(")
}

/// The parts of a name such as `"my schema".roads`, without their quotes. What follows the name is left.
pub fn name_parts(mut text: &str) -> Vec<String> {
    let mut parts = Vec::new();
    loop {
        text = text.trim_start();
        let closer =
            [('"', '"'), ('`', '`'), ('[', ']'), ('\'', '\'')].into_iter().find(|pair| text.starts_with(pair.0));
        let (part, rest) = match closer {
            Some((_, closer)) => text[1..].split_once(closer).unwrap_or((&text[1..], "")),
            None => {
                let ends_name = |(at, character): &(usize, char)| {
                    character.is_whitespace() || ".,();".contains(*character) || text[*at..].starts_with("/*")
                };
                text.split_at(text.char_indices().find(ends_name).map_or(text.len(), |(at, _)| at))
            }
        };
        parts.push(part.to_owned());
        match rest.strip_prefix('.') {
            Some(rest) => text = rest,
            None => return parts,
        }
    }
}

/// The table that `table` is, or, as Mapnik guesses it, the last one that its subquery reads from.
pub fn main_table(table: &str) -> Vec<String> {
    let lexemes: Vec<(usize, &str)> = lexemes(table).collect();
    let is = |index: usize, words: &[&str]| lexemes.get(index).is_some_and(|(_, lexeme)| is_one_of(lexeme, words));
    let name_at = |index: usize| name_parts(lexemes.get(index).map_or("", |&(at, _)| &table[at..]));
    if !is_subquery(table) {
        return name_at(0);
    }

    // `name AS (` defines a common table expression.
    let is_defined = |index: &usize| is(index + 1, &["as"]) && is(index + 2, &["(", "materialized", "not"]);
    let defined: Vec<&str> = (0..lexemes.len()).filter(is_defined).map(|index| lexemes[index].1).collect();

    // The word is also in `extract(year FROM day)` and `a IS DISTINCT FROM b`, where no table follows it.
    let mut in_function = Vec::new();
    let mut main = 0;
    for index in 1..lexemes.len() {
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
        assert_eq!(without_ending("SELECT ';--' ; -- done\n/* ; */;"), "SELECT ';--'");
    }
}
