//! Loads a map: reads its stylesheet, opens the data, fonts and symbols that it names, and checks that they agree.
//!
//! Loading goes on after an error, so that one attempt finds them all.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::fonts::FontFiles;
use super::sources::{Datasources, OpenedSource, Unopened};
use super::symbols::Symbols;
use super::{Layer, Map};
use crate::crs::GLOBE;
use crate::error::{Error, Report, Result};
use crate::file::sqlite_file;
use crate::geometry::Rect;
use crate::label::{FaceStack, Fonts};
use crate::source::{Opened, Schema};
use crate::style::symbolizer::Symbolizer;
use crate::style::xml::Text;
use crate::style::{self, FaceList, Stylesheet};
use crate::threads;

/// What a map is loaded with, beside its stylesheet.
#[derive(Clone, Default)]
pub struct Options {
    pub fonts: Fonts,
    /// Parameters for every PostGIS layer, in place of its own.
    pub database: BTreeMap<String, String>,
    /// Where the indexes of large shapefiles are kept. By default, in the user's cache folder.
    pub cache_folder: Option<PathBuf>,
    /// Whether some of its layers may be edited.
    pub is_editable: bool,
    /// The stylesheet only opens data whose CRS is not known yet, so a layer's `srs` is not held against it.
    pub is_probe: bool,
}

/// How many of a layer's columns an error lists.
const MAX_LISTED_COLUMNS: usize = 30;
/// Two CRSs that put a layer's centre further apart than this, in metres, are not the same one under two names.
const MAX_CRS_DISAGREEMENT: f64 = 1000.0;

/// The fonts that a style can name, and the error if its own `font-directory` cannot be read.
struct FontSearch {
    fonts: Fonts,
    warning: Option<Error>,
}

/// Whether a layer is drawn: it is not if it, or one that it is nested in, is switched off.
#[derive(Clone, Copy, PartialEq)]
enum Status {
    On,
    Off,
}

struct Loader<'a> {
    sheet: &'a Stylesheet,
    report: Report,
    files: Vec<PathBuf>,
    data_files: Vec<PathBuf>,
    font_files: FontFiles,
    /// The sources of the layers that are not yet loaded, in their order.
    sources: std::vec::IntoIter<Result<OpenedSource>>,
    layer_count: usize,
    is_probe: bool,
}

impl Map {
    pub fn load(path: &Path, options: &Options) -> Result<Self> {
        Self::read(path, None, options)
    }

    /// Reads the file at `path`; or `text`, if given, as though it were that file.
    pub fn read(path: &Path, text: Option<&str>, options: &Options) -> Result<Self> {
        let cancelled = &AtomicBool::new(false);

        // Fonts and data are found on threads of their own, while this one reads the rules and symbols.
        std::thread::scope(|scope| {
            let read = Stylesheet::read(path, text, |outline| {
                let datasources = Datasources::of(outline);
                let sources = threads::beside(scope, move || datasources.open(options, cancelled));

                let font_directory = outline.font_directory.clone();
                let fonts = threads::beside(scope, move || search_fonts(&options.fonts, font_directory.as_deref()));
                (fonts, sources)
            });

            let map = read.and_then(|(sheet, (fonts, sources))| Self::open(sheet, options, fonts, sources));
            map.inspect_err(|_| cancelled.store(true, Relaxed))
        })
    }

    /// `fonts` and `sources` each wait for the thread that finds them.
    fn open(
        mut sheet: Stylesheet,
        options: &Options,
        fonts: impl FnOnce() -> Result<FontSearch>,
        sources: impl FnOnce() -> Result<Vec<Result<OpenedSource>>>,
    ) -> Result<Self> {
        let models = std::mem::take(&mut sheet.layers);
        let mut report = std::mem::take(&mut sheet.report);

        let mut symbol_files = Vec::new();
        let symbols = Symbols::load(&sheet, &mut report, &mut symbol_files);

        let FontSearch { fonts, warning } = fonts()?;
        report.warnings.extend(warning);

        let files = sheet.files.iter().map(|(path, _)| path.to_owned()).collect();
        let font_files = FontFiles::new(fonts.clone());
        let mut loader = Loader {
            sheet: &sheet,
            report,
            files,
            data_files: Vec::new(),
            font_files,
            sources: Default::default(),
            layer_count: 0,
            is_probe: options.is_probe,
        };

        let stacks = loader.stacks(&fonts);
        loader.sources = sources()?.into_iter();
        let layers = loader.layers(models, Status::On);
        let Loader { report, files, data_files, font_files, .. } = loader;
        let warnings = report.finish()?;

        let data_files = distinct(data_files);
        let logs: Vec<_> = data_files.iter().filter_map(|it| sqlite_file::wal_of(it)).collect();
        // Cache keys are made from the files in this order.
        let files = distinct([files, data_files, symbol_files, logs].into_iter().flatten());
        Ok(Self { sheet, layers, stacks, font_files, symbols, warnings, files, made_from: None })
    }
}

fn search_fonts(given: &Fonts, font_directory: Option<&Path>) -> FontSearch {
    let mut fonts = given.clone();
    let warning = font_directory.and_then(|folder| fonts.add_folder(folder).err());
    FontSearch { fonts, warning }
}

fn distinct(files: impl IntoIterator<Item = PathBuf>) -> Vec<PathBuf> {
    let mut seen = foldhash::HashSet::default();
    files.into_iter().filter(|file| seen.insert(file.clone())).collect()
}

impl Loader<'_> {
    fn stacks(&mut self, fonts: &Fonts) -> Vec<Option<FaceStack>> {
        self.sheet.face_lists.iter().map(|list| self.stack(list, fonts)).collect()
    }

    /// Like Mapnik, goes on without a `face-name` that is missing, and without some of the fonts of a set.
    fn stack(&mut self, list: &FaceList, fonts: &Fonts) -> Option<FaceStack> {
        let mut faces = Vec::new();
        for name in &list.faces {
            let is_new = !self.font_files.faces.contains_key(name.value.as_str());
            if is_new {
                let face = self.report.recover(fonts.face(&name.value))?;
                self.font_files.faces.insert(name.value.to_string(), face);
            }

            match self.font_files.faces.get(name.value.as_str()).cloned().flatten() {
                Some(face) => faces.push(face),
                None if list.set_name.is_none() => self.report_missing_face_name(name, fonts),
                None if is_new => self.report.warnings.push(self.missing_font(name, fonts)),
                None => {}
            }
        }
        self.files.extend(faces.iter().filter_map(|face| face.path.clone()));

        if let Some(name) = list.set_name.as_ref().filter(|_| faces.is_empty()) {
            let error = Error::new(format!("none of the fonts in the FontSet \"{}\" was found", name.value));
            self.report.add(self.sheet.files.mark(error, name.span).help(fonts.help()));
        }
        FaceStack::new(faces)
    }

    /// While a font file is damaged, the face may be in that one. Tiles without its labels must not be cached.
    fn report_missing_face_name(&mut self, name: &Text, fonts: &Fonts) {
        let problem = self.missing_font(name, fonts);
        if fonts.damaged().is_empty() {
            self.report.warnings.push(problem.consequence("text in it is left out"));
        } else {
            self.report.add(problem);
        }
    }

    fn missing_font(&self, name: &Text, fonts: &Fonts) -> Error {
        let damaged = fonts.damaged().first().map(|path| format!("; {} is damaged", path.display()));
        let error = Error::new(format!("there is no font \"{}\"{}", name.value, damaged.unwrap_or_default()));
        self.sheet.files.mark(error.help(fonts.help()).suggest(&name.value, fonts.names()), name.span)
    }

    fn layers(&mut self, models: Vec<style::Layer>, parent: Status) -> Vec<Layer> {
        models.into_iter().map(|model| self.layer(model, parent)).collect()
    }

    fn layer(&mut self, mut model: style::Layer, parent: Status) -> Layer {
        let status = if model.enabled { parent } else { Status::Off };
        let mut children = std::mem::take(&mut model.children);

        let crs_error = model.crs_error.clone().or_else(|| model.crs.to(&self.sheet.crs).check().err());
        if let Some(error) = crs_error {
            self.report_unusable(error, &model, status);
        }

        let opened = self.source(&model, status);
        if opened.is_none() && children.is_empty() {
            self.warn(format!("the layer \"{}\" has no Datasource", model.name), "add one", &model);
        }

        let mut layer = Layer::new(self.layer_count, model, opened, self.sheet);
        self.layer_count += 1;

        for child in &mut children {
            child.scales = child.scales.intersection(layer.model.scales);
        }
        layer.children = self.layers(children, status);
        layer
    }

    /// Takes the layer's source from those that were opened, and checks the layer against it.
    fn source(&mut self, layer: &style::Layer, status: Status) -> Option<Opened> {
        let OpenedSource { opened, schema, warnings } =
            match layer.datasource.as_ref().and_then(|_| self.sources.next())? {
                Ok(found) => found,
                Err(error) => {
                    self.report_unusable(error.clone(), layer, status);
                    let source = Arc::new(Unopened(error));
                    return Some(Opened { source, files: Vec::new(), table: None, live_rows: None });
                }
            };
        self.report.warnings.extend(warnings);
        self.data_files.extend_from_slice(&opened.files);

        match schema {
            Ok(schema) => {
                self.check_columns(layer, &schema);
                if layer.crs_error.is_none() && !self.is_probe {
                    self.check_crs(layer, &schema);
                }
                self.check_kind(layer, opened.source.as_raster().is_some());
            }
            Err(error) if error.is_transient() && status == Status::On => {
                let warning = error.context("layers cannot be checked or drawn for now");
                if self.report.warnings.iter().all(|known| known.message() != warning.message()) {
                    self.report.warnings.push(warning);
                }
            }
            Err(error) => self.report_unusable(error, layer, status),
        }
        Some(opened)
    }

    /// A layer that cannot be drawn fails the map, unless it is switched off.
    fn report_unusable(&mut self, error: Error, layer: &style::Layer, status: Status) {
        let error = self.sheet.files.mark(error, layer.span);
        let name = &layer.name;
        match status {
            Status::On => self.report.add(error.context(format_args!("layer \"{name}\""))),
            Status::Off => self.report.warnings.push(error.context(format_args!("layer \"{name}\", which is off"))),
        }
    }

    fn warn(&mut self, message: String, help: &str, layer: &style::Layer) {
        self.report.warnings.push(self.sheet.files.mark(Error::new(message).help(help), layer.span));
    }

    /// Warns once of each column that the layer lacks. Every source gives null for it.
    fn check_columns(&mut self, layer: &style::Layer, schema: &Schema) {
        let rules = layer.styles.iter().flat_map(|&style| &self.sheet.styles[style].rules);
        let mut checked = vec![false; self.sheet.columns.len()];
        for &(slot, span) in rules.flat_map(|rule| &rule.columns).chain(&layer.group_by) {
            let name = &self.sheet.columns[slot.0 as usize];
            let names = || schema.columns.iter().map(|column| column.name.as_str());
            let was_checked = std::mem::replace(&mut checked[slot.0 as usize], true);
            if was_checked || schema.position(name).is_some() {
                continue;
            }

            let listed: Vec<&str> = names().take(MAX_LISTED_COLUMNS).collect();
            let warning = Error::new(format!("no column \"{name}\" in layer \"{}\"", layer.name))
                .consequence(if schema.open_ended { "it is null where it is missing" } else { "it is null" })
                .help(format!("its columns are: {}", listed.join(", ")))
                .suggest(name, names());
            self.report.warnings.push(self.sheet.files.mark(warning, span));
        }
    }

    /// Warns of symbolizers that cannot draw the layer's kind of data. Mapnik draws nothing, and does not say why.
    fn check_kind(&mut self, layer: &style::Layer, is_raster: bool) {
        let given = |name: &str| {
            layer.datasource.as_ref().and_then(|datasource| datasource.get(name)).map(|it| it.value.trim())
        };
        let has_values = match given("terrain") {
            Some(kind) => kind != "hillshade",
            None => given("band").is_some_and(|band| !["0", "-1", ""].contains(&band)),
        };

        let rules = layer.styles.iter().flat_map(|&style| &self.sheet.styles[style].rules);
        let complaint = rules.flat_map(|rule| &rule.symbolizers).find_map(|symbolizer| match symbolizer {
            Symbolizer::Raster(_) if !is_raster => {
                Some(("has features, which a RasterSymbolizer does not draw", "check its type"))
            }
            Symbolizer::Raster(paint) if has_values && paint.colorizer.is_none() => {
                Some(("has values, which have no colour", "give its RasterSymbolizer a RasterColorizer"))
            }
            Symbolizer::Raster(_) | Symbolizer::Debug(_) => None,
            _ => is_raster.then_some(("is a raster, which only a RasterSymbolizer draws", "check its styles")),
        });
        if let Some((complaint, help)) = complaint {
            self.warn(format!("layer \"{}\" {complaint}", layer.name), help, layer);
        }
    }

    /// A layer in the wrong CRS draws nothing, or a dot, and Mapnik does not say why.
    fn check_crs(&mut self, layer: &style::Layer, schema: &Schema) {
        let name = &layer.name;
        let extent = schema.extent;
        let assumed = layer.crs.definition();
        if extent.is_empty() || extent == Rect::EVERYTHING {
            return;
        }

        let disagrees = schema.crs.as_ref().filter(|stated| {
            let moved = stated.to(&layer.crs).point(extent.centre());
            moved.is_none_or(|moved| {
                (moved - extent.centre()).length() * layer.crs.metres_per_unit() > MAX_CRS_DISAGREEMENT
            })
        });

        if let Some(stated) = disagrees {
            let taken =
                if layer.crs_given { "its srs is" } else { "it has no srs, and so is taken to be in the map's" };
            let message =
                format!("the data of layer \"{name}\" says that it is in {}, but {taken} {assumed}", stated.name());
            self.warn(message, "give the <Layer> the srs of its data", layer);
        } else if layer.crs.is_geographic() && !GLOBE.grown(GLOBE.max * 3.0).covers(&extent) {
            let message = format!(
                "layer \"{name}\" is taken to be in degrees ({assumed}), but its data spans {:?}",
                extent.to_array()
            );
            self.warn(message, "give the <Layer> the srs of its data", layer);
        } else if !layer.crs_given
            && !layer.crs.is_geographic()
            && schema.crs.is_none()
            && GLOBE.covers(&extent)
            && extent.has_area()
        {
            let message = format!(
                "layer \"{name}\" has no srs, and so is taken to be in {assumed}, but its data looks like degrees"
            );
            self.warn(message, "if it is, give the <Layer> srs=\"epsg:4326\"", layer);
        }
    }
}
