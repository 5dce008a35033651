"""JSON Lines, or one JSON list of rows. Nested objects and lists become columns of their own."""

import itertools
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..cells import EXACT_WHOLE, tidy
from ..limits import check_size
from ..table import Table
from ..wording import COLUMNS, listing
from .delimited import as_csv, read_delimited

SAMPLE_LINES = 50

# These are wider than JSON, so that a faulty file is refused here and not misread as a CSV file.
_OPENING = re.compile(r"""\s*((#|//|```).*\n\s*)*(\[\s*[\[{]|[\[{]\s*\n|\{\s*["'].*[\[{,]\s*\n)""")
_ROW = re.compile(r"""(\{\s*["'].*\}|\[[^\[\],]*,[^\[\]]*\]),?""")
_LINE = re.compile(r"\S.*")
# Comments and commas between the rows are not JSON, but they do no harm.
_BETWEEN = re.compile(r"(?:[\s,]|(?:#|//).*)*")


def is_json(text: str) -> bool:
    if _OPENING.match(text):
        return True
    lines = [line[0].strip() for line in itertools.islice(_LINE.finditer(text), SAMPLE_LINES)]
    rows = sum(bool(_ROW.fullmatch(line)) for line in lines)
    return rows > 0 and 2 * rows >= len(lines)


def read_json(text: str, header: bool | None, decimal: str | None) -> Table:
    """Rows that are objects name their own columns. Rows that are lists are read as CSV rows."""
    try:
        rows, note = _rows(text)
        first = next(rows)
        rows = itertools.chain([first], rows)
        if isinstance(first[1], list):
            return read_delimited(as_csv(_lists(rows)), header, decimal, separator=",")
        columns = _Columns()
        for number, row in rows:
            columns.add_row(number, row)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"Line {error.lineno} is not valid JSON ({error.msg}: character {error.colno}). "
            "Correct or delete it, and write each row as json.dumps does."
        ) from None
    except RecursionError:
        raise ValueError("The JSON is nested too deeply: flatten it.") from None
    return columns.table(note, decimal or ".")


def _values(text: str) -> Iterator[tuple[int, Any]]:
    """The JSON values that follow one another in the text, each with the number of its line."""
    decode = json.JSONDecoder().raw_decode
    line, start, end = 1, 0, 0
    while (gap := _BETWEEN.match(text, end)) and gap.end() < len(text):
        line, start = line + text.count("\n", start, gap.end()), gap.end()
        value, end = decode(text, start)
        yield line, value


def _rows(text: str) -> tuple[Iterator[tuple[int, Any]], str]:
    """The rows with their numbers, of which there is at least one, and a note for the summary."""
    values = _values(text)
    head = list(itertools.islice(values, 2))
    whole = head[0][1] if len(head) == 1 else None
    if whole and isinstance(whole, list):
        return enumerate(whole, 1), "JSON; rows count from 1."
    if len(head) < 2 and not (whole and isinstance(whole, dict) and not _is_nested(whole.values())):
        raise ValueError(
            "This JSON is not a list of rows. Write one object for each row, as pandas does with "
            "to_json(orient='records', lines=True)."
        )
    return itertools.chain(head, values), "JSON Lines; rows are its lines."


def _is_nested(values: Iterable[Any]) -> bool:
    return any(isinstance(value, dict | list) for value in values)


def _lists(rows: Iterator[tuple[int, Any]]) -> Iterator[list[str]]:
    width = 0
    for number, row in rows:
        flat = isinstance(row, list) and not _is_nested(row)
        if not flat or len(row) < 2 or width not in (0, len(row)):
            raise ValueError(
                f"Row {number} is not a flat list of two or more cells, as long as the others. "
                'Correct it, or write each row as an object, such as {"x": [0.5, 2], "y": 1}.'
            )
        width = len(row)
        yield ["" if cell is None else str(cell) for cell in row]


class _Columns:
    """Collects the fields of objects as columns, named like `context.age` or `context.0`.

    Attributes:
        numbers: What messages call each row.
        cells: Each column's cells, up to the last row that had the field.
        lengths: The lengths that each list has had.
    """

    def __init__(self) -> None:
        self.numbers: list[int] = []
        self.cells: defaultdict[str, list[Any]] = defaultdict(list)
        self.lengths: defaultdict[str, set[int]] = defaultdict(set)

    def add_row(self, number: int, row: Any) -> None:
        if not isinstance(row, dict):
            raise ValueError(f"Row {number} is not a JSON object: correct or delete it.")
        self.numbers.append(number)
        self._add("", row.items())
        check_size(len(self.numbers), len(self.cells))

    def _add(self, prefix: str, fields: Iterable[tuple[Any, Any]]) -> None:
        earlier = len(self.numbers) - 1
        for key, value in fields:
            name = f"{prefix}{key}"
            if isinstance(value, dict):
                self._add(f"{name}.", value.items())
            elif isinstance(value, list):
                self.lengths[name].add(len(value))
                self._add(f"{name}.", enumerate(value))
            else:
                column = self.cells[name]
                if len(column) > earlier:
                    raise ValueError(f"Row {self.numbers[-1]} has two fields {name!r}: rename one.")
                if len(column) < earlier:
                    check_size(earlier, len(self.cells))
                    column += [None] * (earlier - len(column))
                column.append(value)

    def table(self, note: str, decimal: str) -> Table:
        rows = len(self.numbers)
        # A null that stands for a whole object or list is no column of its own.
        parents = {name[:i] for name in self.cells for i, c in enumerate(name) if c == "."}
        for name in parents & set(self.cells):
            if all(cell is None for cell in self.cells[name]):
                del self.cells[name]
        if not self.cells:
            raise ValueError("The JSON objects have no fields.")
        names = list(self.cells)
        cells = pd.DataFrame({i: _series(self.cells.pop(n), rows) for i, n in enumerate(names)})
        cells.index = pd.Index(np.array(self.numbers))
        table = Table(cells, [tidy(name) for name in names], decimal=decimal, notes=[note])
        # In a list of tags or of past events, a position does not mean the same in every row.
        if ragged := [name for name, lengths in self.lengths.items() if len(lengths - {0}) > 1]:
            prefixes = tuple(f"{name}." for name in ragged)
            table.unused = {i for i, name in enumerate(names) if name.startswith(prefixes)}
            table.doubts.append(
                f"The lists in {listing([repr(name) for name in ragged])} differ in length, so by "
                f"default they are no features. To use a part, such as {prefixes[0] + '0'!r}, "
                f"name it in {COLUMNS}."
            )
        return table


def _series(cells: list[Any], rows: int) -> pd.Series:
    """A column of the given length. Its type is numeric if that rounds no long id."""
    written = pd.Series(cells + [None] * (rows - len(cells)), dtype=object)
    kind = pd.api.types.infer_dtype(written)
    if kind in ("integer", "floating", "mixed-integer-float"):
        if kind == "floating" or written.dropna().abs().max() < EXACT_WHOLE:
            return written.astype(np.float64)
        return written
    return written.infer_objects()
