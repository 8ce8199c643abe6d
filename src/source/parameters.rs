//! The `<Parameter>` elements of one datasource, as a source reads them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::Encoding;

use super::Source;
use super::budget::Reservation;
use super::changes::LiveRows;
use super::geopackage;
use super::table::Table;
use crate::error::{Error, Result, hide_secrets};
use crate::file::legacy_text::Guess;
use crate::file::text_file;
use crate::style::xml::{Files, Text};
use crate::style::{Datasource, Literal, Parameter};

/// What CartoCSS projects put into every datasource, and Mapnik passes over.
const ALWAYS_ACCEPTED: &[&str] = &["id", "project", "srs", "name", "class", "geometry", "extent", "encoding", "base"];

/// The parameters that Mapnik ignores if their value is malformed.
const IGNORED_IF_MALFORMED: &[&str] = &[
    "extent",
    "row_limit",
    "strict",
    "band",
    "nodata",
    "nodata_tolerance",
    "layer_by_index",
    "srid",
    "max_size",
    "autodetect_key_field",
    "key_field_as_attribute",
    "estimate_extent",
    "extent_from_subquery",
    "use_spatial_index",
    "intersect_min_scale",
    "intersect_max_scale",
    "simplify_geometries",
    "simplify_snap_ratio",
    "simplify_dp_ratio",
    "simplify_dp_preserve",
    "simplify_clip_resolution",
    "use_overviews",
    "clip_rasters",
    "prescale_rasters",
];

pub struct Parameters<'a> {
    datasource: &'a Datasource,
    /// The stylesheet's text, and what its paths are relative to.
    sheet: &'a Files,
    folder: &'a Path,
    warnings: &'a mut Vec<Error>,
    known_names: Vec<&'static str>,
    files: Vec<PathBuf>,
    /// Values that count before the stylesheet's.
    overrides: Option<&'a BTreeMap<String, String>>,
    cache_folder: Option<&'a Path>,
    is_editable: bool,
    pub(super) table: Option<Arc<dyn Table>>,
    pub(super) live_rows: Option<Arc<LiveRows>>,
}

/// A source's text, and the file that it is from unless it is inline.
pub struct Content {
    pub text: String,
    path: Option<PathBuf>,
    _reservation: Reservation,
}

impl Content {
    /// Points an error at some bytes of the text.
    pub fn mark(&self, parameters: &Parameters<'_>, error: Error, range: std::ops::Range<usize>) -> Error {
        match (&self.path, parameters.datasource.get("inline")) {
            (Some(path), _) => error.at(path, &self.text, range),
            (None, Some(inline)) => parameters.sheet.mark(error, parameters.sheet.within(inline, range)),
            (None, None) => error,
        }
    }
}

/// 0 for a file that cannot be read or is too large to be, as reading it gives the better error.
pub fn file_size(path: &Path) -> usize {
    let size = std::fs::metadata(path).map_or(0, |metadata| metadata.len());
    if size > super::MAX_IN_MEMORY { 0 } else { size as usize }
}

impl<'a> Parameters<'a> {
    pub fn new(datasource: &'a Datasource, sheet: &'a Files, folder: &'a Path, warnings: &'a mut Vec<Error>) -> Self {
        Self {
            datasource,
            sheet,
            folder,
            warnings,
            known_names: ALWAYS_ACCEPTED.to_vec(),
            files: Vec::new(),
            overrides: None,
            cache_folder: None,
            is_editable: false,
            table: None,
            live_rows: None,
        }
    }

    /// Takes these in place of the stylesheet's, if the datasource is in PostGIS.
    pub fn with_database(self, settings: &'a BTreeMap<String, String>) -> Self {
        let is_postgis =
            self.datasource.get("type").is_some_and(|kind| ["postgis", "pgraster"].contains(&&*kind.value));
        Self { overrides: is_postgis.then_some(settings), ..self }
    }

    pub fn with_cache_folder(self, cache_folder: Option<&'a Path>) -> Self {
        Self { cache_folder, ..self }
    }

    /// Says whether the map has layers that may be edited.
    pub fn with_editing(self, is_editable: bool) -> Self {
        Self { is_editable, ..self }
    }

    /// Rolls back an edit of the `file` that a crash has cut short, as readers cannot.
    pub(super) fn recover_file(&mut self) -> Result<()> {
        match self.datasource.get("file").filter(|_| self.is_editable) {
            Some(file) => geopackage::recover(&self.locate(file.value.trim())),
            None => Ok(()),
        }
    }

    /// Where a source may keep what it has built from its data, if a folder was named for that.
    pub fn cache_folder(&self) -> Option<&'a Path> {
        self.cache_folder
    }

    /// An empty parameter counts as absent.
    pub fn text(&mut self, name: &'static str) -> Option<&'a str> {
        self.known_names.push(name);
        let overridden = self.overrides.and_then(|overrides| overrides.get(name)).map(String::as_str);
        overridden.or(self.datasource.get(name).map(|text| text.value.as_str())).filter(|value| !value.is_empty())
    }

    pub fn required(&mut self, name: &'static str) -> Result<&'a str> {
        self.text(name).ok_or_else(|| self.error(name, format!("the datasource needs the parameter \"{name}\"")))
    }

    pub fn get<T: Literal>(&mut self, name: &'static str) -> Result<Option<T>> {
        let Some(text) = self.text(name) else { return Ok(None) };
        if let Some(value) = T::parse(text) {
            return Ok(Some(value));
        }

        let error = self.error(name, format!("{name} cannot be \"{text}\"")).help(format!("expected {}", T::EXPECTED));
        if !IGNORED_IF_MALFORMED.contains(&name) {
            return Err(error);
        }
        self.warn(error.consequence("it is ignored"));
        Ok(None)
    }

    /// Accepts parameters that only tune how Mapnik gets the same features.
    pub fn accept(&mut self, names: &[&'static str]) {
        self.known_names.extend(names);
    }

    pub fn row_limit(&mut self) -> Result<usize> {
        Ok(self.get::<u32>("row_limit")?.filter(|&limit| limit > 0).map_or(usize::MAX, |limit| limit as usize))
    }

    pub fn encoding(&mut self) -> Result<Option<&'static Encoding>> {
        let Some(label) = self.text("encoding") else { return Ok(None) };
        let unknown = || self.error("encoding", format!("the encoding \"{label}\" is not known"));
        text_file::encoding(label).map(Some).ok_or_else(unknown)
    }

    /// Where `written` is, below the `base` parameter. It need not exist.
    pub fn locate(&mut self, written: &str) -> PathBuf {
        let base = self.text("base").map(|base| text_file::locate(self.folder, base));
        text_file::locate(base.as_deref().unwrap_or(self.folder), written)
    }

    /// The `file` parameter, as a file that exists.
    pub fn file(&mut self) -> Result<PathBuf> {
        let written = self.required("file")?;
        let path = self.locate(written);
        std::fs::metadata(&path).map_err(|cause| Error::file(&path, cause))?;
        self.depend_on(&path);
        Ok(path)
    }

    /// Opens the raster file that the parameter `name` gives, if there is one.
    pub fn open_raster(&mut self, name: &'static str) -> Result<Option<Arc<dyn Source>>> {
        let Some(file) = self.text(name).and(self.datasource.get(name)) else { return Ok(None) };
        let parameter = |name: &str, value: &str| Parameter {
            name: name.to_owned(),
            name_span: file.span,
            text: Text { value: value.into(), span: file.span },
        };
        let base = self.text("base").map(|base| parameter("base", base));
        let parameters = [parameter("type", "gdal"), parameter("file", &file.value)].into_iter().chain(base).collect();
        let datasource = Datasource { parameters, span: file.span };

        // Its warning of missing overviews is about drawing.
        let mut warnings = Vec::new();
        let opened =
            super::open(&mut Parameters::new(&datasource, self.sheet, self.folder, &mut warnings), |it, _| Ok(it))?;
        self.files.extend(opened.files);
        Ok(Some(opened.source))
    }

    /// The `inline` parameter, or else the text of the `file`.
    pub fn content(&mut self) -> Result<Content> {
        if let Some(inline) = self.text("inline") {
            self.accept(&["file"]);
            return Ok(Content { text: inline.to_owned(), path: None, _reservation: Reservation::default() });
        }
        let (path, encoding) = (self.file()?, self.encoding()?);
        let reservation = self.reserve_for_reading(file_size(&path))?;
        let (text, guess) = text_file::decode_or_guess(text_file::read_bytes(&path, super::MAX_IN_MEMORY)?, encoding);
        let content = Content { text, path: Some(path), _reservation: reservation };
        if let Some(guess) = guess {
            self.warn_of_guess(&content, guess);
        }
        Ok(content)
    }

    fn warn_of_guess(&mut self, content: &Content, guess: Guess) {
        let (warning, at) = match guess {
            Guess::CodePage(encoding) => {
                let warning = Error::new(format!("the file is not UTF-8, and is read as {}", encoding.name()));
                let at = content.text.find(|character: char| !character.is_ascii()).unwrap_or(0);
                (warning.help("name its encoding in an \"encoding\" parameter"), at)
            }
            Guess::StrayBytes(at) => {
                let warning = Error::new("some bytes of the file are not UTF-8, and are read as windows-1252");
                (warning.help("save all of it as UTF-8, or name its encoding in an \"encoding\" parameter"), at)
            }
        };
        self.warn(content.mark(self, warning, at..content.text.ceil_char_boundary(at + 1)));
    }

    /// The file as the stylesheet names it, for a message.
    pub fn data_name(&self) -> String {
        self.datasource.get("file").map_or("the inline data".to_owned(), |file| hide_secrets(&file.value).to_string())
    }

    /// Counts memory that is only needed while the data is read against the budget.
    pub fn reserve_for_reading(&self, bytes: usize) -> Result<Reservation> {
        let mut reservation = Reservation::default();
        reservation.ensure(bytes, &format!("reading {}", self.data_name()))?;
        Ok(reservation)
    }

    /// Names the table that answers queries for the source. The first offer counts.
    pub(super) fn offer_table(&mut self, table: Arc<dyn Table>) {
        self.table.get_or_insert(table);
    }

    /// Notes that the map changes when this file does.
    pub fn depend_on(&mut self, path: &Path) {
        self.files.push(path.to_owned());
    }

    /// Points an error at the parameter `name`, or at the datasource if it has none such.
    pub fn mark(&self, name: &str, error: Error) -> Error {
        self.sheet.mark(error, self.datasource.get(name).map_or(self.datasource.span, |text| text.span))
    }

    pub fn error(&self, name: &str, message: impl Into<String>) -> Error {
        self.mark(name, Error::new(message))
    }

    pub fn warn(&mut self, warning: Error) {
        self.warnings.push(self.mark("file", warning));
    }

    /// Warns of the parameters that were not asked for, and returns the files that were.
    pub(super) fn finish(&mut self) -> Vec<PathBuf> {
        for parameter in
            self.datasource.parameters.iter().filter(|given| !self.known_names.contains(&given.name.as_str()))
        {
            let warning = Error::new(format!("this datasource has no parameter \"{}\"; it is ignored", parameter.name));
            let warning = warning.suggest(&parameter.name, self.known_names.iter().copied());
            self.warnings.push(self.sheet.mark(warning, parameter.name_span));
        }
        std::mem::take(&mut self.files)
    }
}
