//! One render of a metatile, and the clients that wait for its tiles.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::oneshot::{self, Receiver, Sender};

use super::Tile;
use crate::error::{Error, Result};

pub(super) struct Flight(Mutex<State>);

struct State {
    tiles: Vec<Option<Tile>>,
    /// Each with the index of the tile that it wants.
    waiting: Vec<(usize, Sender<Result<Tile>>)>,
    /// Given up or failed: nobody can join any more.
    closed: bool,
    /// It goes on though nobody waits.
    is_refresh: bool,
}

impl Flight {
    pub fn new(count: usize, is_refresh: bool) -> Arc<Self> {
        Arc::new(Self(Mutex::new(State { tiles: vec![None; count], waiting: Vec::new(), closed: false, is_refresh })))
    }

    pub fn is_refresh(&self) -> bool {
        self.state().is_refresh
    }

    pub fn has_delivered(&self) -> bool {
        self.state().tiles.iter().any(Option::is_some)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn join(&self, index: usize) -> Option<Receiver<Result<Tile>>> {
        let mut state = self.state();
        let (sender, answer) = oneshot::channel();
        match state.tiles[index].clone() {
            Some(tile) => drop(sender.send(Ok(tile))),
            None if state.closed => return None,
            None => state.waiting.push((index, sender)),
        }
        Some(answer)
    }

    /// Once this is false it stays so.
    pub fn is_wanted(&self) -> bool {
        let mut state = self.state();
        state.waiting.retain(|(_, client)| !client.is_closed());
        state.closed |= !state.is_refresh && state.waiting.is_empty() && state.tiles.iter().all(Option::is_none);
        !state.closed
    }

    /// A tile that a client waits for, before any other.
    pub fn next_to_encode(&self) -> Option<usize> {
        let state = self.state();
        state.waiting.first().map(|client| client.0).or_else(|| state.tiles.iter().position(Option::is_none))
    }

    pub fn deliver(&self, index: usize, tile: Tile) {
        let mut state = self.state();
        state
            .waiting
            .extract_if(.., |client| client.0 == index)
            .for_each(|(_, client)| drop(client.send(Ok(tile.clone()))));
        state.tiles[index] = Some(tile);
    }

    /// Says whether the flight was still wanted.
    pub fn fail(&self, error: &Error) -> bool {
        let mut state = self.state();
        state.waiting.drain(..).for_each(|(_, client)| drop(client.send(Err(error.clone()))));
        !std::mem::replace(&mut state.closed, true)
    }
}
