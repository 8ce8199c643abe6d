//! The CRS that an upload states. PROJ and GDAL would open any file that a definition names, so only an EPSG code or
//! self-contained WKT reaches them.

use crate::crs::Crs;
use crate::error::{Error, Result};

const MAX_WKT_BYTES: usize = 64 << 10;
/// What the WKT of a map's CRS starts with.
const ROOT_KEYWORDS: [&str; 8] =
    ["GEOGCS[", "PROJCS[", "COMPD_CS[", "GEOGCRS[", "GEODCRS[", "PROJCRS[", "COMPOUNDCRS[", "BOUNDCRS["];
/// WKT names a file in the nodes that have these words, or in an embedded proj string. They count in quotes too, so
/// that it does not matter where PROJ takes a quoted text to end.
const SIGNS_OF_REFERENCES: [&str; 7] = ["EXTENSION", "FILE", "MODEL", "VELOCITYGRID", "=", "PROJ ", "PROJ-"];

pub fn from_code(name: &str) -> Result<Crs> {
    Crs::from_code(name).ok_or_else(|| Error::new("its CRS is not a known EPSG code"))
}

pub fn from_wkt(wkt: &str) -> Result<Crs> {
    let upper = wkt.trim().to_ascii_uppercase();
    let is_wkt = ROOT_KEYWORDS.iter().any(|keyword| upper.replace(" [", "[").starts_with(keyword));
    if !is_wkt || upper.len() > MAX_WKT_BYTES {
        return Err(Error::new("its CRS is not the WKT of a geographic or a projected system"));
    }

    if SIGNS_OF_REFERENCES.iter().any(|sign| upper.contains(sign)) {
        // GDAL writes Web Mercator with a proj string inside.
        return final_code(&upper).ok_or_else(|| Error::new("its CRS may refer to a file, and has no EPSG code"));
    }
    Crs::from_wkt(wkt).ok_or_else(|| Error::new("its CRS is not known"))
}

/// That of `…AUTHORITY["EPSG","3857"]]`.
fn final_code(wkt: &str) -> Option<Crs> {
    let compact: String = wkt.split_whitespace().collect();
    let (_, code) = compact.strip_suffix("\"]]")?.rsplit_once("AUTHORITY[\"EPSG\",\"")?;
    Crs::from_code(&format!("EPSG:{}", code.parse::<u32>().ok()?))
}
