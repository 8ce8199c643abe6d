//! Keeps large shapes decoded, with what was worked out about them, from one query to the next.

use std::sync::{Arc, Mutex};

use moka::sync::Cache;

use super::shp::Record;
use crate::geometry::Geometry;
use crate::source::Shape;
use crate::source::budget::Reservation;
use crate::threads::lock;

/// Smaller shapes decode faster than they are looked up.
const MIN_SHAPE_BYTES: usize = 8 << 10;
/// The most bytes of decoded shapes that are kept for one file.
const MAX_BYTES: usize = 256 << 20;

pub struct ShapeCache {
    by_row: Cache<usize, Arc<Shape>, foldhash::fast::RandomState>,
    room: Mutex<Room>,
}

/// The cache's share of the memory budget.
#[derive(Default)]
struct Room {
    bytes: usize,
    reservation: Reservation,
}

impl Room {
    /// The cache leaves at least as much of the budget free as it takes, so that it gets no request refused.
    fn try_grow(&mut self, more: usize) -> bool {
        let bytes = (self.bytes + more).min(MAX_BYTES);
        let mut left_free = Reservation::default();
        let has_room = bytes == self.bytes || (left_free.try_ensure(bytes) && self.reservation.try_ensure(bytes));
        if has_room {
            self.bytes = bytes;
        }
        has_room
    }
}

impl ShapeCache {
    pub fn new() -> Self {
        let weigh = |_: &usize, shape: &Arc<Shape>| size_of_val(shape.parts().points()).min(u32::MAX as usize) as u32;
        let builder = Cache::builder().max_capacity(MAX_BYTES as u64).weigher(weigh);
        Self { by_row: builder.build_with_hasher(Default::default()), room: Mutex::default() }
    }

    /// `None` if the shape is small or damaged, or the budget has no room for it.
    #[inline]
    pub fn get(&self, row: usize, record: Record<'_>) -> Option<Arc<Shape>> {
        if record.size() < MIN_SHAPE_BYTES { None } else { self.get_large(row, record) }
    }

    fn get_large(&self, row: usize, record: Record<'_>) -> Option<Arc<Shape>> {
        self.by_row.optionally_get_with(row, || {
            if !lock(&self.room).try_grow(record.size()) {
                return None;
            }
            let mut geometry = Geometry::default();
            record.decode(&mut geometry)?;
            Some(Arc::new(Shape::new(geometry)))
        })
    }
}
