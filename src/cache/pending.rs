//! A render that is queued or under way. All requests for tiles of one metatile share it ("single flight").

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use tokio::sync::oneshot::{self, Receiver, Sender};

use super::Tile;
use super::queue::Priority;
use crate::error::{Error, Result};

pub(super) struct PendingRender {
    pub priority: Priority,
    /// The revision of the data, from just before anything is read.
    revision: OnceLock<u64>,
    state: Mutex<State>,
}

struct State {
    /// The tiles that are encoded so far, in the metatile's order.
    tiles: Vec<Option<Tile>>,
    waiters: Vec<Waiter>,
    /// The render was abandoned or has failed, so no client can subscribe any more.
    is_closed: bool,
}

/// A client that waits for one tile.
struct Waiter {
    index: usize,
    sender: Sender<Result<Tile>>,
}

impl PendingRender {
    pub fn new(tile_count: usize, priority: Priority) -> Arc<Self> {
        let state = State { tiles: vec![None; tile_count], waiters: Vec::new(), is_closed: false };
        Arc::new(Self { priority, revision: OnceLock::new(), state: Mutex::new(state) })
    }

    /// A refresh replaces stale tiles, and goes on even if no client waits.
    pub fn is_refresh(&self) -> bool {
        self.priority == Priority::Refresh
    }

    pub fn begin(&self, revision: u64) {
        self.revision.get_or_init(|| revision);
    }

    /// False if it began before an edit that led to this revision.
    pub fn will_show(&self, revision: u64) -> bool {
        self.revision.get().is_none_or(|&own| own == revision)
    }

    pub fn has_delivered(&self) -> bool {
        self.state().tiles.iter().any(Option::is_some)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A channel on which the tile will arrive. `None` if the render is closed.
    pub fn subscribe(&self, index: usize) -> Option<Receiver<Result<Tile>>> {
        let mut state = self.state();
        let (sender, receiver) = oneshot::channel();
        match state.tiles[index].clone() {
            Some(tile) => drop(sender.send(Ok(tile))),
            None if state.is_closed => return None,
            None => state.waiters.push(Waiter { index, sender }),
        }
        Some(receiver)
    }

    /// False once all clients have left before the first tile was ready. It then stays false.
    pub fn is_wanted(&self) -> bool {
        let mut state = self.state();
        state.waiters.retain(|waiter| !waiter.sender.is_closed());

        if !self.is_refresh() && state.waiters.is_empty() && state.tiles.iter().all(Option::is_none) {
            state.is_closed = true;
        }
        !state.is_closed
    }

    /// The index of a tile that is still missing. Tiles that clients wait for come first.
    pub fn next_to_encode(&self) -> Option<usize> {
        let state = self.state();
        match state.waiters.first() {
            Some(waiter) => Some(waiter.index),
            None => state.tiles.iter().position(Option::is_none),
        }
    }

    pub fn deliver(&self, index: usize, tile: Tile) {
        let mut state = self.state();
        for waiter in state.waiters.extract_if(.., |waiter| waiter.index == index) {
            // Sending fails only if the client has gone.
            let _ = waiter.sender.send(Ok(tile.clone()));
        }
        state.tiles[index] = Some(tile);
    }

    /// Sends the error to all clients, and closes the render. Returns false if it had been abandoned already.
    pub fn fail(&self, error: &Error) -> bool {
        let mut state = self.state();
        for waiter in state.waiters.drain(..) {
            let _ = waiter.sender.send(Err(error.clone()));
        }

        let was_wanted = !state.is_closed;
        state.is_closed = true;
        was_wanted
    }
}
