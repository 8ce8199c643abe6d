//! What the vector and the raster source that read through GDAL have in common.

use std::path::{Path, PathBuf};

use super::Parameters;
use crate::error::{Error, Result};
use crate::source::gdal::{Dataset, Holds, files};

/// The `file` parameter. GDAL also takes names that are not files, such as `/vsizip/…` or `NETCDF:…`.
pub fn name(parameters: &mut Parameters<'_>) -> Result<PathBuf> {
    let written = parameters.required("file")?;
    let is_special =
        written.starts_with("/vsi") || written.starts_with('<') || written.find(':').is_some_and(|colon| colon > 1);
    if is_special && !parameters.locate(written).exists() { Ok(written.into()) } else { parameters.file() }
}

pub fn error(name: &Path, cause: &str) -> Error {
    // The name of inline data is that data, and a connection string may hold a password.
    let name = name.to_string_lossy();
    let shown = if name.len() > 300 || name.contains('\n') { "the inline data" } else { &name };
    let message = cause.replace(&*name, shown);
    Error::new(crate::error::hide_secrets(&if message.contains(shown) {
        message
    } else {
        format!("{shown}: {message}")
    }))
}

/// Notes all the files of a dataset, such as the tiles of a mosaic.
pub fn depend_on(dataset: &Dataset, name: &Path, holds: Holds, parameters: &mut Parameters<'_>) {
    files::on_disk(dataset, name, holds).iter().for_each(|file| parameters.depend_on(file));
}
