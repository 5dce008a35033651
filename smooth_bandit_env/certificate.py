"""The constants for which an instance meets the paper's assumptions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Certificate:
    """Constants for which Assumptions 1-4 (5 for several arms) hold.

    Attributes:
        beta, L: Every mean is (β, L)-Hölder.
        L1: Every mean is L1-Lipschitz.
        c0, r0: Every arm's optimal region is (c0, r0)-regular.
        mu_min, mu_max: Bounds on the density of contexts over its support.
        alpha, gamma: For any two arms, P(0 < |gap| ≤ t) ≤ γ t^α.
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
