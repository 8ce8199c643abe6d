//! The `!tokens!` in a datasource's SQL.

use crate::geometry::{Point, Rect};
use crate::postgres::literal;
use crate::source::Query;
use crate::style::expr::{Row, Variables};
use crate::value::Value;

pub struct Tokens<'a> {
    boxes: [Rect; 2],
    srid: i32,
    pub pixel: Point,
    pub scale_denominator: f64,
    variables: &'a Variables,
    /// Whether the boxes are parameters, so that one prepared statement serves all tiles of a level.
    as_parameters: bool,
}

/// Without the last digits, in which the tiles of one level differ.
fn rounded(number: f64) -> f64 {
    format!("{number:.7e}").parse().unwrap_or(number)
}

impl<'a> Tokens<'a> {
    pub fn of(query: &Query<'a>, srid: i32, as_parameters: bool) -> Self {
        let steady = |number: f64| if as_parameters { rounded(number) } else { number };
        let finite = |number: f64| if number.is_finite() { steady(number) } else { 0.0 };
        Self {
            boxes: [query.extent, if query.unbuffered.is_empty() { query.extent } else { query.unbuffered }],
            srid,
            pixel: Point::new(finite(query.pixel.x), finite(query.pixel.y)),
            scale_denominator: finite(query.scale_denominator),
            variables: query.variables,
            as_parameters,
        }
    }

    /// Mapnik's values for a statement that is not about any one view.
    pub fn everywhere(srid: i32) -> Self {
        let far = f64::from(f32::MAX);
        let (boxes, variables) = ([Rect::new(-far, -far, far, far); 2], Row::EMPTY.variables);
        Self { boxes, srid, pixel: Point::ZERO, scale_denominator: far, variables, as_parameters: false }
    }

    pub fn parameters(&self) -> Vec<f64> {
        self.boxes.iter().filter(|_| self.as_parameters).flat_map(|area| area.to_array()).collect()
    }

    pub fn bbox(&self) -> String {
        self.envelope(0)
    }

    fn envelope(&self, which: usize) -> String {
        let edges = self.boxes[which].to_array().into_iter().zip(4 * which + 1..);
        let edges =
            edges.map(|(edge, number)| if self.as_parameters { format!("${number}") } else { format!("{edge:?}") });
        format!("ST_MakeEnvelope({}, {})", edges.collect::<Vec<_>>().join(", "), self.srid.max(0))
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
