//! Reading PNG, JPEG, WebP and TIFF files.

use std::io::Cursor;

use super::Image;

/// The most pixels that a symbol or pattern may have: 8192 a side.
const MAX_PIXELS: u64 = 1 << 26;

type Decoded<T = Image> = Result<T, Box<dyn std::error::Error>>;

#[derive(Clone, Copy)]
enum FileType {
    Png,
    Jpeg,
    Webp,
    Tiff,
}

impl FileType {
    fn detect(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [0x89, b'P', b'N', b'G', ..] => Some(Self::Png),
            [0xff, 0xd8, ..] => Some(Self::Jpeg),
            [b'R', b'I', b'F', b'F', ..] => Some(Self::Webp),
            [b'I', b'I', 42, 0, ..] | [b'M', b'M', 0, 42, ..] => Some(Self::Tiff),
            _ => None,
        }
    }
}

impl Image {
    /// `None` if the bytes do not start like any of the four formats.
    pub fn decode(bytes: &[u8]) -> Option<Result<Self, String>> {
        let decoded = match FileType::detect(bytes)? {
            FileType::Png => decode_png(bytes),
            FileType::Jpeg => decode_jpeg(bytes),
            FileType::Webp => decode_webp(bytes),
            FileType::Tiff => decode_tiff(bytes),
        };
        Some(decoded.map_err(unreadable))
    }

    /// Fails where [`Self::decode`] would. For a PNG it needs the memory of only one row.
    pub fn check(bytes: &[u8]) -> Option<Result<(), String>> {
        match FileType::detect(bytes)? {
            FileType::Png => Some(check_png(bytes).map_err(unreadable)),
            _ => Self::decode(bytes).map(|decoded| decoded.map(drop)),
        }
    }
}

fn unreadable(cause: Box<dyn std::error::Error>) -> String {
    format!("the image cannot be read: {cause}")
}

fn check_size(width: u32, height: u32) -> Result<(), String> {
    match u64::from(width) * u64::from(height) {
        1..=MAX_PIXELS => Ok(()),
        _ => Err(format!("it is {width} by {height} pixels; the limit is {MAX_PIXELS} in all")),
    }
}

/// From interleaved 8-bit grey or RGB, with or without alpha.
fn from_samples(width: u32, height: u32, samples: &[u8]) -> Decoded {
    let channels = (samples.len() / (width as usize * height as usize)).max(1);
    let pixels = samples.chunks_exact(channels).map(|pixel| match *pixel {
        [red, green, blue, alpha, ..] => [red, green, blue, alpha],
        [red, green, blue] => [red, green, blue, 255],
        [grey, alpha] => [grey, grey, grey, alpha],
        _ => [pixel[0], pixel[0], pixel[0], 255],
    });
    Ok(Image::from_rgba(width, height, pixels))
}

fn open_png(bytes: &[u8], transformations: png::Transformations) -> Decoded<png::Reader<Cursor<&[u8]>>> {
    let mut decoder = png::Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(transformations);
    let (width, height) = decoder.read_header_info()?.size();
    check_size(width, height)?;

    let reader = decoder.read_info()?;
    if reader.info().color_type == png::ColorType::Indexed && reader.info().palette.is_none() {
        return Err("it lacks its palette".into());
    }
    Ok(reader)
}

fn check_png(bytes: &[u8]) -> Decoded<()> {
    let mut reader = open_png(bytes, png::Transformations::IDENTITY)?;
    while reader.next_row()?.is_some() {}
    Ok(())
}

fn decode_png(bytes: &[u8]) -> Decoded {
    let mut reader = open_png(bytes, png::Transformations::normalize_to_color8())?;
    let (width, height) = reader.info().size();

    let mut samples = vec![0; reader.output_buffer_size().ok_or("it is too large")?];
    reader.next_frame(&mut samples)?;
    from_samples(width, height, &samples)
}

fn decode_jpeg(bytes: &[u8]) -> Decoded {
    let mut decoder = zune_jpeg::JpegDecoder::new(Cursor::new(bytes));
    decoder.decode_headers()?;
    let (width, height) = decoder.dimensions().ok_or("it has no size")?;
    check_size(width as u32, height as u32)?;

    from_samples(width as u32, height as u32, &decoder.decode()?)
}

fn decode_webp(bytes: &[u8]) -> Decoded {
    let features = webp::BitstreamFeatures::new(bytes).ok_or("it is not WebP")?;
    check_size(features.width(), features.height())?;

    let image = webp::Decoder::new(bytes).decode().ok_or("it is damaged or animated")?;
    from_samples(image.width(), image.height(), &image)
}

fn decode_tiff(bytes: &[u8]) -> Decoded {
    use tiff::ColorType::{Gray, GrayA, RGB, RGBA};

    let mut decoder = tiff::decoder::Decoder::new(Cursor::new(bytes))?;
    let (width, height) = decoder.dimensions()?;
    check_size(width, height)?;

    match (decoder.colortype()?, decoder.read_image()?) {
        (Gray(8) | GrayA(8) | RGB(8) | RGBA(8), tiff::decoder::DecodingResult::U8(samples)) => {
            from_samples(width, height, &samples)
        }
        _ => Err("a TIFF symbol must be 8-bit grey or RGB".into()),
    }
}
