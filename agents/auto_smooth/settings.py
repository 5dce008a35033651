"""The numbers that steer auto-smooth. docs/auto-smooth.md says how they were chosen."""

from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Settings:
    """One set serves every problem. Variances are in units of the rewards' variance."""

    # How much the data grow between updates, between full refits, and between new bases.
    update_growth: float = 1.08
    refit_growth: float = 1.2
    basis_growth: float = 1.7
    rows_per_axis: int = 2**14  # the history's room, for up to four axes

    # The Matérn prior before any data, and the deviation of each hyperparameter's logarithm.
    linear_variance: float = 0.01
    cosine_variance: float = 0.12
    length_scale: float = 0.09
    smoothness: float = 6.0
    interaction: float = 1.5
    log_deviation: float = 0.5
    axis_deviation: float = 0.25
    arm_deviation: float = 1.4
    amplitude_deviation: float = 1.5

    # The odds that an arm is constant, is linear, or needs only the first 2, 4, 8, ... cosines,
    # each against its needing all of them.
    constant_odds: float = 0.3
    linear_odds: float = 1.2
    truncation_odds: float = 1.0
    neglect_power: float = 3.0  # how fast they all fall for an arm with few of the pulls

    # A cosine joins the basis once its prior variance is this share of its estimate's.
    signal_to_noise: float = 0.3
    logistic: bool = True
    max_directions: int = 3

    # The forest. A node splits while it holds more than leaf_size·√t pulls.
    n_trees: int = 64
    feature_share: float = 0.3
    leaf_size: float = 0.07
    leaf_prior: float = 0.15
    standard_errors: float = 3.0

    # Exploration.
    exploration: float = 0.027
    optimism: float = 2.3
    head_start: float = 3_500.0
    bonus_spread: float = 0.35
    bonus_cap: float = 3.0
    pending_share: float = 0.01
    owed_pulls: float = 3.0
    n_draws: int = 32

    def _replace(self, **changes: Any) -> "Settings":
        """A copy with some settings changed."""
        return replace(self, **changes)
