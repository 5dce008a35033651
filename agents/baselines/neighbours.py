"""Each arm's past pulls, arranged so that those near a context are quick to list.

The first `n_sorted` pulls are ordered by arm and then by their bin in a grid over the first two
axes, so a run of bins is a run of pulls. Later pulls wait, unsorted, until there are enough.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import helper, indices
from .storage import ARM, CONTEXT, REWARD, with_room, write_pull

PULLS_PER_BIN = 16


class History(NamedTuple):
    pulls: np.ndarray  # (room, CONTEXT + dim)
    starts: np.ndarray  # (arms, strips, bins in a strip + 1): each bin's first row
    n_sorted: int
    sort_at: int
    n_pulls: np.ndarray  # by arm, then in all


def new_history(dim: int, n_arms: int) -> History:
    starts, n_pulls = np.zeros((n_arms, 1, 2), np.int64), np.zeros(n_arms + 1, np.int64)
    return sort(History(np.zeros((0, CONTEXT + dim)), starts, 0, 0, n_pulls))


def sort(history: History) -> History:
    """Sort every pull into a grid of a fitting size, and make room for the next ones."""
    size, n_arms = int(history.n_pulls[-1]), len(history.starts)
    pulls = history.pulls[:size]
    bins = max(1, size // (PULLS_PER_BIN * n_arms))
    strips = math.isqrt(bins) if pulls.shape[1] > CONTEXT + 1 else 1
    across = bins // strips
    strip = np.minimum(pulls[:, CONTEXT + (strips > 1)] * strips, strips - 1).astype(np.int64)
    place = np.minimum(pulls[:, CONTEXT] * across, across - 1).astype(np.int64)
    keys = (pulls[:, ARM].astype(np.int64) * strips + strip) * (across + 1) + place
    pulls[:] = pulls.take(np.argsort(keys, kind="stable"), axis=0)
    counts = np.bincount(keys, minlength=n_arms * strips * (across + 1))
    starts = (np.cumsum(counts) - counts).reshape(n_arms, strips, across + 1)
    sort_at = size + 64 + 4 * math.isqrt(size)
    return History(with_room(history.pulls, sort_at), starts, size, sort_at, history.n_pulls)


@helper
def append(history: History, x: np.ndarray, arm: int, reward: float) -> bool:
    """Keep a pull, and return whether `sort` is due."""
    write_pull(history.pulls[history.n_pulls[-1]], x, arm, reward)
    history.n_pulls[arm] += 1
    history.n_pulls[-1] += 1
    return history.n_pulls[-1] == history.sort_at


@helper
def _bin(coordinate: float, n_bins: int) -> int:
    return int(min(max(coordinate * n_bins, 0.0), n_bins - 1.0))


@helper
def gather(history: History, x: np.ndarray, arm: int, radius: float, found: np.ndarray) -> int:
    """List the arm's pulls within `radius` of x, and return how many there are.

    The rows of `found` receive their squared distances and rewards; each needs a spare entry.
    """
    pulls, starts = history.pulls, history.starts[arm]
    strips, across = starts.shape[0], starts.shape[1] - 1
    second = x[1] if strips > 1 else 0.5
    last_strip, size = _bin(second + radius, strips), 0
    # One pass more than there are strips in reach takes the unsorted pulls.
    for strip in range(_bin(second - radius, strips), last_strip + 2):
        start, stop = history.n_sorted, history.n_pulls[-1]
        if strip <= last_strip:
            gap = max(abs(second - (strip + 0.5) / strips) - 0.5 / strips, 0.0)
            chord = math.sqrt(max(radius * radius - gap * gap, 0.0))
            start = starts[strip, _bin(x[0] - chord, across)]
            stop = starts[strip, _bin(x[0] + chord, across) + 1]
        for row in indices(start, stop):
            squared_distance = 0.0
            for axis in range(len(x)):
                offset = x[axis] - pulls[row, CONTEXT + axis]
                squared_distance += offset * offset
            # Writing always and counting selectively avoids a branch that cannot be predicted.
            found[0, size], found[1, size] = squared_distance, pulls[row, REWARD]
            size += (squared_distance <= radius * radius) & (pulls[row, ARM] == arm)
    return size
