//! Filters that look at a pixel's eight neighbours.

use crate::paint::{Image, Pixel};
use crate::style::Color;

pub fn weighed(weights: [f32; 9]) -> impl Fn(&[f32; 9]) -> f32 {
    move |around| around.iter().zip(weights).map(|(sample, weight)| sample * weight).sum()
}

/// Not premultiplied, and rounded down as in Mapnik: a kernel magnifies the difference.
fn straight(pixel: Pixel) -> [u8; 4] {
    let [red, green, blue, alpha] = pixel.channels();
    let scale = |channel: u8| (u32::from(channel) * 255 / pixel.alpha().max(1)).min(255) as u8;
    [scale(red), scale(green), scale(blue), alpha]
}

/// Gives `kernel` each colour channel, not premultiplied, row by row. Opacity stays as it is.
pub fn convolve(image: &mut Image, kernel: impl Fn(&[f32; 9]) -> f32) {
    let (width, height) = (image.width() as usize, image.height() as usize);
    let source: Vec<[u8; 4]> = image.pixels().iter().copied().map(straight).collect();
    for y in 0..height {
        // Rows are mirrored at the edge and columns repeated, as in Mapnik.
        let rows = [y.abs_diff(1).min(height - 1), y, if y + 1 < height { y + 1 } else { y.saturating_sub(1) }];
        for (x, pixel) in image.row_mut(y).iter_mut().enumerate().filter(|(_, pixel)| pixel.alpha() > 0) {
            let columns = [x.saturating_sub(1), x, (x + 1).min(width - 1)];
            let around: [[u8; 4]; 9] = std::array::from_fn(|at| source[rows[at / 3] * width + columns[at % 3]]);
            let [red, green, blue] = [0, 1, 2].map(|channel| kernel(&around.map(|color| color[channel].into())) as u8);
            *pixel = Pixel::from_color(Color::rgba(red, green, blue, around[4][3]));
        }
    }
}

/// Half the difference between the neighbours one `step` before and after, on an opaque middle grey.
pub fn gradient(image: &mut Image, step: (usize, usize)) {
    let (source, last_x, last_y) = (image.clone(), image.width() as usize - 1, image.height() as usize - 1);
    for y in 0..=last_y {
        let (before, after) = (source.row(y.saturating_sub(step.1)), source.row((y + step.1).min(last_y)));
        for (x, pixel) in image.row_mut(y).iter_mut().enumerate() {
            let (before, after) =
                (before[x.saturating_sub(step.0)].channels(), after[(x + step.0).min(last_x)].channels());
            let [red, green, blue] =
                [0, 1, 2].map(|channel| (128 + (i32::from(before[channel]) - i32::from(after[channel])) / 2) as u8);
            *pixel = Pixel::from_channels([red, green, blue, 255]);
        }
    }
}
