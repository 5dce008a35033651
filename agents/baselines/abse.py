"""ABSE: successive elimination in dyadic cells that split as evidence grows."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from ..checks import fits_in_memory, positive
from ..compiled import CompiledAgent, Rules, drive
from .constants import holder_class
from .elimination import (
    NEXT_ARM,
    ROUNDS,
    SURVIVORS,
    cell_bytes,
    confidence,
    inherit,
    new_cells,
    record,
)
from .jit import entry, helper
from .storage import with_room

# A split cell finds a child through a chain of tables, each of which halves this many axes, so
# that it never needs room for all 2^d children.
AXES_PER_TABLE = 4
NEVER = 2**62


class _State(NamedTuple):
    factor: float  # γ, times `exploration`
    budgets: np.ndarray  # by depth: n
    lifetimes: np.ndarray  # by depth: ℓ
    cells: np.ndarray
    first_table: np.ndarray  # by cell; 0 until it splits
    tables: np.ndarray  # the next table, or after the last axis the child; 0 until visited
    used: np.ndarray  # (2,): cells and tables


@helper
def _corner(x: np.ndarray, first_axis: int, depth: int) -> int:
    """Which halves of its cell at this depth hold x, along one table's axes."""
    per_axis, corner = 2 << depth, 0
    for axis in range(first_axis, min(first_axis + AXES_PER_TABLE, len(x))):
        corner = 2 * corner + (min(int(x[axis] * per_axis), per_axis - 1) & 1)
    return corner


@helper
def _locate(first_table: np.ndarray, tables: np.ndarray, x: np.ndarray) -> tuple[int, int]:
    """The deepest cell made so far that holds x, and its depth."""
    cell = depth = 0
    while first_table[cell]:
        link, axis = first_table[cell], 0
        while link and axis < len(x):
            link = tables[link, _corner(x, axis, depth)]
            axis += AXES_PER_TABLE
        if not link:
            break
        cell, depth = link, depth + 1
    return cell, depth


@helper
def _link_child(tables: np.ndarray, used: np.ndarray, link: int, x: np.ndarray, depth: int) -> int:
    """Number the child that holds x, and extend the chain from table `link` to it."""
    for axis in range(0, len(x), AXES_PER_TABLE):
        corner = _corner(x, axis, depth)
        if not tables[link, corner]:
            kind = 1 if axis + AXES_PER_TABLE < len(x) else 0
            tables[link, corner] = used[kind]
            used[kind] += 1
        link = tables[link, corner]
    return link


@entry
def _choose(state: _State, x: np.ndarray, draw: float) -> int:
    # A cell splits as a round ends, so its next arm is also the first of a child yet to be made.
    cell, _ = _locate(state.first_table, state.tables, x)
    return int(state.cells[cell, NEXT_ARM])


@entry
def _learn(state: _State, x: np.ndarray, arm: int, reward: float) -> bool:
    cells, first_table, used = state.cells, state.first_table, state.used
    cell, depth = _locate(first_table, state.tables, x)
    if first_table[cell]:
        parent, cell = cell, _link_child(state.tables, used, first_table[cell], x, depth)
        inherit(cells, cell, parent)
        depth += 1
    if cells[cell, SURVIVORS] > 1:
        record(cells, cell, arm, reward, state.budgets[depth], state.factor)
        if cells[cell, ROUNDS] >= state.lifetimes[depth] and cells[cell, SURVIVORS] > 1:
            first_table[cell] = used[1]
            used[1] += 1
    return used[0] == len(cells) or used[1] + len(x) > len(state.tables)


@entry
def _play(state: _State, *block: np.ndarray) -> tuple[int, bool]:
    return drive(_choose, _learn, state, block)


def _lifetime(budget: float, exploration: float, bias: float) -> int:
    """ℓ: the fewest rounds after which the confidence width is within the bias."""
    return bisect.bisect_left(
        range(NEVER),
        True,
        lo=1,
        key=lambda rounds: exploration * confidence(rounds, budget) <= bias,
    )


class ABSE(CompiledAgent):
    """Perchet and Rigollet (2013), *The multi-armed bandit problem with covariates*, Policy 3.

    Adaptively binned successive elimination starts with the whole cube as one cell. A cell of side
    s pulls its active arms in rounds, and after round τ keeps those within 2·U(τ, T·s^d) of the
    best mean, where U(τ, n) = 2√(2·max(log(n/τ), 1)/τ). Once U ≤ 4L·d^(β/2)·s^β, a cell with two
    or more arms splits into 2^d children, unless s ≤ (K log K/T)^(1/(d+2β)). Children inherit the
    arms but not the statistics. The constants are the published ones, for rewards in [0, 1].

    Args:
        beta: The smoothness β. Cells cannot use more than 1, so larger values count as 1.
        L: The Hölder constant.
        L1: The Lipschitz constant. If given and finite, it replaces L when β ≥ 1.
        exploration: A factor on U, both in eliminating and in splitting.
    """

    _rules = Rules(_choose, _learn, _play)

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int,
        seed: int | None = None,
        beta: float = 1.0,
        L: float = 1.0,
        L1: float | None = None,
        exploration: float = 1.0,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        beta, L = holder_class(beta, L, L1)
        exploration = positive("exploration", exploration, or_zero=True)
        dim, n_arms, horizon = self.dim, self.n_arms, self._known_horizon()

        finest = (n_arms * math.log(n_arms) / horizon) ** (1 / (dim + 2 * beta))
        sides = [2.0**-depth for depth in range(max(0, math.ceil(-math.log2(finest))) + 1)]
        budgets = [horizon * side**dim for side in sides]
        lifetimes = [
            _lifetime(budget, exploration, bias=4 * L * dim ** (beta / 2) * side**beta)
            for budget, side in zip(budgets[:-1], sides, strict=False)
        ]

        corners = 2 ** min(dim, AXES_PER_TABLE)
        most_cells = min(horizon, sum(2 ** (depth * dim) for depth in range(len(sides))))
        each = cell_bytes(n_arms) + 4 + 4 * corners * math.ceil(dim / AXES_PER_TABLE)
        fits_in_memory(most_cells * each, "ABSE's cells", "Lower the horizon or dim.")
        self._state = _State(
            factor=2 * exploration,
            budgets=np.array(budgets),
            lifetimes=np.array([*lifetimes, NEVER]),
            cells=new_cells(1, n_arms),
            first_table=np.zeros(1, np.int32),
            tables=np.zeros((1, corners), np.int32),
            used=np.ones(2, np.int64),
        )
        self._maintain()

    def _maintain(self) -> None:
        state = self._state
        n_cells, n_tables = state.used.tolist()
        self._state = state._replace(
            cells=with_room(state.cells, n_cells + 1),
            first_table=with_room(state.first_table, n_cells + 1),
            tables=with_room(state.tables, n_tables + self.dim),
        )
