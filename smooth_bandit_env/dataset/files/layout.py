"""Where a file's table begins and how it is written, judged from the first rows."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ..cells import as_number, is_gap, looks_numeric, tidy
from ..limits import check_size
from ..wording import setting

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
SAMPLE_ROWS = 500
SAMPLE_CHARACTERS = 2**19

Row = list[str]


@dataclass(frozen=True)
class Layout:
    """How to read a file.

    Attributes:
        width: The number of columns.
        titles: The numbers, from 1, of the rows above the table that hold something.
        top: The number of the table's first row, which may be a header.
        first: The cells of that row.
        body: The next rows that have the table's width.
    """

    separator: str
    decimal: str
    width: int
    titles: list[int]
    top: int
    first: Row
    body: list[Row]


def records(lines: Iterable[str], separator: str) -> Iterator[Row]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def sample_of(text: str) -> str:
    end = text.find("\n", SAMPLE_CHARACTERS)
    return text if end < 0 else text[:end]


def find_separator(text: str) -> str:
    """Of the separators that cut most rows alike, the one that sets the most numbers free.

    In a tie commas come late, as they may be decimal marks, and spaces last.
    """
    scores = {}
    for separator in SEPARATORS:
        try:
            rows = _first_rows(squeezed(sample_of(text)) if separator == " " else text, separator)
        except csv.Error:
            continue
        if widths := Counter(len(row) for row in rows.values() if len(row) > 1):
            cells = [cell for row in list(rows.values())[-20:] for cell in row]
            numbers = sum(map(looks_numeric, cells))
            if separator == " " and 2 * numbers < len(cells):  # Probably just words.
                numbers = 0
            scores[separator] = (min(max(widths.values()) / len(rows), 0.5), numbers)
    if not scores:
        raise ValueError(
            "Found no table: a label and at least one feature are needed, separated by one of: "
            f"{', '.join(SEPARATORS.values())}."
        )
    return max(scores, key=scores.__getitem__)


def squeezed(text: str) -> str:
    """Columns aligned by spaces or tabs, with one space between them."""
    return re.sub(r"(?m)^ | $", "", re.sub(r"[ \t]+", " ", text))


def find_layout(text: str, separator: str, decimal: str | None) -> Layout:
    rows = _first_rows(text, separator)
    widths = Counter(len(row) for row in reversed(rows.values()) if len(row) > 1)
    width = widths.most_common(1)[0][0]
    check_size(0, width)
    numbers = list(rows)
    table = [number for number in numbers if len(rows[number]) == width]
    numeric = [_is_numeric([rows[n][i] for n in table[1:] or table]) for i in range(width)]

    titles = []
    while len(numbers) > 1 and _is_title(rows[numbers[0]], rows[numbers[1]], numeric):
        if _recurs(rows[numbers[0]], [rows[n] for n in table if n > numbers[0]]):
            break
        titles.append(numbers.pop(0))
    top = numbers[0]
    decimal = decimal or _find_decimal({n: rows[n] for n in table if n >= top}, separator)
    body = [rows[n] for n in table if n > top]
    return Layout(separator, decimal, width, titles, top, rows[top], body)


def _first_rows(text: str, separator: str) -> dict[int, Row]:
    """The first rows that hold something, by number from 1."""
    rows = enumerate(records(io.StringIO(sample_of(text)), separator), 1)
    filled = ((number, row) for number, row in rows if "".join(row).strip())
    return {n: [tidy(cell) for cell in row] for n, row in itertools.islice(filled, SAMPLE_ROWS)}


def _is_numeric(cells: list[str]) -> bool:
    filled = [cell for cell in cells[:50] if not is_gap(cell)]
    return 2 * sum(map(looks_numeric, filled)) > len(filled)


def _is_title(row: Row, following: Row, numeric: list[bool]) -> bool:
    filled, width = [cell for cell in row if cell], len(numeric)
    if looks_numeric(filled[0]):
        return False
    if len(filled) == 1 and (len(row) != width or (row[0] and width > 2)):
        return True
    names_follow = len(following) == width and not any(map(looks_numeric, following))
    if len(row) == width:
        return names_follow and any(numeric) and len(filled) < sum(map(bool, following))
    numbers = sum(map(looks_numeric, filled))
    # A header may be one cell short or long: see _names.
    could_be_header = abs(len(row) - width) == 1 and len(following) == width
    if could_be_header and not (names_follow and any(numeric)):
        return False
    return 2 * numbers <= len(filled)


def _recurs(row: Row, body: list[Row]) -> bool:
    """Whether other rows repeat each filled cell of this one, which is then data with gaps."""
    others = [other for other in body if len(other) == len(row) and all(other)]
    return all(any(other[i] == cell for other in others) for i, cell in enumerate(row) if cell)


def _find_decimal(rows: dict[int, Row], separator: str) -> str:
    votes: Counter[str] = Counter()
    doubtful: dict[int, tuple[int, str]] = {}
    for number, row in rows.items():
        for position, cell in enumerate(row):
            if "." in cell or "," in cell:
                marks = [mark for mark in ".," if as_number(cell, mark) is not None]
                if len(marks) == 1:
                    votes[marks[0]] += 1
                elif marks:
                    doubtful.setdefault(position, (number, cell))
    if votes:
        return votes.most_common(1)[0][0]
    # Only cells like 1,234 remain. Scaling makes the reading moot if a whole column is like that.
    for position, (number, cell) in doubtful.items():
        plain = any(row[position].lstrip("+-").isdecimal() for row in rows.values())
        if plain and ("," in cell or separator == ";"):
            raise ValueError(
                f"In row {number}, {cell!r} could be a whole number or have three "
                "decimals. Save it without digit grouping, or name the decimal mark, point or "
                f"comma, as in {setting('decimal', 'point')}."
            )
    return "," if separator != "," and any("," in cell for _, cell in doubtful.values()) else "."
