//! `kachel style`.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::GlobalOptions;
use crate::crs::Crs;
use crate::error::{Error, Result, output};
use crate::input::{Choices, Input, starter_style};
use crate::map::Options;

/// Write the stylesheet that `serve` would use for some data, as the start of your own
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kachel style countries.shp -o style.xml --color-by continent --label name
  kachel style elevation.tif roads.gpkg -o style.xml
  kachel style postgresql://localhost/gis -o style.xml")]
pub struct Style {
    /// Vector or raster files, folders of them, or postgresql://…
    #[arg(required = true)]
    data: Vec<PathBuf>,
    /// The stylesheet to write [default: print it]
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Colour features by this column: by category, or in five classes of equal count
    #[arg(long, value_name = "COLUMN")]
    color_by: Option<String>,
    /// Label features with this column, or with "none" [default: a column of names]
    #[arg(long, value_name = "COLUMN")]
    label: Option<String>,
    /// The CRS of data that does not state its own, such as EPSG:25832
    #[arg(long, value_name = "CRS")]
    source_crs: Option<String>,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

impl Style {
    pub(super) fn run(self, global: &GlobalOptions) -> Result<()> {
        let source_crs = self.source_crs.as_deref().map(Crs::parse).transpose();
        let source_crs = source_crs.map_err(|error| error.context("--source-crs"))?;
        let choices = Choices { color_by: self.color_by, label: self.label, source_crs };

        let inputs: Vec<Input<'_>> = self.data.iter().map(|path| Input::at(path)).collect();
        let folder = self.out.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
        let (text, warnings) = starter_style(&inputs, &choices, folder, &Options::default())?;
        global.show_warnings(&warnings);

        let Some(out) = &self.out else {
            output::print(text.trim_end());
            return Ok(());
        };
        let file = std::fs::File::options().write(true).create(true).truncate(true).create_new(!self.force).open(out);
        file.and_then(|mut file| file.write_all(text.as_bytes())).map_err(|cause| match cause.kind() {
            std::io::ErrorKind::AlreadyExists => Error::file(out, "it exists already").help("replace it with --force"),
            _ => Error::file(out, cause),
        })?;
        output::tell(format_args!("Wrote {0}. To see it: kachel serve {0}", out.display()));
        Ok(())
    }
}
