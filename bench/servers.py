"""Kachel and nginx on loopback ports, for as long as a measure needs them."""

import http.client
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import packages
from engines import empty_folder
from programs import free_port, running
from settings import DEJAVU, Settings

START_SECONDS = 30
MEMORY_SAMPLE_SECONDS = 0.005

# nginx keeps every tile's file open, which is its fastest way.
# A user other than root is warned that `user` has no effect; root needs it to reach a private folder.
NGINX = """
daemon off; user root; pid nginx.pid; worker_processes auto; worker_rlimit_nofile 16384;
events {{ worker_connections 1024; }}
http {{
    access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000;
    open_file_cache max=8192; default_type image/png;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    {upstream}
    server {{ listen 127.0.0.1:{port} reuseport; {site} }}
}}
"""


@dataclass(frozen=True)
class Response:
    seconds: float
    body: bytes
    cache: str | None


@dataclass(frozen=True)
class Server:
    port: int
    pid: int

    def get(self, path: str, expected_cache: str | None = None) -> Response:
        """Ends the benchmark unless the status is 200 and X-Cache is as expected. Connecting is not timed."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        connection.connect()

        started = time.perf_counter()
        connection.request("GET", path)
        response = connection.getresponse()
        body = response.read()
        seconds = time.perf_counter() - started
        connection.close()

        cache = response.getheader("X-Cache")
        if response.status != 200 or expected_cache not in (None, cache):
            sys.exit(f"{path}: status {response.status}, X-Cache {cache}: {body[:200]!r}")
        return Response(seconds, body, cache)

    def cpu_ticks(self) -> int:
        # After the program's name, which may have spaces, utime and stime are the 12th and 13th fields.
        fields = Path(f"/proc/{self.pid}/stat").read_text().rsplit(")", 1)[1].split()
        return int(fields[11]) + int(fields[12])

    def anonymous_megabytes(self) -> float:
        """The resident memory that is not a mapped file."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split("RssAnon:")[1].split()[0]) / 1024

    def get_with_peak_memory(self, path: str, expected_cache: str | None = None) -> tuple[Response, float]:
        """Also the most anonymous megabytes meanwhile. They are sampled, as the kernel keeps no peak of them."""
        with ThreadPoolExecutor(1) as client:
            response = client.submit(self.get, path, expected_cache)
            samples: list[float] = []
            while not (samples and response.done()):
                wait([response], MEMORY_SAMPLE_SECONDS)
                samples.append(self.anonymous_megabytes())
            return response.result(), max(samples)

    def wait_until_idle(self) -> None:
        before = None
        while (now := self.cpu_ticks()) != before:
            before = now
            time.sleep(0.1)


def read_port(process: subprocess.Popen[str]) -> int:
    """The port of the URL that Kachel prints when it starts."""
    greeting = process.stdout.readline() if process.stdout else ""
    if not greeting:
        sys.exit("Kachel did not start")
    return int(greeting.rsplit(":", 1)[1].strip("/\n"))


@contextmanager
def kachel(settings: Settings, config: str, *, cache: Path | None = None) -> Iterator[Server]:
    """Starts with an empty cache, unless one is given."""
    folder = empty_folder("server")
    (folder / "config.toml").write_text(config)

    options = "--listen", "127.0.0.1:0", "--cache", cache or folder / "cache", "--font-dir", DEJAVU
    with running(settings.kachel, "serve", folder / "config.toml", *options, stdout=subprocess.PIPE) as process:
        yield Server(read_port(process), process.pid)


@contextmanager
def nginx(site: str, upstream: str = "") -> Iterator[Server]:
    """`site` is the directives of its one server block."""
    packages.install("nginx-light")
    folder = empty_folder("nginx")
    port = free_port()
    (folder / "nginx.conf").write_text(NGINX.format(port=port, site=site, upstream=upstream))

    with running("/usr/sbin/nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr") as process:
        wait_for(lambda: is_listening(port), process, "nginx")
        yield Server(port, process.pid)


def wait_for(is_ready: Callable[[], bool], process: subprocess.Popen[str], name: str) -> None:
    deadline = time.monotonic() + START_SECONDS
    while not is_ready():
        if process.poll() is not None or time.monotonic() > deadline:
            sys.exit(f"{name} did not start")
        time.sleep(0.05)


def is_listening(port: int) -> bool:
    try:
        socket.create_connection(("127.0.0.1", port)).close()
    except ConnectionRefusedError:
        return False
    return True
