//! The bodies of requests and replies.

use std::pin::Pin;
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
/// How long the rest of a body that is too large is read and dropped.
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
}

impl RequestBody {
    pub fn new(incoming: Incoming) -> Self {
        Self { incoming: Some(incoming.into()), received: OnceCell::new() }
    }

    /// `limit` is in bytes.
    pub async fn read(&self, limit: u64) -> Result<Bytes, HttpError> {
        self.received.get_or_try_init(|| self.receive(limit)).await.cloned()
    }

    async fn receive(&self, limit: u64) -> Result<Bytes, HttpError> {
        let Some(incoming) = &self.incoming else { return Ok(Bytes::new()) };
        let mut incoming = incoming.lock().await;
        let mut bytes = Vec::new();
        loop {
            if (bytes.len() as u64).saturating_add(incoming.size_hint().lower()) > limit {
                tokio::time::timeout(DISCARD_TIME, discard(&mut incoming)).await.ok();
                return Err(HttpError::new(
                    StatusCode::PAYLOAD_TOO_LARGE,
                    format!("the body's size is over the limit of {limit} bytes"),
                ));
            }
            match tokio::time::timeout(READ_TIMEOUT, incoming.frame()).await {
                Ok(Some(Ok(frame))) => bytes.extend_from_slice(frame.data_ref().map_or(&[], |data| data)),
                Ok(None) => return Ok(bytes.into()),
                Ok(Some(Err(_))) | Err(_) => return Err(HttpError::bad_request("the body did not arrive whole")),
            }
        }
    }
}

/// Most clients send all before they read, and would miss the refusal if the connection were closed on them.
async fn discard(incoming: &mut Incoming) {
    while let Some(Ok(_)) = incoming.frame().await {}
}
