//! What the two kinds of database share: quoting, and a datasource's `table`, which may be a subquery.

/// A name as an identifier.
pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub fn is_subquery(table: &str) -> bool {
    let start = table.trim_start().to_ascii_lowercase();
    start.starts_with('(') || start.strip_prefix("select").is_some_and(|rest| rest.starts_with(char::is_whitespace))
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
            None => text.split_at(text.find(|c: char| c.is_whitespace() || ".,();".contains(c)).unwrap_or(text.len())),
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
    let lower = table.to_ascii_lowercase();
    let is_word = |&(at, _): &(usize, &str)| {
        lower[..at].ends_with(|c: char| c.is_whitespace() || "*)".contains(c))
            && lower[at + 4..].starts_with(char::is_whitespace)
    };
    let mut named = lower.rmatch_indices("from").filter(is_word).map(|(at, _)| name_parts(&table[at + 4..]));
    named.find(|parts| is_subquery(table) && !parts[0].is_empty()).unwrap_or_else(|| name_parts(table))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_found_in_a_name_or_a_subquery() {
        assert_eq!(main_table(r#""my schema"."Roads""#), ["my schema", "Roads"]);
        assert_eq!(main_table("(SELECT * FROM (select a, valid_from\nFROM public.roads) r) AS x"), ["public", "roads"]);
    }
}
