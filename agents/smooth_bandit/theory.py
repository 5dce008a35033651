"""The paper's schedule: Algorithm 2, which for two arms is Algorithm 1."""

import math
import sys
import warnings
from typing import NamedTuple

import numpy as np

from ..estimators.local_polynomial import estimates_at, fit_balls
from ..estimators.moment_sums import CellSums, Groups, SampleLog, row_width
from ..estimators.monomials import ball_volume
from . import constants
from .schedule import FATE, Epoch, Support, cells_per_axis
from .screening import Screen

PROBES_PER_BALL = 2_048
# A longer epoch is summed over cells, so that neither memory nor a fit's cost grows with it.
LONGEST_EXACT_EPOCH = 100_000
CELLS_PER_BALL = 256
CELL_NUMBERS = 2**24
MAX_REMEMBERED_CUBES = 2**20
FITS_CHECKED = 16


class _Rule(NamedTuple):
    epoch: Epoch
    screen: Screen
    samples: list[Groups]


class TheorySchedule:
    """The paper's epochs, grid and thresholds.

    The grid is far too large to store. But a cube's active arms follow from the past epochs'
    samples, so they are worked out when a context first falls in the cube.
    """

    def __init__(
        self, declared: constants.Declared, horizon: int, C0: float, support: Support | None
    ) -> None:
        self._declared, self._horizon, self._C0, self._support = declared, horizon, C0, support
        self._side = constants.cube_side(declared, horizon)
        self._rules: list[_Rule] = []
        self._remembered: dict[bytes, bytes] = {}
        self.epochs: list[Epoch] = []
        self._begin_epoch()

    def _begin_epoch(self) -> None:
        declared = self._declared
        dim, n_arms, degree = declared.dim, declared.n_arms, declared.degree
        length = constants.epoch_length(declared, self._horizon, self._C0, len(self.epochs) + 1)
        self._pulls = np.zeros(n_arms, np.int64)
        self._samples: SampleLog | CellSums | None = None
        self._length = sys.maxsize  # The last epoch's samples decide nothing.
        if sum(epoch.steps for epoch in self.epochs) + length >= self._horizon:
            return
        self._length = int(length)
        if length <= LONGEST_EXACT_EPOCH:
            self._samples = SampleLog(self._length, dim, degree)
        else:
            ball = ball_volume(dim, self._bandwidth(self._length))
            most = CELL_NUMBERS / (n_arms * row_width(dim, degree))
            per_axis = cells_per_axis(dim, ball, CELLS_PER_BALL, most)
            self._samples = CellSums(per_axis, dim, n_arms, degree)

    def steps_left(self) -> int:
        return self._length - int(self._pulls.sum())

    def add(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray, played: int) -> None:
        if self._samples is not None:
            self._samples.add(contexts, arms, rewards)
            self._pulls += np.bincount(arms, minlength=len(self._pulls))

    def end_epoch(self) -> None:
        assert self._samples is not None
        number, dim, c0 = len(self.epochs) + 1, self._declared.dim, self._declared.c0
        bandwidths = tuple(self._bandwidth(pulls) for pulls in self._pulls.tolist())
        epoch = Epoch(number, self._length, 2.0**-number, bandwidths, self._side)
        screen = Screen(self.fates, self._support, dim, c0, bandwidths, PROBES_PER_BALL)
        samples = [self._samples.groups(arm) for arm in range(len(bandwidths))]
        if number == 1:
            _warn_if_flat(samples[0], bandwidths[0])
        self._rules.append(_Rule(epoch, screen, samples))
        self.epochs.append(epoch)
        self._remembered.clear()
        self._begin_epoch()

    def fates(self, points: np.ndarray, *, remember: bool = False) -> np.ndarray:
        if not self._rules:
            return np.zeros((len(points), self._declared.n_arms), FATE)
        # A point on a face belongs to the cube nearer the origin.
        cubes = np.clip(np.ceil(points / self._side) - 1, 0, math.ceil(1 / self._side) - 1) + 0.0
        keys = [cube.tobytes() for cube in cubes]
        if remember and len(self._remembered) > MAX_REMEMBERED_CUBES:
            self._remembered.clear()
        known = self._remembered if remember else {}
        if new := {key: row for row, key in enumerate(keys) if key not in known}:
            judged = self._judge((cubes[list(new.values())] + 0.5) * self._side)
            known.update(zip(new, map(bytes, judged), strict=True))
        packed = bytearray().join(map(known.__getitem__, keys))
        return np.frombuffer(packed, FATE).reshape(len(points), self._declared.n_arms)

    def estimates(self, points: np.ndarray) -> np.ndarray:
        """The paper's estimates, from the last finished epoch in which the arm was active."""
        fates = np.abs(self.fates(points))
        last_active = np.where(fates == 0, len(self._rules), fates)
        means = np.zeros(fates.shape)
        for epoch, _, samples in self._rules:
            for arm, rows in enumerate((last_active == epoch.number).T):
                means[rows, arm] = estimates_at(samples[arm], points[rows], epoch.bandwidths[arm])
        return means

    def _judge(self, centres: np.ndarray) -> np.ndarray:
        """Apply every past epoch's rule to the cubes with these centres."""
        fates = np.zeros((len(centres), self._declared.n_arms), FATE)
        for epoch, screen, samples in self._rules:
            active = fates == 0
            active &= active.sum(axis=1, keepdims=True) > 1
            irregular = np.zeros_like(active)
            for arm, rows in enumerate(active.T):
                irregular[rows, arm] = screen.irregular(arm, centres[rows])
            # Screening every arm of a cube cannot happen as T grows, but can at a finite T.
            estimable = active & ~irregular
            fates[irregular & estimable.any(axis=1, keepdims=True)] = -epoch.number

            estimates = np.full(fates.shape, -np.inf)
            for arm, rows in enumerate(estimable.T):
                estimates[rows, arm] = estimates_at(
                    samples[arm], centres[rows], epoch.bandwidths[arm]
                )
            beaten = estimates < estimates.max(axis=1, keepdims=True) - epoch.tolerance
            fates[estimable & beaten] = epoch.number
        return fates

    def _bandwidth(self, pulls: int) -> float:
        return max(pulls, 1) ** (-1 / (2 * self._declared.beta + self._declared.dim))


def _warn_if_flat(samples: Groups, bandwidth: float) -> None:
    """Warn if fits at some of the samples' own contexts are all singular, with enough samples."""
    fits = fit_balls(samples, samples.centres[:FITS_CHECKED], bandwidth)
    if fits.ill_conditioned.any() and fits.singular.all():
        warnings.warn(
            "The theory schedule's fits are singular, as they are beside a constant, yes/no or "
            "collinear feature, so play stays uniform. Drop it, or use schedule='practical'.",
            stacklevel=2,
        )
