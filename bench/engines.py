"""Gives Kachel and Mapnik the same job: 8x8 metatiles, a 128 px buffer and 8-bit PNG."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

from programs import Completed, run
from settings import BENCH, BUFFER, DEJAVU, METATILE, SCRATCH, VENV, Settings


@dataclass(frozen=True)
class Worker:
    """What one Mapnik process reports."""

    loading_seconds: float
    seconds: float
    seconds_by_metatile: dict[str, float]
    megabytes: float


def empty_folder(name: str) -> Path:
    folder = SCRATCH / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def mapnik(style: Path, *arguments: object) -> list[Worker]:
    output = run(VENV / "bin/python", "-B", BENCH / "peer.py", style, *arguments).output
    return [Worker(**worker) for worker in json.loads(output.splitlines()[-1])]


def kachel(settings: Settings, style: Path, metatiles: list[str], out: Path, threads: int, encoding: str) -> Completed:
    """The time is that of the whole process, with start-up and loading the style."""
    tile_list = SCRATCH / "list.tiles"
    tile_list.write_text("\n".join(metatiles) + "\n")

    job = "--tiles", tile_list, "--out", out, "--format", encoding, "--threads", threads, "--metatile", METATILE
    drawing = () if encoding == "pbf" else ("--buffer", BUFFER, "--font-dir", DEJAVU)
    return run(settings.kachel, "seed", style, *job, *drawing)
