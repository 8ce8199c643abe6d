//! Coordinate reference systems, and transforms between them. Coordinates are always east first, north second.

mod cut;
mod densify;
mod domain;
pub mod geodesic;
mod mercator;
mod period;
#[cfg_attr(not(feature = "proj"), path = "without_proj.rs")]
mod proj;
mod reproject;
mod scale;
mod span;
mod transform;
mod windows;

use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use foldhash::HashMap;

pub use mercator::HALF_WORLD;
pub use period::Period;
pub use proj::release_transforms;
pub use reproject::{Reprojected, Trace};
pub use scale::ScaleDenominator;
pub use span::Span;
pub use transform::Transform;
pub use windows::Window;

use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::threads::lock;
use domain::Domain;

/// The length of a degree on the equator, which Mapnik and the OGC use for scale denominators.
pub const METRES_PER_DEGREE: f64 = HALF_WORLD / 180.0;
/// The side of the standard pixel that scale denominators refer to, in metres.
pub const PIXEL_SIZE: f64 = 0.000_28;
/// The whole globe in degrees.
pub const GLOBE: Rect = Rect::new(-180.0, -90.0, 180.0, 90.0);

/// A checked coordinate reference system. Cheap to clone and to compare.
#[derive(Clone, Debug)]
pub struct Crs(Arc<Definition>);

#[derive(Debug)]
struct Definition {
    /// `EPSG:n` when there is a code, else what PROJ was given.
    text: String,
    properties: Properties,
    /// The projection and its parameters. Empty if PROJ cannot write them in this form.
    proj_string: String,
    period: OnceLock<Option<Period>>,
    domain: OnceLock<Option<Domain>>,
}

#[derive(Clone, Copy, Debug)]
struct Properties {
    geographic: bool,
    north_first: bool,
    metres_per_unit: f64,
}

static WGS84: LazyLock<Crs> = LazyLock::new(|| {
    let properties = Properties { geographic: true, north_first: true, metres_per_unit: METRES_PER_DEGREE };
    Crs::new("EPSG:4326", properties, "+proj=longlat".to_owned())
});
static WEB_MERCATOR: LazyLock<Crs> = LazyLock::new(|| {
    let properties = Properties { geographic: false, north_first: false, metres_per_unit: 1.0 };
    Crs::new("EPSG:3857", properties, "+proj=webmerc".to_owned())
});
/// Each definition is parsed once, so that two equal systems are one allocation and compare by address.
static PARSED: LazyLock<Mutex<HashMap<String, Crs>>> = LazyLock::new(Mutex::default);

impl Crs {
    fn new(text: &str, properties: Properties, proj_string: String) -> Self {
        let text = text.to_owned();
        Self(Arc::new(Definition { text, properties, proj_string, period: OnceLock::new(), domain: OnceLock::new() }))
    }

    pub fn wgs84() -> Self {
        WGS84.clone()
    }

    pub fn web_mercator() -> Self {
        WEB_MERCATOR.clone()
    }

    /// Takes an EPSG code in any usual spelling, a proj string or WKT.
    pub fn parse(given: &str) -> Result<Self> {
        let text = canonical(given);
        match text.as_str() {
            "EPSG:4326" => return Ok(Self::wgs84()),
            "EPSG:3857" => return Ok(Self::web_mercator()),
            _ => {}
        }

        let mut parsed = lock(&PARSED);
        if let Some(crs) = parsed.get(&text) {
            return Ok(crs.clone());
        }

        let (properties, proj_string) = proj::inspect(&text).map_err(|cause| {
            Error::new(format!("unknown CRS \"{given}\": {cause}"))
                .help("give an EPSG code such as \"epsg:3857\", or a proj string such as \"+proj=utm +zone=32\"")
        })?;
        let crs = Self::new(&text, properties, proj_string);
        parsed.insert(text, crs.clone());
        Ok(crs)
    }

    /// Takes only an EPSG code, in any usual spelling. Unlike other definitions, that cannot name a file.
    pub fn from_code(given: &str) -> Option<Self> {
        let code: u32 = canonical(given).strip_prefix("EPSG:")?.parse().ok()?;
        Self::parse(&format!("EPSG:{code}")).ok()
    }

    /// The CRS that a .prj file or a dataset states, if PROJ can make sense of it.
    pub fn from_wkt(wkt: &str) -> Option<Self> {
        let wkt = wkt.trim();

        // WGS 84 is recognised by its name, which saves opening PROJ's database.
        let is_named_wgs84 = wkt.starts_with("GEOGCS[\"GCS_WGS_1984\"") || wkt.starts_with("GEOGCS[\"WGS 84\"");
        let is_in_degrees_from_greenwich = wkt.contains("Greenwich") && wkt.contains("0.01745329");
        if is_named_wgs84 && is_in_degrees_from_greenwich {
            return Some(Self::wgs84());
        }
        Self::parse(wkt).ok()
    }

    pub fn definition(&self) -> &str {
        &self.0.text
    }

    /// A short name for people to read: the first quoted text of WKT, or else the whole definition.
    pub fn name(&self) -> &str {
        self.0.text.split('"').nth(1).unwrap_or(&self.0.text)
    }

    /// The number of the EPSG code, if the CRS was given as one.
    pub fn epsg(&self) -> Option<u32> {
        self.0.text.strip_prefix("EPSG:")?.parse().ok()
    }

    pub fn is_geographic(&self) -> bool {
        self.0.properties.geographic
    }

    /// Whether the authority lists the northing first, as WMS 1.3.0 and WMTS then do.
    pub fn is_north_first(&self) -> bool {
        self.0.properties.north_first
    }

    pub fn metres_per_unit(&self) -> f64 {
        self.0.properties.metres_per_unit
    }

    /// The length in metres of what Mapnik counts as one metre in a scale: 0.3048 for a CRS in feet.
    pub fn scale_unit(&self) -> f64 {
        if self.is_geographic() { 1.0 } else { self.metres_per_unit() }
    }

    /// The scale denominator that a style in this CRS sees. Mapnik quirk: every projected unit counts as a metre.
    pub fn scale_denominator(&self, units_per_pixel: f64) -> ScaleDenominator {
        let metres_per_unit = if self.is_geographic() { METRES_PER_DEGREE } else { 1.0 };
        ScaleDenominator(units_per_pixel * metres_per_unit / PIXEL_SIZE)
    }

    /// How x repeats, if the CRS is in degrees or cylindrical.
    pub fn period(&self) -> Option<Period> {
        *self.0.period.get_or_init(|| Period::of(self))
    }

    fn domain(&self) -> Option<&Domain> {
        self.0.domain.get_or_init(|| Domain::of(self)).as_ref()
    }

    pub fn to(&self, target: &Self) -> Transform {
        Transform::new(self, target)
    }
}

impl std::str::FromStr for Crs {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

impl PartialEq for Crs {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// What may stand before the number of an EPSG code.
const CODE_PREFIXES: [&str; 5] =
    ["epsg:", "osgeo:", "urn:ogc:def:crs:epsg:", "urn:x-ogc:def:crs:epsg:", "http://www.opengis.net/"];
/// The codes that Web Mercator had before EPSG:3857.
const WEB_MERCATOR_ALIASES: [u32; 5] = [900_913, 3785, 102_100, 102_113, 41_001];

/// Reduces the many spellings of a CRS to one, so that WGS 84 and Web Mercator are recognised without PROJ.
fn canonical(given: &str) -> String {
    let given = given.trim();
    let lower = given.to_ascii_lowercase();
    let bare = lower.trim_end_matches("+no_defs").trim_end().trim_end_matches("+over").trim_end();
    let bare = bare.strip_prefix("+init=").unwrap_or(bare);

    if matches!(bare, "crs:84" | "ogc:crs84" | "wgs84") || (bare.ends_with("crs84") && bare.contains("ogc")) {
        return "EPSG:4326".to_owned();
    }
    if let Some(code) = epsg_code(bare) {
        return if WEB_MERCATOR_ALIASES.contains(&code) { "EPSG:3857".to_owned() } else { format!("EPSG:{code}") };
    }

    let is_proj_string = lower.starts_with('+') || lower.starts_with("proj=");
    if !is_proj_string {
        return given.to_owned();
    }
    match well_known_code(&lower) {
        Some(code) => code.to_owned(),
        None if lower.contains("type=crs") => given.to_owned(),
        None => format!("{} +type=crs", given.replace("+init=EPSG:", "+init=epsg:")),
    }
}

/// `text` is in lower case.
fn epsg_code(text: &str) -> Option<u32> {
    if !CODE_PREFIXES.iter().any(|prefix| text.starts_with(prefix)) {
        return None;
    }
    text.rsplit([':', '/', '#']).next()?.trim().parse().ok()
}

/// The code of WGS 84 or Web Mercator, if a proj string in lower case means one of them.
fn well_known_code(proj_string: &str) -> Option<&'static str> {
    let mut significant: Vec<String> = Vec::new();
    for word in proj_string.split_whitespace() {
        let word = word.trim_start_matches('+');
        let (key, value) = word.split_once('=').unwrap_or((word, ""));
        let number = value.parse::<f64>().ok();

        let is_default = match key {
            "no_defs" | "wktext" | "over" | "type" => true,
            "lat_ts" | "lon_0" | "x_0" | "y_0" => number == Some(0.0),
            "k" | "k_0" => number == Some(1.0),
            "units" => value == "m",
            "nadgrids" => value == "@null",
            "towgs84" => value.split(',').all(|shift| shift.parse() == Ok(0.0)),
            _ => false,
        };
        if !is_default {
            let value = number.map_or(value.to_owned(), |number| number.to_string());
            significant.push(format!("{key}={value}"));
        }
    }

    significant.sort();
    match significant.join(" ").replace("latlong", "longlat").as_str() {
        "a=6378137 b=6378137 proj=merc" | "proj=merc r=6378137" => Some("EPSG:3857"),
        "datum=wgs84 proj=longlat" | "datum=wgs84 ellps=wgs84 proj=longlat" | "ellps=wgs84 proj=longlat" => {
            Some("EPSG:4326")
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn old_spellings_name_the_usual_systems() {
        let google = "+proj=merc +a=6378137 +b=6378137 +lat_ts=0.0 +lon_0=0.0 +x_0=0.0 +y_0=0 +k=1.0 +units=m \
                      +nadgrids=@null +wktext +no_defs +over";
        for text in [google, "+init=epsg:3857", "EPSG:900913", "urn:ogc:def:crs:EPSG::3857", " Epsg:3857 "] {
            assert_eq!(Crs::parse(text).unwrap(), Crs::web_mercator(), "{text}");
        }
        for text in ["+proj=latlong +datum=WGS84", "+INIT=EPSG:4326", "CRS:84", "urn:ogc:def:crs:OGC:1.3:CRS84"] {
            assert_eq!(Crs::parse(text).unwrap(), Crs::wgs84(), "{text}");
        }
        assert_ne!(Crs::parse("+proj=merc +datum=WGS84").unwrap(), Crs::web_mercator());
    }

    #[test]
    fn axis_order_is_the_authority_s() {
        for (code, north_first) in [(3035, true), (31467, true), (4258, true), (32632, false), (3413, false)] {
            assert_eq!(Crs::parse(&format!("EPSG:{code}")).unwrap().is_north_first(), north_first, "{code}");
        }
    }

    #[test]
    fn nonsense_is_refused_by_name() {
        for text in ["epsg:99999", "+init=nothing", "", "a\0b", "moon"] {
            assert!(Crs::parse(text).unwrap_err().message().contains(text));
        }
    }
}
