"""A table from a CSV file, as people really save them."""

import csv
import io
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ...checks import MAX_ARMS
from ..cells import EXACT_WHOLE
from ..limits import check_bytes, check_size
from ..table import Table
from ..wording import listing
from .header import column_names, is_header
from .layout import SEPARATORS, Layout, find_layout, find_separator, records, squeezed

TOTALS = frozenset({"total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "totaal"})
# Older pandas rounds the last digit unless asked; newer pandas warns if asked.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def read_delimited(
    text: str, header: bool | None, decimal: str | None, separator: str | None = None
) -> Table:
    """Read text, detecting whichever of `header`, `decimal` and `separator` is None."""
    check_size(text.count("\n") - 1, 1)
    try:
        separator = separator or find_separator(text)
        if separator == " ":
            text = squeezed(text)
        layout = find_layout(text, separator, decimal)
        check_size(text.count("\n") - layout.top, layout.width)
        data = io.BytesIO(text.encode())  # A StringIO would take four bytes a character.
        doubts: list[str] = []
        below = None
        if header is None:
            below = _cells(data, layout, layout.top) if layout.body else None
            header = is_header(layout, below[0] if below else None, doubts)
        given = column_names(layout) if header else None
        cells, totals = (
            below if header and below else _cells(data, layout, layout.top - (not header))
        )
    except (csv.Error, pd.errors.ParserError) as error:
        raise ValueError(
            f"{str(error).strip()}. Look for a quotation mark that is never closed."
        ) from None

    names = given or [str(position) for position in range(layout.width)]
    # Separators at the ends of rows make columns that hold nothing.
    while not (given and names[-1]) and cells.iloc[:, -1].isna().all():
        cells, names = cells.iloc[:, :-1], names[:-1]
    heading = f"header in row {layout.top}" if given else "no header (columns count from 0)"
    marks = "commas" if layout.decimal == "," else "points"
    notes = [f"Separated by {SEPARATORS[separator]}, decimal {marks}, {heading}."]
    if layout.titles:
        notes.append(f"Skipped above the table: row(s) {listing(layout.titles)}.")
    if totals:
        notes.append(f"Skipped row {totals}, which holds totals.")
    return Table(cells, names, decimal=layout.decimal, notes=notes, doubts=doubts)


def as_csv(rows: Iterable[list[str]]) -> str:
    """Rows from another format as CSV text, padded to one width. Stops at the limits of size."""
    lines, size, width = [], 0, 0
    for row in rows:
        line = ",".join('"' + cell.replace('"', '""') + '"' if cell else "" for cell in row)
        lines.append((line.replace("\r", " "), len(row)))
        if row:
            size, width = size + sum(map(len, row)), max(width, len(row))
            check_bytes(size)
            check_size(len(lines) - 1, width)
    padded = (line + "," * (width - cells) if cells else "" for line, cells in lines)
    return "\n".join(padded).rstrip("\n") + "\n"


def typed_cells(data: io.BytesIO, width: int, **dialect: Any) -> pd.DataFrame:
    """Rows of CSV text, with columns of plain numbers converted and all else left as written.

    A column that could hold labels also stays as written if converting it would lose something,
    as with the versions 3.1 and 3.10, or with long ids.
    """
    begin = data.tell()

    def read(columns: Iterable[int], dtype: str | None = None) -> pd.DataFrame:
        data.seek(begin)
        return pd.read_csv(
            data,
            header=None,
            names=range(width),
            usecols=columns,
            dtype=dtype,
            skip_blank_lines=False,
            skipinitialspace=True,
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
            **EXACT_FLOATS,
            **dialect,
        )

    cells = read(range(width))
    few = [i for i in range(width) if cells[i].dtype.kind in "iuf" and _has_few_values(cells[i])]
    for i, written in read(few, "object").items() if few else ():
        if written.nunique() > cells[i].nunique() or cells[i].abs().max() >= EXACT_WHOLE:
            cells[i] = written
    return cells


def _has_few_values(cells: pd.Series) -> bool:
    # The first rows settle it quickly for a column of measurements.
    return cells.head(2 * MAX_ARMS).nunique() <= MAX_ARMS and cells.nunique() <= MAX_ARMS


def _cells(data: io.BytesIO, layout: Layout, start: int) -> tuple[pd.DataFrame, int | None]:
    """The rows after row `start`, indexed as a spreadsheet numbers them, and any row of totals."""
    data.seek(0)
    rows = records(map(bytes.decode, data), layout.separator)
    for _ in range(start):
        next(rows)
    begin = data.tell()
    # pandas would pad a short row in silence, and so shift its values into the wrong columns.
    numbers, empty, totals = [], [], []
    for number, row in enumerate(rows, start + 1):
        if not "".join(row).strip():
            empty.append(number - start - 1)
        elif len(row) < layout.width or "".join(row[layout.width :]).strip():
            raise ValueError(
                f"Row {number} has {len(row)} cell(s), but the table has {layout.width} columns: "
                f"{layout.separator.join(row)[:60]!r}. Complete or delete the row, and quote any "
                "cell that holds the separator."
            )
        else:
            numbers.append(number)
            if (row[0] or row[1]).strip(": ").lower() in TOTALS:
                totals.append(number)
    # If the word begins another row too, it is a category.
    total = numbers.pop() if totals and totals == numbers[-1:] else None
    if not numbers:
        raise ValueError("There are no rows below the header.")
    data.seek(begin)
    cells = typed_cells(
        data,
        layout.width,
        sep=layout.separator,
        decimal=layout.decimal,
        skiprows=empty,
        nrows=len(numbers),
    )
    return cells.set_axis(np.array(numbers)), total
