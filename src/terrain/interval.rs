//! How far apart contour lines are at each scale.

use crate::crs::ScaleDenominator;
use crate::style::Literal;

/// The finest first.
#[derive(Clone)]
pub(super) struct Intervals(Vec<Interval>);

#[derive(Clone)]
struct Interval {
    height: f64,
    /// The scale denominator up to which it is used.
    max_scale: f64,
}

impl Default for Intervals {
    fn default() -> Self {
        Self(vec![
            Interval { height: 5.0, max_scale: 1e4 },
            Interval { height: 10.0, max_scale: 4e4 },
            Interval { height: 20.0, max_scale: 8e4 },
            Interval { height: 50.0, max_scale: 3e5 },
            Interval { height: 100.0, max_scale: 6e5 },
            Interval { height: 200.0, max_scale: 3e6 },
            Interval { height: 500.0, max_scale: 2e7 },
            Interval { height: 1000.0, max_scale: f64::MAX },
        ])
    }
}

impl Literal for Intervals {
    const EXPECTED: &'static str =
        "a height, or heights with the scale up to which each is used: \"10@50000, 50@300000, 200\"";

    fn parse(text: &str) -> Option<Self> {
        let mut intervals = text.split(',').map(Interval::parse).collect::<Option<Vec<_>>>()?;
        intervals.sort_by(|a, b| a.max_scale.total_cmp(&b.max_scale));
        Some(Self(intervals))
    }
}

impl Interval {
    fn parse(text: &str) -> Option<Self> {
        let (height, max_scale) = match text.split_once('@') {
            Some((height, scale)) => (f64::parse(height)?, f64::parse(scale)?),
            None => (f64::parse(text)?, f64::MAX),
        };
        (height > 0.0).then_some(Self { height, max_scale })
    }
}

impl Intervals {
    /// The height between lines, or `None` beyond the last scale.
    pub fn at(&self, scale: ScaleDenominator) -> Option<f64> {
        self.0.iter().find(|interval| scale.0 <= interval.max_scale).map(|interval| interval.height)
    }
}
