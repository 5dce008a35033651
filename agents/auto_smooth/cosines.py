"""The features: a constant, linear terms, and products of cosines over a padded cube."""

import math

import numpy as np

from ..core.jit import entry, indices

# Cosines are flat at the ends of their interval, so it reaches this far beyond the cube.
PADDING = 0.2
BASE_FREQUENCY = math.pi / (1 + 2 * PADDING)
ROOT_TWO = math.sqrt(2)


class Basis:
    """Features in the order constant, linear terms, cosines. Each has variance about 1.

    Args:
        frequencies: Shape (cosines, dim): each cosine's whole frequency along each axis.

    Attributes:
        size: The number of features.
        highest: The highest frequency along each axis.
        peaks: A bound on the size of each feature.
    """

    def __init__(self, frequencies: np.ndarray) -> None:
        self.frequencies, dim = frequencies, frequencies.shape[1]
        self.size, self.highest = 1 + dim + len(frequencies), frequencies.max(axis=0)
        # A feature is a product of factors, which are numbered. Factor 0 is the constant 1. Then
        # come the first axis's linear term and cosines, then the second axis's, and so on.
        linear = np.cumsum(self.highest + 1) - self.highest
        factors = np.vstack([0 * linear, np.diag(linear), (frequencies > 0) * linear + frequencies])
        orders = np.count_nonzero(factors, axis=1)
        self.peaks, self._n_factors = math.sqrt(3) ** orders, factors.max() + 1
        self._factors = np.sort(factors)[:, ::-1][:, : orders.max()].copy()

    def at(self, points: np.ndarray) -> np.ndarray:
        """The features of points in the unit cube, of shape (n, size)."""
        table = np.empty((self._n_factors, len(points)))
        features = np.empty((self.size, len(points)))
        _tabulate_factors(points, self.highest, table)
        _multiply_factors(table, self._factors, features)
        return features.T


@entry
def _tabulate_factors(points: np.ndarray, highest: np.ndarray, table: np.ndarray) -> None:
    """Fill a row of the table for each factor, with a column for each point."""
    columns, linear = indices(0, len(points)), 1
    table[0] = 1
    for axis in range(len(highest)):
        for i in columns:
            table[linear, i] = math.sqrt(12) * (points[i, axis] - 0.5)
        first = linear + 1
        for row in range(first, first + highest[axis]):
            if row == first:
                for i in columns:
                    table[row, i] = ROOT_TWO * math.cos(
                        BASE_FREQUENCY * (points[i, axis] + PADDING)
                    )
                continue
            # cos kθ = 2·cos θ·cos (k - 1)θ - cos (k - 2)θ, where each row is √2 times its cosine.
            before, scale = (0, ROOT_TWO) if row == first + 1 else (row - 2, 1.0)
            for i in columns:
                product = ROOT_TWO * table[first, i] * table[row - 1, i]
                table[row, i] = product - scale * table[before, i]
        linear = first + highest[axis]


@entry
def _multiply_factors(table: np.ndarray, factors: np.ndarray, features: np.ndarray) -> None:
    columns = indices(0, table.shape[1])
    for feature in range(len(factors)):
        first = factors[feature, 0]
        for i in columns:
            features[feature, i] = table[first, i]
        for factor in factors[feature, 1:]:
            if factor:
                for i in columns:
                    features[feature, i] *= table[factor, i]
