//! Placing labels along a line: where they are tried, and bending text to follow it.

use std::cell::Cell;
use std::rc::Rc;

use super::block::{Glyph, Line};
use super::layout::Part;
use super::seams::Footprint;
use super::{Clearance, Collisions, LabelLayout, PlacedLabel};
use crate::geometry::measure::{Measured, Station};
use crate::geometry::offset::offset;
use crate::geometry::{Point, Rect, Role};
use crate::style::expr::Row;
use crate::style::symbolizer::{HorizontalAlignment, Placement, Upright};

/// How many places are tried for one label.
const MAX_TRIES: usize = 255;
/// How many positions outside the view are tried, to learn whether a layout fits anywhere on its line.
const MAX_UNSEEN_POSITIONS: usize = 1000;
/// Below every cosine, so that any bend is allowed.
const ANY_BEND: f64 = -2.0;
/// Text that is offset by less than this, in pixels, runs on the line itself.
const MIN_OFFSET: f64 = 0.01;
/// How many labels one line may have in a view.
pub const MAX_LABELS: usize = 10_000;
/// A line that is shorter than this, in pixels, counts as a point.
pub const MIN_LINE_LENGTH: f64 = 0.001;

/// A [`Placement`] for one feature, in pixels.
pub struct LineRules {
    spacing: f64,
    tolerance: f64,
    minimum_length: f64,
    /// The cosine of the sharpest bend between two letters.
    sharpest_bend: f64,
    upright: Upright,
    alignment: HorizontalAlignment,
    /// How far labels are moved along the line.
    shift: f64,
    /// Whether places that cannot show must be tried too, because their success decides what else is tried.
    pub exhaustive: bool,
    /// Whether labels are tried whose ideal place is far from the window, as they might be shifted into it.
    pub looks_far: bool,
    /// Set when a line has more than [`MAX_LABELS`].
    pub exceeded_limit: Cell<bool>,
}

impl LineRules {
    pub fn new(placement: &Placement, layout: Option<&LabelLayout<'_>>, row: &Row<'_>, scale_factor: f64) -> Self {
        let first = layout.and_then(|layout| layout.parts.first());
        let bend = placement.max_angle.get(row);
        Self {
            spacing: placement.spacing.get(row) * scale_factor,
            tolerance: placement.tolerance.get(row) * scale_factor,
            minimum_length: placement.minimum_path_length.get(row) * scale_factor,
            sharpest_bend: if bend > 0.0 && bend < 180.0 { bend.to_radians().cos() } else { ANY_BEND },
            upright: placement.upright.get(row),
            alignment: first.map_or(HorizontalAlignment::Middle, |part| part.horizontal),
            shift: first.map_or(0.0, |part| part.displacement.x),
            exhaustive: false,
            looks_far: true,
            exceeded_limit: Cell::new(false),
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
    // Negative inside the window.
    let distance_outside =
        move |Point { x, y }| (window.min.x - x).max(x - window.max.x).max(window.min.y - y).max(y - window.max.y);
    let next = move |station: &Station| {
        // The line cannot reach the window sooner than in a straight line, so the steps until then are skipped.
        let steps = (distance_outside(station.point) / spacing).floor().max(1.0);
        line.walk(*station, steps * spacing).filter(|next| next.distance > station.distance)
    };
    std::iter::successors(start, next).filter(move |station| distance_outside(station.point) <= 0.0)
}

/// Spreads labels of this `width` over the line. For each, calls `place` with its ideal point and with positions ever
/// further from that, until it returns true. Returns whether any label was placed.
pub fn try_positions(
    line: &Measured,
    rules: &LineRules,
    width: f64,
    window: Rect,
    mut place: impl FnMut(Point, Station) -> bool,
) -> bool {
    let length = line.length();
    let repeats = rules.spacing > 0.0 && rules.alignment != HorizontalAlignment::Adjust;
    let count = if repeats { (length / (rules.spacing + width).max(1.0) + 1e-9).floor().max(1.0) } else { 1.0 };
    let spacing = length / count;

    let start = line.walk_to(match rules.alignment {
        HorizontalAlignment::Left => 0.0,
        // Mapnik quirk: the very end is not on the line, so there is a label only if rounding falls short of it.
        HorizontalAlignment::Right => length,
        _ => spacing / 2.0,
    });
    let start = start.map(|start| line.walk(start, rules.shift).unwrap_or(start));

    let tolerance = if rules.tolerance > 0.0 { rules.tolerance } else { spacing / 2.0 };
    let mut try_near = |ideal: Station| {
        shifts(tolerance).filter_map(|shift| line.walk(ideal, shift)).any(|station| place(ideal.point, station))
    };
    let window = window.padded(if rules.looks_far { tolerance + width + rules.shift.abs() } else { width / 2.0 });

    let mut ideals = spaced(line, start, spacing, window);
    let mut any_placed = false;
    for ideal in ideals.by_ref().take(MAX_LABELS) {
        any_placed |= try_near(ideal);
    }
    if ideals.next().is_some() {
        rules.exceeded_limit.set(true);
    }
    if any_placed || !rules.exhaustive {
        return any_placed;
    }

    let everywhere = spaced(line, start, spacing, Rect::EVERYTHING).take(MAX_UNSEEN_POSITIONS);
    everywhere.filter(|ideal| !window.contains(ideal.point)).any(try_near)
}

/// Bends the label along `line` wherever it should go and there is room. Returns whether any label was placed.
///
/// `line` is one of the rings or clipped pieces of `element`.
pub fn place_along<'m>(
    layout: &LabelLayout<'m>,
    line: &Measured,
    element: &[Measured],
    rules: &LineRules,
    clearance: &Clearance,
    collisions: &mut Collisions,
    placed: &mut Vec<PlacedLabel<'m>>,
) -> bool {
    let bounds = layout.bounds();
    if line.length() < rules.minimum_length.max(bounds.width()).max(MIN_LINE_LENGTH) {
        return false;
    }

    let mut text = CurvedText {
        layout,
        line,
        element,
        rules,
        parallels: Vec::new(),
        label: PlacedLabel::new(layout, Point::ZERO),
        upside_down: 0,
    };
    let window = collisions.extent().padded(bounds.min.y.abs().max(bounds.max.y.abs()));
    try_positions(line, rules, bounds.width(), window, |slot, station| {
        if collisions.is_filled(slot) {
            return true;
        }

        let has_room = |area| collisions.has_room(area, &layout.text, clearance);
        let fits = text.place(station, rules.upright, &has_room).is_some()
            && collisions.admit(clearance, || Footprint { slot, anchor: station.point, ink: text.label.ink() });
        if fits {
            text.label.boxes.iter().for_each(|&area| collisions.insert(area, Some(&layout.text)));
            placed.push(std::mem::replace(&mut text.label, PlacedLabel::new(layout, Point::ZERO)));
        }
        fits
    })
}

/// Where the next glyph of a line of text goes.
struct Cursor<'a> {
    path: &'a Measured,
    station: Station,
    /// 1 if the text runs the way the path does, and -1 if against it.
    sign: f64,
}

/// Fits one label to a line, glyph by glyph.
struct CurvedText<'a, 'm> {
    layout: &'a LabelLayout<'m>,
    line: &'a Measured,
    element: &'a [Measured],
    rules: &'a LineRules,
    /// Lines beside the element, by their offset, for text that is displaced or wrapped.
    parallels: Vec<(f64, Rc<Measured>)>,
    label: PlacedLabel<'m>,
    /// How many of the label's glyphs are upside down.
    upside_down: usize,
}

impl<'m> CurvedText<'_, 'm> {
    /// Lays the label out around `station`. `None` if it does not fit there.
    fn place(&mut self, station: Station, upright: Upright, has_room: &dyn Fn(Rect) -> bool) -> Option<()> {
        let heading = self.line.direction(station).x;
        let backwards = match upright {
            Upright::Auto => heading < 0.0,
            Upright::AutoDown => heading > 0.0,
            Upright::Left | Upright::LeftOnly => true,
            Upright::Right | Upright::RightOnly => false,
        };

        self.label.glyphs.clear();
        self.label.styles.clear();
        self.label.boxes.clear();
        self.upside_down = 0;
        for part in &self.layout.parts {
            self.place_part(part, station, if backwards { -1.0 } else { 1.0 }, has_room)?;
        }

        let mostly_upside_down = self.upside_down > self.layout.text.encode_utf16().count() / 2;
        match (upright, mostly_upside_down) {
            (Upright::Auto, true) | (Upright::AutoDown, false) => {
                self.place(station, if backwards { Upright::Right } else { Upright::Left }, has_room)
            }
            (Upright::LeftOnly | Upright::RightOnly, true) => None,
            _ => Some(()),
        }
    }

    fn place_part(
        &mut self,
        part: &Part<'m>,
        station: Station,
        sign: f64,
        has_room: &dyn Fn(Rect) -> bool,
    ) -> Option<()> {
        let block = &part.block;
        // With "adjust", the gaps between letters stretch the longest line over the whole path.
        let longest = block.lines.iter().max_by(|a, b| a.tight_width.total_cmp(&b.tight_width));
        let stretch = longest
            .filter(|longest| part.horizontal == HorizontalAlignment::Adjust && longest.gaps > 0.0)
            .map(|longest| (self.line.length() - longest.tight_width) / longest.gaps);
        let full_width = if stretch.is_some() { self.line.length() } else { block.width };
        let half_width = sign * full_width / 2.0;

        let mut line_top = part.displacement.y - sign * block.height / 2.0;
        for line in &block.lines {
            let parallel = self.parallel(line_top + sign * line.height / 2.0);
            line_top += sign * line.height;

            let path = parallel.as_deref().unwrap_or(self.line);
            let centre = if parallel.is_some() {
                // The label ends at the same share of the parallel's length as of the line's.
                let end = (station.distance + half_width) * path.length() / self.line.length();
                path.at((end - half_width).max(0.0))?
            } else {
                station
            };

            let width = stretch.map_or(line.width, |gap| line.tight_width + line.gaps * gap);
            let start = path.walk(centre, sign * part.line_start(width) - part.alignment.x)?;
            self.place_line(part, line, Cursor { path, station: start, sign }, stretch, has_room)?;
        }
        self.label.styles.extend_from_slice(&block.styles);
        Some(())
    }

    fn parallel(&mut self, distance: f64) -> Option<Rc<Measured>> {
        if distance.abs() < MIN_OFFSET {
            return None;
        }
        if let Some((_, parallel)) = self.parallels.iter().find(|(known, _)| *known == distance) {
            return Some(parallel.clone());
        }

        let parallel = Rc::new(parallel_of(self.element, distance));
        self.parallels.push((distance, parallel.clone()));
        // An offset that is not a number has no parallel.
        (!distance.is_nan()).then_some(parallel)
    }

    /// `stretch` is the gap between letters with `horizontal-alignment="adjust"`.
    fn place_line(
        &mut self,
        part: &Part<'m>,
        line: &Line<'m>,
        Cursor { path, mut station, sign }: Cursor<'_>,
        stretch: Option<f64>,
        has_room: &dyn Fn(Rect) -> bool,
    ) -> Option<()> {
        let first_box = self.label.boxes.len();
        // The direction of the previous cluster, and the step from it to this one.
        let mut previous: Option<(Point, f64)> = None;

        for cluster in line.glyphs.chunk_by(|a, b| a.cluster == b.cluster) {
            if let Some((_, step)) = previous.filter(|&(_, step)| step != 0.0) {
                station =
                    if stretch.is_some() { path.walk(station, sign * step) } else { path.leap(station, sign * step) }?;
            }

            let width: f64 = cluster.iter().map(|glyph| glyph.advance).sum();
            // A cluster with no width, such as a joiner, has no chord to give it a direction, and takes no spacing.
            let has_width = width != 0.0;
            let chord = match previous {
                _ if has_width => path.chord(station, sign * width),
                Some((last, _)) => last,
                None => path.direction(station) * sign,
            };
            let baseline = chord * (1.0 / chord.length());
            if !baseline.is_finite() || previous.is_some_and(|(last, _)| last.dot(baseline) < self.rules.sharpest_bend)
            {
                return None;
            }
            let spacing = stretch.unwrap_or(part.block.styles[cluster[0].style].character_spacing);
            previous = Some((baseline, if has_width { width + spacing } else { 0.0 }));

            let mut pen = station.point + baseline.normal() * (line.tallest / 2.0);
            for glyph in cluster {
                let origin = pen + glyph.offset.rotated(baseline);
                self.label.add_glyph(part, glyph, origin, baseline);
                self.label.boxes.push(glyph_box(glyph, width, baseline).moved(pen));
                self.upside_down += usize::from(baseline.x < 0.0);
                pen = pen + baseline * glyph.advance;
            }
        }

        // Most tries fail on a bend, which is cheaper to find than a collision.
        self.label.boxes[first_box..].iter().all(|&area| has_room(area)).then_some(())
    }
}

/// Mapnik quirk: displaced or wrapped text runs beside an element's first ring or piece, even if it is meant for
/// another. That parallel ends with a turn towards the start of the second.
fn parallel_of(element: &[Measured], distance: f64) -> Measured {
    let first = element.first().map_or(&[][..], Measured::points);
    let onwards =
        element.get(1).and_then(|second| second.points().first()).filter(|&start| Some(start) != first.last());

    let mut parallel = offset(&[first, onwards.map_or(&[], std::slice::from_ref)].concat(), Role::Line, distance);
    if onwards.is_some() {
        parallel.pop();
    }
    Measured::new(&parallel)
}

fn glyph_box(glyph: &Glyph<'_>, cluster_width: f64, baseline: Point) -> Rect {
    let width = if glyph.advance > 0.0 { cluster_width } else { -cluster_width };
    let upright = Rect::new(0.0, glyph.top + glyph.offset.y, width, glyph.bottom + glyph.offset.y);
    Rect::around(&upright.corners().map(|corner| corner.rotated(baseline)))
}
