"""How the baselines settle their constants."""

import math

from ..checks import positive


def holder_class(beta: float, L: float, L1: float | None) -> tuple[float, float]:
    """The exponent, at most 1, and the constant for an agent that cannot use derivatives."""
    beta = positive("beta", beta, or_infinite=True)
    L = positive("L", L, or_zero=True)
    L1 = math.inf if L1 is None else positive("L1", L1, or_zero=True, or_infinite=True)
    # Above β = 1, L bounds a Taylor remainder and says nothing about slopes.
    return min(beta, 1.0), L1 if beta >= 1 and math.isfinite(L1) else L
