"""The fitted map from a table's raw rows to contexts."""

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .coders import CategoryCoder, NumberCoder
from .new_rows import Schema
from .scaling import Projection


@dataclass(frozen=True)
class Encoder:
    """Turns raw rows into contexts by the rules that were fitted to a table. It holds no rows.

    Attributes:
        schema: The table's columns, and which of them are needed.
        coders: A coder for each needed column.
        is_identity: Whether the table's contexts are exactly the needed columns' numbers.
        projection: The principal components, if the coordinates are projected onto them.
    """

    schema: Schema
    coders: tuple[NumberCoder | CategoryCoder, ...]
    is_identity: bool
    projection: Projection | None = None

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each coordinate of a context."""
        if self.projection:
            return tuple(f"component {number}" for number in range(len(self.projection.scales)))
        return tuple(name for coder in self.coders for name in coder.names)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the raw columns that are needed."""
        return tuple(coder.name for coder in self.coders)

    def transform(self, rows: Any, *, stacklevel: int = 2) -> np.ndarray:
        """The contexts of raw rows, shape (n, dim); for one single row, shape (dim,).

        `DatasetInstance.transform` lists the forms that rows may take. An unseen category warns,
        at this `stacklevel`.
        """
        if isinstance(rows, str | os.PathLike):
            (contexts, doubts), single = self._encode_file(rows), False
        else:
            cells, single = self.schema.cells_in_memory(rows)
            contexts, doubts = self._encode(cells)
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=stacklevel)
        if self.projection:
            contexts = self.projection(contexts)
        return contexts[0] if single else contexts

    def _encode(self, cells: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
        """The coordinates of the needed cells, and any doubts to warn of."""
        doubts: list[str] = []
        coordinates = []
        for place, coder in enumerate(self.coders):
            coordinates += coder.encode(coder.read(cells.iloc[:, place], doubts))
        return stacked(coordinates, len(cells)), doubts

    def _encode_file(self, path: str | os.PathLike[str]) -> tuple[np.ndarray, list[str]]:
        """A few rows may not show their decimal mark, so try the table's, and then the other."""
        errors = []
        for encoder in (self, self._with_other_decimal_mark()):
            cells, doubts = encoder.schema.cells_in_file(path)
            try:
                contexts, more = encoder._encode(cells)
            except ValueError as error:
                errors.append(error)
            else:
                return contexts, doubts + more
        raise ValueError(f"{Path(path).name}: {errors[0]}")

    def _with_other_decimal_mark(self) -> "Encoder":
        mark = "," if self.schema.decimal == "." else "."
        coders = (
            replace(c, decimal=mark) if isinstance(c, NumberCoder) else c for c in self.coders
        )
        return replace(self, schema=replace(self.schema, decimal=mark), coders=tuple(coders))


def stacked(coordinates: list[np.ndarray], rows: int) -> np.ndarray:
    """The contexts with these coordinates, of which there may be none."""
    return np.column_stack(coordinates) if coordinates else np.empty((rows, 0))
