"""Densities of contexts that need not be uniform."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ..checks import real_number
from ..instance import Support


class Density(ABC):
    """A density on the unit cube, which an instance may confine to its support."""

    @property
    @abstractmethod
    def least(self) -> float:
        """Its least value on the cube."""

    @property
    @abstractmethod
    def most(self) -> float:
        """Its greatest value on the cube."""

    @abstractmethod
    def _on_cube(self, n: int, dim: int, rng: np.random.Generator) -> np.ndarray:
        """Draw n contexts from the whole cube."""

    def bounds(self, least_volume: float, most_volume: float) -> tuple[float, float]:
        """μ_min and μ_max, once confined to a support whose volume lies between these."""
        least_mass = max(self.least * least_volume, 1 - self.most * (1 - least_volume))
        most_mass = min(self.most * most_volume, 1 - self.least * (1 - most_volume))
        return self.least / most_mass, self.most / least_mass

    def sample(
        self, n: int, dim: int, rng: np.random.Generator, support: Support | None = None
    ) -> np.ndarray:
        """Draw n contexts, redrawing any that fall outside the support."""
        contexts = self._on_cube(n, dim, rng)
        if support is not None:
            rejected = np.flatnonzero(~support(contexts))
            while len(rejected):
                contexts[rejected] = self._on_cube(len(rejected), dim, rng)
                rejected = rejected[~support(contexts[rejected])]
        return contexts


@dataclass(frozen=True)
class Ramp(Density):
    """A density on the cube that rises linearly in the first coordinate, by `ratio` in all."""

    ratio: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "ratio", real_number("density_ratio", self.ratio, 1, 1_000))

    @property
    def least(self) -> float:
        return 2 / (1 + self.ratio)

    @property
    def most(self) -> float:
        return self.ratio * self.least

    def _on_cube(self, n: int, dim: int, rng: np.random.Generator) -> np.ndarray:
        contexts = rng.random((n, dim))
        if self.ratio > 1:  # The inverse distribution function, in a form that never cancels.
            share = contexts[:, 0]
            root = np.sqrt(1 + (self.ratio**2 - 1) * share)
            contexts[:, 0] = np.minimum((1 + self.ratio) * share / (1 + root), 1.0)
        return contexts


@dataclass(frozen=True)
class Crowd(Density):
    """A `share` of the contexts is uniform in a box, and the rest is uniform on the whole cube.

    The box has its lowest corner at `corner`, and all its sides are of length `side`.
    """

    share: float
    corner: tuple[float, ...]
    side: float

    @property
    def least(self) -> float:
        return 1 - self.share

    @property
    def most(self) -> float:
        return self.least + self.share / self.side ** len(self.corner)

    def _on_cube(self, n: int, dim: int, rng: np.random.Generator) -> np.ndarray:
        contexts, crowded = rng.random((n, dim)), rng.random(n) < self.share
        for column, low in zip(contexts.T, self.corner, strict=True):
            column += crowded * (low - (1 - self.side) * column)
        return contexts
