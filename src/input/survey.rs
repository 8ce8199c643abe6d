//! Looks at a layer's data, to choose a style for it.

use std::path::Path;

use super::classes::{Classes, Tally};
use super::{Choices, Dataset, starter};
use crate::crs::{Crs, GLOBE};
use crate::error::{Error, Result};
use crate::geometry::{GeometryKind, Rect};
use crate::map::{Map, Options};
use crate::record::find_by_name;
use crate::source::{Column, ColumnKind, Query, Schema, Source};
use crate::threads::Cancellation;

/// The kind and size of a layer's features are judged by its first so many.
const SAMPLED_FEATURES: usize = 2000;
/// The columns that labels come from, the best first. Any other that starts or ends with "name" comes after them.
const NAME_COLUMNS: [&str; 9] = ["name", "name_en", "label", "title", "nom", "nombre", "nome", "naam", "bezeichnung"];
/// Data with longitudes from 0° to 360°, or a little past the poles, is in degrees too.
const DEGREES: Rect = Rect::new(GLOBE.min.x - 1.0, GLOBE.min.y - 1.0, 361.0, GLOBE.max.y + 1.0);

pub struct Survey {
    pub dataset: Dataset,
    pub crs: Crs,
    /// Empty for a raster.
    pub kinds: Vec<GeometryKind>,
    /// The longer side of a typical feature or of a raster, in the metres of the CRS.
    pub size: f64,
    pub columns: Vec<Column>,
    pub label: Option<String>,
    pub classes: Option<Classes>,
}

/// What the first features have shown.
#[derive(Default)]
struct Sample {
    kinds: Vec<GeometryKind>,
    sizes: Vec<f64>,
    bounds: Option<Rect>,
}

impl Dataset {
    /// As the only layer of a map that draws nothing.
    pub fn open(&self, choices: &Choices, options: &Options) -> Result<Map> {
        let options = Options { is_probe: true, ..options.clone() };
        Map::read(Path::new(starter::NAME), Some(&starter::probe(self, choices)), &options)
    }
}

/// Whether data with this extent and no CRS can be taken for longitudes and latitudes.
pub fn may_be_degrees(extent: Rect) -> bool {
    extent.is_empty() || DEGREES.covers(&extent)
}

impl Survey {
    pub fn of(dataset: Dataset, choices: &Choices, options: &Options) -> Result<Self> {
        let map = dataset.open(choices, options)?;
        let layer = &map.layers[0];
        let source = layer.source.as_deref().ok_or_else(|| Error::new("the layer has no data"))?;
        Self::read(dataset, source, choices).map_err(|error| layer.add_context(error))
    }

    fn read(dataset: Dataset, source: &dyn Source, choices: &Choices) -> Result<Self> {
        let schema = source.schema()?;
        let mut sample = sample(source)?;
        if !schema.is_georeferenced {
            return Err(Error::new("the image does not say where on Earth it lies").help("give it a world file"));
        }

        let extent = if source.is_remote() { sample.bounds.unwrap_or(Rect::EMPTY) } else { schema.extent };
        let crs = find_crs(schema, extent, choices)?;
        sample.sizes.sort_by(f64::total_cmp);
        let size = sample.sizes.get(sample.sizes.len() / 2).copied().unwrap_or(extent.width().max(extent.height()));

        let label = match choices.label.as_deref() {
            Some(wanted) => find_column(&schema.columns, wanted),
            None => name_column(&schema.columns),
        };
        let color_column = choices.color_by.as_deref().and_then(|wanted| find_column(&schema.columns, wanted));
        let classes = color_column.map(|column| classify(source, column)).transpose()?;

        Ok(Self {
            dataset,
            size: size.max(0.0) * crs.metres_per_unit(),
            crs,
            kinds: sample.kinds,
            columns: schema.columns.clone(),
            label: label.map(|column| column.name.clone()),
            classes,
        })
    }
}

fn sample(source: &dyn Source) -> Result<Sample> {
    let mut sample = Sample::default();
    let read = source.features(&Query::of_area(Rect::EVERYTHING, &[], &Cancellation::default()), &mut |feature| {
        for element in feature.shape.parts().elements() {
            if !sample.kinds.contains(&element.kind()) {
                sample.kinds.push(element.kind());
            }
        }

        let bounds = feature.shape.bounds;
        sample.bounds = Some(bounds.union(sample.bounds.unwrap_or(bounds)));
        sample.sizes.push(bounds.width().max(bounds.height()));
        if sample.sizes.len() < SAMPLED_FEATURES { Ok(()) } else { Err(Error::new("the sample is complete")) }
    });
    if sample.sizes.len() < SAMPLED_FEATURES { read.map(|()| sample) } else { Ok(sample) }
}

fn classify(source: &dyn Source, column: &Column) -> Result<Classes> {
    let mut tally = Tally::default();
    let columns = [column.name.clone()];
    source.features(&Query::of_area(Rect::EVERYTHING, &columns, &Cancellation::default()), &mut |feature| {
        tally.add(&feature.values[0]);
        Ok(())
    })?;
    Ok(tally.into_classes(&column.name))
}

fn find_crs(schema: &Schema, extent: Rect, choices: &Choices) -> Result<Crs> {
    let stated = schema.crs.clone().filter(|crs| crs.to(&Crs::wgs84()).check().is_ok());
    let in_degrees = may_be_degrees(extent).then(Crs::wgs84);

    stated.or(choices.source_crs.clone()).or(in_degrees).ok_or_else(|| {
        Error::new(format!("it states no CRS, and its coordinates are not degrees: {:?}", extent.to_array()))
            .help("write a style for it, and serve that: kachel style DATA --source-crs EPSG:… -o style.xml")
    })
}

/// By its exact name, or else in any letter case. An expression cannot name a column with a `]`.
fn find_column<'c>(columns: &'c [Column], wanted: &str) -> Option<&'c Column> {
    let usable = columns.iter().filter(|column| !column.name.contains(']'));
    find_by_name(usable.map(|column| (column.name.as_str(), column)), wanted)
}

fn name_column(columns: &[Column]) -> Option<&Column> {
    let is_text = |column: &&Column| column.kind == ColumnKind::Text;
    let is_like_name = |column: &&Column| {
        let name = column.name.to_lowercase();
        (name.starts_with("name") || name.ends_with("name")) && !name.contains(']')
    };
    let known = NAME_COLUMNS.iter().find_map(|name| find_column(columns, name).filter(is_text));
    known.or_else(|| columns.iter().filter(is_text).find(is_like_name))
}

/// A column that was asked for must be in at least one layer.
pub fn check_choices(surveys: &[Survey], choices: &Choices) -> Result<()> {
    let label = choices.label.as_ref().filter(|label| *label != "none");
    for wanted in label.into_iter().chain(&choices.color_by) {
        if surveys.iter().all(|survey| find_column(&survey.columns, wanted).is_none()) {
            let names: Vec<&str> = surveys.iter().flat_map(|it| &it.columns).map(|it| it.name.as_str()).collect();
            let error = Error::new(format!("the data has no column \"{wanted}\""));
            return Err(error.help(format!("its columns are: {}", names.join(", "))).suggest(wanted, names));
        }
    }
    Ok(())
}
