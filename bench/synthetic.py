"""Shapefiles of random shapes and names, in and around one block of tiles."""

import itertools
import math
import random
from collections.abc import Callable
from pathlib import Path

import packages
from datasets import prepared
from programs import run
from settings import HALF_WORLD, TILE_SIZE

ZOOM = 10
# Tiles along the side of the view.
SIDE = 8
# The sides of a pixel and of the view, in metres.
PIXEL = 2 * HALF_WORLD / 2**ZOOM / TILE_SIZE
SPAN = SIDE * TILE_SIZE * PIXEL
# The view runs east and north from the origin.
TILES = [f"{ZOOM}/{512 + x}/{511 - y}" for x, y in itertools.product(range(SIDE), repeat=2)]
# Nine blocks of the view's size, too far away for any buffer to reach.
ELSEWHERE = list(itertools.product((-2, 2, 4), (-2, 0, 2)))

STYLE = """<Map srs="epsg:3857" background-color="white">
  <Style name="all"><Rule>{symbolizers}</Rule></Style>
  <Layer name="all" srs="epsg:3857"><StyleName>all</StyleName><Datasource>
    <Parameter name="type">shape</Parameter><Parameter name="file">data.shp</Parameter>
  </Datasource></Layer>
</Map>
"""


def hexagon(x: float, y: float) -> str:
    corners = ((x + 6 * PIXEL * math.cos(turn), y + 6 * PIXEL * math.sin(turn)) for turn in (*range(6), 0))
    return f"POLYGON(({','.join(f'{east:.0f} {north:.0f}' for east, north in corners)}))"


def point(x: float, y: float) -> str:
    return f"POINT({x:.0f} {y:.0f})"


# The geometry and the symbolizers of each kind of data.
KINDS: dict[str, tuple[Callable[[float, float], str], str]] = {
    "features": (hexagon, '<PolygonSymbolizer fill="#c5d68c"/><LineSymbolizer stroke="#555555"/>'),
    "labels": (point, '<TextSymbolizer face-name="DejaVu Sans Book" size="10" halo-radius="1">[name]</TextSymbolizer>'),
}


def style(kind: str, inside: int, outside: int = 0) -> Path:
    """The same number inside gives the same features there, whatever lies outside."""
    geometry, symbolizers = KINDS[kind]

    def fill(folder: Path) -> None:
        packages.install("gdal-bin")
        generator = random.Random(1)

        rows = ["WKT,name"]
        for column, row in [(0, 0)] * inside + ELSEWHERE * (outside // len(ELSEWHERE)):
            shape = geometry((column + generator.random()) * SPAN, (row + generator.random()) * SPAN)
            name = "".join(generator.choices("aeioubdklmnrst", k=7)).title()
            rows.append(f'"{shape}",{name}')

        table = folder / "data.csv"
        table.write_text("\n".join(rows) + "\n")
        run("ogr2ogr", "-select", "name", folder / "data.shp", table)
        table.unlink()
        (folder / "style.xml").write_text(STYLE.format(symbolizers=symbolizers))

    return prepared(f"synthetic/{kind}-{inside}-{outside}", fill) / "style.xml"
