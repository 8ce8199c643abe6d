//! Images to bytes: PNG with and without a palette, JPEG and WebP.

mod deflate;
mod format;
mod histogram;
mod huffman;
mod palette;
mod png;
mod smooth;
mod splice;

pub use format::{Format, Transparency};

use crate::error::{Error, Result, bail};
use crate::paint::{Pixel, Window};
use crate::threads::Threads;

pub fn encode(window: Window<'_>, format: &Format) -> Result<Vec<u8>> {
    encode_on(Threads::ONE, window, format)
}

/// Like [`encode`], but a large PNG in full colour is packed on several threads.
pub fn encode_on(threads: Threads, window: Window<'_>, format: &Format) -> Result<Vec<u8>> {
    match *format {
        Format::Png8 { colors, level, transparency } => png::indexed(window, colors.into(), level, transparency),
        Format::Png32 { level, transparency } => png::full_color(window, level, transparency, threads),
        Format::Jpeg { quality } => jpeg(window, quality),
        Format::Webp { quality, lossless, method, transparency } => {
            let mut config = webp::WebPConfig::new().map_err(webp_error)?;
            config.quality = quality.into();
            config.lossless = lossless.into();
            config.method = method.into();
            webp(window, &config, transparency)
        }
        Format::Pbf => bail!("pbf is a format for vector tiles, not for images"),
    }
}

/// JPEG has no transparency, so the image is drawn over white.
fn jpeg(window: Window<'_>, quality: u8) -> Result<Vec<u8>> {
    let rgba = to_rgba(window, |pixel| pixel.over(Pixel::WHITE).channels());

    let mut bytes = Vec::new();
    jpeg_encoder::Encoder::new(&mut bytes, quality.max(1))
        .encode(&rgba, window.width as u16, window.height as u16, jpeg_encoder::ColorType::Rgba)
        .map_err(|cause| Error::new(format!("the image cannot be written as JPEG: {cause}")))?;
    Ok(bytes)
}

fn webp(window: Window<'_>, config: &webp::WebPConfig, transparency: Transparency) -> Result<Vec<u8>> {
    let rgba = to_rgba(window, |pixel| transparency.apply(pixel).to_array());

    let encoder = webp::Encoder::from_rgba(&rgba, window.width, window.height);
    Ok(encoder.encode_advanced(config).map_err(webp_error)?.to_vec())
}

fn webp_error(cause: impl std::fmt::Debug) -> Error {
    Error::new(format!("the image cannot be written as WebP: {cause:?}"))
}

fn to_rgba(window: Window<'_>, convert: impl Fn(Pixel) -> [u8; 4]) -> Vec<u8> {
    let mut rgba = Vec::with_capacity(window.width as usize * window.height as usize);
    for row in window.rows() {
        rgba.extend(row.iter().map(|&pixel| convert(pixel)));
    }
    rgba.into_flattened()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::paint::Image;

    fn round_trip(image: &Image, format: &str) -> Image {
        Image::decode(&encode(image.whole(), &format.parse().unwrap()).unwrap()).unwrap().unwrap()
    }

    fn ramp(colors: u32) -> Image {
        let color = |at: u32| [(at % 256) as u8, (at / 256) as u8, (at % 7 * 9) as u8, if at == 1 { 0 } else { 255 }];
        Image::from_rgba(253, 256, (0..253 * 256).map(|at| color(at % colors)))
    }

    fn worst_difference(first: &Image, second: &Image) -> u8 {
        let channels = |image: &Image| image.pixels().iter().flat_map(|pixel| pixel.channels()).collect::<Vec<_>>();
        channels(first).into_iter().zip(channels(second)).map(|(a, b)| a.abs_diff(b)).max().unwrap()
    }

    #[test]
    fn a_palette_is_exact_up_to_256_colours_at_every_bit_depth() {
        for colors in [1, 2, 3, 5, 16, 17, 256] {
            assert_eq!(round_trip(&ramp(colors), "png8"), ramp(colors), "{colors}");
        }
    }

    #[test]
    fn runs_of_any_length_survive_in_rows_of_any_width() {
        let mut random = fastrand::Rng::with_seed(1);
        for width in [1, 2, 63, 64, 65, 128, 129, 700] {
            let runs =
                std::iter::repeat_with(|| std::iter::repeat_n([random.u8(..40), 0, 0, 255], 400 >> random.u8(..9)));
            let image = Image::from_rgba(width, 50, runs.flatten().take(width as usize * 50));
            assert!(round_trip(&image, "png8") == image, "{width}");
        }
    }

    #[test]
    fn a_smooth_image_survives_and_is_smaller_than_from_libdeflate_and_a_pattern_is_no_larger() {
        let size = |image: &Image, format: &str| encode(image.whole(), &format.parse().unwrap()).unwrap().len();

        for width in [255, 256, 700] {
            // Rough hills, with a flat sea at their feet.
            let mut random = fastrand::Rng::with_seed(1);
            let mut height_at = |x: f64, y: f64| {
                90.0 + 70.0 * (x / 60.0 + y * y / 9000.0).sin() + 60.0 * (y / 50.0).cos() + 2.0 * random.f64()
            };
            let hills = (0..width * 256).map(|at| height_at((at % width).into(), (at / width).into()).max(40.0) as u8);
            let hills = Image::from_rgba(width, 256, hills.map(|grey| [grey, grey, 0, 255]));
            assert!(round_trip(&hills, "png8") == hills, "{width}");
            assert!(size(&hills, "png8") < size(&hills, "png8:z=5"), "{width}");
        }

        let stripes = Image::from_rgba(256, 256, (0..256 * 256).map(|at: u32| [(at % 20) as u8, 0, 0, 255]));
        assert_eq!(size(&stripes, "png8"), size(&stripes, "png8:z=5"));
    }

    #[test]
    fn full_colour_formats_lose_nothing() {
        for format in ["png32", "png", "webp:lossless=1"] {
            assert_eq!(round_trip(&ramp(60_000), format), ramp(60_000), "{format}");
        }
    }

    #[test]
    fn many_colours_are_approached_and_clear_stays_clear() {
        let (image, reduced) = (ramp(60_000), round_trip(&ramp(60_000), "png8"));
        assert!(worst_difference(&image, &reduced) < 40);
        assert!(image.pixels().iter().zip(reduced.pixels()).all(|(a, b)| a.alpha() == b.alpha()));
    }

    #[test]
    fn the_colour_of_a_flat_area_survives_so_that_tiles_join() {
        let mut image = ramp(60_000);
        let flat = Pixel::from_channels([101, 57, 23, 255]);
        image.pixels_mut()[5000..5600].fill(flat);
        assert_eq!(round_trip(&image, "png8").pixels()[5300], flat);
    }

    #[test]
    fn the_bands_of_a_gradient_are_merged_but_a_flat_area_beside_them_is_kept() {
        let shade = |at: u32| if at < 256 * 128 { 99 } else { 100 + (at % 256 / 8) as u8 };
        // The last rows have so many colours that some must go.
        let color = |at: u32| [shade(at), if at < 256 * 240 { 99 } else { (at / 256) as u8 }, 99, 255];
        let reduced = round_trip(&Image::from_rgba(256, 256, (0..256 * 256).map(color)), "png8");
        assert_eq!(reduced.pixels()[0].channels(), [99, 99, 99, 255]);
        assert!(reduced.row(200).chunk_by(|a, b| a == b).count() <= 16);
    }

    #[test]
    fn lossy_formats_keep_a_plain_colour() {
        let image = Image::new(40, 30, Pixel::from_channels([200, 100, 50, 255]));
        for format in ["jpeg85", "webp"] {
            assert!(worst_difference(&image, &round_trip(&image, format)) <= 6, "{format}");
        }
    }
}
