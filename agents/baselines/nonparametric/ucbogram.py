"""UCBogram: cut the contexts into bins, and play a separate UCB bandit in each bin.

Numba compiles the functions below. `Rules` in core/compiled.py explains their roles.
"""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...core.base import HasModel
from ...core.checks import fits_in_memory, positive
from ...core.compiled import CompiledAgent, Rules, drive, mark_choices
from ...core.jit import entry, helper
from ...core.presets import Presets, settle, weight
from ...core.reward_range import UNIT_RANGE
from ...core.ties import most_optimistic_arm
from ...estimators.bin_means import bin_means
from ...spatial.bins import bin_index, bins_per_axis

PRESETS: Presets = {"published": {"exploration": 1.0}, "tuned": {"exploration": 0.25}}


class _State(NamedTuple):
    per_axis: int
    exploration: float
    steps: np.ndarray  # (1,): the rewards so far, in an array so that compiled code can change it
    tallies: np.ndarray  # (bins, arms, 2): pulls and total reward


@helper
def _index(arm: int, arguments: tuple[_State, int, float]) -> float:
    """The arm's upper confidence bound in one bin. It is infinite until the arm is pulled there."""
    state, cell, two_log_t = arguments
    pulls, total = state.tallies[cell, arm, 0], state.tallies[cell, arm, 1]
    if pulls == 0:
        return math.inf
    return total / pulls + state.exploration * math.sqrt(two_log_t / pulls)


@entry
def _choose(state: _State, x: np.ndarray, draw: float) -> int:
    cell, two_log_t = bin_index(x, state.per_axis), 2 * math.log(state.steps[0] + 1)
    n_arms = state.tallies.shape[1]
    return most_optimistic_arm(_index, (state, cell, two_log_t), n_arms, draw, state.exploration)


@entry
def _learn(state: _State, x: np.ndarray, arm: int, reward: float) -> bool:
    cell = bin_index(x, state.per_axis)
    state.tallies[cell, arm, 0] += 1
    state.tallies[cell, arm, 1] += reward
    state.steps[0] += 1
    return False


@entry
def _play(state: _State, *block: Any) -> tuple[int, int, bool]:
    return drive(_choose, _learn, state, block)


@entry
def _weigh(state: _State, contexts: np.ndarray, weights: np.ndarray) -> None:
    mark_choices(_choose, state, contexts, weights)


class UCBogram(CompiledAgent, HasModel):
    """Rigollet and Zeevi (2010), *Nonparametric Bandits with Covariates*.

    The agent cuts the cube into ⌊(T/log T)^(1/(2β+d))⌋ bins per axis, and learns each bin
    separately. In a bin, it first pulls each arm once. It then pulls the arm with the largest upper
    confidence bound, mean + √(2 log t / N). Here t counts all rewards so far, and N counts the
    arm's rewards in this bin. Ties go to the lowest arm.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. The agent's formulas depend on it.
        seed: Fixes how ties are broken when `exploration` is 0.
        beta: The smoothness β. Bins cannot use more than 1, so larger values count as 1.
        preset: "published" or "tuned". It supplies `exploration` if you do not pass that.
        exploration: A factor on the confidence width.
        resolution: A factor, at most 1, on the bins per axis. Smooth means suit fewer bins.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = UCBogram(dim=1, n_arms=2, horizon=200)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> agent.estimates([[0.3]]).round(1).tolist()
        [[0.1, 0.9]]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "exploration": (0.02, 0.06, 0.12, 0.2, 0.3, 0.5),
        "resolution": (0.2, 0.4, 0.7, 1.0),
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
        preset: str = "published",
        exploration: float | None = None,
        resolution: float = 1.0,
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        beta = positive("beta", beta, or_infinite=True)
        exploration = weight(settle(PRESETS, preset, exploration=exploration), "exploration")
        horizon = self._known_horizon()
        per_axis = bins_per_axis(horizon / max(math.log(horizon), 1.0), beta, self.dim, resolution)
        shape = (per_axis**self.dim, self.n_arms, 2)
        fits_in_memory(8 * math.prod(shape), "UCBogram's bins", "Lower the horizon or raise beta.")
        self._state = _State(per_axis, exploration, np.zeros(1, np.int64), np.zeros(shape))

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        tallies, bins = self._state.tallies, bin_index(contexts.T, self._state.per_axis)
        return bin_means(tallies[..., 0], tallies[..., 1], bins)
