//! What a command is given to draw: a stylesheet, a CartoCSS project, or data, for which a style is made up.

mod carto;
mod classes;
mod discover;
mod starter;
mod survey;
mod url;

use std::fmt;
use std::io::Read;
use std::path::{Path, PathBuf};

pub use discover::Dataset;
#[cfg(feature = "gdal")]
pub use survey::may_be_degrees;
pub use url::DatabaseUrl;

use crate::archive::has_extension;
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::map::{Map, Options};
use survey::Survey;

/// How much of a file is looked at to tell XML from data.
const SNIFFED_BYTES: u64 = 1024;

#[derive(Clone, Copy)]
pub struct Input<'a> {
    /// A file, a folder or a URL.
    path: &'a Path,
    /// Only the layer of this name, of data that has several.
    layer: Option<&'a str>,
}

/// What `kachel style` can be told.
#[derive(Default)]
pub struct Choices {
    pub color_by: Option<String>,
    pub label: Option<String>,
    pub source_crs: Option<Crs>,
}

impl<'a> Input<'a> {
    pub fn at(path: &'a Path) -> Self {
        Self { path, layer: None }
    }

    pub fn only(self, layer: Option<&'a str>) -> Self {
        Self { layer, ..self }
    }

    pub fn database(self) -> Option<DatabaseUrl> {
        DatabaseUrl::parse(self.path.to_str()?)
    }

    /// Whether it is data with no style. What cannot be told is taken for a stylesheet.
    pub fn is_data(self) -> bool {
        if self.database().is_some() || self.path.is_dir() || discover::has_data_extension(self.path) {
            return true;
        }
        let is_stylesheet = ["xml", "mml", "mss"].iter().any(|extension| has_extension(self.path, extension));
        !is_stylesheet && self.path.is_file() && !may_be_xml(self.path)
    }

    /// What it is published as: the stem of a file, or the name of a folder or a database.
    pub fn name(self) -> String {
        if let Some(url) = self.database() {
            return url.name();
        }
        let whole = if self.path.is_dir() { self.path.canonicalize().ok() } else { None };
        let name = whole.as_deref().map_or(self.path.file_stem(), Path::file_name);
        name.map_or("map".into(), |name| name.to_string_lossy().into_owned())
    }

    /// The layers of data, and a warning for each file of a folder that was passed over.
    pub fn datasets(self, options: &Options) -> Result<(Vec<Dataset>, Vec<Error>)> {
        let (mut datasets, warnings) = match self.database() {
            Some(url) => (discover::in_database(&url, options).map_err(|error| error.context(self))?, Vec::new()),
            None => discover::at(self.path)?,
        };
        datasets.retain(|dataset| self.layer.is_none_or(|name| dataset.name == name));

        if datasets.is_empty() {
            let passed_over = warnings.into_iter().next();
            return Err(passed_over.unwrap_or_else(|| Error::new(format!("{self}: it has no spatial data"))));
        }
        Ok((datasets, warnings))
    }

    /// The names of the layers of data that can be drawn.
    pub fn usable_layers(self, options: &Options) -> Result<Vec<String>> {
        let (surveys, _) = survey_all(&[self], &Choices::default(), options)?;
        Ok(surveys.into_iter().map(|survey| survey.dataset.name).collect())
    }

    pub fn load(self, options: &Options) -> Result<Map> {
        if has_extension(self.path, "mml") {
            let (text, files) = carto::compile(self.path)?;
            return load_made(&self.path.with_extension("mml.xml"), &text, files, options);
        }
        if has_extension(self.path, "mss") {
            return Err(Error::file(self.path, "CartoCSS needs its project").help("name the project.mml that lists it"));
        }
        if !self.is_data() {
            return Map::load(self.path, options);
        }

        if options.is_editable {
            let in_folder = std::fs::read_dir(self.path).into_iter().flatten().flatten().map(|entry| entry.path());
            in_folder.chain([self.path.to_owned()]).try_for_each(|file| crate::source::geopackage::recover(&file))?;
        }

        let (surveys, warnings) = survey_all(&[self], &Choices::default(), options)?;
        let text = starter::write(&surveys, starter::Purpose::Serving)?;
        let folders = Vec::from_iter(self.path.is_dir().then(|| self.path.to_owned()));

        let mut map = load_made(Path::new(starter::NAME), &text, folders, options)?;
        map.warnings.extend(warnings);
        Ok(map)
    }
}

/// Without a password.
impl fmt::Display for Input<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.database() {
            Some(url) => out.write_str(&url.without_password),
            None => self.path.display().fmt(out),
        }
    }
}

/// The text of a stylesheet for data, to be saved in `folder`; and what was passed over.
pub fn starter_style(
    inputs: &[Input<'_>],
    choices: &Choices,
    folder: &Path,
    options: &Options,
) -> Result<(String, Vec<Error>)> {
    if let Some(input) = inputs.iter().find(|input| input.path.exists() && !input.is_data()) {
        return Err(Error::new(format!("{input}: this is a style, and not data")));
    }

    let (surveys, warnings) = survey_all(inputs, choices, options)?;
    Ok((starter::write(&surveys, starter::Purpose::SavedIn(folder))?, warnings))
}

/// Of several layers, one that cannot be read or placed is left out with a warning.
fn survey_all(inputs: &[Input<'_>], choices: &Choices, options: &Options) -> Result<(Vec<Survey>, Vec<Error>)> {
    let mut surveys = Vec::new();
    let mut warnings = Vec::new();
    for input in inputs {
        let (datasets, passed_over) = input.datasets(options)?;
        warnings.extend(passed_over);

        let mut failures = Vec::new();
        let count = datasets.len();
        for dataset in datasets {
            match Survey::of(dataset, choices, options) {
                Ok(survey) => surveys.push(survey),
                Err(error) if error.is_transient() || failures.len() + 1 == count => return Err(error),
                Err(error) => failures.push(error.consequence("the layer is left out")),
            }
        }
        warnings.extend(failures);
    }

    survey::check_choices(&surveys, choices)?;
    Ok((surveys, warnings))
}

/// Loads a stylesheet that is no file, as though it were at `path`.
fn load_made(path: &Path, text: &str, made_from: Vec<PathBuf>, options: &Options) -> Result<Map> {
    Ok(Map { made_from: Some(made_from), ..Map::read(path, Some(text), options)? })
}

/// Also true if the file cannot be read, or is empty.
fn may_be_xml(path: &Path) -> bool {
    let mut start = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(SNIFFED_BYTES).read_to_end(&mut start));

    // These are the bytes of byte-order marks, and of the high half of UTF-16.
    let is_filler = |byte: &&u8| byte.is_ascii_whitespace() || [0xef, 0xbb, 0xbf, 0xfe, 0xff, 0].contains(*byte);
    read.is_err() || start.iter().find(|byte| !is_filler(byte)).is_none_or(|&byte| byte == b'<')
}
