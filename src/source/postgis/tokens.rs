//! The `!tokens!` in a datasource's SQL.

use crate::crs::PIXEL_SIZE;
use crate::geometry::{Point, Rect};
use crate::source::Query;
use crate::source::postgis::client::literal;
use crate::style::expr::{Row, Variables};
use crate::style::value::Value;

/// The values of the tokens, for one statement.
pub struct Tokens<'a> {
    buffered: Rect,
    unbuffered: Rect,
    srid: i32,
    pub pixel: Point,
    pub scale_denominator: f64,
    variables: &'a Variables,
}

/// The width of the world in Web Mercator, in metres.
const WORLD_WIDTH: f64 = 40_075_016.685_578_49;
/// In pixels.
const TILE_SIZE: f64 = 256.0;

impl<'a> Tokens<'a> {
    pub fn of(query: &Query<'a>, srid: i32) -> Self {
        let finite = |number: f64| if number.is_finite() { number } else { 0.0 };
        Self {
            buffered: query.extent,
            unbuffered: if query.unbuffered.is_empty() { query.extent } else { query.unbuffered },
            srid,
            pixel: Point::new(finite(query.pixel.x), finite(query.pixel.y)),
            scale_denominator: finite(query.scale_denominator.0),
            variables: query.variables,
        }
    }

    /// Mapnik's values for a statement that is not about any one view.
    pub fn everywhere(srid: i32) -> Self {
        let far = f64::from(f32::MAX);
        let all = Rect::new(-far, -far, far, far);
        Self {
            buffered: all,
            unbuffered: all,
            srid,
            pixel: Point::ZERO,
            scale_denominator: far,
            variables: Row::EMPTY.variables,
        }
    }

    /// The values for the top tile of Web Mercator: ones that a query must expect, and for which it has least to do.
    pub fn top_tile() -> Self {
        let half = WORLD_WIDTH / 2.0;
        let world = Rect::new(-half, -half, half, half);
        let pixel = WORLD_WIDTH / TILE_SIZE;
        Self {
            buffered: world,
            unbuffered: world,
            srid: 0,
            pixel: Point::new(pixel, pixel),
            scale_denominator: pixel / PIXEL_SIZE,
            variables: Row::EMPTY.variables,
        }
    }

    /// The area to draw, with its buffer.
    pub fn area(&self) -> Rect {
        self.buffered
    }

    pub fn bbox(&self) -> String {
        self.envelope(self.buffered)
    }

    /// The edges are constants, so that the planner knows how much of a table the box covers.
    fn envelope(&self, area: Rect) -> String {
        let constant = |edge: f64| if edge.is_finite() { format!("{edge:?}") } else { format!("'{edge}'") };
        let edges = area.to_array().map(constant);
        format!("ST_MakeEnvelope({}, {})", edges.join(", "), self.srid.max(0))
    }

    /// `None` for a name that is no token.
    fn value(&self, name: &str) -> Option<String> {
        Some(match name {
            "bbox" => self.envelope(self.buffered),
            "unbuffered_bbox" => self.envelope(self.unbuffered),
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
        for (text, token) in split_at_tokens(sql) {
            filled += text;
            if let Some(name) = token {
                filled += self.value(name).as_deref().unwrap_or("NULL");
            }
        }
        filled
    }

    /// The names in `sql` that are written as tokens but are none.
    pub fn unknown(sql: &str) -> impl Iterator<Item = &str> {
        names(sql).filter(|name| Tokens::everywhere(0).value(name).is_none())
    }
}

/// The names of all tokens in `sql`.
pub fn names(sql: &str) -> impl Iterator<Item = &str> {
    split_at_tokens(sql).filter_map(|(_, token)| token)
}

/// Each stretch of plain SQL, and the name of the token after it.
fn split_at_tokens(sql: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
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
