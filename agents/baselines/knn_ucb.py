"""kNN-UCB: optimism about the mean of as many neighbours as make it most certain."""

import math
from typing import NamedTuple

import numpy as np

from ..checks import fits_in_memory, positive
from ..compiled import CompiledAgent, Rules, compiled, drive
from .constants import Presets, ends_in_time, settle, weight
from .jit import entry, helper
from .neighbours import History, append, gather, new_history, sort
from .storage import CONTEXT

PRESETS: Presets = {
    "published": {"exploration": 1.0, "bias_weight": 1.0},
    "tuned": {"exploration": 0.3, "bias_weight": 1.0},
}
THETA = 2.0
PULLS_PER_SHELL = 8


class _State(NamedTuple):
    exploration: float
    bias_weight: float  # φ
    history: History


@compiled
def _most_certain(
    squared_distances: np.ndarray, rewards: np.ndarray, radius: float, width: float, slope: float
) -> tuple[float, float]:
    """The least width/√N + slope·r_N over these pulls' N nearest, and the mean reward of those.

    Counting the pulls in thin shells bounds that sum in each, so few of them need sorting.
    """
    size = len(rewards)
    n_shells = size // PULLS_PER_SHELL + 1
    thickness = radius / n_shells
    shells = np.empty(size, np.uint32)
    for pull in range(size):
        shells[pull] = math.sqrt(squared_distances[pull]) / thickness
    counts, totals = np.zeros(n_shells + 2), np.zeros(n_shells + 2)
    for pull in range(size):
        counts[shells[pull] + 1] += 1
        totals[shells[pull] + 1] += rewards[pull]

    floors, ceiling = np.empty(n_shells + 1), math.inf
    for shell in range(n_shells + 1):
        occupied = counts[shell + 1] > 0
        counts[shell + 1] += counts[shell]  # From here on: of the pulls in earlier shells.
        totals[shell + 1] += totals[shell]
        floor = width / math.sqrt(counts[shell + 1]) + slope * thickness * shell
        floors[shell] = floor if occupied else math.inf
        ceiling = min(ceiling, floors[shell] + slope * thickness)

    candidates, keys, n_candidates = np.empty(size, np.int64), np.empty(size), 0
    for pull in range(size):
        if floors[shells[pull]] <= ceiling:
            candidates[n_candidates], keys[n_candidates] = pull, squared_distances[pull]
            n_candidates += 1
    least, mean = math.inf, 0.0
    for rank in np.argsort(keys[:n_candidates]):
        pull = candidates[rank]
        shell = shells[pull]
        counts[shell] += 1
        totals[shell] += rewards[pull]
        uncertainty = width / math.sqrt(counts[shell]) + slope * math.sqrt(squared_distances[pull])
        if uncertainty < least:
            least, mean = uncertainty, totals[shell] / counts[shell]
    return least, mean


@compiled
def _index(state: _State, x: np.ndarray, arm: int) -> float:
    """The arm's local mean plus its uncertainty, at the k that makes the uncertainty least.

    That k ends on a pull of this arm, since another's would widen the radius and add nothing.
    """
    history, slope = state.history, state.bias_weight
    n_pulls = history.n_pulls[arm]
    if n_pulls == 0:
        return math.inf
    width = state.exploration * math.sqrt(THETA * math.log(history.n_pulls[-1] + 1))
    found = np.empty((2, n_pulls + 1))
    radius, diameter = _likely_radius(width / slope, n_pulls, len(x)), math.sqrt(len(x)) + 1e-9
    while True:
        radius = min(radius, diameter)
        size = gather(history, x, arm, radius, found)
        least, mean = _most_certain(found[0, :size], found[1, :size], radius, width, slope)
        # Beyond this distance, not even all the arm's pulls together would do better.
        needed = (least - width / math.sqrt(n_pulls)) / slope
        if needed <= radius or size == n_pulls:
            return mean + least
        radius = min(needed, 2 * radius)


@helper
def _likely_radius(width: float, n_pulls: int, dim: int) -> float:
    """About how far a search must reach if the pulls are spread evenly."""
    return 1.6 * (max(width * width, 1.0) / n_pulls) ** (1 / (dim + 2))


@compiled
def _choose(state: _State, x: np.ndarray, draw: float) -> int:
    best_arm, best = 0, -math.inf
    for arm in range(len(state.history.starts)):
        index = _index(state, x, arm)
        if index > best:
            best_arm, best = arm, index
    return best_arm


@entry
def _learn(state: _State, x: np.ndarray, arm: int, reward: float) -> bool:
    return append(state.history, x, arm, reward)


@compiled
def _play(state: _State, *block: np.ndarray) -> tuple[int, bool]:
    return drive(_choose, _learn, state, block)


class KNNUCB(CompiledAgent):
    """Reeve, Mellor and Brown (2018), *The k-Nearest Neighbour UCB Algorithm for Multi-Armed
    Bandits with Covariates*.

    Each arm is pulled once. Then, with N pulls of an arm among the k past contexts nearest to x,
    and r the distance to the k-th, its uncertainty is √(θ log t/N) + φ·r. At the k that makes this
    least, its index is the mean of those N rewards plus the uncertainty; ties go to the lowest
    arm. The minimum is exact, over every k. The published θ = 2 and φ = 1 are those of the paper's
    experiments, for rewards in [0, 1].

    Args:
        preset: "published" or "tuned": where the constants below come from unless given.
        exploration: A factor on √(θ log t/N).
        bias_weight: The paper's φ, taken to be constant.
    """

    _rules = Rules(_choose, _learn, _play)

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        preset: str = "published",
        exploration: float | None = None,
        bias_weight: float | None = None,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        constants = settle(PRESETS, preset, exploration=exploration, bias_weight=bias_weight)
        exploration = weight(constants, "exploration")
        bias_weight = positive("bias_weight", constants["bias_weight"])
        if self.horizon is not None:
            horizon, dim, cure = self.horizon, self.dim, "Lower the horizon, or use abse."
            width = exploration * math.sqrt(THETA * math.log(horizon)) / bias_weight
            radius = _likely_radius(width, horizon // self.n_arms + 1, dim)
            scanned = horizon * min(2 * radius, 1.0) ** min(dim, 2)
            ends_in_time(horizon * scanned * (CONTEXT + dim), "kNN-UCB", cure)
            fits_in_memory(8 * horizon * (CONTEXT + dim), "kNN-UCB's history", cure)
        self._state = _State(exploration, bias_weight, new_history(self.dim, self.n_arms))

    def _maintain(self) -> None:
        self._state = self._state._replace(history=sort(self._state.history))
