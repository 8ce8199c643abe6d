//! Colours, as CSS writes them.

/// A colour whose channels are not premultiplied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Color {
    pub red: u8,
    pub green: u8,
    pub blue: u8,
    pub alpha: u8,
}

impl Color {
    pub const CLEAR: Self = Self::rgba(0, 0, 0, 0);
    pub const BLACK: Self = Self::rgba(0, 0, 0, 255);
    pub const GREY: Self = Self::rgba(128, 128, 128, 255);
    pub const WHITE: Self = Self::rgba(255, 255, 255, 255);

    pub const fn rgba(red: u8, green: u8, blue: u8, alpha: u8) -> Self {
        Self { red, green, blue, alpha }
    }

    pub fn parse(text: &str) -> Option<Self> {
        let color: svgtypes::Color = text.trim().parse().ok()?;
        Some(Self::rgba(color.red, color.green, color.blue, color.alpha))
    }

    /// With its alpha scaled by `opacity`, rounded down as Mapnik does.
    pub fn faded(self, opacity: f64) -> Self {
        Self { alpha: (f64::from(self.alpha) * opacity.clamp(0.0, 1.0)) as u8, ..self }
    }

    /// Interpolates linearly: a `share` of 0 gives this colour, and 1 gives `other`.
    pub fn mixed(self, other: Self, share: f64) -> Self {
        let from = self.to_array().map(f64::from);
        let to = other.to_array().map(f64::from);
        [0, 1, 2, 3].map(|channel| (from[channel] + (to[channel] - from[channel]) * share + 0.5) as u8).into()
    }

    pub fn to_array(self) -> [u8; 4] {
        [self.red, self.green, self.blue, self.alpha]
    }
}

impl From<[u8; 4]> for Color {
    fn from([red, green, blue, alpha]: [u8; 4]) -> Self {
        Self { red, green, blue, alpha }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_css_notation_is_read() {
        for (text, expected) in [
            ("SteelBlue", [70, 130, 180, 255]),
            ("#f80", [255, 136, 0, 255]),
            ("#ff880080", [255, 136, 0, 128]),
            ("rgb(100%, 0%, 20%)", [255, 0, 51, 255]),
            ("rgba(1, 2, 3, 0.2)", [1, 2, 3, 51]),
            ("hsl(120, 100%, 50%)", [0, 255, 0, 255]),
            ("transparent", [0, 0, 0, 0]),
        ] {
            assert_eq!(Color::parse(text).map(Color::to_array), Some(expected), "{text}");
        }
        assert_eq!(Color::parse("darkfoo"), None);
    }
}
