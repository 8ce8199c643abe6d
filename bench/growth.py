"""How the time per tile grows with ten times the data."""

import statistics
from pathlib import Path

import servers
import synthetic
from report import Row
from settings import Settings

FEATURES = 20_000
LABELS = 4_000
QUICK_TILE_COUNT = 8


def compare(settings: Settings, title: str, small: Path, large: Path, target: float) -> list[Row]:
    """The median over tiles drawn one by one, in turns, on a running server. The first one warms it up."""
    styles = {"small": small, "large": large}
    config = "".join(f"[maps.{name}]\nstyle = '{style}'\ntiles.metatile = 1\n" for name, style in styles.items())

    seconds: dict[str, list[float]] = {name: [] for name in styles}
    with servers.kachel(settings, config) as server:
        for tile in synthetic.TILES[: QUICK_TILE_COUNT if settings.quick else None]:
            for name, times in seconds.items():
                times.append(server.get(f"/tiles/{name}/{tile}.png", expected_cache="MISS").seconds)

    small_ms, large_ms = (1000 * statistics.median(times[1:]) for times in seconds.values())
    return [Row(title, large_ms, small_ms, "ms a tile", "a tenth of them", target, is_cost=True)]


def outside(settings: Settings) -> list[Row]:
    styles = synthetic.style("features", FEATURES), synthetic.style("features", FEATURES, 9 * FEATURES)
    return compare(settings, "Ten times the features, outside the view", *styles, 1.3)


def inside(settings: Settings) -> list[Row]:
    styles = synthetic.style("features", FEATURES), synthetic.style("features", 10 * FEATURES)
    return compare(settings, "Ten times the features, inside the view", *styles, 12)


def labels(settings: Settings) -> list[Row]:
    styles = synthetic.style("labels", LABELS), synthetic.style("labels", 10 * LABELS)
    return compare(settings, "Ten times the labels, inside the view", *styles, 12)
