"""Finds a fitted table's columns in new rows, by name or by position."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .cells import tidy
from .limits import check_size
from .reader import read_table
from .table import as_array
from .wording import listing


@dataclass(frozen=True)
class Schema:
    """The columns of a fitted table.

    Attributes:
        names: Every column's name. It is the position, where the user gave none.
        needed: The positions of the columns that the contexts are made from.
        taken: The positions of the label or the rewards, which new rows usually lack.
        decimal: The table's decimal mark.
        is_array: Whether the table was a bare array.
    """

    names: tuple[str, ...]
    needed: tuple[int, ...]
    taken: tuple[int, ...]
    decimal: str
    is_array: bool

    def cells_in_memory(self, rows: Any) -> tuple[pd.DataFrame, bool]:
        """The needed columns of new rows, in order, and whether `rows` was one single row."""
        if found := _named_rows(rows, self.names):
            return self._needed(found[0]), found[1]
        cells, single = self._from_array(rows)
        return cells.iloc[:, self._by_position(cells.shape[1])], single

    def cells_in_file(self, path: str | os.PathLike[str]) -> tuple[pd.DataFrame, list[str]]:
        """The needed columns of a file's rows, in order, and any doubts about the file."""
        # A few rows may not show whether they have names, so they have names if the table had.
        table = read_table(path, None, not _are_positions(self.names) or None, self.decimal, None)
        if _are_positions(self.names) and not (self.is_array or _are_positions(table.names)):
            table = read_table(path, None, False, self.decimal, None)
        cells = table.cells.set_axis(table.names, axis=1)
        if any(note.startswith("LIBSVM") for note in table.notes):  # Absent features are 0.
            indices = [name for name in self.names if name.isdecimal() and name not in cells]
            cells = cells.reindex(columns=[*cells.columns, *indices], fill_value=0)
        return self._needed(cells), table.doubts

    def _needed(self, cells: pd.DataFrame) -> pd.DataFrame:
        names = [tidy(name) for name in cells.columns]
        # A table without names has only numbers to match, such as those of a subset of its columns.
        is_subset = all(map(str.isdecimal, names)) and not _are_positions(names)
        if _are_positions(self.names) and not is_subset:
            return cells.iloc[:, self._by_position(len(names))]
        return cells.iloc[:, self._by_name(names)]

    def _from_array(self, rows: Any) -> tuple[pd.DataFrame, bool]:
        if len(shape := getattr(rows, "shape", ())) == 2:  # A sparse matrix is still small here.
            check_size(*shape)
        # As objects, the numbers in a list that also holds text stay numbers.
        array = np.array(rows, object) if isinstance(rows, Sequence) else as_array(rows, "rows")
        if array.ndim == 1 and array.dtype == object and any(map(np.ndim, array)):
            raise ValueError("The rows differ in length: make them equal.")
        if array.ndim > 2:
            raise ValueError(f"rows must have shape (rows, columns), not {array.shape}.")
        if array.ndim == 2:
            return pd.DataFrame(array), False
        if array.size == 0:
            return pd.DataFrame(columns=range(len(self.names))), False
        if len(self.names) == 1 < array.size:  # A table of one column may be flat, and so may this.
            return pd.DataFrame(array), False
        return pd.DataFrame(array.reshape(1, -1)), True

    def _by_name(self, names: list[str]) -> list[int]:
        if names in (list(self.names), [self.names[position] for position in self._untaken()]):
            return self._by_position(len(names), alone=False)  # Even if some names repeat.
        places = []
        for name in (self.names[position] for position in self.needed):
            found = [i for i, other in enumerate(names) if other == name] or [
                i
                for i, other in enumerate(names)
                if other.casefold() == name.casefold() and other not in self.names
            ]
            if not found:
                raise ValueError(
                    f"The rows have no column {name!r}. They need {self._listed()}, and have "
                    f"{listing([repr(other) for other in names])}."
                )
            if len(found) > 1 or self.names.count(name) > 1:
                raise ValueError(
                    f"Several columns are named {name!r}. Give the columns as the table had them."
                )
            places += found
        return places

    def _by_position(self, width: int, alone: bool = True) -> list[int]:
        """Rows hold all the columns, all but the taken ones, or the needed ones `alone`."""
        if width == len(self.names):
            return list(self.needed)
        layouts = [self._untaken(), list(self.needed)] if alone else [self._untaken()]
        readings = {
            tuple(map(layout.index, self.needed)) for layout in layouts if len(layout) == width
        }
        if len(readings) == 1:
            return list(readings.pop())
        if readings:
            raise ValueError(
                f"The rows could be in the table's order or in the order {self._listed()}. "
                f"Pass a data frame or a dict, or all {len(self.names)} columns."
            )
        widths = sorted({len(self.names), *map(len, layouts)}, reverse=True)
        raise ValueError(
            f"The rows have {width} column(s), not {' or '.join(map(str, widths))}. Give the "
            f"table's columns in its order, or only those that are needed: {self._listed()}."
        )

    def _untaken(self) -> list[int]:
        return [position for position in range(len(self.names)) if position not in self.taken]

    def _listed(self) -> str:
        return listing([repr(self.names[position]) for position in self.needed])


def _are_positions(names: Any) -> bool:
    return list(names) == [str(position) for position in range(len(names))]


def _has_names(row: Any) -> bool:
    return isinstance(row, Mapping | pd.Series) or hasattr(row, "_fields")


def _named_rows(rows: Any, known: tuple[str, ...]) -> tuple[pd.DataFrame, bool] | None:
    """Rows whose cells have names, and whether they are one single row; None for other rows."""
    if isinstance(rows, tuple) and hasattr(rows, "_asdict"):  # A named tuple.
        rows = rows._asdict()
    if isinstance(rows, np.ndarray) and rows.dtype.names:
        rows = pd.DataFrame(rows)
    if isinstance(rows, pd.Series):
        if len(known) == 1 and not set(known) & {name for name in rows.index if name == str(name)}:
            return rows.to_frame(known[0]), False  # It is the table's only column, not a row.
        return pd.DataFrame([rows.tolist()], [rows.name or 0], rows.index, object), True
    if isinstance(rows, Mapping):
        if not any(map(np.ndim, rows.values())):
            return pd.DataFrame([rows], dtype=object), True
        return pd.DataFrame(dict(rows)), False
    if isinstance(rows, pd.DataFrame):
        return rows, False
    if hasattr(rows, "columns"):  # Another library's data frame.
        return pd.DataFrame(as_array(rows, "rows"), columns=list(rows.columns)), False
    if isinstance(rows, Sequence) and rows and all(map(_has_names, rows)):
        return pd.DataFrame(list(rows), dtype=object), False
    return None
