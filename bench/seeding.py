"""Seeding and loading against Mapnik, and two threads against one."""

import sys
from pathlib import Path

import datasets
import engines
import postgis
from programs import run
from report import Row
from settings import DEJAVU, THREADS, Settings


def kilobytes_by_tile(folder: Path) -> dict[Path, float]:
    return {tile.relative_to(folder): tile.stat().st_size / 1000 for tile in folder.rglob("*.png")}


def against_mapnik(
    settings: Settings, workload: str, style: Path, metatiles: list[str], target: float, memory_target: float = 1
) -> list[Row]:
    our_rounds = []
    their_rounds = []
    for _ in range(settings.rounds):
        our_out = engines.empty_folder("kachel")
        their_out = engines.empty_folder("mapnik")
        our_rounds.append(engines.kachel(settings, style, metatiles, our_out, THREADS, "png8"))
        their_rounds.append(engines.mapnik(style, *metatiles, "--workers", THREADS, "--out", their_out))

    our_tiles = kilobytes_by_tile(our_out)
    their_tiles = kilobytes_by_tile(their_out)
    if our_tiles.keys() != their_tiles.keys():
        sys.exit(f"{workload}: Kachel and Mapnik did not write the same tiles")
    count = len(our_tiles)

    # A round of Mapnik's lasts until its slowest worker ends, and takes the memory of all its workers.
    our_rate = count / min(seed.seconds for seed in our_rounds)
    their_rate = count / min(max(worker.seconds for worker in workers) for workers in their_rounds)
    our_memory = max(seed.megabytes for seed in our_rounds)
    their_memory = max(sum(worker.megabytes for worker in workers) for workers in their_rounds)
    our_size = sum(our_tiles.values()) / count
    their_size = sum(their_tiles.values()) / count

    return [
        Row(f"Seeding {workload}", our_rate, their_rate, "tiles/s", "Mapnik", target),
        Row(
            f"Peak memory, {workload}",
            our_memory,
            their_memory,
            "MB",
            "Mapnik's two workers",
            memory_target,
            is_cost=True,
        ),
        Row(f"Mean tile, {workload}", our_size, their_size, "kB", "Mapnik", 1.05, is_cost=True),
    ]


def seed_workload(settings: Settings, workload: str, target: float) -> list[Row]:
    return against_mapnik(settings, workload, datasets.style(workload), settings.metatiles(workload), target)


def world(settings: Settings) -> list[Row]:
    return seed_workload(settings, "world", 8)


def relief(settings: Settings) -> list[Row]:
    return seed_workload(settings, "relief", 8)


def osm(settings: Settings) -> list[Row]:
    with postgis.cluster():
        return seed_workload(settings, "osm", 3.5)


def load(settings: Settings) -> list[Row]:
    """All of `kachel check`, against Mapnik's registering of fonts and `load_map`."""
    style = datasets.style("osm")

    ours = []
    theirs = []
    with postgis.cluster():
        # A round is so short that one pause of the machine would spoil it.
        for _ in range(3 * settings.rounds):
            theirs.append(engines.mapnik(style)[0].loading_seconds)
            ours.append(run(settings.kachel, "check", style, "--font-dir", DEJAVU).seconds)

    return [Row("Loading OpenStreetMap Carto", 1000 * min(ours), 1000 * min(theirs), "ms", "Mapnik", target=None)]


def threads(settings: Settings) -> list[Row]:
    style = datasets.style("world")
    metatiles = settings.metatiles("world")

    seconds: dict[int, list[float]] = {1: [], 2: []}
    for _ in range(settings.rounds):
        for count, times in seconds.items():
            out = engines.empty_folder("kachel")
            times.append(engines.kachel(settings, style, metatiles, out, count, "png8").seconds)

    return [Row("Two threads on world", min(seconds[2]), min(seconds[1]), "s", "one thread", 1.8)]
