//! The SQL that leaves out the rows that no active rule can draw.

use super::FIRST_ATTRIBUTE;
use super::client::literal;
use super::order::output_name;
use super::table::Layout;
use crate::source::Wanted;

/// On the outputs of a statement that selects `columns` as its attributes. `None` unless each is plain text.
pub fn condition(wanted: &Wanted, layout: &Layout, columns: &[String]) -> Option<String> {
    let mut tests = Vec::new();
    for (column, texts) in &wanted.0 {
        let field = layout.fields.iter().find(|field| field.name == *column)?;
        let name = output_name(FIRST_ATTRIBUTE + columns.iter().position(|name| name == column)?);
        if !field.kind.is_plain_text() {
            return None;
        }

        // One constant is quicker to parse and to plan than a list of hundreds.
        let elements: Vec<String> =
            texts.iter().map(|text| format!("\"{}\"", text.replace('\\', r"\\").replace('"', "\\\""))).collect();
        tests.push(format!("{} = ANY ({}::text[])", name, literal(&format!("{{{}}}", elements.join(",")))));
    }
    (!tests.is_empty()).then(|| format!("({})", tests.join(" OR ")))
}
