//! A feature's geometry, with what is worth remembering about it from one tile to the next.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::crs::Transform;
use crate::geometry::{Geometry, GeometryKind, Parts, Rect};

/// How many segments share a box.
pub(super) const CHUNK_SEGMENTS: usize = 32;

#[derive(Debug)]
pub struct Shape {
    geometry: Geometry,
    pub bounds: Rect,
    pub kind: GeometryKind,
    chunk_bounds: OnceLock<Box<[Rect]>>,
    projected: Mutex<Option<(Transform, Arc<Geometry>)>>,
}

impl Shape {
    pub fn new(mut geometry: Geometry) -> Self {
        geometry.wind();
        let (bounds, kind) = (geometry.parts().bounds(), geometry.parts().kind());
        Self { geometry, bounds, kind, chunk_bounds: OnceLock::new(), projected: Mutex::default() }
    }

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
    pub(super) fn projected(&self, transform: &Transform) -> Arc<Geometry> {
        let mut cached = self.projected.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, geometry)) = cached.as_ref().filter(|cached| cached.0 == *transform) {
            return geometry.clone();
        }
        let mut geometry = self.geometry.clone();
        transform.apply(geometry.points_mut());
        cached.insert((transform.clone(), Arc::new(geometry))).1.clone()
    }
}
