"""Bayesian linear regression for one arm, averaged over nested models."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack


class Models(NamedTuple):
    """Nested models: each takes the first so many features."""

    sizes: tuple[int, ...]
    odds: tuple[float, ...]  # before any data


class Posterior(NamedTuple):
    """The mixture's moments. Coefficients over their prior `deviations` have the covariance
    `within.T @ within` inside the models, plus `between.T @ between` from their disagreement."""

    mean: np.ndarray
    within: np.ndarray
    between: np.ndarray
    deviations: np.ndarray
    included: np.ndarray  # the probability that the model has each feature
    degrees_of_freedom: np.ndarray  # the share of each prior variance that the data removed

    @property
    def squares(self) -> np.ndarray:
        """The square of each model's mean over the prior deviation, averaged over the models."""
        return (self.mean / self.deviations) ** 2 + (self.between**2).sum(axis=0)

    def draws(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """n draws less their mean, over √n, so that their squares add up to the variance."""
        size = len(self.mean)
        normals = rng.normal(0, n**-0.5, (n, size + len(self.between)))
        return (
            normals[:, :size] @ self.within + normals[:, size:] @ self.between
        ) * self.deviations


def inverse_cholesky(gram: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """L⁻¹, where LLᵀ is the posterior precision of the coefficients over their prior deviations."""
    precision = gram * np.outer(deviations, deviations)
    precision.flat[:: len(deviations) + 1] += 1
    factor, _ = lapack.dpotrf(precision.T, lower=True, overwrite_a=True)
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]


def posterior(
    gram: np.ndarray, response: np.ndarray, variances: np.ndarray, models: Models
) -> Posterior:
    """The coefficients' posterior, from ΦᵀΦ and Φᵀy over the noise and priors of mean zero.

    A leading block of a Cholesky factor is the factor of the leading block, and the same holds for
    its inverse. So one factorisation fits all the models.
    """
    deviations = np.sqrt(variances)
    root = inverse_cholesky(gram, deviations)
    whitened = root @ (deviations * response)

    has = np.arange(len(variances)) < np.array(models.sizes)[:, None]
    log_likelihoods = has @ (whitened**2 / 2 + np.log(root.diagonal()))
    probabilities = models.odds * np.exp(log_likelihoods - log_likelihoods.max())
    probabilities /= probabilities.sum()
    means = (has * whitened) @ root
    mean, included = probabilities @ means, probabilities @ has
    within = root * np.sqrt(included)[:, None]
    between = (means - mean) * np.sqrt(probabilities)[:, None]
    degrees_of_freedom = included - np.einsum("ij,ij->j", within, within)
    return Posterior(deviations * mean, within, between, deviations, included, degrees_of_freedom)


def likelihood_score(fit: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """The log marginal likelihood's gradient by the logarithms of the prior variances, and its
    Fisher information, which is exact once one model has won."""
    removed = np.diag(fit.included) - fit.within.T @ fit.within
    together = np.minimum.outer(fit.included, fit.included) + 1e-9
    return (fit.squares - fit.degrees_of_freedom) / 2, removed**2 / together / 2


def linearised(signs: np.ndarray, latent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rewards of ±1 as observations of u, and their precisions, for one step of Newton's method.

    The precision is raised for a pull that was a surprise, which would otherwise throw the step
    far off. That leaves the fixed point where it is.
    """
    means = np.tanh(latent)
    precisions = np.maximum(1 - means**2, np.abs(signs - means) / 1.5) + 1e-9
    return latent + (signs - means) / precisions, precisions
