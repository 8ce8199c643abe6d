"""One large WMS image on an idle server, against Mapnik drawing and encoding it in a warm process."""

import json
import math
import statistics
import struct
import sys
from pathlib import Path

import datasets
import servers
from programs import run
from report import Row
from settings import BENCH, HALF_WORLD, THREADS, TILE_SIZE, VENV, Settings

WIDTH = 1920
HEIGHT = 1080
# Longitude, latitude and level.
EUROPE = (12.0, 48.0, 6)
HELSINKI = (24.944, 60.171, 16)
IMAGES_A_ROUND = 5
GET_MAP = "/wms?SERVICE=WMS&VERSION=1.3.0&REQUEST=GetMap&LAYERS=map&STYLES=&CRS=EPSG:3857&FORMAT=image/png"


def bbox(longitude: float, latitude: float, zoom: int) -> str:
    x = HALF_WORLD * longitude / 180
    y = HALF_WORLD * math.asinh(math.tan(math.radians(latitude))) / math.pi
    half_pixel = HALF_WORLD / (TILE_SIZE << zoom)
    return f"{x - WIDTH * half_pixel},{y - HEIGHT * half_pixel},{x + WIDTH * half_pixel},{y + HEIGHT * half_pixel}"


def get_map(server: servers.Server, box: str) -> servers.Response:
    server.wait_until_idle()
    response = server.get(f"{GET_MAP}&WIDTH={WIDTH}&HEIGHT={HEIGHT}&BBOX={box}")
    # A WMS reports errors with status 200.
    if b"IHDR" + struct.pack(">II", WIDTH, HEIGHT) not in response.body[:24]:
        sys.exit(f"the WMS gave no image: {response.body[:500]!r}")
    return response


def compare(settings: Settings, name: str, style: Path, box: str) -> list[Row]:
    """A round's time is the median of its images. Both sides draw one more first, which is not counted."""
    count = 1 + (1 if settings.quick else IMAGES_A_ROUND)

    ours = []
    theirs = []
    for _ in range(settings.rounds):
        with servers.kachel(settings, f"server.threads = {THREADS}\nmaps.map.style = '{style}'") as server:
            responses = [get_map(server, box) for _ in range(count)]
        ours.append(statistics.median(response.seconds for response in responses[1:]))

        peer = run(VENV / "bin/python", "-B", BENCH / "peer_image.py", style, WIDTH, HEIGHT, box, count)
        reported = json.loads(peer.output.splitlines()[-1])
        theirs.append(statistics.median(reported["seconds"][1:]))

    our_size = len(responses[-1].body) / 1000
    their_size = reported["bytes"] / 1000
    return [
        Row(f"WMS image of {WIDTH} × {HEIGHT}, {name}", 1000 * min(ours), 1000 * min(theirs), "ms", "Mapnik", 8),
        Row(f"Size of the WMS image, {name}", our_size, their_size, "kB", "Mapnik", None, is_cost=True),
    ]


def measure(settings: Settings) -> list[Row]:
    rows = compare(settings, "world", datasets.style("world"), bbox(*EUROPE))
    if settings.carto:
        rows += compare(settings, "osm", settings.carto, bbox(*HELSINKI))
    return rows
