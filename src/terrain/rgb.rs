//! Heights as the colours of an image, for clients that draw terrain in three dimensions.

use crate::paint::Pixel;

/// The largest number that red, green and blue can hold.
const MAX_STEPS: u32 = 0xff_ffff;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Encoding {
    /// Tenths of a metre above -10,000 m.
    TerrainRgb,
    /// 256ths of a metre above -32,768 m.
    Terrarium,
}

impl Encoding {
    /// From its name in a URL.
    pub fn named(name: &str) -> Option<Self> {
        [Self::TerrainRgb, Self::Terrarium].into_iter().find(|encoding| encoding.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::TerrainRgb => "terrain-rgb",
            Self::Terrarium => "terrarium",
        }
    }

    /// A cell without data is put at sea level, as the encodings have no value for it.
    pub fn pixel(self, height: f32) -> Pixel {
        let height = if height.is_nan() { 0.0 } else { f64::from(height) };
        let steps = match self {
            Self::TerrainRgb => (height + 10_000.0) * 10.0,
            Self::Terrarium => (height + 32_768.0) * 256.0,
        };

        let [_, red, green, blue] = ((steps + 0.5) as u32).min(MAX_STEPS).to_be_bytes();
        Pixel::from_channels([red, green, blue, 255])
    }
}
