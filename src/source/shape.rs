//! A feature's geometry, with what is worth remembering about it from one tile to the next.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::crs::{Reprojected, Transform};
use crate::geometry::{Geometry, GeometryKind, Parts, Point, Rect, Role};
use crate::threads::lock;

/// How many segments share a box.
pub(super) const CHUNK_SEGMENTS: usize = 32;

#[derive(Debug)]
pub struct Shape {
    geometry: Geometry,
    pub bounds: Rect,
    pub kind: GeometryKind,
    /// How far east of its usual place it is drawn, in the map's units. It is 0 but in a copy of the world.
    pub shift: f64,
    chunk_bounds: OnceLock<Box<[Rect]>>,
    projected: Mutex<Option<Arc<Reprojected>>>,
}

impl Default for Shape {
    fn default() -> Self {
        Self::new(Geometry::default())
    }
}

impl Shape {
    pub fn new(mut geometry: Geometry) -> Self {
        geometry.wind();
        let bounds = geometry.parts().bounds();
        let kind = geometry.parts().kind();
        Self { geometry, bounds, kind, shift: 0.0, chunk_bounds: OnceLock::new(), projected: Mutex::default() }
    }

    /// Becomes the shape that `decode` adds to an empty geometry, in the memory of the one before.
    #[inline]
    pub fn refill<R>(&mut self, decode: impl FnOnce(&mut Geometry) -> R) -> R {
        self.clear();
        let result = decode(&mut self.geometry);

        self.geometry.wind();
        self.bounds = self.geometry.parts().bounds();
        self.kind = self.geometry.parts().kind();
        result
    }

    /// Becomes a copy of a shape, from its points, the role and length of each part, and what is known of it.
    pub(super) fn restore(&mut self, mut points: &[Point], parts: &[(Role, usize)], bounds: Rect, kind: GeometryKind) {
        self.clear();
        for &(role, length) in parts {
            let (part, rest) = points.split_at(length);
            self.geometry.add(role, part.iter().copied());
            points = rest;
        }
        self.bounds = bounds;
        self.kind = kind;
    }

    /// Becomes `original` in a copy of the world that lies `shift` map units to the east.
    pub fn repeat(&mut self, original: &Self, shift: f64) {
        self.clear();
        self.geometry.copy_from(&original.geometry);
        self.bounds = original.bounds;
        self.kind = original.kind;
        self.shift = shift;
        self.projected = Mutex::new(lock(&original.projected).clone());
    }

    #[inline]
    fn clear(&mut self) {
        self.shift = 0.0;
        self.geometry.clear();
        self.chunk_bounds.take();
        *self.projected.get_mut().unwrap_or_else(PoisonError::into_inner) = None;
    }

    pub(super) fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    #[inline]
    pub fn parts(&self) -> Parts<'_> {
        self.geometry.parts()
    }

    /// The box around each [`CHUNK_SEGMENTS`] segments of each part in turn.
    pub(super) fn chunk_bounds(&self) -> &[Rect] {
        self.chunk_bounds.get_or_init(|| {
            let boxes = self.parts().iter().flat_map(|(_, points)| {
                let starts = (0..points.len() - 1).step_by(CHUNK_SEGMENTS);
                starts.map(|start| Rect::around(&points[start..points.len().min(start + CHUNK_SEGMENTS + 1)]))
            });
            boxes.collect()
        })
    }

    /// The geometry in another CRS. The last one asked for is kept, as PROJ is slow.
    pub(super) fn projected(&self, transform: &Transform, tolerance: f64) -> Arc<Reprojected> {
        let mut cached = lock(&self.projected);
        cached.take_if(|projected| !projected.is_for(transform, tolerance));
        cached.get_or_insert_with(|| Arc::new(Reprojected::new(self.parts(), transform, tolerance))).clone()
    }
}
