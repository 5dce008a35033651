"""kNN-UCB: optimism about the mean of as many neighbours as make it most certain."""

import math
from typing import ClassVar

import numpy as np
from numba.extending import register_jitable

from ...core.base import HasModel
from ...core.checks import fits_in_memory, positive
from ...core.jit import compiled, helper
from ...core.presets import Presets, ends_in_time, settle, weight
from ...core.reward_range import UNIT_RANGE
from ...core.weights import certain
from ...estimators.bin_means import UNTRIED
from ...spatial.pull_grid import count_touched, insert, new_grid, overhang, regrid, scan

PRESETS: Presets = {
    "published": {"exploration": 1.0, "bias_weight": 1.0},
    "tuned": {"exploration": 0.15, "bias_weight": 0.25},
}
THETA = 2.0
PULLS_PER_SHELL = 4
# Widens each bound, so that rounding cannot rule out the minimum.
SLACK = 1e-9
MAX_RATIO = 10_000  # of exploration to bias_weight; beyond it rounding would outgrow the slack


@helper
def _search_radius(starts: np.ndarray, x: np.ndarray, n_pulls: int, width: float) -> float:
    """A distance beyond which no pull minimises width/√N + r, found from the bins' counts alone."""
    beyond = overhang(starts, len(x))
    ceiling, radius = math.inf, beyond
    while radius + beyond < ceiling:
        touched = count_touched(starts, x, radius)
        if touched:
            ceiling = min(ceiling, width / math.sqrt(touched) + radius + beyond + SLACK)
        radius = math.inf if touched == n_pulls else 1.3 * radius
    # The minimiser's N is at most the count within any such distance, which gives a shorter one.
    radius = ceiling - width / math.sqrt(n_pulls)
    for _ in range(5):
        radius = ceiling - width / math.sqrt(count_touched(starts, x, radius))
    return min(radius, math.sqrt(len(x)) + SLACK)


@register_jitable(error_model="numpy")
def _most_certain(squares: np.ndarray, radius: float, width: float) -> tuple[float, float]:
    """The least width/√N + r over the squared distances r² within `radius`, and its r².

    Counting the pulls in thin shells bounds that sum in each, so few of them need sorting.
    """
    n_shells = len(squares) // PULLS_PER_SHELL + 1
    scale = n_shells / (radius * radius)
    shells, within = np.empty(len(squares), np.uint32), np.zeros(n_shells + 2, np.int64)
    for pull in range(len(squares)):
        shells[pull] = np.int32(min(squares[pull] * scale, n_shells))
    for pull in range(len(squares)):
        within[1 + shells[pull]] += 1
    for shell in range(n_shells):
        within[shell + 1] += within[shell]  # From here on: how many lie in earlier shells.

    floors, ceiling, inner = np.empty(n_shells + 1), math.inf, 0.0
    for shell in range(n_shells):
        noise = width / math.sqrt(within[shell + 1]) if within[shell + 1] else math.inf
        outer = math.sqrt((shell + 1) / scale)
        floors[shell], ceiling, inner = noise + inner, min(ceiling, noise + outer), outer
    floors[n_shells] = math.inf

    candidates, size = np.empty(len(squares)), 0
    for pull in range(len(squares)):
        if floors[shells[pull]] <= ceiling + SLACK:
            candidates[size] = squares[pull]
            size += 1
    candidates[:size].sort()
    least, reach = math.inf, 0.0
    for square in candidates[:size]:
        shell = int(square * scale)
        within[shell] += 1
        uncertainty = width / math.sqrt(within[shell]) + math.sqrt(square)
        if uncertainty < least:
            least, reach = uncertainty, square
    return least, reach


@compiled(error_model="numpy")
def _neighbourhood(
    columns: np.ndarray, starts: np.ndarray, n_pulls: int, x: np.ndarray, width: float
) -> tuple[float, float]:
    """The mean reward of an arm's N pulls nearest x, and width/√N + r, where that is least."""
    radius = _search_radius(starts, x, n_pulls, width)
    found = np.zeros((2, count_touched(starts, x, radius)))
    scan(columns, starts, x, radius, found)
    least, reach = _most_certain(found[0], radius, width)
    total, neighbours = 0.0, 0
    for pull in range(found.shape[1]):
        near = found[0, pull] <= reach
        total += near * found[1, pull]
        neighbours += near
    return total / neighbours, least


class KNNUCB(HasModel):
    """Reeve, Mellor and Brown (2018), *The k-Nearest Neighbour UCB Algorithm for Multi-Armed
    Bandits with Covariates*.

    The agent first pulls each arm once. After that, it estimates an arm at context x from the k
    past contexts nearest to x. Suppose that N of those pulled the arm, and that the farthest is at
    distance r. The arm's uncertainty is then √(θ log t/N) + φ·r, after t steps. For each arm, the
    agent finds exactly the k with the least uncertainty. It pulls the arm with the largest mean of
    the N rewards plus uncertainty. Ties go to the lowest arm.

    The "published" θ = 2 and φ = 1 are our choice, and were not checked against the paper.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. It is used only to refuse a run that would take too long.
        seed: It is not used: the agent makes no random choices.
        preset: "published" or "tuned". It supplies each constant below that you do not pass.
        exploration: A factor on √(θ log t/N).
        bias_weight: The paper's φ, taken to be constant.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = KNNUCB(dim=1, n_arms=2)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> agent.estimates([[0.3]]).round(1).tolist()
        [[0.1, 0.9]]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "exploration": (0.03, 0.08, 0.15, 0.3),
        "bias_weight": (0.1, 0.25, 0.6, 1.5),
    }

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
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        constants = settle(PRESETS, preset, exploration=exploration, bias_weight=bias_weight)
        exploration = weight(constants, "exploration")
        bias_weight = positive("bias_weight", constants["bias_weight"])
        if exploration > MAX_RATIO * bias_weight:
            raise ValueError(f"exploration may be at most {MAX_RATIO:,} times bias_weight.")
        if self.horizon is not None:
            horizon, dim, cure = self.horizon, self.dim, "Lower the horizon, or use abse."
            scanned = float(horizon)
            if dim <= 2:  # Then a step scans little more than the neighbours that it uses.
                width = max(exploration * math.sqrt(THETA * math.log(horizon)) / bias_weight, 1.0)
                scanned *= min(1.0, 4 * (width * width / horizon) ** (dim / (dim + 2)))
            ends_in_time(horizon * scanned * (dim + 4), "kNN-UCB", cure)
            fits_in_memory(32 * horizon * (dim + 1), "kNN-UCB's history", cure)
        self._exploration, self._bias_weight = exploration, bias_weight
        self._grid = new_grid(self.dim, self.n_arms)

    def _choose(self, x: np.ndarray, draw: float) -> int:
        indices = self._indices(x)
        return indices.index(max(indices))

    def _choice_weights(self, contexts: np.ndarray) -> np.ndarray:
        return certain([self._choose(x, 0.0) for x in contexts], self.n_arms)

    def _indices(self, x: np.ndarray) -> list[float]:
        return [mean + self._bias_weight * bonus for mean, bonus in self._neighbourhoods(x)]

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        return np.array([[mean for mean, _ in self._neighbourhoods(x)] for x in contexts])

    def _neighbourhoods(self, x: np.ndarray) -> list[tuple[float, float]]:
        """Each arm's mean at its best k, and its uncertainty over φ."""
        # The best k ends on one of the arm's own pulls: another's adds to r and not to N.
        columns, starts, n_pulls = self._grid
        *by_arm, steps = n_pulls.tolist()
        width = self._exploration * math.sqrt(THETA * math.log(steps + 1)) / self._bias_weight
        return [
            _neighbourhood(columns, starts[arm], pulls, x, width) if pulls else (UNTRIED, math.inf)
            for arm, pulls in enumerate(by_arm)
        ]

    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        if insert(*self._grid, x, arm, reward):
            self._grid = regrid(self._grid)
