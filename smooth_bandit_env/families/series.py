"""Sums of waves whose frequencies double: the source of roughness in SmoothBandit-v0."""

from dataclasses import dataclass

import numpy as np

_SPOKES = 4_096
_WHEEL = np.exp(2j * np.pi * np.arange(_SPOKES) / _SPOKES)


def unit_circle(turns: np.ndarray) -> np.ndarray:
    """exp(2πi·turns) to within rounding, from a table: several times faster than NumPy's."""
    angle = turns * _SPOKES
    spoke = np.rint(angle)
    angle -= spoke
    angle *= 2 * np.pi / _SPOKES
    square = angle * angle
    points = np.empty(len(angle), dtype=np.complex128)
    np.subtract(1, square * (0.5 - square * (1 / 24)), out=points.real)
    np.multiply(angle, 1 - square * (1 / 6), out=points.imag)
    points *= _WHEEL.take(spoke.astype(np.intp) & (_SPOKES - 1))
    return points


@dataclass(frozen=True, eq=False)
class Series:
    """Complex functions Σ_r Σ_j weights[·, r, j]·exp(2πi·2^j·(cycles·directions[r]·x + shifts[r])).

    The directions are orthonormal and the weights real. Each level is the square of the last, so
    that a level costs one multiplication.
    """

    directions: np.ndarray
    cycles: float
    shifts: np.ndarray
    weights: np.ndarray

    def __call__(self, contexts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The functions, a row each; and the last direction's lowest wave."""
        functions, _, levels = self.weights.shape
        values = np.zeros((functions, 2 * len(contexts)))
        waves = np.empty((levels, len(contexts)), dtype=np.complex128)
        for ridge, direction in enumerate(self.directions):
            waves[0] = unit_circle(contexts.dot(self.cycles * direction) + self.shifts[ridge])
            for level in range(1, levels):
                np.square(waves[level - 1], out=waves[level])
            for row, weights in zip(values, self.weights[:, ridge], strict=True):
                row += weights @ waves.view(np.float64)
        return values.view(np.complex128), waves[0].copy()

    def first(self) -> "Series":
        """A copy that holds nothing of the other functions."""
        return Series(self.directions, self.cycles, self.shifts, self.weights[:1].copy())

    @property
    def frequencies(self) -> np.ndarray:
        return 2 * np.pi * self.cycles * 2.0 ** np.arange(self.weights.shape[2])
