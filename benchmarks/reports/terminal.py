"""Tables in a terminal."""

import io

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from ..results import Results
from .statistics import contests
from .tables import Table, contest_table, leaderboard

UNBOUNDED = 10_000


def show(table: Table, console: Console | None = None) -> None:
    """Print a table. Cells are `Text`, so brackets in a name are not read as markup."""
    console = console or Console()
    drawn = rich.table.Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )
    for position, name in enumerate(table.header):
        drawn.add_column(Text(name), justify="right" if position else "left", no_wrap=True)
    for row in table.rows:
        drawn.add_row(*map(Text, row))
    # A narrow terminal may wrap the lines, but no figure is cut short.
    drawn.width = console.measure(drawn, options=console.options.update_width(UNBOUNDED)).maximum
    console.print(Text(f"\n{table.title}", style="bold"), soft_wrap=True)
    console.print(drawn, crop=False)
    if table.note:
        console.print(Text(table.note, style="dim"))


def show_results(results: Results, console: Console | None = None, *, brief: bool = False) -> None:
    """A table per env, then a leaderboard if there are several; if `brief`, that alone."""
    found = contests(results.runs)
    if not (brief and len(found) > 1):
        for contest in found:
            show(contest_table(contest), console)
    if len(found) > 1:
        show(leaderboard(found), console)


def as_text(results: Results) -> str:
    text = io.StringIO()
    show_results(results, Console(file=text, width=100, force_jupyter=False, color_system=None))
    failed = f"{len(results.failures)} runs failed: see .failures." if results.failures else ""
    return (text.getvalue() + failed).strip("\n") or "No runs."
