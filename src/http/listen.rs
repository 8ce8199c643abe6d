//! Accepting connections, within limits, until the process is told to stop.

use std::convert::Infallible;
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

use super::Handler;
use super::audience::LoopbackPort;
use super::linger::Linger;
use crate::config::Server;
use crate::error::{Error, Result};
use crate::threads;

/// The most bytes of a request's line and headers.
const MAX_HEAD: usize = 32 << 10;
/// How long requests that are under way may take after a signal to stop.
const GRACE: Duration = Duration::from_secs(20);

/// Prints the server's URL, and serves until SIGTERM or SIGINT.
pub fn serve(app: Arc<impl Handler>, settings: &Server) -> Result<()> {
    // Each connection stays with one thread: handing work between threads costs more than a cached tile does.
    let start =
        |_| tokio::runtime::Builder::new_multi_thread().worker_threads(1).thread_name("http").enable_all().build();
    let runtimes: std::io::Result<Vec<_>> = (0..threads::cores()).map(start).collect();
    let runtimes = runtimes.map_err(|cause| Error::new(format!("the server cannot start: {cause}")))?;
    let outcome = runtimes[0].block_on(accept(app, settings, &runtimes));
    runtimes.into_iter().for_each(Runtime::shutdown_background);
    outcome
}

async fn accept(app: Arc<impl Handler>, settings: &Server, runtimes: &[Runtime]) -> Result<()> {
    let port = settings.listen.trim_start_matches(':').parse::<u16>();
    let address = port.map_or(settings.listen.clone(), |port| format!("127.0.0.1:{port}"));
    let fail =
        |cause| Error::new(format!("cannot listen on {address}: {cause}")).help("choose another address with --listen");
    let listener = TcpListener::bind(&address).await.map_err(fail)?;
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate()).map_err(fail)?, signal(SignalKind::interrupt()).map_err(fail)?);
    let own_address = listener.local_addr().map_err(fail)?;
    crate::error::output::print(format_args!("Kachel is serving at http://{own_address}/"));

    let mut protocol = http1::Builder::new();
    protocol.timer(TokioTimer::new()).header_read_timeout(settings.idle_timeout.0).max_buf_size(MAX_HEAD);
    let (places, connections) =
        (Arc::new(Semaphore::new(settings.max_connections.0 as usize)), GracefulShutdown::new());
    let linger_on = |runtime: &Runtime| {
        let (linger, tiles) = (Arc::new(Linger::default()), app.tiles().clone());
        let own = linger.clone();
        runtime.spawn(async move { own.run(|| tiles.is_drawing()).await });
        linger
    };
    let lingers: Vec<_> = runtimes.iter().map(linger_on).collect();
    for (runtime, linger) in runtimes.iter().zip(&lingers).cycle() {
        let next = async { (places.clone().acquire_owned().await, listener.accept().await) };
        let (place, accepted) = tokio::select! {
            next = next => next,
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
        };
        let Ok((stream, peer)) =
            accepted.inspect_err(|cause| tracing::warn!("a connection cannot be accepted: {cause}"))
        else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        // Without it, replies are only slower.
        let _ = stream.set_nodelay(true);
        let moved = stream.into_std().and_then(|stream| {
            let _within = runtime.enter();
            TcpStream::from_std(stream)
        });
        let Ok(stream) = moved else { continue };
        #[cfg(target_os = "linux")]
        let stream = super::popular::Socket(stream);
        let (app, linger) = (app.clone(), linger.clone());
        let is_loopback = peer.ip().to_canonical().is_loopback();
        let service = service_fn(move |mut request: hyper::Request<_>| {
            linger.note_request();
            if is_loopback {
                request.extensions_mut().insert(LoopbackPort(own_address.port()));
            }
            let app = app.clone();
            async move { Ok::<_, Infallible>(app.answer(request.into_parts().0).await) }
        });
        let connection = connections.watch(protocol.serve_connection(TokioIo::new(stream), service));
        // A connection's error is the client's doing: it left, was idle, or did not speak HTTP.
        runtime.spawn(async move { drop((connection.await, place)) });
    }
    drop(listener);
    tracing::info!("stopping");
    if tokio::time::timeout(GRACE, connections.shutdown()).await.is_err() {
        tracing::warn!("some requests were still under way after {GRACE:?}");
    }
    // A metatile is stored only after the tile that was asked for has been sent.
    let stored = async {
        while app.tiles().is_storing() {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    if tokio::time::timeout(GRACE / 4, stored).await.is_err() {
        tracing::warn!("some metatiles were drawn but not stored");
    }
    Ok(())
}
