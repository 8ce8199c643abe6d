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
from settings import DEJAVU, HALF_WORLD, METATILE

jobs: SimpleQueue
ready: Barrier


def load(style: str) -> mapnik.Map:
    mapnik.register_fonts(str(DEJAVU))
    sheet = mapnik.Map(256, 256)
    mapnik.load_map(sheet, style)
    sheet.buffer_size = 128
    return sheet


def draw(sheet: mapnik.Map, metatile: str, out: Path | None) -> None:
    z, x, y = map(int, metatile.split("/"))
    side, span = min(METATILE, 2**z), 2 * HALF_WORLD / 2**z
    west, north = x * span - HALF_WORLD, HALF_WORLD - y * span
    sheet.resize(side * 256, side * 256)
    sheet.zoom_to_box(mapnik.Box2d(west, north - side * span, west + side * span, north))
    image = mapnik.Image(side * 256, side * 256)
    mapnik.render(sheet, image)
    for dx in range(side):
        if out:
            (out / f"{z}/{x + dx}").mkdir(parents=True, exist_ok=True)
        for dy in range(side):
            tile = image.view(dx * 256, dy * 256, 256, 256)
            if out:
                tile.save(str(out / f"{z}/{x + dx}/{y + dy}.png"), "png8")
            else:
                tile.to_string("png8")


def work(style: str, out: Path | None) -> dict[str, Any]:
    """Works as renderd does: a metatile at a time."""
    before = time.monotonic()
    sheet = load(style)
    loading = time.monotonic() - before
    ready.wait()
    started, each = time.monotonic(), {}
    while metatile := jobs.get():
        before = time.monotonic()
        draw(sheet, metatile, out)
        each[metatile] = time.monotonic() - before
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"loading": loading, "seconds": time.monotonic() - started, "each": each, "megabytes": megabytes}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("style")
    parser.add_argument("metatiles", nargs="*")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--out", type=Path, help="without it, tiles are encoded and dropped")
    arguments = parser.parse_intermixed_args()
    fork = multiprocessing.get_context("fork")
    jobs, ready = fork.SimpleQueue(), fork.Barrier(arguments.workers, timeout=120)
    with ProcessPoolExecutor(arguments.workers, fork) as pool:
        workers = [pool.submit(work, arguments.style, arguments.out) for _ in range(arguments.workers)]
        for job in arguments.metatiles + [None] * arguments.workers:
            jobs.put(job)
        print(json.dumps([worker.result() for worker in workers]))
