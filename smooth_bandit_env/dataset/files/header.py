"""Whether a table's first row names its columns.

Each cell of that row is compared with the whole column below it. So the answer does not depend on
the order of the other rows, and a row like the others is data wherever it stands.
"""

from enum import Enum, auto

import numpy as np
import pandas as pd

from ..cells import as_number, is_bound, is_gap, looks_numeric, parse_column, tidy
from ..wording import setting
from .layout import Layout

# This many rows, drawn at random, show whether a column holds numbers, categories or other text.
SAMPLE_ROWS = 2_000


class Sign(Enum):
    """How a cell of the first row compares with its column."""

    WORD_OVER_NUMBERS = auto()
    NEW_CATEGORY = auto()
    NEW_NUMBER = auto()  # It may be a value, or a name such as 2020.
    USUAL_NUMBER = auto()
    USUAL_CATEGORY = auto()
    NONE = auto()


def is_header(layout: Layout, below: pd.DataFrame | None, doubts: list[str]) -> bool:
    """Judge the first row by the rows `below` it. A close call adds a sentence to `doubts`."""
    first = layout.first
    if below is None or len(first) != layout.width:
        return not any(map(looks_numeric, first))
    signs = _signs(first, below, layout.decimal)

    def cells(*wanted: Sign) -> list[str]:
        return [cell for cell, sign in zip(first, signs, strict=True) if sign in wanted]

    words, new = cells(Sign.WORD_OVER_NUMBERS), cells(Sign.NEW_CATEGORY)
    figures = cells(Sign.NEW_NUMBER, Sign.USUAL_NUMBER)
    usual = cells(Sign.USUAL_NUMBER, Sign.USUAL_CATEGORY)
    # Programs name columns 0, 1, 2... or 1, 2, 3..., but a table of small counts may begin so too.
    from_0, from_1 = ([str(i + start) for i in range(len(figures))] for start in (0, 1))
    if len(figures) > 1 and Sign.USUAL_CATEGORY not in signs:
        if figures in (from_0, from_1) and (words or new):
            return True
        if figures == from_0 and Sign.NEW_NUMBER in signs:
            return True
    if words and figures and not new:
        raise ValueError(
            f"Row {layout.top} has text ({words[0]!r}) and numbers ({figures[0]!r}) above columns "
            "of numbers. If it is data, correct the cell. If it names the columns, set "
            f"{setting('header', True)}."
        )
    # A rare category is common enough in data, and a word among numbers is not.
    against_data = 2 * len(words) + len(new)
    # In a tie, a row without any number is the header.
    header = against_data > len(usual) or (against_data == len(usual) > 0 and not figures)
    contested = usual and len(usual) <= 3 * against_data
    if contested or (header and figures and against_data == 1):
        doubts.append(
            f"Row {layout.top} was read as {'the header' if header else 'data'}, but that is a "
            f"guess: {(words + new)[0]!r} looks like a name, and {(usual + figures)[0]!r} like a "
            f"value. If the guess is wrong, set {setting('header', not header)}."
        )
    return header


def _signs(first: list[str], below: pd.DataFrame, decimal: str) -> list[Sign]:
    sample = below
    if len(sample) > SAMPLE_ROWS:
        sample = sample.sample(SAMPLE_ROWS, random_state=np.random.default_rng(0))
    # Files that were joined repeat their header, which must not make it look like data.
    sample = sample[(sample.to_numpy(object) != np.array(first, object)).any(axis=1)]
    return [_sign(cell, below[i], sample[i], decimal) for i, cell in enumerate(first)]


def _sign(cell: str, column: pd.Series, sample: pd.Series, decimal: str) -> Sign:
    if is_gap(cell) or column.isna().all():
        return Sign.NONE
    if (numbers := _numbers(sample, decimal)) is not None:
        value = as_number(cell, decimal)
        if value is None:
            # It may still have the column's own unit or decimal mark.
            together = pd.Series([cell, *sample.dropna().head(20)], dtype=object)
            fits = looks_numeric(cell) or is_bound(cell) or _has_unit(together, decimal)
            return Sign.NONE if fits else Sign.WORD_OVER_NUMBERS
        measured = value % 1 and numbers.min() <= value <= numbers.max()
        return Sign.USUAL_NUMBER if measured or value in numbers else Sign.NEW_NUMBER
    distinct = column.dropna().unique()
    if 2 * len(distinct) > len(column):
        return Sign.NONE
    # pandas has already turned true and TRUE into True.
    spelling = cell.capitalize() if isinstance(distinct[0], bool | np.bool_) else cell
    return Sign.USUAL_CATEGORY if spelling in map(tidy, distinct) else Sign.NEW_CATEGORY


def _numbers(cells: pd.Series, decimal: str) -> np.ndarray | None:
    """The numbers in a column, or None if it is no column of numbers."""
    if cells.dtype.kind == "b":
        return None
    try:
        column = parse_column("", cells, decimal)
    except ValueError:  # Stray words among numbers are refused later, if the column is used.
        values = np.array([as_number(tidy(cell), decimal) for cell in cells], np.float64)
    else:
        values = column.values if column.words is None else np.empty(0)
    values = values[~np.isnan(values)]
    return values if len(values) else None


def _has_unit(cells: pd.Series, decimal: str) -> bool:
    """Whether every cell is a number with the same unit after it."""
    return parse_column("", cells, decimal, textual=True).words is None


def column_names(layout: Layout) -> list[str]:
    """The names in the header, one for each column."""
    first, body, width = layout.first, layout.body, layout.width
    names = [first[0].removeprefix("# "), *first[1:]]
    if len(names) == width + 1 and names[0] == "#":
        del names[0]
    while len(names) > width and not names[-1]:
        names.pop()
    if len(names) == width - 1:
        if not any(row[-1] for row in body):  # Each row ends with a separator.
            return [*names, ""]
        if len({row[0] for row in body}) == len(body) and all("." not in row[0] for row in body):
            return ["", *names]  # R writes no name above its row names.
    if len(names) != width:
        raise ValueError(
            f"Row {layout.top} names {len(names)} columns, but the rows below have {width} cells. "
            "Name every column, and quote any cell that holds the separator."
        )
    return names
