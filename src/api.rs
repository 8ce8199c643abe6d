//! The public face of the library. Whatever is here must keep working in every later release.

use std::path::Path;

use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::input::Input;
use crate::label::Fonts;
use crate::style::expr::Variables;
use crate::style::value::Value;
use crate::threads::{self, Busy, Threads};
use crate::{encode, map, paint, render};

/// A stylesheet with its data, fonts and symbols opened. One map can draw on many threads at once.
pub struct Map(map::Map);

impl Map {
    /// Loads a Mapnik XML stylesheet, a CartoCSS project, or data with a default style.
    /// The DejaVu fonts are built in, and installed fonts are found.
    ///
    /// # Errors
    /// If the stylesheet, or something that it names, is missing or wrong.
    pub fn load(style: impl AsRef<Path>) -> Result<Self> {
        Self::load_with_fonts(style, [] as [&Path; 0])
    }

    /// The same as [`Map::load`], with the fonts in these folders and the folders inside them.
    ///
    /// # Errors
    /// Also if a folder cannot be read.
    pub fn load_with_fonts(
        style: impl AsRef<Path>,
        font_dirs: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Self> {
        let options = map::Options { fonts: Fonts::from_folders(font_dirs)?, ..Default::default() };
        Input::at(style.as_ref()).load(&options).map(Self)
    }

    /// What was ignored or guessed while loading.
    pub fn warnings(&self) -> &[Error] {
        &self.0.warnings
    }

    /// Draws the map.
    ///
    /// # Errors
    /// If the view is impossible or a layer cannot be read. There is never a partial picture.
    pub fn render(&self, view: &View) -> Result<Picture> {
        let _busy = Busy::start();
        let image = render::render(&self.0, &view.resolve(&self.0)?)?;
        Ok(Picture { image, threads: view.threads })
    }
}

/// Which part of a map to draw, and how large.
#[derive(Clone, Debug)]
pub struct View {
    width: u32,
    height: u32,
    bbox: Option<[f64; 4]>,
    scale_factor: f64,
    variables: Variables,
    threads: Threads,
}

impl View {
    /// The extent of all layers, on this many pixels.
    pub fn new(width: u32, height: u32) -> Self {
        let threads = Threads::up_to(threads::cores());
        Self { width, height, bbox: None, scale_factor: 1.0, variables: Variables::new(), threads }
    }

    /// Draws `[min x, min y, max x, max y]`, in the map's own CRS. The box grows to the shape of the image.
    #[must_use]
    pub fn bbox(self, bbox: [f64; 4]) -> Self {
        Self { bbox: Some(bbox), ..self }
    }

    /// Draws lines, symbols and text this many times as large, as for a screen of higher density.
    #[must_use]
    pub fn scale_factor(self, scale_factor: f64) -> Self {
        Self { scale_factor, ..self }
    }

    /// Sets `@name`. A value that spells a number, `true` or `false` is that; any other is text.
    #[must_use]
    pub fn variable(mut self, name: &str, value: &str) -> Self {
        self.variables.insert(name.to_owned(), Value::infer(value));
        self
    }

    /// A large image is drawn and encoded on further threads, while fewer than this many draw in the whole process.
    /// The default is one for each core. With 1, all work stays on the calling thread.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Threads::up_to(threads), ..self }
    }

    pub(crate) fn resolve(&self, map: &map::Map) -> Result<map::View> {
        let extent = match self.bbox {
            Some(bbox) => Rect::from(bbox).ordered(),
            None => map.extent_to_show(&map.sheet.crs)?,
        };
        let extent = extent.grown_to_ratio(f64::from(self.width) / f64::from(self.height));

        let view = map::View::new(map.sheet.crs.clone(), extent, self.width, self.height);
        Ok(map::View {
            scale_factor: self.scale_factor,
            variables: self.variables.clone().into(),
            threads: self.threads,
            repetition: map::Repetition::WhereMissing,
            ..view
        })
    }
}

/// A drawn map.
#[derive(Clone, Debug)]
pub struct Picture {
    image: paint::Image,
    threads: Threads,
}

impl Picture {
    /// In pixels.
    pub fn width(&self) -> u32 {
        self.image.width()
    }

    /// In pixels.
    pub fn height(&self) -> u32 {
        self.image.height()
    }

    /// Four bytes a pixel, row by row from the top, not premultiplied.
    pub fn to_rgba(&self) -> Vec<u8> {
        self.image.pixels().iter().flat_map(|pixel| pixel.to_color().to_array()).collect()
    }

    /// The content of an image file. `format` is a name as in Mapnik: `png8`, `png32`, `jpeg85` or `webp`, with
    /// any `:options`.
    ///
    /// # Errors
    /// If there is no such format.
    pub fn encode(&self, format: &str) -> Result<Vec<u8>> {
        let _busy = Busy::start();
        encode::encode_on(self.threads, self.image.whole(), &format.parse()?)
    }
}
