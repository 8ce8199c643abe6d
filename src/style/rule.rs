//! The `Style` and `Rule` elements.

use std::sync::LazyLock;

use super::expr::{Expr, Slot};
use super::property::keywords;
use super::reader::{Attributes, Reader};
use super::symbolizer::Symbolizer;
use super::xml::{Element, Span};
use super::{CompOp, Filter};
use crate::crs::ScaleDenominator;
use crate::error::{Error, Result};

/// Mapnik widens a scale range by this much at each end, against rounding errors.
const SCALE_TOLERANCE: f64 = 1e-6;

keywords! {
    /// Whether a feature is drawn by every rule that matches it, or by the first.
    pub enum FilterMode { All = "all", First = "first" }
}

/// The scale denominators at which something is drawn: from `min`, and below `max`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScaleRange {
    pub min: ScaleDenominator,
    pub max: ScaleDenominator,
}

impl ScaleRange {
    pub const ALL: Self = Self { min: ScaleDenominator::ZERO, max: ScaleDenominator::INFINITE };

    /// The bounds as Mapnik applies them, widened by the tolerance.
    pub fn edges(self) -> [ScaleDenominator; 2] {
        [self.min.0 - SCALE_TOLERANCE, self.max.0 + SCALE_TOLERANCE].map(ScaleDenominator)
    }

    pub fn contains(self, scale: ScaleDenominator) -> bool {
        let [min, max] = self.edges();
        (min..max).contains(&scale)
    }

    pub fn union(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    pub fn intersection(self, other: Self) -> Self {
        Self { min: self.min.max(other.min), max: self.max.min(other.max) }
    }
}

/// How a style or layer is drawn as a whole onto what is below it.
#[derive(Clone, Debug)]
pub struct Compositing {
    pub comp_op: Option<CompOp>,
    pub opacity: f64,
    /// Applied to the drawing before it is blended.
    pub filters: Vec<Filter>,
    /// Whether a margin is drawn around the image, so that filters such as a blur are right at its edges.
    pub inflate: bool,
    /// Applied to the result.
    pub direct_filters: Vec<Filter>,
}

impl Compositing {
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        Ok(Self {
            comp_op: element.fixed("comp-op")?,
            opacity: element.fixed("opacity")?.unwrap_or(1.0),
            filters: element.fixed("image-filters")?.unwrap_or_default(),
            inflate: element.fixed("image-filters-inflate")?.unwrap_or(false),
            direct_filters: element.fixed("direct-image-filters")?.unwrap_or_default(),
        })
    }

    /// Whether the drawing must go to an image of its own first.
    pub fn is_isolated(&self) -> bool {
        self.comp_op.is_some() || self.opacity < 1.0 || !self.filters.is_empty()
    }
}

#[derive(Debug)]
pub struct Style {
    pub name: String,
    pub filter_mode: FilterMode,
    pub compositing: Compositing,
    pub rules: Vec<Rule>,
}

#[derive(Debug)]
pub enum Condition {
    Always,
    Filter(Expr),
    /// When no filter of the style matched.
    Else,
    /// When some filter of the style matched.
    Also,
}

#[derive(Debug)]
pub struct Rule {
    /// What a legend calls the rule: its title or name.
    pub title: Option<String>,
    /// The filter as written.
    pub filter_text: String,
    pub condition: Condition,
    pub scales: ScaleRange,
    pub symbolizers: Vec<Symbolizer>,
    /// The columns that the rule reads, and where it first names each.
    pub columns: Vec<(Slot, Span)>,
}

impl Style {
    /// Reads everything but the rules, which [`Self::read_rules`] adds later.
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        Ok(Self {
            rules: Vec::with_capacity(element.children(&["Rule"]).len()),
            name: element.name()?.value.into(),
            filter_mode: element.fixed("filter-mode")?.unwrap_or_default(),
            compositing: Compositing::read(element)?,
        })
    }

    pub(super) fn read_rules(&mut self, element: &Element, reader: &mut Reader<'_>) -> Result<()> {
        for rule in element.elements().filter(|child| child.name == "Rule") {
            self.rules.push(reader.element(rule, Rule::read)?);
        }
        Ok(())
    }
}

static RULE_CHILDREN: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let settings = ["Filter", "ElseFilter", "AlsoFilter", "MinScaleDenominator", "MaxScaleDenominator"];
    settings.into_iter().chain(Symbolizer::names()).collect()
});

impl Rule {
    pub fn has_labels(&self) -> bool {
        self.symbolizers.iter().any(Symbolizer::is_label)
    }

    fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        element.reader.used.clear();
        let mut rule = Self {
            title: element.text("title").or(element.text("name")).map(|text| text.value.to_string()),
            filter_text: String::new(),
            condition: Condition::Always,
            scales: ScaleRange::ALL,
            symbolizers: Vec::new(),
            columns: Vec::new(),
        };

        for child in element.children(&RULE_CHILDREN) {
            if is_repeated_scale(element.element, child) {
                let warning = Error::new(format!("the rule already has a <{}>; this one is ignored", child.name));
                element.reader.warn(warning, child.span);
                continue;
            }
            element.reader.element_or_skip(child, |element| rule.read_child(element))?;
        }

        rule.symbolizers.shrink_to_fit();
        rule.columns = element.reader.used.clone();
        Ok(rule)
    }

    fn read_child(&mut self, child: &mut Attributes<'_, '_>) -> Result<()> {
        match child.element.name.as_str() {
            "Filter" => self.read_filter(child)?,
            "ElseFilter" => self.condition = Condition::Else,
            "AlsoFilter" => self.condition = Condition::Also,
            "MinScaleDenominator" => self.scales.min = read_scale(child)?,
            "MaxScaleDenominator" => self.scales.max = read_scale(child)?,
            _ => self.symbolizers.push(Symbolizer::read(child)?),
        }
        Ok(())
    }

    fn read_filter(&mut self, element: &mut Attributes<'_, '_>) -> Result<()> {
        let text = element.content();

        // Mapnik uses only a rule's first filter, and none if the rule has an ElseFilter or AlsoFilter.
        if matches!(self.condition, Condition::Always) {
            self.condition = Condition::Filter(element.reader.expression(&text)?);
            self.filter_text = text.value.into();
        } else {
            let warning = Error::new("the rule already has a filter; this one is ignored");
            element.reader.warn(warning, element.element.span);
        }
        Ok(())
    }
}

/// Mapnik uses only a rule's first bound of each kind.
fn is_repeated_scale(rule: &Element, child: &Element) -> bool {
    let first_of_its_kind = || rule.elements().find(|other| other.name == child.name);
    child.name.ends_with("ScaleDenominator") && first_of_its_kind().is_some_and(|first| !std::ptr::eq(first, child))
}

fn read_scale(element: &mut Attributes<'_, '_>) -> Result<ScaleDenominator> {
    let text = element.content();
    element.reader.literal(&element.element.name, &text).map(ScaleDenominator)
}
