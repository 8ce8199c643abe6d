//! A `kachel serve` on a free loopback port, and a small HTTP client for it.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use super::{Folder, KACHEL, Picture};

/// A process that is killed when the test is over.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Server {
    pub process: Process,
    /// With no slash at the end.
    pub url: String,
    log: tempfile::NamedTempFile,
}

pub struct Response {
    pub status: u16,
    head: String,
    pub body: Vec<u8>,
}

impl Folder {
    pub fn serve(&self, arguments: &str) -> Server {
        Server::start(self.command(KACHEL).arg("serve").args(arguments.split_whitespace()))
    }
}

impl Server {
    pub fn start(command: &mut Command) -> Self {
        let log = tempfile::NamedTempFile::new().unwrap();
        let command = command.args(["--listen", "127.0.0.1:0"]).stdout(Stdio::piped()).stderr(log.reopen().unwrap());
        let mut process = Process(command.spawn().unwrap());

        // The first line that the server prints ends with its URL.
        let mut line = String::new();
        BufReader::new(process.0.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let url = line.split_whitespace().last().unwrap_or("").trim_end_matches('/').to_owned();

        let server = Self { process, url, log };
        assert!(server.url.starts_with("http://127.0.0.1:"), "the server did not start:\n{}", server.log());
        server
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    pub fn metric(&self, name: &str) -> f64 {
        let page = self.get("/metrics").ok().text();
        page.lines().find_map(|line| line.strip_prefix(&format!("kachel_{name} "))).unwrap().parse().unwrap()
    }

    pub fn metatiles_rendered(&self) -> u32 {
        self.metric("metatiles_rendered_total") as u32
    }

    /// Whether a tile is a `HIT`, `MISS` or `STALE`.
    #[track_caller]
    pub fn cache_status(&self, path: &str) -> String {
        self.get(path).ok().header("x-cache").to_owned()
    }

    /// Sends SIGTERM, and returns the exit status.
    pub fn stop(mut self) -> Option<i32> {
        assert!(Command::new("kill").arg(self.process.0.id().to_string()).status().unwrap().success());
        self.process.0.wait().unwrap().code()
    }

    pub fn peak_megabytes(&self) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.process.0.id())).unwrap();
        let peak_line = status.split("VmHWM:").nth(1).unwrap();
        let kilobytes: u64 = peak_line.split_whitespace().next().unwrap().parse().unwrap();
        kilobytes / 1024
    }

    /// The host and port.
    fn address(&self) -> &str {
        &self.url["http://".len()..]
    }

    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(self.address()).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        stream
    }

    pub fn get(&self, path: &str) -> Response {
        self.request("GET", path, &[])
    }

    /// Sends a request, and leaves the answer to be read from the stream.
    pub fn send(&self, method: &str, path: &str, headers: &[&str]) -> TcpStream {
        let mut stream = self.connect();
        let headers: String = headers.iter().map(|header| format!("{header}\r\n")).collect();
        let host = if headers.starts_with("Host:") { String::new() } else { format!("Host: {}\r\n", self.address()) };

        let request = format!("{method} {path} HTTP/1.1\r\n{host}{headers}Connection: close\r\n\r\n");
        stream.write_all(request.as_bytes()).unwrap();
        stream
    }

    pub fn request_with_body(&self, method: &str, path: &str, headers: &[&str], body: impl AsRef<[u8]>) -> Response {
        let length = format!("Content-Length: {}", body.as_ref().len());
        let mut stream = self.send(method, path, &[headers, &[&length]].concat());
        // A server that refuses a request need not read its body.
        let _ = stream.write_all(body.as_ref());
        Response::read(stream)
    }

    /// The values are escaped.
    pub fn query(&self, path: &str, parameters: &[(&str, &str)]) -> Response {
        self.get(&format!(
            "{path}?{}",
            form_urlencoded::Serializer::new(String::new()).extend_pairs(parameters).finish()
        ))
    }

    pub fn request(&self, method: &str, path: &str, headers: &[&str]) -> Response {
        Response::read(self.send(method, path, headers))
    }
}

impl Response {
    pub fn read(mut stream: TcpStream) -> Self {
        let mut bytes = Vec::new();
        // A server that refuses a request may reset the connection after its answer.
        let _ = stream.read_to_end(&mut bytes);

        let end = bytes.windows(4).position(|window| window == b"\r\n\r\n").unwrap();
        let head = String::from_utf8(bytes[..end].to_vec()).unwrap();
        let status = head.split(' ').nth(1).unwrap().parse().unwrap();
        let body = &bytes[end + 4..];
        let body = if head.contains("transfer-encoding: chunked") { without_chunks(body) } else { body.to_vec() };
        Self { status, head, body }
    }

    /// Asserts the status, and that the body has these words.
    #[track_caller]
    pub fn refused(self, status: u16, words: &str) {
        assert!(self.status == status && self.text().contains(words), "{} {}", self.status, self.text());
    }

    /// Empty if there is none. The name is in lower case.
    pub fn header(&self, name: &str) -> &str {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": ")).unwrap_or("")
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.status, 200, "{}", self.text());
        self
    }

    #[track_caller]
    pub fn json(self) -> serde_json::Value {
        serde_json::from_slice(&self.ok().body).unwrap()
    }

    #[track_caller]
    pub fn picture(self) -> Picture {
        assert_eq!(self.header("content-type"), "image/png", "{}", self.text());
        Picture::decode(&self.ok().body)
    }
}

/// Panics if the last chunk is missing.
fn without_chunks(mut rest: &[u8]) -> Vec<u8> {
    let mut body = Vec::new();
    loop {
        let line_end = rest.windows(2).position(|window| window == b"\r\n").unwrap();
        let length = usize::from_str_radix(str::from_utf8(&rest[..line_end]).unwrap(), 16).unwrap();
        if length == 0 {
            return body;
        }
        body.extend(&rest[line_end + 2..][..length]);
        rest = &rest[line_end + length + 4..];
    }
}

/// Polls until a condition holds. The time limit only keeps a failing test from hanging.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(90), "timed out waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}
