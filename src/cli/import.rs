//! `kachel import`.

use std::path::PathBuf;

use super::GlobalOptions;
use crate::archive::has_extension;
use crate::crs::Crs;
use crate::error::{Error, Result, output, summary};
use crate::input::{Choices, DatabaseUrl, Dataset, Input};
use crate::map::Options;
use crate::record::Field;
use crate::transfer::{self, Features, Mode, NewTable, Outcome, RecordVisitor, Reporting, Target, find_field};

/// Load a vector file into a GeoPackage or PostGIS, whole or not at all
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kachel import roads.shp --into city.gpkg
  kachel import stops.csv --into postgresql://localhost/gis --table transit.stops --source-crs EPSG:25832
  kachel import changes.geojson --into city.gpkg --table roads --update-by road_id")]
pub struct Import {
    /// Any vector file that `serve` takes
    file: PathBuf,
    /// A .gpkg file, which is made if need be, or postgresql://…
    #[arg(long, value_name = "FILE|URL")]
    into: String,
    /// Which layer of a file that has several
    #[arg(long, value_name = "NAME")]
    layer: Option<String>,
    /// The table to write; in PostGIS also SCHEMA.TABLE [default: the layer's name]
    #[arg(long, value_name = "NAME")]
    table: Option<String>,
    /// Reproject to this CRS [default: that of the table, or of the file]
    #[arg(long, value_name = "CRS")]
    crs: Option<Crs>,
    /// The file's CRS, if it states none or a wrong one
    #[arg(long, value_name = "CRS")]
    source_crs: Option<Crs>,
    /// The encoding of the file's text, such as windows-1251
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Only these fields, in this order
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    fields: Option<Vec<String>>,
    /// Give a field another name. May be repeated
    #[arg(long, value_name = "OLD=NEW", value_parser = renaming)]
    rename: Vec<(String, String)>,
    /// Make a new table's geometries multi-geometries, even if all are single
    #[arg(long)]
    multi: bool,
    /// Add to the table if it exists
    #[arg(long)]
    append: bool,
    /// Update the rows that have a feature's value in this field, and add the other features
    #[arg(long, value_name = "FIELD", conflicts_with = "append")]
    update_by: Option<String>,
}

fn renaming(text: &str) -> Result<(String, String), &'static str> {
    let names = text.rsplit_once('=').filter(|(_, new)| !new.is_empty());
    names.map(|(old, new)| (old.to_owned(), new.to_owned())).ok_or("expected OLD=NEW")
}

/// The only one of the layers, or the one that `--layer` names.
pub(super) fn choose_layer<T>(mut layers: Vec<T>, name_of: impl Fn(&T) -> &str, wanted: Option<&str>) -> Result<T> {
    let names: Vec<&str> = layers.iter().map(name_of).collect();
    let listed = format!("the layers are: {}", names.join(", "));
    let index = match wanted {
        _ if names.is_empty() => return Err(Error::new("it has no vector layer")),
        None if names.len() > 1 => return Err(Error::new("say which layer with --layer").help(listed)),
        None => Some(0),
        Some(wanted) => names.iter().position(|&name| name == wanted),
    };

    let missing = || Error::new(format!("there is no vector layer \"{}\"", wanted.unwrap_or_default())).help(listed);
    Ok(layers.swap_remove(index.ok_or_else(missing)?))
}

pub(super) fn report(outcome: &Outcome, destination: &str) {
    outcome.losses.iter().for_each(|loss| output::tell(format_args!("warning: {loss}")));
    output::tell(format_args!("Wrote {} to {destination}", summary::counted(outcome.count as usize, "feature")));
}

impl Import {
    pub(super) fn run(self, global: &GlobalOptions) -> Result<()> {
        let target = self.target()?;
        let origin = Input::at(&self.file).to_string();
        let dataset = self.dataset().map_err(|error| error.context(&origin))?;
        let map = dataset
            .open(&Choices { source_crs: self.source_crs.clone(), ..Choices::default() }, &Options::default())?;

        let layer = &map.layers[0];
        let (source, table) = layer
            .source
            .as_ref()
            .zip(layer.table.as_ref())
            .ok_or_else(|| Error::new("it has no features").context(&origin))?;
        let crs = self.source_crs.clone().or(source.schema()?.crs.clone()).unwrap_or_else(Crs::wgs84);
        let (indexes, fields) = self.chosen_fields(&table.layout()?.fields).map_err(|error| error.context(&origin))?;

        let read = |visit: &mut RecordVisitor<'_>| transfer::read_table(&**table, &indexes, &Default::default(), visit);
        let features = Features { origin, fields, crs, read: &read, reporting: Reporting::Shown };

        let name = self.table.as_ref().unwrap_or(&dataset.name);
        let new_table = NewTable { crs: self.crs.clone(), is_multi: self.multi };
        let outcome = transfer::import(&features, &target, name, &self.mode(), &new_table)?;
        global.show_warnings(&map.warnings);
        report(&outcome, &format!("the table \"{name}\" of {}", target.name()));
        Ok(())
    }

    fn target(&self) -> Result<Target> {
        match DatabaseUrl::parse(&self.into) {
            Some(url) => Ok(Target::Database(url)),
            None if has_extension(self.into.as_ref(), "gpkg") => Ok(Target::GeoPackage(self.into.clone().into())),
            None => Err(Error::new("--into must be a .gpkg file, or start with postgresql://")),
        }
    }

    fn mode(&self) -> Mode {
        match &self.update_by {
            Some(field) => Mode::UpdateBy(field.clone()),
            None if self.append => Mode::Append,
            None => Mode::Refuse,
        }
    }

    fn dataset(&self) -> Result<Dataset> {
        let (mut datasets, _) = Input::at(&self.file).datasets(&Options::default())?;
        datasets.retain(|dataset| dataset.raster.is_none());

        let mut dataset = choose_layer(datasets, |dataset| &dataset.name, self.layer.as_deref())?;
        dataset.parameters.extend(self.encoding.clone().map(|encoding| ("encoding", encoding)));
        // A map is drawn without the bad rows of a CSV file, but an import must not lose them.
        if dataset.parameters.contains(&("type", "csv".into())) {
            dataset.parameters.push(("strict", "true".into()));
        }
        Ok(dataset)
    }

    /// Their indexes among `all`, and the fields with their new names.
    fn chosen_fields(&self, all: &[Field]) -> Result<(Vec<usize>, Vec<Field>)> {
        let index_of = |name: &String| {
            let missing = || Error::new(format!("it has no field \"{name}\""));
            find_field(all, name).ok_or_else(|| missing().suggest(name, all.iter().map(|field| field.name.as_str())))
        };
        let indexes = match &self.fields {
            Some(names) => names.iter().map(index_of).collect::<Result<Vec<_>>>()?,
            None => (0..all.len()).collect(),
        };

        let mut renamed = all.to_vec();
        for (old, new) in &self.rename {
            renamed[index_of(old)?].name.clone_from(new);
        }
        let fields = indexes.iter().map(|&index| renamed[index].clone()).collect();
        Ok((indexes, fields))
    }
}
