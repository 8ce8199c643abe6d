//! A request in the body of a POST, as the parameters that a GET would have.

use roxmltree::Node;

use super::filter;
use super::gml::children;
use crate::file::xml::escape_html;
use crate::http::HttpError;
use crate::service::parameters::Parameters;

/// The body is XML, or a form.
pub fn parameters(body: &str) -> Result<Parameters, HttpError> {
    let body = body.trim_start_matches('\u{feff}').trim_start();
    if !body.starts_with('<') {
        return Ok(Parameters::parse(Some(body)));
    }

    let document = filter::parse(body).map_err(|error| HttpError { code: "OperationParsingFailed", ..error.into() })?;
    let root = document.root_element();
    let named = |name: &'static str| root.descendants().filter(move |node| node.tag_name().name() == name);
    let text = |node: Node<'_, '_>| node.text().unwrap_or("").trim().to_owned();
    if named("Query").count() > 1 || named("StoredQuery").next().is_some() {
        return Err(HttpError::parameter("OptionNotSupported", "Query", "must stand once, and not be a stored one"));
    }

    let mut pairs = vec![("REQUEST", root.tag_name().name().to_owned())];
    let attributes = [root].into_iter().chain(named("Query")).flat_map(|node| node.attributes());
    pairs.extend(attributes.filter(|it| it.namespace().is_none()).map(|it| (it.name(), it.value().to_owned())));

    let sort_key = |node| children(node).map(text).collect::<Vec<_>>().join(" ");
    let lists: [(&str, Vec<String>); 4] = [
        ("TYPENAMES", named("TypeName").map(text).collect()),
        ("ACCEPTVERSIONS", named("Version").map(text).collect()),
        (
            "PROPERTYNAME",
            named("Query").flat_map(children).filter(|it| it.tag_name().name() == "PropertyName").map(text).collect(),
        ),
        ("SORTBY", named("SortProperty").map(sort_key).collect()),
    ];
    pairs.extend(lists.into_iter().filter(|(_, items)| !items.is_empty()).map(|(name, items)| (name, items.join(","))));

    // Cut out of its document, the filter needs the prefixes that were declared there.
    pairs.extend(named("Filter").next().map(|filter| {
        let declare = |prefix: &str, uri: &str| format!(" xmlns:{prefix}=\"{}\"", escape_html(uri));
        let declarations: String = filter.namespaces().filter_map(|it| Some(declare(it.name()?, it.uri()))).collect();
        ("FILTER", format!("<all{declarations}>{}</all>", &body[filter.range()]))
    }));
    Ok(pairs.into_iter().collect())
}
