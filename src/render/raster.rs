//! `RasterSymbolizer`, and images of heights.

use std::sync::Mutex;

use super::bands::threads_for;
use crate::error::{Result, bail};
use crate::geometry::{Affine, Point, Rect};
use crate::map::{Layer, Map, QueryArea, View};
use crate::paint::scene::Blend;
use crate::paint::{Canvas, Image};
use crate::raster::{ColorMapper, Kernel, PixelSnap, Repeat, Warp, footprint};
use crate::source::raster::{Purpose, RasterSource, ReadOptions};
use crate::source::{Query, Source};
use crate::style::CompOp;
use crate::style::expr::Row;
use crate::style::symbolizer::{RasterPaint, Scaling};
use crate::terrain::rgb::Encoding;
use crate::threads::{Threads, lock};

/// The side of a cell of the reprojection mesh, in pixels.
const DEFAULT_MESH_SIZE: usize = 16;
/// The most source cells that are read for a pixel, along each axis.
const MAX_DETAIL: f64 = 4.0;

/// A raster source, as one view shows it.
pub struct RasterView<'a> {
    pub source: &'a dyn Source,
    pub area: &'a QueryArea,
    pub view: &'a View,
    pub to_pixels: Affine,
}

impl<'a> RasterView<'a> {
    fn warp(&self, source: &'a dyn RasterSource, size: Point, kernel: Kernel, reading: ReadOptions) -> Warp<'a> {
        let to_source = self.area.transform.inverse();
        let repeat = Repeat::of(self.source, self.area.transform.source());
        let is_reprojected = !to_source.is_rectilinear();

        let query = self.area.query(self.view, &[]);
        let measure_pixel = || footprint::source_pixel(self.view.extent, self.view.pixel(), &to_source, &repeat);
        let pixel = is_reprojected.then(measure_pixel).flatten().unwrap_or(query.pixel);

        Warp {
            source,
            query: Query { pixel, ..query },
            reading: ReadOptions { margin: kernel.radius, ..reading },
            kernel,
            from_pixels: self.to_pixels.inverse().unwrap_or(Affine::IDENTITY),
            to_source,
            snap: PixelSnap::default(),
            repeat,
            has_outline: is_reprojected && self.view.crs.period().is_none(),
            size: (size.x as usize, size.y as usize),
            mesh_size: DEFAULT_MESH_SIZE,
        }
    }

    fn snap(&self, raster: &dyn RasterSource) -> PixelSnap {
        // Whether a view has all of the raster depends on the size of its metatile.
        let known = self.source.known_extent().filter(|_| self.view.lattice.is_none());
        let Some(extent) = known else { return PixelSnap::default() };
        if raster.is_rotated() || !self.shows_in_one_piece(extent) {
            return PixelSnap::default();
        }

        let shown = self.to_pixels.apply_rect(self.area.transform.bounds(extent));
        let piece = raster.tile_fraction().map(|share| Point::new(share.x * shown.width(), share.y * shown.height()));
        PixelSnap::new(shown, self.to_pixels.apply_rect(self.view.extent), piece, &self.area.transform)
    }

    /// Whether a reprojected raster is neither cut nor repeated, so that it has one border.
    fn shows_in_one_piece(&self, extent: Rect) -> bool {
        let transform = &self.area.transform;
        let repeats = || self.view.crs.period().is_some_and(|period| self.view.extent.width() > period.width);
        transform.is_rectilinear() || (!repeats() && footprint::stays_in_one_piece(extent, transform))
    }

    pub fn draw(&self, paint: &RasterPaint, row: &Row<'_>, canvas: &mut Canvas) -> Result<()> {
        let op = paint.comp_op.get(row);
        if !canvas.is_recording() || Blend::of(op).is_none() {
            return self.draw_with(paint, row, op, canvas);
        }

        // In a group of its own, only the raster becomes a bitmap.
        canvas.push_group(0);
        self.draw_with(paint, row, CompOp::SrcOver, canvas)?;
        canvas.pop_group(op, 1.0);
        Ok(())
    }

    fn draw_with(&self, paint: &RasterPaint, row: &Row<'_>, op: CompOp, canvas: &mut Canvas) -> Result<()> {
        let Some(raster) = self.source.as_raster() else { return Ok(()) };

        let is_terrain = self.source.elevation_source().is_some();
        let default_scaling = if is_terrain { Scaling::Catrom } else { Scaling::Near };
        let scaling = paint.scaling.get(row).unwrap_or(default_scaling);
        let default_detail = if scaling == Scaling::Near || is_terrain { 1.0 } else { 2.0 };
        let detail = paint.filter_factor.get(row).filter(|&factor| factor > 0.0).unwrap_or(default_detail);

        let purpose = if paint.colorizer.is_some() { Purpose::Colorizer } else { Purpose::Picture };
        let premultiplied = paint.premultiplied.get(row);
        let reading = ReadOptions { detail: detail.min(MAX_DETAIL), margin: 0.0, purpose, premultiplied };
        let warp = self.warp(raster, canvas.bounds().max, Kernel::new(scaling, detail), reading);
        let warp = Warp { mesh_size: paint.mesh_size.get(row) as usize, snap: self.snap(raster), ..warp };

        let opacity = paint.opacity.get(row);

        // A database is not asked for several blocks at once.
        let threads = if self.source.is_remote() { Threads::ONE } else { threads_for(self.view) };
        let canvas = Mutex::new(canvas);
        // A mapper's table takes long to fill, so each is used for many blocks.
        let idle_mappers = Mutex::new(Vec::new());

        let draw_block = |block| {
            let reused = lock(&idle_mappers).pop();
            let mut mapper = reused.unwrap_or_else(|| ColorMapper::new(paint.colorizer.as_ref()));
            warp.run_block(block, &mut |span| {
                let pixels = mapper.pixels(&span);
                lock(&canvas).draw_span((span.x, span.y), pixels, opacity, op);
            })?;
            lock(&idle_mappers).push(mapper);
            Ok(())
        };
        threads.map(warp.blocks().collect(), draw_block).map(drop)
    }
}

/// The heights of a layer's raster, as colours.
pub fn elevation(map: &Map, layer: &Layer, view: &View, encoding: Encoding) -> Result<Image> {
    view.check()?;
    let source = layer.source.as_deref();
    let heights = source.and_then(|source| source.elevation_source().or(source.as_raster()));
    let (Some(source), Some(heights)) = (source, heights) else {
        bail!("layer \"{}\" is not a raster", layer.model.name);
    };

    let mut image = Image::new(view.width, view.height, encoding.pixel(0.0));
    let Some(area) = layer.query_area(map, view, 0.0)? else { return Ok(image) };

    let reading = ReadOptions { detail: 1.0, margin: 0.0, purpose: Purpose::Heights, premultiplied: None };
    let raster = RasterView { source, area: &area, view, to_pixels: view.to_pixels() };
    let warp = raster.warp(heights, image.size(), Kernel::new(Scaling::Bilinear, 1.0), reading);
    warp.run(&mut |span| {
        let pixels = &mut image.row_mut(span.y)[span.x..];
        for (pixel, &height) in pixels.iter_mut().zip(&span.planes[0]) {
            *pixel = encoding.pixel(height);
        }
    })
    .map_err(|error| layer.add_context(error))?;
    Ok(image)
}
