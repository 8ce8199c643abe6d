//! Sending the large tiles that are asked for most without copying them.
//!
//! Such a tile is put into a file in memory, whose pages Linux then lends to the socket. A file is never written
//! again, so what a slow client has yet to read stays as it is when the tile is dropped.

use std::cell::RefCell;
use std::fs::File;
use std::hash::BuildHasher;
use std::io::{self, IoSlice, Write};
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncWrite, Interest, ReadBuf};
use tokio::net::TcpStream;

/// A smaller tile is copied sooner than a second system call is made.
const SIZES: std::ops::Range<usize> = 12 << 10..1 << 20;
/// A tile gets a file when it is this many requests ahead of all others that would take its place.
const LEAD: u8 = 16;

#[derive(Default)]
struct Place {
    /// While it is held, no other bytes can have its address.
    body: Bytes,
    lead: u8,
    file: Option<File>,
}

thread_local! {
    static PLACES: RefCell<[Place; 8]> = RefCell::default();
}

/// Counts a request for this tile.
pub fn note(body: &Bytes) {
    if !SIZES.contains(&body.len()) {
        return;
    }
    PLACES.with_borrow_mut(|places| {
        let place = &mut places[foldhash::fast::FixedState::default().hash_one(body.as_ptr()) as usize % places.len()];
        if std::ptr::eq(&place.body[..], &body[..]) {
            place.lead = place.lead.saturating_add(1);
            if place.lead == LEAD && place.file.is_none() {
                place.file = file_of(body).ok();
            }
        } else if place.lead > 0 {
            place.lead -= 1;
        } else {
            *place = Place { body: body.clone(), ..Place::default() };
        }
    });
}

fn file_of(body: &[u8]) -> io::Result<File> {
    // SAFETY: FFI, with a C string.
    let descriptor = counted(unsafe { libc::memfd_create(c"tile".as_ptr(), libc::MFD_CLOEXEC) } as isize)?;
    // SAFETY: FFI. The descriptor is new, and ours.
    let mut file = unsafe { File::from_raw_fd(descriptor as RawFd) };
    file.write_all(body).map(|()| file)
}

/// The file of this thread's that holds these very bytes, and where.
fn locate(bytes: &[u8]) -> Option<(RawFd, usize)> {
    PLACES.with_borrow(|places| {
        places.iter().find_map(|place| {
            let offset = bytes.as_ptr().addr().checked_sub(place.body.as_ptr().addr())?;
            (offset + bytes.len() == place.body.len()).then_some((place.file.as_ref()?.as_raw_fd(), offset))
        })
    })
}

fn counted(result: isize) -> io::Result<usize> {
    usize::try_from(result).map_err(|_| io::Error::last_os_error())
}

/// A connection that knows the tiles with a file when it is given them to write.
pub struct Socket(pub TcpStream);

impl Socket {
    fn poll_call(&self, context: &mut Context<'_>, call: impl Fn(RawFd) -> isize) -> Poll<io::Result<usize>> {
        loop {
            ready!(self.0.poll_write_ready(context))?;
            match self.0.try_io(Interest::WRITABLE, || counted(call(self.0.as_raw_fd()))) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                done => return Poll::Ready(done),
            }
        }
    }
}

impl AsyncWrite for Socket {
    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        match (parts, parts.last().filter(|last| !last.is_empty()).and_then(|last| locate(last))) {
            ([head, _], Some(_)) if !head.is_empty() => self.poll_call(context, |socket| {
                // SAFETY: FFI, with an open socket and a slice.
                unsafe { libc::send(socket, head.as_ptr().cast(), head.len(), libc::MSG_MORE | libc::MSG_NOSIGNAL) }
            }),
            ([body], Some((file, offset))) => self.poll_call(context, |socket| {
                // SAFETY: FFI, with two open descriptors.
                unsafe { libc::sendfile(socket, file, &mut (offset as libc::off_t), body.len()) }
            }),
            _ => Pin::new(&mut self.0).poll_write_vectored(context, parts),
        }
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}

impl AsyncRead for Socket {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context<'_>, into: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(context, into)
    }
}
