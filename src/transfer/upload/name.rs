//! Names for a map and its layers that are safe in a path, a URL and SQL, whatever the upload calls them.

use crate::style::accents;

/// Leaves room for a number and SQLite's suffixes within the 255 bytes of a file's name.
const MAX_BYTES: usize = 100;
const MAX_VARIANTS: u32 = 100_000;
const FALLBACK: &str = "upload";
/// How the names of a GeoPackage's own tables start.
const RESERVED_TABLE_PREFIXES: [&str; 4] = ["gpkg", "sqlite_", "rtree_", "ogr_empty_table"];

/// From a file's name with no folders and no extension. `.shp.zip` counts as one.
pub fn of_file(path: &str) -> String {
    let file = path.rsplit(['/', '\\']).next().unwrap_or(path);
    let stem = file.rsplit_once('.').map_or(file, |(stem, _)| stem);
    safe(stem.strip_suffix(".shp").unwrap_or(stem))
}

/// Letters, digits, `-` and `_`, with a letter or a digit first.
fn safe(given: &str) -> String {
    let given = accents::composed(given);
    let words = given.split(|it: char| !it.is_alphanumeric() && it != '-' && it != '_');
    let joined = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");

    let name = joined.trim_start_matches(['-', '_']);
    if name.is_empty() { FALLBACK.to_owned() } else { name[..name.floor_char_boundary(MAX_BYTES)].to_owned() }
}

/// `name`, `name-2`, `name-3` and so on.
pub fn variants(name: &str) -> impl Iterator<Item = String> {
    std::iter::once(name.to_owned()).chain((2..MAX_VARIANTS).map(move |number| format!("{name}-{number}")))
}

/// Hands out the names of one file's layers, which differ in more than their letter case.
#[derive(Default)]
pub struct LayerNames(foldhash::HashSet<String>);

impl LayerNames {
    pub fn add(&mut self, wanted: &str) -> String {
        let mut name = safe(wanted);
        if RESERVED_TABLE_PREFIXES.iter().any(|prefix| name.to_lowercase().starts_with(prefix)) {
            name.insert_str(0, "layer_");
        }
        let free = variants(&name).find(|variant| self.0.insert(variant.to_lowercase()));
        free.unwrap_or(name)
    }
}
