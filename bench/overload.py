#!/usr/bin/env python3
"""Asks a server for tiles, WMS images and features at twice the rate that it can answer, and watches its memory."""

import argparse
import asyncio
import collections
import itertools
import random
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from programs import running
from servers import read_port
from settings import METATILE, ROOT

CALIBRATION_SECONDS = 10
CALIBRATION_CONNECTIONS = 8
OVERLOAD_FACTOR = 2
SEED = 1
CONFIG = """
server.threads = 1
cache = {{ memory = "32MB", disk = "64MB" }}
maps.world = {{ style = '{style}', features = true }}
"""


def cold_tiles() -> Iterator[str]:
    """One tile of each metatile over Europe and Asia, level by level."""
    for zoom in itertools.count(10):
        side = 1 << zoom
        for y in range(side * 5 // 16, side * 7 // 16, METATILE):
            for x in range(side // 2, side * 13 // 16, METATILE):
                yield f"/tiles/world/{zoom}/{x}/{y}.png"


def mixed_requests() -> Iterator[str]:
    """Cold tiles, with a WMS image and three queries after every fourth."""
    chance = random.Random(SEED)
    collections_url = "/ogcapi/collections/world"
    for number, tile in enumerate(cold_tiles()):
        yield tile
        if number % 4:
            continue

        x, y = chance.uniform(-170, 150), chance.uniform(-60, 60)
        box = f"{x},{y},{x + 20},{y + 15}"
        image = "WIDTH=800&HEIGHT=600&FORMAT=image/png"
        yield f"/wms?VERSION=1.3.0&REQUEST=GetMap&LAYERS=world&CRS=CRS:84&BBOX={box}&{image}"
        yield f"{collections_url}:places/items?near={x},{y}&limit=100"
        yield f"{collections_url}:places/aggregate?group-by=country&compute=sum(population),extent"
        yield f"/wfs?SERVICE=WFS&VERSION=2.0.0&REQUEST=GetFeature&TYPENAMES=world:places&BBOX={box},EPSG:4326"


async def request_status(port: int, path: str) -> str:
    """The status code of the answer, or why there is none."""
    try:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(f"GET {path} HTTP/1.1\r\nHost: bench\r\nConnection: close\r\n\r\n".encode())
        answer = await reader.read()
        writer.close()
        return answer.removeprefix(b"HTTP/1.1 ")[:3].decode() or "no answer"
    except OSError as cause:
        return str(cause)


def resident_megabytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) // 1024


async def measure_capacity(port: int, paths: Iterator[str]) -> float:
    """How many requests the server answers in a second."""
    started = time.monotonic()
    answered = 0
    while time.monotonic() - started < CALIBRATION_SECONDS:
        await asyncio.gather(*(request_status(port, next(paths)) for _ in range(CALIBRATION_CONNECTIONS)))
        answered += CALIBRATION_CONNECTIONS
    return answered / (time.monotonic() - started)


async def overload(port: int, pid: int, minutes: int) -> bool:
    """Whether every answer was 200 or 503."""
    paths = mixed_requests()
    capacity = await measure_capacity(port, paths)
    rate = OVERLOAD_FACTOR * capacity
    print(f"It answers {capacity:.0f} requests a second, and is asked for {rate:.0f}.", flush=True)

    statuses: collections.Counter[str] = collections.Counter()
    pending: set[asyncio.Task[str]] = set()

    def count(task: asyncio.Task[str]) -> None:
        pending.discard(task)
        statuses[task.result()] += 1

    started = time.monotonic()
    sent = 0
    for minute in range(1, minutes + 1):
        while sent < rate * 60 * minute:
            task = asyncio.create_task(request_status(port, next(paths)))
            pending.add(task)
            task.add_done_callback(count)
            sent += 1
            await asyncio.sleep(max(0, started + sent / rate - time.monotonic()))
        print(f"minute {minute}: {resident_megabytes(pid)} MB, {dict(statuses)}", flush=True)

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
        with running(*command, stdout=subprocess.PIPE) as server:
            has_passed = asyncio.run(overload(read_port(server), server.pid, arguments.minutes))
    return 0 if has_passed else 1


if __name__ == "__main__":
    raise SystemExit(main())
