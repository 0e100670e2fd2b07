"""Tables and plots, and their place in the manual."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hj_multiagent_planner.atomic import write_atomically


@dataclass
class Report:
    """What one section found: a table, sentences under it, and perhaps a plot."""

    header: Sequence[str]
    rows: list[Sequence[object]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    goals: list[str] = field(default_factory=list)
    figure: Figure | None = None

    def add(self, *cells: object) -> None:
        self.rows.append(cells)

    def goal(self, statement: str, met: bool) -> None:
        """Note a check for whoever runs the benchmarks. The manual gives figures only."""
        self.goals.append(f"{statement}: {'met' if met else '**not met**'}.")

    def axes(self, title: str, x_label: str, y_label: str) -> Axes:
        self.figure = Figure(figsize=(6.4, 4), dpi=100, layout="constrained")
        axes = self.figure.add_subplot(title=title, xlabel=x_label, ylabel=y_label)
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
        return axes

    def markdown(self, goals: bool = True) -> str:
        notes = [*self.notes, *self.goals] if goals else self.notes
        table = [[_cell(value) for value in row] for row in (self.header, *self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*table, strict=True)]
        table.insert(1, ["-" * width for width in widths])
        lines = [f"| {' | '.join(map(str.ljust, row, widths))} |" for row in table]
        return "\n".join([*lines, "", *(f"- {note}" for note in notes)]).rstrip()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if math.isfinite(value) else "–"
    return str(value)


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return "–"
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def update_page(page: Path, name: str, text: str) -> None:
    """Replace what stands between `<!-- name -->` and `<!-- end -->`."""
    block = re.compile(rf"(<!-- {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    updated, count = block.subn(
        lambda found: f"{found[1]}{text}\n{found[2]}", page.read_text("utf-8")
    )
    if count != 1:
        raise ValueError(f"{page} must have one block named {name}, not {count}")
    write_atomically(page, updated)
