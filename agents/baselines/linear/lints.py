"""Linear Thompson sampling: a draw from each arm's Gaussian posterior."""

import math
from typing import Any, ClassVar

import numpy as np

from ...core.compiled import Rules, drive
from ...core.jit import compiled, entry, helper
from ...core.thompson import chances_of_largest
from ...core.ties import best_arm
from ...estimators.least_squares import leverage, predict
from .linucb import LinUCB, _learn, _State

RESOLUTION = 2.0**53


@helper
def _uniform(draw: float, position: int) -> float:
    """A number in (0, 1] from the SplitMix64 sequence that the step's one draw seeds."""
    bits = np.uint64(draw * RESOLUTION) + np.uint64(position + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) + 1) / RESOLUTION


@helper
def _normal(draw: float, arm: int) -> float:
    """An arm's own standard normal number, by the Box–Muller transform."""
    radius = math.sqrt(-2 * math.log(_uniform(draw, 2 * arm)))
    return radius * math.cos(2 * math.pi * _uniform(draw, 2 * arm + 1))


@helper
def _posterior(state: _State, arm: int, x: np.ndarray) -> tuple[float, float]:
    """The mean and the standard deviation of the arm's sample."""
    deviation = state.exploration * math.sqrt(leverage(state.fits, arm, x, state.scratch))
    return predict(state.fits, arm, x), deviation


@helper
def _sample(arm: int, arguments: tuple[_State, np.ndarray, float]) -> float:
    state, x, draw = arguments
    mean, deviation = _posterior(state, arm, x)
    return mean + deviation * _normal(draw, arm)


@entry
def _choose(state: _State, x: np.ndarray, draw: float) -> int:
    return best_arm(_sample, (state, x, draw), len(state.fits), draw)


@entry
def _play(state: _State, *block: Any) -> tuple[int, int, bool]:
    return drive(_choose, _learn, state, block)


@compiled(error_model="numpy")
def _weigh(state: _State, contexts: np.ndarray, weights: np.ndarray) -> None:
    means, deviations = np.empty(weights.shape), np.empty(weights.shape)
    for row in range(len(contexts)):
        for arm in range(len(state.fits)):
            means[row, arm], deviations[row, arm] = _posterior(state, arm, contexts[row])
    weights += chances_of_largest(means, deviations)


class LinTS(LinUCB):
    """Agrawal and Goyal (2013), *Thompson Sampling for Contextual Bandits with Linear Payoffs*,
    with a separate model for each arm.

    The agent has the ridge fits and the matrices A of `LinUCB`. In effect, each arm draws
    coefficients from N(ridge fit, v²A⁻¹), and the arm with the best prediction is pulled. The code
    draws the prediction directly, which has the same distribution and costs less. The defaults are
    MABWiser's. The paper's proof uses a v that grows like √(d log T).

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. It is not used.
        seed: Fixes the agent's random choices.
        exploration: The paper's v.
        ridge: The penalty on every coefficient, the intercept included.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = LinTS(dim=1, n_arms=2, seed=0)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> int(agent.estimates([[0.3]]).argmax())
        1
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "exploration": (0.03, 0.1, 0.25, 0.5, 1.0, 4.0),
        "ridge": (0.01, 0.1, 1.0, 10.0),
    }
    _rules = Rules(_choose, _learn, _play, _weigh)
