//! The several files that make up a shapefile.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::file::mapped::Mapped;
use crate::file::text_file;
use crate::source::Parameters;
use crate::source::budget::Reservation;
use crate::source::gdal::zip::Archive;

pub struct Part {
    path: PathBuf,
    content: Content,
}

enum Content {
    Mapped(Mapped),
    Unpacked { bytes: Vec<u8>, _reservation: Reservation },
}

impl Part {
    pub fn map(path: PathBuf) -> Result<Self> {
        Ok(Self { content: Content::Mapped(Mapped::open(&path)?), path })
    }

    pub fn bytes(&self) -> &[u8] {
        match &self.content {
            Content::Mapped(file) => file.as_ref(),
            Content::Unpacked { bytes, .. } => bytes,
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether it is a file of its own, and not from an archive.
    pub fn is_mapped(&self) -> bool {
        matches!(self.content, Content::Mapped(_))
    }

    /// Whether its path still leads to these bytes.
    pub fn is_current(&self) -> bool {
        matches!(&self.content, Content::Mapped(file) if file.is_current())
    }

    pub fn check(&self) -> Result<()> {
        match &self.content {
            Content::Mapped(file) => file.check(),
            Content::Unpacked { .. } => Ok(()),
        }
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
    /// The `file` parameter may leave out the extension, or name a ZIP archive.
    pub fn find(parameters: &mut Parameters<'_>) -> Result<Self> {
        let written = parameters.required("file")?;
        if has_extension(written.as_ref(), "zip") || has_extension(written.as_ref(), "shz") {
            return Self::unzip(parameters);
        }
        let is_whole = has_extension(written.as_ref(), "shp");
        let main = parameters.locate(&if is_whole { written.to_owned() } else { format!("{written}.shp") });
        let (folder, stem) = (main.parent().unwrap_or(Path::new("")), main.file_stem().unwrap_or_default());
        let is_upper_case = main.extension().is_some_and(|extension| extension == "SHP");
        parameters.depend_on(&main);
        Self::gather(Part::map(main.clone())?, |extension| {
            let extension = if is_upper_case { extension.to_ascii_uppercase() } else { extension.to_owned() };
            let path = text_file::locate(folder, &format!("{}.{extension}", stem.to_string_lossy()));
            // One that is missing changes the map when it comes.
            parameters.depend_on(&path);
            path.exists().then(|| Part::map(path))
        })
    }

    fn unzip(parameters: &mut Parameters<'_>) -> Result<Self> {
        let path = parameters.file()?;
        let archive = Archive::open(&path).map_err(|cause| Error::file(&path, cause))?;
        let main = choose(&archive, &path, parameters)?;
        let unpack = |member: &Path| {
            let path = path.join(member);
            let bytes =
                archive.read(member, crate::source::MAX_IN_MEMORY).map_err(|cause| Error::file(&path, cause))?;
            let mut reservation = Reservation::default();
            reservation.ensure(bytes.len(), &format!("unpacking {}", path.display()))?;
            Ok(Part { path, content: Content::Unpacked { bytes, _reservation: reservation } })
        };
        Self::gather(unpack(main)?, |extension| {
            let wanted = main.with_extension(extension);
            let found = archive.members.iter().find(|member| member.as_os_str().eq_ignore_ascii_case(&wanted));
            found.map(|member| unpack(member))
        })
    }

    fn gather(shp: Part, mut beside: impl FnMut(&str) -> Option<Result<Part>>) -> Result<Self> {
        let mut beside = |extension| beside(extension).transpose();
        Ok(Self { shp, shx: beside("shx")?, dbf: beside("dbf")?, cpg: beside("cpg")?, prj: beside("prj")? })
    }
}

/// The archive's only .shp, or the one that the `layer` parameter names.
fn choose<'a>(archive: &'a Archive, path: &Path, parameters: &mut Parameters<'_>) -> Result<&'a Path> {
    let all: Vec<&PathBuf> = archive.members.iter().filter(|member| has_extension(member, "shp")).collect();
    let layer = parameters.text("layer");
    let is_meant = |member: &Path| layer.is_none_or(|layer| member.with_extension("").ends_with(layer));
    let problem = match (&all.iter().copied().filter(|member| is_meant(member)).collect::<Vec<_>>()[..], layer) {
        (&[only], _) => return Ok(only),
        ([], None) => return Err(Error::file(path, "the archive has no .shp file")),
        ([], Some(layer)) => format!("the archive has no shapefile \"{layer}\""),
        _ => "the archive has several shapefiles".to_owned(),
    };
    let names: Vec<String> = all.iter().map(|member| member.with_extension("").display().to_string()).collect();
    Err(Error::file(path, problem).help(format!("name one in a \"layer\" parameter: {}", names.join(", "))))
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}
