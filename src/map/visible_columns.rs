//! Which columns of each layer clients may see. Every protocol that gives out attributes or ids asks here.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::{Layer, Map};
use crate::error::Result;
use crate::source::Column;

/// By default, everything is visible.
#[derive(Default)]
pub struct VisibleColumns {
    /// By the number of the layer. A layer with no entry shows all its columns.
    allowed: HashMap<usize, Vec<String>>,
}

impl VisibleColumns {
    /// `by_name` is the setting `columns`. An entry holds for every layer of its name, and for the layers nested in
    /// those that have no entry of their own.
    pub fn new(map: &Map, by_name: &BTreeMap<String, Vec<String>>) -> Self {
        let mut allowed: HashMap<usize, Vec<String>> = HashMap::default();

        // A layer comes before those nested in it, so their own entries replace the inherited one.
        for layer in map.all_layers() {
            let Some(names) = by_name.get(&layer.model.name) else { continue };
            allowed.extend(layer.with_descendants().into_iter().map(|member| (member.number, names.clone())));
        }
        Self { allowed }
    }

    pub fn contains(&self, layer: &Layer, column: &str) -> bool {
        self.allowed.get(&layer.number).is_none_or(|names| names.iter().any(|name| name == column))
    }

    /// In the order of the layer's data.
    pub fn of(&self, layer: &Layer) -> Result<Vec<Column>> {
        let mut columns = layer.columns()?;
        columns.retain(|column| self.contains(layer, &column.name));
        Ok(columns)
    }

    /// Whether clients may see the ids of a layer's features. An id is often the value of a column, so a restricted
    /// layer keeps its ids only if they are known to tell nothing that is hidden.
    pub fn shows_ids(&self, layer: &Layer) -> Result<bool> {
        if !self.allowed.contains_key(&layer.number) {
            return Ok(true);
        }

        let parameter = |name| Some(layer.model.datasource.as_ref()?.get(name)?.value.as_str());
        match (parameter("type"), parameter("key_field")) {
            // These number their rows.
            (Some("shape" | "csv"), _) => Ok(true),
            (Some("postgis" | "sqlite"), Some(key)) => Ok(self.of(layer)?.iter().any(|column| column.name == key)),
            _ => Ok(false),
        }
    }
}

impl Layer {
    /// The layer, and all below it, even those that are switched off.
    pub fn with_descendants(&self) -> Vec<&Self> {
        std::iter::once(self).chain(self.children.iter().flat_map(Self::with_descendants)).collect()
    }
}
