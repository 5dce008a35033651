"""The rules that choose a table's features, and fit an encoder to them."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from .cells import MAX_CATEGORIES, MEASUREMENTS_AND_TEXT, Column, parse_column
from .coders import CategoryCoder, NumberCoder
from .encoder import Encoder, stacked
from .ids import counts_rows, is_named_id
from .limits import check_size
from .new_rows import Schema
from .table import Table
from .wording import COLUMNS, listing


def fit_features(
    table: Table, taken: Collection[int], columns: Any, *, keep_unit: bool = False
) -> tuple[np.ndarray, Encoder]:
    """Return the contexts of all the table's rows, and the encoder that makes such contexts.

    Every rule that changes something adds a sentence to `table.notes`. If no feature is left, the
    contexts have shape (rows, 0).

    Args:
        table: The raw rows.
        taken: The positions of the columns that cannot be features, such as the label.
        columns: The features, by name or position. None means all the columns that are not taken,
            unused or ids.
        keep_unit: Whether a column of numbers that all lie in [0, 1] keeps its values.
    """
    if columns is None:
        positions = [i for i in range(len(table.names)) if i not in taken and i not in table.unused]
    else:
        positions = table.find_all(columns)
    if clashes := [table.names[position] for position in positions if position in taken]:
        raise ValueError(
            f"Column {clashes[0]!r} is the label, a reward or a logged decision, so it cannot be a "
            f"feature too: take it out of {COLUMNS}."
        )
    fit = _Fit(table, chosen=columns is not None, lone=len(positions) == 1, keep_unit=keep_unit)
    for position in positions:
        fit.add(position)
    table.notes += [f"{rule}: {listing(names)}." for rule, names in fit.rules.items()]
    schema = Schema(
        names=tuple(table.names),
        needed=tuple(fit.coders),
        taken=tuple(sorted(taken)),
        decimal=table.decimal,
        is_array=not table.may_hold_ids,
    )
    encoder = Encoder(schema, tuple(fit.coders.values()), fit.is_identity)
    return stacked(fit.coordinates, len(table.cells)), encoder


class _Fit:
    """Collects a coder for each feature, its coordinates, and the columns that each rule changed.

    Attributes:
        chosen: Whether the user named the features, in which case none may be left out.
        lone: Whether there is only one candidate for a feature.
    """

    def __init__(self, table: Table, chosen: bool, lone: bool, keep_unit: bool) -> None:
        self.table, self.chosen, self.lone, self.keep_unit = table, chosen, lone, keep_unit
        self.drops_ids = table.may_hold_ids and not chosen
        self.coders: dict[int, NumberCoder | CategoryCoder] = {}
        self.coordinates: list[np.ndarray] = []
        self.is_identity = True
        self.rules: dict[str, list[str]] = {}

    def add(self, position: int) -> None:
        table = self.table
        name, cells = table.names[position], table.cells.iloc[:, position]
        if self.drops_ids and is_named_id(name, cells, table.decimal):
            return self._note("Left out as an id, by its name", name)
        column = parse_column(name, cells, table.decimal, textual=position in table.textual)
        if column.doubt:
            table.doubts.append(column.doubt)
        if column.flaw == MEASUREMENTS_AND_TEXT and not self.chosen:
            table.doubts.append(
                f"Column {name!r} is left out, as {column.flaw}. To use it, empty its text."
            )
        if column.flaw:
            return self._leave_out(column.flaw, column)
        if column.rule:
            self._note(column.rule, name)
        if np.isnan(column.values).all():
            self._leave_out("empty", column)
        elif column.words is not None:
            self._add_words(position, column, column.words)
        elif self.drops_ids and counts_rows(column, first=position == 0, gaps=not self.lone):
            self._note("Left out as an id, since it counts the rows", name)
        else:
            self._add_numbers(position, column, cells)

    def _add_numbers(self, position: int, column: Column, cells: pd.Series) -> None:
        coder = NumberCoder.fit(column, cells, self.table.decimal, self.keep_unit)
        self.coders[position] = coder
        self.coordinates += coder.encode(column.values)
        self.is_identity &= np.array_equal(self.coordinates[-1], column.values)
        if np.isnan(column.values).any():
            self._note("Missing numbers became the column's median", column.name, _where(column))
        if outliers := coder.scale.count_outliers(column.values):
            self._note("Outliers were squeezed into the ends", column.name, f"{outliers:,}")
        if coder.scale.is_constant:
            self._note("Constant, so set to 0.5", column.name)

    def _add_words(self, position: int, column: Column, words: list[str]) -> None:
        rows = len(column.values)
        if len(words) > MAX_CATEGORIES:
            return self._leave_out(f"text with over {MAX_CATEGORIES} distinct values", column)
        if len(words) == rows > 2 and not self.chosen:
            return self._leave_out("text that never repeats", column)
        coder = self.coders[position] = CategoryCoder.fit(column, words)
        check_size(rows, len(self.coordinates) + len(coder.names))
        self.coordinates += coder.encode(column.values)
        self.is_identity = False
        self._note("Text became 0/1 coordinates", column.name, f"{len(words)} categories")
        if np.isnan(column.values).any():
            self._note("Missing text became all zeros", column.name, _where(column))

    def _leave_out(self, reason: str, column: Column) -> None:
        if self.chosen:
            raise ValueError(
                f"Column {column.name!r} is {reason}: recode it, or take it out of {COLUMNS}."
            )
        self._note(f"Left out as {reason}", column.name)

    def _note(self, rule: str, name: str, detail: str = "") -> None:
        self.rules.setdefault(rule, []).append(f"{name!r} ({detail})" if detail else repr(name))


def _where(column: Column) -> str:
    rows = column.rows[np.isnan(column.values)]
    return f"row {rows[0]}" + (f" and {len(rows) - 1:,} more" if len(rows) > 1 else "")
