"""Over HTTP: a cached tile against nginx, and a cold one against Mapnik."""

import statistics
import sys

import datasets
import engines
import packages
import servers
from programs import run
from report import Row
from settings import Settings

CACHED = "/tiles/world/5/16/10.png"


def world_config() -> str:
    return f"maps.world.style = '{datasets.style('world')}'"


def wrk(server: servers.Server, seconds: int) -> float:
    printed = run("wrk", "-t1", "-c64", f"-d{seconds}s", f"http://127.0.0.1:{server.port}{CACHED}").output
    if "Non-2xx" in printed or "Socket errors" in printed:
        sys.exit(f"{printed}\nsome requests failed")
    return float(printed.split("Requests/sec:")[1].split()[0])


def cached(settings: Settings) -> list[Row]:
    packages.install("wrk")
    seconds = 1 if settings.quick else 3
    with servers.kachel(settings, world_config()) as kachel:
        _, tile = kachel.get(CACHED, "MISS")
        kachel.wait_until_idle()
        kachel.get(CACHED, "HIT")
        with servers.nginx(CACHED, tile) as nginx:
            ours, theirs = zip(*[(wrk(kachel, seconds), wrk(nginx, seconds)) for _ in range(settings.rounds)])
    return [Row(f"A cached tile of {len(tile) / 1000:.0f} kB", max(ours), max(theirs), "requests/s", "nginx", 1)]


def cold(settings: Settings) -> list[Row]:
    """The mean over a sample of world's metatiles. Both sides draw one more first, which is not counted."""
    warm_up, *metatiles = settings.metatiles("world")[:: 1 if settings.quick else 4]
    each = engines.mapnik(datasets.style("world"), warm_up, *metatiles)[0].each
    seconds = {}
    with servers.kachel(settings, world_config()) as server:
        for metatile in warm_up, *metatiles:
            server.wait_until_idle()
            seconds[metatile], _ = server.get(f"/tiles/world/{metatile}.png", "MISS")
    ours, theirs = (1000 * statistics.mean(times[metatile] for metatile in metatiles) for times in (seconds, each))
    return [Row("First tile of a cold metatile", ours, theirs, "ms", "Mapnik", 4)]
