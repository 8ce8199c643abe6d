//! The several files that make up a shapefile.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::mapped::Mapped;
use crate::source::Parameters;
use crate::text_file;

pub struct Part {
    path: PathBuf,
    content: Mapped,
}

impl Part {
    pub fn bytes(&self) -> &[u8] {
        self.content.as_ref()
    }

    pub fn check(&self) -> Result<()> {
        self.content.check()
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::file(&self.path, cause)
    }
}

pub struct Set {
    pub shp: Part,
    pub shx: Option<Part>,
    pub dbf: Option<Part>,
    pub cpg: Option<Part>,
    pub prj: Option<Part>,
}

impl Set {
    /// The `file` parameter may leave out the extension.
    pub fn find(parameters: &mut Parameters<'_>) -> Result<Self> {
        let written = parameters.required("file")?;
        let has_extension = written.to_ascii_lowercase().ends_with(".shp");
        let main = parameters.locate(&if has_extension { written.to_owned() } else { format!("{written}.shp") });
        let (folder, stem) = (main.parent().unwrap_or(Path::new("")), main.file_stem().unwrap_or_default());
        let mut open = |path: PathBuf| {
            parameters.depend_on(&path);
            Mapped::open(&path).map(|content| Part { path, content })
        };
        let shp = open(main.clone())?;
        let mut beside = |extension: &str| {
            let path = text_file::locate(folder, &format!("{}.{extension}", stem.to_string_lossy()));
            path.exists().then(|| open(path)).transpose()
        };
        Ok(Self { shp, shx: beside("shx")?, dbf: beside("dbf")?, cpg: beside("cpg")?, prj: beside("prj")? })
    }
}
