//! Fill rules and gamma: how the area that a shape takes of a pixel becomes that pixel's cover.

use crate::style::symbolizer::GammaMethod;

const MAX_CACHED_TABLES: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FillRule {
    NonZero,
    EvenOdd,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coverage {
    pub rule: FillRule,
    pub gamma: f64,
    pub method: GammaMethod,
}

/// The cover after gamma, for each cover before it.
pub(super) type GammaTable = [u8; 256];

impl From<FillRule> for Coverage {
    fn from(rule: FillRule) -> Self {
        Self { rule, gamma: 1.0, method: GammaMethod::Power }
    }
}

impl Coverage {
    fn has_no_gamma(&self) -> bool {
        self.method == GammaMethod::None || (self.gamma == 1.0 && self.method != GammaMethod::Threshold)
    }

    fn gamma_table(&self) -> GammaTable {
        std::array::from_fn(|cover| {
            let area = cover as f64 / 255.0;
            let corrected = match self.method {
                _ if cover == 0 => 0.0,
                GammaMethod::Power => area.powf(self.gamma),
                GammaMethod::Linear => area / self.gamma,
                GammaMethod::None => area,
                GammaMethod::Threshold => f64::from(area >= self.gamma),
                GammaMethod::Multiply => area * self.gamma,
            };
            (corrected * 255.0).round() as u8
        })
    }
}

/// The gamma tables in use. A style has few, and building one costs more than drawing most shapes.
#[derive(Default)]
pub(super) struct GammaCache(Vec<(Coverage, GammaTable)>);

impl GammaCache {
    /// `None` if the gamma changes nothing.
    #[inline]
    pub fn table(&mut self, coverage: Coverage) -> Option<&GammaTable> {
        if coverage.has_no_gamma() {
            return None;
        }

        let cached = self.0.iter().position(|(known, _)| *known == coverage);
        let index = cached.unwrap_or_else(|| {
            self.0.truncate(MAX_CACHED_TABLES - 1);
            self.0.push((coverage, coverage.gamma_table()));
            self.0.len() - 1
        });
        Some(&self.0[index].1)
    }
}
