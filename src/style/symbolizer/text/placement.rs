//! The properties that say where a label may go.

use std::sync::Arc;

use crate::error::Result;
use crate::style::property::keywords;
use crate::style::reader::Attributes;
use crate::style::{Literal, Property};

/// How many words are tried off the end of a broken `placements` list.
const MAX_DROPPED_WORDS: usize = 64;

keywords! {
    pub enum LabelPlacement {
        Point = "point", Line = "line", Vertex = "vertex", Interior = "interior", Polylabel = "polylabel",
        Grid = "grid", AlternatingGrid = "alternating-grid",
    }
}

keywords! {
    /// Which way up text on a line stands.
    pub enum Upright {
        Auto = "auto", AutoDown = "auto-down", Left = "left", Right = "right",
        LeftOnly = "left-only", RightOnly = "right-only",
    }
}

keywords! {
    /// The side of its point that a label is moved to. `Exact` takes `dx` and `dy` as they are.
    pub enum Compass {
        Exact = "X", Centre = "C", North = "N", East = "E", South = "S", West = "W",
        NorthEast = "NE", SouthEast = "SE", NorthWest = "NW", SouthWest = "SW",
    }
}

/// Each direction is tried at the label's own size, then at each of the `sizes`.
#[derive(Clone, Debug)]
pub struct Positions {
    pub directions: Arc<[Compass]>,
    pub sizes: Arc<[f64]>,
}

impl Literal for Positions {
    const EXPECTED: &'static str = "directions and then smaller sizes, such as \"N,S,E,W,10,8\"";

    fn parse(text: &str) -> Option<Self> {
        let mut words = text.split(',').filter(|word| !word.trim().is_empty()).peekable();

        let mut directions = Vec::new();
        while let Some(direction) = words.peek().and_then(|word| Compass::parse(word)) {
            directions.push(direction);
            words.next();
        }
        if directions.is_empty() {
            directions.push(Compass::Exact);
        }

        let sizes = words.map(f64::parse).collect::<Option<_>>()?;
        Some(Self { directions: directions.into(), sizes })
    }

    /// Mapnik reads as far as it understands the list.
    fn stand_in(text: &str) -> Option<&str> {
        let ends = text.rmatch_indices([',', ';', ' ']).map(|(at, _)| at);
        let mut starts = ends.take(MAX_DROPPED_WORDS).map(|end| &text[..end]);
        Some(starts.find(|start| Self::parse(start).is_some()).unwrap_or("X"))
    }
}

#[derive(Clone, Debug)]
pub struct Placement {
    pub kind: Property<LabelPlacement>,
    pub spacing: Property<f64>,
    pub tolerance: Property<f64>,
    pub margin: Property<f64>,
    pub repeat_distance: Property<f64>,
    /// The old property that is `margin` for labels on points, and `repeat-distance` for those on lines.
    pub minimum_distance: Property<f64>,
    pub minimum_padding: Property<f64>,
    pub minimum_path_length: Property<f64>,
    pub max_angle: Property<f64>,
    pub avoid_edges: Property<bool>,
    pub allow_overlap: Property<bool>,
    pub largest_only: Property<bool>,
    pub upright: Property<Upright>,
    pub cell_width: Property<f64>,
    pub cell_height: Property<f64>,
}

impl Default for Placement {
    fn default() -> Self {
        Self {
            kind: Property::default(),
            spacing: Property::default(),
            tolerance: Property::default(),
            margin: Property::default(),
            repeat_distance: Property::default(),
            minimum_distance: Property::default(),
            minimum_padding: Property::default(),
            minimum_path_length: Property::default(),
            max_angle: 22.5.into(),
            avoid_edges: Property::default(),
            allow_overlap: Property::default(),
            largest_only: true.into(),
            upright: Property::default(),
            cell_width: Property::default(),
            cell_height: Property::default(),
        }
    }
}

impl Placement {
    /// A copy with the attributes of `element` applied.
    pub(in crate::style) fn overridden(&self, element: &mut Attributes<'_, '_>) -> Result<Self> {
        let inherited = self.clone();
        Ok(Self {
            kind: element.or("placement", inherited.kind)?,
            spacing: element.or("spacing", inherited.spacing)?,
            tolerance: element.or("label-position-tolerance", inherited.tolerance)?,
            margin: element.or("margin", inherited.margin)?,
            repeat_distance: element.or("repeat-distance", inherited.repeat_distance)?,
            minimum_distance: element.or("minimum-distance", inherited.minimum_distance)?,
            minimum_padding: element.or("minimum-padding", inherited.minimum_padding)?,
            minimum_path_length: element.or("minimum-path-length", inherited.minimum_path_length)?,
            max_angle: element.or("max-char-angle-delta", inherited.max_angle)?,
            avoid_edges: element.or("avoid-edges", inherited.avoid_edges)?,
            allow_overlap: element.or("allow-overlap", inherited.allow_overlap)?,
            largest_only: element.or("largest-bbox-only", inherited.largest_only)?,
            upright: element.or("upright", inherited.upright)?,
            cell_width: element.or("grid-cell-width", inherited.cell_width)?,
            cell_height: element.or("grid-cell-height", inherited.cell_height)?,
        })
    }
}
