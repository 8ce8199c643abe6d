"""Mapnik's side, run by the Python that has it. Prints its times as JSON; start-up is never in them."""

import argparse
import json
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.queues import SimpleQueue
from multiprocessing.synchronize import Barrier
from pathlib import Path
from typing import Any

import mapnik

from settings import BUFFER, DEJAVU, HALF_WORLD, METATILE, TILE_SIZE

# The forked workers inherit these. A job is a metatile's z/x/y, or None to stop.
jobs: "SimpleQueue[str | None]"
all_loaded: Barrier


def load(style: str) -> mapnik.Map:
    mapnik.register_fonts(str(DEJAVU))
    mapnik_map = mapnik.Map(TILE_SIZE, TILE_SIZE)
    mapnik.load_map(mapnik_map, style)
    mapnik_map.buffer_size = BUFFER
    return mapnik_map


def draw(mapnik_map: mapnik.Map, metatile: str, max_side: int, out: Path | None) -> None:
    z, x, y = map(int, metatile.split("/"))
    side = min(max_side, 2**z)
    tile_span = 2 * HALF_WORLD / 2**z
    west = x * tile_span - HALF_WORLD
    north = HALF_WORLD - y * tile_span

    mapnik_map.resize(side * TILE_SIZE, side * TILE_SIZE)
    mapnik_map.zoom_to_box(mapnik.Box2d(west, north - side * tile_span, west + side * tile_span, north))
    image = mapnik.Image(side * TILE_SIZE, side * TILE_SIZE)
    mapnik.render(mapnik_map, image)

    for dx in range(side):
        if out:
            (out / f"{z}/{x + dx}").mkdir(parents=True, exist_ok=True)
        for dy in range(side):
            tile = image.view(dx * TILE_SIZE, dy * TILE_SIZE, TILE_SIZE, TILE_SIZE)
            if out:
                tile.save(str(out / f"{z}/{x + dx}/{y + dy}.png"), "png8")
            else:
                tile.to_string("png8")


def work(style: str, max_side: int, out: Path | None) -> dict[str, Any]:
    """Works as renderd does: a metatile at a time. Returns the fields of `engines.Worker`."""
    before = time.monotonic()
    mapnik_map = load(style)
    loading_seconds = time.monotonic() - before
    all_loaded.wait()

    started = time.monotonic()
    seconds_by_metatile = {}
    while metatile := jobs.get():
        before = time.monotonic()
        draw(mapnik_map, metatile, max_side, out)
        seconds_by_metatile[metatile] = time.monotonic() - before

    return {
        "loading_seconds": loading_seconds,
        "seconds": time.monotonic() - started,
        "seconds_by_metatile": seconds_by_metatile,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("style")
    parser.add_argument("metatiles", nargs="*")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--metatile", type=int, default=METATILE, help="tiles along its side")
    parser.add_argument("--out", type=Path, help="without it, tiles are encoded and dropped")
    arguments = parser.parse_intermixed_args()

    fork = multiprocessing.get_context("fork")
    jobs = fork.SimpleQueue()
    all_loaded = fork.Barrier(arguments.workers, timeout=120)

    with ProcessPoolExecutor(arguments.workers, fork) as pool:
        workers = [
            pool.submit(work, arguments.style, arguments.metatile, arguments.out) for _ in range(arguments.workers)
        ]
        for job in arguments.metatiles + [None] * arguments.workers:
            jobs.put(job)
        print(json.dumps([worker.result() for worker in workers]))
