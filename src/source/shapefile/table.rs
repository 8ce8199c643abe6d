//! A shapefile as a table, with its dates, nulls and heights.

use std::ops::ControlFlow;

use super::Shapefile;
use super::shp::Record;
use crate::error::Result;
use crate::geometry::Rect;
use crate::geometry::simple::Simple;
use crate::record::{Cell, Ids, Layout, Row};
use crate::source::hits::Hits;
use crate::source::table::{RowVisitor, Scan, Table};

struct ShapeRow<'a> {
    file: &'a Shapefile,
    number: usize,
    record: Record<'a>,
}

impl Shapefile {
    fn scan_rows(&self, scan: &Scan<'_>, visit: &mut RowVisitor<'_>) -> Result<()> {
        let records = &self.records;
        let row_of = |id: i64| id.clamp(0, records.rows() as i64) as usize;
        let wanted = row_of(scan.ids.start().saturating_sub(1))..row_of(*scan.ids.end());

        let mut cursor = records.cursor();
        let visit_row = |number| {
            // A .qix also finds a box's neighbours. They are dropped before their rows of the .dbf are touched.
            let record = cursor.record(number);
            let is_elsewhere = scan.areas.is_some_and(|areas| {
                let bounds = record.and_then(Record::bounds);
                bounds.is_some_and(|bounds| !areas.iter().any(|area| area.intersects(&bounds)))
            });
            if is_elsewhere || self.dbf.as_ref().is_some_and(|(part, table)| table.is_deleted(part.bytes(), number)) {
                return Ok(ControlFlow::Continue(()));
            }

            let record = record.ok_or_else(|| records.beyond_the_end(number))?;
            visit(&ShapeRow { file: self, number, record })
        };

        let Some(areas) = scan.areas else { return scan.each(wanted, visit_row).map(drop) };
        let hits = areas.iter().map(|&area| self.index.search(records, area)).collect::<Result<_>>()?;
        scan.each(Hits::union(records.rows(), hits).into_iter().filter(|row| wanted.contains(row)), visit_row).map(drop)
    }
}

impl Table for Shapefile {
    fn layout(&self) -> Result<&Layout> {
        Ok(self.layout.get_or_init(|| {
            let fields = self.dbf.as_ref().map(|(_, table)| table.typed_fields()).unwrap_or_default();
            let (geometry_kind, has_z) = self.records.stated_kind();
            Layout {
                geometry_kind,
                has_z,
                row_count: Some(self.records.rows() as u64),
                ..Layout::new(fields, Ids::RowNumbers)
            }
        }))
    }

    fn scan(&self, scan: &Scan<'_>, visit: &mut RowVisitor<'_>) -> Result<()> {
        let outcome = self.scan_rows(scan, visit);
        self.check().and(outcome)
    }
}

impl Row for ShapeRow<'_> {
    fn id(&self) -> Cell {
        Cell::Int(self.number as i64 + 1)
    }

    fn value(&self, field: usize) -> Cell {
        self.file.dbf.as_ref().map_or(Cell::Null, |(part, table)| table.typed_value(part.bytes(), self.number, field))
    }

    fn geometry(&self) -> Result<Option<Simple>> {
        self.record.to_simple().ok_or_else(|| self.file.records.damaged(self.number))
    }

    fn bounds(&self) -> Option<Rect> {
        self.record.bounds()
    }
}
