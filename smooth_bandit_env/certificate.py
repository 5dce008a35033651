"""The constants for which an instance meets the paper's assumptions."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Certificate:
    """Constants for which Assumptions 1-4 (5 for several arms) of Hu, Kallus and Mao hold.

    Agents are told them, and `verify` tries to refute them.

    Attributes:
        beta, L: Every mean is (β, L)-Hölder, on the whole cube.
        L1: Every mean is L1-Lipschitz; infinite when none is claimed.
        c0, r0: Every arm's optimal region is (c0, r0)-regular.
        mu_min, mu_max: Bounds on the density of contexts over its support.
        alpha, gamma: For any two arms, `P(0 < |gap| ≤ t) ≤ γ t^α`.
        alpha_attained: Whether that probability falls like t^α as t → 0. If not, α is only a bound.

    Example:
        For the means x and 1 - x, with x uniform on [0, 1]:

        >>> Certificate(beta=2, L=0, L1=1, c0=0.5, r0=0.5, mu_min=1, mu_max=1, alpha=1, gamma=1).r0
        0.5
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
