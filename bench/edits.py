"""The time from an edit to its tile, and what a stream of edits in one town does to the hit rate elsewhere."""

import json
import random
import shutil
import statistics
import sys
import time
import urllib.request
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import large
import postgis
import servers
from report import Row
from settings import HALF_WORLD, SCRATCH, Settings

ROWS = large.GROWTH_ROWS[0]
TOKEN = "bench"
ITEMS = "/ogcapi/collections/town:buildings/items"
# The south-west corner of the buildings, in metres. The town is the 600 m beside it, and elsewhere is from 6 km on.
WEST = 1e6
SOUTH = 6e6
TOWN = 600
ELSEWHERE = (6_000, 13_000)
ZOOM = 17
ELSEWHERE_ZOOMS = (16, 17, 18)
ELSEWHERE_TILES = 300
TIMED_EDITS = 30
EDITS_PER_SECOND = 10
STREAM_SECONDS = 10


def tile_at(zoom: int, east: float, north: float) -> str:
    """The place is in metres from the corner."""
    side = 2 * HALF_WORLD / (1 << zoom)
    return f"/tiles/town/{zoom}/{(HALF_WORLD + WEST + east) // side:.0f}/{(HALF_WORLD - SOUTH - north) // side:.0f}.png"


def move_building(server: servers.Server, chance: random.Random) -> str:
    """Moves one of the town's buildings to a new place in it, and gives that place's tile."""
    east, north = chance.uniform(0, TOWN), chance.uniform(0, TOWN)
    ring = [[WEST + east + x, SOUTH + north + y] for x, y in ((-9, -9), (9, -9), (9, 9), (-9, 9), (-9, -9))]
    body = json.dumps({"geometry": {"type": "Polygon", "coordinates": [ring]}, "properties": {"kind": "shop"}})
    headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json", "Content-Crs": "EPSG:3857"}

    url = f"http://127.0.0.1:{server.port}{ITEMS}/{chance.randint(1, 20)}"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    direct.open(urllib.request.Request(url, body.encode(), headers, method="PATCH")).close()
    return tile_at(ZOOM, east, north)


def edit_to_tile(server: servers.Server, chance: random.Random) -> tuple[float, float]:
    """In milliseconds: from sending an edit until its tile has come, and the tile's part of that."""
    server.wait_until_idle()
    started = time.perf_counter()
    tile = server.get(move_building(server, chance), expected_cache="MISS")
    return 1000 * (time.perf_counter() - started), 1000 * tile.seconds


def keep_editing(server: servers.Server, seconds: int) -> None:
    """An editor who looks at each edit."""
    chance = random.Random(2)
    started = time.monotonic()
    with ThreadPoolExecutor(EDITS_PER_SECOND) as viewer:
        for number in range(seconds * EDITS_PER_SECOND):
            time.sleep(max(0, started + number / EDITS_PER_SECOND - time.monotonic()))
            viewer.submit(server.get, move_building(server, chance))
    if time.monotonic() - started > 1.5 * seconds:
        sys.exit(f"the server did not keep up with {EDITS_PER_SECOND} edits a second")


def hit_rate(server: servers.Server, tiles: list[str], seconds: int) -> float:
    """In percent."""
    chance = random.Random(3)
    ends = time.monotonic() + seconds
    are_hits = []
    while time.monotonic() < ends:
        are_hits.append(server.get(chance.choice(tiles)).cache == "HIT")
        time.sleep(0.002)
    return 100 * statistics.mean(are_hits)


def measure_store(settings: Settings, store: str, style: Path) -> list[Row]:
    chance = random.Random(1)
    seconds = 1 if settings.quick else STREAM_SECONDS
    elsewhere = [
        tile_at(chance.choice(ELSEWHERE_ZOOMS), chance.uniform(*ELSEWHERE), chance.uniform(*ELSEWHERE))
        for _ in range(ELSEWHERE_TILES)
    ]

    config = f"server.token = '{TOKEN}'\nmaps.town = {{ style = '{style}', editable = true }}"
    with servers.kachel(settings, config) as server, ThreadPoolExecutor(1) as editor:
        for tile in elsewhere:
            server.get(tile)
        whole, drawing = zip(*(edit_to_tile(server, chance) for _ in range(TIMED_EDITS)), strict=True)

        without_edits = hit_rate(server, elsewhere, seconds)
        editing = editor.submit(keep_editing, server, seconds)
        with_edits = hit_rate(server, elsewhere, seconds)
        editing.result()

    times = statistics.median(whole), statistics.median(drawing)
    return [
        Row(f"From an edit to its tile, {store}", *times, "ms", "the tile alone", None, is_cost=True),
        Row(f"Hits elsewhere at ten edits a second, {store}", with_edits, without_edits, "%", "with no edits", 1),
    ]


@contextmanager
def table_copy(settings: Settings) -> Iterator[Path]:
    """The style of a table that may be changed."""
    original = f"buildings_{large.scaled(settings, ROWS)}"
    clean_up = "DROP TABLE IF EXISTS edited, kachel_changes"
    with large.cluster(settings):
        postgis.sql(clean_up, f"CREATE TABLE edited (LIKE {original} INCLUDING ALL)")
        try:
            postgis.sql(f"INSERT INTO edited TABLE {original}", "ANALYZE edited")
            yield large.write_style(type="postgis", dbname="gis", table="edited")
        finally:
            postgis.sql(clean_up)


def measure(settings: Settings) -> list[Row]:
    file = shutil.copy(large.make_geopackage(large.scaled(settings, ROWS)), SCRATCH / "edited.gpkg")
    rows = measure_store(settings, "GeoPackage", large.write_style(type="ogr", file=file, layer="buildings"))
    with table_copy(settings) as style:
        return rows + measure_store(settings, "PostGIS", style)
