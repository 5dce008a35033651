"""The constants for which an instance meets the paper's assumptions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Certificate:
    """Constants for which Assumptions 1-4 (5 for several arms) hold.

    Attributes:
        beta, L: Every mean is (β, L)-Hölder, on the whole cube.
        L1: Every mean is L1-Lipschitz; infinite when none is claimed, as for β < 1.
        c0, r0: Every arm's optimal region is (c0, r0)-regular.
        mu_min, mu_max: Bounds on the density of contexts over its support.
        alpha, gamma: For any two arms, P(0 < |gap| ≤ t) ≤ γ t^α.
        alpha_attained: Whether that probability really falls like t^α. If not, α is only a bound.
    """

    beta: float
    L: float
    L1: float
    c0: float
    r0: float
    mu_min: float
    mu_max: float
    alpha: float
    gamma: float
    alpha_attained: bool = False
