//! A legend: a sample of each rule, drawn by the rule itself, beside its name.

use super::caption::{draw_caption, draw_rule};
use super::painter::Scratch;
use crate::crs::ScaleDenominator;
use crate::error::Result;
use crate::geometry::{Geometry, Point, Rect, Role};
use crate::map::{Layer, Map};
use crate::paint::{Brush, Figure, FillRule, Image, Pixel};
use crate::style::CompOp;
use crate::style::expr::{Row, Variables, check_regexes};
use crate::style::symbolizer::{Colorizer, Stop};
use crate::style::symbolizer::{LabelPlacement, Symbolizer};
use crate::style::value::Value;
use crate::style::{Color, Condition, Rule};

const MAX_ENTRIES: usize = 100;
const MAX_LETTERS: usize = 60;

// These are in pixels before the scale factor.
/// The cell that holds a sample. Its height is that of a line of the legend.
const SAMPLE_CELL: Point = Point::new(36.0, 22.0);
/// How much smaller than its cell a sample is.
const SAMPLE_INSET: f64 = 8.0;
const LEFT_MARGIN: f64 = 2.0;
const RIGHT_MARGIN: f64 = 4.0;
/// Where a name starts.
const NAME_LEFT: f64 = SAMPLE_CELL.x + 8.0;
/// A generous mean, from which the legend's width is estimated.
const LETTER_WIDTH: f64 = 7.0;

pub struct Legend<'m> {
    map: &'m Map,
    entries: Vec<Entry<'m>>,
}

struct Entry<'m> {
    name: String,
    /// The rules that draw the sample, each with its style's index: one a style, such as a road's casing and its fill.
    rules: Vec<(usize, &'m Rule)>,
    /// In place of rules, for a stop of a raster's colorizer.
    color: Option<Color>,
}

impl<'m> Legend<'m> {
    /// Lists the rules of `layers`. With a `scale`, only those active at it; with `only`, only those of that name.
    pub fn new(map: &'m Map, layers: &[&'m Layer], scale: Option<ScaleDenominator>, only: Option<&str>) -> Self {
        let mut legend = Self { map, entries: Vec::new() };
        for layer in layers.iter().filter(|layer| scale.is_none_or(|scale| layer.model.scales.contains(scale))) {
            legend.add_layer(layer, scale, only);
        }

        if let Some(excess) = legend.entries.get_mut(MAX_ENTRIES) {
            *excess =
                Entry { name: "and more; ask for one layer, or one SCALE".to_owned(), rules: Vec::new(), color: None };
        }
        legend
    }

    fn add_layer(&mut self, layer: &Layer, scale: Option<ScaleDenominator>, only: Option<&str>) {
        let first_of_layer = self.entries.len();
        for &style in &layer.model.styles {
            for rule in &self.map.sheet.styles[style].rules {
                let name = rule_name(rule, layer);
                let is_active = scale.is_none_or(|scale| rule.scales.contains(scale));
                if rule.symbolizers.is_empty() || !is_active || only.is_some_and(|only| only != name) {
                    continue;
                }

                if let [Symbolizer::Raster(paint)] = &rule.symbolizers[..] {
                    self.add_stops(paint.colorizer.as_ref());
                    continue;
                }

                let name = shortened(name);
                if let Some(entry) = self.entries[first_of_layer..].iter_mut().find(|entry| entry.name == name) {
                    if entry.rules.iter().all(|&(earlier_style, _)| earlier_style != style) {
                        entry.rules.push((style, rule));
                    }
                } else if self.entries.len() <= MAX_ENTRIES {
                    self.entries.push(Entry { name, rules: vec![(style, rule)], color: None });
                }
            }
        }
    }

    /// From the highest down. A colorizer that lets the map shine through, as for shade, explains nothing.
    fn add_stops(&mut self, colorizer: Option<&Colorizer>) {
        let stops = colorizer.map_or(&[][..], |colorizer| &colorizer.stops);
        if stops.iter().all(|stop| stop.color.alpha < u8::MAX) {
            return;
        }

        let entry = |stop: &Stop| Entry { name: stop.value.to_string(), rules: Vec::new(), color: Some(stop.color) };
        let room = (MAX_ENTRIES + 1).saturating_sub(self.entries.len());
        self.entries.extend(stops.iter().rev().map(entry).take(room));
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn size(&self, scale_factor: f64) -> (u32, u32) {
        let letters = self.entries.iter().map(|entry| entry.name.chars().count()).max().unwrap_or(0);
        let width = NAME_LEFT + RIGHT_MARGIN + letters as f64 * LETTER_WIDTH;
        let height = SAMPLE_CELL.y * self.entries.len().max(1) as f64;
        ((width * scale_factor).ceil() as u32, (height * scale_factor).ceil() as u32)
    }

    pub fn draw(&self, background: Color, scale_factor: f64, variables: &Variables) -> Result<Image> {
        let (width, height) = self.size(scale_factor);
        let positions: Vec<u32> = (0..self.map.sheet.columns.len() as u32).collect();
        let sample_size = (SAMPLE_CELL - Point::new(SAMPLE_INSET, SAMPLE_INSET)) * scale_factor;

        let surface = Scratch::draw_on(Image::new(width, height, Pixel::from_color(background)), |scratch| {
            for (Entry { name, rules, color }, line) in self.entries.iter().zip(0..) {
                let centre = Point::new(LEFT_MARGIN + SAMPLE_CELL.x / 2.0, (f64::from(line) + 0.5) * SAMPLE_CELL.y)
                    * scale_factor;
                let frame = Rect::centred(centre.round(), sample_size.x, sample_size.y);
                let is_area = rules.iter().flat_map(|(_, rule)| &rule.symbolizers).any(Symbolizer::fills_area);

                if let Some(color) = *color {
                    let brush = Brush::Solid(Pixel::from_color(color));
                    scratch.canvas.draw(
                        Figure::Ring(&frame.corners()),
                        FillRule::NonZero.into(),
                        brush,
                        CompOp::SrcOver,
                    );
                }
                for (_, rule) in rules {
                    let sample = if is_area { area_sample(frame) } else { line_or_point_sample(rule, frame) };
                    let values = self.sample_values(rule);
                    let row = Row { values: &values, positions: &positions, variables, ..Row::EMPTY };
                    check_regexes(|| draw_rule(scratch, self.map, rule, sample, &row, scale_factor))?;
                }
                draw_caption(scratch, name, Point::new(NAME_LEFT * scale_factor, centre.y), 0.0, scale_factor)?;
            }
            self.map.font_files.check()
        })?;
        Ok(surface.into_image())
    }

    /// The attributes of a sample: those that the filter asks for, and some letters if the rule draws only text.
    fn sample_values(&self, rule: &Rule) -> Vec<Value<'static>> {
        let only_text = rule.symbolizers.iter().all(|symbolizer| matches!(symbolizer, Symbolizer::Text(_)));
        let mut values = vec![if only_text { Value::text("Ab") } else { Value::Null }; self.map.sheet.columns.len()];

        if let Condition::Filter(filter) = &rule.condition {
            for (slot, texts) in filter.required_texts() {
                values[slot.0 as usize] = Value::text(texts[0]);
            }
        }
        values
    }
}

fn rule_name<'m>(rule: &'m Rule, layer: &'m Layer) -> &'m str {
    match (&rule.title, &rule.condition) {
        (Some(title), _) => title,
        (None, Condition::Filter(_)) => &rule.filter_text,
        (None, Condition::Else) => "other",
        (None, _) => layer.title(),
    }
}

/// On one line, and cut to [`MAX_LETTERS`].
fn shortened(name: &str) -> String {
    let words: Vec<&str> = name.split_whitespace().collect();
    words.join(" ").chars().take(MAX_LETTERS).collect()
}

fn area_sample(frame: Rect) -> Geometry {
    let mut geometry = Geometry::default();
    geometry.add(Role::Outer, frame.corners());
    geometry
}

fn line_or_point_sample(rule: &Rule, frame: Rect) -> Geometry {
    let follows_line = |symbolizer: &Symbolizer| match symbolizer {
        Symbolizer::Text(label) => label.choices[0].placement.kind.get(&Row::EMPTY) == LabelPlacement::Line,
        other => other.strokes_line(),
    };

    let centre = frame.centre();
    let mut geometry = Geometry::default();
    if rule.symbolizers.iter().any(follows_line) {
        geometry.add(Role::Line, [frame.min.x, frame.max.x].map(|x| Point::new(x, centre.y)));
    } else {
        geometry.add(Role::Point, [centre]);
    }
    geometry
}
