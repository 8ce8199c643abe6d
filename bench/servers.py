"""Kachel and nginx on loopback ports, for as long as a measure needs them."""

import http.client
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import packages
from engines import emptied
from programs import free_port, running
from settings import DEJAVU, Settings

# A user other than root is warned that `user` has no effect; root needs it to reach a private folder.
NGINX = """
daemon off; user root; pid nginx.pid; worker_processes auto;
events {{ worker_connections 1024; }}
http {{
    access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000;
    open_file_cache max=16; default_type image/png;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    server {{ listen 127.0.0.1:{port} reuseport; root public; }}
}}
"""


@dataclass(frozen=True)
class Server:
    port: int
    pid: int

    def get(self, path: str, cache: str | None = None) -> tuple[float, bytes]:
        """Seconds and body. `cache` is what X-Cache must say."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        connection.connect()
        started = time.perf_counter()
        connection.request("GET", path)
        response = connection.getresponse()
        body, seconds = response.read(), time.perf_counter() - started
        connection.close()
        if response.status != 200 or response.getheader("X-Cache") != cache:
            sys.exit(f"{path}: status {response.status}, X-Cache {response.getheader('X-Cache')}: {body[:200]!r}")
        return seconds, body

    def wait_until_idle(self) -> None:
        def ticks() -> list[str]:
            return Path(f"/proc/{self.pid}/stat").read_text().rsplit(")", 1)[1].split()[11:13]

        before = None
        while (now := ticks()) != before:
            before = now
            time.sleep(0.1)


@contextmanager
def kachel(settings: Settings, config: str) -> Iterator[Server]:
    """Starts with an empty cache."""
    folder = emptied("server")
    (folder / "config.toml").write_text(config)
    options = "--listen", "127.0.0.1:0", "--cache", folder / "cache", "--font-dir", DEJAVU
    with running(settings.kachel, "serve", folder / "config.toml", *options, stdout=subprocess.PIPE) as process:
        greeting = process.stdout.readline() if process.stdout else ""
        if not greeting:
            sys.exit("Kachel did not start")
        yield Server(int(greeting.rsplit(":", 1)[1].strip("/\n")), process.pid)


@contextmanager
def nginx(path: str, content: bytes) -> Iterator[Server]:
    """Serves one file."""
    packages.install("nginx-light")
    folder, port = emptied("nginx"), free_port()
    file = folder / f"public{path}"
    file.parent.mkdir(parents=True)
    file.write_bytes(content)
    (folder / "nginx.conf").write_text(NGINX.format(port=port))
    with running("/usr/sbin/nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr") as process:
        while process.poll() is None:
            try:
                socket.create_connection(("127.0.0.1", port)).close()
                break
            except ConnectionRefusedError:
                time.sleep(0.05)
        else:
            sys.exit("nginx did not start")
        yield Server(port, process.pid)
