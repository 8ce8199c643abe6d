//! The symbols of a map: those with a fixed name are checked at load, the others read when a feature first names them.

use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, LazyLock};

use moka::sync::Cache;

use crate::error::{Error, Result};
use crate::file::text_file;
use crate::paint::{Drawing, Image, Pixel, Symbol};
use crate::style::expr::Row;
use crate::style::value::Value;
use crate::style::{Color, Stylesheet, SymbolFile, SymbolId};

/// How many symbols with names from the data are kept.
const MAX_CACHED_SYMBOLS: u64 = 4096;
const MAX_FILE_SIZE: u64 = 64 << 20;

static ELLIPSE: LazyLock<Arc<Symbol>> = LazyLock::new(|| Arc::new(Drawing::ellipse(10.0, 10.0).into()));
static ARROW: LazyLock<Arc<Symbol>> = LazyLock::new(|| Arc::new(Drawing::arrow().into()));
static SQUARE: LazyLock<Arc<Symbol>> =
    LazyLock::new(|| Arc::new(Image::new(4, 4, Pixel::from_color(Color::BLACK)).into()));

/// A symbol that was checked at load, and is decoded when it is first drawn.
/// Most tiles need few of a style's symbols.
type LazySymbol = LazyLock<Option<Arc<Symbol>>, Box<dyn FnOnce() -> Option<Arc<Symbol>> + Send>>;

pub struct Symbols {
    /// By [`SymbolId`]. `None` where the file's name comes from the data.
    fixed: Vec<Option<LazySymbol>>,
    data_driven: Cache<(SymbolId, String), Option<Arc<Symbol>>>,
}

impl Symbols {
    pub(super) fn load(sheet: &Stylesheet, warnings: &mut Vec<Error>, files: &mut Vec<PathBuf>) -> Result<Self> {
        let mut fixed = Vec::new();
        let mut folders = Vec::new();

        for file in &sheet.symbols {
            let name = file.name(&Row::EMPTY);
            if !file.is_fixed() {
                // The data may name any symbol in the folder, so the map depends on all of them.
                let searched = (file.first_folder(), folder_depth(sheet, file));
                if !folders.contains(&searched) {
                    files.extend(symbols_in(&searched.0, searched.1));
                    folders.push(searched);
                }
                fixed.push(None);
                continue;
            }

            let (symbol, left_out) = check(file, &name, files).map_err(|error| sheet.files.mark(error, file.span))?;
            if !left_out.is_empty() {
                let message =
                    format!("{name}: as in Mapnik, these SVG elements are not drawn: {}", left_out.join(", "));
                warnings.push(sheet.files.mark(Error::new(message), file.span));
            }
            fixed.push(Some(symbol));
        }
        Ok(Self { fixed, data_driven: Cache::new(MAX_CACHED_SYMBOLS) })
    }

    /// As in Mapnik, a feature that names a symbol that is not there is drawn without it. The log says so once.
    pub fn get(&self, sheet: &Stylesheet, id: SymbolId, row: &Row<'_>) -> Option<Arc<Symbol>> {
        if let Some(symbol) = self.fixed[id.0].as_deref().and_then(Option::as_ref) {
            return Some(symbol.clone());
        }

        let file = &sheet.symbols[id.0];
        let name = file.name(row);
        if name.is_empty() {
            return None;
        }
        self.data_driven.get_with((id, name.clone()), || {
            read(file, &name)
                .inspect_err(|error| tracing::warn!("a feature names a symbol that is left out: {error}"))
                .ok()
        })
    }

    pub fn ellipse(&self) -> &'static Arc<Symbol> {
        &ELLIPSE
    }

    pub fn arrow(&self) -> &'static Arc<Symbol> {
        &ARROW
    }

    /// What a `PointSymbolizer` draws when it names no file.
    pub fn square(&self) -> &'static Arc<Symbol> {
        &SQUARE
    }
}

fn built_in(name: &str) -> Option<&'static Arc<Symbol>> {
    match name {
        "shape://ellipse" => Some(&ELLIPSE),
        "shape://arrow" => Some(&ARROW),
        "image://square" => Some(&SQUARE),
        _ => None,
    }
}

fn read(file: &SymbolFile, name: &str) -> Result<Arc<Symbol>> {
    if let Some(symbol) = built_in(name) {
        return Ok(symbol.clone());
    }

    let path = file.locate(name);
    let bytes = text_file::read_bytes(&path, MAX_FILE_SIZE)?;
    Symbol::decode(&bytes).map(Arc::new).map_err(|cause| Error::file(&path, cause))
}

/// The symbol, and the names of the SVG features in it that are not drawn. Its file is added to `files`.
fn check(file: &SymbolFile, name: &str, files: &mut Vec<PathBuf>) -> Result<(LazySymbol, Vec<&'static str>)> {
    if let Some(symbol) = built_in(name) {
        return Ok((LazyLock::new(Box::new(|| Some(symbol.clone()))), Vec::new()));
    }

    let path = file.locate(name);
    let bytes = text_file::read_bytes(&path, MAX_FILE_SIZE)?;
    let left_out = Symbol::check(&bytes).map_err(|cause| Error::file(&path, cause))?;
    files.push(path);
    Ok((LazyLock::new(Box::new(move || Symbol::decode(&bytes).ok().map(Arc::new))), left_out))
}

/// How many folders below its first folder a symbol's path leads: 1 for `icons/[kind]/[name].svg`.
fn folder_depth(sheet: &Stylesheet, file: &SymbolFile) -> usize {
    let values = vec![Value::text("x"); sheet.columns.len()];
    let positions: Vec<u32> = (0..values.len() as u32).collect();
    let example = file.locate(&file.name(&Row { values: &values, positions: &positions, ..Row::EMPTY }));

    let length = |path: &Path| path.components().filter(|part| *part != Component::CurDir).count();
    length(&example).saturating_sub(length(&file.first_folder()) + 1)
}

/// The files that a name from the data is likely to mean: those in a folder, and down to `depth` folders below it.
fn symbols_in(folder: &Path, depth: usize) -> Vec<PathBuf> {
    let mut entries: Vec<PathBuf> =
        std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    entries.sort_unstable_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
    let is_symbol = |extension: &std::ffi::OsStr| {
        ["svg", "png", "jpg", "jpeg", "webp", "tif", "tiff"].iter().any(|known| extension.eq_ignore_ascii_case(known))
    };

    let mut files: Vec<PathBuf> =
        entries.iter().filter(|path| path.extension().is_some_and(is_symbol)).cloned().collect();
    if depth > 0 {
        files.extend(entries.iter().flat_map(|entry| symbols_in(entry, depth - 1)));
    }
    files
}
