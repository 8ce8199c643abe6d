"""Queries on a million points: boxes and filters against MapServer, the nearest against PostGIS, and a download."""

import json
import math
import random
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import quote
from xml.etree import ElementTree

import large
import mapserver
import places
import postgis
import servers
import wrk
from programs import run
from report import Row
from servers import Server
from settings import SCRATCH, Settings

SEED = 1
PLACE_COUNT = 1_000_000
# The rows of a filtered page, and of an average box.
PAGE = 100
# More than any box has.
BOX_LIMIT = 1000
NEAREST = 10

# The length of the sequence that wrk repeats, and how many of its replies are compared first.
REQUEST_COUNT = 10_000
CHECKED_COUNT = 20
CONNECTIONS = 8
SECONDS = 2
PAIRS_PER_ROUND = 2
# MapServer rounds to six decimals, not always to the nearest.
TOLERANCE_DEGREES = 2e-6

ITEMS = "/ogcapi/collections/places:places/items"
GML_NAMESPACES = {"ms": "http://mapserver.gis.umn.edu/mapserver", "gml": "http://www.opengis.net/gml"}
COLUMNS = ("serial", "name", "kind", "people")

# PostGIS has the easier job: a flat distance, no GeoJSON and no HTTP.
NEAREST_SQL = "SELECT serial, name, kind, people, geom FROM places ORDER BY geom <-> {point} LIMIT {limit}"
# It draws its points as `random_point` does.
PGBENCH_SCRIPT = """
\\set x random(0, {side} * 1000000) / 1000000.0
\\set y random(0, {side} * 1000000) / 1000000.0
{query};
"""


@dataclass(frozen=True)
class Place:
    values: tuple[str, ...]
    position: tuple[float, ...]

    def is_same(self, other: "Place") -> bool:
        return self.values == other.values and math.dist(self.position, other.position) < TOLERANCE_DEGREES


@dataclass(frozen=True)
class Requests:
    """The same queries as paths for Kachel, and for each interface of MapServer that can answer them."""

    title: str
    ours: list[str]
    theirs: dict[str, list[str]]


def read_geojson(body: bytes) -> list[Place]:
    return [
        Place(tuple(str(feature["properties"][name]) for name in COLUMNS), tuple(feature["geometry"]["coordinates"]))
        for feature in json.loads(body)["features"]
    ]


def read_gml(body: bytes) -> list[Place]:
    found = []
    for member in ElementTree.fromstring(body).iterfind(".//ms:places", GML_NAMESPACES):
        values = tuple(member.findtext(f"ms:{name}", "", GML_NAMESPACES) for name in COLUMNS)
        position = member.findtext(".//gml:Point/gml:coordinates", "", GML_NAMESPACES)
        found.append(Place(values, tuple(map(float, position.split(",")))))
    return found


def fetch(server: Server, path: str) -> list[Place]:
    body = server.get(path).body
    return read_gml(body) if body.startswith(b"<") else read_geojson(body)


def by_wfs(queries: list[str]) -> dict[str, list[str]]:
    return {
        "WFS, GML": [f"{mapserver.WFS}&{query}" for query in queries],
        "WFS, GeoJSON": [f"{mapserver.WFS}&OUTPUTFORMAT=geojson&{query}" for query in queries],
    }


def random_point(chance: random.Random, margin: float = 0) -> tuple[float, float]:
    return chance.uniform(0, places.SIDE_DEGREES - margin), chance.uniform(0, places.SIDE_DEGREES - margin)


def boxes(place_count: int) -> Requests:
    chance = random.Random(SEED)
    side = places.SIDE_DEGREES * math.sqrt(PAGE / place_count)
    corners = [random_point(chance, side) for _ in range(REQUEST_COUNT)]
    bounds = [f"{x:.9f},{y:.9f},{x + side:.9f},{y + side:.9f}" for x, y in corners]

    ours = [f"{ITEMS}?bbox={box}&limit={BOX_LIMIT}" for box in bounds]
    theirs = by_wfs([f"BBOX={box}&MAXFEATURES={BOX_LIMIT}" for box in bounds])
    theirs["OGC API"] = [f"{mapserver.OGC_API}&bbox={box}&limit={BOX_LIMIT}" for box in bounds]
    return Requests(f"Features in a box, about {PAGE}", ours, theirs)


def filtered_pages() -> Requests:
    """The first page of one kind in twenty. Neither side has an index for it. MapServer 8.0 filters only in WFS."""
    ours = [f"{ITEMS}?limit={PAGE}&filter=" + quote(f"kind='{kind}'") for kind in places.KINDS]

    operands = [f"<PropertyName>kind</PropertyName><Literal>{kind}</Literal>" for kind in places.KINDS]
    filters = [f"<Filter><PropertyIsEqualTo>{pair}</PropertyIsEqualTo></Filter>" for pair in operands]
    theirs = by_wfs([f"MAXFEATURES={PAGE}&FILTER={quote(text)}" for text in filters])
    return Requests(f"Filtered page of {PAGE} features", ours, theirs)


def check_same_rows(kachel: Server, peer: Server, requests: Requests) -> None:
    for number, path in enumerate(requests.ours[:CHECKED_COUNT]):
        ours = fetch(kachel, path)
        for interface, paths in requests.theirs.items():
            theirs = fetch(peer, paths[number])
            if not ours or len(ours) != len(theirs) or not all(map(Place.is_same, ours, theirs)):
                sys.exit(f"{path}: Kachel's {len(ours)} rows are not the {len(theirs)} of MapServer ({interface})")


def median_pair(
    settings: Settings, ours: Callable[[int], float], theirs: Callable[[int], float]
) -> tuple[float, float]:
    """The sides take turns, after a second each to warm up. A side is given seconds, and returns its rate."""
    if settings.quick:
        return ours(1), theirs(1)

    ours(1)
    theirs(1)
    pairs = [(ours(SECONDS), theirs(SECONDS)) for _ in range(PAIRS_PER_ROUND * settings.rounds + 1)]
    pairs.sort(key=lambda pair: pair[0] / pair[1])
    return pairs[len(pairs) // 2]


def against_mapserver(settings: Settings, kachel: Server, peer: Server, requests: Requests) -> Row:
    """MapServer is measured by whichever of its interfaces is fastest in a trial."""
    check_same_rows(kachel, peer, requests)

    loads = {name: partial(wrk.replay, peer, paths, CONNECTIONS) for name, paths in requests.theirs.items()}
    fastest = max(loads, key=lambda name: loads[name](1))
    print(f"{requests.title}: MapServer is fastest by {fastest}", file=sys.stderr)

    ours, theirs = median_pair(settings, partial(wrk.replay, kachel, requests.ours, CONNECTIONS), loads[fastest])
    return Row(requests.title, ours, theirs, "requests/s", "MapServer", 5)


def import_places(shapefile: Path) -> None:
    options = "-lco", "GEOMETRY_NAME=geom", "-lco", "SPATIAL_INDEX=NONE", "-lco", "PRECISION=NO"
    run("ogr2ogr", *options, "PG:dbname=gis", shapefile)
    postgis.sql("CREATE INDEX ON places USING gist (geom)", "VACUUM ANALYZE")


def nearest_path(x: float, y: float) -> str:
    return f"{ITEMS}?near={x},{y}&limit={NEAREST}"


def check_same_nearest(kachel: Server, x: float, y: float) -> None:
    """Kachel goes by the distance on the ellipsoid, so PostGIS sorts some more of its nearest by that."""
    point = f"ST_Point({x}, {y}, 4326)"
    candidates = NEAREST_SQL.format(point=point, limit=3 * NEAREST)
    order = f"ST_Distance(geom::geography, {point}::geography)"
    query = f"SELECT serial FROM ({candidates}) AS candidates ORDER BY {order} LIMIT {NEAREST}"

    theirs = run(*postgis.PSQL, "-c", query).output.split()
    ours = [place.values[0] for place in fetch(kachel, nearest_path(x, y))]
    if ours != theirs:
        sys.exit(f"nearest to {x},{y}: Kachel has {ours}, and PostGIS {theirs}")


def pgbench(seconds: int) -> float:
    """Queries a second, as prepared statements on open connections."""
    query = NEAREST_SQL.format(point="ST_Point(:x, :y, 4326)", limit=NEAREST)
    script = SCRATCH / "nearest.sql"
    script.write_text(PGBENCH_SCRIPT.format(side=places.SIDE_DEGREES, query=query))

    load = "--jobs", 1, "--client", CONNECTIONS, "--time", seconds, "--random-seed", SEED
    output = run("pgbench", *load, "--no-vacuum", "--protocol", "prepared", "--file", script, "gis").output
    return float(output.split("tps = ")[1].split()[0])


def against_postgis(settings: Settings, kachel: Server) -> Row:
    chance = random.Random(SEED)
    points = [random_point(chance) for _ in range(REQUEST_COUNT)]
    for x, y in points[:CHECKED_COUNT]:
        check_same_nearest(kachel, x, y)

    postgis.sql(
        "CREATE EXTENSION IF NOT EXISTS pg_prewarm", "SELECT pg_prewarm('places'), pg_prewarm('places_geom_idx')"
    )
    paths = [nearest_path(x, y) for x, y in points]
    ours, theirs = median_pair(settings, partial(wrk.replay, kachel, paths, CONNECTIONS), pgbench)
    return Row(f"The {NEAREST} nearest features", ours, theirs, "requests/s", "PostGIS", 1)


def download_megabytes(settings: Settings, config: str, count: int) -> float:
    """The peak of a new server's memory that is not a mapped file, while it sends this many features in one reply."""
    with servers.kachel(settings, config) as kachel:
        response, megabytes = kachel.get_with_peak_memory(f"{ITEMS}?limit={count}")

    if (sent := response.body.count(b'"serial":')) != count:
        sys.exit(f"the download has {sent:,} features, not {count:,}")
    return megabytes


def download(settings: Settings, config: str, count: int) -> Row:
    whole = max(download_megabytes(settings, config, count) for _ in range(settings.rounds))
    tenth = max(download_megabytes(settings, config, count // 10) for _ in range(settings.rounds))
    return Row(f"Download of {count:,} features: memory", whole, tenth, "MB", "a tenth of them", 1.5, is_cost=True)


def measure(settings: Settings) -> list[Row]:
    count = large.scaled(settings, PLACE_COUNT)
    shapefile = places.shapefile(count)
    config = f"maps.places = {{ style = '{shapefile}', features = true }}"

    with servers.kachel(settings, config) as kachel:
        with mapserver.serving(shapefile) as peer:
            rows = [against_mapserver(settings, kachel, peer, each) for each in (boxes(count), filtered_pages())]
        with postgis.cluster(f"places/postgis-{count}", lambda: import_places(shapefile)):
            rows.append(against_postgis(settings, kachel))
    return [*rows, download(settings, config, count)]
