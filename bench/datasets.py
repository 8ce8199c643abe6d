"""Lays out each workload's style and data, once."""

import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import packages
from programs import run
from settings import DEJAVU, ROOT, VENV, WORK, WORKLOADS

CARTO = Path("/usr/share/openstreetmap-carto-common")
METRES_PER_DEGREE = 111_120


def prepared(name: str, fill: Callable[[Path], None]) -> Path:
    """The folder of this name, which `fill` lays out unless an earlier run has finished doing so."""
    folder = WORK / name
    if not (folder / "ready").exists():
        print(f"Preparing {name}", file=sys.stderr)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        fill(folder)
        (folder / "ready").touch()
    return folder


def natural_earth(folder: Path) -> None:
    with tempfile.TemporaryDirectory(dir=WORK) as unpacked:
        packages.unpack("libmagics++-data", Path(unpacked))
        for file in Path(unpacked, "usr/share/magics/10m").iterdir():
            if file.suffix in {".shp", ".shx", ".dbf", ".prj"}:
                shutil.copy(file, folder)

    index_for_mapnik(*folder.glob("*.shp"))


def index_for_mapnik(*shapefiles: Path) -> None:
    """Mapnik is at its best with its own spatial index."""
    mapnik = next(VENV.glob("lib/python3*/site-packages/mapnik"))
    run("env", f"LD_LIBRARY_PATH={mapnik / 'lib'}", mapnik / "bin/shapeindex", *shapefiles)


def elevation(folder: Path) -> None:
    packages.install("gdal-bin")
    dem = folder / "dem.tif"
    shade = folder / "shade.tif"
    layout = "-co", "TILED=YES", "-co", "COMPRESS=DEFLATE"

    run("gdal_translate", *layout, ROOT / "data/elevation.tif", dem)
    run("gdaldem", "hillshade", "-s", METRES_PER_DEGREE, "-z", 20, "-compute_edges", *layout, dem, shade)
    for raster in dem, shade:
        run("gdaladdo", "-r", "average", raster, 2, 4, 8)


def carto(folder: Path) -> None:
    packages.install("openstreetmap-carto-common", "fonts-noto-core")
    shutil.copy(CARTO / "style.xml", folder)
    shutil.copytree(CARTO / "symbols", folder / "symbols")

    (folder / "fonts").mkdir()
    for font in *DEJAVU.glob("*.ttf"), *DEJAVU.with_name("noto").glob("*.ttf"):
        shutil.copy(font, folder / "fonts")

    # One pattern stands in for each that the style names.
    (folder / "patterns").mkdir()
    for pattern in set(re.findall(r'file="(patterns/[^"]+)"', (folder / "style.xml").read_text())):
        shutil.copy(WORKLOADS / "pattern.svg", folder / pattern)


def style(workload: str) -> Path:
    """The stylesheet of world, relief or osm, with its files beside it."""
    packages.mapnik()
    folder = prepared(workload, {"world": natural_earth, "relief": elevation, "osm": carto}[workload])
    if workload != "osm":
        shutil.copy(WORKLOADS / f"{workload}.xml", folder / "style.xml")
    return folder / "style.xml"
