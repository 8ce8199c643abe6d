//! One raster in PostGIS's well-known binary.

use crate::geometry::{Point, Rect};
use crate::source::raster::Raster;

pub(super) struct Tile<'a> {
    pub extent: Rect,
    pub cell: Point,
    width: usize,
    height: usize,
    bands: Vec<Band<'a>>,
}

struct Band<'a> {
    /// PostGIS's number for the type of the cells.
    kind: u8,
    little_endian: bool,
    /// The value that stands for no data, and then the cells.
    bytes: &'a [u8],
    has_nodata: bool,
}

fn size_of_kind(kind: u8) -> Option<usize> {
    [1, 1, 1, 1, 1, 2, 2, 4, 4, 0, 4, 8].get(usize::from(kind)).copied().filter(|&size| size > 0)
}

/// The next number's bytes, in little-endian order.
fn take<const N: usize>(rest: &mut &[u8], little_endian: bool) -> Option<[u8; N]> {
    let mut bytes: [u8; N] = rest.split_off(..N)?.try_into().ok()?;
    if !little_endian {
        bytes.reverse();
    }
    Some(bytes)
}

impl<'a> Tile<'a> {
    /// `None` unless it is whole and north up.
    pub fn read(mut rest: &'a [u8]) -> Option<Self> {
        let order = take::<3>(&mut rest, true)?[0] == 1;
        let count = u16::from_le_bytes(take(&mut rest, order)?);
        let numbers = [0; 6].map(|_| take(&mut rest, order).map_or(f64::NAN, f64::from_le_bytes));
        let [across, down, left, top, 0.0, 0.0] = numbers else { return None };
        take::<4>(&mut rest, order)?;
        let [width, height] = [0; 2].map(|_| take(&mut rest, order).map_or(0, u16::from_le_bytes).into());
        let band = |_| {
            let [flags] = take(&mut rest, order)?;
            let bytes = rest.split_off(..size_of_kind(flags & 15)? * (1 + width * height))?;
            Some(Band { kind: flags & 15, little_endian: order, bytes, has_nodata: flags & 64 != 0 })
        };
        let bands = (0..count).map(band).collect::<Option<_>>()?;
        let extent = Rect::new(left, top + down * height as f64, left + across * width as f64, top);
        extent.has_area().then_some(Self { extent, cell: Point::new(across, -down), width, height, bands })
    }

    pub fn bands(&self) -> usize {
        self.bands.len()
    }

    pub fn is_whole(&self) -> bool {
        self.bands.iter().all(|band| band.kind < 10)
    }

    /// Gives each cell of `raster` whose centre is on this tile the value there.
    pub fn paste(&self, raster: &mut Raster) {
        let (cell, corner) = (raster.cell(), Point::new(raster.extent.min.x, raster.extent.max.y));
        let pairs = |start: f64, step: f64, count: usize, own_step: f64, own_count: usize| {
            let own = (0..count).map(move |index| (index, (start + (index as f64 + 0.5) * step) / own_step));
            own.filter(|(_, own)| (0.0..own_count as f64).contains(own))
                .map(|(index, own)| (index, own as usize))
                .collect()
        };
        let columns: Vec<_> = pairs(corner.x - self.extent.min.x, cell.x, raster.width, self.cell.x, self.width);
        let rows: Vec<_> = pairs(self.extent.max.y - corner.y, cell.y, raster.height, self.cell.y, self.height);
        for (band, plane) in self.bands.iter().zip(&mut raster.planes) {
            let nodata = band.get(0).filter(|_| band.has_nodata);
            for ((y, own_y), (x, own_x)) in rows.iter().flat_map(|row| columns.iter().map(move |column| (row, column)))
            {
                if let Some(value) = band.get(1 + own_y * self.width + own_x).filter(|&value| Some(value) != nodata) {
                    plane[y * raster.width + x] = value;
                }
            }
        }
    }
}

impl Band<'_> {
    fn get(&self, index: usize) -> Option<f32> {
        let (rest, order) = (&mut self.bytes.get(index * size_of_kind(self.kind)?..)?, self.little_endian);
        Some(match self.kind {
            3 => i8::from_le_bytes(take(rest, order)?).into(),
            5 => i16::from_le_bytes(take(rest, order)?).into(),
            6 => u16::from_le_bytes(take(rest, order)?).into(),
            7 => i32::from_le_bytes(take(rest, order)?) as f32,
            8 => u32::from_le_bytes(take(rest, order)?) as f32,
            10 => f32::from_le_bytes(take(rest, order)?),
            11 => f64::from_le_bytes(take(rest, order)?) as f32,
            _ => u8::from_le_bytes(take(rest, order)?).into(),
        })
    }
}
