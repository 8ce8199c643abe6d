//! Transforms through PROJ. Making one takes milliseconds and only one thread may use it, so each thread caches its own.

mod context;
mod inspect;

use std::cell::RefCell;
use std::sync::Mutex;

pub(super) use inspect::inspect;

use super::Crs;
use crate::geometry::Point;
use crate::threads::{self, lock};
use context::Operation;

/// How many transforms a thread keeps ready. WMS clients can ask for thousands of different ones.
const CACHE_SIZE: usize = 32;

/// The transforms that no thread holds, for any to take over.
///
/// A thread that ends must not drop its own: that clears PROJ's global caches, which the process may be destroying
/// just then on its way out.
static SPARE: Mutex<Vec<Entry>> = Mutex::new(Vec::new());

/// The pairs that PROJ has no transform for. The `proj` crate leaks a context for each failure, so none is tried twice.
static IMPOSSIBLE: Mutex<Vec<(Crs, Crs)>> = Mutex::new(Vec::new());

thread_local! {
    static CACHE: RefCell<Cache> = const { RefCell::new(Cache(Vec::new())) };
}

/// One thread's transforms, the newest first.
struct Cache(Vec<Entry>);

struct Entry {
    from: Crs,
    to: Crs,
    operation: Operation,
}

/// Transforms in place. A point that has no image becomes infinite.
pub(super) fn transform(from: &Crs, to: &Crs, points: &mut [Point]) -> Result<(), String> {
    CACHE.with_borrow_mut(|cache| {
        let operation = cache.get(from, to).ok_or("PROJ has no transform between the two systems")?;
        for point in points {
            *point = operation.apply(*point);
        }
        Ok(())
    })
}

/// Hands this thread's transforms to whichever thread needs them next. It keeps a pool of many threads from each
/// making and holding its own.
pub fn release_transforms() {
    CACHE.with_borrow_mut(Cache::release);
}

/// Drops all spare transforms, if there are too many.
///
/// After any drop, PROJ opens a new connection to its database. An old one takes 4 MB for as long as a transform that
/// was made with it lives. So drops are rare, and spare no old transform.
fn trim_spare() {
    let mut spare = lock(&SPARE);
    if spare.len() > CACHE_SIZE * threads::cores() {
        let dropped = std::mem::take(&mut *spare);
        // Dropping is slow, and other threads wait for the lock.
        drop(spare);
        drop(dropped);
    }
}

impl Cache {
    fn get(&mut self, from: &Crs, to: &Crs) -> Option<&Operation> {
        if let Some(index) = self.0.iter().position(|entry| entry.is_for(from, to)) {
            return Some(&self.0[index].operation);
        }

        let entry = Entry::adopt(from, to).or_else(|| Entry::create(from, to))?;
        self.0.insert(0, entry);
        if self.0.len() > CACHE_SIZE {
            lock(&SPARE).extend(self.0.pop());
        }
        Some(&self.0[0].operation)
    }

    fn release(&mut self) {
        if !self.0.is_empty() {
            lock(&SPARE).append(&mut self.0);
        }
    }
}

impl Drop for Cache {
    fn drop(&mut self) {
        self.release();
    }
}

impl Entry {
    fn is_for(&self, from: &Crs, to: &Crs) -> bool {
        self.from == *from && self.to == *to
    }

    fn adopt(from: &Crs, to: &Crs) -> Option<Self> {
        let mut spare = lock(&SPARE);
        let index = spare.iter().rposition(|entry| entry.is_for(from, to))?;
        Some(spare.remove(index))
    }

    fn create(from: &Crs, to: &Crs) -> Option<Self> {
        let pair = (from.clone(), to.clone());
        if lock(&IMPOSSIBLE).contains(&pair) {
            return None;
        }

        trim_spare();
        let Some(operation) = Operation::new(from.definition(), to.definition()) else {
            lock(&IMPOSSIBLE).push(pair);
            return None;
        };
        Some(Self { from: pair.0, to: pair.1, operation })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn from_degrees(target: &str, points: &mut [Point]) -> Result<(), String> {
        transform(&Crs::wgs84(), &Crs::parse(target).unwrap(), points)
    }

    #[test]
    fn a_point_without_an_image_does_not_spoil_its_neighbours() {
        let mut points = [Point::new(0.0, 0.0), Point::new(170.0, 0.0), Point::new(30.0, 0.0)];
        from_degrees("+proj=ortho +datum=WGS84", &mut points).unwrap();

        assert!(points[0].length() < 1e-6);
        assert!(!points[1].is_finite());
        assert!((points[2] - Point::new(6_378_137.0 / 2.0, 0.0)).length() < 1e-6);
    }

    #[test]
    fn threads_that_evict_transforms_do_not_disturb_each_other() {
        // A UTM zone's central meridian crosses the equator at 500 km east.
        let visit_zones = || {
            for zone in 1..=CACHE_SIZE + 8 {
                let mut points = [Point::new(zone as f64 * 6.0 - 183.0, 0.0)];
                from_degrees(&format!("EPSG:{}", 32_600 + zone), &mut points).unwrap();
                assert!((points[0] - Point::new(500_000.0, 0.0)).length() < 1e-3, "zone {zone}");
            }
        };
        std::thread::scope(|scope| {
            scope.spawn(visit_zones);
            scope.spawn(visit_zones);
        });
    }

    #[test]
    fn a_transform_to_another_planet_is_an_error_every_time() {
        assert!(from_degrees("IAU_2015:49900", &mut []).is_err());
        assert!(from_degrees("IAU_2015:49900", &mut []).is_err());
    }

    #[test]
    fn a_proj_string_may_start_from_an_epsg_code() {
        let mut points = [Point::new(9.0, 0.0)];
        from_degrees("+init=epsg:32632 +units=m", &mut points).unwrap();
        assert!((points[0] - Point::new(500_000.0, 0.0)).length() < 1e-3);
    }
}
