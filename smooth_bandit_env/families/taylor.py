"""Arithmetic on truncated Taylor series, which gives derivatives without finite differences.

A series is an array whose k-th row is the k-th derivative over k!; other axes are points.
"""

import math

import numpy as np
from scipy.special import binom, factorial

# Suprema of explicit smooth functions are taken on fine grids, and raised by this factor.
GRID_ALLOWANCE = 1.01


def orders(series: np.ndarray) -> np.ndarray:
    return np.arange(len(series)).reshape(-1, *[1] * (series.ndim - 1))


def times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.array([(left[: k + 1] * right[k::-1]).sum(axis=0) for k in range(len(left))])


def compose(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """f∘g, from g's series and f's series about g's value."""
    change = inner * (orders(inner) > 0)
    result = np.zeros(inner.shape, np.result_type(outer, inner))
    for coefficient in outer[::-1]:
        result = times(result, change)
        result[0] += coefficient
    return result


def power(series: np.ndarray, exponent: float) -> np.ndarray:
    k = orders(series)
    falling = (-1.0) ** k if exponent == -1 else binom(exponent, k)
    return compose(falling * series[0] ** (exponent - k), series)


def exp(series: np.ndarray) -> np.ndarray:
    return compose(np.exp(series[0]) / factorial(orders(series)), series)


def log(series: np.ndarray) -> np.ndarray:
    k = orders(series)[1:]
    return compose(np.concatenate([np.log(series[:1]), -((-1 / series[0]) ** k) / k]), series)


def split(beta: float) -> tuple[int, float]:
    """The largest integer strictly below β, and the rest of β."""
    degree = math.ceil(beta) - 1
    return degree, beta - degree


def seminorms(sup: np.ndarray, exponent: float) -> np.ndarray:
    """Bounds the Hölder seminorm of each derivative, from its supremum and the next one's."""
    return (2 * sup[:-1]) ** (1 - exponent) * sup[1:] ** exponent


def remainder_factor(beta: float) -> float:
    """The paper's L for each unit of seminorm in the last derivative, by Taylor's integral."""
    return math.gamma(split(beta)[1] + 1) / math.gamma(beta + 1)
