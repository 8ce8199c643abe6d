//! The bodies of requests and replies.

use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::StatusCode;
use hyper::body::{Body as _, Frame, Incoming, SizeHint};
use tokio::sync::{Mutex, OnceCell, mpsc};

use super::HttpError;

/// How long a client may pause while it sends a body.
const READ_TIMEOUT: Duration = Duration::from_secs(30);
/// How long the rest of a body that is refused is read and dropped.
const DISCARD_TIME: Duration = Duration::from_secs(1);

#[derive(Default)]
pub enum Body {
    #[default]
    Empty,
    Whole(Bytes),
    /// Pieces that are still being made. An empty one is the last. If it never comes, the connection is broken off,
    /// so that no client takes a part for the whole.
    Streamed(mpsc::Receiver<Bytes>),
}

impl<T: Into<Bytes>> From<T> for Body {
    fn from(bytes: T) -> Self {
        Some(bytes.into()).filter(|bytes| !bytes.is_empty()).map_or(Self::Empty, Self::Whole)
    }
}

impl hyper::body::Body for Body {
    type Data = Bytes;
    type Error = std::io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let Self::Streamed(pieces) = &mut *self else {
            return Poll::Ready(if let Self::Whole(bytes) = std::mem::take(&mut *self) {
                Some(Ok(Frame::data(bytes)))
            } else {
                None
            });
        };
        pieces.poll_recv(context).map(|piece| match piece {
            Some(piece) => (!piece.is_empty()).then(|| Ok(Frame::data(piece))),
            None => Some(Err(std::io::Error::other("the reply has failed"))),
        })
    }

    fn is_end_stream(&self) -> bool {
        matches!(self, Self::Empty)
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Empty => SizeHint::with_exact(0),
            Self::Whole(bytes) => SizeHint::with_exact(bytes.len() as u64),
            Self::Streamed(_) => SizeHint::default(),
        }
    }
}

/// A request's body, which is read only if its route wants it.
#[derive(Default)]
pub struct RequestBody {
    incoming: Option<Mutex<Incoming>>,
    received: OnceCell<Bytes>,
    is_touched: AtomicBool,
}

impl RequestBody {
    pub fn new(incoming: Incoming) -> Self {
        Self { incoming: Some(incoming.into()), ..Self::default() }
    }

    /// Whether some of it was read and not kept, so that its request cannot be tried again.
    pub fn is_spent(&self) -> bool {
        self.is_touched.load(Relaxed) && !self.received.initialized()
    }

    #[cfg(test)]
    pub fn of(bytes: &[u8]) -> Self {
        Self { received: Bytes::copy_from_slice(bytes).into(), ..Self::default() }
    }

    /// `limit` is in bytes.
    pub async fn read(&self, limit: u64) -> Result<Bytes, HttpError> {
        self.received.get_or_try_init(|| self.take(limit)).await.cloned()
    }

    /// Like [`Self::read`], but it works once, so the request is not tried again.
    pub async fn take(&self, limit: u64) -> Result<Bytes, HttpError> {
        let mut bytes = Vec::new();
        let append = |piece: &[u8]| {
            bytes.extend_from_slice(piece);
            Ok(())
        };
        self.stream(limit, append).await?;
        Ok(bytes.into())
    }

    /// Hands `take` the body piece by piece, and returns its size. This works once, as nothing is kept.
    pub async fn stream(
        &self,
        limit: u64,
        mut take: impl FnMut(&[u8]) -> Result<(), HttpError>,
    ) -> Result<u64, HttpError> {
        let Some(incoming) = &self.incoming else { return Ok(0) };
        let mut incoming = incoming.lock().await;
        self.is_touched.fetch_or(!incoming.is_end_stream(), Relaxed);

        let mut size = 0_u64;
        loop {
            if size.saturating_add(incoming.size_hint().lower()) > limit {
                discard(&mut incoming).await;
                return Err(HttpError::new(
                    StatusCode::PAYLOAD_TOO_LARGE,
                    format!("the body's size is over the limit of {limit} bytes"),
                ));
            }

            let piece = match tokio::time::timeout(READ_TIMEOUT, incoming.frame()).await {
                Ok(Some(Ok(frame))) => frame.into_data().unwrap_or_default(),
                Ok(None) => return Ok(size),
                Ok(Some(Err(_))) | Err(_) => return Err(HttpError::bad_request("the body did not arrive whole")),
            };
            size += piece.len() as u64;
            take(&piece)?;
        }
    }

    /// Drops what is left of the body of a request that is refused.
    pub async fn discard(&self) {
        if let Some(incoming) = &self.incoming {
            let mut incoming = incoming.lock().await;
            self.is_touched.fetch_or(!incoming.is_end_stream(), Relaxed);
            discard(&mut incoming).await;
        }
    }
}

/// Most clients send all before they read, and would miss the refusal if the connection were closed on them.
async fn discard(incoming: &mut Incoming) {
    let to_the_end = async { while let Some(Ok(_)) = incoming.frame().await {} };
    tokio::time::timeout(DISCARD_TIME, to_the_end).await.ok();
}
