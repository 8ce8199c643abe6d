//! Opening the datasources of a stylesheet. This mostly waits for a database or a disk, and so goes on while the
//! sheet's rules and symbols are read.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use foldhash::HashMap;

use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::source::{self, Opened, Parameters, Schema};
use crate::style::xml::Files;
use crate::style::{self, Datasource, Stylesheet};

/// Each layer's datasource and CRS, with every layer before those nested in it.
pub(super) struct Wanted {
    datasources: Vec<(Datasource, Crs)>,
    files: Files,
    folder: PathBuf,
}

/// What came of one datasource.
pub(super) struct Found {
    pub opened: Opened,
    pub schema: Result<Schema>,
    pub warnings: Vec<Error>,
}

impl Wanted {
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

    /// Ends with the first that cannot be opened, or when the rest are `unwanted`.
    pub fn open(&self, database: &BTreeMap<String, String>, unwanted: &AtomicBool) -> Vec<Result<Found>> {
        // Layers with the same parameters share a source.
        let (mut shared, mut all) = (HashMap::<_, Opened>::default(), Vec::new());
        for (datasource, crs) in self.datasources.iter().take_while(|_| !unwanted.load(Relaxed)) {
            let mut key: Vec<_> = datasource.parameters.iter().map(|it| (&*it.name, &*it.text.value)).collect();
            key.extend(datasource.get("terrain").map(|_| ("", crs.definition())));
            key.sort_unstable();
            let mut warnings = Vec::new();
            let open = || {
                let parameters = Parameters::new(datasource, &self.files, &self.folder, &mut warnings);
                source::open(&mut parameters.with_database(database), |source, parameters| {
                    crate::terrain::derive(source, crs, parameters)
                })
            };
            match shared.get(&key).cloned().map_or_else(open, Ok) {
                Ok(opened) => {
                    shared.insert(key, opened.clone());
                    all.push(Ok(Found { schema: opened.source.schema().cloned(), opened, warnings }));
                }
                Err(error) => {
                    all.push(Err(error));
                    break;
                }
            }
        }
        all
    }
}
