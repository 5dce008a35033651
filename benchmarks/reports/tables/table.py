"""A table as plain text, which the terminal, HTML and LaTeX each escape in their own way."""

from collections.abc import Sequence
from dataclasses import dataclass, field

NOTHING = "–"


@dataclass(frozen=True)
class Table:
    """Cells of text, and what a reader needs in order to trust them.

    Attributes:
        title: What the table is of.
        header: Each column's name, which may have several lines.
        rows: The cells. The first of a row names it.
        note: What the columns mean.
        remarks: A few words on each row, or "", such as "incomplete".
        details: Lines to stand under the table, such as why a run failed.
        strong: The row and column of each cell to set in bold, where the format has bold.
        strong_note: What bold means.
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    remarks: list[str] = field(default_factory=list)
    details: list[str] = field(default_factory=list)
    strong: frozenset[tuple[int, int]] = frozenset()
    strong_note: str = ""


@dataclass(frozen=True)
class Column:
    """A column of figures.

    Attributes:
        kind: Its name in `options.COLUMNS`.
        heading: Its name in the table.
        cells: One for each row.
        note: What it means.
        ranked: If the least is to be bold, each row's figure; None where a row is not ranked.
    """

    kind: str
    heading: str
    cells: list[str]
    note: str = ""
    ranked: Sequence[float | None] = ()

    @property
    def best_rows(self) -> list[int]:
        figures = [figure for figure in self.ranked if figure is not None]
        least = min(figures) if len(figures) > 1 else None  # One row alone has beaten no one.
        return [row for row, f in enumerate(self.ranked) if f is not None and f == least]


def rounded(regret: float) -> str:
    """A regret as a cell shows it: whole, or to three digits if it is below 100."""
    return f"{regret:,.0f}" if regret >= 100 else f"{regret:.3g}"


def table_of(
    title: str,
    names: list[str],
    columns: list[Column],
    note: str,
    remarks: list[str],
    details: list[str],
) -> Table:
    """A table of agents. The columns' notes follow `note`."""
    strong = frozenset((row, i) for i, column in enumerate(columns, 1) for row in column.best_rows)
    return Table(
        title,
        ["Agent", *(column.heading for column in columns)],
        [[name, *(column.cells[row] for column in columns)] for row, name in enumerate(names)],
        " ".join(filter(None, dict.fromkeys([note, *(column.note for column in columns)]))),
        remarks,
        details,
        strong,
        "Bold: the least in its column, even if its lead is within the noise." * bool(strong),
    )
