//! Reads typed values from XML elements, and warns of the attributes and children that nothing read.
//!
//! Reading goes on after a mistake, so that all are found. A stylesheet with errors is never drawn.

use std::ffi::OsString;
use std::ops::Range;
use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::expr::{self, Expr, Names, Row, Slot, SyntaxError};
use super::xml::{Element, Files, Node, Span, Text};
use super::{Literal, Property, Transform};
use crate::crs::Crs;
use crate::error::{Error, Report, Result};
use crate::file::text_file;
use crate::style::value::Value;

/// Further warnings are dropped, to bound their memory.
const MAX_WARNINGS: usize = 20_000;
/// Reading stops after this many errors.
const MAX_ERRORS: usize = 1000;

/// The elements that describe a label.
const LABEL_ELEMENTS: [&str; 6] =
    ["TextSymbolizer", "ShieldSymbolizer", "GroupSymbolizer", "Placement", "Layout", "Format"];

/// The properties of a label, beside its keywords, that Mapnik does not check when it loads a style.
const UNCHECKED_IN_LABELS: [&str; 3] = ["fill", "halo-fill", "font-feature-settings"];

/// An index into the stylesheet's `symbols`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SymbolId(pub usize);

/// An image or SVG file that a style names. Columns may stand for parts of its path.
#[derive(Debug)]
pub struct SymbolFile {
    folder: PathBuf,
    parts: Vec<Expr>,
    pub span: Span,
}

impl SymbolFile {
    /// Whether the path is the same for every feature.
    pub fn is_fixed(&self) -> bool {
        self.parts.iter().all(|part| matches!(part, Expr::Constant(_)))
    }

    /// The name as written, with the feature's values filled in.
    pub fn name(&self, row: &Row<'_>) -> String {
        self.parts.iter().map(|part| part.evaluate(row).into_text()).collect()
    }

    /// The folder named by the part of the path before its first column.
    pub fn first_folder(&self) -> PathBuf {
        let start = self.parts[0].evaluate(&Row::EMPTY).into_text();
        self.locate(start.rsplit_once('/').map_or(".", |(folder, _)| folder))
    }

    pub fn locate(&self, name: &str) -> PathBuf {
        text_file::locate(&self.folder, name)
    }
}

/// An index into the stylesheet's `face_lists`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FaceListId(pub usize);

/// The faces of a `FontSet` in the order that they are tried, or a single `face-name`.
#[derive(Debug)]
pub struct FaceList {
    pub set_name: Option<Text>,
    pub faces: Vec<Text>,
}

/// Symbolizers that agree in all of this share one [`SymbolFile`].
#[derive(PartialEq, Eq, Hash)]
struct SymbolKey {
    folder: OsString,
    path: compact_str::CompactString,
    group_column: Option<u32>,
}

/// The state of reading one stylesheet: the columns, symbols, fonts and mistakes found so far.
pub struct Reader<'a> {
    pub files: &'a Files,
    pub folder: PathBuf,
    /// The folder of each `FileSource`, by name.
    pub file_sources: HashMap<String, String>,
    pub columns: Vec<String>,
    /// The columns that the current rule reads, and where it first names each.
    pub used: Vec<(Slot, Span)>,
    /// Inside a `GroupSymbolizer`, the number that `%` stands for in column names.
    pub group_column: Option<u32>,
    pub symbols: Vec<SymbolFile>,
    pub face_lists: Vec<FaceList>,
    pub report: Report,
    slots: HashMap<String, Slot>,
    symbol_ids: HashMap<SymbolKey, SymbolId>,
    warned: HashSet<Span>,
}

impl<'a> Reader<'a> {
    pub fn new(files: &'a Files, folder: &Path) -> Self {
        Self {
            files,
            folder: folder.to_owned(),
            file_sources: HashMap::default(),
            columns: Vec::new(),
            used: Vec::new(),
            group_column: None,
            symbols: Vec::new(),
            face_lists: Vec::new(),
            report: Report::default(),
            slots: HashMap::default(),
            symbol_ids: HashMap::default(),
            warned: HashSet::default(),
        }
    }

    pub fn error(&self, message: impl Into<String>, span: Span) -> Error {
        self.files.mark(Error::new(message), span)
    }

    /// Records a warning, at most one for each place.
    pub fn warn(&mut self, warning: Error, span: Span) {
        let warnings = &mut self.report.warnings;
        if warnings.len() == MAX_WARNINGS {
            warnings.push(Error::new(format!("there are more warnings than these {MAX_WARNINGS}")));
        } else if warnings.len() < MAX_WARNINGS && self.warned.insert(span) {
            warnings.push(self.files.mark(warning, span));
        }
    }

    /// The value of `result`; or `None`, after recording its error. Fails only if there are too many errors to go on.
    pub fn recover<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Ok(value) => Ok(Some(value)),
            Err(error) => self.record(error).map(|()| None),
        }
    }

    /// Records an error. Fails only if there are too many to go on.
    pub fn record(&mut self, error: Error) -> Result<()> {
        let errors = &mut self.report.errors;
        if errors.len() >= MAX_ERRORS {
            return Err(Error::new(format!("the rest of the style is not read, after {MAX_ERRORS} errors")));
        }

        // The text of a label and the rules of a group are read more than once.
        if !errors.iter().any(|known| known.repeats(&error)) {
            errors.push(error);
        }
        Ok(())
    }

    /// The slot of the column `name`, which is assigned on first use.
    pub fn slot(&mut self, name: &str) -> Slot {
        if let Some(&slot) = self.slots.get(name) {
            return slot;
        }

        let slot = Slot(self.columns.len() as u32);
        self.columns.push(name.to_owned());
        self.slots.insert(name.to_owned(), slot);
        slot
    }

    /// The expression that reads the column `name`, which stands at `range` of `text`.
    fn column(&mut self, name: &str, text: &Text, range: Range<usize>) -> Expr {
        let slot = match self.group_column {
            Some(number) if name == "%" => return Expr::Constant(Value::Int(number.into())),
            Some(number) => self.slot(&name.replace('%', &number.to_string())),
            None => self.slot(name),
        };

        if self.used.iter().all(|&(used, _)| used != slot) {
            self.used.push((slot, self.files.within(text, range)));
        }
        Expr::Column(slot)
    }

    /// Splits a path such as `icons/[kind].svg` into text and columns. The first and last part are always text.
    fn path_parts(&mut self, path: &Text) -> Result<Vec<Expr>> {
        let mut parts = Vec::new();
        let mut rest = path.value.as_str();
        while let Some((before, from_column)) = rest.split_once('[') {
            let Some((column, after)) = from_column.split_once(']') else {
                return Err(self.error("this path has a \"[\" without its \"]\"", path.span));
            };

            let start = path.value.len() - from_column.len();
            parts.push(Expr::Constant(Value::text(before)));
            parts.push(self.column(column, path, start..start + column.len()));
            rest = after;
        }

        parts.push(Expr::Constant(Value::text(rest)));
        Ok(parts)
    }

    fn compile<T>(&mut self, text: &Text, parse: fn(&str, Names<'_>) -> Result<T, SyntaxError>) -> Result<T> {
        parse(&text.value, &mut |name, range| self.column(name, text, range))
            .map_err(|error| self.error(error.message, self.files.within(text, error.range)))
    }

    /// A broken expression is recorded as an error, and gives null.
    pub fn expression(&mut self, text: &Text) -> Result<Expr> {
        let parsed = self.parse_expression(text);
        Ok(self.recover(parsed)?.unwrap_or(Expr::Constant(Value::Null)))
    }

    fn parse_expression(&mut self, text: &Text) -> Result<Expr> {
        self.compile(text, expr::parse).map_err(|error| {
            error.context("a broken expression").help("columns are written [name], and text 'like this'")
        })
    }

    pub fn literal<T: Literal>(&self, name: &str, text: &Text) -> Result<T> {
        T::parse(&text.value).ok_or_else(|| self.invalid_value::<T>(name, text))
    }

    fn invalid_value<T: Literal>(&self, name: &str, text: &Text) -> Error {
        let error = self.error(format!("{name} cannot be \"{}\"", text.value), text.span);
        error.help(format!("expected {}", T::EXPECTED)).suggest(&text.value, T::WORDS.iter().copied())
    }

    /// Reads `element` with `read`, then warns of each attribute that was not asked for.
    pub fn element<T>(
        &mut self,
        element: &Element,
        read: impl FnOnce(&mut Attributes<'_, 'a>) -> Result<T>,
    ) -> Result<T> {
        let mut attributes = Attributes { reader: self, element, known_names: SmallVec::new(), children_read: false };
        let value = read(&mut attributes)?;
        let Attributes { known_names, children_read, .. } = attributes;

        for name in element.attributes.iter().map(|attribute| &attribute.name) {
            if !known_names.contains(&name.value.as_str()) && !name.value.starts_with("xml") {
                let warning =
                    Error::new(format!("<{}> has no property \"{}\"; it is ignored", element.name, name.value));
                self.warn(warning.suggest(&name.value, known_names.iter().copied()), name.span);
            }
        }

        if !children_read {
            for child in &element.children {
                self.stray(child, element, &[]);
            }
        }
        Ok(value)
    }

    /// Like [`Self::element`], but a failure is recorded, and gives `None`.
    pub fn element_or_skip<T>(
        &mut self,
        element: &Element,
        read: impl FnOnce(&mut Attributes<'_, 'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        let result = self.element(element, read);
        self.recover(result)
    }

    /// Warns of a child that has no meaning in `parent`.
    pub fn stray(&mut self, child: &Node, parent: &Element, known: &[&str]) {
        match child {
            Node::Element(child) => {
                let warning =
                    Error::new(format!("<{}> has no meaning in <{}>; it is ignored", child.name, parent.name));
                self.warn(warning.suggest(&child.name, known.iter().copied()), child.span);
            }
            Node::Text(text) => {
                self.warn(Error::new(format!("text has no meaning in <{}>; it is ignored", parent.name)), text.span);
            }
        }
    }
}

/// The attributes of one element, while it is read.
pub struct Attributes<'e, 'a> {
    pub reader: &'e mut Reader<'a>,
    pub element: &'e Element,
    /// The attribute names that were looked up. Any other attribute is unknown.
    known_names: SmallVec<[&'static str; 64]>,
    children_read: bool,
}

impl<'e> Attributes<'e, '_> {
    /// The attribute's text. Asking for an attribute marks it as known, so that it gets no warning.
    pub fn text(&mut self, name: &'static str) -> Option<&'e Text> {
        self.known_names.push(name);
        self.element.attribute(name)
    }

    pub fn required(&mut self, name: &'static str) -> Result<&'e Text> {
        let text = self.text(name).filter(|text| !text.value.is_empty());
        text.ok_or_else(|| self.reader.error(format!("<{}> needs a \"{name}\"", self.element.name), self.element.span))
    }

    /// The attribute `name`, which must be there but may be empty.
    pub fn name(&mut self) -> Result<Text> {
        if let Some(name) = self.text("name") {
            return Ok(name.clone());
        }

        let span = self.element.span;
        self.reader.record(self.reader.error(format!("<{}> needs a \"name\"", self.element.name), span))?;
        Ok(Text { span, ..Text::default() })
    }

    /// A property that cannot depend on the feature.
    pub fn fixed<T: Literal>(&mut self, name: &'static str) -> Result<Option<T>> {
        let Some(text) = self.text(name) else { return Ok(None) };
        if text.value.is_empty() && !T::WORDS.is_empty() {
            return Ok(self.fixed_or_ignored(name));
        }
        self.reader.recover(self.reader.literal(name, text))
    }

    /// Like [`Self::fixed`], where Mapnik passes over a wrong value: that is only a warning.
    pub fn fixed_or_ignored<T: Literal>(&mut self, name: &'static str) -> Option<T> {
        let text = self.text(name)?;
        let value = self.reader.literal(name, text);
        value.map_err(|error| self.reader.warn(error.consequence("it is ignored"), text.span)).ok()
    }

    /// A constant or an expression, or `default` if the attribute is missing.
    pub fn or<T: Literal>(&mut self, name: &'static str, default: impl Into<Property<T>>) -> Result<Property<T>> {
        let default = default.into();
        let Some(text) = self.text(name) else { return Ok(default) };
        if let Some(value) = T::parse(&text.value) {
            return Ok(value.into());
        }

        let mut syntax_error = None;
        let constant = match self.reader.parse_expression(text) {
            Ok(Expr::Constant(Value::Text(word))) => T::parse(&word),
            Ok(Expr::Constant(value)) => T::from_value(value),
            Ok(expression) => return Ok(Property::computed(name, expression, default.get(&Row::EMPTY))),
            Err(error) => {
                syntax_error = Some(error);
                None
            }
        };
        if let Some(value) = constant {
            return Ok(value.into());
        }

        // Text that names no column or variable is more likely a mistyped constant than a broken expression.
        let syntax_error = syntax_error.filter(|_| text.value.contains(['[', '@']));
        let error = syntax_error.unwrap_or_else(|| self.reader.invalid_value::<T>(name, text));

        if let Some(stand_in) = T::stand_in(&text.value)
            && let Some(value) = T::parse(stand_in)
        {
            self.reader.warn(error.consequence(format_args!("it is read as \"{stand_in}\"")), text.span);
            return Ok(value.into());
        }

        if self.falls_back_to_default::<T>(name, &text.value) {
            self.reader.warn(error.consequence("the default is used"), text.span);
        } else {
            self.reader.record(error)?;
        }
        Ok(default)
    }

    /// Whether Mapnik loads a style in which the property `name` has the wrong value `text`.
    fn falls_back_to_default<T: Literal>(&self, name: &str, text: &str) -> bool {
        let is_keyword = !T::WORDS.is_empty();
        let is_in_label = LABEL_ELEMENTS.contains(&self.element.name.as_str()) && !text.contains(['[', '@']);

        name == "marker-type"
            || (is_keyword && text.is_empty())
            || (is_in_label && (is_keyword || UNCHECKED_IN_LABELS.contains(&name)))
    }

    /// A property with its type's default.
    pub fn get<T: Literal + Default>(&mut self, name: &'static str) -> Result<Property<T>> {
        self.or(name, T::default())
    }

    /// The CRS that the `srs` attribute names.
    pub fn crs(&mut self) -> Result<Option<Crs>> {
        let Some(text) = self.text("srs") else { return Ok(None) };
        Crs::parse(&text.value).map(Some).map_err(|error| self.reader.files.mark(error, text.span))
    }

    pub fn transform(&mut self, name: &'static str) -> Result<Transform> {
        let Some(text) = self.text(name) else { return Ok(Transform::default()) };
        let parsed = self.reader.compile(text, Transform::parse);
        let parsed = parsed.map_err(|error| error.context(format_args!("a broken {name}")));
        Ok(self.reader.recover(parsed)?.unwrap_or_default())
    }

    /// Accepts properties that have no effect in Mapnik either, with a warning for each one that is given.
    pub fn without_effect(&mut self, names: &[&'static str]) {
        for name in names {
            if let Some(text) = self.text(name) {
                let message = format!("\"{name}\" has no effect on <{}>, as in Mapnik", self.element.name);
                self.reader.warn(Error::new(message), text.span);
            }
        }
    }

    /// The file named by the attribute `name`, below the `FileSource` that `base` names.
    pub fn symbol(&mut self, name: &'static str) -> Result<Option<SymbolId>> {
        let folder = self.symbol_folder();
        let Some(text) = self.text(name).filter(|text| !text.value.is_empty()) else { return Ok(None) };
        let parts = self.reader.path_parts(text)?;

        let Reader { symbols, symbol_ids, group_column, .. } = &mut *self.reader;
        let key = SymbolKey { folder: folder.clone().into(), path: text.value.clone(), group_column: *group_column };
        let id = symbol_ids.entry(key).or_insert_with(|| {
            symbols.push(SymbolFile { folder, parts, span: text.span });
            SymbolId(symbols.len() - 1)
        });
        Ok(Some(*id))
    }

    fn symbol_folder(&mut self) -> PathBuf {
        let mut folder = self.reader.folder.clone();
        if let Some(base) = self.text("base") {
            match self.reader.file_sources.get(base.value.as_str()) {
                Some(subfolder) => folder.push(subfolder),
                None => self.reader.warn(Error::new(format!("there is no FileSource \"{}\"", base.value)), base.span),
            }
        }
        folder
    }

    pub fn required_symbol(&mut self) -> Result<SymbolId> {
        let symbol = self.symbol("file")?;
        symbol.ok_or_else(|| self.reader.error(format!("<{}> needs a \"file\"", self.element.name), self.element.span))
    }

    /// All children, for the caller to read or report.
    pub fn nodes(&mut self) -> &'e [Node] {
        self.children_read = true;
        &self.element.children
    }

    /// Suppresses the warnings about this element's children, because the caller reads them separately.
    pub fn mark_children_read(&mut self) {
        self.children_read = true;
    }

    /// The child elements with one of the `known` names. Any other child is warned of.
    pub fn children(&mut self, known: &[&str]) -> Vec<&'e Element> {
        let mut children = Vec::new();
        for node in self.nodes() {
            match node {
                Node::Element(child) if known.contains(&child.name.as_str()) => children.push(child),
                other => self.reader.stray(other, self.element, known),
            }
        }
        children
    }

    pub fn content_expression(&mut self) -> Result<Expr> {
        let text = self.content();
        self.reader.expression(&text)
    }

    /// The text of an element that holds nothing else.
    pub fn content(&mut self) -> Text {
        for node in self.nodes().iter().filter(|node| matches!(node, Node::Element(_))) {
            self.reader.stray(node, self.element, &[]);
        }
        self.element.text()
    }
}
