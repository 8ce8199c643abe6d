//! The `Map` element: the whole stylesheet.

use std::path::{Path, PathBuf};

use super::layer::Templates;
use super::reader::{Attributes, Reader};
use super::xml::{self, Element, Files, Node, Text};
use super::{Color, CompOp, Datasource, FaceList, Layer, Style, SymbolFile, SymbolId};
use crate::crs::Crs;
use crate::error::{Error, Report, Result};
use crate::file::text_file;
use crate::geometry::Rect;

/// The newest Mapnik whose styles Kachel is checked against.
const MAPNIK_VERSION: [u32; 3] = [4, 3, 2];

#[derive(Debug)]
pub struct Stylesheet {
    pub crs: Crs,
    pub background: Option<Color>,
    pub background_image: Option<BackgroundImage>,
    pub buffer_size: Option<u32>,
    pub maximum_extent: Option<Rect>,
    pub font_directory: Option<PathBuf>,
    /// What `<Parameters>` says of the map, such as its `name`, `bounds` and `attribution`.
    pub parameters: Vec<(String, String)>,
    pub styles: Vec<Style>,
    pub layers: Vec<Layer>,
    /// The column names, indexed by slot.
    pub columns: Vec<String>,
    pub symbols: Vec<SymbolFile>,
    pub face_lists: Vec<FaceList>,
    /// What data files are relative to.
    pub folder: PathBuf,
    pub files: Files,
    /// The mistakes that were found. If it has errors, the stylesheet is only good for finding more.
    pub report: Report,
}

#[derive(Debug)]
pub struct BackgroundImage {
    pub file: SymbolId,
    pub comp_op: CompOp,
    pub opacity: f64,
}

impl Stylesheet {
    /// Reads the file at `path`; or `text`, if given, as though it were that file.
    ///
    /// `before_rules` gets the stylesheet with its layers but no rules yet, so that it can start on the datasources.
    /// Its result is returned with the stylesheet.
    pub fn read<T>(path: &Path, text: Option<&str>, before_rules: impl FnOnce(&Self) -> T) -> Result<(Self, T)> {
        let (mut root, files) = xml::read(path, text)?;
        let mut reader = Reader::new(&files, path.parent().unwrap_or(Path::new("")));
        if root.name != "Map" {
            return Err(reader.error(format!("a Mapnik style starts with <Map>, not <{}>", root.name), root.span));
        }

        super::legacy::modernize(&mut root, &mut reader);
        match read_document(root, &mut reader, before_rules) {
            Ok((sheet, early_result)) => {
                let Reader { columns, symbols, face_lists, report, .. } = reader;
                Ok((Self { columns, symbols, face_lists, report, ..sheet }, early_result))
            }
            Err(last) => Err(reader.report.ending_with(last)),
        }
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.parameters.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }
}

fn read_document<T>(
    root: Element,
    reader: &mut Reader<'_>,
    before_rules: impl FnOnce(&Stylesheet) -> T,
) -> Result<(Stylesheet, T)> {
    let without_rules = reader.element(&root, read_map)?;
    let mut sheet = Stylesheet { files: reader.files.clone(), folder: reader.folder.clone(), ..without_rules };
    let early_result = before_rules(&sheet);

    // Each element is dropped as soon as it is read, so that the next style's rules can reuse its memory.
    let elements = root.children.into_iter().filter_map(|node| match node {
        Node::Element(child) if child.name == "Style" => Some(child),
        _ => None,
    });
    for (style, element) in sheet.styles.iter_mut().zip(elements) {
        style.read_rules(&element, reader)?;
    }
    Ok((sheet, early_result))
}

/// Mapnik takes a negative buffer, which would cut off the edges of every tile.
fn read_buffer_size(map: &mut Attributes<'_, '_>) -> Result<Option<u32>> {
    let is_negative = map.text("buffer-size").is_some_and(|text| text.value.trim().parse().is_ok_and(i32::is_negative));
    if is_negative { Ok(map.fixed_or_ignored("buffer-size")) } else { map.fixed("buffer-size") }
}

/// Reads the map and its children, except for the styles' rules.
fn read_map(map: &mut Attributes<'_, '_>) -> Result<Stylesheet> {
    if map.fixed_or_ignored("paths-from-xml") == Some(false) {
        map.reader.folder = PathBuf::new();
    }
    if let Some(base) = map.text("base") {
        map.reader.folder = text_file::locate(&map.reader.folder, &base.value);
    }
    if let Some(version) = map.text("minimum-version") {
        check_version(map.reader, version);
    }

    let comp_op = map.fixed("background-image-comp-op")?.unwrap_or_default();
    let opacity = map.fixed("background-image-opacity")?.unwrap_or(1.0);

    // On a map, `base` names a folder, which was applied above. An empty FileSource of that name keeps the
    // background image from warning of an unknown one.
    if let Some(base) = map.text("base") {
        map.reader.file_sources.insert(base.value.to_string(), String::new());
    }

    let crs = map.crs();
    let image = map.symbol("background-image");
    let image = map.reader.recover(image)?.flatten();

    let mut sheet = Stylesheet {
        crs: map.reader.recover(crs)?.flatten().unwrap_or_else(Crs::wgs84),
        background: map.fixed("background-color")?,
        background_image: image.map(|file| BackgroundImage { file, comp_op, opacity }),
        buffer_size: read_buffer_size(map)?,
        maximum_extent: map.fixed_or_ignored("maximum-extent"),
        font_directory: map.text("font-directory").map(|text| text_file::locate(&map.reader.folder, &text.value)),
        parameters: Vec::new(),
        styles: Vec::new(),
        layers: Vec::new(),
        columns: Vec::new(),
        symbols: Vec::new(),
        face_lists: Vec::new(),
        folder: PathBuf::new(),
        files: Files::default(),
        report: Report::default(),
    };

    let mut children = map.children(&["Parameters", "FileSource", "FontSet", "Datasource", "Style", "Layer"]);
    // Styles refer to font sets and file sources, and layers to styles and datasources, in any order in the file.
    children.sort_by_key(|child| match child.name.as_str() {
        "Style" => 1,
        "Layer" => 2,
        _ => 0,
    });

    let mut templates = Templates::default();
    for child in children {
        read_child(map.reader, child, &mut sheet, &mut templates)?;
    }
    Ok(sheet)
}

fn read_child(
    reader: &mut Reader<'_>,
    child: &Element,
    sheet: &mut Stylesheet,
    templates: &mut Templates,
) -> Result<()> {
    reader.element(child, |element| {
        match child.name.as_str() {
            "Parameters" => {
                for parameter in Datasource::read_parameters(element)? {
                    sheet.parameters.push((parameter.name, parameter.text.value.into()));
                }
            }
            "FileSource" => {
                let name = element.name()?.value.into();
                let folder = element.content().value.into();
                element.reader.file_sources.insert(name, folder);
            }
            "FontSet" => {
                let font_set = read_font_set(element)?;
                element.reader.face_lists.push(font_set);
            }
            "Datasource" => {
                let name = element.text("name").map_or("Unnamed", |name| &name.value).to_owned();
                let template = Datasource::read(element, templates)?;
                templates.insert(name, template);
            }
            "Style" => {
                let style = Style::read(element)?;
                if sheet.styles.iter().any(|earlier| earlier.name == style.name) {
                    let message = format!("there is already a style \"{}\"; this one is ignored", style.name);
                    element.reader.warn(Error::new(message), child.span);
                }
                sheet.styles.push(style);
            }
            _ => sheet.layers.push(Layer::read(element, &sheet.crs, &sheet.styles, templates)?),
        }
        Ok(())
    })
}

fn read_font_set(element: &mut Attributes<'_, '_>) -> Result<FaceList> {
    let name = element.name()?;

    let mut faces = Vec::new();
    for font in element.children(&["Font"]) {
        faces.extend(element.reader.element_or_skip(font, |font| font.required("face-name").cloned())?);
    }
    Ok(FaceList { set_name: Some(name), faces })
}

/// Warns if the style's `minimum-version` is newer than [`MAPNIK_VERSION`].
fn check_version(reader: &mut Reader<'_>, version: &Text) {
    let wanted: Vec<u32> = version.value.split('.').map(|part| part.trim().parse().unwrap_or(0)).collect();
    if wanted[..] > MAPNIK_VERSION[..] {
        let [major, minor, _] = MAPNIK_VERSION;
        let message =
            format!("the style asks for Mapnik {}; Kachel draws as Mapnik {major}.{minor} does", version.value);
        reader.warn(Error::new(message), version.span);
    }
}
