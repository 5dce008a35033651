"""A table with named columns, from arrays or a data frame."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..checks import unknown
from .cells import tidy
from .limits import check_size


@dataclass
class Table:
    """Cells as the user gave them.

    Attributes:
        cells: Indexed by what messages call each row.
        names: A name per column; the position, where the user gave none.
        source: How the summary introduces the table.
        may_hold_ids: False for a bare array, in which every column is meant as a feature.
        decimal: The decimal mark of numbers that are still text.
        labels: The labels, if they came apart from the cells.
        declared_label: The label's position, if the file states it.
        unused: The positions that the file says are no features.
        textual: The positions that the file says hold text, where no word is a slip.
        notes: The rules applied so far, as sentences.
        doubts: Guesses that the user must be warned of, as sentences.
    """

    cells: pd.DataFrame
    names: list[str]
    source: str = "a file"
    may_hold_ids: bool = True
    decimal: str = "."
    labels: pd.Series | None = None
    declared_label: int | None = None
    unused: set[int] = field(default_factory=set)
    textual: set[int] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def find(self, key: object) -> int:
        """The position of a column, given its name in any letter case or its position."""
        text, width = tidy(key), len(self.names)
        if not isinstance(key, Integral):
            for fold in (str, str.casefold):
                found = [i for i, name in enumerate(self.names) if fold(name) == fold(text)]
                if len(found) == 1:
                    return found[0]
                if found:
                    raise ValueError(f"Columns {found} are all named {text!r}: give a position.")
        if not text.removeprefix("-").isdecimal():
            raise ValueError(unknown("column", text, self.names))
        if not -width <= int(text) < width:
            raise ValueError(
                f"There is no column {text}: positions run from 0 to {width - 1}, and -1 is last."
            )
        return int(text) % width

    def find_all(self, keys: Any) -> list[int]:
        """The positions of several columns: a list, or one string with commas between them."""
        if isinstance(keys, str) and tidy(keys).casefold() not in map(str.casefold, self.names):
            keys = [
                key for key in next(csv.reader([tidy(keys)], skipinitialspace=True)) if key.strip()
            ]
        several = isinstance(keys, Iterable) and not isinstance(keys, str)
        groups = map(self._group, keys if several else [keys])
        return list(dict.fromkeys(position for group in groups for position in group))

    def _group(self, key: object) -> list[int]:
        """A column's position, or the positions of all the parts of a nested JSON field."""
        text, names = tidy(key).casefold(), [name.casefold() for name in self.names]
        parts = [i for i, name in enumerate(names) if name.startswith(f"{text}.")]
        if parts and text not in names and not text.isdecimal():
            return parts
        return [self.find(key)]

    def copies_of(self, name: str, column: pd.Series) -> list[int]:
        """The positions of the columns that have this name, and the same cells as `column`."""
        named = [position for position, other in enumerate(self.names) if other == name]
        return [
            i for i in named if column.astype(object).equals(self.cells.iloc[:, i].astype(object))
        ]


def from_memory(contexts: Any, labels: Any) -> Table:
    """Wrap an array, nested lists, a sparse matrix or a data frame, and labels if there are any."""
    if isinstance(contexts, str) or hasattr(contexts, "__fspath__"):
        raise ValueError(f"contexts= takes an array or a data frame. Pass path={contexts!r}.")
    if len(shape := getattr(contexts, "shape", ())) == 2:
        check_size(*shape)
    if isinstance(contexts, pd.DataFrame | pd.Series | dict):
        cells = pd.DataFrame(contexts)
        table = Table(cells, [tidy(name) for name in cells.columns], "a data frame")
    else:
        array = as_array(contexts, "contexts")
        if array.ndim not in (1, 2):
            raise ValueError(
                f"contexts must have shape (rows, features), not {array.shape}. "
                "Flatten each example, as contexts.reshape(len(contexts), -1) does."
            )
        cells = pd.DataFrame(array, copy=False)
        names = [tidy(name) for name in getattr(contexts, "columns", cells.columns)]
        table = Table(cells, names, "an array", may_hold_ids=hasattr(contexts, "columns"))
    check_size(*cells.shape)
    if cells.empty:
        raise ValueError(f"contexts is empty: its shape is {cells.shape}.")
    if labels is not None:
        check_same_order(contexts, labels, "labels")
        table.labels = _paired(labels, cells.index)
    return table


def as_array(data: Any, name: str) -> np.ndarray:
    if np.ma.isMaskedArray(data):
        return np.where(np.ma.getmaskarray(data), np.array(None), data.data)
    try:
        return np.asarray(data.toarray() if hasattr(data, "toarray") else data)
    except ValueError:
        raise ValueError(f"The rows of {name} differ in length: make them equal.") from None


def check_same_order(contexts: Any, other: Any, name: str) -> None:
    """Rows are paired by position, so refuse two data frames whose indexes pair them otherwise."""
    if not all(isinstance(data, pd.Series | pd.DataFrame) for data in (contexts, other)):
        return
    rows, others = contexts.index, other.index
    if len(rows) == len(others) and not others.equals(rows) and others.isin(rows).all():
        raise ValueError(
            f"contexts and {name} have the same index in different orders. Pass "
            f"{name}.loc[contexts.index] to pair by index, or {name}.to_numpy() by position."
        )


def _paired(labels: Any, rows: pd.Index) -> pd.Series:
    array = as_array(labels, "labels")
    if array.shape not in ((len(rows),), (len(rows), 1)):
        cure = " Pass a column per arm as rewards=, or for one-hot labels, labels.argmax(axis=1)."
        raise ValueError(
            f"labels must hold one label for each of the {len(rows):,} rows of contexts, but its "
            f"shape is {array.shape}.{cure if array.ndim == 2 else ''}"
        )
    name = getattr(labels, "name", None)
    # NumPy would forget which categories were declared, and would round long ids to floats.
    if isinstance(getattr(labels, "dtype", None), pd.api.extensions.ExtensionDtype):
        return pd.Series(pd.array(labels), index=rows, name=name)
    if isinstance(labels, list | tuple) and array.dtype.kind == "f" and (abs(array) >= 2**53).any():
        array = np.array(labels, object)
    return pd.Series(array.ravel(), index=rows, name=name)
