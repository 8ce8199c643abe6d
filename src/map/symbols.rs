//! The symbols of a map: those with a fixed name are read and checked at load, the others when a feature first names them.

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use moka::sync::Cache;

use crate::error::{Error, Result};
use crate::paint::{Drawing, Image, Pixel, Symbol};
use crate::style::expr::Row;
use crate::style::{Color, Stylesheet, SymbolFile, SymbolId};
use crate::{text_file, threads};

/// How many symbols with names from the data are kept.
const KEPT: u64 = 4096;
const MAX_FILE_SIZE: u64 = 64 << 20;

static ELLIPSE: LazyLock<Arc<Symbol>> = LazyLock::new(|| Arc::new(Drawing::ellipse(10.0, 10.0).into()));
static ARROW: LazyLock<Arc<Symbol>> = LazyLock::new(|| Arc::new(Drawing::arrow().into()));
static SQUARE: LazyLock<Arc<Symbol>> =
    LazyLock::new(|| Arc::new(Image::new(4, 4, Pixel::from_color(Color::BLACK)).into()));

/// It is decoded when it is first drawn: most tiles need few of a style's symbols.
type Deferred = LazyLock<Option<Arc<Symbol>>, Box<dyn FnOnce() -> Option<Arc<Symbol>> + Send>>;

struct Checked {
    symbol: Deferred,
    /// `None` for a built-in one.
    path: Option<PathBuf>,
    /// The names of the SVG features in it that are not drawn.
    left_out: Vec<&'static str>,
}

pub struct Symbols {
    fixed: Vec<Option<Deferred>>,
    named: Cache<(SymbolId, String), Option<Arc<Symbol>>>,
}

impl Symbols {
    pub(super) fn load(sheet: &Stylesheet, warnings: &mut Vec<Error>, files: &mut Vec<PathBuf>) -> Result<Self> {
        let check_all = |symbols: &[SymbolFile]| -> Vec<_> {
            symbols.iter().map(|file| file.is_fixed().then(|| check(file, &file.name(&Row::EMPTY)))).collect()
        };
        let (first, second) = sheet.symbols.split_at(sheet.symbols.len() / 2);
        let (first, second) = std::thread::scope(|scope| {
            let first = threads::beside(scope, || check_all(first));
            let second = check_all(second);
            first().map(|first| (first, second))
        })?;
        let (mut fixed, mut folders) = (Vec::new(), Vec::new());
        for (file, checked) in sheet.symbols.iter().zip(first.into_iter().chain(second)) {
            let Some(checked) = checked.transpose().map_err(|error| sheet.files.mark(error, file.span))? else {
                let folder = file.first_folder();
                if !folders.contains(&folder) {
                    files.extend(symbols_in(&folder));
                    folders.push(folder);
                }
                fixed.push(None);
                continue;
            };
            if !checked.left_out.is_empty() {
                let (name, left_out) = (file.name(&Row::EMPTY), checked.left_out.join(", "));
                let warning = Error::new(format!("{name}: as in Mapnik, these SVG elements are not drawn: {left_out}"));
                warnings.push(sheet.files.mark(warning, file.span));
            }
            files.extend(checked.path);
            fixed.push(Some(checked.symbol));
        }
        Ok(Self { fixed, named: Cache::new(KEPT) })
    }

    /// As in Mapnik, a feature that names a symbol that is not there is drawn without it. The log says so once.
    pub fn get(&self, sheet: &Stylesheet, id: SymbolId, row: &Row<'_>) -> Option<Arc<Symbol>> {
        self.fixed[id.0].as_deref().cloned().flatten().or_else(|| {
            let file = &sheet.symbols[id.0];
            let name = Some(file.name(row)).filter(|name| !name.is_empty())?;
            self.named.get_with((id, name.clone()), || {
                let read = check(file, &name)
                    .inspect_err(|error| tracing::warn!("a feature names a symbol that is left out: {error}"));
                read.ok().and_then(|checked| (*checked.symbol).clone())
            })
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

fn check(file: &SymbolFile, name: &str) -> Result<Checked> {
    let built_in = match name {
        "shape://ellipse" => &ELLIPSE,
        "shape://arrow" => &ARROW,
        "image://square" => &SQUARE,
        _ => {
            let path = file.locate(name);
            let bytes = text_file::read_bytes(&path, MAX_FILE_SIZE)?;
            let left_out = Symbol::check(&bytes).map_err(|cause| Error::file(&path, cause))?;
            let symbol: Deferred = LazyLock::new(Box::new(move || Symbol::decode(&bytes).ok().map(Arc::new)));
            return Ok(Checked { symbol, path: Some(path), left_out });
        }
    };
    Ok(Checked { symbol: LazyLock::new(Box::new(|| Some(Arc::clone(built_in)))), path: None, left_out: Vec::new() })
}

/// The files that a name from the data is likely to mean.
fn symbols_in(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_symbol = |extension: &std::ffi::OsStr| {
        ["svg", "png", "jpg", "jpeg", "webp", "tif", "tiff"].iter().any(|known| extension.eq_ignore_ascii_case(known))
    };
    let mut files: Vec<PathBuf> = entries.filter(|path| path.extension().is_some_and(is_symbol)).collect();
    files.sort_unstable_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
    files
}
