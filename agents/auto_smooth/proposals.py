"""Cheap guesses at directions along which a model's residuals still vary."""

from collections.abc import Iterator

import numpy as np

from .index_model import ArmSample

# Coordinates are screened by their cosines of these frequencies, per standard deviation. Over a
# uniform coordinate they make one, two and three half waves.
FREQUENCIES = np.pi * np.arange(1, 4) / np.sqrt(12)
# The periodogram is climbed from so many random starts, for so many steps, on so many of an arm's
# pulls. The other three numbers are lengths of frequency vectors.
STARTS, CLIMBS, CLIMBED_PULLS = 32, 10, 2_048
FIRST_LENGTH, GREATEST_LENGTH, LONGEST_STEP = 1.3, 2.5, 0.7


def proposals(samples: list[ArmSample], rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Arrays of shape (dim, 1) or (dim, 2), from samples whose rewards are the residuals."""
    slope, bends = _slope_and_bends(samples)
    yield slope
    yield bends
    starts = np.hstack([slope, bends, rng.normal(size=(len(slope), STARTS))])
    yield _strongest_wave(samples, starts)
    yield from _best_coordinate_and_pair(samples)


def _slope_and_bends(samples: list[ArmSample]) -> tuple[np.ndarray, np.ndarray]:
    """The direction of the steepest trend, and the two of the strongest curvature.

    By Stein's lemma, the means of r·x and r·xxᵀ are about the residuals' mean gradient and Hessian.
    """
    slopes, curvatures = np.zeros((2, *[samples[0].contexts.shape[1]] * 2))
    for x, r, _ in samples:
        gradient, hessian = r @ x, x.T * r @ x
        slopes += np.outer(gradient, gradient) / len(r)
        curvatures += hessian @ hessian / len(r)
    return _leading_eigenvectors(slopes, 1), _leading_eigenvectors(curvatures, 2)


def _strongest_wave(samples: list[ArmSample], starts: np.ndarray) -> np.ndarray:
    """The frequency vector ω at the highest peak found in the periodogram |Σ r·exp(iω·x)|²/n.

    It finds ripples, which have neither trend nor curvature on average.
    """
    frequencies = FIRST_LENGTH * starts / np.linalg.norm(starts, axis=0)
    for _ in range(CLIMBS):
        power, gradient = np.zeros(starts.shape[1]), np.zeros(starts.shape)
        for contexts, residuals, _ in samples:
            rows = slice(None, None, 1 + len(residuals) // CLIMBED_PULLS)
            x, r = contexts[rows], residuals[rows, None]
            angles = x @ frequencies
            cosines, sines = r * np.cos(angles), r * np.sin(angles)
            real, imaginary = cosines.sum(axis=0), sines.sum(axis=0)
            power += (real**2 + imaginary**2) / len(r)
            gradient += x.T @ (imaginary * cosines - real * sines) / len(r)
        # A peak is about Gaussian with variance 1, so this is a damped step of Newton's.
        frequencies += _no_longer_than(LONGEST_STEP, 0.7 * gradient / (power + 1e-9))
        frequencies = _no_longer_than(GREATEST_LENGTH, frequencies)
    return _with_fixed_signs(frequencies[:, [_first_largest(power)]])


def _best_coordinate_and_pair(samples: list[ArmSample]) -> tuple[np.ndarray, np.ndarray]:
    """Those whose first few cosines, or products of two, are most correlated with the residuals."""
    dim = samples[0].contexts.shape[1]
    singles, pairs = np.zeros(dim), np.zeros((dim, dim))
    for x, r, _ in samples:
        waves = np.cos((x[:, :, None] + np.sqrt(3)) * FREQUENCIES).reshape(len(x), -1)
        waves = (waves - waves.mean(axis=0)) / np.maximum(waves.std(axis=0), 0.3)
        singles += ((r @ waves) ** 2).reshape(dim, -1).sum(axis=1) / len(r)
        products = (waves.T * r @ waves) ** 2
        pairs += products.reshape(dim, len(FREQUENCIES), dim, -1).sum(axis=(1, 3)) / len(r)
    pair = divmod(_first_largest(np.triu(pairs, 1)), dim)
    return np.eye(dim)[:, [_first_largest(singles)]], np.eye(dim)[:, list(pair)]


def _no_longer_than(length: float, columns: np.ndarray) -> np.ndarray:
    return columns / np.maximum(1, np.linalg.norm(columns, axis=0) / length)


def _leading_eigenvectors(matrix: np.ndarray, count: int) -> np.ndarray:
    return _with_fixed_signs(np.linalg.eigh(matrix)[1][:, ::-1][:, :count])


def _with_fixed_signs(columns: np.ndarray) -> np.ndarray:
    """A direction is as good as its opposite, and the processor must not choose between them."""
    return columns * np.where(np.sqrt(1 + np.arange(len(columns))) @ columns < 0, -1, 1)


def _first_largest(scores: np.ndarray) -> int:
    """As `argmax`, but rounding breaks no tie, such as that between repeated coordinates."""
    return int(np.argmax(scores >= (1 - 1e-6) * scores.max()))
