"""Writes a shapefile of made-up buildings in Web Mercator. Run by the Python that has NumPy: buildings.py COUNT FILE"""

import math
import struct
import sys
from pathlib import Path

import numpy as np

# The south-west corner, and the side of the square that each building has, in metres.
WEST = 1e6
SOUTH = 6e6
PLOT = 30
# Blocks with this many plots a side follow each other in the file, as the pieces of an import do.
BLOCK = 100
# Points are complex numbers, so that multiplying turns and scales them.
OUTLINE = [-1 - 0.7j, -1 + 0.7j, 1 + 0.7j, 1 - 0.7j, -1 - 0.7j]
KINDS = [b"house", b"house", b"house", b"shop", b"school"]
KIND_WIDTH = 20

# From the shapefile format, which counts lengths in words of two bytes.
FILE_CODE = 9994
VERSION = 1000
POLYGON = 5
HEADER_BYTES = 100
RECORD_HEADER_BYTES = 8
RECORD = [("header", ">i4", 2), ("type", "<i4"), ("box", "<f8", 4), ("counts", "<i4", 3), ("ring", "<c16", 5)]


def make_rings(count: int, random: np.random.Generator) -> np.ndarray:
    block, within = np.divmod(np.arange(count), BLOCK**2)
    blocks_across = math.ceil(math.isqrt(count) / BLOCK)
    column = block % blocks_across * BLOCK + within % BLOCK
    row = block // blocks_across * BLOCK + within // BLOCK

    x = WEST + PLOT * column + 8 * random.random(count)
    y = SOUTH + PLOT * row + 8 * random.random(count)
    size = 5 + 5 * random.random(count)
    turn = np.exp(1j * np.pi * random.random(count))
    return (x + 1j * y)[:, None] + (size * turn)[:, None] * np.array(OUTLINE)


def write_shapes(path: Path, rings: np.ndarray) -> None:
    count = len(rings)
    boxes = np.c_[rings.real.min(1), rings.imag.min(1), rings.real.max(1), rings.imag.max(1)]
    extent = *boxes[:, :2].min(0), *boxes[:, 2:].max(0)

    records = np.zeros(count, RECORD)
    lengths = np.full(count, (records.itemsize - RECORD_HEADER_BYTES) // 2)
    records["header"] = np.c_[np.arange(count) + 1, lengths]
    records["type"] = POLYGON
    records["box"] = boxes
    # One part of five points, which starts at the first.
    records["counts"] = (1, len(OUTLINE), 0)
    records["ring"] = rings
    offsets = (HEADER_BYTES + np.arange(count) * records.itemsize) // 2

    for suffix, body in (".shp", records), (".shx", np.c_[offsets, lengths].astype(">i4")):
        with path.with_suffix(suffix).open("wb") as file:
            file.write(struct.pack(">i20xi", FILE_CODE, (HEADER_BYTES + body.nbytes) // 2))
            file.write(struct.pack("<2i4d32x", VERSION, POLYGON, *extent))
            body.tofile(file)


def write_table(path: Path, count: int, random: np.random.Generator) -> None:
    """A dBASE III table with the one column kind. Each row starts with a space, which says that it is not deleted."""
    fields = struct.pack("<11sc4xB15x", b"kind", b"C", KIND_WIDTH) + b"\r"
    header = struct.pack("<4BIHH20x", 3, 120, 1, 1, count, 32 + len(fields), 1 + KIND_WIDTH)
    rows = random.choice(np.array([b" " + kind.ljust(KIND_WIDTH) for kind in KINDS]), count)
    path.with_suffix(".dbf").write_bytes(header + fields + rows.tobytes() + b"\x1a")


def main() -> None:
    count = int(sys.argv[1])
    path = Path(sys.argv[2])
    random = np.random.default_rng(1)
    write_shapes(path, make_rings(count, random))
    write_table(path, count, random)


if __name__ == "__main__":
    main()
