//! Writes features to a file, and says what its format cannot hold.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use super::new_file::NewFile;
use super::progress::Progress;
use super::summary::Summary;
use super::{Features, Outcome, shapefile};
use crate::archive::has_extension;
use crate::cql2::{Expr, GeometryExpr};
use crate::crs::Crs;
use crate::error::summary::counted;
use crate::error::{Error, Result};
use crate::features::write::{Csv, GeoJson};
use crate::features::{Output, Shaping};
use crate::record::{Field, FieldType};
use crate::source::destination::{Destination, VectorFile, identified};

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    GeoJson,
    Csv,
    GeoPackage,
    ZippedShapefile,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        let formats = [
            ("geojson", Self::GeoJson),
            ("json", Self::GeoJson),
            ("csv", Self::Csv),
            ("gpkg", Self::GeoPackage),
            ("zip", Self::ZippedShapefile),
        ];
        let found = formats.into_iter().find(|(extension, _)| has_extension(path, extension));
        let unknown = || Error::file(path, "its name must end with .geojson, .csv, .gpkg, or .zip for a shapefile");
        found.map(|(_, format)| format).ok_or_else(unknown)
    }

    /// Whether the file can say which CRS it is in.
    fn states_crs(self) -> bool {
        matches!(self, Self::GeoPackage | Self::ZippedShapefile)
    }
}

/// `name` is that of the table in the file. With no `crs`, text formats are in WGS 84, and the others as the features are.
pub fn export(features: &Features<'_>, name: &str, crs: Option<&Crs>, path: &Path) -> Result<Outcome> {
    let format = Format::of(path)?;
    let crs = crs.cloned().unwrap_or_else(|| if format.states_crs() { features.crs.clone() } else { Crs::wgs84() });
    let summary = Summary::of(features)?;

    let file = NewFile::new(path, if format == Format::ZippedShapefile { "shp.zip" } else { "gpkg" })?;
    let job = Job { features, summary: &summary, name, crs, draft: &file.draft };
    let losses = match format {
        Format::GeoJson => job.geojson(),
        Format::Csv => job.csv(),
        Format::GeoPackage => job.geopackage(),
        Format::ZippedShapefile => shapefile::write(&job),
    };

    let losses = losses.map_err(|error| error.context(path.display()))?;
    file.finish()?;
    Ok(Outcome { count: summary.count, losses })
}

/// Each way of writing gives what the format could not hold.
pub(super) struct Job<'a> {
    pub features: &'a Features<'a>,
    pub summary: &'a Summary,
    pub name: &'a str,
    pub crs: Crs,
    pub draft: &'a Path,
}

fn names<'f>(fields: impl Iterator<Item = &'f Field>) -> Option<String> {
    let names: Vec<String> = fields.map(|field| format!("\"{}\"", field.name)).collect();
    (!names.is_empty()).then(|| names.join(", "))
}

impl Job<'_> {
    fn geopackage(&self) -> Result<Vec<String>> {
        let definition = self.summary.table(&self.features.fields, &self.crs)?;
        let mut file = Box::new(VectorFile::create_geopackage(self.draft)?);
        file.choose_table(self.name);
        file.create(&definition)?;
        file.start(&definition.fields, None)?;

        let mut progress = Progress::new(self.summary.count, self.features.reporting);
        let mut number = 0;
        self.features.each(&self.crs, &mut |mut record| {
            number += 1;
            record.values.insert(0, self.summary.key(&record, number));
            progress.advance();
            file.write(record)
        })?;

        file.commit()?;
        Ok(self.summary.geopackage_losses(&self.features.fields))
    }

    fn geojson(&self) -> Result<Vec<String>> {
        let mut start = String::from(r#"{"type":"FeatureCollection","#);
        if self.crs != Crs::wgs84() {
            let code = identified(&self.crs)
                .epsg()
                .ok_or_else(|| Error::new("GeoJSON cannot name a CRS that has no EPSG code"))?;
            start += &format!(r#""crs":{{"type":"name","properties":{{"name":"urn:ogc:def:crs:EPSG::{code}"}}}},"#);
        }
        start += "\"features\":[";

        let writer = GeoJson::new(&self.shaping());
        let mut separator = "\n";
        self.write_text(start.into(), "\n]}\n", |feature, out| {
            out.extend(std::mem::replace(&mut separator, ",\n").as_bytes());
            writer.feature(&feature, out);
        })?;

        let times = names(self.features.fields.iter().filter(|field| field.kind.is_time()));
        Ok(Vec::from_iter(times.map(|names| format!("{names}: GeoJSON has no dates, so they are text as in RFC 3339"))))
    }

    fn csv(&self) -> Result<Vec<String>> {
        let mut header = Vec::new();
        let writer = Csv::start(&self.shaping(), false, &mut header);
        self.write_text(header, "", |feature, out| writer.feature(feature, out))?;

        let fields = &self.features.fields;
        let typed = names(fields.iter().filter(|field| field.kind != FieldType::Text));
        let mut losses =
            Vec::from_iter(typed.map(|names| format!("{names}: CSV has no types, so readers must guess them")));
        if self.crs != Crs::wgs84() {
            losses.push(format!("CSV cannot say that its coordinates are in {}", self.crs.name()));
        }
        for (field, column) in fields.iter().zip(&self.summary.columns).filter(|(_, column)| column.formulas > 0) {
            let count = counted(column.formulas, "value");
            losses.push(format!(
                "\"{}\": a ' is put before {count} that a spreadsheet would run as a formula",
                field.name
            ));
        }
        Ok(losses)
    }

    /// The fields as they are. CSV gets no column for the ids.
    fn shaping(&self) -> Shaping {
        let property = |(index, field): (usize, &Field)| (field.name.clone(), Expr::Field(index, field.kind));
        Shaping {
            properties: self.features.fields.iter().enumerate().map(property).collect(),
            geometry: Some(GeometryExpr::Own(self.crs.to(&self.crs))),
            swaps_axes: false,
            shows_ids: false,
        }
    }

    fn write_text(&self, start: Vec<u8>, end: &str, mut write: impl FnMut(Output, &mut Vec<u8>)) -> Result<()> {
        let failed = |cause: std::io::Error| Error::new(cause.to_string());
        let mut file = BufWriter::new(File::create(self.draft).map_err(failed)?);
        file.write_all(&start).map_err(failed)?;

        let mut progress = Progress::new(self.summary.count, self.features.reporting);
        let mut buffer = Vec::new();
        self.features.each(&self.crs, &mut |record| {
            buffer.clear();
            write(
                Output { id: record.id, values: record.values, geometry: record.geometry, distance: None },
                &mut buffer,
            );
            progress.advance();
            file.write_all(&buffer).map_err(failed)
        })?;

        file.write_all(end.as_bytes()).and_then(|()| file.flush()).map_err(failed)
    }
}
