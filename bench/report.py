"""A measure's result, and the Markdown table of them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    title: str
    ours: float
    theirs: float
    unit: str
    against: str
    target: float
    is_cost: bool = False
    """A cost's ratio should stay under its target; a speed's should reach it."""

    @property
    def ratio(self) -> float:
        is_time_saved = not self.is_cost and not self.unit.endswith("/s")
        return self.theirs / self.ours if is_time_saved else self.ours / self.theirs

    @property
    def is_met(self) -> bool:
        return self.ratio <= self.target if self.is_cost else self.ratio >= self.target


def amount(value: float, unit: str) -> str:
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


def table(rows: list[Row]) -> str:
    lines = ["| Measure | Kachel | Against | Ratio | Target | Met |", "| --- | ---: | --- | ---: | ---: | --- |"]
    for row in rows:
        cells = (
            row.title,
            amount(row.ours, row.unit),
            f"{row.against}: {amount(row.theirs, row.unit)}",
            f"{row.ratio:.2f}×",
            f"{'≤' if row.is_cost else '≥'} {row.target:g}×",
            "yes" if row.is_met else "no",
        )
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
