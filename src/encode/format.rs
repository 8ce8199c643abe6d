//! Output formats and their options, parsed from Mapnik's notation, such as `png8:c=64` or `jpeg85`.

use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::error::{Error, Result, bail};
use crate::paint::Pixel;
use crate::style::{Color, Literal};

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Format {
    /// `level` is deflate's. Without one, the compressor is chosen to suit the image.
    Png8 {
        colors: u16,
        level: Option<u8>,
        transparency: Transparency,
    },
    Png32 {
        level: Option<u8>,
        transparency: Transparency,
    },
    Jpeg {
        quality: u8,
    },
    Webp {
        quality: u8,
        lossless: bool,
        method: u8,
        transparency: Transparency,
    },
    /// Mapbox Vector Tiles.
    Pbf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Transparency {
    None,
    /// Each pixel is clear or opaque.
    Binary,
    Full,
}

impl Transparency {
    /// The colour that is written for a pixel.
    #[inline]
    pub(super) fn apply(self, pixel: Pixel) -> Color {
        let color = pixel.to_color();
        match self {
            Self::Full => color,
            Self::Binary if color.alpha < 128 => Color::CLEAR,
            Self::Binary | Self::None => Color { alpha: 255, ..color },
        }
    }
}

impl Format {
    pub const PNG8: Self = Self::Png8 { colors: 256, level: None, transparency: Transparency::Full };
    pub const PNG32: Self = Self::Png32 { level: None, transparency: Transparency::Full };
    pub const JPEG: Self = Self::Jpeg { quality: 85 };
    pub const WEBP: Self = Self::Webp { quality: 75, lossless: false, method: 4, transparency: Transparency::Full };

    pub fn extension(&self) -> &'static str {
        match self {
            Self::Png8 { .. } | Self::Png32 { .. } => "png",
            Self::Jpeg { .. } => "jpg",
            Self::Webp { .. } => "webp",
            Self::Pbf => "pbf",
        }
    }

    /// Differs between any two formats. Stored tiles are found by it, so it must stay as it is.
    pub fn identity(&self) -> [u16; 5] {
        let deflate = |level: Option<u8>| level.map_or(u16::MAX, u16::from);
        match *self {
            Self::Png8 { colors, level, transparency } => [1, transparency as u16, deflate(level), colors, 0],
            Self::Png32 { level, transparency } => [2, transparency as u16, deflate(level), 0, 0],
            Self::Jpeg { quality } => [3, 0, quality.into(), 0, 0],
            Self::Webp { quality, lossless, method, transparency } => {
                [4, transparency as u16, quality.into(), lossless.into(), method.into()]
            }
            Self::Pbf => [5, 0, 0, 0, 0],
        }
    }

    pub fn media_type(&self) -> &'static str {
        match self {
            Self::Png8 { .. } | Self::Png32 { .. } => "image/png",
            Self::Jpeg { .. } => "image/jpeg",
            Self::Webp { .. } => "image/webp",
            Self::Pbf => "application/vnd.mapbox-vector-tile",
        }
    }

    fn set_option(&mut self, key: &str, value: &str) -> Result<()> {
        let number = |range| parse_number(key, value, range);
        let flag = || <bool as Literal>::parse(value).ok_or_else(|| Error::new(format!("{key} must be 0 or 1")));

        match (self, key) {
            (Self::Png8 { colors, .. }, "c") => *colors = number(1..=256)?,
            (Self::Png8 { level, .. } | Self::Png32 { level, .. }, "z") => {
                *level = if value == "-1" { None } else { Some(number(0..=12)? as u8) };
            }
            (Self::Png8 { transparency, .. } | Self::Png32 { transparency, .. }, "t") => {
                *transparency = match number(0..=2)? {
                    0 => Transparency::None,
                    1 => Transparency::Binary,
                    _ => Transparency::Full,
                };
            }
            // As in Mapnik, naming a quantizer asks for a palette.
            (format @ Self::Png32 { .. }, "m" | "c") => {
                if let Self::Png32 { level, transparency } = *format {
                    *format = Self::Png8 { colors: 256, level, transparency };
                }
                return format.set_option(key, value);
            }
            // Mapnik's quantizer, its gamma, and the compression strategy, engine and filter. Kachel has one of each.
            (Self::Png8 { .. } | Self::Png32 { .. }, "m" | "g" | "s" | "e" | "f") => {}
            (Self::Jpeg { quality } | Self::Webp { quality, .. }, "quality") => *quality = number(0..=100)? as u8,
            (Self::Webp { lossless, .. }, "lossless") => *lossless = flag()?,
            (Self::Webp { method, .. }, "method") => *method = number(0..=6)? as u8,
            (Self::Webp { transparency, .. }, "alpha") => {
                *transparency = if flag()? { Transparency::Full } else { Transparency::None };
            }
            _ => bail!("it has no option \"{key}\""),
        }
        Ok(())
    }
}

fn parse_number(key: &str, value: &str, range: RangeInclusive<u16>) -> Result<u16> {
    match value.parse::<f64>() {
        Ok(number) if number >= 0.0 && range.contains(&(number.round() as u16)) => Ok(number.round() as u16),
        _ => bail!("{key} must be from {} to {}", range.start(), range.end()),
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let lower = text.trim().to_ascii_lowercase();
        let (name, options) = lower.split_once(':').unwrap_or((&lower, ""));
        let jpeg_suffix = name.strip_prefix("jpeg").or(name.strip_prefix("jpg"));

        let mut format = match name {
            "png8" | "png256" => Self::PNG8,
            "png" | "png32" | "png24" => Self::PNG32,
            "webp" => Self::WEBP,
            "pbf" | "mvt" => Self::Pbf,
            _ if jpeg_suffix.is_some() => Self::JPEG,
            _ => {
                let error = Error::new(format!("there is no format \"{text}\""));
                return Err(error.help("the formats are png8, png32, jpeg85, webp and pbf"));
            }
        };

        // `jpeg85` is short for `jpeg:quality=85`.
        let quality = jpeg_suffix.filter(|digits| !digits.is_empty()).map(|digits| ("quality", digits));
        let options = options.split(':').filter(|option| !option.is_empty());
        let options = options.map(|option| option.split_once('=').unwrap_or((option, "")));

        for (key, value) in quality.into_iter().chain(options) {
            format
                .set_option(key, value)
                .map_err(|error| error.context(format_args!("the format \"{text}\" is wrong")))?;
        }
        Ok(format)
    }
}
