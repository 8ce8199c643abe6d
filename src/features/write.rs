//! Features as GeoJSON and as CSV.

use super::{Output, Shaping};
use crate::geometry::simple::Simple;
use crate::record::{Cell, FieldType};

/// With it, a spreadsheet knows that the file is UTF-8.
const BYTE_ORDER_MARK: &str = "\u{feff}";

pub struct GeoJson {
    /// Each property's name in quotes and with its colon, and its type.
    members: Vec<(String, Option<FieldType>)>,
}

impl GeoJson {
    pub fn new(shaping: &Shaping) -> Self {
        let keys = shaping.properties.iter().map(|(name, _)| format!("{}:", serde_json::Value::from(name.as_str())));
        Self { members: keys.zip(shaping.kinds()).collect() }
    }

    pub fn feature(&self, feature: &Output, out: &mut Vec<u8>) {
        self.open_feature(feature, out);
        out.push(b'}');
    }

    /// Leaves out the closing brace, so that more members can follow.
    pub fn open_feature(&self, feature: &Output, out: &mut Vec<u8>) {
        out.extend(br#"{"type":"Feature","#);
        if !feature.id.is_null() {
            out.extend(br#""id":"#);
            feature.id.write_json(None, out);
            out.push(b',');
        }
        if let Some(distance) = feature.distance {
            out.extend(br#""distance":"#);
            Cell::Float(distance).write_json(None, out);
            out.push(b',');
        }

        out.extend(br#""geometry":"#);
        match &feature.geometry {
            Some(geometry) => geometry.write_json(out),
            None => out.extend(b"null"),
        }

        out.extend(br#","properties":{"#);
        for (index, ((key, kind), value)) in self.members.iter().zip(&feature.values).enumerate() {
            out.extend((index > 0).then_some(b','));
            out.extend(key.as_bytes());
            value.write_json(*kind, out);
        }
        out.push(b'}');
    }
}

/// A table with the id, the properties, any distance, and the geometry as WKT.
pub struct Csv {
    has_id: bool,
    has_distance: bool,
    has_geometry: bool,
}

impl Csv {
    /// Writes the header.
    pub fn start(shaping: &Shaping, has_distance: bool, out: &mut Vec<u8>) -> Self {
        let names = || shaping.properties.iter().map(|(name, _)| name.clone());
        let is_free = |wanted: &str| names().all(|name| !name.eq_ignore_ascii_case(wanted));
        // An added column gives way to a property of its name.
        let free =
            |wanted: &str| (0..).map(|count| format!("{}{wanted}", "_".repeat(count))).find(|name| is_free(name));

        let csv =
            Self { has_id: shaping.shows_ids && is_free("id"), has_distance, has_geometry: shaping.geometry.is_some() };
        let header = (free("id").filter(|_| csv.has_id).into_iter().chain(names()))
            .chain(free("distance").filter(|_| has_distance))
            .chain(free("WKT").filter(|_| csv.has_geometry));
        csv_header(header, out);
        csv
    }

    pub fn feature(&self, feature: Output, out: &mut Vec<u8>) {
        let wkt = || feature.geometry.as_ref().map(Simple::to_wkt).map_or(Cell::Null, |wkt| Cell::Text(wkt.into()));
        let cells = (self.has_id.then_some(feature.id).into_iter().chain(feature.values))
            .chain(self.has_distance.then(|| feature.distance.map_or(Cell::Null, Cell::Float)))
            .chain(self.has_geometry.then(wkt));
        csv_row(cells, out);
    }
}

pub fn csv_header(names: impl IntoIterator<Item = String>, out: &mut Vec<u8>) {
    out.extend(BYTE_ORDER_MARK.as_bytes());
    csv_row(names.into_iter().map(|name| Cell::Text(name.into())), out);
}

/// Whether a spreadsheet would run this text as a formula.
pub fn is_like_formula(text: &str) -> bool {
    text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
}

/// As in RFC 4180. Any punctuation puts text in quotes, as some spreadsheets split at other separators.
pub fn csv_row(cells: impl IntoIterator<Item = Cell>, out: &mut Vec<u8>) {
    for (index, cell) in cells.into_iter().enumerate() {
        out.extend((index > 0).then_some(b','));
        let Cell::Text(text) = cell else {
            out.extend(cell.to_string().as_bytes());
            continue;
        };

        let guard = if is_like_formula(&text) { "'" } else { "" };
        let is_plain = !text.is_empty()
            && text.chars().all(|it| it.is_alphanumeric() || " _.".contains(it))
            && text.trim() == text;
        out.extend(if is_plain { text.into() } else { format!("\"{guard}{}\"", text.replace('"', "\"\"")) }.as_bytes());
    }
    out.extend(b"\r\n");
}
