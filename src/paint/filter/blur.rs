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
    let (reach, share) = (radius as isize + 1, 1.0 / ((radius + 1) * (radius + 1)) as f32);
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
                .for_each(|(out, &sum)| *out = (sum as f32 * share + 0.01) as u8);
        }
        let corners = line(index - reach).iter().zip(line(index)).zip(line(index + reach));
        for ((sum, slope), ((&behind, &here), &ahead)) in sums.iter_mut().zip(&mut slopes).zip(corners) {
            *slope += i32::from(behind) - 2 * i32::from(here) + i32::from(ahead);
            *sum += *slope;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_pixel_spreads_into_a_triangle() {
        let mut image = Image::new(7, 1, Pixel::CLEAR);
        image.pixels_mut()[3] = Pixel::from_channels([0, 0, 0, 225]);
        stack_blur(&mut image, 2, 5);
        assert_eq!(image.pixels().iter().map(|pixel| pixel.alpha()).collect::<Vec<_>>(), [0, 25, 50, 75, 50, 25, 0]);
    }
}
