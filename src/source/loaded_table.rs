//! A table for data that has no index of its own. It is read into memory when it is first asked.

use std::sync::{Arc, Mutex, OnceLock};

use super::budget::Reservation;
use super::hits::Hits;
use super::index::Index;
use super::table::{RowVisitor, Scan, Table};
use super::{Query, Source};
use crate::error::Result;
use crate::geometry::Rect;
use crate::geometry::simple::Simple;
use crate::record::{Cell, Field, FieldType, Ids, Layout, Record, Row, time};
use crate::threads::{Cancellation, lock};

type Load = Box<dyn Fn(&mut Records) -> Result<Layout> + Send + Sync>;

pub struct LoadedTable {
    /// Locked while it runs.
    load: Mutex<Load>,
    content: OnceLock<Content>,
}

struct Content {
    layout: Layout,
    /// By ascending id, each with its bounds.
    rows: Vec<(Record, Rect)>,
    /// Of the rows in `placed`, which are those that have a geometry.
    index: Index,
    placed: Vec<usize>,
    _reservation: Reservation,
}

/// The rows of a table that is being loaded.
#[derive(Default)]
pub struct Records {
    all: Vec<Record>,
    size: usize,
    reservation: Reservation,
}

impl Records {
    pub fn push(&mut self, record: Record) -> Result<()> {
        self.size += record.size() + 3 * size_of::<Rect>();
        self.all.push(record);
        self.reservation.ensure(self.size, "holding a layer's features for queries")
    }

    /// For data whose columns have no types. Each gets the narrowest that holds all its values.
    pub fn settle_types(&mut self, names: impl IntoIterator<Item = String>) -> Layout {
        let field = |(index, name): (usize, String)| {
            let cells = self.all.iter().filter_map(|record| record.values.get(index));
            let kind = cells.filter_map(narrowest_type).reduce(FieldType::widened).unwrap_or(FieldType::Text);

            for cell in self.all.iter_mut().filter_map(|record| record.values.get_mut(index)) {
                *cell = std::mem::take(cell).converted(kind).unwrap_or_default();
            }
            Field { name, kind }
        };
        Layout::new(names.into_iter().enumerate().map(field).collect(), Ids::Stated)
    }
}

fn narrowest_type(cell: &Cell) -> Option<FieldType> {
    let Cell::Text(text) = cell else { return cell.kind() };
    if text.starts_with(['[', '{']) && serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok() {
        return Some(FieldType::Json);
    }
    time::parse_instant(text).map_or(cell.kind(), |instant| instant.kind())
}

impl LoadedTable {
    pub fn new(load: impl Fn(&mut Records) -> Result<Layout> + Send + Sync + 'static) -> Arc<Self> {
        Arc::new(Self { load: Mutex::new(Box::new(load)), content: OnceLock::new() })
    }

    /// With the features that a source draws.
    pub fn of_source(source: Arc<dyn Source>, geometry_name: String) -> Arc<Self> {
        Self::new(move |records| {
            let names: Vec<String> = source.schema()?.columns.iter().map(|column| column.name.clone()).collect();
            source.features(&Query::of_area(Rect::EVERYTHING, &names, &Cancellation::default()), &mut |feature| {
                let values = feature.values.iter().map(Cell::from).collect();
                let geometry = Simple::of_parts(feature.shape.parts());
                records.push(Record { id: feature.id.map_or(Cell::Null, Cell::Int), values, geometry })
            })?;
            Ok(Layout { geometry_name: geometry_name.clone(), ..records.settle_types(names) })
        })
    }

    fn content(&self) -> Result<&Content> {
        if let Some(content) = self.content.get() {
            return Ok(content);
        }

        let load = lock(&self.load);
        if let Some(content) = self.content.get() {
            return Ok(content);
        }
        let mut records = Records::default();
        let layout = load(&mut records)?;
        Ok(self.content.get_or_init(|| Content::new(layout, records)))
    }
}

impl Content {
    fn new(mut layout: Layout, Records { mut all, reservation, .. }: Records) -> Self {
        let mut seen = foldhash::HashSet::default();
        if all.iter().all(|record| matches!(record.id, Cell::Int(id) if seen.insert(id))) {
            all.sort_by(|a, b| a.id.order(&b.id));
        } else {
            all.iter_mut().zip(1..).for_each(|(record, number)| record.id = Cell::Int(number));
            layout.ids = Ids::Stated;
        }

        let geometries = || all.iter().filter_map(|record| record.geometry.as_ref());
        let mut kinds: Vec<_> = geometries().map(|geometry| geometry.kind).collect();
        kinds.dedup();
        layout.geometry_kind = match kinds[..] {
            [only] => Some(only),
            [first, ..] if kinds.iter().all(|kind| kind.multi() == first.multi()) => Some(first.multi()),
            _ => None,
        };
        layout.has_z = geometries().any(Simple::has_z);
        layout.row_count = Some(all.len() as u64);

        let bounds: Vec<Rect> = all.iter().map(|it| it.geometry.as_ref().map_or(Rect::EMPTY, Simple::bounds)).collect();
        let placed: Vec<usize> = (0..all.len()).filter(|&row| !bounds[row].is_empty()).collect();
        let index = Index::new(&placed.iter().map(|&row| bounds[row]).collect::<Vec<_>>());
        Self { layout, rows: all.into_iter().zip(bounds).collect(), index, placed, _reservation: reservation }
    }
}

impl Table for LoadedTable {
    fn layout(&self) -> Result<&Layout> {
        Ok(&self.content()?.layout)
    }

    fn scan(&self, scan: &Scan<'_>, visit: &mut RowVisitor<'_>) -> Result<()> {
        let Content { rows, index, placed, .. } = self.content()?;
        let start = rows.partition_point(|(row, _)| row.id.order(&Cell::Int(*scan.ids.start())).is_lt());
        let end = rows.partition_point(|(row, _)| row.id.order(&Cell::Int(*scan.ids.end())).is_le());

        let Some(areas) = scan.areas else { return scan.each(start..end, |row| visit(&rows[row])).map(drop) };
        let hits = Hits::union(placed.len(), areas.iter().map(|&area| index.search(area)).collect());
        let found = hits.into_iter().map(|hit| placed[hit]).filter(|row| (start..end).contains(row));
        scan.each(found, |row| visit(&rows[row])).map(drop)
    }
}

impl Row for (Record, Rect) {
    fn id(&self) -> Cell {
        self.0.id()
    }

    fn value(&self, field: usize) -> Cell {
        self.0.value(field)
    }

    fn geometry(&self) -> Result<Option<Simple>> {
        self.0.geometry()
    }

    fn bounds(&self) -> Option<Rect> {
        Some(self.1)
    }
}
