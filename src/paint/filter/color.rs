//! Filters that change each pixel by itself.

use crate::geometry::Point;
use crate::paint::{Image, Pixel};
use crate::style::Color;

/// Clear pixels stay clear. Maps have long runs of one colour, which are worked out once.
pub fn each(image: &mut Image, filter: impl Fn(Pixel) -> Pixel) {
    let mut last = (Pixel::CLEAR, Pixel::CLEAR);
    for pixel in image.pixels_mut().iter_mut().filter(|pixel| pixel.alpha() > 0) {
        if *pixel != last.0 {
            last = (*pixel, filter(*pixel));
        }
        *pixel = last.1;
    }
}

/// Not premultiplied, from 0 to 1.
fn unit(pixel: Pixel) -> ([f64; 3], f64) {
    let [red, green, blue, alpha] = pixel.channels().map(f64::from);
    ([red, green, blue].map(|channel| channel / alpha), alpha / 255.0)
}

fn from_premultiplied([red, green, blue]: [f64; 3], alpha: f64) -> Pixel {
    let alpha = alpha.clamp(0.0, 1.0);
    Pixel::from_channels([red, green, blue, alpha].map(|channel| (channel.max(0.0).min(alpha) * 255.0 + 0.5) as u8))
}

pub fn gray(pixel: Pixel) -> Pixel {
    let [red, green, blue, alpha] = pixel.channels();
    let luma = (0.30 * f32::from(red) + 0.59 * f32::from(green) + 0.11 * f32::from(blue)).round() as u8;
    Pixel::from_channels([luma, luma, luma, alpha])
}

pub fn invert(pixel: Pixel) -> Pixel {
    let [red, green, blue, alpha] = pixel.channels();
    Pixel::from_channels([alpha.saturating_sub(red), alpha.saturating_sub(green), alpha.saturating_sub(blue), alpha])
}

/// Mapnik puts the stops on a scale of 256, and each ramp ends one step short of the next colour.
pub fn colorize_alpha(pixel: Pixel, stops: &[(f64, Color)]) -> Pixel {
    let (alpha, place) = (f64::from(pixel.alpha()), |offset: f64| (offset * 256.0).round());
    let (passed, ahead) = stops.split_at(stops.partition_point(|stop| place(stop.0) <= alpha));
    let color = match (passed.last(), ahead.first()) {
        (Some(&(start, from)), Some(&(end, to))) => {
            from.mixed(to, (alpha - place(start)) / (place(end) - place(start) + 1.0))
        }
        (last, first) => last.or(first).map_or(Color::CLEAR, |stop| stop.1),
    };
    Pixel::from_color(color).scaled(pixel.alpha())
}

/// The most transparent colour that gives the pixel when it is laid on `key`.
pub fn color_to_alpha(pixel: Pixel, key: Color) -> Pixel {
    let ((color, alpha), key) = (unit(pixel), key.to_array().map(|channel| f64::from(channel) / 255.0));
    let needed = |at: usize| (color[at] - key[at]) / if color[at] > key[at] { 1.0 - key[at] } else { -key[at] };
    let opacity = (0..3).map(needed).fold(0.0, f64::max);
    from_premultiplied([0, 1, 2].map(|at| color[at] - key[at] * (1.0 - opacity)), opacity * alpha)
}

pub fn scale_hsla(pixel: Pixel, ranges: &[[f64; 2]; 4]) -> Pixel {
    let ([red, green, blue], alpha) = unit(pixel);
    let (high, low) = (red.max(green).max(blue), red.min(green).min(blue));
    let (range, lightness) = (high - low, (high + low) / 2.0);
    let sixths = match () {
        () if range == 0.0 => 0.0,
        () if high == red => ((green - blue) / range).rem_euclid(6.0),
        () if high == green => 2.0 + (blue - red) / range,
        () => 4.0 + (red - green) / range,
    };
    let saturation = if range > 0.0 { range / (1.0 - (2.0 * lightness - 1.0).abs()) } else { 0.0 };
    let given = [sixths / 6.0, saturation, lightness, alpha];
    let [hue, saturation, lightness, alpha] =
        [0, 1, 2, 3].map(|at| (ranges[at][0] + given[at] * (ranges[at][1] - ranges[at][0])).clamp(0.0, 1.0));
    let channel = |phase: f64| {
        let turn = (phase + hue * 12.0) % 12.0;
        alpha
            * (lightness - saturation * lightness.min(1.0 - lightness) * (turn - 3.0).min(9.0 - turn).clamp(-1.0, 1.0))
    };
    from_premultiplied([0.0, 8.0, 4.0].map(channel), alpha)
}

/// Meyer and Greenberg's model of a missing cone: all chromaticities on a line through the point of `confusion`
/// look alike, and are shown as the one on the axis `y = slope * x + intercept`.
pub struct Dichromat {
    confusion: Point,
    slope: f64,
    intercept: f64,
}

pub const PROTANOPE: Dichromat =
    Dichromat { confusion: Point::new(0.7465, 0.2535), slope: 1.273_463, intercept: -0.073_894 };
pub const DEUTERANOPE: Dichromat =
    Dichromat { confusion: Point::new(1.4, -0.4), slope: 0.968_437, intercept: 0.003_331 };
pub const TRITANOPE: Dichromat =
    Dichromat { confusion: Point::new(0.1748, 0.0), slope: 0.062_921, intercept: 0.292_119 };

const GAMMA: f64 = 2.2;
const D65: Point = Point::new(0.312_713, 0.329_016);
const RGB_TO_XYZ: [[f64; 3]; 3] = [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]];
const XYZ_TO_RGB: [[f64; 3]; 3] = [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]];

impl Dichromat {
    pub fn simulate(&self, pixel: Pixel) -> Pixel {
        let times = |matrix: [[f64; 3]; 3], vector: [f64; 3]| {
            matrix.map(|row| (0..3).map(|at| row[at] * vector[at]).sum::<f64>())
        };
        let (color, alpha) = unit(pixel);
        let [x, luminance, z] = times(RGB_TO_XYZ, color.map(|channel| channel.powf(GAMMA)));
        let ray = Point::new(x, luminance) * (1.0 / (x + luminance + z)) - self.confusion;
        let seen = self.confusion
            + ray
                * ((self.slope * self.confusion.x + self.intercept - self.confusion.y) / (ray.y - self.slope * ray.x));
        let rgb =
            |Point { x, y }: Point| times(XYZ_TO_RGB, [x / y, 1.0, (1.0 - x - y) / y].map(|part| part * luminance));
        let (simulated, grey) = (rgb(seen), rgb(D65));
        // Towards grey, as far as it takes to leave no channel negative.
        let needed = (0..3)
            .filter(|&at| simulated[at] < 0.0)
            .map(|at| simulated[at] / (simulated[at] - grey[at]))
            .fold(0.0, f64::max);
        from_premultiplied(
            [0, 1, 2].map(|at| (simulated[at] + needed * (grey[at] - simulated[at])).powf(1.0 / GAMMA) * alpha),
            alpha,
        )
    }
}
