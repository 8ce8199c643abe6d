//! A label's text: nested `Format` and `Layout` elements, flattened into runs with all inheritance settled.

use std::sync::Arc;

use crate::error::Result;
use crate::style::expr::Expr;
use crate::style::property::keywords;
use crate::style::reader::{Attributes, Reader};
use crate::style::xml::{Element, Node, Text};
use crate::style::{Color, FaceList, FaceListId, Literal, Property};

keywords! {
    pub enum HorizontalAlignment { Auto = "auto", Left = "left", Middle = "middle", Right = "right", Adjust = "adjust" }
}

keywords! {
    pub enum VerticalAlignment { Auto = "auto", Top = "top", Middle = "middle", Bottom = "bottom" }
}

keywords! {
    pub enum Justification { Auto = "auto", Left = "left", Center = "center", Right = "right" }
}

keywords! {
    pub enum TextTransform {
        None = "none", Uppercase = "uppercase", Lowercase = "lowercase", Capitalize = "capitalize", Reverse = "reverse",
    }
}

/// The text size in pixels, where a label gives none.
pub(super) const DEFAULT_SIZE: f64 = 10.0;

/// OpenType features, as `font-feature-settings` lists them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Features(pub Option<Arc<str>>);

impl Features {
    /// Each listed feature, or `None` in place of one that is malformed.
    pub fn list(&self) -> impl Iterator<Item = Option<harfrust::Feature>> {
        let words = self.0.as_deref().unwrap_or("").split(',').map(str::trim);
        words.filter(|word| !word.is_empty()).map(|word| word.parse().ok())
    }
}

impl Literal for Features {
    const EXPECTED: &'static str = "OpenType features, such as \"smcp, -liga\"";

    fn parse(text: &str) -> Option<Self> {
        let features = Self((!text.trim().is_empty()).then(|| text.into()));
        let is_expression = text.starts_with(['[', '@']);
        let valid = !is_expression && features.list().all(|feature| feature.is_some());
        valid.then_some(features)
    }
}

/// How a run of text looks.
#[derive(Clone, Debug)]
pub struct Format {
    pub faces: Option<FaceListId>,
    /// `None` means the size of the label as a whole.
    pub size: Option<Property<f64>>,
    pub character_spacing: Property<f64>,
    pub line_spacing: Property<f64>,
    pub fill: Property<Color>,
    pub opacity: Property<f64>,
    pub halo_fill: Property<Color>,
    pub halo_opacity: Property<f64>,
    pub halo_radius: Property<f64>,
    pub transform: Property<TextTransform>,
    pub features: Property<Features>,
}

impl Default for Format {
    fn default() -> Self {
        Self {
            faces: None,
            size: None,
            character_spacing: Property::default(),
            line_spacing: Property::default(),
            fill: Color::BLACK.into(),
            opacity: 1.0.into(),
            halo_fill: Color::WHITE.into(),
            halo_opacity: 1.0.into(),
            halo_radius: Property::default(),
            transform: Property::default(),
            features: Property::default(),
        }
    }
}

impl Format {
    /// A copy with the attributes of `element` applied. `opacity_name` is the attribute for the text's opacity.
    pub(super) fn overridden(&self, element: &mut Attributes<'_, '_>, opacity_name: &'static str) -> Result<Self> {
        let inherited = self.clone();
        Ok(Self {
            faces: read_faces(element)?.or(inherited.faces),
            size: if element.text("size").is_some() { Some(element.or("size", DEFAULT_SIZE)?) } else { inherited.size },
            character_spacing: element.or("character-spacing", inherited.character_spacing)?,
            line_spacing: element.or("line-spacing", inherited.line_spacing)?,
            fill: element.or("fill", inherited.fill)?,
            opacity: element.or(opacity_name, inherited.opacity)?,
            halo_fill: element.or("halo-fill", inherited.halo_fill)?,
            halo_opacity: element.or("halo-opacity", inherited.halo_opacity)?,
            halo_radius: element.or("halo-radius", inherited.halo_radius)?,
            transform: element.or("text-transform", inherited.transform)?,
            features: element.or("font-feature-settings", inherited.features)?,
        })
    }
}

fn read_faces(element: &mut Attributes<'_, '_>) -> Result<Option<FaceListId>> {
    let face = element.text("face-name");
    let set = element.text("fontset-name");

    let reader = &mut *element.reader;
    let found = match (face, set) {
        (None, None) => return Ok(None),
        (Some(face), None) if face.value.is_empty() => Err(reader.error("face-name is empty", face.span)),
        (Some(face), None) => Ok(single_face_list(&mut reader.face_lists, face)),
        (None, Some(set)) => find_font_set(reader, set),
        (Some(face), Some(_)) => Err(reader.error("give face-name or fontset-name, not both", face.span)),
    };

    // After a mistake, a built-in face keeps the text from being reported as having none.
    let built_in = || Text { value: "DejaVu Sans Book".into(), span: element.element.span };
    Ok(Some(reader.recover(found)?.unwrap_or_else(|| single_face_list(&mut reader.face_lists, &built_in()))))
}

/// The list that holds only `face`, which is added on first use.
fn single_face_list(lists: &mut Vec<FaceList>, face: &Text) -> FaceListId {
    let existing = lists.iter().position(|list| list.set_name.is_none() && list.faces[0].value == face.value);
    if let Some(index) = existing {
        return FaceListId(index);
    }

    lists.push(FaceList { set_name: None, faces: vec![face.clone()] });
    FaceListId(lists.len() - 1)
}

fn find_font_set(reader: &Reader<'_>, wanted: &Text) -> Result<FaceListId> {
    let names = || reader.face_lists.iter().map(|list| list.set_name.as_ref().map(|name| name.value.as_str()));
    if let Some(index) = names().position(|name| name == Some(&wanted.value)) {
        return Ok(FaceListId(index));
    }

    let error = reader.error(format!("there is no FontSet \"{}\"", wanted.value), wanted.span);
    Err(error.suggest(&wanted.value, names().flatten()))
}

/// How a block of text is wrapped, aligned and displaced.
#[derive(Clone, Debug, Default)]
pub struct LayoutOptions {
    pub dx: Property<f64>,
    pub dy: Property<f64>,
    pub orientation: Property<f64>,
    pub rotate_displacement: Property<bool>,
    pub wrap_width: Property<f64>,
    pub wrap_before: Property<bool>,
    pub wrap_character: Property<Option<Arc<str>>>,
    pub repeat_wrap_character: Property<bool>,
    pub horizontal: Property<HorizontalAlignment>,
    pub vertical: Property<VerticalAlignment>,
    pub justification: Property<Justification>,
    pub language: Property<Option<Arc<str>>>,
}

impl LayoutOptions {
    /// A copy with the attributes of `element` applied.
    pub(super) fn overridden(&self, element: &mut Attributes<'_, '_>) -> Result<Self> {
        let inherited = self.clone();
        element.without_effect(&["text-ratio"]);
        Ok(Self {
            dx: element.or("dx", inherited.dx)?,
            dy: element.or("dy", inherited.dy)?,
            orientation: element.or("orientation", inherited.orientation)?,
            rotate_displacement: element.or("rotate-displacement", inherited.rotate_displacement)?,
            wrap_width: element.or("wrap-width", inherited.wrap_width)?,
            wrap_before: element.or("wrap-before", inherited.wrap_before)?,
            wrap_character: element.or("wrap-character", inherited.wrap_character)?,
            repeat_wrap_character: element.or("repeat-wrap-character", inherited.repeat_wrap_character)?,
            horizontal: element.or("horizontal-alignment", inherited.horizontal)?,
            vertical: element.or("vertical-alignment", inherited.vertical)?,
            justification: element.or("justify-alignment", inherited.justification)?,
            language: element.or("lang", inherited.language)?,
        })
    }
}

/// One block of text.
#[derive(Debug)]
pub struct Layout {
    pub options: LayoutOptions,
    pub runs: Vec<(Expr, FaceListId, Format)>,
}

/// Reads the text in `element`. Its own block comes first, then one for each nested `Layout`.
pub(super) fn read(
    reader: &mut Reader<'_>,
    element: &Element,
    options: &LayoutOptions,
    format: &Format,
) -> Result<Vec<Layout>> {
    let mut layouts = vec![Layout { options: options.clone(), runs: Vec::with_capacity(1) }];
    collect_runs(reader, element, format, 0, &mut layouts)?;
    Ok(layouts)
}

/// Adds the text in `parent` to the layout at `layout_index`, and a new layout for each `Layout` element.
fn collect_runs(
    reader: &mut Reader<'_>,
    parent: &Element,
    format: &Format,
    layout_index: usize,
    layouts: &mut Vec<Layout>,
) -> Result<()> {
    for node in &parent.children {
        match node {
            Node::Text(text) => {
                let faces = format.faces.ok_or_else(|| {
                    let error = reader.error("this text needs a face-name or a fontset-name", parent.span);
                    error.help("face-name=\"DejaVu Sans Book\" is built in")
                });
                let expression = reader.expression(text)?;
                if let Some(faces) = reader.recover(faces)? {
                    layouts[layout_index].runs.push((expression, faces, format.clone()));
                }
            }
            Node::Element(child) if child.name == "Format" => {
                let format = reader.element(child, |child| {
                    child.mark_children_read();
                    format.overridden(child, "opacity")
                })?;
                collect_runs(reader, child, &format, layout_index, layouts)?;
            }
            Node::Element(child) if child.name == "Layout" => {
                let options = reader.element(child, |child| {
                    child.mark_children_read();
                    layouts[layout_index].options.overridden(child)
                })?;
                layouts.push(Layout { options, runs: Vec::new() });
                collect_runs(reader, child, format, layouts.len() - 1, layouts)?;
            }
            // The symbolizer reads its placements itself.
            Node::Element(child) if child.name == "Placement" && parent.name.ends_with("Symbolizer") => {}
            Node::Element(_) => reader.stray(node, parent, &["Format", "Layout", "Placement"]),
        }
    }
    Ok(())
}
