//! The names of feature types and their properties in XML. Each map has a namespace.

use crate::catalog::{Catalog, CollectionEntry};
use crate::features::Collection;
use crate::http::HttpError;
use crate::http::request::url_encoded;
use crate::service::xml_name::{distinct_element_names, element_name};

/// The prefixes that the documents use themselves.
const RESERVED_PREFIXES: [&str; 7] = ["wfs", "gml", "ows", "fes", "xlink", "xsi", "xsd"];

pub struct TypeName {
    pub prefix: String,
    pub local: String,
    pub namespace: String,
}

impl TypeName {
    pub fn of(entry: &CollectionEntry) -> Self {
        let name = element_name(&entry.map.name);
        let is_reserved = RESERVED_PREFIXES.contains(&name.as_str()) || name.to_ascii_lowercase().starts_with("xml");
        Self {
            prefix: if is_reserved { format!("_{name}") } else { name },
            local: element_name(&entry.layer().model.name),
            namespace: format!("urn:kachel:{}", url_encoded(&entry.map.name)),
        }
    }

    pub fn qualified(&self) -> String {
        format!("{}:{}", self.prefix, self.local)
    }
}

/// By its collection's id, its name in XML, or its layer's name if only one map has that.
pub fn find(catalog: &Catalog, name: &str) -> Result<CollectionEntry, HttpError> {
    let all = catalog.collections();
    let exact = all.iter().find(|entry| entry.id() == name || TypeName::of(entry).qualified() == name);

    // A client may have bound the namespace to a prefix of its own.
    let (prefix, local) = name.split_once(':').unwrap_or(("", name));
    let alike: Vec<_> =
        all.iter().filter(|entry| TypeName::of(entry).local == local && catalog.find(prefix).is_none()).collect();
    let found = exact.or(alike.first().copied().filter(|_| alike.len() == 1));
    found.cloned().ok_or_else(|| HttpError::invalid("TYPENAMES", format!("names \"{name}\", which is no feature type")))
}

/// The elements of a collection's visible fields, and last that of its geometry.
pub fn element_names(collection: &Collection<'_>) -> Vec<String> {
    let fields = collection.context.visible.iter().map(|&field| collection.layout.fields[field].name.as_str());
    distinct_element_names(fields.chain([collection.layout.geometry_name.as_str()]))
}

/// The column that a client means by a path such as `world:places/world:name`.
pub fn column_named<'c>(collection: &Collection<'c>, path: &'c str) -> &'c str {
    let columns = collection.context.visible.iter().map(|&field| collection.layout.fields[field].name.as_str());
    let mut columns = columns.chain([collection.layout.geometry_name.as_str()]).zip(element_names(collection));

    let step = path.rsplit('/').next().unwrap_or(path);
    let local = step.rsplit(':').next().unwrap_or(step);
    columns.find(|(column, element)| *column == path || element == local).map_or(local, |(column, _)| column)
}
