//! Placing labels along a line: where they are tried, and bending text to follow it.

use std::cell::Cell;
use std::rc::Rc;

use super::block::{Glyph, Line};
use super::layout::Part;
use super::{Clearance, Collisions, LabelLayout, Placed, PlacedGlyph};
use crate::geometry::measure::{Measured, Station};
use crate::geometry::offset::offset;
use crate::geometry::{Point, Rect};
use crate::style::expr::Row;
use crate::style::symbolizer::{HorizontalAlignment, Placement, Upright};

/// How many places are tried for one label.
const MAX_TRIES: usize = 255;
/// How many labels one line may have in a view.
const MAX_LABELS: usize = 10_000;

/// A [`Placement`] for one feature, in pixels.
pub struct LineRules {
    spacing: f64,
    tolerance: f64,
    minimum_length: f64,
    /// The cosine of the sharpest bend between two letters.
    sharpest_bend: f64,
    upright: Upright,
    alignment: HorizontalAlignment,
    shift: f64,
    /// Whether places that cannot show must be tried too, because their success decides what else is tried.
    pub exhaustive: bool,
    /// Set when a line has more places than are tried.
    pub overran: Cell<bool>,
}

impl LineRules {
    pub fn new(placement: &Placement, setting: Option<&LabelLayout<'_>>, row: &Row<'_>, scale_factor: f64) -> Self {
        let first = setting.and_then(|setting| setting.parts.first());
        let bend = placement.max_angle.get(row);
        Self {
            spacing: placement.spacing.get(row) * scale_factor,
            tolerance: placement.tolerance.get(row) * scale_factor,
            minimum_length: placement.minimum_path_length.get(row) * scale_factor,
            sharpest_bend: if bend > 0.0 && bend < 180.0 { bend.to_radians().cos() } else { -2.0 },
            upright: placement.upright.get(row),
            alignment: first.map_or(HorizontalAlignment::Middle, |part| part.horizontal),
            shift: first.map_or(0.0, |part| part.displacement.x),
            exhaustive: false,
            overran: Cell::new(false),
        }
    }
}

/// The shifts from its ideal place at which a label or marker is tried: both ways, in steps that grow, as in Mapnik.
pub(super) fn shifts(tolerance: f64) -> impl Iterator<Item = f64> {
    let reach = (1..).map(move |step| f64::from(step) * (1.0 + 1.3_f64.powi(step) / (4.0 * tolerance)));
    let reach = std::iter::once(1.0).chain(reach.take_while(move |&reach| reach <= tolerance));
    std::iter::once(0.0).chain(reach.flat_map(|reach| [-reach, reach])).take(MAX_TRIES)
}

/// The places `spacing` apart from `start` that are near enough to `window` to matter.
pub(super) fn spaced(
    line: &Measured,
    start: Option<Station>,
    spacing: f64,
    window: Rect,
) -> impl Iterator<Item = Station> {
    let away =
        move |Point { x, y }| (window.min.x - x).max(x - window.max.x).max(window.min.y - y).max(y - window.max.y);
    let next = move |station: &Station| {
        // The line cannot come back sooner than straight.
        let steps = (away(station.point) / spacing).floor().max(1.0);
        line.walk(*station, steps * spacing).filter(|next| next.distance > station.distance)
    };
    std::iter::successors(start, next).filter(move |station| away(station.point) <= 0.0)
}

/// Offers `place` the places for labels of this `width`, until it takes one for each label. Says whether it took any.
pub fn stations(
    line: &Measured,
    rules: &LineRules,
    width: f64,
    window: Rect,
    mut place: impl FnMut(Station) -> bool,
) -> bool {
    let length = line.length();
    let repeats = rules.spacing > 0.0 && rules.alignment != HorizontalAlignment::Adjust;
    let spacing =
        length / if repeats { (length / (rules.spacing + width).max(1.0) + 1e-9).floor().max(1.0) } else { 1.0 };
    let start = line.walk_to(match rules.alignment {
        HorizontalAlignment::Left => 0.0,
        // Mapnik quirk: the very end is not on the line, so there is a label only if rounding falls short of it.
        HorizontalAlignment::Right => length,
        _ => spacing / 2.0,
    });
    let start = start.map(|start| line.walk(start, rules.shift).unwrap_or(start));
    let tolerance = if rules.tolerance > 0.0 { rules.tolerance } else { spacing / 2.0 };
    let mut try_near = |ideal: Station| shifts(tolerance).filter_map(|shift| line.walk(ideal, shift)).any(&mut place);
    let window = window.padded(tolerance + width + rules.shift.abs());
    let mut ideals = spaced(line, start, spacing, window);
    let taken = ideals.by_ref().take(MAX_LABELS).fold(false, |taken, ideal| try_near(ideal) | taken);
    rules.overran.set(rules.overran.get() || ideals.next().is_some());
    let outside =
        || spaced(line, start, spacing, Rect::EVERYTHING).take(1000).filter(|ideal| !window.contains(ideal.point));
    taken || (rules.exhaustive && outside().any(try_near))
}

/// Bends the label along `line` wherever it should go and there is room. Says whether there was any.
///
/// `line` is one of the rings or stretches of `element`.
pub fn place_along<'m>(
    setting: &LabelLayout<'m>,
    (line, element): (&Measured, &[Measured]),
    rules: &LineRules,
    clearance: &Clearance,
    collisions: &mut Collisions,
    placed: &mut Vec<Placed<'m>>,
) -> bool {
    let bounds = setting.bounds();
    if line.length() < rules.minimum_length.max(bounds.width()).max(0.001) {
        return false;
    }
    let mut bender =
        Bender { setting, line, element, rules, parallels: Vec::new(), label: Placed::default(), inverted: 0 };
    let window = collisions.extent().padded(bounds.min.y.abs().max(bounds.max.y.abs()));
    stations(line, rules, bounds.width(), window, |station| {
        let fits =
            bender.set(station, rules.upright, &|area| collisions.admits(area, &setting.text, clearance)).is_some();
        if fits {
            bender.label.boxes.iter().for_each(|&area| collisions.insert(area, Some(&setting.text)));
            placed.push(std::mem::take(&mut bender.label));
        }
        fits
    })
}

struct Bender<'a, 'm> {
    setting: &'a LabelLayout<'m>,
    line: &'a Measured,
    element: &'a [Measured],
    rules: &'a LineRules,
    /// Lines beside the element, by their offset, for text that is displaced or wrapped.
    parallels: Vec<(f64, Rc<Measured>)>,
    label: Placed<'m>,
    /// How many of the label's glyphs are upside down.
    inverted: usize,
}

impl<'m> Bender<'_, 'm> {
    fn set(&mut self, station: Station, upright: Upright, admits: &dyn Fn(Rect) -> bool) -> Option<()> {
        let heading = self.line.direction(station).x;
        let backwards = match upright {
            Upright::Auto => heading < 0.0,
            Upright::AutoDown => heading > 0.0,
            Upright::Left | Upright::LeftOnly => true,
            Upright::Right | Upright::RightOnly => false,
        };
        self.label.glyphs.clear();
        self.label.looks.clear();
        self.label.boxes.clear();
        self.inverted = 0;
        for part in &self.setting.parts {
            self.set_part(part, station, if backwards { -1.0 } else { 1.0 }, admits)?;
        }
        let mostly_inverted = self.inverted > self.setting.text.encode_utf16().count() / 2;
        match (upright, mostly_inverted) {
            (Upright::Auto, true) | (Upright::AutoDown, false) => {
                self.set(station, if backwards { Upright::Right } else { Upright::Left }, admits)
            }
            (Upright::LeftOnly | Upright::RightOnly, true) => None,
            _ => Some(()),
        }
    }

    fn set_part(&mut self, part: &Part<'m>, station: Station, sign: f64, admits: &dyn Fn(Rect) -> bool) -> Option<()> {
        let block = &part.block;
        // With "adjust", the gaps between letters stretch the longest line over the whole path.
        let longest = block.lines.iter().max_by(|a, b| a.tight_width.total_cmp(&b.tight_width));
        let stretch = longest
            .filter(|longest| part.horizontal == HorizontalAlignment::Adjust && longest.gaps > 0.0)
            .map(|longest| (self.line.length() - longest.tight_width) / longest.gaps);
        let half_width = sign * if stretch.is_some() { self.line.length() } else { block.width } / 2.0;
        let mut side = part.displacement.y - sign * block.height / 2.0;
        for line in &block.lines {
            let parallel = self.parallel(side + sign * line.height / 2.0);
            side += sign * line.height;
            let path = parallel.as_deref().unwrap_or(self.line);
            let centre = match parallel {
                Some(_) => path
                    .at(((station.distance + half_width) * path.length() / self.line.length() - half_width).max(0.0))?,
                None => station,
            };
            let width = stretch.map_or(line.width, |gap| line.tight_width + line.gaps * gap);
            let start = path.walk(centre, sign * part.line_start(width) - part.alignment.x)?;
            self.set_line(part, line, (path, start, sign), stretch, admits)?;
        }
        self.label.looks.extend_from_slice(&block.looks);
        Some(())
    }

    fn parallel(&mut self, distance: f64) -> Option<Rc<Measured>> {
        if distance.abs() < 0.01 {
            return None;
        }
        if self.parallels.iter().all(|known| known.0 != distance) {
            self.parallels.push((distance, Rc::new(beside(self.element, distance))));
        }
        self.parallels.iter().find(|known| known.0 == distance).map(|known| known.1.clone())
    }

    fn set_line(
        &mut self,
        part: &Part<'m>,
        line: &Line<'m>,
        (path, mut station, sign): (&Measured, Station, f64),
        stretch: Option<f64>,
        admits: &dyn Fn(Rect) -> bool,
    ) -> Option<()> {
        let first_box = self.label.boxes.len();
        let mut before: Option<(Point, f64)> = None;
        for cluster in line.glyphs.chunk_by(|a, b| a.cluster == b.cluster) {
            if let Some((_, step)) = before {
                station =
                    if stretch.is_some() { path.walk(station, sign * step) } else { path.leap(station, sign * step) }?;
            }
            let width: f64 = cluster.iter().map(|glyph| glyph.advance).sum();
            let chord = path.chord(station, sign * width);
            let turn = chord * (1.0 / chord.length());
            if !turn.is_finite() || before.is_some_and(|(last, _)| last.dot(turn) < self.rules.sharpest_bend) {
                return None;
            }
            before = Some((turn, width + stretch.unwrap_or(part.block.looks[cluster[0].look].character_spacing)));
            let mut pen = station.point + turn.normal() * (line.tallest / 2.0);
            for glyph in cluster {
                let (origin, look) = (pen + glyph.offset.rotated(turn), self.label.looks.len() + glyph.look);
                self.label.glyphs.push(PlacedGlyph { face: glyph.face, id: glyph.id, look, origin, turn });
                self.label.boxes.push(glyph_box(glyph, width, turn).moved(pen));
                self.inverted += usize::from(turn.x < 0.0);
                pen = pen + turn * glyph.advance;
            }
        }
        // Most tries fail on a bend, which is cheaper to find than a collision.
        self.label.boxes[first_box..].iter().all(|&area| admits(area)).then_some(())
    }
}

/// Mapnik quirk: displaced or wrapped text runs beside an element's first ring or stretch, even if it is meant for
/// another. That parallel ends with a turn towards the start of the second.
fn beside(element: &[Measured], distance: f64) -> Measured {
    let first = element.first().map_or(&[][..], Measured::points);
    let onwards =
        element.get(1).and_then(|second| second.points().first()).filter(|&start| Some(start) != first.last());
    let mut parallel = offset(&[first, onwards.map_or(&[], std::slice::from_ref)].concat(), false, distance);
    if onwards.is_some() {
        parallel.pop();
    }
    Measured::new(&parallel)
}

fn glyph_box(glyph: &Glyph<'_>, cluster_width: f64, turn: Point) -> Rect {
    let width = if glyph.advance > 0.0 { cluster_width } else { -cluster_width };
    let upright = Rect::new(0.0, glyph.top + glyph.offset.y, width, glyph.bottom + glyph.offset.y);
    Rect::around(&upright.corners().map(|corner| corner.rotated(turn)))
}
