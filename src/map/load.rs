//! Loads a map: reads its stylesheet, opens the data, fonts and symbols that it names, and checks that they agree.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::fonts::FontFiles;
use super::sources::{Datasources, OpenedSource};
use super::symbols::Symbols;
use super::{Layer, Map};
use crate::crs::GLOBE;
use crate::error::{Error, Result};
use crate::file::sqlite_file;
use crate::geometry::Rect;
use crate::label::{FaceStack, Fonts};
use crate::source::{Schema, Source};
use crate::style::symbolizer::Symbolizer;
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

struct Loader<'a> {
    sheet: &'a Stylesheet,
    warnings: Vec<Error>,
    files: Vec<PathBuf>,
    data_files: Vec<PathBuf>,
    font_files: FontFiles,
    /// The sources of the layers that are not yet loaded, in their order.
    sources: std::vec::IntoIter<Result<OpenedSource>>,
    layer_count: usize,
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

            let map = read.and_then(|(sheet, (fonts, sources))| Self::open(sheet, fonts, sources));
            map.inspect_err(|_| cancelled.store(true, Relaxed))
        })
    }

    /// `fonts` and `sources` each wait for the thread that finds them.
    fn open(
        mut sheet: Stylesheet,
        fonts: impl FnOnce() -> Result<FontSearch>,
        sources: impl FnOnce() -> Result<Vec<Result<OpenedSource>>>,
    ) -> Result<Self> {
        let models = std::mem::take(&mut sheet.layers);
        let mut warnings = std::mem::take(&mut sheet.warnings);

        let mut symbol_warnings = Vec::new();
        let mut symbol_files = Vec::new();
        let symbols = Symbols::load(&sheet, &mut symbol_warnings, &mut symbol_files)?;

        let FontSearch { fonts, warning } = fonts()?;
        warnings.extend(warning);

        let files = sheet.files.iter().map(|(path, _)| path.to_owned()).collect();
        let font_files = FontFiles::new(fonts.clone());
        let mut loader = Loader {
            sheet: &sheet,
            warnings,
            files,
            data_files: Vec::new(),
            font_files,
            sources: Default::default(),
            layer_count: 0,
        };

        let stacks = loader.stacks(&fonts)?;
        loader.sources = sources()?.into_iter();
        let layers = loader.layers(models)?;
        let Loader { mut warnings, files, data_files, font_files, .. } = loader;
        warnings.append(&mut symbol_warnings);

        let data_files = distinct(data_files);
        let logs: Vec<_> = data_files.iter().filter_map(|it| sqlite_file::wal_of(it)).collect();
        // Cache keys are made from the files in this order.
        let files = distinct([files, data_files, symbol_files, logs].into_iter().flatten());
        Ok(Self { sheet, layers, stacks, font_files, symbols, warnings, files })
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
    fn stacks(&mut self, fonts: &Fonts) -> Result<Vec<FaceStack>> {
        let mut missing = Vec::new();
        self.sheet.face_lists.iter().map(|list| self.stack(list, fonts, &mut missing)).collect()
    }

    /// Like Mapnik, goes on without a font of a set as long as the set has another.
    /// `missing` are the faces that were already reported.
    fn stack<'l>(&mut self, list: &'l FaceList, fonts: &Fonts, missing: &mut Vec<&'l str>) -> Result<FaceStack> {
        let mut faces = Vec::new();
        let mut errors = Vec::new();
        for name in &list.faces {
            if !self.font_files.faces.contains_key(name.value.as_str()) {
                self.font_files.faces.insert(name.value.to_string(), fonts.face(&name.value)?);
            }
            match self.font_files.faces.get(name.value.as_str()).cloned().flatten() {
                Some(face) => faces.push(face),
                None if list.set_name.is_some() && missing.contains(&name.value.as_str()) => {}
                None => {
                    missing.push(&name.value);
                    let damaged = fonts.damaged().first().map(|path| format!("; {} is damaged", path.display()));
                    let error =
                        Error::new(format!("there is no font \"{}\"{}", name.value, damaged.unwrap_or_default()))
                            .help(fonts.help())
                            .suggest(&name.value, fonts.names());
                    errors.push(self.sheet.files.mark(error, name.span));
                }
            }
        }
        self.files.extend(faces.iter().filter_map(|face| face.path.clone()));

        let stack = FaceStack::new(faces).ok_or_else(|| match &list.set_name {
            Some(name) => {
                let error = Error::new(format!("none of the fonts in the FontSet \"{}\" was found", name.value));
                self.sheet.files.mark(error, name.span).help(fonts.help())
            }
            None => errors.swap_remove(0),
        })?;
        self.warnings.append(&mut errors);
        Ok(stack)
    }

    fn layers(&mut self, models: Vec<style::Layer>) -> Result<Vec<Layer>> {
        models.into_iter().map(|model| self.layer(model)).collect()
    }

    fn layer(&mut self, mut model: style::Layer) -> Result<Layer> {
        let mut children = std::mem::take(&mut model.children);
        let in_layer = |error: Error| error.context(format_args!("layer \"{}\"", model.name));
        model.crs.to(&self.sheet.crs).check().map_err(|error| self.sheet.files.mark(in_layer(error), model.span))?;

        let found = model.datasource.as_ref().and_then(|_| self.sources.next()).transpose().map_err(in_layer)?;
        let (source, schema) = found.map(|found| self.register(found)).unzip();
        match schema {
            Some(Err(error)) if error.is_transient() => {
                let warning = error.context("layers cannot be checked or drawn for now");
                if self.warnings.iter().all(|known| known.message() != warning.message()) {
                    self.warnings.push(warning);
                }
            }
            Some(Err(error)) if model.enabled => return Err(self.sheet.files.mark(in_layer(error), model.span)),
            Some(Err(error)) => self.warnings.push(self.sheet.files.mark(in_layer(error), model.span)),
            Some(Ok(schema)) => {
                self.check_columns(&model, &schema)?;
                self.check_crs(&model, &schema);
                self.check_kind(&model, source.as_deref().is_some_and(|source| source.as_raster().is_some()));
            }
            None if children.is_empty() => {
                self.warn(format!("the layer \"{}\" has no Datasource", model.name), "add one", &model)
            }
            None => {}
        }

        let mut layer = Layer::new(self.layer_count, model, source, self.sheet);
        self.layer_count += 1;

        for child in &mut children {
            child.scales = child.scales.intersection(layer.model.scales);
        }
        layer.children = self.layers(children)?;
        Ok(layer)
    }

    fn register(
        &mut self,
        OpenedSource { opened, schema, warnings }: OpenedSource,
    ) -> (Arc<dyn Source>, Result<Schema>) {
        self.warnings.extend(warnings);
        self.data_files.extend(opened.files);
        (opened.source, schema)
    }

    fn warn(&mut self, message: String, help: &str, layer: &style::Layer) {
        self.warnings.push(self.sheet.files.mark(Error::new(message).help(help), layer.span));
    }

    fn check_columns(&mut self, layer: &style::Layer, schema: &Schema) -> Result<()> {
        let rules = layer.styles.iter().flat_map(|&style| &self.sheet.styles[style].rules);
        let mut checked = vec![false; self.sheet.columns.len()];
        for &(slot, span) in rules.flat_map(|rule| &rule.columns).chain(&layer.group_by) {
            let name = &self.sheet.columns[slot.0 as usize];
            let names = || schema.columns.iter().map(|column| column.name.as_str());
            let was_checked = std::mem::replace(&mut checked[slot.0 as usize], true);
            if was_checked || schema.position(name).is_some() {
                continue;
            }

            let error = Error::new(format!("no column \"{name}\" in layer \"{}\"", layer.name))
                .help(format!("its columns are: {}", names().take(MAX_LISTED_COLUMNS).collect::<Vec<_>>().join(", ")))
                .suggest(name, names());
            if !schema.open_ended && layer.enabled {
                return Err(self.sheet.files.mark(error, span));
            }
            self.warnings.push(self.sheet.files.mark(error, span));
        }
        Ok(())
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
