"""A reward for each arm in each row: from a table's own columns, or from a matrix beside it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..checks import MAX_ARMS
from .cells import WITHOUT_UNIT, as_number, is_gap, parse_column, tidy
from .limits import check_size
from .table import Table, as_array, check_same_order
from .wording import EVALUATE, REWARDS, listing

TRUTH = {"true": "1", "yes": "1", "false": "0", "no": "0"}
# Agents sum the squares of rewards, and those of larger ones overflow.
LARGEST = 1e100


def reward_columns(table: Table, rewards: Any, contexts: Any) -> tuple[np.ndarray, list, list[int]]:
    """The rewards, shape (rows, arms); each arm's name; and the table's columns that hold them."""
    if _names_columns(rewards, table):
        positions = _positions(table, rewards)
        names: list = [table.names[position] for position in positions]
        _check_arms(len(names))
        cells = table.cells.iloc[:, positions]
    elif contexts is None:
        raise ValueError(
            "With path=, rewards= names the file's columns, as in rewards=['a', 'b']. "
            "An array of rewards goes with contexts=."
        )
    else:
        if isinstance(rewards, Mapping):
            rewards = pd.DataFrame(dict(rewards))
        check_same_order(contexts, rewards, "rewards")
        cells = _matrix(rewards, table.cells.index)
        names, positions = cells.columns.tolist(), _copies(table, cells)
    values = np.empty(cells.shape)
    for arm, name in enumerate(names):
        values[:, arm] = read_numbers(table, tidy(name), cells.iloc[:, arm])
    _check_values(values, cells.index, names)
    return values, names, positions


def _names_columns(rewards: Any, table: Table) -> bool:
    """Whether `rewards` is one string, or a flat list of names and positions."""
    if isinstance(rewards, str | Integral):
        return True
    if (
        not isinstance(rewards, Sequence | pd.Index | np.ndarray)
        or getattr(rewards, "ndim", 1) != 1
    ):
        return False
    # A longer list of whole numbers is one reward for each row.
    fits = len(rewards) <= len(table.names) or len(rewards) != len(table.cells)
    return fits and all(isinstance(key, str | Integral) for key in rewards)


def _positions(table: Table, keys: Any) -> list[int]:
    """The columns that these names and positions stand for."""
    if isinstance(keys, str | Integral):
        return table.find_all(keys)
    for key, count in Counter(keys).items():
        if count > 1:
            raise ValueError(f"rewards= names {tidy(key)!r} twice: name each arm once.")
        # Columns of rewards are often named 0, 1, 2.
        if isinstance(key, Integral) and str(key) in table.names and table.find(str(key)) != key:
            raise ValueError(
                f"In rewards=, {key} could be a position or the column named {key}. Name the "
                f"columns with strings, such as {str(key)!r}."
            )
    return table.find_all(keys)


def _matrix(rewards: Any, rows: pd.Index) -> pd.DataFrame:
    """Rewards that came apart from the table, under the table's index."""
    if len(shape := getattr(rewards, "shape", ())) == 2:  # A sparse matrix is still small here.
        _check_arms(rewards.shape[1])
        check_size(*shape)
    matrix = rewards if isinstance(rewards, pd.DataFrame) else as_array(rewards, "rewards")
    if matrix.ndim != 2 or len(matrix) != len(rows):
        cure = EVALUATE if matrix.shape == (len(rows),) else "To name columns, pass a list."
        raise ValueError(
            f"rewards must have a column for each arm, and a row for each of the {len(rows):,} "
            f"rows of contexts, but its shape is {matrix.shape}. {cure}"
        )
    _check_arms(matrix.shape[1])
    cells = pd.DataFrame(matrix, copy=False).set_axis(rows)
    return cells.set_axis(list(getattr(rewards, "columns", cells.columns)), axis=1)


def _copies(table: Table, cells: pd.DataFrame) -> list[int]:
    """The positions of the table's columns that are named columns of these rewards too."""
    named = [(tidy(name), column) for name, column in cells.items() if isinstance(name, str)]
    copies = sorted({copy for name, column in named for copy in table.copies_of(name, column)})
    if copies:
        listed = listing([repr(table.names[position]) for position in copies])
        table.notes.append(f"Left out as the rewards themselves: {listed}.")
    return copies


def _check_arms(count: int) -> None:
    if not 2 <= count <= MAX_ARMS:
        raise ValueError(
            f"{REWARDS} has {count:,} column(s), but needs one for each of 2 to {MAX_ARMS:,} arms."
            + (f" {EVALUATE}" if count == 1 else "")
        )


def read_numbers(table: Table, name: str, cells: pd.Series, what: str = "reward") -> np.ndarray:
    """A column's numbers, with NaN where one is missing. True and yes are 1, false and no are 0.

    Unlike a feature, they are not rescaled, so a unit that is dropped may change their meaning.
    """
    column = parse_column(name, cells, table.decimal, textual=True)
    if column.words is not None:
        cells = cells.astype(object).map(lambda cell: TRUTH.get(tidy(cell).lower(), cell))
        column = parse_column(name, cells, table.decimal, textual=True)
    has_unit = column.rule == WITHOUT_UNIT
    if column.words is not None or (has_unit and what == "propensity"):
        texts = ((row, tidy(cell)) for row, cell in cells.dropna().items())
        row, text = next(
            (row, text)
            for row, text in texts
            if not is_gap(text) and as_number(text, table.decimal) is None
        )
        raise ValueError(
            f"Row {row}, column {name!r}: the {what} {text[:40]!r} is not a number with the "
            f"decimal mark {table.decimal!r}, nor true or false. Correct the cell."
        )
    if column.doubt:
        table.doubts.append(column.doubt)
    if has_unit:
        table.doubts.append(
            f"Column {name!r} was read without the unit after each number. To be sure of the "
            "rewards, write them as plain numbers, all in one unit."
        )
    elif column.rule:
        table.notes.append(f"{column.rule}: {name!r}.")
    return column.values


def _check_values(values: np.ndarray, rows: pd.Index, names: list) -> None:
    wrong = ~(np.abs(values) <= LARGEST)
    if not wrong.any():
        return
    row, arm = divmod(int(wrong.argmax()), len(names))
    place = f"Row {rows[row]}, column {tidy(names[arm])!r}"
    if not np.isnan(values[row, arm]):
        raise ValueError(
            f"{place}: the reward is {values[row, arm]:g}. Make it finite, and at most "
            f"{LARGEST:g} in size."
        )
    raise ValueError(
        f"{place}: the reward is missing, but every arm needs one in every row. Fill in or drop "
        f"the {np.isnan(values).any(axis=1).sum():,} incomplete row(s). {EVALUATE}"
    )
