"""The OLS bandit: least squares, with forced samples to screen the arms."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...core.checks import positive
from ...core.compiled import Rules, drive, mark_choices
from ...core.jit import entry
from ...core.presets import Presets, settle
from ...core.reward_range import UNIT_RANGE
from ...estimators.least_squares import add_ordinary_row, new_ordinary_fits
from .forced_sampling import (
    ForcedSamplingAgent,
    Schedule,
    choose_arm,
    count_pull,
    count_reward,
    new_schedule,
)

PRESETS: Presets = {
    "published": {"forced_pulls": 1, "margin": 5.0},
    "tuned": {"forced_pulls": 25, "margin": 5.0},
}


class _State(NamedTuple):
    schedule: Schedule
    fits: np.ndarray


@entry
def _choose(state: _State, x: np.ndarray, draw: float) -> int:
    return choose_arm(state.schedule, state.fits, x, draw)


@entry
def _pull(state: _State, x: np.ndarray, draw: float) -> int:
    arm = _choose(state, x, draw)
    count_pull(state.schedule, state.fits)
    return arm


@entry
def _learn(state: _State, x: np.ndarray, arm: int, reward: float) -> bool:
    schedule, fits = state
    for sample_set in range(2 if count_reward(schedule, fits, arm) else 1):
        add_ordinary_row(fits, sample_set * schedule.n_arms + arm, x, reward)
    return False


@entry
def _play(state: _State, *block: Any) -> tuple[int, int, bool]:
    return drive(_pull, _learn, state, block)


@entry
def _weigh(state: _State, contexts: np.ndarray, weights: np.ndarray) -> None:
    mark_choices(_choose, state, contexts, weights)


class OLSBandit(ForcedSamplingAgent):
    """Goldenshluger and Zeevi (2013), *A Linear Response Bandit Problem*, in the form for K arms
    of Bastani and Bayati (2020), *Online Decision Making with High-Dimensional Covariates*.

    Arm i = 1..K is forced at steps (2^n - 1)Kq + j for j = q(i - 1) + 1..qi and n = 0, 1, ...
    Otherwise the arms within h/2 of the best forced-sample prediction are kept, and the one with
    the best all-sample prediction is pulled; ties fall at random. Fits have an intercept.
    The published q = 1 and h = 5 are those of Bastani, Bayati and Khosravi's experiments.
    A forced pull that a log has displaced is made up for at once.

    The published q = 1 forces an arm only once in each doubling of time, so an arm whose rewards
    are rare can be lost for thousands of steps. The tuned preset forces more pulls.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. It is not used.
        seed: Fixes the agent's random choices.
        ridge: The penalty on a fit while its design is singular.
        preset: "published" or "tuned". It supplies each constant below that you do not pass.
        forced_pulls: The paper's q.
        margin: The paper's h.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = OLSBandit(dim=1, n_arms=2, seed=0)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> agent.estimates([[0.3]]).round(1).tolist()
        [[0.1, 0.9]]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "forced_pulls": (1, 3, 10, 30, 100),
        "margin": (0.1, 0.3, 5.0),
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
        preset: str = "published",
        forced_pulls: int | None = None,
        margin: float | None = None,
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        constants = settle(PRESETS, preset, forced_pulls=forced_pulls, margin=margin)
        fits = new_ordinary_fits(2 * self.n_arms, self.dim, positive("ridge", ridge, or_zero=True))
        self._state = _State(new_schedule(self.n_arms, constants), fits)
