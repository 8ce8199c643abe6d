//! Stack blur: a triangular kernel, as running sums whose cost does not depend on the radius.

use crate::paint::{Image, Pixel};

pub fn stack_blur(image: &mut Image, across: u32, down: u32) {
    let (width, height) = (image.width() as usize, image.height() as usize);
    if across > 0 {
        (0..height).for_each(|y| blur(image.row_mut(y), 1, across as usize));
    }
    if down > 0 {
        blur(image.pixels_mut(), width, down as usize);
    }
}

/// Blurs from each line of `width` pixels to the next, so that memory is read in order. The ends repeat.
fn blur(pixels: &mut [Pixel], width: usize, radius: usize) {
    let (source, stride): (Vec<u8>, _) = (bytemuck::cast_slice(pixels).to_vec(), width * 4);
    let last = (pixels.len() / width) as isize - 1;
    let line = |index: isize| &source[index.clamp(0, last) as usize * stride..][..stride];
    let (reach, (factor, shift)) = (radius as isize + 1, reciprocal((radius as u32 + 1).pow(2)));
    // Far before the start all lines are the first, so the sum stands still. From there, its second difference is
    // that of the three corners of the triangle.
    let mut sums: Vec<i32> = line(0).iter().map(|&sample| i32::from(sample) * (reach * reach) as i32).collect();
    let mut slopes = vec![0_i32; stride];
    let out: &mut [u8] = bytemuck::cast_slice_mut(pixels);
    for index in -reach..=last {
        if index >= 0 {
            out[index as usize * stride..][..stride]
                .iter_mut()
                .zip(&sums)
                .for_each(|(out, &sum)| *out = ((sum as u32 * factor) >> shift) as u8);
        }
        let corners = line(index - reach).iter().zip(line(index)).zip(line(index + reach));
        for ((sum, slope), ((&behind, &here), &ahead)) in sums.iter_mut().zip(&mut slopes).zip(corners) {
            *slope += i32::from(behind) - 2 * i32::from(here) + i32::from(ahead);
            *sum += *slope;
        }
    }
}

/// Mapnik divides by multiplying with a factor from 257 to 512 and shifting, which rounds up now and then.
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
            let mut image = Image::new(2, 2, Pixel(u32::MAX));
            stack_blur(&mut image, radius, radius);
            assert_eq!(image.pixels(), [Pixel(u32::MAX); 4], "{radius}");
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
