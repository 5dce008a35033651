"""ABSE: successive elimination in dyadic cells that split as evidence grows."""

import bisect
import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...core.base import HasModel
from ...core.checks import fits_in_memory
from ...core.compiled import CompiledAgent, Rules, drive, mark_choices
from ...core.jit import entry, helper
from ...core.presets import Presets, holder_class, settle, weight
from ...core.reward_range import UNIT_RANGE
from ...core.storage import with_room
from ...estimators.bin_means import UNTRIED, mean_or
from ...spatial.bins import bin_index, bin_of
from .elimination import (
    NEXT_ARM,
    ROUNDS,
    SURVIVORS,
    cell_bytes,
    confidence,
    inherit,
    new_cells,
    pulls_and_totals,
    record,
)

PRESETS: Presets = {
    "published": {"exploration": 1.0, "bias_weight": 1.0},
    "tuned": {"exploration": 0.15, "bias_weight": 0.03},
}
MAX_SHORTCUT_BITS = 18
NEVER = 2**62


class _State(NamedTuple):
    factor: float  # γ, times `exploration`
    horizons: np.ndarray  # by depth: n, the contexts that a cell expects
    max_rounds: np.ndarray  # by depth: ℓ
    cells: np.ndarray
    # A split cell reaches a child through one fork per axis, made on the first visit, so that it
    # never needs room for all 2^d children. A link of 0 is one not made yet.
    places: np.ndarray  # (cells, 2): depth and first fork
    forks: np.ndarray  # (forks, 2): for each half the next fork, or after the last axis the child
    used: np.ndarray  # (2,): cells and forks
    # For each bin of a regular grid, a cell that covers it; this spares the walk from the root.
    shortcut_depth: int
    shortcuts: np.ndarray


@helper
def _half(coordinate: Any, depth: int) -> Any:
    """Which half of its cell at this depth holds a coordinate."""
    return bin_of(coordinate, 2 << depth) & 1


@helper
def _descend(places: np.ndarray, forks: np.ndarray, cell: int, x: np.ndarray) -> int:
    """The deepest cell made so far that holds x, given one that does."""
    while places[cell, 1]:
        link = places[cell, 1]
        for axis in range(len(x)):
            link = forks[link, _half(x[axis], places[cell, 0])]
        if not link:
            break
        cell = link
    return cell


@entry
def _choose(state: _State, x: np.ndarray, draw: float) -> int:
    cell = state.shortcuts[bin_index(x, 1 << state.shortcut_depth)]
    # A cell splits as a round ends, so its next arm is also the first of a child yet to be made.
    return int(state.cells[_descend(state.places, state.forks, cell, x), NEXT_ARM])


@entry
def _learn(state: _State, x: np.ndarray, arm: int, reward: float) -> bool:
    cells, places, forks, used = state.cells, state.places, state.forks, state.used
    shortcut = bin_index(x, 1 << state.shortcut_depth)
    cell = _descend(places, forks, state.shortcuts[shortcut], x)
    depth, link = places[cell, 0], places[cell, 1]
    if link:  # The cell has split, and x is the first context in its child.
        for axis in range(len(x)):
            half = _half(x[axis], depth)
            if not forks[link, half]:
                kind = 1 if axis + 1 < len(x) else 0
                forks[link, half] = used[kind]
                used[kind] += 1
            link = forks[link, half]
        inherit(cells, link, cell)
        cell, depth = link, depth + 1
        places[cell, 0] = depth
    if depth <= state.shortcut_depth:
        state.shortcuts[shortcut] = cell
    if cells[cell, SURVIVORS] > 1:
        record(cells, cell, arm, reward, state.horizons[depth], state.factor)
        if cells[cell, ROUNDS] >= state.max_rounds[depth] and cells[cell, SURVIVORS] > 1:
            places[cell, 1] = used[1]
            used[1] += 1
    return used[0] == len(cells) or used[1] + len(x) > len(forks)


@entry
def _play(state: _State, *block: Any) -> tuple[int, int, bool]:
    return drive(_choose, _learn, state, block)


@entry
def _weigh(state: _State, contexts: np.ndarray, weights: np.ndarray) -> None:
    mark_choices(_choose, state, contexts, weights)


def _rounds_to_split(cell_horizon: float, exploration: float, bias: float) -> int:
    """ℓ: the fewest rounds after which the confidence width is within the bias."""
    return bisect.bisect_left(
        range(NEVER),
        True,
        lo=1,
        key=lambda rounds: exploration * confidence(rounds, cell_horizon) <= bias,
    )


class ABSE(CompiledAgent, HasModel):
    """Perchet and Rigollet (2013), *The multi-armed bandit problem with covariates*, Policy 3.

    Adaptively binned successive elimination starts with the whole cube as one cell, and splits a
    cell when its arms are hard to tell apart. In a cell of side s, a round pulls every active arm
    once. After round τ, an arm stays active only if its mean is within 2·U(τ, T·s^d) of the best
    mean. The confidence width is U(τ, n) = 2√(2·max(log(n/τ), 1)/τ).

    A cell with two or more active arms splits into 2^d children once U ≤ 4L·d^(β/2)·s^β, unless s ≤
    (K log K/T)^(1/(d+2β)). The children inherit the active arms, but not their rewards.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. The agent's formulas depend on it.
        seed: It is not used: the agent makes no random choices.
        beta: The smoothness β. Cells cannot use more than 1, so larger values count as 1.
        L: The Hölder constant.
        L1: The Lipschitz constant. If given and finite, it replaces L when β ≥ 1.
        preset: "published" or "tuned". It supplies each constant below that you do not pass.
        exploration: A factor on U, both in eliminating and in splitting.
        bias_weight: A factor on L.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = ABSE(dim=1, n_arms=2, horizon=200)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> agent.estimates([[0.3]]).round(1).tolist()
        [[0.1, 0.9]]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "exploration": (0.03, 0.06, 0.1, 0.15, 0.25, 0.4),
        "bias_weight": (0.0003, 0.003, 0.03, 0.3, 1.0),
    }
    _rules = Rules(_choose, _learn, _play, _weigh)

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
        preset: str = "published",
        exploration: float | None = None,
        bias_weight: float | None = None,
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        beta, L = holder_class(beta, L, L1)
        constants = settle(PRESETS, preset, exploration=exploration, bias_weight=bias_weight)
        exploration, L = weight(constants, "exploration"), weight(constants, "bias_weight") * L
        dim, n_arms, horizon = self.dim, self.n_arms, self._known_horizon()

        finest = (n_arms * math.log(n_arms) / horizon) ** (1 / (dim + 2 * beta))
        sides = [2.0**-depth for depth in range(max(0, math.ceil(-math.log2(finest))) + 1)]
        horizons = [horizon * side**dim for side in sides]
        max_rounds = [
            _rounds_to_split(cell_horizon, exploration, bias=4 * L * dim ** (beta / 2) * side**beta)
            for cell_horizon, side in zip(horizons[:-1], sides, strict=False)
        ]

        most_cells = min(horizon, sum(2 ** (depth * dim) for depth in range(len(sides))))
        each = cell_bytes(n_arms) + 16 * (dim + 1)
        fits_in_memory(most_cells * each, "ABSE's cells", "Lower the horizon or dim.")
        shortcut_depth = min(len(max_rounds), MAX_SHORTCUT_BITS // dim)
        self._state = _State(
            factor=2 * exploration,
            horizons=np.array(horizons),
            max_rounds=np.array([*max_rounds, NEVER]),
            cells=new_cells(1, n_arms),
            places=np.zeros((1, 2), np.int64),
            forks=np.zeros((1, 2), np.int64),
            used=np.ones(2, np.int64),
            shortcut_depth=shortcut_depth,
            shortcuts=np.zeros(2 ** (shortcut_depth * dim), np.int64),
        )
        self._maintain()

    def _maintain(self) -> None:
        state = self._state
        n_cells, n_forks = state.used.tolist()
        self._state = state._replace(
            cells=with_room(state.cells, n_cells + 1),
            places=with_room(state.places, n_cells + 1),
            forks=with_room(state.forks, n_forks + self.dim),
        )

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        """Each arm's mean in the smallest cell around a context that has pulled it."""
        state = self._state
        means = np.full((len(contexts), self.n_arms), UNTRIED)
        rows, cells = np.arange(len(contexts)), np.zeros(len(contexts), np.int64)
        for depth in range(len(state.horizons)):
            means[rows] = mean_or(*pulls_and_totals(state.cells[cells]), means[rows])
            links = state.places[cells, 1]
            for axis in range(self.dim):
                links = state.forks[links, _half(contexts[rows, axis], depth)]
            rows, cells = rows[links > 0], links[links > 0]
        return means
