//! Starring out what may be a credential, in text that goes into an error. The number of characters stays the same.

use std::ops::Range;

/// Stars out what may be a credential in XML, TOML, a connection string or a URL.
pub fn hide_secrets(text: &str) -> String {
    let lower = text.to_ascii_lowercase();
    let secret_entities = entities(&lower).filter(|(name, _)| is_secret_entity(name));

    let mut hidden: Vec<Range<usize>> = values_of_secret_keys(&lower).collect();
    hidden.extend(values_of_misspelt_keys(&lower));
    hidden.extend(passwords_in_urls(&lower));
    hidden.extend(secret_entities.map(|(_, value)| value));

    star_out(text, &hidden)
}

/// An entity of any name may hold a password, so only the one that the byte `shown` is in keeps its value.
pub fn hide_other_entities(text: &str, shown: usize) -> String {
    let lower = text.to_ascii_lowercase();
    let others: Vec<_> = entities(&lower).map(|(_, value)| value).filter(|value| !value.contains(&shown)).collect();
    star_out(text, &others)
}

/// Stars out all values in a line of TOML or INI, however broken, and leaves its keys.
pub fn hide_values(line: &str) -> String {
    #[derive(Clone, Copy)]
    enum State {
        BeforeKey,
        Key,
        Value,
        Quoted(char),
        Escaped,
    }

    let is_in_key = |character: char| character.is_alphanumeric() || "_-.".contains(character);
    let mut state = State::BeforeKey;
    let hide = |character: char| {
        let (next, is_shown) = match (state, character) {
            (State::Escaped, _) => (State::Quoted('"'), false),
            (State::Quoted('"'), '\\') => (State::Escaped, false),
            (State::Quoted(quote), _) if character == quote => (State::Value, true),
            (State::Quoted(_), _) => (state, false),
            (_, '"' | '\'') => (State::Quoted(character), true),
            (_, '{' | ',') | (State::BeforeKey, ' ' | '\t' | '[') => (State::BeforeKey, true),
            (State::BeforeKey | State::Key, _) if is_in_key(character) => (State::Key, true),
            _ => (State::Value, " \t=[]}".contains(character)),
        };
        state = next;
        if is_shown { character } else { '*' }
    };
    line.chars().map(hide).collect()
}

fn star_out(text: &str, hidden: &[Range<usize>]) -> String {
    let mut is_hidden = vec![false; text.len()];
    for range in hidden.iter().filter(|range| !range.is_empty()) {
        is_hidden[range.clone()].fill(true);
    }
    text.char_indices().map(|(at, character)| if is_hidden[at] { '*' } else { character }).collect()
}

/// A value that starts at `start` is taken to go on to an XML end tag, or else to the end.
fn value_from(text: &str, start: usize) -> Range<usize> {
    start..text[start..].find("</").map_or(text.len(), |length| start + length)
}

fn values_of_secret_keys(text: &str) -> impl Iterator<Item = Range<usize>> {
    /// How many bytes may stand between the word and its `=` or `>`.
    const MAX_GAP: usize = 16;

    let words = ["password", "secret", "token"].into_iter().flat_map(|word| text.match_indices(word));
    words.filter_map(|(at, word)| {
        let sign = text[at..].find(['=', '>']).filter(|&sign| sign < word.len() + MAX_GAP)?;
        Some(value_from(text, at + sign + 1))
    })
}

/// Such as `passwd = …`, `name="pasword">…`, and `token "…"` with no sign at all.
fn values_of_misspelt_keys(text: &str) -> impl Iterator<Item = Range<usize>> {
    let words = text.split(|character: char| !character.is_ascii_alphabetic());
    words.filter(|word| is_like_a_secret_key(word)).filter_map(|word| {
        let start = word.as_ptr().addr() - text.as_ptr().addr();
        let end = start + word.len();
        let after_quote = text[end..].strip_prefix(['"', '\'']).unwrap_or(&text[end..]);
        let rest = after_quote.trim_start();

        let has_value = rest.starts_with(['=', '>', '"', '\'']) || rest.starts_with(": ");
        has_value.then(|| value_from(text, text.len() - rest.len() + 1))
    })
}

fn is_like_a_secret_key(word: &str) -> bool {
    /// Each key, and how many typos it may have and still be recognised.
    const KEYS: [(&str, usize); 4] = [("password", 2), ("passwd", 1), ("secret", 1), ("token", 1)];

    let is_near = |&(key, typos): &(&str, usize)| {
        word.len().abs_diff(key.len()) <= typos && strsim::osa_distance(word, key) <= typos
    };
    ["pass", "pw"].contains(&word)
        || ["passw", "passphrase", "pwd", "apikey"].iter().any(|part| word.contains(part))
        || KEYS.iter().any(is_near)
}

fn passwords_in_urls(text: &str) -> impl Iterator<Item = Range<usize>> {
    text.match_indices("://").filter_map(|(at, sign)| {
        let start = at + sign.len();
        let url = text[start..].split(char::is_whitespace).next()?;
        let colon = start + url.find(':')?;
        let at_sign = start + url.rfind('@')?;
        Some(colon + 1..at_sign)
    })
}

/// The name of each `<!ENTITY name "value">`, and where its value is. The quotes may be missing.
fn entities(text: &str) -> impl Iterator<Item = (&str, Range<usize>)> {
    text.match_indices("<!entity").filter_map(|(at, keyword)| {
        let declaration = text[at + keyword.len()..].trim_start_matches([' ', '\t', '\n', '%']);
        let (name, rest) = declaration.split_at(declaration.find([' ', '\t', '\n', '=', '"', '\''])?);
        let rest = rest.trim_start_matches([' ', '\t', '\n', '=']);
        if rest.starts_with("system") || rest.starts_with("public") {
            return None;
        }

        let value = rest.strip_prefix(['"', '\'']).unwrap_or(rest);
        let quote = &rest[..rest.len() - value.len()];
        let start = text.len() - value.len();
        let length = value.find(&format!("{quote}>")).unwrap_or(value.len());
        Some((name, start..start + length))
    })
}

fn is_secret_entity(name: &str) -> bool {
    ["pass", "pw", "key", "secret", "token"].iter().any(|part| name.contains(part))
        || name.split(['_', '-', '.']).any(is_like_a_secret_key)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn credentials_are_starred_out() {
        assert_eq!(hide_secrets(r#"<P name="password">hunter2</P>"#), r#"<P name="password">*******</P>"#);
        assert_eq!(hide_secrets("redis://me:p@ss@host:1/0"), "redis://me:****@host:1/0");
        assert_eq!(hide_secrets("password = 'x'"), "password =****");
    }

    #[test]
    fn a_credential_is_found_behind_a_typo() {
        for line in [
            "passwd = 'hunter2'",
            "tokn = \"hunter2\"",
            "db_pasword=hunter2",
            "token \"hunter2\"",
            "password: hunter2",
            "PG:host=h pwd=hunter2",
            "<Parameter name='passwrod'>hunter2</Parameter>",
            "<!ENTITY dbpass \"hunter2\">",
            "<!ENTITY password 'hunter2>",
            "<!ENTITY db_pw hunter2>",
        ] {
            let hidden = hide_secrets(line);
            assert!(!hidden.contains("unter") && hidden.len() == line.len(), "{hidden}");
        }
    }

    #[test]
    fn what_is_no_credential_stays() {
        for line in [
            "http://host:80/a",
            "host=h passfile=/a sslkey=/b dbname=pass user=me",
            "<Filter>[taken] = 1 and [kind] = 'pass'</Filter>",
            "<!ENTITY water \"#00f\">",
        ] {
            assert_eq!(hide_secrets(line), line);
        }
    }

    #[test]
    fn all_values_of_a_line_can_be_hidden_while_its_keys_stay() {
        assert_eq!(hide_values(r#"db = { user = 'é', x = "a\",b" }"#), r#"db = { user = '*', x = "*****" }"#);
        assert_eq!(hide_values("word hunter2"), "word *******");
        assert_eq!(hide_values("[maps.world"), "[maps.world");
    }
}
