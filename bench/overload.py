#!/usr/bin/env python3
"""Asks for tiles, WMS images, features and edits at twice the rate that a server answers, and watches its memory."""

import argparse
import asyncio
import collections
import itertools
import json
import random
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from programs import run, running
from servers import read_port
from settings import METATILE, ROOT

CALIBRATION_SECONDS = 10
CALIBRATION_CONNECTIONS = 8
OVERLOAD_FACTOR = 2
SEED = 1
CONFIG = """
server = {{ threads = 1, token = "{token}" }}
cache = {{ memory = "32MB", disk = "64MB" }}
maps.world = {{ style = '{style}', features = true }}
maps.towns = {{ style = "towns.gpkg", editable = true }}
"""
TOKEN = "overload"
EXPECTED_STATUSES = {"200", "204", "503"}
# The towns with ids up to this are edited.
EDITED_TOWNS = 100


@dataclass(frozen=True)
class Request:
    path: str
    method: str = "GET"
    body: str = ""


def cold_tiles() -> Iterator[str]:
    """One tile of each metatile over Europe and Asia, level by level."""
    for zoom in itertools.count(10):
        side = 1 << zoom
        for y in range(side * 5 // 16, side * 7 // 16, METATILE):
            for x in range(side // 2, side * 13 // 16, METATILE):
                yield f"/tiles/world/{zoom}/{x}/{y}.png"


def mixed_requests() -> Iterator[Request]:
    """Cold tiles. After every fourth come a WMS image, three queries, an edit, and a tile of the edited map."""
    chance = random.Random(SEED)
    collections_url = "/ogcapi/collections"
    for number, tile in enumerate(cold_tiles()):
        yield Request(tile)
        if number % 4:
            continue

        x, y = chance.uniform(-170, 150), chance.uniform(-60, 60)
        box = f"{x},{y},{x + 20},{y + 15}"
        image = "WIDTH=800&HEIGHT=600&FORMAT=image/png"
        yield Request(f"/wms?VERSION=1.3.0&REQUEST=GetMap&LAYERS=world&CRS=CRS:84&BBOX={box}&{image}")
        yield Request(f"{collections_url}/world:places/items?near={x},{y}&limit=100")
        yield Request(f"{collections_url}/world:places/aggregate?group-by=country&compute=sum(population),extent")
        yield Request(f"/wfs?SERVICE=WFS&VERSION=2.0.0&REQUEST=GetFeature&TYPENAMES=world:places&BBOX={box},EPSG:4326")

        move = json.dumps({"geometry": {"type": "Point", "coordinates": [x, y]}})
        yield Request(f"{collections_url}/towns:places/items/{chance.randint(1, EDITED_TOWNS)}", "PATCH", move)
        yield Request(f"/tiles/towns/5/{chance.randrange(32)}/{chance.randrange(8, 24)}.png")


async def request_status(port: int, request: Request) -> str:
    """The status code of the answer, or why there is none."""
    lines = [f"{request.method} {request.path} HTTP/1.1", "Host: bench", "Connection: close"]
    if request.body:
        length = len(request.body)
        lines += [f"Authorization: Bearer {TOKEN}", "Content-Type: application/json", f"Content-Length: {length}"]

    try:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write("\r\n".join([*lines, "", request.body]).encode())
        answer = await reader.read()
        writer.close()
        return answer.removeprefix(b"HTTP/1.1 ")[:3].decode() or "no answer"
    except OSError as cause:
        return str(cause)


def resident_megabytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmRSS:")[1].split()[0]) // 1024


async def measure_capacity(port: int, requests: Iterator[Request]) -> float:
    """How many requests the server answers in a second."""
    started = time.monotonic()
    answered = 0
    while time.monotonic() - started < CALIBRATION_SECONDS:
        await asyncio.gather(*(request_status(port, next(requests)) for _ in range(CALIBRATION_CONNECTIONS)))
        answered += CALIBRATION_CONNECTIONS
    return answered / (time.monotonic() - started)


async def overload(port: int, pid: int, minutes: int) -> bool:
    """Whether every answer was a success or 503."""
    requests = mixed_requests()
    capacity = await measure_capacity(port, requests)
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
            task = asyncio.create_task(request_status(port, next(requests)))
            pending.add(task)
            task.add_done_callback(count)
            sent += 1
            await asyncio.sleep(max(0, started + sent / rate - time.monotonic()))
        print(f"minute {minute}: {resident_megabytes(pid)} MB, {dict(statuses)}", flush=True)

    await asyncio.gather(*pending)
    return set(statuses) <= EXPECTED_STATUSES


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bin", type=Path, default=ROOT / "target/release/kachel")
    parser.add_argument("--minutes", type=int, default=10)
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "config.toml")
        config.write_text(CONFIG.format(style=ROOT / "styles/world.xml", token=TOKEN))
        run(arguments.bin, "import", ROOT / "data/places.shp", "--into", Path(folder, "towns.gpkg"))
        command = [arguments.bin, "serve", config, "--listen", "127.0.0.1:0"]
        with running(*command, stdout=subprocess.PIPE) as server:
            has_passed = asyncio.run(overload(read_port(server), server.pid, arguments.minutes))
    return 0 if has_passed else 1


if __name__ == "__main__":
    raise SystemExit(main())
