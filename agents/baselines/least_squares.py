"""Least squares on the features (1, x), updated one row at a time.

A fit with p features is a (p + 1, p + 1) matrix. Writing ZᵀZ + ridge·I = RᵀDR with R unit upper
triangular, its first p rows hold D on the diagonal, R above it and the rotated rewards in the last
column; its last row holds the coefficients and then the number of rows. Gentleman's (1973)
rotations update it in O(p²), and unlike an updated inverse they can start from a singular design.
"""

import numpy as np

from ..checks import fits_in_memory
from .jit import helper

# A feature that earlier ones explain to within this is taken to depend on them.
COLLINEAR = 1e-7


def new_fits(ridges: list[float], dim: int) -> np.ndarray:
    """An empty fit for each ridge penalty."""
    shape = (len(ridges), dim + 2, dim + 2)
    fits_in_memory(8 * shape[0] * shape[1] ** 2, "The linear fits", "Lower dim or n_arms.")
    fits, features = np.zeros(shape), np.arange(dim + 1)
    fits[:, features, features] = np.array(ridges)[:, None]
    return fits


@helper
def add_row(fits: np.ndarray, fit: int, x: np.ndarray, reward: float) -> bool:
    """Take in a row, refit, and return whether the design has full rank."""
    p = len(x) + 1
    # The new row borrows the coefficients' place while it is rotated in.
    n_rows = fits[fit, p, p] + 1
    fits[fit, p, 0], fits[fit, p, p] = 1.0, reward
    for i in range(1, p):
        fits[fit, p, i] = x[i - 1]
    weight, full_rank = 1.0, True
    for i in range(p):
        value, pivot = fits[fit, p, i], fits[fit, i, i]
        if pivot == 0 and weight * value * value < COLLINEAR**2:
            full_rank = False
            continue
        fits[fit, i, i] = pivot + weight * value * value
        scale = weight / fits[fit, i, i]
        keep, take = pivot / fits[fit, i, i], value * scale
        weight = pivot * scale
        for j in range(i + 1, p + 1):
            entry, old = fits[fit, p, j], fits[fit, i, j]
            fits[fit, p, j] = entry - value * old
            fits[fit, i, j] = keep * old + take * entry
    for i in range(p - 1, -1, -1):
        coefficient = fits[fit, i, p]
        for j in range(i + 1, p):
            coefficient -= fits[fit, i, j] * fits[fit, p, j]
        fits[fit, p, i] = coefficient
    fits[fit, p, p] = n_rows
    return full_rank


@helper
def rows_in(fits: np.ndarray, fit: int) -> float:
    return fits[fit, -1, -1]


@helper
def predict(fits: np.ndarray, fit: int, x: np.ndarray) -> float:
    p = len(x) + 1
    prediction = fits[fit, p, 0]
    for i in range(1, p):
        prediction += fits[fit, p, i] * x[i - 1]
    return prediction


def new_ordinary_fits(n_fits: int, dim: int, ridge: float) -> np.ndarray:
    """Fits for `add_ordinary_row`: unpenalised ones, then the ridge fits that stand in for them."""
    return new_fits([0.0] * n_fits + [ridge] * n_fits, dim)


@helper
def add_ordinary_row(fits: np.ndarray, fit: int, x: np.ndarray, reward: float) -> None:
    """Take in a row, leaving least-squares coefficients, or ridge ones while singular."""
    stand_in = fit + len(fits) // 2
    for target in (fit, stand_in):
        if add_row(fits, target, x, reward) and target == fit:
            return
    for i in range(len(x) + 1):
        fits[fit, -1, i] = fits[stand_in, -1, i]
