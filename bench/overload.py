#!/usr/bin/env python3
"""Asks a server that it starts for new metatiles at twice the rate that it can draw, and watches its memory."""

import argparse
import asyncio
import collections
import itertools
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Iterator

ROOT = Path(__file__).resolve().parent.parent
CONFIG = """
server.threads = 1
cache = {{ memory = "32MB", disk = "64MB" }}
maps.world.style = '{style}'
"""


def cold_tiles() -> Iterator[str]:
    """One tile of each metatile over Europe and Asia, level by level."""
    for zoom in itertools.count(10):
        side = 1 << zoom
        for y in range(side * 5 // 16, side * 7 // 16, 8):
            for x in range(side // 2, side * 13 // 16, 8):
                yield f"/tiles/world/{zoom}/{x}/{y}.png"


async def status(port: int, path: str) -> str:
    try:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(f"GET {path} HTTP/1.1\r\nHost: bench\r\nConnection: close\r\n\r\n".encode())
        answer = await reader.read()
        writer.close()
        return answer[9:12].decode() or "no answer"
    except OSError as cause:
        return str(cause)


def megabytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) // 1024


async def load(port: int, pid: int, minutes: int) -> bool:
    tiles, started, drawn = cold_tiles(), time.monotonic(), 0
    while time.monotonic() - started < 10:
        drawn += len(await asyncio.gather(*(status(port, next(tiles)) for _ in range(8))))
    rate = 2 * drawn / (time.monotonic() - started)
    print(f"It draws {rate / 2:.0f} metatiles a second, and is asked for {rate:.0f}.", flush=True)
    statuses: collections.Counter[str] = collections.Counter()
    pending: set[asyncio.Task[str]] = set()

    def count(task: asyncio.Task[str]) -> None:
        pending.discard(task)
        statuses[task.result()] += 1

    started, sent = time.monotonic(), 0
    for minute in range(1, minutes + 1):
        while sent < rate * 60 * minute:
            task = asyncio.create_task(status(port, next(tiles)))
            pending.add(task)
            task.add_done_callback(count)
            sent += 1
            await asyncio.sleep(max(0, started + sent / rate - time.monotonic()))
        print(f"minute {minute}: {megabytes(pid)} MB, {dict(statuses)}", flush=True)
    await asyncio.gather(*pending)
    return set(statuses) <= {"200", "503"}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bin", type=Path, default=ROOT / "target/release/kachel")
    parser.add_argument("--minutes", type=int, default=10)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "config.toml")
        config.write_text(CONFIG.format(style=ROOT / "styles/world.xml"))
        command = [arguments.bin, "serve", config, "--listen", "127.0.0.1:0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                port = int(server.stdout.readline().rsplit(":", 1)[1].strip("/\n"))
                return 0 if asyncio.run(load(port, server.pid, arguments.minutes)) else 1
            finally:
                server.terminate()


if __name__ == "__main__":
    raise SystemExit(main())
