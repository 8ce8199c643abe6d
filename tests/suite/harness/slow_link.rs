//! A proxy on loopback that delays what passes through it, to make a store slow.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

pub struct SlowLink {
    pub port: u16,
    is_stopped: Arc<AtomicBool>,
}

impl SlowLink {
    /// `delay` says for each piece of a request or reply how many milliseconds it is held.
    pub fn start(target_port: u16, seed: u64, delay: fn(&[u8], &mut fastrand::Rng) -> u64) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let link = Self { port: listener.local_addr().unwrap().port(), is_stopped: Arc::default() };
        let is_stopped = link.is_stopped.clone();
        std::thread::spawn(move || {
            let mut random = fastrand::Rng::with_seed(seed);
            for client in listener.incoming().flatten().take_while(|_| !is_stopped.load(Relaxed)) {
                let Ok(target) = TcpStream::connect(("127.0.0.1", target_port)) else { continue };
                for (from, to) in [(&client, &target), (&target, &client)] {
                    let (from, to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                    let mut random = random.fork();
                    std::thread::spawn(move || forward(from, to, |piece| delay(piece, &mut random)));
                }
            }
        });
        link
    }
}

fn forward(mut from: TcpStream, mut to: TcpStream, mut delay: impl FnMut(&[u8]) -> u64) {
    let mut buffer = vec![0; 1 << 16];
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        std::thread::sleep(Duration::from_millis(delay(&buffer[..count])));
        if to.write_all(&buffer[..count]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Both);
}

impl Drop for SlowLink {
    fn drop(&mut self) {
        self.is_stopped.store(true, Relaxed);
        // This wakes the listening thread.
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}
