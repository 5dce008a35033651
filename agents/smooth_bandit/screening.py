"""Screening: find the arms that are active in too little of a ball to be estimated there.

A volume is measured by counting probes, which are evenly spread test points.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from ..estimators.monomials import ball_volume
from ..spatial.bins import bin_of
from .schedule import Support

MAX_PROBES = 2**20
PROBES_PER_CELL = 32
BALLS_AT_ONCE = 1_024


def probe_points(n: int, dim: int) -> np.ndarray:
    """n evenly spread points in the cube: a Kronecker sequence on the generalised golden ratio."""
    ratio = 2.0
    for _ in range(64):
        ratio = (1 + ratio) ** (1 / (dim + 1))
    return (0.5 + np.arange(1, n + 1)[:, None] * ratio ** -np.arange(1.0, dim + 1)) % 1


class Screen:
    """The theory schedule's test of whether an arm's region fills a share c0/2^d of a ball.

    The paper calls such a region weakly regular. An arm fails only if its count is too low by a
    whole probe. So a threshold that is too small for the probes to measure screens out nothing.
    """

    def __init__(
        self,
        fates: Callable[[np.ndarray], np.ndarray],
        support: Support | None,
        dim: int,
        c0: float,
        bandwidths: Sequence[float],
        probes_per_ball: int,
    ) -> None:
        self._bandwidths = bandwidths
        balls = np.array([ball_volume(dim, bandwidth) for bandwidth in bandwidths])
        n = min(math.ceil(probes_per_ball / balls.min()), MAX_PROBES)
        self._needed = c0 / 2**dim * balls * n - 1
        self._regions: list[KDTree] = []
        if self._needed.max() > 0:
            probes = probe_points(n, dim)
            if support is not None:
                probes = probes[np.asarray(support(probes), dtype=bool)]
            self._regions = [KDTree(probes[active]) for active in (fates(probes) == 0).T]

    def irregular(self, arm: int, centres: np.ndarray) -> np.ndarray:
        needed = math.ceil(self._needed[arm])
        if needed <= 0:
            return np.zeros(len(centres), dtype=bool)
        counts = self._regions[arm].query_ball_point(
            centres, self._bandwidths[arm], return_length=True
        )
        return counts < needed


class BallShares:
    """The practical schedule's measure of the share of a ball in which each arm is active.

    There is one ball for each cell of a grid, and only probes inside the support count. Every ball
    gets the same pattern of probes, so their number does not depend on the dimension.
    """

    def __init__(
        self,
        fates: Callable[[np.ndarray], np.ndarray],
        support: Support | None,
        grid: tuple[int, ...],
        bandwidth: float,
    ) -> None:
        self._fates, self._support, self._grid = fates, support, grid
        self._pattern = bandwidth * ball_probes(PROBES_PER_CELL, len(grid))

    def around(self, points: np.ndarray) -> np.ndarray:
        """Each arm's share of the ball around each point's cell, shape (n_arms, n).

        The share is 1 if none of the ball's probes lies in the support.
        """
        homes = np.ravel_multi_index(tuple(bin_of(points, self._grid[0]).T), self._grid)
        cells, cell_of_point = np.unique(homes, return_inverse=True)
        centres = (np.stack(np.unravel_index(cells, self._grid), axis=1) + 0.5) / self._grid[0]
        shares = [
            self._at(some) for some in np.array_split(centres, -(-len(cells) // BALLS_AT_ONCE))
        ]
        return np.hstack(shares).take(cell_of_point, axis=1)

    def _at(self, centres: np.ndarray) -> np.ndarray:
        wanted = (self._pattern[:, None] + centres).reshape(-1, len(self._grid))
        probes = wanted.clip(0, 1)
        supported = functools.reduce(np.logical_and, (probes == wanted).T)
        if self._support is not None:
            supported &= np.asarray(self._support(probes), dtype=bool)
        active = np.equal(self._fates(probes).T, 0, order="C") & supported
        n_active = active.reshape(len(active), -1, len(centres)).sum(axis=1)
        n_supported = supported.reshape(-1, len(centres)).sum(axis=0)
        return np.where(n_supported > 0, n_active / np.maximum(n_supported, 1), 1.0)


def ball_probes(n: int, dim: int) -> np.ndarray:
    """An even number of points spread over the unit ball, in opposite pairs."""
    normals = ndtri(probe_points(n // 2, dim))
    radii = ((np.arange(n // 2) + 0.5) / (n // 2)) ** (1 / dim)
    half = normals * (radii / np.linalg.norm(normals, axis=1))[:, None]
    return np.vstack([half, -half])
