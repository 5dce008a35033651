"""Correct forms of the functions that students' agents call, to stand in for wrong ones.

A submission's process runs this file's text, so it imports nothing of the project.
"""

import math

import numpy as np

__all__ = ["bin_of", "bins_per_axis", "local_polynomial", "monomials", "surviving_arms"]


def bins_per_axis(horizon: int, dim: int) -> int:
    return int((horizon / math.log(horizon)) ** (1 / (2 + dim)))


def bin_of(x: np.ndarray | list[float], per_axis: int) -> tuple[int, ...]:
    return tuple(min(int(value * per_axis), per_axis - 1) for value in x)


def monomials(u: np.ndarray, degree: int) -> np.ndarray:
    """The monomials of one point (dim,), or of several (n, dim). The constant comes first."""
    u = np.asarray(u)
    powers = [p for p in np.ndindex((degree + 1,) * u.shape[-1]) if sum(p) <= degree]
    return np.prod(u[..., None, :] ** np.array(powers), axis=-1)


def local_polynomial(
    contexts: np.ndarray, rewards: np.ndarray, centre: np.ndarray, bandwidth: float, degree: int
) -> tuple[float, float]:
    offsets = (np.reshape(contexts, (-1, len(centre))) - centre) / bandwidth
    near = np.linalg.norm(offsets, axis=1) <= 1
    design = monomials(offsets[near], degree)
    if len(design) < design.shape[1] or np.linalg.matrix_rank(design) < design.shape[1]:
        return 0.0, math.inf
    weights = np.linalg.pinv(design)[0]
    return float(weights @ np.asarray(rewards)[near]), float(np.linalg.norm(weights)) / 2


def surviving_arms(
    arms: list[int], estimates: list[float], errors: list[float], confidence: float
) -> list[int]:
    reach = confidence * np.asarray(errors)
    kept = estimates + reach >= np.max(estimates - reach)
    return [arm for arm, keep in zip(arms, kept, strict=True) if keep]
