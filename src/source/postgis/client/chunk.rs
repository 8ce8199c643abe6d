//! Rows packed into one array, so that many of them pass from one thread to another at a time.

use std::sync::Arc;

use super::{Rows, Type};

/// A chunk is full at this many bytes.
const FULL_BYTES: usize = 60 << 10;
/// Leaves room for the row that fills the chunk.
const CAPACITY: usize = 64 << 10;
/// The length that stands for null. PostgreSQL's values are at most 1 GB.
const NULL_LENGTH: u32 = u32::MAX;

#[derive(Default)]
pub struct Chunk {
    /// The type of each column.
    types: Arc<[Type]>,
    /// Each value of each row: its length, and then its bytes.
    bytes: Vec<u8>,
}

impl Chunk {
    pub(super) fn append(&mut self, rows: &Rows) {
        for row in 0..rows.count() {
            if self.types.is_empty() {
                self.types = rows.fields().iter().map(|field| field.kind).collect();
            }

            for column in 0..self.types.len() {
                let value = rows.get(row, column);
                let length = value.map_or(NULL_LENGTH, |value| value.len() as u32);
                self.bytes.extend_from_slice(&length.to_ne_bytes());
                self.bytes.extend_from_slice(value.unwrap_or_default());
            }
        }
    }

    pub(super) fn size(&self) -> usize {
        self.bytes.len()
    }

    pub(super) fn is_full(&self) -> bool {
        self.size() >= FULL_BYTES
    }

    /// An empty chunk for more rows of the same query.
    pub(super) fn successor(&self) -> Self {
        Self { types: self.types.clone(), bytes: Vec::with_capacity(CAPACITY) }
    }

    pub fn types(&self) -> &[Type] {
        &self.types
    }

    /// The values of all rows, one row after the other. Null is `None`.
    pub fn values(&self) -> impl Iterator<Item = Option<&[u8]>> {
        let mut rest = &self.bytes[..];
        std::iter::from_fn(move || {
            let (length, after) = rest.split_first_chunk()?;
            rest = after;
            match u32::from_ne_bytes(*length) {
                NULL_LENGTH => Some(None),
                length => rest.split_off(..length as usize).map(Some),
            }
        })
    }
}
