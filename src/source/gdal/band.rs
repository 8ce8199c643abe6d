//! The bands of a raster.

use std::ffi::c_int;
use std::marker::PhantomData;

use super::{Dataset, Result, complaint, owned, sys};

type Size = (usize, usize);

#[derive(Clone, Copy)]
pub struct Band<'a>(sys::Handle, PhantomData<&'a Dataset>);

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// Or an index into a palette, or not stated.
    Grey,
    Red,
    Green,
    Blue,
    Alpha,
    Other,
}

/// A type that cells can be read as.
pub trait Cell: Copy + Default {
    const KIND: c_int;
}

impl Cell for f32 {
    const KIND: c_int = sys::GDT_FLOAT32;
}

impl Cell for f64 {
    const KIND: c_int = sys::GDT_FLOAT64;
}

impl Dataset {
    /// Counted from 1.
    pub fn band(&self, number: usize) -> Result<Band<'_>> {
        // SAFETY: FFI. GDAL checks the number.
        Band::new(unsafe { sys::GDALGetRasterBand(self.0, number as c_int) })
    }

    pub fn bands(&self) -> impl Iterator<Item = Band<'_>> {
        // SAFETY: FFI, with an open dataset.
        (1..=unsafe { sys::GDALGetRasterCount(self.0) } as usize).flat_map(|number| self.band(number))
    }
}

impl Band<'_> {
    fn new(raw: sys::Handle) -> Result<Self> {
        if raw.is_null() { Err(complaint()) } else { Ok(Self(raw, PhantomData)) }
    }

    pub fn size(self) -> Size {
        // SAFETY: FFI. A band lives as long as its dataset.
        unsafe { (sys::GDALGetRasterBandXSize(self.0) as usize, sys::GDALGetRasterBandYSize(self.0) as usize) }
    }

    fn kind(self) -> c_int {
        // SAFETY: FFI, with a live band.
        unsafe { sys::GDALGetRasterDataType(self.0) }
    }

    pub fn kind_name(self) -> String {
        // SAFETY: FFI. The name is a constant.
        unsafe { owned(sys::GDALGetDataTypeName(self.kind())) }
    }

    pub fn is_byte(self) -> bool {
        self.kind() == sys::GDT_BYTE
    }

    pub fn is_int16(self) -> bool {
        self.kind() == sys::GDT_INT16
    }

    pub fn is_integer(self) -> bool {
        // SAFETY: FFI, with no pointers.
        unsafe { sys::GDALDataTypeIsInteger(self.kind()) != 0 }
    }

    pub fn role(self) -> Role {
        // SAFETY: FFI, with a live band.
        match unsafe { sys::GDALGetRasterColorInterpretation(self.0) } {
            ..=sys::GCI_PALETTE_INDEX => Role::Grey,
            sys::GCI_RED => Role::Red,
            sys::GCI_GREEN => Role::Green,
            sys::GCI_BLUE => Role::Blue,
            sys::GCI_ALPHA => Role::Alpha,
            _ => Role::Other,
        }
    }

    /// RGBA. Empty if the band has no palette.
    pub fn palette(self) -> Vec<[i16; 4]> {
        // SAFETY: FFI. The table is the band's, and an entry is four shorts.
        unsafe {
            let table = sys::GDALGetRasterColorTable(self.0);
            let entry = |index| {
                let mut color = [0; 4];
                (sys::GDALGetColorEntryAsRGB(table, index, &mut color) != 0).then_some(color)
            };
            if table.is_null() {
                Vec::new()
            } else {
                (0..sys::GDALGetColorEntryCount(table)).filter_map(entry).collect()
            }
        }
    }

    fn number(self, ask: unsafe fn(sys::Handle, *mut c_int) -> f64) -> Option<f64> {
        let mut found = 1;
        // SAFETY: FFI. Each of the functions takes a band and a flag to set.
        Some(unsafe { ask(self.0, &mut found) }).filter(|_| found != 0)
    }

    pub fn nodata(self) -> Option<f64> {
        self.number(sys::GDALGetRasterNoDataValue)
    }

    pub fn scale(self) -> Option<f64> {
        self.number(sys::GDALGetRasterScale)
    }

    pub fn offset(self) -> Option<f64> {
        self.number(sys::GDALGetRasterOffset)
    }

    /// Of an alpha band: whether the colours are already multiplied by it.
    pub fn is_premultiplied(self) -> bool {
        // SAFETY: FFI, with C strings. The answer is lent, and copied.
        unsafe {
            owned(sys::GDALGetMetadataItem(self.0, c"ALPHA".as_ptr(), c"IMAGE_STRUCTURE".as_ptr())) == "PREMULTIPLIED"
        }
    }

    /// Whether the dataset has a mask for all its bands, other than an alpha band.
    pub fn has_mask(self) -> bool {
        // SAFETY: FFI, with a live band.
        unsafe { sys::GDALGetMaskFlags(self.0) & (sys::GMF_PER_DATASET | sys::GMF_ALPHA) == sys::GMF_PER_DATASET }
    }

    pub fn mask(self) -> Result<Self> {
        // SAFETY: FFI. The mask lives as long as the band.
        Self::new(unsafe { sys::GDALGetMaskBand(self.0) })
    }

    pub fn overviews(self) -> impl Iterator<Item = Self> {
        // SAFETY: FFI. An overview lives as long as the band.
        unsafe {
            (0..sys::GDALGetOverviewCount(self.0)).flat_map(move |it| Self::new(sys::GDALGetOverview(self.0, it)))
        }
    }

    /// The `span` cells from `corner`, of which the nearest make a grid of `size`.
    pub fn read<T: Cell>(self, corner: Size, span: Size, size: Size) -> Result<Vec<T>> {
        let mut cells = vec![T::default(); size.0 * size.1];
        let [left, top, across, down, width, height] =
            [corner.0, corner.1, span.0, span.1, size.0, size.1].map(|count| c_int::try_from(count).unwrap_or(-1));
        let buffer = cells.as_mut_ptr().cast();
        // SAFETY: FFI. The buffer has the size and the type that are stated, and GDAL checks the window.
        let outcome = unsafe {
            sys::GDALRasterIO(self.0, sys::GF_READ, left, top, across, down, buffer, width, height, T::KIND, 0, 0)
        };
        if outcome == 0 { Ok(cells) } else { Err(complaint()) }
    }
}
