//! The symbols of a map: those with a fixed name are read at load, the others when a feature first names them.

use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use moka::sync::Cache;

use crate::error::{Error, Result};
use crate::paint::{Drawing, Image, Pixel, Symbol};
use crate::style::expr::Row;
use crate::style::{Color, Stylesheet, SymbolFile, SymbolId};

/// How many symbols with names from the data are kept.
const KEPT: u64 = 4096;

static ELLIPSE: LazyLock<Arc<Symbol>> = LazyLock::new(|| Arc::new(Drawing::ellipse(10.0, 10.0).into()));
static ARROW: LazyLock<Arc<Symbol>> = LazyLock::new(|| Arc::new(Drawing::arrow().into()));
static SQUARE: LazyLock<Arc<Symbol>> =
    LazyLock::new(|| Arc::new(Image::new(4, 4, Pixel::from_color(Color::BLACK)).into()));

pub struct Symbols {
    fixed: Vec<Option<Arc<Symbol>>>,
    named: Cache<(SymbolId, String), Option<Arc<Symbol>>>,
}

impl Symbols {
    pub(super) fn load(sheet: &Stylesheet, warnings: &mut Vec<Error>, files: &mut Vec<PathBuf>) -> Result<Self> {
        let mut fixed = Vec::new();
        for file in &sheet.symbols {
            let name = file.name(&Row::EMPTY);
            if !file.is_fixed() {
                files.extend(file.candidates());
                fixed.push(None);
                continue;
            }
            let (symbol, left_out) = read(file, &name).map_err(|error| sheet.files.mark(error, file.span))?;
            if !left_out.is_empty() {
                let message =
                    format!("{name}: as in Mapnik, these SVG elements are not drawn: {}", left_out.join(", "));
                warnings.push(sheet.files.mark(Error::new(message), file.span));
            }
            files.extend((!name.contains("://")).then(|| file.locate(&name)));
            fixed.push(Some(symbol));
        }
        Ok(Self { fixed, named: Cache::new(KEPT) })
    }

    /// As in Mapnik, a feature that names a symbol that is not there is drawn without it. The log says so once.
    pub fn get(&self, sheet: &Stylesheet, id: SymbolId, row: &Row<'_>) -> Option<Arc<Symbol>> {
        self.fixed[id.0].clone().or_else(|| {
            let file = &sheet.symbols[id.0];
            let name = Some(file.name(row)).filter(|name| !name.is_empty())?;
            self.named.get_with((id, name.clone()), || {
                let read = read(file, &name)
                    .inspect_err(|error| tracing::warn!("a feature names a symbol that is left out: {error}"));
                read.ok().map(|(symbol, _)| symbol)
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

fn read(file: &SymbolFile, name: &str) -> Result<(Arc<Symbol>, Vec<&'static str>)> {
    let built_in = match name {
        "shape://ellipse" => &ELLIPSE,
        "shape://arrow" => &ARROW,
        "image://square" => &SQUARE,
        _ => return Symbol::read(&file.locate(name)).map(|(symbol, left_out)| (Arc::new(symbol), left_out)),
    };
    Ok((Arc::clone(built_in), Vec::new()))
}
