"""BSE: successive elimination in each bin of a fixed grid."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...core.base import HasModel
from ...core.checks import fits_in_memory, positive
from ...core.compiled import CompiledAgent, Rules, drive, mark_choices
from ...core.jit import entry
from ...core.presets import Presets, settle, weight
from ...core.reward_range import UNIT_RANGE
from ...estimators.bin_means import bin_means
from ...spatial.bins import bin_index, bins_per_axis
from .elimination import NEXT_ARM, SURVIVORS, cell_bytes, new_cells, pulls_and_totals, record

PRESETS: Presets = {"published": {"exploration": 1.0}, "tuned": {"exploration": 0.25}}


class _State(NamedTuple):
    per_axis: int
    cell_horizon: float  # n
    exploration: float  # γ
    cells: np.ndarray


@entry
def _choose(state: _State, x: np.ndarray, draw: float) -> int:
    return int(state.cells[bin_index(x, state.per_axis), NEXT_ARM])


@entry
def _learn(state: _State, x: np.ndarray, arm: int, reward: float) -> bool:
    cell = bin_index(x, state.per_axis)
    if state.cells[cell, SURVIVORS] > 1:
        record(state.cells, cell, arm, reward, state.cell_horizon, state.exploration)
    return False


@entry
def _play(state: _State, *block: Any) -> tuple[int, int, bool]:
    return drive(_choose, _learn, state, block)


@entry
def _weigh(state: _State, contexts: np.ndarray, weights: np.ndarray) -> None:
    mark_choices(_choose, state, contexts, weights)


class BSE(CompiledAgent, HasModel):
    """Perchet and Rigollet (2013), *The multi-armed bandit problem with covariates*, Policy 2.

    Binned successive elimination cuts the cube into M = ⌊(T/(K log K))^(1/(2β+d))⌋ bins per axis.
    In each bin, a round pulls every active arm once. After round τ, an arm stays active only if its
    mean is within U(τ, T/M^d) of the best mean. The confidence width is U(τ, n) =
    2√(2·max(log(n/τ), 1)/τ).

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. The agent's formulas depend on it.
        seed: It is not used: the agent makes no random choices.
        beta: The smoothness β. Bins cannot use more than 1, so larger values count as 1.
        preset: "published" or "tuned". It supplies `exploration` if you do not pass that.
        exploration: The factor γ on U.
        resolution: A factor, at most 1, on the bins per axis. Smooth means suit fewer bins.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = BSE(dim=1, n_arms=2, horizon=200)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> agent.estimates([[0.3]]).round(1).tolist()
        [[0.1, 0.9]]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "exploration": (0.03, 0.06, 0.12, 0.2, 0.3, 0.5),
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
        n_arms, horizon = self.n_arms, self._known_horizon()
        per_axis = bins_per_axis(horizon / (n_arms * math.log(n_arms)), beta, self.dim, resolution)
        bins = per_axis**self.dim
        fits_in_memory(bins * cell_bytes(n_arms), "BSE's bins", "Lower the horizon or raise beta.")
        self._state = _State(per_axis, horizon / bins, exploration, new_cells(bins, n_arms))

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        bins = bin_index(contexts.T, self._state.per_axis)
        return bin_means(*pulls_and_totals(self._state.cells), bins)
