"""How long a client waits for the first tile of a metatile that is not cached, against Mapnik."""

import statistics

import datasets
import engines
import servers
from report import Row
from settings import Settings

# One metatile in this many is measured.
SAMPLE_STEP = 4


def measure(settings: Settings) -> list[Row]:
    """The mean over a sample of world's metatiles. Both sides draw one more first, which is not counted."""
    style = datasets.style("world")
    warm_up, *metatiles = settings.metatiles("world")[:: 1 if settings.quick else SAMPLE_STEP]

    [worker] = engines.mapnik(style, warm_up, *metatiles)

    seconds = {}
    with servers.kachel(settings, f"maps.world.style = '{style}'") as server:
        for metatile in warm_up, *metatiles:
            server.wait_until_idle()
            seconds[metatile] = server.get(f"/tiles/world/{metatile}.png", expected_cache="MISS").seconds

    ours = 1000 * statistics.mean(seconds[metatile] for metatile in metatiles)
    theirs = 1000 * statistics.mean(worker.seconds_by_metatile[metatile] for metatile in metatiles)
    return [Row("First tile of a cold metatile", ours, theirs, "ms", "Mapnik", 4)]
