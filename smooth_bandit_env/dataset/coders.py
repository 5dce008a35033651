"""A coder turns one raw column into coordinates of the context, as it was fitted to do.

Each kind has two steps. `read` turns new cells into values like those of a parsed `Column`, and
`encode` turns such values into coordinates. The fitted table goes through the same `encode`.
"""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from .cells import (
    TRAILING_UNIT,
    Column,
    as_number,
    factorized,
    is_gap,
    looks_numeric,
    parse_column,
    tidy,
)
from .scaling import UNIT_SCALE, Scale
from .wording import listing


@dataclass(frozen=True)
class NumberCoder:
    """Turns a column of numbers into one coordinate.

    Attributes:
        median: The coordinate that a missing number gets.
        decimal: The decimal mark of numbers that are text.
        unit: What may follow each number, such as "kg".
    """

    name: str
    scale: Scale
    median: float
    decimal: str
    unit: str

    @classmethod
    def fit(cls, column: Column, cells: pd.Series, decimal: str, keep_unit: bool) -> "NumberCoder":
        """The coder of a `column` that was parsed from these cells, in a table with this mark."""
        refuse_infinite(column)
        known = column.values[~np.isnan(column.values)]
        kept = keep_unit and known.min() >= 0 and known.max() <= 1
        scale = UNIT_SCALE if kept else Scale.fit(known)
        median = float(np.median(scale(known)))
        return cls(column.name, scale, median, *_mark_and_unit(column, cells, decimal))

    @property
    def names(self) -> list[str]:
        return [self.name]

    def read(self, cells: pd.Series, doubts: list[str]) -> np.ndarray:
        """The cells' numbers, with NaN where one is missing."""
        if cells.dtype.kind in "biuf":
            values = cells.to_numpy(np.float64, na_value=np.nan)
        else:
            codes, distinct = factorized(self.name, cells)
            numbers = [self._number(cell) for cell in distinct]
            if None in numbers:
                code = numbers.index(None)
                unit = f" and the unit {self.unit!r}" if self.unit else ""
                raise ValueError(
                    f"Row {cells.index[(codes == code).argmax()]}, column {self.name!r}: "
                    f"{tidy(distinct[code])[:40]!r} is not a number. The column held numbers with "
                    f"the decimal mark {self.decimal!r}{unit}: correct or empty the cell."
                )
            values = np.array([*numbers, None], np.float64)[codes]
        refuse_infinite(Column(self.name, values, None, cells.index))
        return values

    def encode(self, values: np.ndarray) -> list[np.ndarray]:
        return [np.where(np.isnan(values), self.median, self.scale(values))]

    def _number(self, cell: object) -> float | None:
        """A cell's value. It is NaN if the cell is missing, and None if it is not a number."""
        if isinstance(cell, Real):
            return float(cell)
        text = tidy(cell)
        if is_gap(text):
            return math.nan
        if text.lower() in ("false", "true"):  # As in a column of booleans.
            return float(text.lower() == "true")
        return as_number(text.removesuffix(self.unit).rstrip(), self.decimal)


@dataclass(frozen=True)
class CategoryCoder:
    """Turns a column of categories into a 0/1 coordinate for each. Missing text is all zeros.

    Attributes:
        words: The categories, in order.
        binary: Whether one coordinate tells two categories apart. It is 0 for the first and 1 for
            the second, so missing text is 0.5.
    """

    name: str
    words: tuple[str, ...]
    binary: bool

    @classmethod
    def fit(cls, column: Column, words: list[str]) -> "CategoryCoder":
        # A missing value makes a third case, which needs a second coordinate.
        return cls(column.name, tuple(words), len(words) == 2 and not np.isnan(column.values).any())

    @property
    def names(self) -> list[str]:
        return [f"{self.name}={word}" for word in self.words[self.binary :]]

    def read(self, cells: pd.Series, doubts: list[str]) -> np.ndarray:
        """Each cell's place in `words`. An unseen category counts as missing, and adds a doubt."""
        codes, distinct = factorized(self.name, cells)
        places = self._places(distinct)
        if unseen := [code for code, place in enumerate(places) if place is None]:
            doubts.append(
                f"Column {self.name!r} holds {listing([repr(tidy(distinct[c])) for c in unseen])} "
                f"(first in row {cells.index[(codes == unseen[0]).argmax()]}), which the table did "
                f"not. That counts as none of its categories: {listing(self.words)}."
            )
        return np.array([*places, None], np.float64)[codes]

    def encode(self, values: np.ndarray) -> list[np.ndarray]:
        if self.binary:
            return [np.where(np.isnan(values), 0.5, values)]
        return [(values == place).astype(np.float64) for place in range(len(self.words))]

    def _places(self, cells: list) -> list[float | None]:
        """Each cell's place in `words`. It is NaN if the cell is missing, and None if unseen."""
        texts = [tidy(cell) for cell in cells]
        # Parsed as one column, two spellings of a word get one code, by the table's own rules.
        # The last entry keeps it a column of words.
        together = pd.Series([*self.words, *texts, "~"])
        codes = parse_column(self.name, together, ".", mixed=True).values.tolist()
        known, new = codes[: len(self.words)], codes[len(self.words) : -1]
        # Among few rows, a category such as "2" or "02" may arrive as the number 2.0.
        numbers: list = [as_number(word, ".") for word in self.words]

        def place(cell: object, text: str, code: float) -> float | None:
            if text in self.words:
                return self.words.index(text)
            if math.isnan(code):
                return math.nan
            if known.count(code) == 1:
                return known.index(code)
            is_number = isinstance(cell, Real) and numbers.count(cell) == 1
            return numbers.index(cell) if is_number else None

        return list(map(place, cells, texts, new))


def refuse_infinite(column: Column) -> None:
    if (infinite := np.isinf(column.values)).any():
        raise ValueError(
            f"{column.place(int(infinite.argmax()))}: the value is infinite. "
            "Make it finite, or missing."
        )


def _mark_and_unit(column: Column, cells: pd.Series, decimal: str) -> tuple[str, str]:
    """How a column's numbers were written. The first that the table's mark cannot read shows it."""
    for text in map(tidy, cells[~np.isnan(column.values)] if column.rule else ()):
        if as_number(text, decimal) is None:
            if looks_numeric(text):
                return "," if decimal == "." else ".", ""
            if unit := TRAILING_UNIT.search(text):
                return decimal, unit[1]
    return decimal, ""
