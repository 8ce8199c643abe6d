//! Simulating colour blindness, by Meyer and Greenberg's model of a missing cone.

use super::color::{demultiply, from_premultiplied};
use crate::geometry::Point;
use crate::paint::Pixel;

/// All chromaticities on a line through the point of `confusion` look alike. They are shown as the one where that
/// line crosses the axis `y = slope * x + intercept`.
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
/// The chromaticity of white and grey.
const D65: Point = Point::new(0.312_713, 0.329_016);
const RGB_TO_XYZ: [[f64; 3]; 3] = [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]];
const XYZ_TO_RGB: [[f64; 3]; 3] = [[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]];

impl Dichromat {
    pub fn simulate(&self, pixel: Pixel) -> Pixel {
        let (color, alpha) = demultiply(pixel);
        let [x, luminance, z] = multiply(RGB_TO_XYZ, color.map(|channel| channel.powf(GAMMA)));
        let chromaticity = Point::new(x, luminance) * (1.0 / (x + luminance + z));

        let seen = to_linear_rgb(self.project_onto_axis(chromaticity), luminance);
        let grey = to_linear_rgb(D65, luminance);

        // Moves towards grey, as far as it takes to leave no channel negative.
        let negative = (0..3).filter(|&channel| seen[channel] < 0.0);
        let desaturation = negative.map(|channel| seen[channel] / (seen[channel] - grey[channel])).fold(0.0, f64::max);
        let linear = [0, 1, 2].map(|channel| seen[channel] + desaturation * (grey[channel] - seen[channel]));

        from_premultiplied(linear.map(|channel| channel.powf(1.0 / GAMMA) * alpha), alpha)
    }

    fn project_onto_axis(&self, chromaticity: Point) -> Point {
        let ray = chromaticity - self.confusion;
        let below_axis = self.slope * self.confusion.x + self.intercept - self.confusion.y;
        self.confusion + ray * (below_axis / (ray.y - self.slope * ray.x))
    }
}

fn to_linear_rgb(Point { x, y }: Point, luminance: f64) -> [f64; 3] {
    multiply(XYZ_TO_RGB, [x / y, 1.0, (1.0 - x - y) / y].map(|component| component * luminance))
}

fn multiply(matrix: [[f64; 3]; 3], vector: [f64; 3]) -> [f64; 3] {
    matrix.map(|row| (0..3).map(|column| row[column] * vector[column]).sum())
}
