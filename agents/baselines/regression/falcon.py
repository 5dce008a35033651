"""FALCON: inverse gap weighting over a regression that is fitted once an epoch."""

import math
from typing import Any, ClassVar

from ...core.checks import positive
from .inverse_gaps import InverseGapAgent


class FALCON(InverseGapAgent):
    """Simchi-Levi and Xu (2022), *Bypassing the Monster*.

    The regressors are fitted to all pulls when there are τ = 1, 2, 4, 8, ... of them. Until the
    next fit, an arm predicted to trail the leader by `gap` is pulled with probability
    1/(K + γ·gap/s), where γ = gamma_scale·√(Kτ), and s is twice the standard deviation of the τ
    rewards. The leader gets the rest. docs/rivals.md lists the departures, which include
    guards against rare rewards and lopsided logs.

    Args:
        dim, n_arms, horizon, seed: As for every agent. A step costs a prediction for each arm.
        regressor: Any scikit-learn regressor. Each arm gets clones, seeded wherever
            `random_state` is None, and the object is left as it is. By default, 30 extra trees.
        gamma_scale: Larger is greedier. It stands for the paper's `c/√log(|F|·log τ/δ)`.
        growth: An epoch lasts this share of all earlier ones, up to 100. The default doubles τ.

    Example:
        >>> agent = FALCON(dim=1, n_arms=2, seed=0)
        >>> agent.update_batch([[0.5]] * 7, [0, 1, 0, 1, 0, 0, 0], [0, 1, 0, 1, 5, 5, 5])
        >>> agent.estimates([[0.5]]).tolist()  # The last three wait for the epoch's end.
        [[0.0, 1.0]]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "gamma_scale": (1.5, 5.0, 15.0, 45.0),
        "growth": (0.25, 1.0),
    }

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        regressor: Any = None,
        gamma_scale: float = 5.0,
        growth: float = 1.0,
    ) -> None:
        if positive("growth", growth) > 100:
            raise ValueError(f"growth must be at most 100, not {growth!r}.")
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed, interval=growth)
        self._gamma_scale = positive("gamma_scale", gamma_scale, or_zero=True)
        self._set_oracle(regressor, growth=0.0)

    def _gamma(self) -> float:
        return self._gamma_scale * math.sqrt(self.n_arms * self._evidence.clock)
