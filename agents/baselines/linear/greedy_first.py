"""Greedy-First: greedy for as long as the contexts explore by themselves."""

import sys
from typing import ClassVar

from ...core.reward_range import UNIT_RANGE
from ...core.staged import StagedAgent
from ...estimators.least_squares import smallest_eigenvalue
from .greedy_linear import GreedyLinear
from .ols_bandit import OLSBandit

# A λ₀ below this counts as 0, as in the authors' simulationsynth.m.
NEGLIGIBLE_RATE = 1e-10
# A λ that has not grown since t₀ equals the bar at step 8t₀. Rounding must not put it below.
SLACK = 1e-12


class GreedyFirst(StagedAgent):
    """Bastani, Bayati and Khosravi (2021), *Mostly Exploration-Free Algorithms for Contextual
    Bandits*.

    Plays as `GreedyLinear` and watches λ, the smallest eigenvalue of any arm's ZᵀZ. After
    t₀ = 4K(d + 1) steps it sets λ₀ = λ/(2t₀). If that is about 0, or if λ < λ₀t/4 after a later
    step t, it hands over for good to a fresh `OLSBandit`. The authors count the intercept in d,
    hence d + 1.

    The published q = 1 forces an arm only once in each doubling of time, so an arm whose rewards
    are rare can be lost for thousands of steps. The tuned preset forces more pulls.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. It is not used.
        seed: Fixes the agent's random choices.
        warmup: As in `GreedyLinear`, where it departs from the paper.
        ridge: The penalty on a fit while its design is singular.
        preset, forced_pulls, margin: As in `OLSBandit`.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = GreedyFirst(dim=1, n_arms=2, seed=0)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> agent.estimates([[0.3]]).round(1).tolist()
        [[0.1, 0.9]]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "warmup": (None, 20, 200),
        "forced_pulls": (1, 5, 25, 100),
    }

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        warmup: int | None = None,
        ridge: float = 1.0,
        preset: str = "published",
        forced_pulls: int | None = None,
        margin: float | None = None,
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        self._fallback = OLSBandit(
            dim=dim,
            n_arms=n_arms,
            seed=seed,
            ridge=ridge,
            preset=preset,
            forced_pulls=forced_pulls,
            margin=margin,
        )
        self._greedy = GreedyLinear(dim=dim, n_arms=n_arms, seed=seed, ridge=ridge, warmup=warmup)
        self._stage = self._greedy
        self._steps = 0
        self._next_check = 4 * self.n_arms * (self.dim + 1)
        self._rate: float | None = None  # λ₀

    def _steps_to_review(self) -> int:
        return self._next_check - self._steps

    def _review(self, steps: int) -> None:
        self._steps += steps
        if self._steps < self._next_check:
            return
        eigenvalue = min(map(smallest_eigenvalue, self._greedy._state.fits[: self.n_arms]))
        if self._rate is None:
            self._rate = eigenvalue / (2 * self._steps)
        bar = self._rate * self._steps / 4
        if self._rate < NEGLIGIBLE_RATE or eigenvalue < bar * (1 - SLACK):
            self._stage, self._next_check = self._fallback, sys.maxsize
        else:
            # λ never falls, so the test cannot fail before the bar has caught up with it.
            self._next_check = max(self._steps + 1, int(4 * eigenvalue / self._rate))
