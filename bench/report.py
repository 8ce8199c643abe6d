"""A measure's result, and the Markdown table of them."""

from dataclasses import dataclass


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

    @property
    def ratio(self) -> float:
        """For a speed, how many times as fast Kachel is. For a cost, how many times as much it takes."""
        if self.is_cost or self.unit.endswith("/s"):
            return self.ours / self.theirs
        return self.theirs / self.ours


def amount(value: float, unit: str) -> str:
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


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
            amount(row.ours, row.unit),
            f"{row.against}: {amount(row.theirs, row.unit)}",
            f"{row.ratio:.2f}×",
            *target_cells(row),
        )
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)
