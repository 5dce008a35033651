"""Bayesian linear regression of one arm's rewards, from their sums."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack


class Posterior(NamedTuple):
    """The coefficients are normal with this mean and covariance `root.T @ root`."""

    mean: np.ndarray
    root: np.ndarray
    residual_squares: float
    residual_freedom: float


def posterior(
    gram: np.ndarray,
    response: np.ndarray,
    squares: float,
    pulls: float,
    variances: np.ndarray,
    noise: float,
) -> Posterior:
    """From ΦᵀΦ, Φᵀy and yᵀy of that many pulls, under independent zero-mean priors."""
    scales = np.sqrt(variances)
    # In units of the prior the precision is at least the identity, so it always factorises.
    precision = gram * np.outer(scales / noise, scales)
    precision.flat[:: len(scales) + 1] += 1
    factor, _ = lapack.dpotrf(precision.T, lower=True, overwrite_a=True)
    inverse, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
    freedom = len(scales) - float(np.einsum("ij,ij", inverse, inverse))
    root = inverse * scales
    mean = root.T @ (root @ response) / noise
    residual = squares - mean @ response - noise * (mean**2 / variances).sum()
    return Posterior(mean, root, max(float(residual), 0.0), max(pulls - freedom, 0.0))


def likelihood_score(
    fit: Posterior, variances: np.ndarray, slopes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The log marginal likelihood's gradient and Fisher information, by parameters on which the
    log variances have these slopes."""
    root = fit.root / np.sqrt(variances)
    learnt = -(root.T @ root)
    learnt.flat[:: len(variances) + 1] += 1
    gradient = (fit.mean**2 / variances - learnt.diagonal()) @ slopes / 2
    return gradient, slopes.T @ (learnt * learnt) @ slopes / 2
