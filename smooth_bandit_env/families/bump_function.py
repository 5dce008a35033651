"""The paper's u: 1 up to a radius of 1/4, then falling smoothly to 0 at 1/2."""

import functools
import math

import numpy as np
from numpy.polynomial import Chebyshev

# Outside these radii u is within exp(-350) of 1 or 0.
INNER, OUTER = 0.26, 0.49
_LOG_PEAK = -64  # Of u₁, which is scaled by it before exponentiating.


@functools.cache
def _integral() -> Chebyshev:
    """Of u₁, up to OUTER. One polynomial, so that u stays smooth under finite differences."""
    u1 = Chebyshev.interpolate(
        lambda r: np.exp(-_LOG_PEAK - 1 / ((0.5 - r) * (r - 0.25))), 160, (INNER, OUTER)
    )
    return -u1.integ(lbnd=OUTER)


def bump(radii: np.ndarray) -> np.ndarray:
    heights = (radii <= INNER).astype(np.float64)
    if (falling := (radii > INNER) & (radii < OUTER)).any():
        heights[falling] = np.clip(_integral()(radii[falling]) / _integral()(INNER), 0, 1)
    return heights


@functools.cache
def holder_constant(beta: float) -> float:
    """An L for any sum of ±u(‖x - centre‖) over centres at least 1 apart."""
    from . import taylor

    degree, rest = taylor.split(beta)
    radius, cosine = np.meshgrid(np.linspace(INNER, OUTER, 1_500), np.linspace(0, 1, 5))
    line = np.zeros((degree + 4, *radius.shape))  # ‖x + te‖², as a series in t
    line[0], line[1], line[2] = radius**2, 2 * radius * cosine, 1
    r = taylor.power(line[: degree + 2], 0.5)
    product = 0.75 * r - line[: degree + 2]  # (1/2 - r)(r - 1/4), but for its constant
    product[0] -= 0.125
    exponent = -taylor.power(product, -1)
    exponent[0] -= _LOG_PEAK
    slope = taylor.times(taylor.exp(exponent)[:-1], (taylor.orders(r) * r)[1:]) / _integral()(INNER)
    sup = [1.0] + [
        taylor.GRID_ALLOWANCE * math.factorial(k) * np.abs(slope[k]).max()
        for k in range(degree + 1)
    ]
    return float(taylor.seminorms(np.array(sup), rest)[-1]) * taylor.remainder_factor(beta)
