"""Tables in a terminal."""

import codecs
import io
import sys
from collections.abc import Iterable

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from ...records import Records
from ..text.letters import encodable, utf8_safe
from .building import result_tables
from .table import Table

UNBOUNDED = 10_000


def show(table: Table, console: Console | None = None) -> None:
    """Print a table, in plain letters where the terminal cannot encode others."""
    console = console or Console()
    encoding = console.encoding

    def text(words: str, style: str = "") -> Text:
        """The words as rich's `Text`, so that brackets in a name are not read as markup."""
        return Text(encodable(utf8_safe(words), encoding), style=style)

    drawn = rich.table.Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )
    for position, name in enumerate(table.header):
        drawn.add_column(text(name), justify="right" if position else "left", no_wrap=True)
    for row in table.rows:
        drawn.add_row(*map(text, row))
    # A narrow terminal may wrap the lines, but no figure is cut short.
    drawn.width = console.measure(drawn, options=console.options.update_width(UNBOUNDED)).maximum
    lines = console.render_lines(drawn, console.options.update_width(drawn.width))
    # Remarks trail their rows. As a column, a long one would widen and wrap every row.
    remarks = [""] * (len(lines) - len(table.remarks)) + table.remarks
    console.print(text(f"\n{table.title}", "bold"), soft_wrap=True)
    for line, remark in zip(lines, remarks, strict=True):
        cells = Text.assemble(*((piece.text, piece.style or "") for piece in line))
        console.print(cells + text(f"  {remark}" if remark else "", "yellow"), soft_wrap=True)
    if table.note:
        console.print(text(table.note, "dim"))
    for detail in table.details:
        console.print(text(detail), soft_wrap=True)


def show_results(
    records: Records, console: Console | None = None, *, brief: bool = False, pool: bool = False
) -> None:
    """Print the tables that `result_tables` makes."""
    for table in result_tables(records, brief=brief, pool=pool):
        show(table, console)


def as_text(tables: Iterable[Table]) -> str:
    """What `show` prints of these tables, in letters that standard output can encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    file = io.TextIOWrapper(io.BytesIO(), encoding, newline="")
    console = Console(file=file, width=100, force_jupyter=False, color_system=None)
    for table in tables:
        show(table, console)
    file.seek(0)
    return file.read().strip("\n")


def tolerate_any_terminal() -> None:
    """Make standard output and error use plain letters for characters they cannot encode."""

    def spell(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        return encodable(utf8_safe(error.object[error.start : error.end]), "ascii"), error.end

    codecs.register_error("plain_letters", spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="plain_letters")
