//! `kachel render`.

use std::path::PathBuf;

use super::GlobalOptions;
use super::arguments;
use crate::config::Cache;
use crate::encode::{Format, encode_on};
use crate::error::{Error, Result, output};
use crate::geometry::Rect;
use crate::label::Fonts;
use crate::map::{Map, Options};
use crate::render::render;
use crate::threads::Busy;

/// Draw one image
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kachel render style.xml -o map.png
  kachel render style.xml -o europe.jpg --size 3200x2400 --scale-factor 2 --bbox -1500000,4000000,4000000,8500000")]
pub struct Render {
    /// A Mapnik XML stylesheet
    style: PathBuf,
    /// The image to write
    #[arg(short, long, value_name = "FILE")]
    out: PathBuf,
    /// In pixels
    #[arg(long, value_name = "WxH", default_value = "1024x768", value_parser = size)]
    size: (u32, u32),
    /// The area, in the map's own CRS. It grows to the image's shape [default: all layers]
    #[arg(long, value_name = "MINX,MINY,MAXX,MAXY", value_parser = arguments::bbox, allow_hyphen_values = true)]
    bbox: Option<Rect>,
    /// How many times as large lines, symbols and text are drawn
    #[arg(long, value_name = "F", default_value_t = 1.0)]
    scale_factor: f64,
    /// png8, png32, jpeg85 or webp, with any :options [default: by the file's extension]
    #[arg(long, value_name = "F", value_parser = arguments::format)]
    format: Option<Format>,
    /// How many threads draw a large image [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1024))]
    threads: Option<u32>,
    /// Print each layer's query time, number of features and drawing time, the slowest first
    #[arg(long)]
    profile: bool,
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

fn size(text: &str) -> Result<(u32, u32), String> {
    let sides = text.split_once(['x', 'X']).and_then(|(width, height)| width.parse().ok().zip(height.parse().ok()));
    sides.ok_or_else(|| "expected a width and a height, such as 1024x768".to_owned())
}

impl Render {
    pub(super) fn run(self, global: &GlobalOptions) -> Result<()> {
        let format = self.output_format()?;
        let cache_folder = global.cache.clone().and_then(|store| Cache { store, ..Cache::default() }.folder());
        let options = Options { fonts: Fonts::from_folders(&global.font_dir)?, cache_folder, ..Options::default() };
        let map = Map::load(&self.style, &options)?;
        global.show_warnings(&map.warnings);

        let view = self.view(global).resolve(&map)?;
        let _busy = Busy::start();
        let image = render(&map, &view).map_err(|error| error.context(self.style.display()))?;
        if self.profile {
            print_profile(&map);
        }

        let bytes = encode_on(view.threads, image.whole(), &format)?;
        std::fs::write(&self.out, bytes).map_err(|cause| Error::file(&self.out, cause))
    }

    fn output_format(&self) -> Result<Format> {
        if let Some(format) = self.format {
            return Ok(format);
        }
        let Some(extension) = self.out.extension() else { return Ok(Format::PNG32) };
        extension.to_string_lossy().parse().map_err(|error: Error| error.context(self.out.display()))
    }

    fn view(&self, global: &GlobalOptions) -> crate::View {
        let (width, height) = self.size;
        let mut view = crate::View::new(width, height).scale_factor(self.scale_factor);
        if let Some(bbox) = self.bbox {
            view = view.bbox(bbox.to_array());
        }
        if let Some(threads) = self.threads {
            view = view.threads(threads as usize);
        }
        for (name, value) in &global.variables {
            view = view.variable(name, value);
        }
        view
    }
}
