//! A change log at one moment, by table.

use super::{Entry, Page, add_tokens};
use crate::crs::Crs;
use crate::geometry::Rect;

#[derive(Clone, Default)]
pub struct Snapshot {
    /// Whether the log's table exists.
    pub exists: bool,
    tables: Vec<TableChanges>,
    views: Vec<(String, String)>,
    last_id: Option<i64>,
    count: u64,
    sum: u64,
}

#[derive(Clone)]
pub struct TableChanges {
    /// In lower case: the table's name, and then those of the views that may show its rows.
    pub names: Vec<String>,
    srid: i32,
    /// The CRS of the boxes, if the log says.
    pub crs: Option<Crs>,
    /// Each box with its token.
    pub(super) entries: Vec<(Rect, u64)>,
    /// Around all boxes but those that stand for the whole table.
    pub extent: Rect,
    /// The revision of the whole table.
    pub sum: u64,
}

impl Snapshot {
    pub fn tables(&self) -> &[TableChanges] {
        &self.tables
    }

    #[cfg(feature = "postgis")]
    pub(super) fn views(&self) -> &[(String, String)] {
        &self.views
    }

    pub(super) fn last_id(&self) -> i64 {
        self.last_id.unwrap_or(i64::MIN)
    }

    /// Whether this and the page's entries together are the whole log.
    pub(super) fn is_continued_by(&self, page: &Page) -> bool {
        let sum = page.entries.iter().map(|entry| entry.token).fold(self.sum, add_tokens);
        self.count + page.entries.len() as u64 == page.count && sum == add_tokens(0, page.sum)
    }

    pub(super) fn lacks_news_of(&self, page: &Page) -> bool {
        !page.entries.is_empty() || self.exists != page.exists || self.views != page.views
    }

    pub(super) fn with(mut self, page: Page) -> Self {
        page.entries.into_iter().for_each(|entry| self.add(entry));
        self.exists = page.exists;
        self.views = page.views;

        for table in &mut self.tables {
            table.names.truncate(1);
            let own_views = self.views.iter().filter(|(name, _)| name.to_lowercase() == table.names[0]);
            let names: Vec<String> = own_views.map(|(_, view)| view.to_lowercase()).collect();
            table.names.extend(names);
        }
        self
    }

    fn add(&mut self, Entry { id, token, table, srid, area }: Entry) {
        self.last_id = self.last_id.max(Some(id));
        self.count += 1;
        self.sum = add_tokens(self.sum, token);

        let name = table.to_lowercase();
        let index = self.tables.iter().position(|known| known.names[0] == name && known.srid == srid);
        let index = index.unwrap_or_else(|| {
            self.tables.push(TableChanges::new(name, srid));
            self.tables.len() - 1
        });
        self.tables[index].add(area, token);
    }
}

impl TableChanges {
    fn new(name: String, srid: i32) -> Self {
        let crs = (srid > 0).then(|| Crs::parse(&format!("EPSG:{srid}")).ok()).flatten();
        Self { names: vec![name], srid, crs, entries: Vec::new(), extent: Rect::EMPTY, sum: 0 }
    }

    fn add(&mut self, area: Rect, token: u64) {
        // An entry with a box that is no box must still outdate something.
        let is_box = area.to_array().iter().all(|edge| edge.is_finite()) && !area.is_empty();
        let area = if is_box { area } else { Rect::EVERYTHING };

        self.entries.push((area, token));
        self.sum = add_tokens(self.sum, token);
        if !area.covers(&Rect::EVERYTHING) {
            self.extent = self.extent.union(area);
        }
    }

    /// The revision of the place that these boxes make up.
    pub fn revision(&self, place: &[Rect]) -> u64 {
        let touching = self.entries.iter().filter(|(area, _)| place.iter().any(|part| part.intersects(area)));
        touching.map(|&(_, token)| token).fold(0, add_tokens)
    }
}
