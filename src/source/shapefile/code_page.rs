//! The encoding of a shapefile's text: from the style, else the .cpg file, else the table's language byte, else
//! guessed from the text.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use oem_cp::code_table::DECODING_TABLE_CP_MAP;
use oem_cp::code_table_type::TableType;

use super::files::Part;
use crate::error::Result;
use crate::file::legacy_text::Sample;
use crate::file::text_file;
use crate::source::Parameters;

#[derive(Clone, Copy)]
pub enum CodePage {
    /// UTF-8, and Windows-1252 for a value that is not.
    Unicode,
    /// The same, for a table that is marked as Windows-1252. Writers put that mark on any text.
    Western,
    Standard(&'static Encoding),
    Dos(&'static TableType),
}

fn from_label(label: &str) -> Option<CodePage> {
    match text_file::encoding(label) {
        Some(encoding) if encoding == UTF_8 => Some(CodePage::Unicode),
        Some(encoding) => Some(CodePage::Standard(encoding)),
        None if ["ansi", "system"].iter().any(|word| label.trim().eq_ignore_ascii_case(word)) => {
            Some(CodePage::Western)
        }
        None => {
            let number = label.trim_matches(|c: char| !c.is_ascii_digit()).parse().ok()?;
            DECODING_TABLE_CP_MAP.get(&number).map(CodePage::Dos)
        }
    }
}

pub fn stated(parameters: &mut Parameters<'_>, cpg: Option<&Part>) -> Result<Option<CodePage>> {
    if let Some(label) = parameters.text("encoding") {
        let unknown = || parameters.error("encoding", format!("the encoding \"{label}\" is not known"));
        return from_label(label).map(Some).ok_or_else(unknown);
    }
    let Some(cpg) = cpg.filter(|cpg| !cpg.bytes().trim_ascii().is_empty()) else { return Ok(None) };
    let label = String::from_utf8_lossy(cpg.bytes());
    let unknown = || cpg.error(format!("the encoding \"{}\" is not known", label.trim()));
    from_label(&label).map(Some).ok_or_else(|| unknown().help("name the encoding in an \"encoding\" parameter"))
}

/// dBASE's language driver numbers.
pub fn from_language(byte: u8) -> CodePage {
    let page = match byte {
        0x03 | 0x57..=0x59 => return CodePage::Western,
        0x01 | 0x09 | 0x0b | 0x0d | 0x0f | 0x11 | 0x15 | 0x18 | 0x19 | 0x1b => "437",
        0x02 | 0x0a | 0x0e | 0x10 | 0x12 | 0x14 | 0x16 | 0x1a | 0x1d | 0x25 | 0x37 => "850",
        0x1f | 0x22 | 0x23 | 0x40 | 0x64 | 0x87 => "852",
        0x08 | 0x17 | 0x66 => "865",
        0x1c | 0x6c => "863",
        0x24 => "860",
        0x26 | 0x65 => "866",
        0x67 => "861",
        0x6a | 0x86 => "737",
        0x6b | 0x88 => "857",
        0x13 | 0x7b => "932",
        0x4d | 0x7a => "936",
        0x4e | 0x79 => "949",
        0x4f | 0x78 => "950",
        0x50 | 0x7c => "874",
        0x04 => "macintosh",
        0x96 => "x-mac-cyrillic",
        0x7d => "1255",
        0x7e => "1256",
        0xc8 => "1250",
        0xc9 => "1251",
        0xca => "1254",
        0xcb => "1253",
        0xcc => "1257",
        _ => "utf-8",
    };
    from_label(page).unwrap_or(CodePage::Unicode)
}

/// The text, if the bytes are UTF-8. A character that the column's width cut in two is left out.
#[inline]
fn unicode(bytes: &[u8]) -> Option<&str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => Some(text),
        Err(error) => {
            let whole = std::str::from_utf8(&bytes[..error.valid_up_to()]).ok()?;
            (error.error_len().is_none() && !whole.is_ascii()).then_some(whole)
        }
    }
}

/// Memory that the values of one column are read into, row after row.
#[derive(Clone, Default)]
pub struct TextBuffer {
    bytes: Vec<u8>,
    decoded: String,
}

impl TextBuffer {
    /// The bytes are copied first. In a mapped file they could change after they were found to be UTF-8, and a `str`
    /// that is not UTF-8 is undefined behaviour.
    #[inline]
    pub fn decode(&mut self, bytes: &[u8], code_page: CodePage) -> &str {
        self.bytes.clear();
        self.bytes.extend_from_slice(bytes);

        let unchanged = match code_page {
            CodePage::Unicode | CodePage::Western => unicode(&self.bytes),
            CodePage::Standard(encoding) if !encoding.is_ascii_compatible() => None,
            CodePage::Standard(_) | CodePage::Dos(_) => str::from_utf8(&self.bytes).ok().filter(|text| text.is_ascii()),
        };
        unchanged.unwrap_or_else(|| code_page.transcode(&self.bytes, &mut self.decoded))
    }
}

impl CodePage {
    /// Decodes text that is not UTF-8, in place of what `out` holds.
    fn transcode<'a>(self, bytes: &[u8], out: &'a mut String) -> &'a str {
        out.clear();
        let encoding = match self {
            Self::Dos(table) => {
                out.extend(bytes.iter().map(|&byte| dos_character(table, byte)));
                return out;
            }
            Self::Standard(encoding) => encoding,
            Self::Unicode | Self::Western => WINDOWS_1252,
        };

        let mut decoder = encoding.new_decoder_without_bom_handling();
        out.reserve(decoder.max_utf8_buffer_length(bytes.len()).unwrap_or_default());
        // With that much room, it reads all the bytes.
        let _ = decoder.decode_to_string(bytes, out, true);
        out
    }

    /// If some of these cells belie the code page: the one to read them in, and the index of the first such cell.
    pub fn corrected<'a>(self, cells: impl Iterator<Item = Cell<'a>>) -> Option<(Self, usize)> {
        if !matches!(self, Self::Unicode | Self::Western) {
            return None;
        }

        let (in_unicode, legacy): (Vec<_>, Vec<_>) = cells
            .enumerate()
            .filter(|(_, cell)| !cell.text.is_ascii())
            .partition(|(_, cell)| str::from_utf8(cell.text).is_ok() || (cell.is_full && unicode(cell.text).is_some()));
        let &(first, _) = legacy.first()?;

        // A character that is cut in two would rule its own encoding out.
        let mut sample = Sample::default();
        legacy.iter().filter(|(_, cell)| !cell.is_full).for_each(|(_, cell)| sample.add(cell.text));
        if sample.is_empty() {
            legacy.iter().for_each(|(_, cell)| sample.add(cell.text));
        }

        let is_western = matches!(self, Self::Western);
        let may_guess = legacy.len() >= in_unicode.len() && (!is_western || sample.is_non_latin());
        match may_guess.then(|| sample.likeliest_encoding()).filter(|&encoding| encoding != WINDOWS_1252) {
            Some(encoding) => Some((Self::Standard(encoding), first)),
            None => (!is_western).then_some((self, first)),
        }
    }

    /// The name of the encoding that [`Self::corrected`] chose for text that is not UTF-8.
    pub fn guessed_name(self) -> &'static str {
        if let Self::Standard(encoding) = self { encoding.name() } else { WINDOWS_1252.name() }
    }
}

pub struct Cell<'a> {
    /// Without padding.
    pub text: &'a [u8],
    /// Whether it fills its column, and so may have been cut.
    pub is_full: bool,
}

/// A table has the characters above ASCII.
fn dos_character(table: &TableType, byte: u8) -> char {
    let Some(index) = byte.checked_sub(0x80).map(usize::from) else { return byte.into() };
    match table {
        TableType::Complete(characters) => characters[index],
        TableType::Incomplete(characters) => characters[index].unwrap_or(char::REPLACEMENT_CHARACTER),
    }
}
