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


def wrk(server: servers.Server) -> float:
    printed = run("wrk", "-t1", "-c64", "-d1s", f"http://127.0.0.1:{server.port}{CACHED}").output
    if "Non-2xx" in printed or "Socket errors" in printed:
        sys.exit(f"{printed}\nsome requests failed")
    return float(printed.split("Requests/sec:")[1].split()[0])


def cached(settings: Settings) -> list[Row]:
    """The middle one of many short pairs of runs: a single run depends on where the system happens to put wrk."""
    packages.install("wrk")
    count = 1 if settings.quick else 8 * settings.rounds + 1
    with servers.kachel(settings, world_config()) as kachel:
        _, tile = kachel.get(CACHED, "MISS")
        kachel.wait_until_idle()
        kachel.get(CACHED, "HIT")
        with servers.nginx(CACHED, tile) as nginx:
            pairs = sorted(((wrk(kachel), wrk(nginx)) for _ in range(count)), key=lambda pair: pair[0] / pair[1])
    return [Row(f"A cached tile of {len(tile) / 1000:.0f} kB", *pairs[count // 2], "requests/s", "nginx", 1)]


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
