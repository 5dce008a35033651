"""SACB: estimate the smoothness, then hand over to the agent that is optimal for it."""

import math
import sys
from typing import Any, ClassVar

from ...core.base import HasModel
from ...core.checks import positive
from ...core.presets import Presets, holder_class, settle, weight
from ...core.reward_range import UNIT_RANGE
from ...core.staged import StagedAgent
from ...smooth_bandit.agent import MAX_ARMS, MAX_DIM, SmoothBandit
from .abse import ABSE
from .smoothness_estimator import Settings, SmoothnessEstimator

PRESETS: Presets = {
    "published": {"base": 1.1, "threshold": 0.145, "undersmoothing": 0.325, "zoom": None},
    "tuned": {"base": 2.0, "threshold": 0.5, "undersmoothing": 0.15, "zoom": 4.0},
}
MAX_ZOOM = 1e9


class SACB(StagedAgent):
    """Gur, Momeni and Wager (2022), *Smoothness-Adaptive Contextual Bandits*.

    The cube is cut into m = ⌈q^l⌉ bins per axis, l = ⌈(β_min + d - 1)·log_q T/(2β_max + d)²⌉. In
    round r = ⌈2lβ_min⌉, ... a bin pulls each arm n = q^r times, in turn. It then compares, for each
    arm, one polynomial of degree ⌈β_max⌉ - 1 over the bin with local ones of bandwidth 1/(m·z).
    The first round in which they differ by over γ√(z^d·log T/n) gives the estimate
    β = (log n - u·log(z^(2d)·log⁴T))/(2 log m), clipped to [β_min, β_max]. A fresh `ABSE` takes
    over if that is at most 1, and a fresh `SmoothBandit` if not.

    The published q = 1.1, γ = 0.145, u = 0.325, z = (log T)^(1/β_min) and β_min = 0.4 are those
    of the authors' code, which has d = 1, two arms and β_max = 1. Departures: β_max is 2, so that
    SmoothBandit can be chosen; the bins are equal and cover the cube; and the fits are compared at
    an arm's first 100 contexts of the round, since a mesh does not scale with d. While rewards are
    late, a bin pulls its arms at random rather than in turn.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. The agent's formulas depend on it.
        seed: Fixes the agent's random choices.
        beta_min, beta_max: The range in which β is sought.
        L: The Hölder constant, for ABSE.
        L1: The Lipschitz constant. If given and finite, it replaces L.
        preset: "published" or "tuned": ABSE's, and where the constants below come from unless
            given.
        base: The paper's q.
        threshold: The paper's γ.
        undersmoothing: The factor u.
        zoom: The ratio z of a bin's side to the local bandwidth.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = SACB(dim=1, n_arms=2, horizon=200, seed=0)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> agent.estimates([[0.3]]).round(1).tolist()
        [[0.1, 0.9]]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "preset": ("tuned",),
        "threshold": (0.015, 0.05, 0.15, 0.5, 1.5),
        "undersmoothing": (0.0, 0.15),
    }

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int,
        seed: int | None = None,
        beta_min: float = 0.4,
        beta_max: float = 2.0,
        L: float = 1.0,
        L1: float | None = None,
        preset: str = "published",
        base: float | None = None,
        threshold: float | None = None,
        undersmoothing: float | None = None,
        zoom: float | None = None,
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        if self.dim > MAX_DIM or self.n_arms > MAX_ARMS:
            raise ValueError(
                f"SACB serves up to {MAX_DIM} dimensions and {MAX_ARMS} arms, not {dim} and "
                f"{n_arms}. Project the contexts down, or use abse."
            )
        beta_min, beta_max = positive("beta_min", beta_min), positive("beta_max", beta_max)
        if not 0.2 <= beta_min <= beta_max:
            raise ValueError(f"beta_min must be from 0.2 to beta_max={beta_max}, not {beta_min}.")
        constants = settle(
            PRESETS,
            preset,
            base=base,
            threshold=threshold,
            undersmoothing=undersmoothing,
            zoom=zoom,
        )
        horizon = self._known_horizon()
        if constants["zoom"] is None:
            constants["zoom"] = max(math.log(horizon), 1.0) ** (1 / beta_min)
        for name, least, most in (("base", 1.01, 100), ("zoom", 1, MAX_ZOOM)):
            if not least <= positive(name, constants[name]) <= most:
                raise ValueError(f"{name} must be from {least} to {most:g}, not {constants[name]}.")
        settings = Settings(beta_min, beta_max, **{n: weight(constants, n) for n in constants})

        self._preset, self._L = preset, holder_class(1.0, L, L1)[1]
        for beta in (beta_min, beta_max):
            self._successor(beta)  # A size that either cannot serve is refused now, not mid-run.
        self._stage = SmoothnessEstimator(
            dim=self.dim, n_arms=self.n_arms, horizon=horizon, settings=settings
        )
        self._beta: float | None = None

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        if "_estimate" in state:  # Its name in release 0.1.
            self._beta = vars(self).pop("_estimate")

    @property
    def estimated_beta(self) -> float | None:
        """The estimate of β, or None while the agent still explores."""
        return self._beta

    def _successor(self, beta: float) -> HasModel:
        # Its own generator goes unused, since it is handed this agent's draws.
        dim, n_arms, horizon = self.dim, self.n_arms, self._known_horizon()
        if beta > 1:
            return SmoothBandit(dim=dim, n_arms=n_arms, horizon=horizon, seed=0, beta=beta)
        return ABSE(
            dim=dim,
            n_arms=n_arms,
            horizon=horizon,
            seed=0,
            beta=beta,
            L=self._L,
            preset=self._preset,
        )

    def _steps_to_review(self) -> int:
        # The estimator cuts a block short by itself whenever a round ends.
        return sys.maxsize

    def _review(self, steps: int) -> None:
        if isinstance(self._stage, SmoothnessEstimator) and self._stage.estimate is not None:
            self._beta = self._stage.estimate
            self._stage = self._successor(self._beta)
