//! Filters that look at a pixel's eight neighbours.

use crate::paint::{Image, Pixel};
use crate::style::Color;

/// One number for each of three by three pixels, row by row.
pub type Neighbourhood = [f32; 9];
const CENTRE: usize = 4;

pub fn weighted_sum(weights: Neighbourhood) -> impl Fn(&Neighbourhood) -> f32 {
    move |samples| samples.iter().zip(weights).map(|(sample, weight)| sample * weight).sum()
}

/// Rounds down, as Mapnik does: a kernel would magnify any difference in rounding.
fn demultiply(pixel: Pixel) -> [u8; 4] {
    let [red, green, blue, alpha] = pixel.channels();
    let scale = |channel: u8| (u32::from(channel) * 255 / pixel.alpha().max(1)).min(255) as u8;
    [scale(red), scale(green), scale(blue), alpha]
}

/// Applies `kernel` to each colour channel, not premultiplied. Alpha stays as it is.
pub fn convolve(image: &mut Image, kernel: impl Fn(&Neighbourhood) -> f32) {
    let (width, height) = (image.width() as usize, image.height() as usize);
    let source: Vec<[u8; 4]> = image.pixels().iter().copied().map(demultiply).collect();

    for y in 0..height {
        // Rows are mirrored at the edge and columns repeated, as in Mapnik.
        let above = y.abs_diff(1).min(height - 1);
        let below = if y + 1 < height { y + 1 } else { y.saturating_sub(1) };
        let rows = [above, y, below];

        for (x, pixel) in image.row_mut(y).iter_mut().enumerate().filter(|(_, pixel)| pixel.alpha() > 0) {
            let columns = [x.saturating_sub(1), x, (x + 1).min(width - 1)];
            let colors: [[u8; 4]; 9] =
                std::array::from_fn(|index| source[rows[index / 3] * width + columns[index % 3]]);

            let [red, green, blue] = [0, 1, 2].map(|channel| kernel(&colors.map(|color| color[channel].into())) as u8);
            let [.., alpha] = colors[CENTRE];
            *pixel = Pixel::from_color(Color::rgba(red, green, blue, alpha));
        }
    }
}

/// Half the difference between the neighbours one step before and after, added to an opaque middle grey.
pub fn gradient(image: &mut Image, (step_x, step_y): (usize, usize)) {
    let source = image.clone();
    let (last_x, last_y) = (image.width() as usize - 1, image.height() as usize - 1);

    for y in 0..=last_y {
        let row_before = source.row(y.saturating_sub(step_y));
        let row_after = source.row((y + step_y).min(last_y));

        for (x, pixel) in image.row_mut(y).iter_mut().enumerate() {
            let before = row_before[x.saturating_sub(step_x)].channels();
            let after = row_after[(x + step_x).min(last_x)].channels();
            let [red, green, blue] =
                [0, 1, 2].map(|channel| (128 + (i32::from(before[channel]) - i32::from(after[channel])) / 2) as u8);
            *pixel = Pixel::from_channels([red, green, blue, 255]);
        }
    }
}
