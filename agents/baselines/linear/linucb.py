"""LinUCB: optimism about a ridge fit to each arm."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...core.base import HasModel
from ...core.checks import positive
from ...core.compiled import CompiledAgent, Rules, drive, mark_choices
from ...core.jit import entry, helper
from ...core.reward_range import UNIT_RANGE
from ...core.ties import most_optimistic_arm
from ...estimators.least_squares import add_row, leverage, new_fits, predict, predictions


class _State(NamedTuple):
    exploration: float
    fits: np.ndarray
    scratch: np.ndarray


@helper
def _index(arm: int, arguments: tuple[_State, np.ndarray]) -> float:
    state, x = arguments
    width = math.sqrt(leverage(state.fits, arm, x, state.scratch))
    return predict(state.fits, arm, x) + state.exploration * width


@entry
def _choose(state: _State, x: np.ndarray, draw: float) -> int:
    return most_optimistic_arm(_index, (state, x), len(state.fits), draw, state.exploration)


@entry
def _learn(state: _State, x: np.ndarray, arm: int, reward: float) -> bool:
    add_row(state.fits, arm, x, reward)
    return False


@entry
def _play(state: _State, *block: Any) -> tuple[int, int, bool]:
    return drive(_choose, _learn, state, block)


@entry
def _weigh(state: _State, contexts: np.ndarray, weights: np.ndarray) -> None:
    mark_choices(_choose, state, contexts, weights)


class LinUCB(CompiledAgent, HasModel):
    """Li, Chu, Langford and Schapire (2010), *A Contextual-Bandit Approach to Personalized News
    Article Recommendation*, with a separate model for each arm.

    The agent fits each arm by ridge regression on the features z = (1, x). Let Z hold the features
    of an arm's pulls, and let A = ZᵀZ + ridge·I. The agent pulls the arm with the largest
    prediction + α√(zᵀA⁻¹z). Ties go to the lowest arm. The paper leaves α to be tuned, so our
    defaults are MABWiser's.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. It is not used.
        seed: Fixes how ties are broken when `exploration` is 0.
        exploration: The paper's α.
        ridge: The penalty on every coefficient, the intercept included.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = LinUCB(dim=1, n_arms=2)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> int(agent.estimates([[0.3]]).argmax())
        1
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "exploration": (0.03, 0.1, 0.25, 1.0, 4.0, 16.0),
        "ridge": (0.01, 0.1, 1.0, 10.0),
    }
    _rules = Rules(_choose, _learn, _play, _weigh)

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        exploration: float = 1.0,
        ridge: float = 1.0,
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        exploration = positive("exploration", exploration, or_zero=True)
        fits = new_fits([positive("ridge", ridge)] * self.n_arms, self.dim)
        self._state = _State(exploration, fits, np.zeros(self.dim + 1))

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        return predictions(self._state.fits, contexts)
