//! Decodes one raster in PostGIS's well-known binary format.

use crate::geometry::{Affine, Point};
use crate::source::raster::{Grid, Raster};

/// The parts of the byte that starts a band.
const PIXEL_TYPE_MASK: u8 = 0x0f;
const HAS_NODATA_FLAG: u8 = 0x40;

pub(super) struct Tile<'a> {
    pub grid: Grid,
    /// The size of a cell, in map units.
    pub cell: Point,
    width: usize,
    height: usize,
    bands: Vec<Band<'a>>,
}

struct Band<'a> {
    pixel_type: PixelType,
    byte_order: ByteOrder,
    /// The nodata value, and then the cells.
    bytes: &'a [u8],
    has_nodata: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum ByteOrder {
    Big,
    Little,
}

#[derive(Clone, Copy)]
enum PixelType {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    F32,
    F64,
}

impl PixelType {
    fn from_code(code: u8) -> Option<Self> {
        Some(match code {
            // Cells of 1, 2 and 4 bits take a byte each.
            0..=2 | 4 => Self::U8,
            3 => Self::I8,
            5 => Self::I16,
            6 => Self::U16,
            7 => Self::I32,
            8 => Self::U32,
            10 => Self::F32,
            11 => Self::F64,
            _ => return None,
        })
    }

    /// In bytes.
    fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::F64 => 8,
        }
    }
}

/// Takes the next number's bytes from `rest`, and gives them in little-endian order.
fn take<const N: usize>(rest: &mut &[u8], order: ByteOrder) -> Option<[u8; N]> {
    let mut bytes: [u8; N] = rest.split_off(..N)?.try_into().ok()?;
    if order == ByteOrder::Big {
        bytes.reverse();
    }
    Some(bytes)
}

impl<'a> Tile<'a> {
    /// `None` if the raster is truncated, or its cells have no area.
    pub fn read(mut bytes: &'a [u8]) -> Option<Self> {
        let rest = &mut bytes;
        let order = if *rest.split_off_first()? == 1 { ByteOrder::Little } else { ByteOrder::Big };
        let _version = take::<2>(rest, order)?;
        let band_count = u16::from_le_bytes(take(rest, order)?);

        let mut number = || take(rest, order).map(f64::from_le_bytes);
        let step = Point::new(number()?, number()?);
        let corner = Point::new(number()?, number()?);
        let skew = Point::new(number()?, number()?);

        let _srid = take::<4>(rest, order)?;
        let width = usize::from(u16::from_le_bytes(take(rest, order)?));
        let height = usize::from(u16::from_le_bytes(take(rest, order)?));
        let bands = (0..band_count).map(|_| Band::read(rest, order, width * height)).collect::<Option<_>>()?;

        let geotransform = Affine::new([step.x, skew.y, skew.x, step.y, corner.x, corner.y]);
        let cell = Point::new(geotransform.x.length(), geotransform.y.length());
        Some(Self { grid: Grid::new(geotransform, (width, height))?, cell, width, height, bands })
    }

    pub fn band_count(&self) -> usize {
        self.bands.len()
    }

    pub fn is_integer(&self) -> bool {
        self.bands.iter().all(|band| !matches!(band.pixel_type, PixelType::F32 | PixelType::F64))
    }

    /// Gives each cell of `raster` whose centre is on this tile the value there.
    pub fn paste(&self, raster: &mut Raster) {
        let cell = raster.cell();
        let extent = self.grid.extent;
        let offset = Point::new(raster.extent.min.x - extent.min.x, extent.max.y - raster.extent.max.y);
        let columns = overlap(offset.x, cell.x, raster.width, self.cell.x, self.width);
        let rows = overlap(offset.y, cell.y, raster.height, self.cell.y, self.height);

        for (band, plane) in self.bands.iter().zip(&mut raster.planes) {
            let nodata = band.value(0).filter(|_| band.has_nodata);
            for (y, tile_y) in &rows {
                for (x, tile_x) in &columns {
                    if let Some(value) = band.value(1 + tile_y * self.width + tile_x)
                        && Some(value) != nodata
                    {
                        plane[y * raster.width + x] = value;
                    }
                }
            }
        }
    }
}

/// Along one axis, pairs each of a raster's cells with the tile's cell under its centre, if there is one.
/// The raster starts `offset` map units after the tile.
fn overlap(offset: f64, cell: f64, count: usize, tile_cell: f64, tile_count: usize) -> Vec<(usize, usize)> {
    let pair = |index: usize| {
        let position = (offset + (index as f64 + 0.5) * cell) / tile_cell;
        (0.0..tile_count as f64).contains(&position).then_some((index, position as usize))
    };
    (0..count).filter_map(pair).collect()
}

impl<'a> Band<'a> {
    fn read(rest: &mut &'a [u8], byte_order: ByteOrder, cell_count: usize) -> Option<Self> {
        let flags = *rest.split_off_first()?;
        let pixel_type = PixelType::from_code(flags & PIXEL_TYPE_MASK)?;
        let bytes = rest.split_off(..pixel_type.size() * (1 + cell_count))?;
        Some(Self { pixel_type, byte_order, bytes, has_nodata: flags & HAS_NODATA_FLAG != 0 })
    }

    /// Index 0 is the nodata value, and the cells follow.
    fn value(&self, index: usize) -> Option<f32> {
        let rest = &mut self.bytes.get(index * self.pixel_type.size()..)?;
        let order = self.byte_order;
        Some(match self.pixel_type {
            PixelType::I8 => i8::from_le_bytes(take(rest, order)?).into(),
            PixelType::U8 => u8::from_le_bytes(take(rest, order)?).into(),
            PixelType::I16 => i16::from_le_bytes(take(rest, order)?).into(),
            PixelType::U16 => u16::from_le_bytes(take(rest, order)?).into(),
            PixelType::I32 => i32::from_le_bytes(take(rest, order)?) as f32,
            PixelType::U32 => u32::from_le_bytes(take(rest, order)?) as f32,
            PixelType::F32 => f32::from_le_bytes(take(rest, order)?),
            PixelType::F64 => f64::from_le_bytes(take(rest, order)?) as f32,
        })
    }
}
