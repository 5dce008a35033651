"""The fitted map from a table's raw rows to contexts."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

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

    @property
    def positions(self) -> tuple[int, ...]:
        """The positions of the needed columns in the table."""
        return self.schema.needed

    def transform(self, rows: Any, *, stacklevel: int = 2) -> np.ndarray:
        """The contexts of raw rows, shape (n, dim); for one single row, shape (dim,).

        `DatasetInstance.transform` lists the forms that rows may take. An unseen category warns,
        at this `stacklevel`.
        """
        cells, single = self.schema.needed_cells(rows)
        doubts: list[str] = []
        coordinates = [
            coordinate
            for place, coder in enumerate(self.coders)
            for coordinate in coder.encode(coder.read(cells.iloc[:, place], doubts))
        ]
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=stacklevel)
        contexts = stacked(coordinates, len(cells))
        if self.projection:
            contexts = self.projection(contexts)
        return contexts[0] if single else contexts


def stacked(coordinates: list[np.ndarray], rows: int) -> np.ndarray:
    """The contexts with these coordinates, of which there may be none."""
    return np.column_stack(coordinates) if coordinates else np.empty((rows, 0))
