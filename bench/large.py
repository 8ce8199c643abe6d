"""Millions of buildings: seeding and starting against Mapnik, and growth with ten times the rows in view."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

import datasets
import engines
import packages
import postgis
import seeding
import servers
from programs import run
from report import Row
from settings import BENCH, SCRATCH, VENV, WORKLOADS, Settings

SHAPEFILE_ROWS = 5_000_000
DATABASE_ROWS = 2_000_000
GROWTH_ROWS = (200_000, DATABASE_ROWS)
# A quick run has this many times fewer.
QUICK_DIVISOR = 100

# The one tile that has all the buildings, and the corner of a row of tiles with a few each.
OVERVIEW_TILE = "8/134/89"
STREET_X = 68_808
STREET_Y = 45_910


def scaled(settings: Settings, rows: int) -> int:
    return rows // QUICK_DIVISOR if settings.quick else rows


def street_tile(number: int) -> str:
    return f"17/{STREET_X + number}/{STREET_Y}"


def make_shapefile(rows: int) -> Path:
    def fill(folder: Path) -> None:
        packages.numpy()
        run(VENV / "bin/python", "-B", BENCH / "buildings.py", rows, folder / "buildings.shp")
        datasets.index_for_mapnik(folder / "buildings.shp")

    return datasets.prepared(f"buildings/shape-{rows}", fill) / "buildings.shp"


def convert(rows: int, *destination: object) -> None:
    packages.install("gdal-bin")
    run("ogr2ogr", "-a_srs", "EPSG:3857", "-lco", "GEOMETRY_NAME=geom", *destination, make_shapefile(rows))


def make_geopackage(rows: int) -> Path:
    folder = datasets.prepared(f"buildings/gpkg-{rows}", lambda folder: convert(rows, folder / "buildings.gpkg"))
    return folder / "buildings.gpkg"


def cluster(settings: Settings) -> AbstractContextManager[None]:
    """Has a table buildings_N for each number of rows."""
    counts = [scaled(settings, rows) for rows in GROWTH_ROWS]

    def fill() -> None:
        # ogr2ogr fills a new table by COPY. An index is quicker built afterwards.
        for rows in counts:
            convert(rows, "-lco", "SPATIAL_INDEX=NONE", "-nln", f"buildings_{rows}", "PG:dbname=gis")
            postgis.sql(f"CREATE INDEX ON buildings_{rows} USING gist (geom)")
        postgis.sql("VACUUM ANALYZE")

    return postgis.cluster(f"buildings/postgis-{max(counts)}", fill)


def write_style(**parameters: object) -> Path:
    elements = "".join(f'<Parameter name="{name}">{value}</Parameter>' for name, value in parameters.items())
    path = SCRATCH / "large.xml"
    path.write_text((WORKLOADS / "large.xml").read_text().format(parameters=elements))
    return path


def shapefile_style(rows: int) -> Path:
    return write_style(type="shape", file=make_shapefile(rows))


def ogr_style(rows: int) -> Path:
    return write_style(type="ogr", file=make_geopackage(rows), layer="buildings")


def sqlite_style(rows: int) -> Path:
    return write_style(type="sqlite", file=make_geopackage(rows), table="buildings")


def database_style(rows: int) -> Path:
    return write_style(type="postgis", dbname="gis", table=f"buildings_{rows}")


def server_config(style: Path) -> str:
    return f"[maps.large]\nstyle = '{style}'\ntiles.metatile = 1\n"


def shapefile(settings: Settings) -> list[Row]:
    style = shapefile_style(scaled(settings, SHAPEFILE_ROWS))
    return seeding.against_mapnik(settings, "large", style, settings.metatiles("large"), 5, 0.6)


def database(settings: Settings) -> list[Row]:
    with cluster(settings):
        style = database_style(scaled(settings, DATABASE_ROWS))
        return seeding.against_mapnik(settings, "large-db", style, settings.metatiles("large"), 2.2, 0.5)


def second_start(settings: Settings) -> list[Row]:
    """From the start of each process until it has drawn one tile. Mapnik's includes starting Python."""
    style = shapefile_style(scaled(settings, SHAPEFILE_ROWS))
    cache = engines.empty_folder("kept-cache")

    ours = []
    theirs = []
    # The first round is the first start, and does not count. Each round asks for a tile that is not cached.
    for number in range(1 + 3 * settings.rounds):
        started = time.perf_counter()
        with servers.kachel(settings, server_config(style), cache=cache) as server:
            server.get(f"/tiles/large/{street_tile(number)}.png", expected_cache="MISS")
            ours.append(time.perf_counter() - started)

        started = time.perf_counter()
        engines.mapnik(style, street_tile(number), "--metatile", 1)
        theirs.append(time.perf_counter() - started)

    our_ms, their_ms = (1000 * min(seconds[1:]) for seconds in (ours, theirs))
    return [Row("Second start on large, to the first tile", our_ms, their_ms, "ms", "Mapnik with its .index", 1)]


def draw_overview(settings: Settings, style: Path) -> tuple[float, float]:
    """The seconds that a running server takes for all the rows, and its peak megabytes that are not a mapped file."""
    with servers.kachel(settings, server_config(style)) as server:
        server.get(f"/tiles/large/{street_tile(0)}.png")
        response, megabytes = server.get_with_peak_memory(f"/tiles/large/{OVERVIEW_TILE}.png", "MISS")
        return response.seconds, megabytes


def growth(settings: Settings, source: str, make_style: Callable[[int], Path]) -> list[Row]:
    milliseconds = []
    megabytes = []
    for rows in GROWTH_ROWS:
        style = make_style(scaled(settings, rows))
        rounds = [draw_overview(settings, style) for _ in range(settings.rounds)]
        milliseconds.append(1000 * min(seconds for seconds, _ in rounds))
        megabytes.append(max(peak for _, peak in rounds))

    title = f"Ten times the rows in view, {source}"
    return [
        Row(f"{title}: time", milliseconds[1], milliseconds[0], "ms", "a tenth of them", 11, is_cost=True),
        Row(f"{title}: memory", megabytes[1], megabytes[0], "MB", "a tenth of them", 1.5, is_cost=True),
    ]


def shapefile_growth(settings: Settings) -> list[Row]:
    return growth(settings, "shapefile", shapefile_style)


def geopackage_growth(settings: Settings) -> list[Row]:
    return growth(settings, "GeoPackage by ogr", ogr_style) + growth(settings, "GeoPackage by sqlite", sqlite_style)


def database_growth(settings: Settings) -> list[Row]:
    with cluster(settings):
        return growth(settings, "PostGIS", database_style)
