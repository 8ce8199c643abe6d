//! Loading the files of a stylesheet, and the limits on what its includes and entities may expand to.

use std::path::Path;
use std::sync::Arc;

use encoding_rs::Encoding;

use super::{Files, Span};
use crate::error::{Error, Result};
use crate::file::text_file;

/// The most text that a stylesheet may come to, with all its includes and entities expanded.
const MAX_SIZE: usize = 64 << 20;
/// The most elements, includes and entity references together.
const MAX_ITEMS: usize = 2_000_000;
/// How deep includes and entities may be nested in each other.
const MAX_NESTING: usize = 16;
/// How many bytes at the start of a file are searched for the XML declaration.
const DECLARATION_LENGTH: usize = 300;

/// The text of a file or an entity, and where it stands.
#[derive(Clone)]
pub(super) struct Fragment {
    pub text: Arc<String>,
    pub span: Span,
}

impl Fragment {
    pub fn input(&self) -> Input<'_> {
        Input { text: &self.text, span: self.span }
    }
}

/// Borrowed text to parse, and where it stands.
#[derive(Clone, Copy)]
pub(super) struct Input<'a> {
    pub text: &'a str,
    pub span: Span,
}

impl Input<'_> {
    /// The span of `part`, which is a slice of the text.
    pub fn span_of(&self, part: &str) -> Span {
        let start = (part.as_ptr() as usize).wrapping_sub(self.text.as_ptr() as usize).min(self.text.len());
        self.span.inner(start..start + part.len())
    }
}

#[derive(Default)]
pub(super) struct Loader {
    pub files: Files,
    expanded_size: usize,
    item_count: usize,
    nesting: usize,
}

impl Loader {
    pub fn error(&self, message: impl Into<String>, span: Span) -> Error {
        self.files.mark(Error::new(message), span)
    }

    /// Adds `text` as the content of the file at `path`.
    pub fn register(&mut self, path: &Path, text: String) -> Fragment {
        self.files.0.push((path.to_owned(), Arc::new(text)));
        self.whole_file(self.files.0.len() - 1)
    }

    fn whole_file(&self, index: usize) -> Fragment {
        let (_, text) = &self.files.0[index];
        Fragment { text: text.clone(), span: Span { file: index as u32, start: 0, end: text.len() as u32 } }
    }

    pub fn load(&mut self, path: &Path) -> Result<Fragment> {
        let bytes = text_file::read_bytes(path, MAX_SIZE as u64)?;
        let encoding = declared_encoding(path, &bytes)?;
        let (text, is_guessed) = text_file::decode(bytes, encoding);
        let text = if text.contains('\r') { text.replace("\r\n", "\n") } else { text };
        let file = self.register(path, text);

        if is_guessed && let Some(at) = file.text.find(|c: char| !c.is_ascii()) {
            let span = file.span.inner(at..at + 1);
            let error = self.error("the file is not UTF-8, and declares no other encoding", span);
            return Err(
                error.help("save it as UTF-8, or start it with <?xml version=\"1.0\" encoding=\"windows-1252\"?>")
            );
        }
        Ok(file)
    }

    /// Loads the file `href`, relative to the file that `span` is in.
    pub fn load_href(&mut self, href: &str, span: Span) -> Result<Fragment> {
        let href = href.strip_prefix("file://").unwrap_or(href);
        if href.contains("://") {
            return Err(self.error(format!("\"{href}\" is not a local file; a style cannot include a URL"), span));
        }

        let folder = self.files.0.get(span.file as usize).and_then(|(path, _)| path.parent());
        let path = text_file::locate(folder.unwrap_or(Path::new("")), href);
        match self.files.0.iter().position(|(loaded, _)| *loaded == path) {
            Some(index) => Ok(self.whole_file(index)),
            None if path.exists() && !path.is_file() => Err(self.error(format!("\"{href}\" is not a file"), span)),
            None => self.load(&path).map_err(|error| self.files.mark(error, span)),
        }
    }

    /// Starts on the `size` bytes that the entity or include at `span` expands to. [`Self::leave`] ends them.
    pub fn enter(&mut self, size: usize, span: Span) -> Result<()> {
        self.count_item(size, span)?;
        if self.nesting > MAX_NESTING {
            let message = format!("entities or includes are nested more than {MAX_NESTING} deep");
            return Err(self.error(message, span).help("does one of them refer to itself?"));
        }

        self.nesting += 1;
        Ok(())
    }

    pub fn leave(&mut self) {
        self.nesting -= 1;
    }

    /// Whether an entity or an include is being expanded.
    pub fn is_nested(&self) -> bool {
        self.nesting > 0
    }

    /// Counts an element, include or entity reference of `size` bytes against the limits.
    pub fn count_item(&mut self, size: usize, span: Span) -> Result<()> {
        self.expanded_size += size;
        self.item_count += 1;

        if self.expanded_size > MAX_SIZE || self.item_count > MAX_ITEMS {
            let limit = format!("{} MB or {MAX_ITEMS} elements and entity references", MAX_SIZE >> 20);
            return Err(self.error(format!("the style expands to more than the limit of {limit}"), span));
        }
        Ok(())
    }
}

/// The encoding that `<?xml … encoding="…"?>` names.
fn declared_encoding(path: &Path, bytes: &[u8]) -> Result<Option<&'static Encoding>> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(DECLARATION_LENGTH)]);
    let declaration = head.trim_start().strip_prefix("<?xml").and_then(|rest| rest.split("?>").next());
    let label = declaration.and_then(|text| text.split_once("encoding")?.1.split(['"', '\'']).nth(1));
    let Some(label) = label else { return Ok(None) };

    match Encoding::for_label(label.as_bytes()) {
        Some(encoding) => Ok(Some(encoding)),
        None => Err(Error::file(path, format_args!("the declared encoding \"{label}\" is not known"))),
    }
}
