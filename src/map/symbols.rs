//! The symbols of a map: those with a fixed name are checked at load, the others read when a feature first names them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, LazyLock};

use moka::sync::Cache;

use crate::error::{Error, Report};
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

/// Stands for each column in the path of a symbol. No path has it.
const WILDCARD: &str = "\0";

/// A symbol that was checked at load, and is decoded when it is first drawn. `None` if it cannot be read.
/// Most tiles need few of a style's symbols.
type LazySymbol = LazyLock<Option<Arc<Symbol>>, Box<dyn FnOnce() -> Option<Arc<Symbol>> + Send>>;

pub struct Symbols {
    /// By [`SymbolId`]. `None` where the file's name comes from the data.
    fixed: Vec<Option<LazySymbol>>,
    data_driven: Cache<(SymbolId, String), Option<Arc<Symbol>>>,
}

impl Symbols {
    pub(super) fn load(sheet: &Stylesheet, report: &mut Report, files: &mut Vec<PathBuf>) -> Self {
        let mut fixed = Vec::new();
        let mut folders = Vec::new();
        let mut reported = BTreeSet::new();

        for (index, file) in sheet.symbols.iter().enumerate() {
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

            let name = file.name(&Row::EMPTY);
            if let Some(symbol) = built_in(&name) {
                fixed.push(Some(lazy(|| Some(symbol.clone()))));
                continue;
            }

            let path = file.locate(&name);
            let is_background = sheet.background_image.as_ref().is_some_and(|image| image.file.0 == index);
            let (symbol, warning) = match text_file::read_bytes(&path, MAX_FILE_SIZE) {
                Ok(bytes) => check(&path, bytes),
                // Mapnik refuses a style that names a missing file, unless that is its background.
                Err(error) if is_background && !path.exists() => (lazy(|| None), Some(error)),
                Err(error) => {
                    report.add(sheet.files.mark(error, file.span));
                    (lazy(|| None), None)
                }
            };

            let warning = warning.filter(|_| reported.insert(without_dots(&path)));
            report.warnings.extend(warning.map(|warning| sheet.files.mark(warning, file.span)));
            files.push(path);
            fixed.push(Some(symbol));
        }
        Self { fixed, data_driven: Cache::new(MAX_CACHED_SYMBOLS) }
    }

    /// Checks the files that a path with columns in it can mean. A server opens each only when a feature names it.
    pub fn check_data_driven(sheet: &Stylesheet) -> Vec<Error> {
        let (fixed, data_driven): (Vec<_>, Vec<_>) = sheet.symbols.iter().partition(|file| file.is_fixed());
        let mut checked: BTreeSet<PathBuf> =
            fixed.iter().map(|file| without_dots(&file.locate(&file.name(&Row::EMPTY)))).collect();
        let mut listings = BTreeMap::new();
        let mut warnings = Vec::new();

        for file in data_driven {
            let pattern = pattern_of(sheet, file);
            if !checked.insert(pattern.clone()) {
                continue;
            }

            let folder = file.first_folder();
            if !folder.is_dir() && !file.name(&Row::EMPTY).contains("://") {
                let warning = Error::file(&folder, "there is no such folder, so its symbols are left out");
                warnings.extend(checked.insert(folder).then(|| sheet.files.mark(warning, file.span)));
                continue;
            }

            let listing = listings.entry((folder, folder_depth(sheet, file)));
            for path in &*listing.or_insert_with_key(|(folder, depth)| symbols_in(folder, *depth)) {
                if matches(&pattern, path) && checked.insert(without_dots(path)) {
                    let bytes = text_file::read_bytes(path, MAX_FILE_SIZE);
                    let warning = bytes.map_or_else(Some, |bytes| check(path, bytes).1);
                    warnings.extend(warning.map(|warning| sheet.files.mark(warning, file.span)));
                }
            }
        }
        warnings
    }

    /// As in Mapnik, a feature whose symbol is missing or unreadable is drawn without it. The log says so once.
    pub fn get(&self, sheet: &Stylesheet, id: SymbolId, row: &Row<'_>) -> Option<Arc<Symbol>> {
        if let Some(symbol) = self.fixed[id.0].as_deref() {
            return symbol.clone();
        }

        let file = &sheet.symbols[id.0];
        let name = file.name(row);
        if name.is_empty() {
            return None;
        }
        self.data_driven.get_with((id, name.clone()), || read(file, &name))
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

fn lazy(decode: impl FnOnce() -> Option<Arc<Symbol>> + Send + 'static) -> LazySymbol {
    LazyLock::new(Box::new(decode))
}

/// Reads a symbol that a feature names, and logs what is wrong with it.
fn read(file: &SymbolFile, name: &str) -> Option<Arc<Symbol>> {
    if let Some(symbol) = built_in(name) {
        return Some(symbol.clone());
    }

    let path = file.locate(name);
    let bytes = text_file::read_bytes(&path, MAX_FILE_SIZE)
        .inspect_err(|error| tracing::warn!("a feature names a symbol that is left out: {error}"))
        .ok()?;

    let (symbol, warning) = check(&path, bytes);
    if let Some(warning) = warning {
        tracing::warn!("{warning}");
    }
    (*symbol).clone()
}

/// The symbol in a file, and a warning if all or a part of it is left out.
fn check(path: &Path, bytes: Vec<u8>) -> (LazySymbol, Option<Error>) {
    match Symbol::check(&bytes) {
        Ok(mistakes) => {
            let warning = (!mistakes.is_empty()).then(|| Error::file(path, mistakes.join("; ")));
            (lazy(move || Symbol::decode(&bytes).ok().map(Arc::new)), warning)
        }
        Err(cause) => (lazy(|| None), Some(Error::file(path, format_args!("the symbol is left out: {cause}")))),
    }
}

/// A symbol's path with [`WILDCARD`] for each column.
fn pattern_of(sheet: &Stylesheet, file: &SymbolFile) -> PathBuf {
    let values = vec![Value::text(WILDCARD); sheet.columns.len()];
    let positions: Vec<u32> = (0..values.len() as u32).collect();
    file.locate(&file.name(&Row { values: &values, positions: &positions, ..Row::EMPTY }))
}

/// Whether some values of the columns make a file's name out of the pattern's.
fn matches(pattern: &Path, path: &Path) -> bool {
    let [pattern, name] = [pattern, path].map(|path| path.file_name().unwrap_or_default().to_string_lossy());
    let Some((start, rest)) = pattern.split_once(WILDCARD) else { return pattern == name };
    let (middle, end) = rest.rsplit_once(WILDCARD).unwrap_or(("", rest));

    // Where the data gives the extension too, a TIFF in the folder is more likely a raster than a symbol.
    let is_tiff = || [".tif", ".tiff"].iter().any(|extension| name.to_lowercase().ends_with(extension));
    if end.is_empty() && is_tiff() {
        return false;
    }

    let between = name.strip_prefix(start).and_then(|name| name.strip_suffix(end));
    let mut pieces = middle.split(WILDCARD);
    between.and_then(|text| pieces.try_fold(text, |text, piece| Some(text.split_once(piece)?.1))).is_some()
}

/// How many folders below its first folder a symbol's path leads: 1 for `icons/[kind]/[name].svg`.
fn folder_depth(sheet: &Stylesheet, file: &SymbolFile) -> usize {
    let length = |path: &Path| without_dots(path).components().count();
    length(&pattern_of(sheet, file)).saturating_sub(length(&file.first_folder()) + 1)
}

/// Makes `./a.svg` and `a.svg` the same.
fn without_dots(path: &Path) -> PathBuf {
    path.components().filter(|part| *part != Component::CurDir).collect()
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
