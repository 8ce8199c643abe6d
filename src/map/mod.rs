//! A stylesheet with its data, fonts and symbols opened: immutable, and shared by all threads.

mod area;
mod fonts;
mod gap;
mod label_needs;
mod layer;
mod layer_stats;
mod load;
mod margins;
mod plan;
mod prefetch;
mod reader;
mod sources;
mod symbols;
mod view;
mod visible_columns;

use std::path::PathBuf;

pub use area::QueryArea;
pub use label_needs::{LabelNeeds, LabelRole};
pub use layer::Layer;
pub use load::Options;
pub use margins::{MAX_FILTER_MARGIN, filter_margin};
pub use plan::{Plan, StylePlan};
pub use prefetch::{LayerRequest, Prefetch};
pub use reader::FeatureReader;
pub use symbols::Symbols;
pub use view::{Repetition, ReplacedSources, View};
pub use visible_columns::VisibleColumns;

use crate::crs::{Crs, ScaleDenominator, Span};
use crate::error::{Error, Result};
use crate::geometry::Rect;
use crate::label::FaceStack;
use crate::style::Stylesheet;
use fonts::FontFiles;

pub struct Map {
    /// The stylesheet without its layers, which are in `layers`.
    pub sheet: Stylesheet,
    pub layers: Vec<Layer>,
    /// One for each of the sheet's face lists. `None` if its font is missing.
    pub stacks: Vec<Option<FaceStack>>,
    pub font_files: FontFiles,
    pub symbols: Symbols,
    pub warnings: Vec<Error>,
    /// Every file that the picture depends on.
    pub files: Vec<PathBuf>,
    /// Set if the stylesheet is no file, but was made from these files and folders.
    pub made_from: Option<Vec<PathBuf>>,
}

impl Map {
    /// All layers, each before those nested in it.
    pub fn all_layers(&self) -> Vec<&Layer> {
        fn gather<'m>(layers: &'m [Layer], all: &mut Vec<&'m Layer>) {
            for layer in layers {
                all.push(layer);
                gather(&layer.children, all);
            }
        }

        let mut all = Vec::new();
        gather(&self.layers, &mut all);
        all
    }

    /// Its data, fonts and symbols: all its files but the stylesheet's own, which are read once.
    pub fn files_read_while_drawing(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.iter().filter(|path| self.sheet.files.iter().all(|(own, _)| own != *path))
    }

    /// A font that `earlier` had, and without which some of this map's labels are left out.
    pub fn font_lost_since(&self, earlier: &Self) -> Option<&str> {
        let lacking = self.sheet.face_lists.iter().zip(&self.stacks).filter(|(_, stack)| stack.is_none());
        let mut names = lacking.flat_map(|(list, _)| &list.faces).map(|name| name.value.as_str());
        names.find(|&name| earlier.font_files.faces.get(name).is_some_and(Option::is_some))
    }

    /// All layers that are switched on.
    pub fn shown_layers(&self) -> Vec<&Layer> {
        self.layers.iter().filter(|layer| layer.model.enabled).flat_map(Layer::with_enabled_descendants).collect()
    }

    /// The layers that a view draws, each with those nested in it.
    pub fn chosen_layers(&self, view: &View) -> Vec<&Layer> {
        let Some(numbers) = &view.layers else {
            return self.layers.iter().filter(|layer| layer.model.enabled).collect();
        };
        let all = self.all_layers();
        numbers.iter().filter_map(|&number| all.get(number).copied()).collect()
    }

    /// Whether the scale is within the layer's range and, if it has styles, within that of one of their rules.
    pub fn is_in_scale(&self, layer: &Layer, scale: ScaleDenominator) -> bool {
        layer.model.scales.contains(scale)
            && (layer.model.styles.is_empty() || !layer.plan(&self.sheet, scale).styles.is_empty())
    }

    /// The box around the data of all layers that are switched on, within the map's `maximum-extent`.
    /// An error while a database is still searching for it.
    pub fn extent(&self, crs: &Crs) -> Result<Rect> {
        self.start_extent_searches();
        self.extent_by(crs, Layer::extent)
    }

    /// Like [`Self::extent`] in degrees, but data across 180° or past it is known as such.
    pub fn span(&self) -> Result<Span> {
        self.start_extent_searches();
        let span = Self::span_of(&self.shown_layers())?;

        Ok(match self.maximum_extent(&Crs::wgs84()).map(Span::new) {
            Some(maximum) if span.plain.is_empty() => maximum,
            Some(maximum) => span.within(maximum),
            None => span,
        })
    }

    pub fn span_of(layers: &[&Layer]) -> Result<Span> {
        layers.iter().try_fold(Span::EMPTY, |all, layer| Ok(all.union(layer.span()?)))
    }

    /// Started together, the searches share their queries and the time that they are waited for.
    fn start_extent_searches(&self) {
        for source in self.shown_layers().into_iter().filter_map(|layer| layer.source.as_ref()) {
            source.start_extent_search();
        }
    }

    /// Like [`Self::extent`], but waits however long it takes.
    pub fn wait_for_extent(&self, crs: &Crs) -> Result<Rect> {
        self.extent_by(crs, Layer::wait_for_extent)
    }

    /// Like [`Self::wait_for_extent`], but always gives a box that can be drawn.
    pub fn extent_to_show(&self, crs: &Crs) -> Result<Rect> {
        let extent = self.wait_for_extent(crs)?;

        // A map with no data still has a background, and a single point can be shown.
        if extent.is_empty() {
            Ok(Rect::new(-1.0, -1.0, 1.0, 1.0))
        } else if extent.min == extent.max {
            Ok(extent.padded(1.0))
        } else {
            Ok(extent)
        }
    }

    fn extent_by(&self, crs: &Crs, of_layer: fn(&Layer, &Crs) -> Result<Rect>) -> Result<Rect> {
        let mut extent = Rect::EMPTY;
        for layer in self.shown_layers() {
            extent = extent.union(of_layer(layer, crs)?);
        }

        Ok(match self.maximum_extent(crs) {
            Some(maximum) if extent.is_empty() => maximum,
            Some(maximum) => extent.intersection(maximum),
            None => extent,
        })
    }

    pub fn maximum_extent(&self, crs: &Crs) -> Option<Rect> {
        self.sheet.maximum_extent.map(|maximum| self.sheet.crs.to(crs).cover(maximum))
    }
}
