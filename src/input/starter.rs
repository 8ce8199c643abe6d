//! Writes the default stylesheet for some data.

use std::path::{Component, Path, PathBuf};

use super::classes::Class;
use super::survey::Survey;
use super::{Choices, Dataset};
use crate::crs::{Crs, METRES_PER_DEGREE, PIXEL_SIZE};
use crate::error::{Error, Result};
use crate::geometry::GeometryKind;
use crate::source::listing::RasterKind;
use crate::style::Color;

/// What errors call a stylesheet that was made for data.
pub const NAME: &str = "(default style)";

/// Layers of one kind take these in turn.
const AREA_COLORS: [&str; 5] = ["#e6e0cc", "#cfe0c3", "#e3d3d0", "#d6d6e6", "#eedcb8"];
const LINE_COLORS: [&str; 4] = ["#8a7f76", "#b5835a", "#8d7aa5", "#6b9470"];
const POINT_COLORS: [&str; 4] = ["#c8604c", "#3f7f9f", "#5c9160", "#96659f"];
/// A layer with such a word in its name is blue.
const WATER_WORDS: [&str; 7] = ["water", "lake", "river", "ocean", "stream", "canal", "hydro"];
const WATER_AREA: &str = "#b4d5e6";
const WATER_LINE: &str = "#6aa5c8";
/// From the lowest land to the highest, each at a share of the way.
const LAND_TINTS: [(f64, &str); 6] =
    [(0.0, "#9fc495"), (0.12, "#c9daa4"), (0.3, "#eee2b3"), (0.55, "#dcbc94"), (0.8, "#d8c8bc"), (1.0, "#ffffff")];
/// A model that goes deeper than this, in metres, has the sea floor.
const DEEPEST_LAND: f64 = -450.0;

/// Areas get outlines once a typical one is this many pixels across, and areas and lines get labels.
const OUTLINED_PIXELS: f64 = 6.0;
const LABELLED_PIXELS: f64 = 16.0;
/// A limit above this scale denominator would hardly ever apply.
const WHOLE_WORLD_SCALE: f64 = 3e8;

const TEXT: &str = r##"face-name="DejaVu Sans Condensed" size="11" fill="#33393d" halo-fill="rgba(255, 255, 255, 0.8)" halo-radius="1.5""##;

#[derive(Clone, Copy)]
pub enum Purpose<'a> {
    /// Paths stay as they were given, and a password is kept.
    Serving,
    /// Paths lead from this folder, and a password is left out.
    SavedIn(&'a Path),
}

struct Writer<'a> {
    text: String,
    purpose: Purpose<'a>,
    /// The layer's name in the stylesheet, for each survey.
    names: Vec<String>,
    is_only_layer: bool,
}

/// A stylesheet that only opens the data.
pub fn probe(dataset: &Dataset, choices: &Choices) -> String {
    let mut writer = Writer { text: String::new(), purpose: Purpose::Serving, names: Vec::new(), is_only_layer: true };
    writer.line(0, "<Map>");
    writer.layer(&dataset.name, dataset, choices.source_crs.as_ref().unwrap_or(&Crs::wgs84()), &[], &[]);
    writer.line(0, "</Map>");
    writer.text
}

pub fn write(surveys: &[Survey], purpose: Purpose<'_>) -> Result<String> {
    // Rasters go below areas, lines and points, and large features below small ones.
    let mut surveys: Vec<&Survey> = surveys.iter().collect();
    let rank =
        |it: &Survey| (it.dataset.raster.is_none(), kinds(it).first().map(|&kind| std::cmp::Reverse(kind as u8)));
    surveys.sort_by(|a, b| rank(a).cmp(&rank(b)).then(b.size.total_cmp(&a.size)));

    let first = surveys.first().ok_or_else(|| Error::new("there is no data"))?;
    let crs =
        if surveys.iter().all(|survey| survey.crs == first.crs) { first.crs.clone() } else { Crs::web_mercator() };
    let mut writer = Writer { text: String::new(), purpose, names: Vec::new(), is_only_layer: surveys.len() == 1 };
    writer.line(0, r#"<?xml version="1.0" encoding="utf-8"?>"#);
    writer.line(
        0,
        "<!-- A Mapnik XML stylesheet. While `kachel serve` runs, the viewer follows each edit that you save. -->",
    );
    writer.line(
        0,
        "<!-- The map is transparent. For a background, add background-color=\"#b4d5e6\" to the next line. -->",
    );
    writer.line(0, &format!(r#"<Map srs="{}" buffer-size="128">"#, attribute(crs.definition())));

    for (index, survey) in surveys.iter().enumerate() {
        writer.name(&survey.dataset.name);
        let like_before = surveys[..index].iter().filter(|other| kinds(other) == kinds(survey) && !is_water(other));
        match survey.dataset.raster {
            Some(RasterKind::Picture) => writer.picture(survey),
            Some(RasterKind::Heights { lowest, highest }) => writer.relief(survey, lowest, highest),
            None => writer.features(survey, like_before.count(), crs.scale_unit()),
        }
    }

    // One layer needs no second reading for its labels. Those of several go on top of all, the points' first.
    let names = writer.names.clone();
    for (survey, name) in surveys.iter().zip(&names).rev().filter(|(it, _)| it.label.is_some() && names.len() > 1) {
        let name = format!("{name} labels");
        writer.labels(survey, &name, crs.scale_unit());
        writer.layer_with(r#" queryable="false""#, &name, survey, &[&name], &[]);
    }
    writer.line(0, "</Map>");
    Ok(writer.text)
}

/// From the bottom up. A layer that is empty so far may get any.
fn kinds(survey: &Survey) -> Vec<GeometryKind> {
    let all = [GeometryKind::Polygon, GeometryKind::Line, GeometryKind::Point].into_iter();
    all.filter(|kind| survey.dataset.raster.is_none() && (survey.kinds.is_empty() || survey.kinds.contains(kind)))
        .collect()
}

fn is_water(survey: &Survey) -> bool {
    WATER_WORDS.iter().any(|word| survey.dataset.name.to_lowercase().contains(word))
}

impl Writer<'_> {
    fn line(&mut self, depth: usize, line: &str) {
        self.text += &format!("{}{line}\n", "  ".repeat(depth));
    }

    /// Starts a layer's part. Two files may have layers of one name.
    fn name(&mut self, wanted: &str) {
        let mut candidates =
            (0..).map(|number| if number == 0 { wanted.to_owned() } else { format!("{wanted}.{number}") });
        self.names.extend(candidates.find(|name| !self.names.contains(name)));
    }

    fn current_name(&self) -> String {
        self.names.last().cloned().unwrap_or_default()
    }

    fn comment(&mut self, comment: &str) {
        self.line(0, "");
        self.line(1, &format!("<!-- {} -->", content(comment).replace("--", "- -")));
    }

    fn style(&mut self, name: &str, attributes: &str, body: impl FnOnce(&mut Self)) {
        self.line(1, &format!(r#"<Style name="{}"{attributes}>"#, attribute(name)));
        body(self);
        self.line(1, "</Style>");
    }

    fn rule(&mut self, title: &str, lines: impl IntoIterator<Item = String>) {
        self.line(2, &format!(r#"<Rule title="{}">"#, attribute(title)));
        lines.into_iter().for_each(|line| self.line(3, &line));
        self.line(2, "</Rule>");
    }

    fn layer(&mut self, name: &str, dataset: &Dataset, crs: &Crs, styles: &[&str], more: &[(&str, String)]) {
        self.line(1, &format!(r#"<Layer name="{}" srs="{}">"#, attribute(name), attribute(crs.definition())));
        styles.iter().for_each(|style| self.line(2, &format!("<StyleName>{}</StyleName>", content(style))));

        self.line(2, "<Datasource>");
        let file = dataset.file.as_deref().map(|file| ("file", self.path_of(file).to_string_lossy().into_owned()));
        let (kind, rest) = dataset.parameters.split_at(1);
        for (name, value) in kind.iter().chain(&file).chain(rest).chain(more) {
            match self.purpose {
                Purpose::SavedIn(_) if *name == "password" => {
                    self.line(3, "<!-- The password is left out. Put it in ~/.pgpass or PGPASSWORD. -->");
                }
                _ => self.line(3, &format!(r#"<Parameter name="{name}">{}</Parameter>"#, content(value))),
            }
        }
        self.line(2, "</Datasource>");
        self.line(1, "</Layer>");
    }

    /// `attributes` go into the layer's start tag.
    fn layer_with(&mut self, attributes: &str, name: &str, survey: &Survey, styles: &[&str], more: &[(&str, String)]) {
        let start = self.text.len();
        self.layer(name, &survey.dataset, &survey.crs, styles, more);
        let end_of_tag = start + self.text[start..].find(">\n").unwrap_or(0);
        self.text.insert_str(end_of_tag, attributes);
    }

    fn path_of(&self, file: &Path) -> PathBuf {
        match self.purpose {
            Purpose::Serving => file.to_owned(),
            Purpose::SavedIn(folder) => relative_path(folder, file).unwrap_or_else(|| file.to_owned()),
        }
    }

    fn picture(&mut self, survey: &Survey) {
        let name = self.current_name();
        self.comment(&format!("{name}: the image as it is."));
        self.style(&name, "", |it| it.rule(&name, [r#"<RasterSymbolizer scaling="bilinear"/>"#.to_owned()]));
        self.layer(&name, &survey.dataset, &survey.crs, &[&name], &[]);
    }

    fn relief(&mut self, survey: &Survey, lowest: f64, highest: f64) {
        let name = self.current_name();
        let has_sea = lowest < DEEPEST_LAND && highest > 0.0;
        let bottom = if has_sea { 0.0 } else { lowest };
        let span = (highest - bottom).max(1.0);
        let step = 10_f64.powf((span / 20.0).log10().floor());
        let rounded = |height: f64| ((height / step).round() * step) as f32;

        let mut stops = if has_sea { vec![(rounded(lowest), "#7fa9c9"), (-1.0, "#cfe5f0")] } else { Vec::new() };
        stops.extend(LAND_TINTS.map(|(share, color)| (rounded(bottom + share * span), color)));
        stops.dedup_by(|next, before| next.0 <= before.0);

        self.comment(&format!("{name}: a colour for each height, blended between the stops."));
        self.style(&name, "", |it| it.rule(&name, colorizer(stops[0].1, &stops)));
        self.layer(&name, &survey.dataset, &survey.crs, &[&name], &[("band", "1".to_owned())]);

        // Hills would not show from afar. A continent's are drawn steeper than they are.
        let exaggeration = (survey.size / METRES_PER_DEGREE).sqrt().clamp(1.0, 15.0).round().to_string();
        let shades = [(0.0, "#1e2346b0"), (180.0, "#1e234600"), (181.0, "#fffff000"), (255.0, "#fffff080")];
        let shade = format!("{name} shade");
        self.comment("Shade, from 0 in the dark to 255 facing the sun. Flat ground has 180.");
        self.style(&shade, "", |it| it.rule("Shade", colorizer("transparent", &shades)));
        let terrain = [("terrain", "hillshade".to_owned()), ("exaggeration", exaggeration)];
        self.layer_with(r#" queryable="false""#, &shade, survey, &[&shade], &terrain);
    }

    /// `turn` is how many layers of the same kind came before.
    fn features(&mut self, survey: &Survey, turn: usize, scale_unit: f64) {
        let name = self.current_name();
        let kinds = kinds(survey);
        let comment = survey
            .classes
            .as_ref()
            .map_or("A rule draws the features that pass its filter, if it has one.".to_owned(), |it| {
                format!("A rule for each class of {}. Its title is what the legend shows.", it.column)
            });
        self.comment(&format!("{name}. {comment}"));

        let outline_limit = scale_limit(survey, OUTLINED_PIXELS, scale_unit);
        let outline = |color: &str| {
            let darker = Color::parse(color).unwrap_or(Color::GREY).mixed(Color::BLACK, 0.3);
            format!(
                r##"<LineSymbolizer stroke="#{:02x}{:02x}{:02x}" stroke-width="0.7" stroke-linejoin="round"/>"##,
                darker.red, darker.green, darker.blue
            )
        };
        self.style(&name, "", |writer| {
            for &kind in &kinds {
                let plain = Class { title: name.clone(), filter: None, color: default_color(survey, kind, turn) };
                for class in survey.classes.as_ref().map_or(std::slice::from_ref(&plain), |it| &it.classes) {
                    let condition = condition(survey, class, (kinds.len() > 1).then_some(kind));
                    let is_outlined_at = |limit: &Option<String>| kind == GeometryKind::Polygon && limit.is_none();
                    let outlined = is_outlined_at(&outline_limit).then(|| outline(class.color));
                    writer.rule(
                        &class.title,
                        condition.into_iter().chain([symbolizer(kind, class.color)]).chain(outlined),
                    );
                }
            }
        });

        let mut styles = vec![name.clone()];
        if let Some(limit) = outline_limit.filter(|_| kinds.contains(&GeometryKind::Polygon)) {
            let title = if survey.classes.is_some() { "Outline" } else { &name };
            let lines = [Some(limit), (kinds.len() > 1).then(|| filter(kind_test(GeometryKind::Polygon)))];
            let color =
                survey.classes.as_ref().map_or(default_color(survey, GeometryKind::Polygon, turn), |_| "#b0b0b0");
            styles.push(format!("{name} outlines"));
            self.comment("Outlines show from this scale on, where they no longer hide the areas.");
            self.style(&styles[1], "", |it| it.rule(title, lines.into_iter().flatten().chain([outline(color)])));
        }
        if survey.label.is_some() && self.is_only_layer {
            styles.push(format!("{name} labels"));
            self.labels(survey, &format!("{name} labels"), scale_unit);
        }
        self.layer(&name, &survey.dataset, &survey.crs, &styles.iter().map(String::as_str).collect::<Vec<_>>(), &[]);
    }

    fn labels(&mut self, survey: &Survey, style: &str, scale_unit: f64) {
        let column = content(survey.label.as_deref().unwrap_or_default());
        let kinds = kinds(survey);

        self.comment("Labels are left out where they have no room.");
        self.style(style, "", |writer| {
            for &kind in &kinds {
                let placement = match kind {
                    GeometryKind::Polygon => r#"placement="interior" wrap-width="60" margin="4""#,
                    GeometryKind::Line => r#"placement="line" spacing="300" repeat-distance="150""#,
                    _ => r#"dx="6" dy="6" placement-type="simple" placements="E,W,N,S" wrap-width="70" margin="2""#,
                };
                let limit = scale_limit(survey, LABELLED_PIXELS, scale_unit).filter(|_| kind != GeometryKind::Point);
                let only = (kinds.len() > 1).then(|| filter(kind_test(kind)));
                let text = [
                    format!("<TextSymbolizer {TEXT}"),
                    format!("                {placement}>[{column}]</TextSymbolizer>"),
                ];
                writer.rule(&column, limit.into_iter().chain(only).chain(text));
            }
        });
    }
}

fn default_color(survey: &Survey, kind: GeometryKind, turn: usize) -> &'static str {
    let colors: &[&str] = match kind {
        GeometryKind::Polygon if is_water(survey) => &[WATER_AREA],
        GeometryKind::Line if is_water(survey) => &[WATER_LINE],
        GeometryKind::Polygon => &AREA_COLORS,
        GeometryKind::Line => &LINE_COLORS,
        _ => &POINT_COLORS,
    };
    colors[turn % colors.len()]
}

fn symbolizer(kind: GeometryKind, color: &str) -> String {
    match kind {
        GeometryKind::Polygon => format!(r#"<PolygonSymbolizer fill="{color}" gamma="0.7"/>"#),
        GeometryKind::Line => {
            format!(
                r#"<LineSymbolizer stroke="{color}" stroke-width="1.4" stroke-linejoin="round" stroke-linecap="round"/>"#
            )
        }
        _ => format!(
            r#"<MarkersSymbolizer fill="{color}" width="7" stroke="white" stroke-width="1" allow-overlap="true" ignore-placement="true"/>"#
        ),
    }
}

/// Collections are drawn as lines, which shows their areas too.
fn kind_test(kind: GeometryKind) -> &'static str {
    match kind {
        GeometryKind::Polygon => "[mapnik::geometry_type] = polygon",
        GeometryKind::Line => "([mapnik::geometry_type] = linestring or [mapnik::geometry_type] = collection)",
        _ => "[mapnik::geometry_type] = point",
    }
}

/// What picks the features of a class. `kind` is set if the layer has several.
fn condition(survey: &Survey, class: &Class, kind: Option<GeometryKind>) -> Option<String> {
    let others: Vec<&str> =
        survey.classes.iter().flat_map(|it| &it.classes).filter_map(|it| it.filter.as_deref()).collect();
    match (&class.filter, kind.map(kind_test)) {
        (Some(own), Some(kind)) => Some(filter(&format!("{kind} and {own}"))),
        (Some(own), None) => Some(filter(own)),
        (None, Some(kind)) if others.is_empty() => Some(filter(kind)),
        (None, Some(kind)) => Some(filter(&format!("{kind} and not ({})", others.join(" or ")))),
        (None, None) => (!others.is_empty()).then(|| "<ElseFilter/>".to_owned()),
    }
}

fn filter(expression: &str) -> String {
    format!("<Filter>{}</Filter>", content(expression))
}

/// Keeps a rule to the scales at which a typical feature is this many pixels across. `None` if that is nearly all.
fn scale_limit(survey: &Survey, pixels: f64, scale_unit: f64) -> Option<String> {
    let scale = survey.size / scale_unit / pixels / PIXEL_SIZE;
    let rounded: f64 = format!("{scale:.0e}").parse().ok().filter(|scale| (1.0..WHOLE_WORLD_SCALE).contains(scale))?;
    Some(format!("<MaxScaleDenominator>{rounded}</MaxScaleDenominator>"))
}

fn colorizer(below: &str, stops: &[(f32, &str)]) -> Vec<String> {
    let start = [
        r#"<RasterSymbolizer scaling="bilinear">"#.to_owned(),
        format!(r#"  <RasterColorizer default-color="{below}">"#),
    ];
    let stops = stops.iter().map(|(value, color)| format!(r#"    <stop value="{value}" color="{color}"/>"#));
    start.into_iter().chain(stops).chain(["  </RasterColorizer>", "</RasterSymbolizer>"].map(String::from)).collect()
}

fn content(text: &str) -> String {
    let legal = text.replace(|character: char| character.is_control() && !character.is_ascii_whitespace(), "\u{fffd}");
    quick_xml::escape::partial_escape(legal).replace("&gt;=", ">=")
}

fn attribute(text: &str) -> String {
    content(text).replace('"', "&quot;")
}

/// The way from `folder` to `file`, or the whole path if they share no folder but the root.
fn relative_path(folder: &Path, file: &Path) -> Option<PathBuf> {
    let folder = Path::new(".").join(folder).canonicalize().ok()?;
    let file = Path::new(".").join(file.parent()?).canonicalize().ok()?.join(file.file_name()?);

    let shared = folder.components().zip(file.components()).take_while(|(a, b)| a == b).count();
    let up = folder.components().skip(shared).map(|_| Component::ParentDir);
    Some(if shared > 1 { up.chain(file.components().skip(shared)).collect() } else { file })
}
