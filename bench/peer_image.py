"""Mapnik's side of one large image, run by the Python that has it. Usage: STYLE WIDTH HEIGHT BBOX COUNT"""

import json
import sys
import time

import mapnik

from peer import load


def main() -> None:
    style, width, height, bbox, count = sys.argv[1:]
    mapnik_map = load(style)
    mapnik_map.resize(int(width), int(height))
    mapnik_map.zoom_to_box(mapnik.Box2d(*map(float, bbox.split(","))))

    seconds = []
    for _ in range(int(count)):
        started = time.perf_counter()
        image = mapnik.Image(int(width), int(height))
        mapnik.render(mapnik_map, image)
        # Kachel's image/png has full colour, while Mapnik's plain "png" has a palette.
        encoded = image.to_string("png32")
        seconds.append(time.perf_counter() - started)

    print(json.dumps({"seconds": seconds, "bytes": len(encoded)}))


if __name__ == "__main__":
    main()
