//! Works out one aggregate of one group, row by row.

use std::hash::{Hash, Hasher};

use super::Aggregate;
use crate::error::{Error, Result};
use crate::geodesy;
use crate::geometry::Rect;
use crate::geometry::simple::Simple;
use crate::record::{Cell, Row};
use crate::source::table::Statistic;
use crate::threads::Cancellation;

/// A union cannot be cancelled once it has begun. This many bytes of geometry are about a million positions.
const MAX_UNION_BYTES: usize = 32 << 20;

/// A cell in a hash table. Nulls are equal to each other there.
#[derive(PartialEq)]
pub(super) struct Key(pub Cell);

impl Eq for Key {}

impl Hash for Key {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match &self.0 {
            Cell::Text(text) => text.hash(hasher),
            // Adding 0 makes -0 the same as 0.
            other => (other.number().map(|number| (number + 0.0).to_bits()), other.microseconds()).hash(hasher),
        }
    }
}

/// Each kind of aggregate uses some of the fields.
#[derive(Default)]
pub(super) struct Accumulator {
    count: u64,
    whole_sum: i128,
    sum: f64,
    /// For Welford's method: the mean so far, and the sum of the squared distances from it.
    mean: f64,
    squares: f64,
    extreme: Cell,
    distinct: foldhash::HashSet<Key>,
    values: Vec<Cell>,
    extent: Option<Rect>,
    geometries: Vec<Simple>,
    geometry_bytes: usize,
}

impl Accumulator {
    /// Returns by how many bytes it has grown.
    pub fn add(&mut self, aggregate: &Aggregate, row: &dyn Row, cancellation: &Cancellation) -> Result<usize> {
        match aggregate {
            Aggregate::Statistic(statistic, of) => Ok(self.add_to_statistic(*statistic, of.value(row, cancellation)?)),
            Aggregate::List(of) => {
                let value = of.value(row, cancellation)?;
                let size = value.size();
                self.values.extend((!value.is_null()).then_some(value));
                Ok(size)
            }
            Aggregate::Extent(of) => {
                let bounds =
                    of.value(row, cancellation)?.map(|geometry| geometry.bounds()).filter(|bounds| !bounds.is_empty());
                self.extent = self.extent.into_iter().chain(bounds).reduce(Rect::union);
                Ok(0)
            }
            Aggregate::Union(of) => {
                let geometry = of.value(row, cancellation)?;
                let size = geometry.as_ref().map_or(0, Simple::size);
                self.geometries.extend(geometry);
                self.geometry_bytes += size;
                if self.geometry_bytes > MAX_UNION_BYTES {
                    return Err(Error::bad_request(format!(
                        "a union has more than the limit of {} MB of geometry",
                        MAX_UNION_BYTES >> 20
                    )));
                }
                Ok(size)
            }
        }
    }

    fn add_to_statistic(&mut self, statistic: Statistic, value: Cell) -> usize {
        if value.is_null() {
            return 0;
        }
        self.count += 1;

        match statistic {
            Statistic::Count => {}
            Statistic::CountDistinct => {
                let size = 2 * value.size();
                return if self.distinct.insert(Key(value)) { size } else { 0 };
            }
            Statistic::Min | Statistic::Max => {
                if value.compare(&self.extreme).is_none_or(|ordering| ordering.is_lt() == (statistic == Statistic::Min))
                {
                    self.extreme = value;
                }
            }
            Statistic::Sum | Statistic::Average => match value {
                Cell::Int(whole) => self.whole_sum += i128::from(whole),
                other => self.sum += other.number().unwrap_or(0.0),
            },
            Statistic::StandardDeviation | Statistic::Variance => {
                let number = value.number().unwrap_or(0.0);
                let step = number - self.mean;
                self.mean += step / self.count as f64;
                self.squares += step * (number - self.mean);
            }
        }
        0
    }

    pub fn finish(mut self, aggregate: &Aggregate) -> Cell {
        let json = |text: String| Cell::Text(text.into());
        let sum = self.whole_sum as f64 + self.sum;
        let variance = self.squares / (self.count as f64 - 1.0);

        match aggregate {
            Aggregate::Statistic(Statistic::Count, _) => Cell::Int(self.count as i64),
            Aggregate::Statistic(Statistic::CountDistinct, _) => Cell::Int(self.distinct.len() as i64),
            Aggregate::Statistic(..) if self.count == 0 => Cell::Null,
            Aggregate::Statistic(Statistic::Min | Statistic::Max, _) => self.extreme,
            Aggregate::Statistic(Statistic::Sum, _) => {
                i64::try_from(self.whole_sum).ok().filter(|_| self.sum == 0.0).map_or(Cell::float(sum), Cell::Int)
            }
            Aggregate::Statistic(Statistic::Average, _) => Cell::float(sum / self.count as f64),
            Aggregate::Statistic(Statistic::Variance, _) => Cell::float(variance),
            Aggregate::Statistic(Statistic::StandardDeviation, _) => Cell::float(variance.sqrt()),
            Aggregate::List(of) => {
                self.values.sort_by(Cell::order);
                json(
                    self.values.iter().map(|value| value.to_json(of.kind())).collect::<serde_json::Value>().to_string(),
                )
            }
            Aggregate::Extent(_) => {
                self.extent.map_or(Cell::Null, |extent| json(serde_json::json!(extent.to_array()).to_string()))
            }
            Aggregate::Union(_) => geodesy::union(&self.geometries).map_or(Cell::Null, |union| {
                let mut text = Vec::new();
                union.write_json(&mut text);
                json(String::from_utf8_lossy(&text).into_owned())
            }),
        }
    }
}
