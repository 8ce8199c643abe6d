//! Reading text files as people save them: with a byte-order mark, in UTF-16, or in a legacy code page.

use std::ffi::{OsStr, OsString};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::string::FromUtf8Error;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::legacy_text::{self, Guess};
use crate::error::{Error, Result};

/// Reads a whole file, unless it is larger than `limit` bytes.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let file = std::fs::File::open(path).map_err(|cause| Error::file(path, cause))?;
    let too_large = || Error::file(path, format_args!("the file is larger than the limit of {} MB", limit >> 20));

    let size = file.metadata().map_or(0, |metadata| metadata.len());
    if size > limit {
        return Err(too_large());
    }

    // A pipe, or a file that is growing, holds more than its stated size.
    let mut bytes = Vec::with_capacity(size as usize + 1);
    file.take(limit + 1).read_to_end(&mut bytes).map_err(|cause| Error::file(path, cause))?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// Reads a file that should be Unicode, such as a configuration, and takes Windows-1252 if it is not.
pub fn read(path: &Path, limit: u64) -> Result<String> {
    let (text, _) = decode(read_bytes(path, limit)?, None);
    Ok(text)
}

/// Decodes by the byte-order mark, else by `declared`, else as UTF-8. Bytes that are not the UTF-8 that they should
/// be are taken as Windows-1252, and then the flag is set.
pub fn decode(bytes: Vec<u8>, declared: Option<&'static Encoding>) -> (String, bool) {
    match decode_known(bytes, declared) {
        Ok(text) => (text, false),
        Err(bytes) => (decode_as(WINDOWS_1252, &bytes), true),
    }
}

/// Like [`decode`], for data from anywhere in the world: the encoding of bytes that are not UTF-8 is guessed.
pub fn decode_or_guess(bytes: Vec<u8>, declared: Option<&'static Encoding>) -> (String, Option<Guess>) {
    match decode_known(bytes, declared) {
        Ok(text) => (text, None),
        Err(bytes) => {
            let (text, guess) = legacy_text::decode(&bytes);
            (text, Some(guess))
        }
    }
}

/// Gives the bytes back if they should be UTF-8 and are not.
fn decode_known(bytes: Vec<u8>, declared: Option<&'static Encoding>) -> Result<String, Vec<u8>> {
    // Text that could be read far enough to find a declaration of UTF-16 is not in UTF-16.
    let declared = declared.filter(|&encoding| encoding != UTF_16LE && encoding != UTF_16BE);
    let (encoding, bom_length) = match Encoding::for_bom(&bytes) {
        Some(marked) => marked,
        None => (unmarked_utf16(&bytes).or(declared).unwrap_or(UTF_8), 0),
    };

    if encoding != UTF_8 || bom_length > 0 {
        return Ok(decode_as(encoding, &bytes[bom_length..]));
    }
    String::from_utf8(bytes).map_err(FromUtf8Error::into_bytes)
}

fn decode_as(encoding: &'static Encoding, bytes: &[u8]) -> String {
    let (text, _had_errors) = encoding.decode_without_bom_handling(bytes);
    text.into_owned()
}

/// UTF-16 with no byte-order mark shows by the zero bytes of its first two characters.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [1..=127, 0, _, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, _, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Finds the file that a style means by `written`, though it may come from Windows: with backslashes, or with
/// another letter case. If there is none, returns the path as written, for the error to name.
pub fn locate(folder: &Path, written: &str) -> PathBuf {
    let exact = folder.join(written);
    if exact.exists() {
        return exact;
    }

    let mut found = PathBuf::new();
    for component in folder.join(written.replace('\\', "/")).components() {
        let name = component.as_os_str();
        if found.join(name).exists() {
            found.push(name);
        } else {
            found.push(find_ignoring_case(&found, name).as_deref().unwrap_or(name));
        }
    }

    if found.exists() || written.contains('\\') { found } else { exact }
}

/// The entry of `folder` that has this name in any letter case.
fn find_ignoring_case(folder: &Path, name: &OsStr) -> Option<OsString> {
    let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
    let wanted = name.to_string_lossy().to_lowercase();

    let mut names = std::fs::read_dir(folder).ok()?.flatten().map(|entry| entry.file_name());
    names.find(|name| name.to_string_lossy().to_lowercase() == wanted)
}

/// The encoding that a label such as `latin1`, `CP1251`, `ANSI 1252`, `88592` or `UTF8` names.
pub fn encoding(label: &str) -> Option<&'static Encoding> {
    let label = label.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}').to_ascii_lowercase();
    let compact = label.replace(['-', '_', ' '], "");
    let code_page = compact.trim_start_matches(|c: char| c.is_ascii_alphabetic());

    let candidates: [&str; 3] = [&label, &compact, &code_page_label(code_page)];
    candidates.into_iter().find_map(|label| Encoding::for_label(label.as_bytes()))
}

/// The Encoding Standard's label for the number of a code page.
fn code_page_label(number: &str) -> String {
    if let Some(part) = number.strip_prefix("8859") {
        return format!("iso-8859-{part}");
    }

    match number {
        "65001" => "utf-8".to_owned(),
        "932" => "shift_jis".to_owned(),
        "936" => "gbk".to_owned(),
        "949" => "euc-kr".to_owned(),
        "950" => "big5".to_owned(),
        "866" => "ibm866".to_owned(),
        _ => format!("windows-{number}"),
    }
}
