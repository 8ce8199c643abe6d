//! Loads features into a table of a GeoPackage or of PostGIS.

use std::path::PathBuf;

use super::new_file::NewFile;
use super::progress::Progress;
use super::summary::Summary;
use super::{Features, Outcome};
use crate::crs::Crs;
use crate::error::{Error, Result};
use crate::geometry::simple::{Simple, SimpleKind};
use crate::input::{DatabaseUrl, may_be_degrees};
use crate::record::{Cell, Field, find_by_name};
use crate::source::destination::{self, Destination, TableDefinition, VectorFile};

pub enum Target {
    GeoPackage(PathBuf),
    Database(DatabaseUrl),
}

/// What is done if the table exists. If it does not, it is made.
pub enum Mode {
    Refuse,
    Append,
    /// Rows whose value in this field is that of a feature get its values. The other features are added.
    UpdateBy(String),
}

/// How a new table differs from the features.
pub struct NewTable {
    pub crs: Option<Crs>,
    /// Whether its geometries are multi-geometries even if all features have single ones.
    pub is_multi: bool,
}

pub fn import(features: &Features<'_>, target: &Target, table: &str, mode: &Mode, new: &NewTable) -> Result<Outcome> {
    let summary = Summary::of(features)?;
    if features.crs.is_geographic() && !may_be_degrees(summary.extent) {
        let error = Error::new(format!("its coordinates are not degrees: {:?}", summary.extent.to_array()));
        return Err(error.context(&features.origin).help("name its CRS with --source-crs"));
    }

    let (destination, new_file) = target.open(table).map_err(|error| error.context(target.name()))?;
    let copy = Copy { features, summary: &summary, place: format!("{}, table \"{table}\"", target.name()) };
    let definition = copy.run(destination, mode, new)?;
    new_file.map_or(Ok(()), NewFile::finish)?;

    let mut losses = Vec::from_iter(summary.missing_heights().filter(|_| definition.has_z));
    if let Target::GeoPackage(_) = target {
        losses.extend(summary.geopackage_losses(&features.fields));
    }
    Ok(Outcome { count: summary.count, losses })
}

impl Target {
    /// Without a password.
    pub fn name(&self) -> String {
        match self {
            Self::GeoPackage(path) => path.display().to_string(),
            Self::Database(url) => url.without_password.clone(),
        }
    }

    fn open(&self, table: &str) -> Result<(Box<dyn Destination>, Option<NewFile>)> {
        let (mut file, new_file) = match self {
            Self::Database(url) => return Ok((destination::database(url.parameters(), table)?, None)),
            Self::GeoPackage(path) if path.exists() => (VectorFile::open_geopackage(path)?, None),
            Self::GeoPackage(path) => {
                let new_file = NewFile::new(path, "gpkg")?;
                (VectorFile::create_geopackage(&new_file.draft)?, Some(new_file))
            }
        };
        file.choose_table(table);
        Ok((Box::new(file), new_file))
    }
}

struct Copy<'a> {
    features: &'a Features<'a>,
    summary: &'a Summary,
    /// What errors call the table.
    place: String,
}

impl Copy<'_> {
    fn run(&self, mut destination: Box<dyn Destination>, mode: &Mode, new: &NewTable) -> Result<TableDefinition> {
        let in_table = |error: Error| error.context(&self.place);
        let existing = destination.definition().map_err(in_table)?;
        let is_new = existing.is_none();

        let (definition, fields) = match existing {
            Some(definition) => {
                let fields = self.fields_in(&definition, mode, new).map_err(in_table)?;
                (definition, fields)
            }
            None => {
                let definition = self.new_table(new)?;
                destination.create(&definition).map_err(in_table)?;
                (definition.clone(), definition.fields)
            }
        };
        let key = key_index(mode, &fields)?;
        destination.start(&fields, key.filter(|_| !is_new)).map_err(in_table)?;

        let mut progress = Progress::new(self.summary.count, self.features.reporting);
        let mut numbers_by_key = foldhash::HashMap::default();
        let mut number = 0;
        self.features.each(&definition.crs, &mut |mut record| {
            number += 1;
            let values = is_new.then(|| self.summary.key(&record, number)).into_iter().chain(record.values);
            record.values = values.zip(&fields).map(|(cell, field)| fit_value(cell, field)).collect::<Result<_>>()?;
            record.geometry = record.geometry.map(|geometry| fit_geometry(geometry, &definition)).transpose()?;

            if let Some((cell, name)) = key.map(|key| (&record.values[key], &fields[key].name)) {
                if cell.is_null() {
                    return Err(Error::new(format!("its key \"{name}\" is null")));
                }
                if let Some(earlier) = numbers_by_key.insert(cell.to_string(), number) {
                    return Err(Error::new(format!("its key \"{name}\" is {cell}, as is that of feature {earlier}")));
                }
            }
            progress.advance();
            destination.write(record)
        })?;

        destination.commit().map_err(in_table)?;
        Ok(definition)
    }

    /// Single geometries beside multi-geometries of their kind become such too.
    fn new_table(&self, new: &NewTable) -> Result<TableDefinition> {
        let Features { fields, crs, .. } = self.features;
        let definition = self.summary.table(fields, new.crs.as_ref().unwrap_or(crs));
        let mut definition = definition.map_err(|error| error.help("give one another with --rename"))?;

        let kinds = &self.summary.kinds;
        let shared = kinds.first().map(|kind| kind.multi()).filter(|&multi| kinds.iter().all(|it| it.multi() == multi));
        if new.is_multi || kinds.len() > 1 {
            definition.kind = shared;
        }
        Ok(definition)
    }

    /// The table's field for each of the features'.
    fn fields_in(&self, table: &TableDefinition, mode: &Mode, new: &NewTable) -> Result<Vec<Field>> {
        if let Mode::Refuse = mode {
            return Err(Error::new("it exists already").help("use --append or --update-by, or another --table"));
        }
        if new.crs.as_ref().is_some_and(|crs| *crs != table.crs) {
            return Err(Error::new(format!("it is in {}", table.crs.name())).help("leave out --crs"));
        }

        let counterpart = |field: &Field| {
            let missing = || Error::new(format!("it has no field \"{}\"", field.name)).help("use --fields or --rename");
            find_field(&table.fields, &field.name).map(|index| table.fields[index].clone()).ok_or_else(missing)
        };
        self.features.fields.iter().map(counterpart).collect()
    }
}

/// By its exact name, or else in any letter case.
pub fn find_field(fields: &[Field], name: &str) -> Option<usize> {
    find_by_name(fields.iter().map(|field| field.name.as_str()).zip(0..), name)
}

fn key_index(mode: &Mode, fields: &[Field]) -> Result<Option<usize>> {
    let Mode::UpdateBy(name) = mode else { return Ok(None) };
    let missing = || Error::new(format!("--update-by: the features have no field \"{name}\""));
    find_field(fields, name).map(Some).ok_or_else(missing)
}

fn fit_value(cell: Cell, field: &Field) -> Result<Cell> {
    let wrong = || Error::new(format!("\"{}\" must be {}, and is \"{cell}\"", field.name, field.kind.description()));
    cell.clone().converted(field.kind).ok_or_else(wrong)
}

fn fit_geometry(mut geometry: Simple, table: &TableDefinition) -> Result<Simple> {
    if geometry.has_z() && !table.has_z {
        return Err(Error::new("it has heights, and the table has none"));
    }
    if table.has_z {
        geometry.fill_heights();
    }

    match table.kind {
        Some(kind @ SimpleKind::GeometryCollection) if kind != geometry.kind => {
            Ok(Simple::of_members(kind, [geometry]))
        }
        Some(kind) => geometry
            .into_kind(kind)
            .map_err(|given| Error::new(format!("it is a {}, and the table holds a {}", given.name(), kind.name()))),
        None => Ok(geometry),
    }
}
