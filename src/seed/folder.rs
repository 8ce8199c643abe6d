//! Tiles as plain files: `z/x/y.png`.

use std::path::{Path, PathBuf};

use bytes::Bytes;

use super::Sink;
use crate::error::{Error, Result};
use crate::file::gzip;
use crate::grid::Metatile;

pub struct Folder {
    root: PathBuf,
    extension: &'static str,
}

impl Folder {
    pub fn create(root: &Path, extension: &'static str) -> Result<Self> {
        std::fs::create_dir_all(root).map_err(|cause| Error::file(root, cause))?;
        Ok(Self { root: root.to_owned(), extension })
    }
}

impl Sink for Folder {
    fn put(&self, metatile: Metatile, draw: &dyn Fn() -> Result<Vec<Bytes>>) -> Result<()> {
        for (tile, body) in metatile.tiles().zip(&draw()?) {
            let column = self.root.join(format!("{}/{}", tile.z, tile.x));
            if tile.y == metatile.first.y {
                std::fs::create_dir_all(&column).map_err(|cause| Error::file(&column, cause))?;
            }

            // Write and then rename, so that a web server that serves this folder never sees half a tile.
            let partial = column.join(format!(".{}.part", tile.y));
            let path = column.join(format!("{}.{}", tile.y, self.extension));
            let body = gzip::unpack(body).unwrap_or_default();
            std::fs::write(&partial, body)
                .and_then(|()| std::fs::rename(&partial, &path))
                .map_err(|cause| Error::file(&path, cause))?;
        }
        Ok(())
    }
}
