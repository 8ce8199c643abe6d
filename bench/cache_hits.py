"""Cache hits on thousands of tiles, a few asked for often and most seldom, against nginx with the same tiles."""

import itertools
import random
import statistics
from pathlib import Path

import servers
import wrk
from engines import empty_folder
from report import Row
from settings import ROOT, Settings

CONFIG = f"maps.world.style = '{ROOT / 'styles/world.xml'}'"
LAST_ZOOM = 6
QUICK_LAST_ZOOM = 4
# The length of the sequence that wrk repeats.
REQUEST_COUNT = 100_000
CONNECTIONS = 64
PAIRS_PER_ROUND = 8
SEED = 1


def tiles_by_popularity(last_zoom: int, generator: random.Random) -> list[str]:
    """The path of every tile. Lower levels are more popular, and within a level the order is random."""
    paths = []
    for zoom in range(last_zoom + 1):
        level = [f"/tiles/world/{zoom}/{x}/{y}.png" for x, y in itertools.product(range(2**zoom), repeat=2)]
        generator.shuffle(level)
        paths += level
    return paths


def zipf_sample(ranked: list[str], generator: random.Random) -> list[str]:
    """By Zipf's law, the tile of rank n is asked for 1/n times as often as the first."""
    weights = [1 / rank for rank in range(1, len(ranked) + 1)]
    return generator.choices(ranked, weights, k=REQUEST_COUNT)


def fill_cache_and_folder(kachel: servers.Server, paths: list[str], folder: Path) -> dict[str, int]:
    """Has Kachel draw the tiles, and saves what it then serves from its cache. Returns each tile's size."""
    for path in paths:
        kachel.get(path)
    kachel.wait_until_idle()

    sizes = {}
    for path in paths:
        file = folder / path.lstrip("/")
        file.parent.mkdir(parents=True, exist_ok=True)
        sizes[path] = file.write_bytes(kachel.get(path, expected_cache="HIT").body)
    return sizes


def measure(settings: Settings) -> list[Row]:
    """The median of many short pairs of runs: a single run depends on which core the system happens to give wrk."""
    pair_count = 1 if settings.quick else PAIRS_PER_ROUND * settings.rounds + 1

    generator = random.Random(SEED)
    paths = tiles_by_popularity(QUICK_LAST_ZOOM if settings.quick else LAST_ZOOM, generator)
    requests = zipf_sample(paths, generator)

    folder = empty_folder("tiles")
    with servers.kachel(settings, CONFIG) as kachel, servers.nginx(f'root "{folder}";') as nginx:
        sizes = fill_cache_and_folder(kachel, paths, folder)
        pairs = [
            (wrk.replay(kachel, requests, CONNECTIONS), wrk.replay(nginx, requests, CONNECTIONS))
            for _ in range(pair_count)
        ]

    pairs.sort(key=lambda pair: pair[0] / pair[1])
    ours, theirs = pairs[pair_count // 2]

    mean_kilobytes = statistics.mean(sizes[path] for path in requests) / 1000
    title = f"Cache hits, {len(paths):,} tiles, mean {mean_kilobytes:.0f} kB"
    return [Row(title, ours, theirs, "requests/s", "nginx", 1)]
