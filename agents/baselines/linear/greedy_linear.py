"""The greedy linear bandit: fit a plane to each arm, and never explore."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...core.base import HasModel
from ...core.checks import positive, whole_number
from ...core.compiled import CompiledAgent, Rules, drive, mark_choices
from ...core.jit import entry, helper
from ...core.reward_range import UNIT_RANGE
from ...core.ties import best_arm
from ...estimators.least_squares import (
    add_ordinary_row,
    new_ordinary_fits,
    predict,
    predictions,
    rows_in,
)


class _State(NamedTuple):
    n_arms: int
    warmup: int
    fits: np.ndarray


@helper
def _score(arm: int, arguments: tuple[_State, np.ndarray]) -> float:
    state, x = arguments
    return math.inf if rows_in(state.fits, arm) < state.warmup else predict(state.fits, arm, x)


@entry
def _choose(state: _State, x: np.ndarray, draw: float) -> int:
    return best_arm(_score, (state, x), state.n_arms, draw)


@entry
def _learn(state: _State, x: np.ndarray, arm: int, reward: float) -> bool:
    add_ordinary_row(state.fits, arm, x, reward)
    return False


@entry
def _play(state: _State, *block: Any) -> tuple[int, int, bool]:
    return drive(_choose, _learn, state, block)


@entry
def _weigh(state: _State, contexts: np.ndarray, weights: np.ndarray) -> None:
    mark_choices(_choose, state, contexts, weights)


class GreedyLinear(CompiledAgent, HasModel):
    """Bastani, Bayati and Khosravi (2021), *Mostly Exploration-Free Algorithms for Contextual
    Bandits*.

    The agent fits each arm by least squares, with an intercept, and pulls the arm with the best
    prediction. It breaks ties at random.

    It first pulls each arm `warmup` times. The paper has no such warm-up, and its authors' code has
    it as an option. We use it because an untried arm predicts 0. With positive rewards, the first
    arm to pay could otherwise be pulled for ever.

    The agent never explores after the warm-up. So it can permanently lose an arm whose rewards are
    rare, if that arm pays nothing during the warm-up.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. It is not used.
        seed: Fixes the agent's random choices.
        ridge: The penalty on an arm's fit while its design is singular.
        warmup: How many pulls each arm gets first; by default 2(d + 1), twice its coefficients.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = GreedyLinear(dim=1, n_arms=2, seed=0)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> agent.estimates([[0.3]]).round(1).tolist()
        [[0.1, 0.9]]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "warmup": (None, 10, 30, 100, 300, 1000, 3000),
    }
    _rules = Rules(_choose, _learn, _play, _weigh)

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        ridge: float = 1.0,
        warmup: int | None = None,
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        fits = new_ordinary_fits(self.n_arms, self.dim, positive("ridge", ridge, or_zero=True))
        warmup = 2 * (self.dim + 1) if warmup is None else whole_number("warmup", warmup, 0)
        self._state = _State(self.n_arms, warmup, fits)

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        return predictions(self._state.fits[: self.n_arms], contexts)
