"""Vector tiles from one PostGIS table, against ST_AsMVT in the same database."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import engines
import postgis
from programs import run
from report import Row
from settings import METATILE, THREADS, WORKLOADS, Settings

# Kachel's extent, and its buffer of 8 px. Only the length is sent back, which favours the database.
QUERY = """PREPARE tile(int, int, int) AS SELECT length(ST_AsMVT(features, 'areas', 4096, 'way')) FROM (
    SELECT osm_id, name, building, landuse, ST_AsMVTGeom(way, ST_TileEnvelope($1, $2, $3), 4096, 128) AS way
    FROM areas WHERE way && ST_TileEnvelope($1, $2, $3, margin => 128.0 / 4096)) AS features;
"""


def tiles_of(metatile: str) -> list[tuple[int, int, int]]:
    z, x, y = map(int, metatile.split("/"))
    return [(z, x + dx, y + dy) for dx, dy in itertools.product(range(METATILE), repeat=2)]


def st_asmvt(scripts: list[Path]) -> float:
    """The seconds that the scripts take, run side by side."""
    started = time.perf_counter()
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda script: run(*postgis.PSQL, "-f", script), scripts))
    return time.perf_counter() - started


def measure(settings: Settings) -> list[Row]:
    metatiles = settings.metatiles("vector")
    tiles = [tile for metatile in metatiles for tile in tiles_of(metatile)]

    # Each connection to the database gets a script with its share of the tiles.
    folder = engines.empty_folder("queries")
    scripts = [folder / f"{index}.sql" for index in range(THREADS)]
    for index, script in enumerate(scripts):
        script.write_text(QUERY + "".join(f"EXECUTE tile{tile};\n" for tile in tiles[index::THREADS]))

    ours = []
    theirs = []
    with postgis.cluster():
        for _ in range(settings.rounds):
            out = engines.empty_folder("kachel")
            ours.append(engines.kachel(settings, WORKLOADS / "vector.xml", metatiles, out, THREADS, "pbf").seconds)
            theirs.append(st_asmvt(scripts))

    our_rate = len(tiles) / min(ours)
    their_rate = len(tiles) / min(theirs)
    return [Row("Vector tiles from PostGIS", our_rate, their_rate, "tiles/s", "ST_AsMVT", 1)]
