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
METATILE = 8
HALF_WORLD = 20037508.342789244


@dataclass(frozen=True)
class Settings:
    kachel: Path
    rounds: int
    quick: bool

    def metatiles(self, workload: str) -> list[str]:
        """The z/x/y of the top left tile of each metatile."""
        listed = (WORKLOADS / f"{workload}.tiles").read_text().split()
        return listed[-2:] if self.quick else listed
