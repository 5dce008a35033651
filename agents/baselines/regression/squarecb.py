"""SquareCB: inverse gap weighting over a regression that is kept up to date."""

from typing import Any, ClassVar

from ...core.checks import positive
from .inverse_gaps import InverseGapAgent

# New pulls reach the oracle whenever they make up this share of the history.
INTERVAL = 0.01


class SquareCB(InverseGapAgent):
    """Foster and Rakhlin (2020), *Beyond UCB*, with Vowpal Wabbit's schedule for γ.

    After t rewards, an arm predicted to trail the leader by `gap` is pulled with probability
    1/(K + γ·gap/s), where γ = gamma_scale·t^gamma_exponent, and s is twice the standard deviation
    of all rewards. The leader gets the rest. docs/rivals.md lists the departures, which include
    guards against rare rewards and lopsided logs.

    Args:
        dim, n_arms, horizon, seed: As for every agent. A step costs a prediction for each arm.
        regressor: Any scikit-learn regressor. Each arm gets clones, seeded wherever
            `random_state` is None, and the object is left as it is. By default, 30 extra trees.
        gamma_scale: Larger is greedier, and 0 is uniform play.
        gamma_exponent: From 0 to 2.
        growth: An arm's regressor is fitted afresh when its pulls have grown by this share.

    Example:
        >>> from sklearn.linear_model import LinearRegression
        >>> agent = SquareCB(dim=1, n_arms=2, seed=0, regressor=LinearRegression())
        >>> agent.update_batch([[0.0], [1.0]] * 2, [0, 0, 1, 1], [1.0, 0.0, 0.0, 1.0])
        >>> agent.estimates([[0.25]]).round(2).tolist()
        [[0.75, 0.25]]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {"gamma_scale": (1.0, 3.0, 10.0, 30.0, 100.0, 300.0)}

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        regressor: Any = None,
        gamma_scale: float = 10.0,
        gamma_exponent: float = 0.5,
        growth: float = 0.25,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed, interval=INTERVAL)
        self._gamma_scale = positive("gamma_scale", gamma_scale, or_zero=True)
        self._gamma_exponent = positive("gamma_exponent", gamma_exponent, or_zero=True)
        if self._gamma_exponent > 2:
            raise ValueError(f"gamma_exponent must be at most 2, not {gamma_exponent!r}.")
        self._set_oracle(regressor, positive("growth", growth, or_zero=True))

    def _gamma(self) -> float:
        return self._gamma_scale * self._evidence.clock**self._gamma_exponent
