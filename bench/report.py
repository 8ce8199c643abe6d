"""A measure's result, and the Markdown table of them."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Row:
    title: str
    ours: float
    theirs: float
    unit: str
    against: str
    target: float | None
    is_cost: bool = False
    """A cost's ratio should stay under its target; a speed's should reach it."""
    runs: tuple["Row", ...] = ()
    """The results that this one is the median of, if there were several."""

    @property
    def ratio(self) -> float:
        """For a speed, how many times as fast Kachel is. For a cost, how many times as much it takes."""
        if self.runs:
            return statistics.median(run.ratio for run in self.runs)
        if self.is_cost or self.unit.endswith(("/s", "%")):
            return self.ours / self.theirs
        return self.theirs / self.ours


def median(runs: Sequence[Row]) -> Row:
    """Its ratio is the median of the runs' own ratios, as the machine's speed drifts between runs."""
    if len(runs) == 1:
        return runs[0]

    ours = statistics.median(run.ours for run in runs)
    theirs = statistics.median(run.theirs for run in runs)
    return replace(runs[0], ours=ours, theirs=theirs, runs=tuple(runs))


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def amount(value: float, unit: str) -> str:
    return f"{number(value)} {unit}"


def spread(values: list[float], written: Callable[[float], str] = number) -> str:
    return f" ({written(min(values))}–{written(max(values))})" if values else ""


def target_cells(row: Row) -> tuple[str, str]:
    """The target, and whether it is met."""
    if row.target is None:
        return "", ""

    sign = "≤" if row.is_cost else "≥"
    is_met = row.ratio <= row.target if row.is_cost else row.ratio >= row.target
    return f"{sign} {row.target:g}×", "yes" if is_met else "no"


def table(rows: list[Row]) -> str:
    lines = ["| Measure | Kachel | Against | Ratio | Target | Met |", "| --- | ---: | --- | ---: | ---: | --- |"]
    for row in rows:
        cells = (
            row.title,
            amount(row.ours, row.unit) + spread([run.ours for run in row.runs]),
            f"{row.against}: {amount(row.theirs, row.unit)}" + spread([run.theirs for run in row.runs]),
            f"{row.ratio:.2f}×" + spread([run.ratio for run in row.runs], "{:.2f}".format),
            *target_cells(row),
        )
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
