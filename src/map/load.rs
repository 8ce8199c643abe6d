//! Opening all that a stylesheet names, and checking the one against the other.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::fonts::FontFiles;
use super::sources::{Found, Wanted};
use super::symbols::Symbols;
use super::{Layer, Map};
use crate::crs::GLOBE;
use crate::error::{Error, Kind, Result};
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
}

struct Loader<'a> {
    sheet: &'a Stylesheet,
    warnings: Vec<Error>,
    files: Vec<PathBuf>,
    data_files: Vec<PathBuf>,
    font_files: FontFiles,
    /// For the layers that are yet to come.
    sources: std::vec::IntoIter<Result<Found>>,
    count: usize,
}

impl Map {
    pub fn load(path: &Path, options: &Options) -> Result<Self> {
        Self::read(path, None, options)
    }

    /// Reads the file at `path`; or `text`, if given, as though it were that file.
    pub fn read(path: &Path, text: Option<&str>, options: &Options) -> Result<Self> {
        let unwanted = &AtomicBool::new(false);
        // Fonts and data are found on threads of their own, while this one reads the rules and symbols.
        std::thread::scope(|scope| {
            let mut started = None;
            let sheet = Stylesheet::read(path, text, |outline| {
                let (wanted, folder, mut fonts) =
                    (Wanted::of(outline), outline.font_directory.clone(), options.fonts.clone());
                let sources = threads::beside(scope, move || wanted.open(&options.database, unwanted));
                let fonts = threads::beside(scope, move || (folder.and_then(|it| fonts.add_folder(&it).err()), fonts));
                started = Some((fonts, sources));
            });
            let map = sheet.and_then(|sheet| {
                let (fonts, sources) = started.ok_or_else(|| Error::file(path, "it has no map"))?;
                Self::open(sheet, fonts, sources)
            });
            map.inspect_err(|_| unwanted.store(true, Relaxed))
        })
    }

    /// `fonts` waits for them, and for a complaint about the sheet's own folder; `sources` waits for these.
    fn open(
        mut sheet: Stylesheet,
        fonts: impl FnOnce() -> Result<(Option<Error>, Fonts)>,
        sources: impl FnOnce() -> Result<Vec<Result<Found>>>,
    ) -> Result<Self> {
        let (models, mut warnings) = (std::mem::take(&mut sheet.layers), std::mem::take(&mut sheet.warnings));
        let (mut said, mut read) = (Vec::new(), Vec::new());
        let symbols = Symbols::load(&sheet, &mut said, &mut read)?;
        let (complaint, fonts) = fonts()?;
        warnings.extend(complaint);
        let files = sheet.files.iter().map(|(path, _)| path.to_owned()).collect();
        let font_files = FontFiles { damaged: fonts.damaged().to_vec(), ..Default::default() };
        let mut loader = Loader {
            sheet: &sheet,
            warnings,
            files,
            data_files: Vec::new(),
            font_files,
            sources: Default::default(),
            count: 0,
        };
        let stacks = loader.stacks(&fonts)?;
        loader.sources = sources()?.into_iter();
        let layers = loader.layers(models)?;
        let Loader { mut warnings, files, data_files, font_files, .. } = loader;
        warnings.append(&mut said);

        // The map's own file is a database too if the map stands for an MBTiles archive.
        let data_files = distinct(data_files);
        let logs: Vec<_> = data_files.iter().chain(files.first()).filter_map(|it| sqlite_file::wal_of(it)).collect();
        // Cache keys are made from the files in this order.
        let files = distinct([files, data_files, read, logs].into_iter().flatten());
        Ok(Self { sheet, layers, stacks, font_files, symbols, warnings, files })
    }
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
    fn stack<'l>(&mut self, list: &'l FaceList, fonts: &Fonts, missing: &mut Vec<&'l str>) -> Result<FaceStack> {
        let (mut faces, mut complaints) = (Vec::new(), Vec::new());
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
                            .help("name the folder that has it with --font-dir, such as --font-dir /usr/share/fonts")
                            .suggest(&name.value, fonts.names());
                    complaints.push(self.sheet.files.mark(error, name.span));
                }
            }
        }
        self.files.extend(faces.iter().filter_map(|face| face.path.clone()));
        let stack = FaceStack::new(faces).ok_or_else(|| match &list.set_name {
            Some(name) => {
                let error = Error::new(format!("none of the fonts in the FontSet \"{}\" was found", name.value));
                self.sheet.files.mark(error, name.span).help("name the folder that has them with --font-dir")
            }
            None => complaints.swap_remove(0),
        })?;
        self.warnings.append(&mut complaints);
        Ok(stack)
    }

    fn layers(&mut self, models: Vec<style::Layer>) -> Result<Vec<Layer>> {
        models.into_iter().map(|model| self.layer(model)).collect()
    }

    fn layer(&mut self, mut model: style::Layer) -> Result<Layer> {
        let mut children = std::mem::take(&mut model.children);
        let blame = |error: Error| error.context(format_args!("layer \"{}\"", model.name));
        model.crs.to(&self.sheet.crs).check().map_err(|error| self.sheet.files.mark(blame(error), model.span))?;
        let found = model.datasource.as_ref().and_then(|_| self.sources.next()).transpose().map_err(blame)?;
        let (source, schema) = found.map(|found| self.adopt(found)).unzip();
        match schema {
            Some(Err(error)) if error.kind() == Kind::Unavailable => {
                let warning = error.context("layers cannot be checked or drawn for now");
                if self.warnings.iter().all(|known| known.message() != warning.message()) {
                    self.warnings.push(warning);
                }
            }
            Some(Err(error)) if model.enabled => return Err(self.sheet.files.mark(blame(error), model.span)),
            Some(Err(error)) => self.warnings.push(self.sheet.files.mark(blame(error), model.span)),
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
        self.count += 1;
        let mut layer = Layer::new(self.count - 1, model, source, self.sheet);
        for child in &mut children {
            child.scales = child.scales.intersection(layer.model.scales);
        }
        layer.children = self.layers(children)?;
        Ok(layer)
    }

    fn adopt(&mut self, Found { opened, schema, warnings }: Found) -> (Arc<dyn Source>, Result<Schema>) {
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
            if std::mem::replace(&mut checked[slot.0 as usize], true) || names().any(|known| known == name) {
                continue;
            }
            let error = Error::new(format!("no column \"{name}\" in layer \"{}\"", layer.name))
                .help(format!("its columns are: {}", names().take(30).collect::<Vec<_>>().join(", ")))
                .suggest(name, names());
            if !schema.open_ended && layer.enabled {
                return Err(self.sheet.files.mark(error, span));
            }
            self.warnings.push(self.sheet.files.mark(error, span));
        }
        Ok(())
    }

    /// Mapnik draws nothing of these, and does not say why.
    fn check_kind(&mut self, layer: &style::Layer, is_raster: bool) {
        let given = |name: &str| {
            layer.datasource.as_ref().and_then(|datasource| datasource.get(name)).map(|it| it.value.trim())
        };
        let has_values = given("terrain")
            .map_or(given("band").is_some_and(|band| !["0", "-1", ""].contains(&band)), |kind| kind != "hillshade");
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
        let (name, extent, assumed) = (&layer.name, schema.extent, layer.crs.definition());
        if extent.is_empty() || extent == Rect::EVERYTHING {
            return;
        }
        let disagrees = schema.crs.as_ref().filter(|stated| {
            let moved = stated.to(&layer.crs).point(extent.centre());
            moved.is_none_or(|moved| (moved - extent.centre()).length() * layer.crs.metres_per_unit() > 1000.0)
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
