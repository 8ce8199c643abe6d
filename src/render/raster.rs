//! `RasterSymbolizer`, and images of heights.

use crate::error::{Result, bail};
use crate::geometry::{Affine, Point};
use crate::map::{Layer, Map, Scope, View};
use crate::paint::{Canvas, Image};
use crate::raster::{Colorist, Fit, Kernel, Warp};
use crate::source::Source;
use crate::source::raster::{Purpose, RasterSource, Reading};
use crate::style::expr::Row;
use crate::style::symbolizer::{RasterPaint, Scaling};
use crate::terrain::rgb::Encoding;

/// A source, with what is needed of it.
pub struct Placed<'a> {
    pub source: &'a dyn Source,
    pub scope: &'a Scope,
    pub view: &'a View,
    pub to_pixels: Affine,
}

impl<'a> Placed<'a> {
    fn warp(&self, source: &'a dyn RasterSource, size: Point, kernel: Kernel, reading: Reading) -> Warp<'a> {
        Warp {
            source,
            query: self.scope.query(self.view, &[]),
            reading: Reading { margin: kernel.radius, ..reading },
            kernel,
            from_pixels: self.to_pixels.inverse().unwrap_or(Affine::IDENTITY),
            to_source: self.scope.transform.inverse(),
            fit: Fit::default(),
            whole: self.source.known_extent(),
            size: (size.x as usize, size.y as usize),
            mesh_size: 16,
        }
    }

    fn fit(&self, raster: &dyn RasterSource) -> Fit {
        let Some(extent) = self.source.known_extent() else { return Fit::default() };
        let shown = self.to_pixels.apply_rect(self.scope.transform.bounds(extent));
        let piece = raster.piece().map(|share| Point::new(share.x * shown.width(), share.y * shown.height()));
        Fit::new(shown, self.to_pixels.apply_rect(self.view.extent), piece, !self.scope.transform.is_rectilinear())
    }

    pub fn draw(&self, paint: &RasterPaint, row: &Row<'_>, canvas: &mut Canvas) -> Result<()> {
        let Some(raster) = self.source.as_raster() else { return Ok(()) };
        let is_terrain = self.source.heights().is_some();
        let scaling = paint.scaling.get(row).unwrap_or(if is_terrain { Scaling::Catrom } else { Scaling::Near });
        let usual = if scaling == Scaling::Near || is_terrain { 1.0 } else { 2.0 };
        let detail = paint.filter_factor.get(row).filter(|&factor| factor > 0.0).unwrap_or(usual);
        let purpose = if paint.colorizer.is_some() { Purpose::Colorizer } else { Purpose::Picture };
        let reading =
            Reading { detail: detail.min(4.0), margin: 0.0, purpose, premultiplied: paint.premultiplied.get(row) };
        let warp = self.warp(raster, canvas.bounds().max, Kernel::new(scaling, detail), reading);
        let (mut colorist, opacity, op) =
            (Colorist::new(paint.colorizer.as_ref()), paint.opacity.get(row), paint.comp_op.get(row));
        Warp { mesh_size: paint.mesh_size.get(row) as usize, fit: self.fit(raster), ..warp }
            .run(&mut |stretch| canvas.stretch((stretch.x, stretch.y), colorist.pixels(&stretch), opacity, op))
    }
}

/// The heights of a layer's raster, as colours.
pub fn elevation(map: &Map, layer: &Layer, view: &View, encoding: Encoding) -> Result<Image> {
    view.check()?;
    let source = layer.source.as_deref();
    let Some((source, heights)) = source.zip(source.and_then(|source| source.heights().or(source.as_raster()))) else {
        bail!("layer \"{}\" is not a raster", layer.model.name);
    };
    let mut image = Image::new(view.width, view.height, encoding.pixel(0.0));
    let Some(scope) = layer.scope(map, view, 0.0)? else { return Ok(image) };
    let reading = Reading { detail: 1.0, margin: 0.0, purpose: Purpose::Heights, premultiplied: None };
    let placed = Placed { source, scope: &scope, view, to_pixels: view.to_pixels() };
    let drawn = placed.warp(heights, image.size(), Kernel::new(Scaling::Bilinear, 1.0), reading).run(&mut |stretch| {
        let pixels = image.row_mut(stretch.y)[stretch.x..].iter_mut();
        pixels.zip(&stretch.planes[0]).for_each(|(pixel, &height)| *pixel = encoding.pixel(height));
    });
    drawn.map(|()| image).map_err(|error| layer.blame(error))
}
