//! The arguments of `kachel render` that say which part of a map is drawn, and how large.

use super::arguments;
use crate::crs::{Crs, GLOBE, HALF_WORLD, geodesic};
use crate::error::{Error, Result};
use crate::geometry::{Point, Rect};
use crate::grid::{DEFAULT_TILE_SIZE, MAX_ZOOM};
use crate::map::{Map, Repetition, View};
use crate::print::{METRES_PER_INCH, PageSize, STANDARD_DPI, paper};

const DEFAULT_PAPER_DPI: f64 = 300.0;
/// The length of the step with which a projection's scale is measured, in metres.
const PROBE_LENGTH: f64 = 1.0;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("magnification").conflicts_with("bbox"))]
pub struct Framing {
    /// In pixels
    #[arg(long, value_name = "WxH", default_value = "1024x768", value_parser = size)]
    size: (u32, u32),
    /// In place of --size: A0 to A6, B0, B1, Letter, Legal, Tabloid, or millimetres such as 500x700
    #[arg(long, value_name = "SIZE", conflicts_with = "size", value_parser = paper::parse)]
    paper: Option<Point>,
    /// Turn the paper on its side
    #[arg(long, requires = "paper")]
    landscape: bool,
    /// Pixels to the inch. Lines and text keep their size on paper [default: 300 with --paper, else 90.7]
    #[arg(long, value_name = "N", value_parser = dpi)]
    dpi: Option<f64>,
    /// The area, in the image's CRS. It grows to the image's shape [default: all layers]
    #[arg(long, value_name = "MINX,MINY,MAXX,MAXY", value_parser = arguments::bbox, allow_hyphen_values = true)]
    bbox: Option<Rect>,
    /// The middle of the image, in degrees, with --zoom or --scale [default: that of all layers]
    #[arg(long, value_name = "LON,LAT", requires = "magnification", value_parser = center, allow_hyphen_values = true)]
    center: Option<Point>,
    /// As large as on web tiles of this level
    #[arg(long, value_name = "Z", group = "magnification", value_parser = zoom)]
    zoom: Option<f64>,
    /// The scale on paper, which is true in the middle, such as 1:25000
    #[arg(long, value_name = "1:N", group = "magnification", value_parser = scale)]
    scale: Option<f64>,
    /// The image's CRS, such as EPSG:25832 [default: the map's own]
    #[arg(long, value_name = "CRS")]
    crs: Option<String>,
    /// How many times as large lines, symbols and text are drawn
    #[arg(long, value_name = "F", default_value_t = 1.0)]
    scale_factor: f64,
}

impl Framing {
    /// `None` if nothing was said of paper.
    pub fn stated_dpi(&self) -> Option<f64> {
        self.dpi.or(self.paper.map(|_| DEFAULT_PAPER_DPI))
    }

    pub fn dpi(&self) -> f64 {
        self.stated_dpi().unwrap_or(STANDARD_DPI)
    }

    /// In millimetres.
    fn paper(&self) -> Option<Point> {
        let turn = |size: Point| Point::new(size.x.max(size.y), size.x.min(size.y));
        self.paper.map(|size| if self.landscape { turn(size) } else { size })
    }

    pub fn page_size(&self, view: &View) -> PageSize {
        self.paper().map_or(PageSize::of(view, self.dpi), PageSize::Millimetres)
    }

    pub fn view(&self, map: &Map) -> Result<View> {
        let crs = match &self.crs {
            Some(given) => Crs::parse(given).map_err(|error| error.context("--crs"))?,
            None => map.sheet.crs.clone(),
        };
        map.sheet.crs.to(&crs).check()?;

        let pixels = self.paper().map(|size| (size * (self.dpi() / METRES_PER_INCH / 1000.0)).round());
        let (width, height) = pixels.map_or(self.size, |size| (size.x as u32, size.y as u32));
        let scale_factor = self.scale_factor * self.dpi() / STANDARD_DPI;
        let extent = self.extent(map, &crs, Point::new(width.into(), height.into()), scale_factor)?;

        Ok(View {
            scale_factor,
            style_unit: map.sheet.crs.scale_unit(),
            repetition: Repetition::WhereMissing,
            ..View::new(crs, extent, width, height)
        })
    }

    fn extent(&self, map: &Map, crs: &Crs, size: Point, scale_factor: f64) -> Result<Rect> {
        let off_the_map = || Error::new(format!("the middle of the image has no place on Earth in {}", crs.name()));
        let centre = || match self.center {
            Some(degrees) => Crs::wgs84().to(crs).point(degrees).ok_or_else(off_the_map),
            None => map.extent_to_show(crs).map(|extent| extent.centre()),
        };
        let around = |centre: Point, pixel: f64| Rect::centred(centre, size.x * pixel, size.y * pixel);

        if let Some(zoom) = self.zoom {
            let metres = 2.0 * HALF_WORLD / f64::from(DEFAULT_TILE_SIZE) / zoom.exp2();
            return Ok(around(centre()?, metres / crs.metres_per_unit() / scale_factor));
        }
        if let Some(denominator) = self.scale {
            let centre = centre()?;
            let unit = metres_on_the_ground(crs, centre).ok_or_else(off_the_map)?;
            return Ok(around(centre, denominator * METRES_PER_INCH / self.dpi() / unit));
        }

        let wanted = self.bbox.map_or_else(|| map.extent_to_show(crs), |bbox| Ok(bbox.ordered()))?;
        Ok(wanted.grown_to_ratio(size.x / size.y))
    }
}

/// The length of one unit of the CRS at a point, along its x axis.
fn metres_on_the_ground(crs: &Crs, at: Point) -> Option<f64> {
    let step = PROBE_LENGTH / crs.metres_per_unit();
    let to_degrees = crs.to(&Crs::wgs84());
    let length = geodesic::distance(to_degrees.point(at)?, to_degrees.point(at + Point::new(step, 0.0))?);
    (length > 0.0).then_some(length / step)
}

fn size(text: &str) -> Result<(u32, u32), String> {
    let sides = text.split_once(['x', 'X']).and_then(|(width, height)| width.parse().ok().zip(height.parse().ok()));
    sides.ok_or_else(|| "expected a width and a height, such as 1024x768".to_owned())
}

fn dpi(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|dpi| (10.0..=2400.0).contains(dpi)).ok_or_else(|| "expected 10 to 2400".to_owned())
}

fn zoom(text: &str) -> Result<f64, String> {
    let zoom = text.parse().ok().filter(|zoom| (0.0..=MAX_ZOOM.into()).contains(zoom));
    zoom.ok_or_else(|| format!("expected a level from 0 to {MAX_ZOOM}"))
}

fn center(text: &str) -> Result<Point, String> {
    let parse = |(x, y): (&str, &str)| Some(Point::new(x.trim().parse().ok()?, y.trim().parse().ok()?));
    let point = text.split_once(',').and_then(parse).filter(|&point| GLOBE.contains(point));
    point.ok_or_else(|| "expected a longitude and a latitude in degrees, such as 7.1,50.7".to_owned())
}

fn scale(text: &str) -> Result<f64, String> {
    let digits = text.strip_prefix("1:").unwrap_or(text).replace([',', ' ', '_', '\''], "");
    // A point is refused: in 1:25.000 it may part the thousands, or start a fraction.
    let denominator = digits.parse::<u64>().ok().filter(|&denominator| denominator > 0);
    denominator.map(|denominator| denominator as f64).ok_or_else(|| "expected a scale such as 1:25000".to_owned())
}
