"""A shapefile of made-up places: points in longitude and latitude, with a spatial index that MapServer reads."""

import csv
import random
from pathlib import Path

import datasets
import packages
from programs import run

SEED = 1
# The places fill a square from 0° east and north. So near the equator, a degree is about as long either way.
SIDE_DEGREES = 5
KINDS = [f"kind{number}" for number in range(20)]
MAX_PEOPLE = 100_000
COLUMN_TYPES = "Real,Real,Integer(9),String(16),String(8),Integer(9)"


def write_csv(path: Path, count: int) -> None:
    chance = random.Random(SEED)
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(("x", "y", "serial", "name", "kind", "people"))
        for serial in range(1, count + 1):
            x, y = (f"{chance.uniform(0, SIDE_DEGREES):.6f}" for _ in "xy")
            writer.writerow((x, y, serial, f"Place {serial}", chance.choice(KINDS), chance.randrange(MAX_PEOPLE)))


def shapefile(count: int) -> Path:
    def fill(folder: Path) -> None:
        packages.install("gdal-bin", "mapserver-bin")
        table = folder / "places.csv"
        write_csv(table, count)

        points = "-oo", "X_POSSIBLE_NAMES=x", "-oo", "Y_POSSIBLE_NAMES=y", "-oo", "KEEP_GEOM_COLUMNS=NO"
        table.with_suffix(".csvt").write_text(COLUMN_TYPES)
        run("ogr2ogr", "-a_srs", "EPSG:4326", *points, folder / "places.shp", table)
        run("shptree", folder / "places.shp")
        table.unlink()

    return datasets.prepared(f"places/shape-{count}", fill) / "places.shp"
