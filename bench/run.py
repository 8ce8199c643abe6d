#!/usr/bin/env python3
"""Measures Kachel beside Mapnik, renderd, MapServer, nginx and PostGIS, and prints a Markdown table.

Needs Debian. The first run installs what is missing and lays out the data in target/bench.
"""

import argparse
import shutil
import signal
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import cache_hits
import cache_misses
import chart
import edits
import features
import growth
import large
import seeding
import vector
import visitors
import wms
from report import Row, median, table
from settings import ROOT, SCRATCH, Settings

MEASURES: dict[str, Callable[[Settings], list[Row]]] = {
    "world": seeding.world,
    "relief": seeding.relief,
    "osm": seeding.osm,
    "large": large.shapefile,
    "large-db": large.database,
    "start": large.second_start,
    "load": seeding.load,
    "nginx": cache_hits.measure,
    "vector": vector.measure,
    "cold": cache_misses.measure,
    "renderd": visitors.measure,
    "wms": wms.measure,
    "features": features.measure,
    "edits": edits.measure,
    "threads": seeding.threads,
    "outside": growth.outside,
    "inside": growth.inside,
    "labels": growth.labels,
    "rows-shape": large.shapefile_growth,
    "rows-gpkg": large.geopackage_growth,
    "rows-db": large.database_growth,
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="*", metavar="MEASURE", help=f"{', '.join(MEASURES)} (default: all)")
    parser.add_argument("--bin", type=Path, default=ROOT / "target/release/kachel")
    parser.add_argument("--rounds", type=int, default=2, help="each side's best round counts (default: 2)")
    parser.add_argument("--runs", type=int, default=1, help="repeat the measures, and give each median and range")
    parser.add_argument(
        "--carto",
        type=Path,
        metavar="XML",
        help="for wms, also this OpenStreetMap Carto; PGHOST and the like lead to its database, which has Helsinki",
    )
    parser.add_argument("--quick", action="store_true", help="only try the measures; the figures mean little")
    parser.add_argument("--chart", type=Path, metavar="SVG", help="also write a bar chart of the speed ratios")
    arguments = parser.parse_intermixed_args()

    if unknown := [name for name in arguments.measures if name not in MEASURES]:
        parser.error(f"no measure {unknown[0]!r}: choose from {', '.join(MEASURES)}")
    if not arguments.bin.is_file():
        parser.error(f"there is no {arguments.bin}: run `make build`")
    if arguments.carto and not arguments.carto.is_file():
        parser.error(f"there is no {arguments.carto}")
    if arguments.rounds < 1 or arguments.runs < 1:
        parser.error("--rounds and --runs must be at least 1")
    return arguments


def run_once(names: Iterable[str], settings: Settings) -> list[Row]:
    rows: list[Row] = []
    for name in names:
        started = time.monotonic()
        rows += MEASURES[name](settings)
        print(f"{name} took {time.monotonic() - started:.1f} s", file=sys.stderr)
    return rows


def main() -> None:
    arguments = parse_arguments()
    rounds = 1 if arguments.quick else arguments.rounds
    carto = arguments.carto.resolve() if arguments.carto else None
    settings = Settings(arguments.bin.resolve(), rounds, arguments.quick, carto)

    # Exiting by an exception lets the `with` blocks stop the servers and the database.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("terminated"))

    SCRATCH.mkdir(parents=True, exist_ok=True)
    runs = [run_once(arguments.measures or MEASURES, settings) for _ in range(arguments.runs)]
    shutil.rmtree(SCRATCH)

    rows = [median(results) for results in zip(*runs, strict=True)]
    print(table(rows))
    if arguments.chart:
        arguments.chart.write_text(chart.svg(rows), encoding="utf-8")


if __name__ == "__main__":
    main()
