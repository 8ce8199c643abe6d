//! What a style's labels and markers need in order to be seamless, as far as the style tells without any feature.

use crate::style::symbolizer::{Choice, HorizontalAlignment, Label, LabelPlacement, Symbolizer};
use crate::style::{Property, Rule};

/// The least and the most that labels are fetched beyond a metatile, in pixels before the scale factor.
/// A larger `buffer-size` still counts.
const MIN_REACH: f64 = 128.0;
const MAX_REACH: f64 = 512.0;
/// How wide a line of text that is not wrapped is taken to be: about thirty letters.
const LINE_IN_EMS: f64 = 16.0;
/// How far a word may stick out past `wrap-width`.
const WORD_IN_EMS: f64 = 4.0;
/// Assumed for a size that depends on the feature.
const ASSUMED_SIZE: f64 = 14.0;

/// The part that something has in the competition for room.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum LabelRole {
    /// It takes no room, and is drawn whatever is there.
    #[default]
    None,
    /// It is drawn whatever is there, but keeps later labels away.
    Obstacle,
    /// Whether and where it is drawn may depend on others.
    Competitor,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct LabelNeeds {
    pub role: LabelRole,
    /// How far from its feature a label is expected to reach, in pixels before the scale factor. 0 if there is none.
    pub reach: f64,
}

impl LabelNeeds {
    pub fn of<'a>(rules: impl IntoIterator<Item = &'a Rule>) -> Self {
        let symbolizers = rules.into_iter().flat_map(|rule| &rule.symbolizers);
        symbolizers.map(Self::of_symbolizer).fold(Self::default(), Self::max)
    }

    pub fn max(self, other: Self) -> Self {
        Self { role: self.role.max(other.role), reach: self.reach.max(other.reach) }
    }

    fn of_symbolizer(symbolizer: &Symbolizer) -> Self {
        match symbolizer {
            Symbolizer::Text(label) | Symbolizer::Shield(label) => {
                let reach = label.choices.iter().map(|choice| text_reach(label, choice)).fold(MIN_REACH, f64::max);
                Self { role: LabelRole::Competitor, reach: reach.min(MAX_REACH).ceil() }
            }
            Symbolizer::Group(_) => Self { role: LabelRole::Competitor, reach: MIN_REACH },
            Symbolizer::Markers(markers) => Self::of_symbol(&markers.allow_overlap, &markers.ignore_placement),
            Symbolizer::Point(point) => Self::of_symbol(&point.allow_overlap, &point.ignore_placement),
            _ => Self::default(),
        }
    }

    fn of_symbol(allow_overlap: &Property<bool>, ignore_placement: &Property<bool>) -> Self {
        let role = match (allow_overlap.constant(), ignore_placement.constant()) {
            (Some(true), Some(true)) => LabelRole::None,
            (Some(true), _) => LabelRole::Obstacle,
            _ => LabelRole::Competitor,
        };
        Self { role, reach: MIN_REACH }
    }
}

fn text_reach(label: &Label, choice: &Choice) -> f64 {
    // Text along a line never leaves its feature.
    if choice.placement.kind.constant() == Some(&LabelPlacement::Line) && label.shield.is_none() {
        return 0.0;
    }

    let size = choice.size.constant().copied().unwrap_or(ASSUMED_SIZE);
    let has_one_position = matches!(label.positions.constant(), Some(None));
    let reaches = choice.layouts.iter().map(|layout| {
        let wrap_width = layout.options.wrap_width.constant().filter(|&&width| width > 0.0);
        let width = wrap_width.map_or(LINE_IN_EMS * size, |width| width + WORD_IN_EMS * size);

        let dx = layout.options.dx.constant().copied();
        let alignment = layout.options.horizontal.constant();
        let is_centred = has_one_position
            && dx == Some(0.0)
            && matches!(alignment, Some(HorizontalAlignment::Auto | HorizontalAlignment::Middle));
        if is_centred { width / 2.0 } else { width + dx.unwrap_or(0.0).abs() }
    });
    reaches.fold(0.0, f64::max)
}
