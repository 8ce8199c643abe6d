//! A legend: a sample of each rule, drawn by the rule itself, beside its name.

use super::caption::{caption, draw_rule};
use super::painter::Scratch;
use crate::crs::ScaleDenominator;
use crate::error::Result;
use crate::geometry::{Geometry, Point, Rect, Role};
use crate::map::{Layer, Map};
use crate::paint::{Image, Pixel, Surface};
use crate::style::expr::{Row, Variables};
use crate::style::symbolizer::{LabelPlacement, Symbolizer};
use crate::style::value::Value;
use crate::style::{Color, Condition, Rule};

const MAX_ENTRIES: usize = 100;
const MAX_LETTERS: usize = 60;
/// In pixels before the scale factor.
const SAMPLE: Point = Point::new(36.0, 22.0);
const LETTER_WIDTH: f64 = 7.0;

pub struct Legend<'m> {
    map: &'m Map,
    /// A name, and the rules that draw its sample: one of each style, such as a road's casing and its fill.
    entries: Vec<(String, Vec<(usize, &'m Rule)>)>,
}

impl<'m> Legend<'m> {
    /// Of the rules that are active at `scale`, or at any; and of those, the one called `only`, or all.
    pub fn new(map: &'m Map, layers: &[&'m Layer], scale: Option<ScaleDenominator>, only: Option<&str>) -> Self {
        let mut entries: Vec<(String, Vec<(usize, &Rule)>)> = Vec::new();
        for layer in layers.iter().filter(|layer| scale.is_none_or(|scale| layer.model.scales.contains(scale))) {
            let rules = layer
                .model
                .styles
                .iter()
                .flat_map(|&style| map.sheet.styles[style].rules.iter().map(move |rule| (style, rule)));
            let first = entries.len();
            for (style, rule) in rules.filter(|(_, rule)| {
                !rule.symbolizers.is_empty() && scale.is_none_or(|scale| rule.scales.contains(scale))
            }) {
                let name = match (&rule.title, &rule.condition) {
                    (Some(title), _) => title,
                    (None, Condition::Filter(_)) => &rule.filter_text,
                    (None, Condition::Else) => "other",
                    (None, _) => layer.title(),
                };
                if only.is_some_and(|only| only != name) {
                    continue;
                }
                let name: String =
                    name.split_whitespace().collect::<Vec<_>>().join(" ").chars().take(MAX_LETTERS).collect();
                match entries[first..]
                    .iter()
                    .position(|entry| entry.0 == name)
                    .map(|index| &mut entries[first + index].1)
                {
                    Some(rules) if rules.iter().all(|earlier| earlier.0 != style) => rules.push((style, rule)),
                    Some(_) => {}
                    None => entries.extend((entries.len() <= MAX_ENTRIES).then(|| (name, vec![(style, rule)]))),
                }
            }
        }
        if let Some(last) = entries.get_mut(MAX_ENTRIES) {
            *last = ("and more; ask for one layer, or one SCALE".to_owned(), Vec::new());
        }
        Self { map, entries }
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn size(&self, scale_factor: f64) -> (u32, u32) {
        let letters = self.entries.iter().map(|entry| entry.0.chars().count()).max().unwrap_or(0);
        let size =
            Point::new(SAMPLE.x + 12.0 + letters as f64 * LETTER_WIDTH, SAMPLE.y * self.entries.len().max(1) as f64);
        ((size.x * scale_factor).ceil() as u32, (size.y * scale_factor).ceil() as u32)
    }

    pub fn draw(&self, background: Color, scale_factor: f64, variables: &Variables) -> Result<Image> {
        let (width, height) = self.size(scale_factor);
        let positions: Vec<u32> = (0..self.map.sheet.columns.len() as u32).collect();
        Scratch::draw_on(Image::new(width, height, Pixel::from_color(background)), |scratch| {
            for ((name, rules), line) in self.entries.iter().zip(0..) {
                let centre = Point::new(2.0 + SAMPLE.x / 2.0, (f64::from(line) + 0.5) * SAMPLE.y) * scale_factor;
                let frame =
                    Rect::centred(centre.round(), (SAMPLE.x - 8.0) * scale_factor, (SAMPLE.y - 8.0) * scale_factor);
                let is_area = rules.iter().flat_map(|rule| &rule.1.symbolizers).any(Symbolizer::fills_area);
                for (_, rule) in rules {
                    let values = self.sample_values(rule);
                    let row = Row { values: &values, positions: &positions, variables, ..Row::EMPTY };
                    draw_rule(scratch, self.map, rule, sample_shape(rule, frame, is_area), &row, scale_factor);
                }
                caption(scratch, name, Point::new((SAMPLE.x + 8.0) * scale_factor, centre.y), 0.0, scale_factor)?;
            }
            self.map.font_files.check()
        })
        .map(Surface::into_image)
    }

    /// What the filter asks for; and some letters for a rule that draws nothing but text.
    fn sample_values(&self, rule: &Rule) -> Vec<Value<'static>> {
        let only_text = rule.symbolizers.iter().all(|symbolizer| matches!(symbolizer, Symbolizer::Text(_)));
        let mut values = vec![if only_text { Value::text("Ab") } else { Value::Null }; self.map.sheet.columns.len()];
        if let Condition::Filter(filter) = &rule.condition {
            filter
                .required_texts()
                .into_iter()
                .for_each(|(slot, texts)| values[slot.0 as usize] = Value::text(texts[0]));
        }
        values
    }
}

fn sample_shape(rule: &Rule, frame: Rect, is_area: bool) -> Geometry {
    let follows_line = |symbolizer: &Symbolizer| match symbolizer {
        Symbolizer::Text(label) => label.choices[0].placement.kind.get(&Row::EMPTY) == LabelPlacement::Line,
        other => other.strokes_line(),
    };
    let (mut geometry, middle) = (Geometry::default(), frame.centre());
    match () {
        () if is_area => geometry.add(Role::Outer, frame.corners()),
        () if rule.symbolizers.iter().any(follows_line) => {
            geometry.add(Role::Line, [frame.min.x, frame.max.x].map(|x| Point::new(x, middle.y)))
        }
        () => geometry.add(Role::Point, [middle]),
    }
    geometry
}
