"""SmoothBanditIndex-v0: a field that is hidden in a few directions among many dimensions.

docs/environments.md describes the construction. Every number in this module is part of the
released streams.
"""

import functools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..certificate import Certificate
from ..checks import real_number, whole_number
from ..instance import Instance
from ..noise import Noise
from ..registry import environment
from .common import as_contexts, instance_rng, random_order, read_only
from .density import Ramp
from .field import MAX_ARMS, MAX_BETA, MIN_BETA
from .field import build as build_field
from .field_means import FieldMeans, Warp
from .spline import Spline, control_points

MAX_DIM, MAX_DIRECTIONS = 100, 3
# The bends' heights add up to this. From 1/4 on, the position would not always rise along the axis.
TOTAL_BEND = 0.22
# (1 + tanh(0.85·t))/2 is within 0.01 of the normal distribution function, and √12 gives variance 1.
STEEPNESS = 0.85 * math.sqrt(12)


@dataclass(frozen=True, eq=False)
class IndexInstance(Instance):
    """Uniform contexts, whose means are those of a field at `project(contexts)`.

    Attributes:
        axis_aligned: Whether each direction is one coordinate.
        directions: Orthonormal rows, in shape (n_directions, dim).
        link: The field, which has a dimension for each direction.
    """

    dim: int
    n_arms: int
    axis_aligned: bool
    directions: np.ndarray = field(repr=False)
    link: FieldMeans
    noise: Noise

    def project(self, contexts: np.ndarray) -> np.ndarray:
        """The indices, in shape (n, n_directions). Each is about uniform on [0, 1]."""
        contexts = as_contexts(contexts, self.dim)
        if self.axis_aligned:
            return contexts[:, self.directions.argmax(axis=1)]
        # Unlike a matrix product, einsum adds up each row in one order, however many there are.
        along = np.einsum("nd,kd->nk", np.ascontiguousarray(contexts), self.directions)
        return 0.5 + 0.5 * np.tanh(STEEPNESS * (along - self.directions.sum(axis=1) / 2))

    def mean_rewards(self, contexts: np.ndarray) -> np.ndarray:
        return self.link.mean_rewards(self.project(contexts))

    @functools.cached_property
    def certificate(self) -> Certificate | None:  # type: ignore[override]
        """The field's, widened to more coordinates as docs/certificates.md argues."""
        if not self.axis_aligned:
            return None
        from .field_certificate import certify  # It loads SciPy.

        own = certify(self.link)
        return replace(own, c0=own.c0 / 2 ** (self.dim - self.link.dim), r0=min(own.r0, 0.5))

    def declared_constants(self) -> dict[str, Any]:
        """Even without a certificate, the means are known to be β-smooth."""
        return super().declared_constants() or {"beta": self.link.beta}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the recipe, since the splines take megabytes."""
        link = self.link
        shape = (self.dim, link.dim, self.axis_aligned, self.n_arms)
        return _rebuilt, (*shape, link.beta, link.instance_seed, self.noise)


@functools.lru_cache(maxsize=2)
def _rebuilt(*recipe: Any) -> IndexInstance:
    """Every run unpickles its env, which cannot change, so consecutive runs may share it."""
    return build(*recipe)


def build(
    dim: int,
    n_directions: int,
    axis_aligned: bool,
    n_arms: int,
    beta: float,
    instance_seed: int,
    noise: Noise,
) -> IndexInstance:
    """From checked parameters. At α = 1 a field's support is the cube, so it reveals nothing."""
    rng = instance_rng(instance_seed, family=10)
    if axis_aligned:
        directions = np.eye(dim)[random_order(rng, dim)[:n_directions]]
    else:
        directions = _orthonormal(rng.random((n_directions, dim)) - 0.5)
    plain = build_field(n_directions, n_arms, beta, 1.0, instance_seed, Ramp(), noise)
    bends = tuple(_deepened(bend, TOTAL_BEND / (n_directions - 1)) for bend in plain.warp.bends)
    link = FieldMeans(**{**vars(plain), "warp": Warp(plain.warp.axis, bends)})
    return IndexInstance(dim, n_arms, axis_aligned, read_only(directions), link, noise)


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """By Gram and Schmidt's method, since the signs of a QR factorisation depend on the library."""
    done: list[np.ndarray] = []
    for row in rows:
        for earlier in done:
            row = row - (row * earlier).sum() * earlier
        done.append(row / math.sqrt((row * row).sum()))
    return np.array(done)


def _deepened(bend: Spline, height: float) -> Spline:
    """The bend plus a cosine wave, scaled to this height.

    A field's own bend can be so shallow or so straight that an agent may ignore its direction.
    """
    wave = np.cos(2 * np.pi * control_points(bend.cells, bend.degree))
    own = bend.coefficients / bend.supremum(0)
    both = own + math.copysign(1, (own * wave).sum()) * wave  # With this sign they never cancel.
    return Spline(height * both / np.abs(both).max(), bend.degree)


@environment
def make(
    *,
    dim: int = 10,
    n_directions: int = 1,
    axis_aligned: bool = False,
    n_arms: int = 2,
    beta: float = 2.0,
    horizon: int = 10_000,
    instance_seed: int = 0,
    noise: str = "bernoulli",
    noise_scale: float = 0.1,
) -> tuple[Instance, int]:
    """Many dimensions, with means that depend on only a few directions or coordinates.

    Args:
        dim: The dimension of a context, 1 to 100.
        n_directions: The number of directions on which the means depend: 1 to 3, and at most `dim`.
        axis_aligned: If true, each direction is one coordinate, and there is a certificate.
            Otherwise each direction mixes all the coordinates.
        n_arms: 2 to 8.
        beta: The smoothness, 0.5 to 5.
        horizon: The number of pulls in an episode.
        instance_seed: Picks the directions and the functions.
        noise, noise_scale: How rewards scatter: see `Noise`.

    Example:
        >>> instance = make(dim=20, n_directions=2).instance
        >>> instance.directions.shape, instance.project([[0.5] * 20]).round(2).tolist()
        ((2, 20), [[0.5, 0.5]])
    """
    dim = whole_number("dim", dim, 1, MAX_DIM)
    n_directions = whole_number("n_directions", n_directions, 1, MAX_DIRECTIONS)
    if n_directions > dim:
        raise ValueError(
            f"dim={dim} has no room for n_directions={n_directions}. Raise dim, or lower "
            "n_directions."
        )
    if not isinstance(axis_aligned, bool | np.bool_):
        raise ValueError(f"axis_aligned must be True or False, not {axis_aligned!r}.")
    shape = (dim, n_directions, bool(axis_aligned), whole_number("n_arms", n_arms, 2, MAX_ARMS))
    beta = real_number("beta", beta, MIN_BETA, MAX_BETA)
    return build(*shape, beta, instance_seed, Noise(noise, noise_scale)), horizon
