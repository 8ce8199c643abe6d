"""Where the benchmark keeps its files, and how long a run is."""

from dataclasses import dataclass
from pathlib import Path

BENCH = Path(__file__).resolve().parent
ROOT = BENCH.parent
WORKLOADS = BENCH / "workloads"
WORK = ROOT / "target/bench"
SCRATCH = WORK / "scratch"
VENV = WORK / "venv"
DEJAVU = Path("/usr/share/fonts/truetype/dejavu")

# Tiles along the side of a metatile.
METATILE = 8
# For each side of a comparison: threads, workers or connections.
THREADS = 2
# In pixels.
TILE_SIZE = 256
BUFFER = 128
# Half the side of Web Mercator's square, in metres.
HALF_WORLD = 20037508.342789244


@dataclass(frozen=True)
class Settings:
    kachel: Path
    rounds: int
    quick: bool
    carto: Path | None = None

    def metatiles(self, workload: str) -> list[str]:
        """The z/x/y of the top left tile of each metatile."""
        listed = (WORKLOADS / f"{workload}.tiles").read_text().split()
        return listed[-2:] if self.quick else listed
