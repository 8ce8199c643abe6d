"""Simulated visitors pan and zoom on a cold cache, over HTTP, against renderd with mod_tile."""

import asyncio
import itertools
import random
import re
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import datasets
import renderd
import servers
from report import Row
from settings import BUFFER, METATILE, THREADS, TILE_SIZE, Settings

SEED = 1
VISITORS = 8
VIEWS_EACH = 25
CONNECTIONS_EACH = 6
# A visitor goes to a new place after this many moves.
MOVES_AT_A_PLACE = 10
# The viewport, in pixels.
WIDTH = 1280
HEIGHT = 800
MIN_ZOOM = 4
MAX_ZOOM = 10
TIMEOUT_SECONDS = 300
# A side that fails to read its data still answers, with blank tiles that are far smaller.
MAX_SIZE_RATIO = 1.5

CONFIG = """
server.threads = {threads}
tiles = {{ metatile = {metatile}, buffer = {buffer}, png = "png8" }}
maps.world.style = '{style}'
"""

# The z/x/y of the tiles that a move brings into view and that the browser does not have yet.
View = list[str]
Connection = tuple[asyncio.StreamReader, asyncio.StreamWriter]


@dataclass(frozen=True)
class Round:
    tiles_a_second: float
    total_bytes: int
    waits: list[float]
    """For each view, the milliseconds until its last tile has arrived."""

    def percentile(self, rank: int) -> float:
        return statistics.quantiles(self.waits, n=100, method="inclusive")[rank - 1]


def positions(chance: random.Random, places: list[str]) -> Iterator[tuple[int, float, float]]:
    """The level and the middle of the viewport, in tiles. Half of the moves are pans, and half are zooms."""
    while True:
        zoom, left, top = map(int, chance.choice(places).split("/"))
        x = left + chance.uniform(0, METATILE)
        y = top + chance.uniform(0, METATILE)

        for _ in range(MOVES_AT_A_PLACE):
            yield zoom, x, y
            step = chance.choice((0, 0, 0, 1, 1, -1))
            if step and MIN_ZOOM <= zoom + step <= MAX_ZOOM:
                zoom += step
                x *= 2.0**step
                y *= 2.0**step
            else:
                x += chance.uniform(-0.7, 0.7) * WIDTH / TILE_SIZE
                y += chance.uniform(-0.7, 0.7) * HEIGHT / TILE_SIZE


def tiles_in_view(zoom: int, x: float, y: float) -> View:
    """From the middle outwards, as map libraries ask for them."""

    def covered(middle: float, pixels: int) -> range:
        reach = pixels / TILE_SIZE / 2
        return range(max(0, int(middle - reach)), min(1 << zoom, int(middle + reach) + 1))

    tiles = itertools.product(covered(x, WIDTH), covered(y, HEIGHT))
    nearest_first = sorted(tiles, key=lambda tile: abs(complex(tile[0] + 0.5 - x, tile[1] + 0.5 - y)))
    return [f"{zoom}/{column}/{row}" for column, row in nearest_first]


def walk(visitor: int, places: list[str], length: int) -> list[View]:
    views: list[View] = []
    seen: set[str] = set()
    moves = positions(random.Random(f"{SEED} {visitor}"), places)
    while len(views) < length:
        if view := [tile for tile in tiles_in_view(*next(moves)) if tile not in seen]:
            seen.update(view)
            views.append(view)
    return views


async def fetch(connection: Connection, tiles: Iterator[str], sizes: list[int]) -> None:
    """Takes tiles from those that a visitor's connections share, until none is left."""
    reader, writer = connection
    for tile in tiles:
        writer.write(f"GET /tiles/world/{tile}.png HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode())
        head = await reader.readuntil(b"\r\n\r\n")
        length = re.search(rb"content-length: (\d+)", head, re.IGNORECASE)
        body = await reader.readexactly(int(length[1])) if length else b""
        if not head.startswith(b"HTTP/1.1 200") or not body.startswith(b"\x89PNG"):
            raise ConnectionError(f"{tile}: {head[:200]!r}")
        sizes.append(len(body))


async def visit(port: int, views: list[View], sizes: list[int]) -> list[float]:
    """The visitor moves on as soon as a view is complete."""
    connections = [await asyncio.open_connection("127.0.0.1", port) for _ in range(CONNECTIONS_EACH)]

    waits = []
    for view in views:
        tiles = iter(view)
        started = time.perf_counter()
        await asyncio.gather(*(fetch(connection, tiles, sizes) for connection in connections))
        waits.append(1000 * (time.perf_counter() - started))

    for _, writer in connections:
        writer.close()
    return waits


async def visit_together(port: int, walks: list[list[View]]) -> Round:
    sizes: list[int] = []
    started = time.perf_counter()
    async with asyncio.timeout(TIMEOUT_SECONDS):
        waits = await asyncio.gather(*(visit(port, views, sizes) for views in walks))
    seconds = time.perf_counter() - started

    return Round(len(sizes) / seconds, sum(sizes), list(itertools.chain(*waits)))


def play(name: str, server: servers.Server, walks: list[list[View]]) -> Round:
    # No walk reaches this level. Once it is drawn, the style is loaded.
    server.get("/tiles/world/0/0/0.png")
    server.wait_until_idle()
    try:
        return asyncio.run(visit_together(server.port, walks))
    except (OSError, EOFError) as cause:
        sys.exit(f"{name} failed a visitor: {cause!r}")


def measure(settings: Settings) -> list[Row]:
    """Both sides get the same walks. All of a side's figures are from its fastest round."""
    style = datasets.style("world")
    config = CONFIG.format(threads=THREADS, metatile=METATILE, buffer=BUFFER, style=style)
    places = [place for place in settings.metatiles("world") if MIN_ZOOM <= int(place.split("/")[0]) <= MAX_ZOOM]
    walks = [walk(visitor, places, 3 if settings.quick else VIEWS_EACH) for visitor in range(VISITORS)]

    our_rounds = []
    their_rounds = []
    for _ in range(settings.rounds):
        # The cache is on the same file system as renderd's.
        with tempfile.TemporaryDirectory() as cache, servers.kachel(settings, config, cache=Path(cache)) as server:
            our_rounds.append(play("Kachel", server, walks))
        with renderd.serving(style) as server:
            their_rounds.append(play("renderd", server, walks))

    ours = max(our_rounds, key=lambda played: played.tiles_a_second)
    theirs = max(their_rounds, key=lambda played: played.tiles_a_second)
    if not 1 / MAX_SIZE_RATIO < ours.total_bytes / theirs.total_bytes < MAX_SIZE_RATIO:
        sys.exit(f"not the same map: Kachel sent {ours.total_bytes:,} bytes, and renderd {theirs.total_bytes:,}")

    return [
        Row("Visitors on a cold cache", ours.tiles_a_second, theirs.tiles_a_second, "tiles/s", "renderd", None),
        Row("Wait for a view, median", ours.percentile(50), theirs.percentile(50), "ms", "renderd", None),
        Row("Wait for a view, 99th percentile", ours.percentile(99), theirs.percentile(99), "ms", "renderd", None),
    ]
