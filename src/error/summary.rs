//! Many errors or warnings, made short: those that differ only in a name or a place are shown as one.

use foldhash::{HashMap, HashSet};

use super::Error;

const MAX_LISTED_NAMES: usize = 100;
const MAX_LISTED_PLACES: usize = 8;
/// A list is wrapped at this many characters.
const LINE_WIDTH: usize = 116;

/// One text for each problem that is shown in full, in the order of their kinds' first appearance.
///
/// Of each kind, the first `shown_in_full` are shown. The last of them ends with a list of the rest.
pub fn summarize(problems: &[Error], shown_in_full: usize) -> Vec<String> {
    let mut texts = Vec::new();
    for group in groups(problems) {
        let (shown, rest) = group.split_at(shown_in_full.clamp(1, group.len()));
        texts.extend(shown.iter().map(ToString::to_string));

        if let Some(last) = texts.last_mut().filter(|_| !rest.is_empty()) {
            last.push('\n');
            last.push_str(&describe_rest(group[0], rest));
        }
    }
    texts
}

/// Such as `1 error` and `2 errors`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn groups(problems: &[Error]) -> Vec<Vec<&Error>> {
    let mut groups: Vec<Vec<&Error>> = Vec::new();
    let mut positions = HashMap::default();

    for problem in problems {
        let wording: Vec<&str> = words(problem.message()).filter(|word| !is_name(word)).collect();
        let position = *positions.entry(wording).or_insert(groups.len());
        if position == groups.len() {
            groups.push(Vec::new());
        }
        groups[position].push(problem);
    }
    groups
}

/// Counts the `rest` of a group, and lists them: by name where they differ from its `first`, and otherwise by place.
fn describe_rest(first: &Error, rest: &[&Error]) -> String {
    let (repeated, different): (Vec<&Error>, Vec<&Error>) =
        rest.iter().partition(|problem| problem.message() == first.message());

    let mut items = distinct_names(first, &different);
    let mut is_cut = items.len() > MAX_LISTED_NAMES;
    items.truncate(MAX_LISTED_NAMES);

    let first_file = first.place().map(|(file, _)| file);
    let places = repeated.iter().take(MAX_LISTED_PLACES).filter_map(|problem| problem.place());
    items.extend(places.map(|(file, line)| {
        if Some(&file) == first_file.as_ref() { format!("line {line}") } else { format!("{file}:{line}") }
    }));
    items.dedup();

    is_cut |= repeated.len() > MAX_LISTED_PLACES;
    if is_cut {
        items.push("…".to_owned());
    }
    wrapped(format!("  and {} more like it", rest.len()), &items)
}

/// For each different message, the names that are not the same in all of them.
fn distinct_names(first: &Error, others: &[&Error]) -> Vec<String> {
    let first = names_in(first);
    let others: Vec<Vec<&str>> = others.iter().map(|problem| names_in(problem)).collect();
    let varies = |&index: &usize| others.iter().any(|names| names.get(index) != first.get(index));
    let varying: Vec<usize> = (0..first.len()).filter(varies).collect();

    let describe = |names: &Vec<&str>| {
        let varying_names: Vec<&str> = varying.iter().filter_map(|&index| names.get(index).copied()).collect();
        varying_names.join(" ")
    };
    let mut seen = HashSet::default();
    others.iter().map(describe).filter(|text| seen.insert(text.clone())).collect()
}

fn names_in(problem: &Error) -> Vec<&str> {
    words(problem.message()).filter(|word| is_name(word)).collect()
}

/// The words of a message, without the punctuation after them. Text in quotes is one word.
fn words(message: &str) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let words = message.split(move |character| {
        is_quoted ^= character == '"';
        character == ' ' && !is_quoted
    });
    words.map(|word| word.trim_end_matches([':', ',', ';']))
}

/// Whether a word varies among messages of one kind: a quoted name, an element, an SQL token, a file or a number.
fn is_name(word: &str) -> bool {
    word.starts_with(['<', '!']) || word.contains(['"', '.', '/']) || word.contains(|c: char| c.is_ascii_digit())
}

/// Appends the items to `text`, on as many lines as they need.
fn wrapped(mut text: String, items: &[String]) -> String {
    for (index, item) in items.iter().enumerate() {
        text.push(if index == 0 { ':' } else { ',' });

        let last_line = text.rsplit('\n').next().unwrap_or_default();
        let fits = last_line.chars().count() + item.chars().count() < LINE_WIDTH;
        text.push_str(if fits { " " } else { "\n    " });
        text.push_str(item);
    }
    text
}
