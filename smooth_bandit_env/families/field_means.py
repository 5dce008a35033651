"""The means of SmoothBanditField-v0, and where its contexts fall."""

from dataclasses import dataclass, field

import numpy as np

from ..grid import bin_of
from ..instance import Instance
from ..noise import Noise
from .common import as_contexts, in_batches
from .density import Density
from .spline import Spline


@dataclass(frozen=True, eq=False)
class Warp:
    """The position s = u + 4u(1 - u)·Σ bends[i](y_i), where u is coordinate `axis`, y the rest.

    It rises from 0 to 1 with u, so its level sets are graphs over y, as rough as the bends.
    """

    axis: int
    bends: tuple[Spline, ...]

    @property
    def others(self) -> list[int]:
        return [i for i in range(len(self.bends) + 1) if i != self.axis]

    @property
    def sway(self) -> float:
        """The most by which ∂s/∂u differs from 1."""
        return 4 * sum(bend.supremum(0) for bend in self.bends)

    def __call__(self, contexts: np.ndarray) -> np.ndarray:
        u = contexts[:, self.axis]
        bent = sum(bend(contexts[:, i]) for i, bend in zip(self.others, self.bends, strict=True))
        return u + 4 * u * (1 - u) * bent


@dataclass(frozen=True, eq=False)
class Waists:
    """A support that narrows, about the cube's middle line, at some positions.

    Attributes:
        widths: For each equal bin of the position, the side of the centred box of y that is kept.
    """

    warp: Warp
    widths: np.ndarray

    def __call__(self, contexts: np.ndarray) -> np.ndarray:
        return in_batches(self._holds, as_contexts(contexts, len(self.warp.bends) + 1))

    def _holds(self, contexts: np.ndarray) -> np.ndarray:
        width = self.widths.take(bin_of(self.warp(contexts), len(self.widths)))
        inside = width > 0
        for i in self.warp.others:
            inside &= np.abs(2 * contexts[:, i] - 1) <= width
        return inside


@dataclass(frozen=True, eq=False)
class FieldMeans(Instance):
    """Arm a's mean is 1/2 + Re(profile(s)·exp(-i·phases[a])), where s = warp(x).

    The phases are evenly spaced, so the profile's angle alone ranks the arms.
    """

    dim: int
    n_arms: int
    beta: float
    alpha: float
    instance_seed: int
    density: Density
    warp: Warp = field(repr=False)
    profile: Spline = field(repr=False)
    phases: np.ndarray = field(repr=False)
    support: Waists | None = field(default=None, repr=False)
    noise: Noise = field(default_factory=Noise)
    slide: float = 0.0

    def mean_rewards(self, contexts: np.ndarray) -> np.ndarray:
        return in_batches(lambda x: self.means_at(self.warp(x)), as_contexts(contexts, self.dim))

    def means_at(self, positions: np.ndarray) -> np.ndarray:
        points = self.profile(positions).view(np.float64).reshape(-1, 2)
        return 0.5 + points.dot([np.cos(self.phases), np.sin(self.phases)])

    def sample_contexts(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return self.density.sample(n, self.dim, rng, self.support)
