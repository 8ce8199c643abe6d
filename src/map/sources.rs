//! Opening the datasources of a stylesheet. This mostly waits for a database or a disk, and so goes on while the
//! sheet's rules and symbols are read.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use foldhash::HashMap;

use super::Options;
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::source::{self, Opened, Parameters, Query, Schema, Source, Visitor};
use crate::style::xml::Files;
use crate::style::{self, Datasource, Stylesheet};

/// Each layer's datasource and CRS, with every layer before those nested in it.
pub(super) struct Datasources {
    datasources: Vec<(Datasource, Crs)>,
    files: Files,
    folder: PathBuf,
}

/// A source, its schema, and the warnings about its parameters.
pub(super) struct OpenedSource {
    pub opened: Opened,
    pub schema: Result<Schema>,
    pub warnings: Vec<Error>,
}

/// The source of a layer that is switched off, if it could not be opened. Any use of it is that error.
pub(super) struct Unopened(pub Error);

impl Source for Unopened {
    fn schema(&self) -> Result<&Schema> {
        Err(self.0.clone())
    }

    fn features(&self, _: &Query<'_>, _: &mut Visitor<'_>) -> Result<()> {
        Err(self.0.clone())
    }
}

impl Datasources {
    pub fn of(sheet: &Stylesheet) -> Self {
        fn gather(layers: &[style::Layer], all: &mut Vec<(Datasource, Crs)>) {
            for layer in layers {
                all.extend(layer.datasource.clone().map(|datasource| (datasource, layer.crs.clone())));
                gather(&layer.children, all);
            }
        }

        let mut datasources = Vec::new();
        gather(&sheet.layers, &mut datasources);
        Self { datasources, files: sheet.files.clone(), folder: sheet.folder.clone() }
    }

    /// Opens them in order. Stops once `cancelled` is set.
    pub fn open(&self, options: &Options, cancelled: &AtomicBool) -> Vec<Result<OpenedSource>> {
        // Layers with the same parameters share a source.
        let mut shared = HashMap::<_, Opened>::default();
        let mut all = Vec::new();

        for (datasource, crs) in self.datasources.iter().take_while(|_| !cancelled.load(Relaxed)) {
            let mut key: Vec<_> = datasource.parameters.iter().map(|it| (&*it.name, &*it.text.value)).collect();
            // Terrain is derived in the layer's CRS, so it is shared only within one.
            if datasource.get("terrain").or(datasource.get("elevation")).is_some() {
                key.push(("", crs.definition()));
            }
            key.sort_unstable();

            let mut warnings = Vec::new();
            let open = || {
                let parameters = Parameters::new(datasource, &self.files, &self.folder, &mut warnings);
                let mut parameters = parameters
                    .with_database(&options.database)
                    .with_cache_folder(options.cache_folder.as_deref())
                    .with_editing(options.is_editable);
                source::open(&mut parameters, |source, parameters| crate::terrain::derive(source, crs, parameters))
            };
            let opened = shared.get(&key).cloned().map_or_else(open, Ok);
            all.push(opened.map(|opened| {
                shared.insert(key, opened.clone());
                OpenedSource { schema: opened.source.schema().cloned(), opened, warnings }
            }));
        }
        all
    }
}
