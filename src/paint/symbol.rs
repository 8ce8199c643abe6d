//! Symbols: the bitmaps and vector drawings that markers, shields and patterns show.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{Drawing, Image, svg};
use crate::geometry::{Affine, Point, Rect};

#[derive(Debug)]
pub struct Symbol {
    /// Unique in the process. Sprites are cached by it.
    pub(super) id: u64,
    pub(super) content: Content,
    /// For a pattern's bitmap: the vector symbol that it shows, and where that stands in it.
    pub(super) original: Option<(Arc<Symbol>, Affine)>,
}

#[derive(Debug)]
pub(super) enum Content {
    Vector(Drawing),
    Bitmap(Image),
}

impl From<Drawing> for Symbol {
    fn from(drawing: Drawing) -> Self {
        Self::new(Content::Vector(drawing))
    }
}

impl From<Image> for Symbol {
    fn from(image: Image) -> Self {
        Self::new(Content::Bitmap(image))
    }
}

impl Symbol {
    fn new(content: Content) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);
        Self { id: NEXT_ID.fetch_add(1, Ordering::Relaxed), content, original: None }
    }

    /// Fails where [`Self::decode`] would, at less cost. Returns the mistakes that it is drawn in spite of.
    pub fn check(bytes: &[u8]) -> Result<Vec<String>, String> {
        match Image::check(bytes) {
            Some(checked) => checked.map(|()| Vec::new()),
            None => svg::check(bytes),
        }
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, String> {
        match Image::decode(bytes) {
            Some(image) => image.map(Self::from),
            None => svg::read(bytes).map(Self::from),
        }
    }

    pub fn bounds(&self) -> Rect {
        match &self.content {
            Content::Vector(drawing) => drawing.bounds,
            Content::Bitmap(image) => Rect { min: Point::ZERO, max: image.size() },
        }
    }

    pub fn bitmap(&self) -> Option<&Image> {
        match &self.content {
            Content::Vector(_) => None,
            Content::Bitmap(image) => Some(image),
        }
    }
}
