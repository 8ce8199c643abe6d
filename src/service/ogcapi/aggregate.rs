//! `aggregate`: counts, sums and the like, by group.

use serde_json::{Value as Json, json};

use super::query::{blame, parse_cql2, read_crs};
use super::{CSV, Format, HTML, Target, html};
use crate::features::{Aggregation, write};
use crate::service::streaming::{Failure, Stream};

pub(super) fn answer(target: &Target<'_>, stream: &mut Stream) -> Result<(), Failure> {
    let Target { call, collection, .. } = target;
    let parameters = &call.parameters;
    let query = target.query(&["group-by", "compute", "having"], u64::MAX)?;

    let group_by = parameters.get("group-by").unwrap_or("");
    let compute = parameters.get("compute").unwrap_or("count");
    let mut aggregation = Aggregation::new(collection, group_by, compute, &read_crs(parameters, "crs")?.crs)?;
    if let Some(text) = parameters.get("having") {
        let syntax = if text.starts_with('{') { parse_cql2(parameters, text) } else { crate::cql2::parse_text(text) };
        blame("having", syntax.and_then(|syntax| aggregation.set_having(collection, &syntax)))?;
    }
    blame("sortby", aggregation.set_order(collection, parameters.get("sortby").unwrap_or("")))?;

    let groups = aggregation.run(collection, &query, call.catalog.config.features.max_groups.0 as usize)?;
    let names = &aggregation.names;
    match call.format {
        Format::Json => stream.write(format!(r#"{{"numberMatched":{},"groups":["#, groups.len())),
        Format::Csv => {
            stream.set_media_type(CSV);
            write::csv_header(names.iter().cloned(), &mut stream.buffer);
        }
        Format::Html => {
            stream.set_media_type(HTML);
            stream.write(html::start(call, &target.entry.id()) + &html::table_start(names.iter().map(String::as_str)));
        }
    }

    for (index, group) in groups.into_iter().skip(query.offset as usize).take(query.limit as usize).enumerate() {
        let cells = group.into_iter().take(names.len());
        match call.format {
            Format::Json => {
                let member = |(at, cell): (usize, crate::record::Cell)| {
                    (names[at].clone(), cell.to_json(Some(aggregation.kind(at))))
                };
                let object: serde_json::Map<String, Json> = cells.enumerate().map(member).collect();
                stream.write(format!("{}{}", if index > 0 { "," } else { "" }, json!(object)));
            }
            Format::Csv => write::csv_row(cells, &mut stream.buffer),
            Format::Html => stream.write(html::table_row(None, cells)),
        }
        stream.flush()?;
    }

    match call.format {
        Format::Json => stream.write("]}"),
        Format::Csv => {}
        Format::Html => stream.write(html::table_end(&[])),
    }
    Ok(())
}
