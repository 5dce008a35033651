"""The pulls so far, in bounded memory."""

from typing import NamedTuple

import numpy as np

from ..core.jit import entry, indices
from ..core.reward_size import SMALLEST
from ..core.storage import with_room


class Pulls(NamedTuple):
    """Rows of pulls. A row of weight w stands for w pulls, and its reward for their mean."""

    contexts: np.ndarray
    arms: np.ndarray
    rewards: np.ndarray
    weights: np.ndarray

    def at(self, rows: slice | np.ndarray) -> "Pulls":
        return Pulls(*(column[rows] for column in self))

    def own(self, values: np.ndarray) -> np.ndarray:
        """From values of shape (n, n_arms), each row's for the arm that was pulled."""
        return values[np.arange(len(values)), self.arms]


class History:
    """Every pull, until neighbours have to be merged to make room.

    Attributes:
        steps: How many pulls were added.
        values: Up to three distinct rewards: enough to tell whether there are just two.
        mean, variance: Those of the rewards.
        counts, totals, lowest, highest: Each arm's number of pulls, and its total, least and
            greatest reward.

    All but `steps` lag until `review` is called.
    """

    def __init__(self, dim: int, n_arms: int) -> None:
        self._buffer = Pulls(np.empty((0, dim)), np.empty(0, np.int64), np.empty(0), np.empty(0))
        self.size = self.steps = self._reviewed = 0
        self.values, self.mean, self.variance = np.empty(0), 0.0, 0.0
        self.counts, self.totals = np.zeros(n_arms), np.zeros(n_arms)
        self.lowest, self.highest = np.full(n_arms, np.inf), np.full(n_arms, -np.inf)

    @property
    def pulls(self) -> Pulls:
        return self._buffer.at(slice(self.size))

    @property
    def has_varied(self) -> bool:
        """Whether the rewards differ by enough to be divided by their standard deviation."""
        return self.variance > SMALLEST**2

    @property
    def reviewed(self) -> Pulls:
        return self._buffer.at(slice(self._reviewed))

    def add(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        start, self.size = self.size, self.size + len(arms)
        if self.size > len(self._buffer.arms):
            self._buffer = Pulls(*(with_room(column, self.size) for column in self._buffer))
        for column, new in zip(self._buffer, (contexts, arms, rewards, 1.0), strict=True):
            column[start : self.size] = new
        self.steps += len(arms)

    def review(self) -> Pulls:
        """Bring the rewards' statistics up to date, and return the pulls since the last review."""
        new = self._buffer.at(slice(self._reviewed, self.size))
        share, shift = len(new.arms) / self.steps, new.rewards.mean() - self.mean
        self.variance += share * (new.rewards.var() - self.variance + (1 - share) * shift**2)
        self.mean += share * shift
        self._reviewed = self.size
        if len(self.values) < 3 and (new.rewards != self.values[:, None]).all(axis=0).any():
            self.values = np.union1d(self.values, new.rewards)[:3]
        self.tally(new)
        return new

    def tally(self, pulls: Pulls) -> None:
        """Count these pulls towards each arm's statistics."""
        self.counts += np.bincount(pulls.arms, pulls.weights, len(self.counts))
        self.totals += np.bincount(pulls.arms, pulls.weights * pulls.rewards, len(self.counts))
        np.minimum.at(self.lowest, pulls.arms, pulls.rewards)
        np.maximum.at(self.highest, pulls.arms, pulls.rewards)

    def replace(self, pulls: Pulls) -> None:
        """Hold these rows in place of all others."""
        self._buffer = pulls
        self.size = self._reviewed = len(pulls.arms)


def merged(pulls: Pulls, fitted: np.ndarray, roughness: np.ndarray) -> Pulls:
    """At most half as many rows: one for each arm and cell of the finest grid that allows it.

    A cell's row lies at one of its contexts, and pays the `fitted` reward there plus the cell's
    mean residual, so only what the fit missed is blurred. Axes are halved by their `roughness`.
    """
    widths, axes = roughness.astype(float), np.empty(32, np.int64)
    for bit in range(len(axes)):  # Each bit after the arm's halves the widest axis.
        axes[bit] = widths.argmax()
        widths[axes[bit]] /= 2
    cells = pulls.arms.copy()
    _append_bits(cells, pulls.contexts.T.copy(), axes)
    order = cells.argsort(kind="stable")
    cells = cells[order]
    while np.count_nonzero(np.diff(cells)) >= len(cells) // 2:
        cells //= 2
    starts = np.flatnonzero(np.diff(cells, prepend=-1))
    kept = np.minimum.reduceat(order, starts)
    weights = np.add.reduceat(pulls.weights[order], starts)
    residuals = np.add.reduceat((pulls.weights * (pulls.rewards - fitted))[order], starts) / weights
    return Pulls(pulls.contexts[kept], pulls.arms[kept], fitted[kept] + residuals, weights)


@entry
def _append_bits(cells: np.ndarray, places: np.ndarray, axes: np.ndarray) -> None:
    """For each of these axes in turn, note in which half of its cell each row lies."""
    for axis in axes:
        for row in indices(0, len(cells)):
            upper = places[axis, row] >= 0.5
            cells[row], places[axis, row] = 2 * cells[row] + upper, 2 * places[axis, row] - upper
