//! Reading text files as people save them: with a byte-order mark, in UTF-16, or in a legacy code page.

use std::io::Read;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};

/// Reads a whole file, unless it is larger than `limit` bytes.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let file = std::fs::File::open(path).map_err(|cause| Error::file(path, cause))?;
    let too_large = || Error::file(path, format_args!("the file is larger than the limit of {} MB", limit >> 20));
    let size = file.metadata().map_or(0, |metadata| metadata.len());
    if size > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(size as usize + 1);
    file.take(limit + 1).read_to_end(&mut bytes).map_err(|cause| Error::file(path, cause))?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// Reads a file that should be Unicode, such as a configuration, and takes Windows-1252 if it is not.
pub fn read(path: &Path, limit: u64) -> Result<String> {
    Ok(decode(read_bytes(path, limit)?, None).0)
}

/// Decodes by the byte-order mark, else by `declared`, else as UTF-8. Bytes that are not the UTF-8 that they should
/// be are taken as Windows-1252, and then the flag is set.
pub fn decode(bytes: Vec<u8>, declared: Option<&'static Encoding>) -> (String, bool) {
    let unmarked = match bytes[..] {
        [1..=127, 0, _, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=127, 0, _, ..] => Some((UTF_16BE, 0)),
        _ => None,
    };
    // Text that could be read far enough to find a declaration of UTF-16 is not in UTF-16.
    let declared = declared.filter(|&encoding| encoding != UTF_16LE && encoding != UTF_16BE);
    match Encoding::for_bom(&bytes).or(unmarked).unwrap_or((declared.unwrap_or(UTF_8), 0)) {
        (encoding, 0) if encoding == UTF_8 => match String::from_utf8(bytes) {
            Ok(text) => (text, false),
            Err(error) => (WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned(), true),
        },
        (encoding, mark) => (encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned(), false),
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
    for part in folder.join(written.replace('\\', "/")).components() {
        let wanted = part.as_os_str().to_string_lossy().to_lowercase();
        let parent = if found.as_os_str().is_empty() { PathBuf::from(".") } else { found.clone() };
        let alike = || {
            let mut names = std::fs::read_dir(parent).ok()?.flatten().map(|entry| entry.file_name());
            names.find(|name| name.to_string_lossy().to_lowercase() == wanted)
        };
        match if found.join(part).exists() { None } else { alike() } {
            Some(name) => found.push(name),
            None => found.push(part),
        }
    }
    if found.exists() || written.contains('\\') { found } else { exact }
}

/// The encoding that a label such as `latin1`, `CP1251`, `ANSI 1252`, `88592` or `UTF8` names.
pub fn encoding(label: &str) -> Option<&'static Encoding> {
    let label = label.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}').to_ascii_lowercase();
    let compact = label.replace(['-', '_', ' '], "");
    let number = compact.trim_start_matches(|c: char| c.is_ascii_alphabetic());
    let by_number = match number {
        "65001" => "utf-8".to_owned(),
        "932" => "shift_jis".to_owned(),
        "936" => "gbk".to_owned(),
        "949" => "euc-kr".to_owned(),
        "950" => "big5".to_owned(),
        "866" => "ibm866".to_owned(),
        _ => number.strip_prefix("8859").map_or(format!("windows-{number}"), |part| format!("iso-8859-{part}")),
    };
    [label.as_str(), &compact, &by_number].into_iter().find_map(|label| Encoding::for_label(label.as_bytes()))
}
