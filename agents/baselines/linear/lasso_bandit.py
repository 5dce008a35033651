"""The LASSO bandit: the OLS bandit with sparse fits."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...core.compiled import Rules, drive, mark_choices
from ...core.jit import entry
from ...core.presets import Presets, settle, weight
from ...core.reward_range import UNIT_RANGE
from ...estimators.lasso import add_moments, refit
from ...estimators.least_squares import new_fits
from .forced_sampling import (
    ForcedSamplingAgent,
    Schedule,
    choose_arm,
    count_pull,
    count_reward,
    new_schedule,
)

PRESETS: Presets = {
    "published": {"forced_pulls": 1, "margin": 5.0, "forced_penalty": 0.05, "penalty": 0.05},
    "tuned": {"forced_pulls": 10, "margin": 5.0, "forced_penalty": 0.05, "penalty": 0.05},
}


class _State(NamedTuple):
    schedule: Schedule
    forced_penalty: float
    penalty: float
    fits: np.ndarray
    scratch: np.ndarray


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
    schedule, forced_penalty, penalty, fits, scratch = state
    n_arms, forced = schedule.n_arms, count_reward(schedule, fits, arm)
    penalty *= math.sqrt(math.log(schedule.steps[0] * len(x)) / schedule.steps[0])
    # The penalty falls with time, so every arm's all-sample fit moves, pulled or not.
    for fit in range(2 * n_arms):
        grows = fit == arm or (forced and fit == n_arms + arm)
        if grows:
            add_moments(fits, fit, x, reward, scratch)
        if grows or fit < n_arms:
            refit(fits, fit, penalty if fit < n_arms else forced_penalty, scratch)
    return False


@entry
def _play(state: _State, *block: Any) -> tuple[int, int, bool]:
    return drive(_pull, _learn, state, block)


@entry
def _weigh(state: _State, contexts: np.ndarray, weights: np.ndarray) -> None:
    mark_choices(_choose, state, contexts, weights)


class LassoBandit(ForcedSamplingAgent):
    """Bastani and Bayati (2020), *Online Decision Making with High-Dimensional Covariates*.

    The OLS bandit's schedule and screening, with fits that minimise the mean squared error plus
    λ‖slopes‖₁: λ = λ₁ on forced samples, and λ = λ₂√((log t + log d)/t) on all samples after t
    steps. The intercept is an addition, and is not penalised. The "published" q = 1, h = 5 and
    λ₁ = λ₂ = 0.05 are customary values, which were not checked against the paper.

    The published q = 1 forces an arm only once in each doubling of time, so an arm whose rewards
    are rare can be lost for thousands of steps. The tuned preset forces more pulls.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. It is not used.
        seed: Fixes the agent's random choices.
        preset: "published" or "tuned". It supplies each constant below that you do not pass.
        forced_pulls: The paper's q.
        margin: The paper's h.
        forced_penalty: The paper's λ₁.
        penalty: The paper's λ₂.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = LassoBandit(dim=1, n_arms=2, seed=0)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> agent.estimates([[0.3]]).round(1).tolist()
        [[0.1, 0.9]]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "forced_pulls": (1, 3, 10, 30),
        "penalty": (0.0005, 0.005, 0.05, 0.2, 0.5),
    }
    _rules = Rules(_choose, _learn, _play, _weigh)

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        preset: str = "published",
        forced_pulls: int | None = None,
        margin: float | None = None,
        forced_penalty: float | None = None,
        penalty: float | None = None,
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        constants = settle(
            PRESETS,
            preset,
            forced_pulls=forced_pulls,
            margin=margin,
            forced_penalty=forced_penalty,
            penalty=penalty,
        )
        self._state = _State(
            schedule=new_schedule(self.n_arms, constants),
            forced_penalty=weight(constants, "forced_penalty"),
            penalty=weight(constants, "penalty"),
            fits=new_fits([0.0] * 2 * self.n_arms, self.dim),
            scratch=np.zeros(self.dim + 1),
        )
