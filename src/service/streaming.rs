//! Runs a feature query on its own threads, and sends its reply while it is written.
//!
//! A short reply is sent whole, so it can still fail with a status. A long one holds its query back while the client is
//! slow to read.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use bytes::Bytes;
use hyper::header::{HeaderName, HeaderValue};
use tokio::sync::{mpsc, oneshot};

use crate::crs;
use crate::error::{Error, Kind, Result, contain_panic};
use crate::http::{Body, HttpError, Reply, Request, reply};
use crate::threads::Cancellation;

/// A reply is sent whole up to this size, and after that in pieces of the second.
const MAX_WHOLE_BYTES: usize = 512 << 10;
const PIECE_BYTES: usize = 64 << 10;
const MAX_QUEUED_PIECES: usize = 4;

/// What a query's reply is written to.
pub struct Stream {
    pub buffer: Vec<u8>,
    /// Its status and headers can be changed until the first piece is sent.
    pub head: Reply,
    pub cancellation: Cancellation,
    client: Option<oneshot::Sender<Result<Reply, Failure>>>,
    pieces: Option<mpsc::Sender<Bytes>>,
    deadline: Arc<Deadline>,
    runtime: tokio::runtime::Handle,
    /// How long the client may read nothing.
    patience: Duration,
}

pub enum Failure {
    /// Worded for the client already.
    Refused(HttpError),
    /// The client may see only its kind.
    Internal(Error),
}

impl From<HttpError> for Failure {
    fn from(error: HttpError) -> Self {
        Self::Refused(error)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Internal(error)
    }
}

/// Starts anew whenever a piece has been sent.
struct Deadline {
    origin: Instant,
    limit: Duration,
    /// From `origin`.
    ends_in_milliseconds: AtomicU64,
}

impl Deadline {
    fn restart(&self) {
        self.ends_in_milliseconds.store(self.origin.elapsed().saturating_add(self.limit).as_millis() as u64, Relaxed);
    }

    fn has_passed(&self) -> bool {
        self.origin.elapsed().as_millis() as u64 > self.ends_in_milliseconds.load(Relaxed)
    }
}

pub async fn run(
    request: &Request<'_>,
    work: impl FnOnce(&mut Stream) -> Result<(), Failure> + Send + 'static,
) -> Result<Reply, HttpError> {
    let config = &request.catalog.config;
    let deadline = Arc::new(Deadline {
        origin: Instant::now(),
        limit: config.features.timeout.0,
        ends_in_milliseconds: u64::MAX.into(),
    });

    // A client that disconnects drops this future, or later the reply's body.
    let waiting = Arc::new(());
    let is_awaited = |waiting: &Weak<()>| waiting.strong_count() > 0;
    let has_begun = Arc::new(std::sync::atomic::AtomicBool::new(false));
    let is_wanted = {
        let waiting = Arc::downgrade(&waiting);
        let has_begun = has_begun.clone();
        let deadline = deadline.clone();
        move || (is_awaited(&waiting) || has_begun.load(Relaxed)) && !deadline.has_passed()
    };

    let (client, answer) = oneshot::channel();
    let stream = Stream {
        buffer: Vec::new(),
        head: reply::document("application/json", ""),
        cancellation: Cancellation::new(None, is_wanted.clone()),
        client: Some(client),
        pieces: None,
        deadline,
        runtime: tokio::runtime::Handle::current(),
        patience: config.server.idle_timeout.0,
    };
    request.tiles.start_query(is_wanted, move || {
        stream.serve(work);
        crs::release_transforms();
    })?;

    match answer.await.map_err(|_| Error::unavailable("the query was dropped"))? {
        Ok(reply) => {
            has_begun.store(true, Relaxed);
            Ok(reply)
        }
        Err(Failure::Refused(error)) => Err(error),
        Err(Failure::Internal(error)) => Err(error.into()),
    }
}

impl Stream {
    fn serve(mut self, work: impl FnOnce(&mut Self) -> Result<(), Failure>) {
        self.deadline.restart();
        let outcome = contain_panic(|| self.cancellation.check().map(|()| work(&mut self)))
            .unwrap_or_else(|error| Err(error.into()));
        let outcome = outcome.map_err(|failure| match failure {
            Failure::Internal(error) if self.deadline.has_passed() && error.kind() == Kind::Unavailable => {
                let message = format!(
                    "the query took longer than the time limit of {:?} (features.timeout)",
                    self.deadline.limit
                );
                HttpError::bad_request(message).into()
            }
            other => other,
        });

        match (self.client.take(), outcome) {
            (Some(client), outcome) => {
                *self.head.body_mut() = self.buffer.into();
                // Sending fails only if the client has gone.
                let _ = client.send(outcome.map(|()| self.head));
            }
            (None, Ok(())) => {
                // The second piece is empty, and ends the body.
                let _ = if self.buffer.is_empty() {
                    self.send_piece()
                } else {
                    self.send_piece().and_then(|()| self.send_piece())
                };
            }
            (None, Err(Failure::Internal(error))) => tracing::warn!("a reply was broken off: {}", error.message()),
            (None, Err(Failure::Refused(error))) => tracing::warn!("a reply was broken off: {}", error.message),
        }
    }

    /// A value that cannot be a header's is left out.
    pub fn set_header(&mut self, name: HeaderName, value: &str) {
        if let Ok(value) = HeaderValue::from_str(value) {
            self.head.headers_mut().insert(name, value);
        }
    }

    pub fn set_media_type(&mut self, media_type: &'static str) {
        self.head.headers_mut().insert(hyper::header::CONTENT_TYPE, HeaderValue::from_static(media_type));
    }

    pub fn write(&mut self, text: impl AsRef<[u8]>) {
        self.buffer.extend_from_slice(text.as_ref());
    }

    /// Sends what is in the buffer if that is enough. Call it after each feature.
    pub fn flush(&mut self) -> Result<()> {
        if self.buffer.len() < if self.client.is_some() { MAX_WHOLE_BYTES } else { PIECE_BYTES } {
            return Ok(());
        }

        if let Some(client) = self.client.take() {
            let (pieces, body) = mpsc::channel(MAX_QUEUED_PIECES);
            self.pieces = Some(pieces);
            *self.head.body_mut() = Body::Streamed(body);
            let _ = client.send(Ok(std::mem::take(&mut self.head)));
        }
        self.send_piece()
    }

    fn send_piece(&mut self) -> Result<()> {
        let piece = std::mem::replace(&mut self.buffer, Vec::with_capacity(2 * PIECE_BYTES));
        let sent = self
            .pieces
            .as_ref()
            .map(|pieces| self.runtime.block_on(async { pieces.send_timeout(piece.into(), self.patience).await }));
        self.deadline.restart();
        sent.and_then(|sent| sent.ok()).ok_or_else(|| Error::unavailable("the client has stopped reading"))
    }
}
