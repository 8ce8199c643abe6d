//! The `!tokens!` in a datasource's SQL.

use crate::geometry::{Point, Rect};
use crate::source::Query;
use crate::source::postgis::client::literal;
use crate::style::expr::{Row, Variables};
use crate::style::value::Value;

pub struct Tokens<'a> {
    boxes: [Rect; 2],
    srid: i32,
    pub pixel: Point,
    pub scale_denominator: f64,
    variables: &'a Variables,
}

/// The width of the world in Web Mercator, in metres.
const WORLD_WIDTH: f64 = 40_075_016.685_578_49;
/// The size of a pixel that a scale denominator assumes, in metres.
const STANDARD_PIXEL: f64 = 0.000_28;

impl<'a> Tokens<'a> {
    pub fn of(query: &Query<'a>, srid: i32) -> Self {
        let finite = |number: f64| if number.is_finite() { number } else { 0.0 };
        Self {
            boxes: [query.extent, if query.unbuffered.is_empty() { query.extent } else { query.unbuffered }],
            srid,
            pixel: Point::new(finite(query.pixel.x), finite(query.pixel.y)),
            scale_denominator: finite(query.scale_denominator.0),
            variables: query.variables,
        }
    }

    /// Mapnik's values for a statement that is not about any one view.
    pub fn everywhere(srid: i32) -> Self {
        let far = f64::from(f32::MAX);
        let boxes = [Rect::new(-far, -far, far, far); 2];
        Self { boxes, srid, pixel: Point::ZERO, scale_denominator: far, variables: Row::EMPTY.variables }
    }

    /// The values for the top tile of Web Mercator: ones that a query must expect, and for which it has least to do.
    pub fn top_tile() -> Self {
        let half = WORLD_WIDTH / 2.0;
        let pixel = WORLD_WIDTH / 256.0;
        Self {
            boxes: [Rect::new(-half, -half, half, half); 2],
            srid: 0,
            pixel: Point::new(pixel, pixel),
            scale_denominator: pixel / STANDARD_PIXEL,
            variables: Row::EMPTY.variables,
        }
    }

    /// The area to draw, with its buffer.
    pub fn area(&self) -> Rect {
        self.boxes[0]
    }

    pub fn bbox(&self) -> String {
        self.envelope(0)
    }

    /// The edges are constants, so that the planner knows how much of a table the box covers.
    fn envelope(&self, which: usize) -> String {
        let constant = |edge: f64| if edge.is_finite() { format!("{edge:?}") } else { format!("'{edge}'") };
        let edges = self.boxes[which].to_array().map(constant);
        format!("ST_MakeEnvelope({}, {})", edges.join(", "), self.srid.max(0))
    }

    /// `None` for a name that is no token.
    fn value(&self, name: &str) -> Option<String> {
        Some(match name {
            "bbox" => self.envelope(0),
            "unbuffered_bbox" => self.envelope(1),
            "scale_denominator" => format!("{:?}", self.scale_denominator),
            "pixel_width" => format!("{:?}", self.pixel.x),
            "pixel_height" => format!("{:?}", self.pixel.y),
            _ => match self.variables.get(name.strip_prefix('@')?) {
                None | Some(Value::Null) => "NULL".to_owned(),
                Some(value) => literal(&value.borrowed().into_text()),
            },
        })
    }

    /// As in Mapnik, a token that is not known becomes `NULL`.
    pub fn fill(&self, sql: &str) -> String {
        let mut filled = String::with_capacity(sql.len() + 256);
        for (text, token) in pieces(sql) {
            filled += text;
            filled.extend(token.map(|name| self.value(name).unwrap_or_else(|| "NULL".to_owned())));
        }
        filled
    }

    pub fn unknown(sql: &str) -> impl Iterator<Item = &str> {
        names(sql).filter(|name| Tokens::everywhere(0).value(name).is_none())
    }
}

pub fn names(sql: &str) -> impl Iterator<Item = &str> {
    pieces(sql).filter_map(|(_, token)| token)
}

/// Each stretch of plain SQL, and the name of the token after it.
fn pieces(sql: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
    let mut rest = Some(sql);
    std::iter::from_fn(move || {
        let text = rest.take()?;
        for (at, _) in text.match_indices('!') {
            let Some((name, after)) = text[at + 1..].split_once('!') else { break };
            let word = name.strip_prefix('@').unwrap_or(name);
            if !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
                rest = Some(after);
                return Some((&text[..at], Some(name)));
            }
        }
        Some((text, None))
    })
}
