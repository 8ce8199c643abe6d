//! How far apart contour lines are at each scale.

use crate::crs::ScaleDenominator;
use crate::style::Literal;

/// Each interval, and the scale denominator up to which it is used; the finest first.
#[derive(Clone)]
pub(super) struct Intervals(Vec<(f64, f64)>);

impl Default for Intervals {
    fn default() -> Self {
        Self(vec![
            (5.0, 1e4),
            (10.0, 4e4),
            (20.0, 8e4),
            (50.0, 3e5),
            (100.0, 6e5),
            (200.0, 3e6),
            (500.0, 2e7),
            (1000.0, f64::MAX),
        ])
    }
}

impl Literal for Intervals {
    const EXPECTED: &'static str =
        "a height, or heights with the scale up to which each is used: \"10@50000, 50@300000, 200\"";

    fn parse(text: &str) -> Option<Self> {
        let entry = |entry: &str| {
            let (interval, scale) =
                entry.split_once('@').map_or((entry, Some(f64::MAX)), |(it, scale)| (it, f64::parse(scale)));
            f64::parse(interval).filter(|&interval| interval > 0.0).zip(scale)
        };
        let mut entries = text.split(',').map(entry).collect::<Option<Vec<_>>>()?;
        entries.sort_by(|a, b| a.1.total_cmp(&b.1));
        Some(Self(entries))
    }
}

impl Intervals {
    /// `None` beyond the last scale.
    pub fn at(&self, scale: ScaleDenominator) -> Option<f64> {
        self.0.iter().find(|entry| scale.0 <= entry.1).map(|entry| entry.0)
    }
}
