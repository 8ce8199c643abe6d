"""Seeding and loading against Mapnik, and two threads against one."""

import sys
from pathlib import Path

import datasets
import engines
import postgis
from programs import run
from report import Row
from settings import DEJAVU, Settings


def kilobytes(folder: Path) -> dict[Path, float]:
    return {tile.relative_to(folder): tile.stat().st_size / 1000 for tile in folder.rglob("*.png")}


def against_mapnik(settings: Settings, workload: str, target: float) -> list[Row]:
    style, metatiles = datasets.style(workload), settings.metatiles(workload)
    ours, theirs = [], []
    for _ in range(settings.rounds):
        our_out, their_out = engines.emptied("kachel"), engines.emptied("mapnik")
        ours.append(engines.kachel(settings, style, metatiles, our_out, 2, "png8"))
        theirs.append(engines.mapnik(style, *metatiles, "--workers", 2, "--out", their_out))
    our_tiles, their_tiles = kilobytes(our_out), kilobytes(their_out)
    if our_tiles.keys() != their_tiles.keys():
        sys.exit(f"{workload}: Kachel and Mapnik did not write the same tiles")
    count = len(our_tiles)
    their_seconds = min(max(worker.seconds for worker in workers) for workers in theirs)
    memory = max(done.megabytes for done in ours), max(sum(each.megabytes for each in workers) for workers in theirs)
    sizes = sum(our_tiles.values()) / count, sum(their_tiles.values()) / count
    return [
        Row(f"Seeding {workload}", count / min(ours).seconds, count / their_seconds, "tiles/s", "Mapnik", target),
        Row(f"Peak memory, {workload}", *memory, "MB", "Mapnik's two workers", 1, is_cost=True),
        Row(f"Mean tile, {workload}", *sizes, "kB", "Mapnik", 1.05, is_cost=True),
    ]


def world(settings: Settings) -> list[Row]:
    return against_mapnik(settings, "world", 6)


def relief(settings: Settings) -> list[Row]:
    return against_mapnik(settings, "relief", 6)


def osm(settings: Settings) -> list[Row]:
    with postgis.cluster():
        return against_mapnik(settings, "osm", 3)


def load(settings: Settings) -> list[Row]:
    """All of `kachel check`, against Mapnik's registering of fonts and `load_map`."""
    style, ours, theirs = datasets.style("osm"), [], []
    with postgis.cluster():
        # A round is so short that one pause of the machine would spoil it.
        for _ in range(3 * settings.rounds):
            theirs.append(engines.mapnik(style)[0].loading)
            ours.append(run(settings.kachel, "check", style, "--font-dir", DEJAVU).seconds)
    return [Row("Loading OpenStreetMap Carto", 1000 * min(ours), 1000 * min(theirs), "ms", "Mapnik", 10)]


def threads(settings: Settings) -> list[Row]:
    style, metatiles = datasets.style("world"), settings.metatiles("world")
    seconds: dict[int, list[float]] = {1: [], 2: []}
    for _ in range(settings.rounds):
        for count, times in seconds.items():
            times.append(engines.kachel(settings, style, metatiles, engines.emptied("kachel"), count, "png8").seconds)
    return [Row("Two threads on world", min(seconds[2]), min(seconds[1]), "s", "one thread", 1.8)]
