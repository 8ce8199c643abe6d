//! The names by which clients ask for a CRS.

use crate::catalog::Catalog;
use crate::crs::Crs;

pub const CRS84: &str = "http://www.opengis.net/def/crs/OGC/1.3/CRS84";
const MAX_LENGTH: usize = 99;

/// A CRS, and whether the name that it was asked for by puts y first.
#[derive(Clone)]
pub struct NamedCrs {
    pub crs: Crs,
    pub is_north_first: bool,
}

impl NamedCrs {
    pub fn crs84() -> Self {
        Self { crs: Crs::wgs84(), is_north_first: false }
    }

    /// A URI or URN has the authority's order of axes. The short `EPSG:4326` has x first, as most who write it expect.
    pub fn parse(name: &str) -> Option<Self> {
        let crs = parse_code(name)?;
        let is_long = name.starts_with("urn:") || name.contains("/def/crs/");
        Some(Self { is_north_first: is_long && !is_crs84(name) && crs.is_north_first(), crs })
    }

    pub fn uri(&self) -> String {
        if self.crs == Crs::wgs84() && !self.is_north_first {
            CRS84.to_owned()
        } else {
            uri(self.crs.epsg().unwrap_or_default())
        }
    }

    /// The numbers of a box, with x first.
    pub fn ordered(&self, mut numbers: Vec<f64>) -> Vec<f64> {
        let upper = numbers.len() / 2;
        if self.is_north_first && upper >= 2 {
            numbers.swap(0, 1);
            numbers.swap(upper, upper + 1);
        }
        numbers
    }
}

pub fn uri(code: u32) -> String {
    format!("http://www.opengis.net/def/crs/EPSG/0/{code}")
}

/// The EPSG codes that are advertised for a layer in `own`, with that first. Any other works too.
pub fn offered(catalog: &Catalog, own: &Crs) -> Vec<u32> {
    let configured = catalog.config.wms.crs.iter().filter_map(|crs| crs.0.epsg());
    let mut seen = foldhash::HashSet::default();
    own.epsg().into_iter().chain([4326, 3857]).chain(configured).filter(|&code| seen.insert(code)).collect()
}

/// Only codes are passed to PROJ, as a PROJ string can name files.
pub fn parse_code(code: &str) -> Option<Crs> {
    let is_plain = code.len() <= MAX_LENGTH && code.chars().all(|c| c.is_ascii_alphanumeric() || ":./-".contains(c));
    let has_known_authority = is_crs84(code) || code.to_ascii_uppercase().contains("EPSG");
    if !is_plain || !has_known_authority {
        return None;
    }

    let crs = Crs::parse(code).ok()?;
    let is_usable = crs.epsg().is_some() && crs.to(&Crs::wgs84()).check().is_ok();
    is_usable.then_some(crs)
}

pub fn is_crs84(code: &str) -> bool {
    let code = code.to_ascii_uppercase();
    code == "CRS:84" || code.ends_with("CRS84")
}
