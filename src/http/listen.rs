//! Accepting connections, within limits, until the process is told to stop.

use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::GracefulShutdown;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use super::Handler;
use super::audience::LoopbackPort;
use crate::config::Server;
use crate::error::{Error, Result};
use crate::threads;

/// The limit on a request's line and headers together.
const MAX_HEAD_BYTES: usize = 32 << 10;
/// The pause after `accept` has failed, as when the process has run out of file descriptors.
const ACCEPT_RETRY_DELAY: Duration = Duration::from_millis(100);
/// How long requests that are under way may take after a signal to stop.
const REQUEST_GRACE_PERIOD: Duration = Duration::from_secs(20);
/// How much longer their metatiles may take to be stored.
const STORE_GRACE_PERIOD: Duration = Duration::from_secs(5);
const STORE_POLL_INTERVAL: Duration = Duration::from_millis(10);

/// Prints the server's URL, and serves until SIGTERM or SIGINT.
pub fn serve(handler: Arc<impl Handler>, settings: &Server) -> Result<()> {
    // A runtime for each core keeps a connection on one thread: moving work between threads costs more than
    // serving a cached tile does.
    let runtimes: io::Result<Vec<_>> = (0..threads::cores()).map(|_| one_thread_runtime()).collect();
    let runtimes = runtimes.map_err(|cause| Error::new(format!("the server cannot start: {cause}")))?;

    let outcome = runtimes[0].block_on(accept_until_stopped(handler, settings, &runtimes));

    runtimes.into_iter().for_each(Runtime::shutdown_background);
    outcome
}

/// Fails if `listen` is no address. It is not bound, as a running server may have it.
pub fn check_address(listen: &str) -> Result<()> {
    let address = socket_address(listen);
    let resolved = std::net::ToSocketAddrs::to_socket_addrs(&address);
    resolved.map(drop).map_err(|cause| Error::new(format!("cannot listen on {address}: {cause}")))
}

/// Tokio's `current_thread` flavour would not allow `block_in_place`.
fn one_thread_runtime() -> io::Result<Runtime> {
    tokio::runtime::Builder::new_multi_thread().worker_threads(1).thread_name("http").enable_all().build()
}

/// Hands the connections to the `runtimes` in turn.
async fn accept_until_stopped(handler: Arc<impl Handler>, settings: &Server, runtimes: &[Runtime]) -> Result<()> {
    let address = socket_address(&settings.listen);
    let cannot_listen =
        |cause| Error::new(format!("cannot listen on {address}: {cause}")).help("choose another address with --listen");

    let listener = TcpListener::bind(&address).await.map_err(cannot_listen)?;
    let mut terminate = signal(SignalKind::terminate()).map_err(cannot_listen)?;
    let mut interrupt = signal(SignalKind::interrupt()).map_err(cannot_listen)?;
    let local_address = listener.local_addr().map_err(cannot_listen)?;
    crate::error::output::print(format_args!("Kachel is serving at http://{local_address}/"));

    let mut protocol = http1::Builder::new();
    protocol.timer(TokioTimer::new()).header_read_timeout(settings.idle_timeout.0).max_buf_size(MAX_HEAD_BYTES);
    let permits = Arc::new(Semaphore::new(settings.max_connections.0 as usize));
    let connections = GracefulShutdown::new();

    for runtime in runtimes.iter().cycle() {
        let next_connection = async {
            let permit = permits.clone().acquire_owned().await;
            (permit, listener.accept().await)
        };
        let (permit, accepted) = tokio::select! {
            next = next_connection => next,
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        };
        let (stream, peer) = match accepted {
            Ok(accepted) => accepted,
            Err(cause) => {
                tracing::warn!("a connection cannot be accepted: {cause}");
                sleep(ACCEPT_RETRY_DELAY).await;
                continue;
            }
        };

        // If this fails, replies are only slower.
        let _ = stream.set_nodelay(true);
        let Ok(stream) = move_to_runtime(stream, runtime) else { continue };

        let handler = handler.clone();
        let is_loopback = peer.ip().to_canonical().is_loopback();
        let service = service_fn(move |request: hyper::Request<_>| {
            let (mut head, body) = request.into_parts();
            if is_loopback {
                head.extensions.insert(LoopbackPort(local_address.port()));
            }
            let handler = handler.clone();
            async move { Ok::<_, Infallible>(handler.answer(head, super::RequestBody::new(body)).await) }
        });

        let connection = connections.watch(protocol.serve_connection(TokioIo::new(stream), service));
        runtime.spawn(async move {
            // An error here is the client's doing: it left, was idle, or did not speak HTTP.
            let _ = connection.await;
            drop(permit);
        });
    }

    drop(listener);
    shut_down(connections, &*handler).await;
    Ok(())
}

/// A bare port, such as `8080` or `:8080`, is one on the loopback address.
fn socket_address(listen: &str) -> String {
    match listen.trim_start_matches(':').parse::<u16>() {
        Ok(port) => format!("127.0.0.1:{port}"),
        Err(_) => listen.to_owned(),
    }
}

fn move_to_runtime(stream: TcpStream, runtime: &Runtime) -> io::Result<TcpStream> {
    let stream = stream.into_std()?;
    let _entered = runtime.enter();
    TcpStream::from_std(stream)
}

async fn shut_down(connections: GracefulShutdown, handler: &impl Handler) {
    tracing::info!("stopping");
    if timeout(REQUEST_GRACE_PERIOD, connections.shutdown()).await.is_err() {
        tracing::warn!("some requests were still under way after {REQUEST_GRACE_PERIOD:?}");
    }

    // A metatile is stored only after the tile that was asked for has been sent.
    let all_stored = async {
        while handler.is_storing() {
            sleep(STORE_POLL_INTERVAL).await;
        }
    };
    if timeout(STORE_GRACE_PERIOD, all_stored).await.is_err() {
        tracing::warn!("some metatiles were drawn but not stored");
    }
}
