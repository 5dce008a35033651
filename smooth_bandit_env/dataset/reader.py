"""A table from a CSV file, as people really save them."""

import csv
import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .decoding import read_text
from .layout import SEPARATORS, Layout, find_layout, find_separator, records, squeezed
from .limits import check_size
from .rules import listing
from .table import Table

# Names that survive a command line, where a comma separates parameters.
DECIMAL_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}
# Older pandas rounds the last digit unless asked; newer pandas warns if asked.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def read_table(path: Any, label: Any, header: Any, decimal: Any, encoding: Any) -> Table:
    """Read a file, detecting whichever of `header`, `decimal` and `encoding` is None."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(
            f"path must name a file, not {type(path).__name__}. For data, use contexts=."
        )
    if not isinstance(header, bool | None):
        raise ValueError(f"header must be True or False, not {header!r}.")
    if decimal not in (None, *DECIMAL_MARKS):
        raise ValueError(f"decimal must be '.' (or 'point') or ',' (or 'comma'), not {decimal!r}.")
    path = Path(path).expanduser()
    text, notes = read_text(path, encoding and str(encoding), str(label))
    check_size(text.count("\n") - 1, 1)
    try:
        separator = find_separator(text)
        if separator == " ":
            text = squeezed(text)
        layout = find_layout(text, separator, header, DECIMAL_MARKS.get(decimal))
        check_size(text.count("\n") - layout.start, layout.width)
        cells = _cells(text, layout)
    except (csv.Error, pd.errors.ParserError) as error:
        raise ValueError(
            f"{path.name}: {str(error).strip()}. Look for a quotation mark that is never closed."
        ) from None
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None

    names = layout.names or [str(position) for position in range(layout.width)]
    # Separators at the ends of rows make columns that hold nothing.
    while not (layout.names and names[-1]) and cells.iloc[:, -1].isna().all():
        cells, names = cells.iloc[:, :-1], names[:-1]
    heading = (
        f"header in row {layout.start}" if layout.names else "no header (columns count from 0)"
    )
    marks = "commas" if layout.decimal == "," else "points"
    notes.append(f"Separated by {SEPARATORS[separator]}, decimal {marks}, {heading}.")
    if layout.titles:
        notes.append(f"Skipped above the table: row(s) {listing(layout.titles)}.")
    return Table(cells, names, path.name, decimal=layout.decimal, notes=notes)


def _cells(text: str, layout: Layout) -> pd.DataFrame:
    """The rows of data, indexed by the number that a spreadsheet shows beside each."""
    data = io.BytesIO(text.encode())  # A StringIO would take four bytes a character.
    rows = records(map(bytes.decode, data), layout.separator)
    for _ in range(layout.start):
        next(rows)
    begin = data.tell()
    # pandas would pad a short row in silence, and so shift its values into the wrong columns.
    numbers, empty = [], []
    for number, row in enumerate(rows, layout.start + 1):
        if not "".join(row).strip():
            empty.append(number - layout.start - 1)
        elif len(row) < layout.width or "".join(row[layout.width :]).strip():
            raise ValueError(
                f"Row {number} has {len(row)} cell(s), but the table has {layout.width} columns: "
                f"{layout.separator.join(row)[:60]!r}. Complete or delete the row, and quote any "
                "cell that holds the separator."
            )
        else:
            numbers.append(number)
    if not numbers:
        raise ValueError("There are no rows below the header.")
    data.seek(begin)
    cells = pd.read_csv(
        data,
        sep=layout.separator,
        decimal=layout.decimal,
        header=None,
        names=range(layout.width),
        usecols=range(layout.width),
        skiprows=empty,
        skip_blank_lines=False,
        skipinitialspace=True,
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
        **EXACT_FLOATS,
    )
    return cells.set_axis(np.array(numbers))
