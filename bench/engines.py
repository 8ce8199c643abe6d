"""Gives Kachel and Mapnik the same job: 8x8 metatiles, a 128 px buffer and 8-bit PNG."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

from programs import Finished, run
from settings import BENCH, DEJAVU, METATILE, SCRATCH, VENV, Settings


@dataclass(frozen=True)
class Worker:
    """What one Mapnik process reports."""

    loading: float
    seconds: float
    each: dict[str, float]
    megabytes: float


def emptied(name: str) -> Path:
    folder = SCRATCH / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def mapnik(style: Path, *arguments: object) -> list[Worker]:
    printed = run(VENV / "bin/python", "-B", BENCH / "peer.py", style, *arguments).output
    return [Worker(**worker) for worker in json.loads(printed.splitlines()[-1])]


def kachel(settings: Settings, style: Path, metatiles: list[str], out: Path, threads: int, form: str) -> Finished:
    """The time is that of the whole process, with start-up and loading the style."""
    listed = SCRATCH / "list.tiles"
    listed.write_text("\n".join(metatiles) + "\n")
    job = "--tiles", listed, "--out", out, "--format", form, "--threads", threads, "--metatile", METATILE
    drawing = () if form == "pbf" else ("--buffer", 128, "--font-dir", DEJAVU)
    return run(settings.kachel, "seed", style, *job, *drawing)
