//! What the numbers in a raster's cells are measured in.

use crate::style::Literal;

const FOOT: f64 = 0.3048;
const US_SURVEY_FOOT: f64 = 1200.0 / 3937.0;

/// The unit of an elevation model's values.
#[derive(Clone, Copy)]
pub(in crate::source) struct HeightUnit {
    pub metres: f64,
}

impl HeightUnit {
    pub const METRE: Self = Self { metres: 1.0 };
}

impl Literal for HeightUnit {
    const EXPECTED: &'static str = "m, dm, cm, mm, km, ft, us-ft or fathom";

    /// Files spell a unit in many ways, such as `ftUS`, `Foot_US` and `metres above sea level`.
    fn parse(text: &str) -> Option<Self> {
        let text = text.to_lowercase().replace("meter", "metre");
        let words: Vec<&str> = text.split(|letter: char| !letter.is_alphabetic()).collect();
        let is_survey_unit = words.iter().any(|word| ["us", "survey"].contains(word));

        let metres = words.iter().find_map(|word| match *word {
            "m" | "metre" | "metres" => Some(1.0),
            "dm" | "decimetre" | "decimetres" => Some(0.1),
            "cm" | "centimetre" | "centimetres" => Some(0.01),
            "mm" | "millimetre" | "millimetres" => Some(0.001),
            "km" | "kilometre" | "kilometres" => Some(1000.0),
            "ft" | "foot" | "feet" => Some(if is_survey_unit { US_SURVEY_FOOT } else { FOOT }),
            "ftus" | "usft" | "usfoot" | "usfeet" => Some(US_SURVEY_FOOT),
            "fathom" | "fathoms" => Some(6.0 * FOOT),
            _ => None,
        })?;
        Some(Self { metres })
    }
}

/// The values of a colour band that are drawn darkest and brightest.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::source) struct ColorRange {
    pub min: f32,
    pub max: f32,
}

impl ColorRange {
    pub const BYTE: Self = Self { min: 0.0, max: 255.0 };

    /// Brings values to the range from 0 to 255. A void becomes 0.
    pub fn stretch(self, values: &mut [f32]) {
        let factor = Self::BYTE.max / (self.max - self.min);
        for value in values {
            *value = if value.is_nan() { 0.0 } else { ((*value - self.min) * factor).clamp(0.0, Self::BYTE.max) };
        }
    }
}

impl Literal for ColorRange {
    const EXPECTED: &'static str = "the darkest value and a higher brightest one: \"0,4095\"";

    fn parse(text: &str) -> Option<Self> {
        let (min, max) = text.split_once(',')?;
        let range = Self { min: f64::parse(min)? as f32, max: f64::parse(max)? as f32 };
        (range.min < range.max && (range.max - range.min).is_normal()).then_some(range)
    }
}
