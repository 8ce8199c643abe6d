//! Stack blur: a triangular kernel, computed as running sums whose cost does not depend on the radius.

use crate::paint::{Image, Pixel};

pub fn stack_blur(image: &mut Image, radius_x: u32, radius_y: u32) {
    let (width, height) = (image.width() as usize, image.height() as usize);

    if radius_x > 0 {
        // A row is blurred as if it were an image one pixel wide.
        (0..height).for_each(|y| blur_vertically(image.row_mut(y), 1, radius_x as usize));
    }
    if radius_y > 0 {
        blur_vertically(image.pixels_mut(), width, radius_y as usize);
    }
}

/// Blurs all columns at once, so that memory is read in order. The first and last rows repeat beyond the image.
fn blur_vertically(pixels: &mut [Pixel], width: usize, radius: usize) {
    let source: Vec<u8> = bytemuck::cast_slice(pixels).to_vec();
    let stride = width * size_of::<Pixel>();
    let last_row = (pixels.len() / width) as isize - 1;
    let row = |y: isize| &source[y.clamp(0, last_row) as usize * stride..][..stride];

    let reach = radius as isize + 1;
    let total_weight = (radius as u32 + 1).pow(2);
    let (factor, shift) = reciprocal(total_weight);

    // Far above the image all rows equal the first, so the weighted sum is constant there. From row to row, its
    // second difference depends only on the samples under the triangle's three corners.
    let mut sums: Vec<i32> = row(0).iter().map(|&sample| i32::from(sample) * total_weight as i32).collect();
    let mut slopes = vec![0_i32; stride];

    let output: &mut [u8] = bytemuck::cast_slice_mut(pixels);
    for y in -reach..=last_row {
        if y >= 0 {
            for (sample, &sum) in output[y as usize * stride..][..stride].iter_mut().zip(&sums) {
                *sample = ((sum as u32 * factor) >> shift) as u8;
            }
        }

        let corners = row(y - reach).iter().zip(row(y)).zip(row(y + reach));
        for ((sum, slope), ((&above, &here), &below)) in sums.iter_mut().zip(&mut slopes).zip(corners) {
            *slope += i32::from(above) - 2 * i32::from(here) + i32::from(below);
            *sum += *slope;
        }
    }
}

/// The factor, from 257 to 512, and the shift with which Mapnik divides. They round up now and then.
fn reciprocal(divisor: u32) -> (u32, u32) {
    let shift = divisor.ilog2() + 9;
    ((1_u32 << shift).div_ceil(divisor), shift)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn white_stays_white_at_every_radius() {
        for radius in 1..=254 {
            let mut image = Image::new(2, 2, Pixel::WHITE);
            stack_blur(&mut image, radius, radius);
            assert_eq!(image.pixels(), [Pixel::WHITE; 4], "{radius}");
        }
    }

    #[test]
    fn one_pixel_spreads_into_a_triangle() {
        let mut image = Image::new(7, 1, Pixel::CLEAR);
        image.pixels_mut()[3] = Pixel::from_channels([0, 0, 0, 225]);
        stack_blur(&mut image, 2, 5);
        assert_eq!(image.pixels().iter().map(|pixel| pixel.alpha()).collect::<Vec<_>>(), [0, 25, 50, 75, 50, 25, 0]);
    }
}
