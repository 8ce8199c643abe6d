//! The HTML form of the API's documents and tables. All text is escaped.

use serde_json::Value as Json;

use super::Call;
use crate::file::xml::escape_html;
use crate::record::Cell;

const STYLE: &str = "body { margin: 20px; color: #22303a; font: 14px/1.45 system-ui, sans-serif; }
a { color: #1f6f8f; } h1 { font-size: 20px; } table { border-collapse: collapse; margin-bottom: 10px; }
th, td { padding: 3px 12px 3px 0; border-top: 1px solid #dde4e9; text-align: left; vertical-align: top; }
th { color: #62727e; font-weight: normal; }
.rows td { max-width: 340px; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }";

pub fn anchor(url: &str, text: &str) -> String {
    format!("<a href=\"{}\">{}</a>", escape_html(url), escape_html(text))
}

pub(super) fn start(call: &Call, title: &str) -> String {
    let home = anchor(&format!("{}?f=html", call.root), &call.catalog.config.server.title);
    let collections = anchor(&format!("{}/collections?f=html", call.root), "Collections");
    let title = escape_html(title);
    format!(
        "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><title>{title}</title><style>{STYLE}</style>\n\
         <nav>{home} / {collections}</nav><h1>{title}</h1>\n"
    )
}

/// Objects are tables, and links can be followed.
pub(super) fn document(call: &Call, json: &Json) -> String {
    start(call, json["title"].as_str().unwrap_or("OGC API")) + &value(json)
}

fn value(json: &Json) -> String {
    match json {
        Json::Object(_) if let Some(url) = json["href"].as_str() => {
            anchor(url, json["title"].as_str().unwrap_or(url)) + "<br>"
        }
        Json::Object(members) => {
            let rows = members
                .iter()
                .map(|(name, member)| format!("<tr><th>{}</th><td>{}</td></tr>\n", escape_html(name), value(member)));
            format!("<table>{}</table>", rows.collect::<String>())
        }
        Json::Array(items) => {
            let separator = if items.iter().any(Json::is_object) { "" } else { ", " };
            items.iter().map(value).collect::<Vec<_>>().join(separator)
        }
        Json::String(text) => escape_html(text),
        other => other.to_string(),
    }
}

pub fn table_start<'n>(names: impl Iterator<Item = &'n str>) -> String {
    format!(
        "<table class=\"rows\"><tr>{}</tr>\n",
        names.map(|name| format!("<th>{}</th>", escape_html(name))).collect::<String>()
    )
}

/// `first` is HTML.
pub fn table_row(first: Option<String>, cells: impl Iterator<Item = Cell>) -> String {
    let cells = first.into_iter().chain(cells.map(escape_html));
    format!("<tr>{}</tr>\n", cells.map(|cell| format!("<td>{cell}</td>")).collect::<String>())
}

pub fn table_end(links: &[Json]) -> String {
    format!("</table>\n<p>{}</p>\n", links.iter().map(value).collect::<String>())
}
