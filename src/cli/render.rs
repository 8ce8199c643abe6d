//! `kachel render`.

use std::path::PathBuf;

use super::GlobalOptions;
use super::framing::Framing;
use crate::config::Cache;
use crate::encode::{Format, encode_on};
use crate::error::{Error, Result, output};
use crate::input::Input;
use crate::label::Fonts;
use crate::map::{Map, Options, View};
use crate::print::{self, Page, VectorFormat, poster};
use crate::render::{record, render};
use crate::style::Color;
use crate::style::value::Value;
use crate::threads::{self, Busy, Threads};

/// Draw one image, or a page to print
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kachel render countries.shp -o map.png
  kachel render style.xml -o europe.jpg --size 3200x2400 --scale-factor 2 --bbox -1500000,4000000,4000000,8500000
  kachel render project.mml -o bonn.pdf --center 7.1,50.73 --scale 1:25000 --paper A3 --crs EPSG:25832")]
pub struct Render {
    /// A Mapnik XML stylesheet, a project.mml, a data file, a folder of them, or postgresql://…
    input: PathBuf,
    /// The file to write: .png, .jpg, .webp, .tif, .svg or .pdf
    #[arg(short, long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    framing: Framing,
    /// png8, png32, jpeg85 or webp, with any :options; or tif, svg or pdf [default: by the file's extension]
    #[arg(long, value_name = "F", value_parser = |text: &str| FileFormat::parse(text).map_err(|it| it.to_string()))]
    format: Option<FileFormat>,
    /// How many threads draw a large image [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1024))]
    threads: Option<u32>,
    /// Print each layer's query time, number of features and drawing time, the slowest first
    #[arg(long)]
    profile: bool,
}

#[derive(Clone, Copy)]
enum FileFormat {
    Image(Format),
    GeoTiff,
    Vector(VectorFormat),
}

impl FileFormat {
    fn parse(text: &str) -> Result<Self> {
        Ok(match text.to_ascii_lowercase().as_str() {
            "tif" | "tiff" | "geotiff" => Self::GeoTiff,
            "svg" => Self::Vector(VectorFormat::Svg),
            "pdf" => Self::Vector(VectorFormat::Pdf),
            _ => Self::Image(text.parse()?),
        })
    }
}

fn print_profile(map: &Map) {
    let totals = map.all_layers().into_iter().filter_map(|layer| Some((&layer.model.name, layer.stats.totals()?)));
    let mut totals: Vec<_> = totals.collect();
    totals.sort_by_key(|(_, layer)| std::cmp::Reverse(layer.query_time + layer.drawing_time));

    output::print(format_args!("{:>9} {:>9} {:>9}  layer", "query ms", "features", "draw ms"));
    for (name, layer) in totals {
        let features = layer.features;
        let [query, drawing] = [layer.query_time, layer.drawing_time].map(|took| took.as_secs_f64() * 1000.0);
        output::print(format_args!("{query:>9.1} {features:>9} {drawing:>9.1}  {name}"));
    }
}

impl Render {
    pub(super) fn run(self, global: &GlobalOptions) -> Result<()> {
        let format = self.output_format()?;
        let cache_folder = global.cache.clone().and_then(|store| Cache { store, ..Cache::default() }.folder());
        let options = Options { fonts: Fonts::from_folders(&global.font_dir)?, cache_folder, ..Options::default() };
        let input = Input::at(&self.input);
        let map = input.load(&options)?;
        global.show_warnings(&map.warnings);

        let variables = global.variables.iter().map(|(name, text)| (name.clone(), Value::infer(text)));
        let view = View {
            variables: std::sync::Arc::new(variables.collect()),
            threads: Threads::up_to(self.threads.map_or_else(threads::cores, |threads| threads as usize)),
            ..self.framing.view(&map)?
        };

        let _busy = Busy::start();
        self.write(&map, &view, format).map_err(|error| error.context(input))?;
        if self.profile {
            print_profile(&map);
        }
        Ok(())
    }

    fn write(&self, map: &Map, view: &View, format: FileFormat) -> Result<()> {
        let dpi = self.framing.dpi();
        let bytes = match format {
            FileFormat::GeoTiff => return poster::write_geotiff(map, view, dpi, &self.out),
            FileFormat::Image(Format::PNG32) if poster::needs_pieces(view) => {
                return poster::write_png(map, view, dpi, &self.out);
            }
            FileFormat::Image(format) => {
                let for_posters = "a larger image can be a PNG in full colour, a GeoTIFF, an SVG or a PDF";
                view.check()
                    .map_err(|error| if poster::needs_pieces(view) { error.help(for_posters) } else { error })?;

                let mut bytes = encode_on(view.threads, render(map, view)?.whole(), &format)?;
                if format.extension() == "png" && self.framing.stated_dpi().is_some() {
                    poster::set_png_resolution(&mut bytes, dpi);
                }
                bytes
            }
            FileFormat::Vector(format) => {
                let paper = self.framing.page_size(view);
                let view = print::recordable(view);
                Page { nodes: record(map, &view)?, ..Page::new(&view, paper, Color::CLEAR) }.write(format)?
            }
        };
        std::fs::write(&self.out, bytes).map_err(|cause| Error::file(&self.out, cause))
    }

    fn output_format(&self) -> Result<FileFormat> {
        match (self.format, self.out.extension()) {
            (Some(format), _) => Ok(format),
            (None, Some(extension)) => {
                FileFormat::parse(&extension.to_string_lossy()).map_err(|error| error.context(self.out.display()))
            }
            (None, None) => Ok(FileFormat::Image(Format::PNG32)),
        }
    }
}
