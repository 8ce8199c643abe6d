//! Handles that one thread uses at a time, such as a GDAL dataset or an SQLite connection, kept for the next use.

use std::sync::{Mutex, PoisonError};

use crate::error::Result;

pub struct Pool<T> {
    idle: Mutex<Vec<T>>,
    open: Box<dyn Fn() -> Result<T> + Send + Sync>,
}

impl<T> Pool<T> {
    pub fn new(open: impl Fn() -> Result<T> + Send + Sync + 'static) -> Self {
        Self { idle: Mutex::default(), open: Box::new(open) }
    }

    pub fn clear(&self) {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }

    /// A handle that `work` failed with is not used again.
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = idle().pop();
        let mut handle = kept.map_or_else(|| (self.open)(), Ok)?;
        let result = work(&mut handle)?;
        idle().push(handle);
        Ok(result)
    }
}
