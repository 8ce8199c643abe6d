//! Reading files safely: text in any encoding, memory maps, gzip, and files that SQLite has open.

pub mod gzip;
pub mod legacy_text;
pub mod mapped;
pub mod sqlite_file;
pub mod text_file;
pub mod xml;
