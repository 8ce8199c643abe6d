//! Handles that one thread uses at a time, such as a GDAL dataset or an SQLite connection, kept for the next use.

use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::Result;

pub struct Pool<T> {
    idle: Mutex<Vec<T>>,
    open: Box<dyn Fn() -> Result<T> + Send + Sync>,
}

impl<T> Pool<T> {
    pub fn new(open: impl Fn() -> Result<T> + Send + Sync + 'static) -> Self {
        Self { idle: Mutex::default(), open: Box::new(open) }
    }

    /// Closes the idle handles.
    pub fn clear(&self) {
        self.idle().clear();
    }

    /// Runs `work` with an idle handle, or else a new one. A handle that `work` failed with is not used again.
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> Result<R>) -> Result<R> {
        // In a statement of its own, so that the lock is not held while a handle is opened.
        let reused = self.idle().pop();
        let mut handle = match reused {
            Some(handle) => handle,
            None => (self.open)()?,
        };

        let result = work(&mut handle)?;
        self.idle().push(handle);
        Ok(result)
    }

    fn idle(&self) -> MutexGuard<'_, Vec<T>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
