//! A layer with its source, its plans and its extent.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use super::layer_stats::LayerStats;
use super::{Plan, gap};
use crate::crs::{Crs, ScaleDenominator, Span};
use crate::error::Result;
use crate::geometry::Rect;
use crate::source::changes::{Followed, LiveRows, TableChanges};
use crate::source::table::Table;
use crate::source::{Column, Opened, Source};
use crate::style::{self, ScaleRange, Stylesheet};

pub struct Layer {
    /// Its index in [`Map::all_layers`](super::Map::all_layers).
    pub number: usize,
    /// The layer as the stylesheet gives it, but without its nested layers, which are in `children`.
    pub model: style::Layer,
    pub source: Option<Arc<dyn Source>>,
    /// The same data, for queries.
    pub table: Option<Arc<dyn Table>>,
    /// The files that its source was read from.
    pub files: Vec<PathBuf>,
    pub live_rows: Option<Arc<LiveRows>>,
    /// Where its rows are, once a server follows their changes.
    pub followed: OnceLock<Arc<dyn Followed>>,
    pub children: Vec<Layer>,
    pub stats: LayerStats,
    /// The scales at which a rule starts or stops, in rising order.
    edges: Vec<ScaleDenominator>,
    /// One for each band of scales between those edges, made when it is first needed.
    plans: Vec<OnceLock<Plan>>,
    /// See [`gap::narrowest_extent`].
    narrowest_extent: OnceLock<Option<Rect>>,
}

impl Layer {
    pub(super) fn new(number: usize, model: style::Layer, opened: Option<Opened>, sheet: &Stylesheet) -> Self {
        let rules = model.styles.iter().flat_map(|&style| &sheet.styles[style].rules);
        let mut edges: Vec<ScaleDenominator> = rules.flat_map(|rule| rule.scales.edges()).collect();
        edges.sort_by(|a, b| a.0.total_cmp(&b.0));
        edges.dedup();

        let plans = (0..=edges.len()).map(|_| OnceLock::new()).collect();
        let stats = LayerStats::default();
        Self {
            number,
            model,
            source: opened.as_ref().map(|opened| opened.source.clone()),
            table: opened.as_ref().and_then(|opened| opened.table.clone()),
            live_rows: opened.as_ref().and_then(|opened| opened.live_rows.clone()),
            files: opened.map(|opened| opened.files).unwrap_or_default(),
            followed: OnceLock::new(),
            children: Vec::new(),
            stats,
            edges,
            plans,
            narrowest_extent: OnceLock::new(),
        }
    }

    pub fn plan(&self, sheet: &Stylesheet, scale: ScaleDenominator) -> &Plan {
        let band = self.edges.partition_point(|&edge| edge <= scale);
        self.plans[band].get_or_init(|| Plan::new(&self.model, sheet, scale))
    }

    /// The scales at which the layer has something to draw. Without a style, its own range.
    pub fn scales(&self, sheet: &Stylesheet) -> ScaleRange {
        let rules = self.model.styles.iter().flat_map(|&style| &sheet.styles[style].rules).map(|rule| rule.scales);
        let drawn = rules.chain(self.children.iter().map(|child| child.scales(sheet))).reduce(ScaleRange::union);
        drawn.unwrap_or(ScaleRange::ALL).intersection(self.model.scales)
    }

    /// The box around the layer's data. Empty if it has none there. An error if a database is slow to find it.
    pub fn extent(&self, crs: &Crs) -> Result<Rect> {
        self.extent_by(crs, |source| match source.start_extent_search() {
            Some(search) => search.wait_briefly(),
            None => source.extent(),
        })
    }

    /// Like [`Self::extent`] in degrees, but data across 180° or past it is known as such.
    pub fn span(&self) -> Result<Span> {
        let Some(source) = self.source.as_deref() else { return Ok(Span::EMPTY) };
        let crs = &self.model.crs;
        let to_span = |extent: Rect| Span::new(crs.to(&Crs::wgs84()).bounds_unwrapped(extent));

        let extent = self.extent(crs)?;
        let narrowest = self.narrowest_extent.get_or_init(|| gap::narrowest_extent(source, crs, extent));
        Ok(narrowest.map_or(to_span(extent), |narrowest| to_span(extent).narrowed_to(to_span(narrowest))))
    }

    /// Like [`Self::extent`], but waits however long it takes.
    pub(super) fn wait_for_extent(&self, crs: &Crs) -> Result<Rect> {
        self.extent_by(crs, |source| source.extent())
    }

    fn extent_by(&self, crs: &Crs, find: impl Fn(&dyn Source) -> Result<Rect>) -> Result<Rect> {
        let Some(source) = &self.source else { return Ok(Rect::EMPTY) };
        let extent = find(source.as_ref()).map_err(|error| self.add_context(error))?;
        Ok(self.model.crs.to(crs).bounds(self.with_edits(extent)))
    }

    /// The box around its data in its own CRS, if that is known without a search.
    pub(super) fn known_extent(&self) -> Option<Rect> {
        Some(self.with_edits(self.source.as_ref()?.known_extent()?))
    }

    /// Edits may have put features outside the extent that the source has found. One that the style states stays.
    fn with_edits(&self, extent: Rect) -> Rect {
        let (Some(rows), Some(followed)) = (&self.live_rows, self.followed.get()) else { return extent };
        if self.model.datasource.as_ref().is_some_and(|datasource| datasource.get("extent").is_some()) {
            return extent;
        }

        let snapshot = followed.log().snapshot().unwrap_or_default();
        let is_in_own_crs = |table: &&TableChanges| table.crs.as_ref().is_none_or(|crs| *crs == self.model.crs);
        let tables = snapshot.tables().iter().filter(|table| rows.reads(table)).filter(is_in_own_crs);
        tables.fold(extent, |extent, table| extent.union(table.extent))
    }

    /// Whether its rows are in a table that Kachel can write to.
    pub fn can_be_edited(&self) -> bool {
        self.table.as_ref().is_some_and(|table| table.as_editable().is_some())
    }

    pub fn title(&self) -> &str {
        self.model.title.as_deref().unwrap_or(&self.model.name)
    }

    pub fn is_remote(&self) -> bool {
        self.source.as_ref().is_some_and(|source| source.is_remote())
    }

    /// Whether both have a datasource, with the same parameters.
    pub fn has_source_of(&self, other: &Self) -> bool {
        self.source.as_ref().zip(other.source.as_ref()).is_some_and(|(own, other)| Arc::ptr_eq(own, other))
    }

    pub fn has_features(&self) -> bool {
        self.source.as_ref().is_some_and(|source| source.as_raster().is_none())
    }

    pub fn columns(&self) -> Result<Vec<Column>> {
        let Some(source) = &self.source else { return Ok(Vec::new()) };
        source.schema().map(|schema| schema.columns.clone()).map_err(|error| self.add_context(error))
    }

    /// The layer, and all below it that are switched on.
    pub fn with_enabled_descendants(&self) -> Vec<&Self> {
        let children = self.children.iter().filter(|child| child.model.enabled);
        std::iter::once(self).chain(children.flat_map(Self::with_enabled_descendants)).collect()
    }

    /// Puts the layer's name before the error's message.
    pub fn add_context(&self, error: crate::Error) -> crate::Error {
        error.context(format_args!("layer \"{}\"", self.model.name))
    }
}
