//! `TextSymbolizer` and `ShieldSymbolizer`: a label, and its alternative layouts, which are tried in turn.

mod content;
mod placement;

pub use content::{
    Features, Format, HorizontalAlignment, Justification, Layout, LayoutOptions, TextTransform, VerticalAlignment,
};
pub use placement::{Compass, LabelPlacement, Placement, Positions, Upright};

use super::Common;
use crate::error::{Error, Result};
use crate::style::property::keywords;
use crate::style::reader::Attributes;
use crate::style::xml::{Element, Node};
use crate::style::{CompOp, Property, SymbolId, Transform};

keywords! {
    pub enum HaloRasterizer { Full = "full", Fast = "fast" }
}

keywords! {
    pub enum PlacementType { Dummy = "dummy", Simple = "simple", List = "list" }
}

#[derive(Debug)]
pub struct Label {
    pub common: Common,
    /// The symbolizer's own settings, then those of each `Placement` in its list.
    pub choices: Vec<Choice>,
    /// The directions and sizes of `placement-type="simple"`.
    pub positions: Property<Option<Positions>>,
    pub halo_rasterizer: Property<HaloRasterizer>,
    pub halo_comp_op: Property<CompOp>,
    pub halo_transform: Transform,
    pub shield: Option<Shield>,
}

/// One alternative for laying out and placing a label.
#[derive(Debug)]
pub struct Choice {
    pub placement: Placement,
    /// The size of text whose `Format` gives none.
    pub size: Property<f64>,
    /// The label's own text, then each nested `Layout`.
    pub layouts: Vec<Layout>,
}

/// The picture behind a label.
#[derive(Debug)]
pub struct Shield {
    pub file: SymbolId,
    pub transform: Transform,
    pub opacity: Property<f64>,
    pub dx: Property<f64>,
    pub dy: Property<f64>,
    /// Whether the picture stays on the feature when the text is displaced.
    pub unlocked: Property<bool>,
}

/// What a `Placement` element inherits from the one before it.
struct Inherited<'e> {
    placement: Placement,
    options: LayoutOptions,
    format: Format,
    /// The element whose children are the label's text.
    text_element: &'e Element,
}

impl Label {
    pub(super) fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        let is_shield = element.element.name == "ShieldSymbolizer";
        let kind: PlacementType = element.fixed("placement-type")?.unwrap_or_default();
        // On a shield, plain `opacity` is the image's.
        let opacity_name = if is_shield { "text-opacity" } else { "opacity" };

        let choices = read_choices(element, kind, opacity_name)?;
        if kind != PlacementType::Simple {
            element.without_effect(&["placements"]);
        }

        Ok(Self {
            common: Common { extend: element.get("extend")?, ..Common::with_offset(element)? },
            choices,
            positions: if kind == PlacementType::Simple { element.get("placements")? } else { Property::default() },
            halo_rasterizer: element.get("halo-rasterizer")?,
            halo_comp_op: element.get("halo-comp-op")?,
            halo_transform: element.transform("halo-transform")?,
            shield: is_shield.then(|| Shield::read(element)).transpose()?,
        })
    }
}

/// Reads the symbolizer's own settings, then each `Placement` child.
fn read_choices(
    element: &mut Attributes<'_, '_>,
    kind: PlacementType,
    opacity_name: &'static str,
) -> Result<Vec<Choice>> {
    let mut inherited = Inherited {
        placement: Placement::default(),
        options: LayoutOptions::default(),
        format: Format::default(),
        text_element: element.element,
    };
    let mut choices = vec![inherited.read_choice(element, opacity_name)?];

    for child in element.element.elements().filter(|child| child.name == "Placement") {
        if kind != PlacementType::List {
            let warning = Error::new("<Placement> is ignored without placement-type=\"list\"");
            element.reader.warn(warning, child.span);
            continue;
        }

        if has_own_text(child) {
            inherited.text_element = child;
        }
        choices.push(element.reader.element(child, |child| inherited.read_choice(child, opacity_name))?);
    }

    choices.shrink_to_fit();
    Ok(choices)
}

fn has_own_text(placement: &Element) -> bool {
    placement.children.iter().any(|node| !matches!(node, Node::Element(child) if child.name == "Placement"))
}

impl Inherited<'_> {
    /// Applies the attributes of `element`, which later placements then inherit.
    fn read_choice(&mut self, element: &mut Attributes<'_, '_>, opacity_name: &'static str) -> Result<Choice> {
        self.placement = self.placement.overridden(element)?;
        self.options = self.options.overridden(element)?;
        self.format = self.format.overridden(element, opacity_name)?;
        element.mark_children_read();

        // The size is kept apart from the runs, so that a smaller one from `placements` can replace it.
        let format = Format { size: None, ..self.format.clone() };
        Ok(Choice {
            placement: self.placement.clone(),
            size: self.format.size.clone().unwrap_or(content::DEFAULT_SIZE.into()),
            layouts: content::read(element.reader, self.text_element, &self.options, &format)?,
        })
    }
}

impl Shield {
    fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        Ok(Self {
            file: element.required_symbol()?,
            transform: element.transform("transform")?,
            opacity: element.or("opacity", 1.0)?,
            dx: element.get("shield-dx")?,
            dy: element.get("shield-dy")?,
            unlocked: element.get("unlock-image")?,
        })
    }
}
