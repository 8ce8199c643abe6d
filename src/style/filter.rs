//! The lists in `image-filters` and `direct-image-filters`.

use super::{Color, Literal};

#[derive(Clone, Debug, PartialEq)]
pub enum Filter {
    /// The horizontal and vertical radius.
    StackBlur(u32, u32),
    Blur,
    Emboss,
    Sharpen,
    EdgeDetect,
    Sobel,
    XGradient,
    YGradient,
    Gray,
    Invert,
    /// The ranges to which hue, saturation, lightness and alpha are mapped from 0..1.
    ScaleHsla([[f64; 2]; 4]),
    /// Gradient stops, each an alpha from 0 to 1 and its colour, in ascending order.
    ColorizeAlpha(Vec<(f64, Color)>),
    ColorToAlpha(Color),
    Protanope,
    Deuteranope,
    Tritanope,
}

impl Literal for Vec<Filter> {
    const EXPECTED: &'static str = "filters such as \"agg-stack-blur(2,2) gray\"; the others are blur, emboss, sharpen, \
        edge-detect, sobel, x-gradient, y-gradient, invert, scale-hsla(), colorize-alpha(), color-to-alpha() and \
        color-blind-protanope, -deuteranope and -tritanope";

    fn parse(text: &str) -> Option<Self> {
        // Otherwise the space in `blur (…)` would end the filter before its arguments.
        let text = text.replace(" (", "(");
        let items = split(&text, |character| character == ',' || character.is_whitespace());
        items.filter(|&item| item != "none").map(Filter::parse).collect()
    }
}

/// Splits at the separators that are outside brackets, and skips empty items.
fn split(text: &str, is_separator: impl Fn(char) -> bool) -> impl Iterator<Item = &str> {
    let mut depth = 0;
    let items = text.split(move |character| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        depth == 0 && is_separator(character)
    });
    items.map(str::trim).filter(|item| !item.is_empty())
}

impl Filter {
    fn parse(text: &str) -> Option<Self> {
        let (name, inside) = match text.split_once('(') {
            Some((name, rest)) => (name, rest.strip_suffix(')')?),
            None => (text, ""),
        };
        let arguments: Vec<&str> = split(inside, |character| character == ',').collect();

        Some(match (name, &arguments[..]) {
            ("agg-stack-blur", []) => Self::StackBlur(1, 1),
            ("agg-stack-blur", [x @ y] | [x, y]) => Self::StackBlur(u32::parse(x)?, u32::parse(y)?),
            ("blur", []) => Self::Blur,
            ("emboss", []) => Self::Emboss,
            ("sharpen", []) => Self::Sharpen,
            ("edge-detect", []) => Self::EdgeDetect,
            ("sobel", []) => Self::Sobel,
            ("x-gradient", []) => Self::XGradient,
            ("y-gradient", []) => Self::YGradient,
            ("gray", []) => Self::Gray,
            ("invert", []) => Self::Invert,
            ("color-blind-protanope", []) => Self::Protanope,
            ("color-blind-deuteranope", []) => Self::Deuteranope,
            ("color-blind-tritanope", []) => Self::Tritanope,
            ("color-to-alpha", [color]) => Self::ColorToAlpha(Color::parse(color)?),
            ("colorize-alpha", [_, ..]) => Self::ColorizeAlpha(parse_stops(&arguments)?),
            ("scale-hsla", numbers) => {
                let numbers: Vec<f64> = numbers.iter().map(|number| f64::parse(number)).collect::<Option<_>>()?;
                Self::ScaleHsla(bytemuck::cast(<[f64; 8]>::try_from(numbers).ok()?))
            }
            _ => return None,
        })
    }
}

/// Reads stops such as `red 20%`. A stop with no offset, or an offset of 0, is placed as if all were evenly spaced.
fn parse_stops(arguments: &[&str]) -> Option<Vec<(f64, Color)>> {
    let intervals = (arguments.len() - 1).max(1) as f64;
    let mut stops = Vec::new();
    for (index, text) in arguments.iter().enumerate() {
        let mut words = split(text, char::is_whitespace);
        let color = Color::parse(words.next()?)?;
        let given = words.next().map_or(Some(0.0), parse_fraction)?;
        let offset = if given == 0.0 { index as f64 / intervals } else { given.clamp(0.0, 1.0) };
        stops.push((offset, color));
    }

    stops.sort_by(|a, b| a.0.total_cmp(&b.0));
    stops.dedup_by_key(|stop| stop.0);
    Some(stops)
}

/// Reads `0.5` or `50%`.
fn parse_fraction(text: &str) -> Option<f64> {
    match text.strip_suffix('%') {
        Some(percent) => Some(f64::parse(percent)? / 100.0),
        None => f64::parse(text),
    }
}
