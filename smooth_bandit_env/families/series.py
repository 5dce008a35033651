"""Sums of waves whose frequencies double: the source of roughness in SmoothBandit-v0."""

import itertools
from dataclasses import dataclass

import numpy as np

_SPOKES = 4_096
_STEP = 2 * np.pi / _SPOKES
_WHEEL = np.exp(1j * _STEP * np.arange(_SPOKES))


def unit_circle(turns: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """exp(2πi·turns) to within rounding, from a table: several times faster than NumPy's."""
    offset = turns * _SPOKES
    spoke = np.rint(offset)
    offset -= spoke
    points = np.empty(len(offset), dtype=np.complex128) if out is None else out
    square = offset * offset  # Between spokes, these Taylor series are exact to 1e-17.
    np.add(1, square * (square * (_STEP**4 / 24) - _STEP**2 / 2), out=points.real)
    np.multiply(offset, _STEP - square * (_STEP**3 / 6), out=points.imag)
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

    def evaluate(self, contexts: np.ndarray, waves: np.ndarray) -> list[np.ndarray]:
        """Each function's values. `waves` is working space, a row per level, which is left
        holding the last direction's waves.
        """
        values: list[np.ndarray] = []
        for ridge, direction in enumerate(self.directions):
            unit_circle(contexts.dot(self.cycles * direction) + self.shifts[ridge], out=waves[0])
            for lower, higher in itertools.pairwise(waves):
                np.square(lower, out=higher)
            parts = [weights.dot(waves.view(np.float64)) for weights in self.weights[:, ridge]]
            values = list(map(np.add, values, parts)) if ridge else parts
        return [value.view(np.complex128) for value in values]

    def first(self) -> "Series":
        """A copy that holds nothing of the other functions."""
        return Series(self.directions, self.cycles, self.shifts, self.weights[:1].copy())

    @property
    def frequencies(self) -> np.ndarray:
        return 2 * np.pi * self.cycles * 2.0 ** np.arange(self.weights.shape[2])
