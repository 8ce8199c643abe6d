//! The `Layer` and `Datasource` elements.

use foldhash::HashMap;

use super::expr::Slot;
use super::reader::Attributes;
use super::xml::{Span, Text};
use super::{Compositing, ScaleRange, Style};
use crate::crs::{Crs, ScaleDenominator};
use crate::error::{Error, Result};
use crate::geometry::Rect;

/// The named `Datasource` elements that others can build on.
pub(super) type Templates = HashMap<String, Datasource>;

#[derive(Debug)]
pub struct Layer {
    pub name: String,
    pub title: Option<String>,
    pub description: Option<String>,
    pub crs: Crs,
    /// Whether the layer named its CRS, rather than taking the map's.
    pub crs_given: bool,
    /// Why its `srs` cannot be used. It matters only if the layer is drawn.
    pub crs_error: Option<Error>,
    pub enabled: bool,
    pub queryable: Option<bool>,
    pub scales: ScaleRange,
    pub clear_label_cache: bool,
    pub group_by: Option<(Slot, Span)>,
    pub buffer_size: Option<f64>,
    pub maximum_extent: Option<Rect>,
    pub compositing: Compositing,
    /// Indices into the stylesheet's styles.
    pub styles: Vec<usize>,
    pub datasource: Option<Datasource>,
    pub children: Vec<Layer>,
    pub span: Span,
}

#[derive(Clone, Debug, Default)]
pub struct Datasource {
    pub parameters: Vec<Parameter>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    pub name_span: Span,
    pub text: Text,
}

impl Layer {
    pub(super) fn read(
        element: &mut Attributes<'_, '_>,
        map_crs: &Crs,
        styles: &[Style],
        templates: &Templates,
    ) -> Result<Self> {
        let (crs, crs_error) = element.crs().map_or_else(|error| (None, Some(error)), |crs| (crs, None));
        // Checked but unused: features are kept for a layer's next style whenever they fit into a small buffer.
        element.fixed::<bool>("cache-features")?;

        let mut layer = Self {
            name: element.text("name").map_or("Unnamed", |name| &name.value).to_owned(),
            title: element.text("title").map(|text| text.value.to_string()),
            description: element.text("abstract").map(|text| text.value.to_string()),
            crs_given: crs.is_some(),
            crs: crs.unwrap_or_else(|| map_crs.clone()),
            crs_error,
            enabled: element.fixed("status")?.unwrap_or(true),
            queryable: element.fixed("queryable")?,
            scales: ScaleRange {
                min: element.fixed("minimum-scale-denominator")?.map_or(ScaleDenominator::ZERO, ScaleDenominator),
                max: element.fixed("maximum-scale-denominator")?.map_or(ScaleDenominator::INFINITE, ScaleDenominator),
            },
            clear_label_cache: element.fixed("clear-label-cache")?.unwrap_or(false),
            group_by: read_group_by(element),
            buffer_size: element.fixed("buffer-size")?,
            maximum_extent: element.fixed_or_ignored("maximum-extent"),
            compositing: Compositing::read(element)?,
            styles: Vec::new(),
            datasource: None,
            children: Vec::new(),
            span: element.element.span,
        };

        for child in element.children(&["StyleName", "Datasource", "Layer"]) {
            element.reader.element(child, |element| {
                match child.name.as_str() {
                    "StyleName" => layer.styles.extend(find_style(element, styles)),
                    "Datasource" => layer.datasource = Some(Datasource::read(element, templates)?),
                    _ => layer.children.push(Self::read(element, map_crs, styles, templates)?),
                }
                Ok(())
            })?;
        }
        Ok(layer)
    }
}

fn read_group_by(element: &mut Attributes<'_, '_>) -> Option<(Slot, Span)> {
    let column = element.text("group-by").filter(|text| !text.value.is_empty())?;
    Some((element.reader.slot(&column.value), column.span))
}

/// The index of the style that a `StyleName` element names. Warns if there is none.
fn find_style(element: &mut Attributes<'_, '_>, styles: &[Style]) -> Option<usize> {
    let name = element.content();
    let found = styles.iter().position(|style| style.name == name.value);
    if found.is_none() {
        let warning = Error::new(format!("there is no style \"{}\"; the layer is drawn without it", name.value));
        element.reader.warn(warning.suggest(&name.value, styles.iter().map(|style| style.name.as_str())), name.span);
    }
    found
}

impl Parameter {
    fn read(element: &mut Attributes<'_, '_>) -> Result<Self> {
        // Accepted but unused: every value is kept as text.
        element.text("type");

        let name = element.name()?;
        Ok(Self { name: name.value.to_string(), name_span: name.span, text: element.content() })
    }
}

impl Datasource {
    pub(super) fn read(element: &mut Attributes<'_, '_>, templates: &Templates) -> Result<Self> {
        let mut source = Self::default();
        if let Some(base) = element.text("base") {
            match templates.get(base.value.as_str()) {
                Some(template) => source = template.clone(),
                None => {
                    let warning = Error::new(format!("there is no Datasource named \"{}\"; it is ignored", base.value));
                    element.reader.warn(warning.suggest(&base.value, templates.keys().map(String::as_str)), base.span);
                }
            }
        }

        source.span = element.element.span;
        for parameter in Self::read_parameters(element)? {
            source.set(parameter);
        }
        Ok(source)
    }

    pub(super) fn read_parameters(element: &mut Attributes<'_, '_>) -> Result<Vec<Parameter>> {
        let children = element.children(&["Parameter"]);
        children.into_iter().map(|child| element.reader.element(child, Parameter::read)).collect()
    }

    pub fn get(&self, name: &str) -> Option<&Text> {
        self.parameters.iter().find(|parameter| parameter.name == name).map(|parameter| &parameter.text)
    }

    /// Adds a parameter, replacing any of the same name.
    pub fn set(&mut self, parameter: Parameter) {
        self.parameters.retain(|earlier| earlier.name != parameter.name);
        self.parameters.push(parameter);
    }
}
