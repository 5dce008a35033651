"""The latest pulls, and what each new reward's neighbours among them paid."""

import math
import sys
from typing import NamedTuple

import numpy as np

from ..core.jit import compiled

CAPACITY = 8_192
NEIGHBOURS = 48
# So many of the latest pulls count as recent, but no more than a quarter of those that are kept.
RECENT_PULLS = 512
RECENT_NEIGHBOURS = 16
# A trend is shrunk as though so many more recent neighbours had shown none.
SHRINKAGE = 8
# This reach takes in all of an arm's pulls, and none of the other arms', which are at infinity.
WHOLE_ARM = sys.float_info.max

Pulls = tuple[np.ndarray, np.ndarray, np.ndarray]


class Comparison(NamedTuple):
    """A reward beside its neighbours': the arm's earlier pulls that lie nearest to its context."""

    residual: float  # The reward, less the mean of all these rewards and its own.
    variance: float  # That of the same rewards.
    trend: float  # How much more the nearest recent pulls paid than all pulls that are as near.


class Memory:
    """A ring of the latest `CAPACITY` pulls. The n-th pull lies at place n modulo that."""

    def __init__(self, dim: int) -> None:
        self.n_seen = 0
        self._axes = np.zeros((dim, CAPACITY))  # By coordinate, so that distances vectorise.
        self._arms, self._rewards = np.zeros(CAPACITY, np.int64), np.zeros(CAPACITY)

    def compare_and_keep(
        self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray
    ) -> list[Comparison | None]:
        """Compare each pull with those before it. It gets None if its arm has too few of them."""
        ring = self._axes, self._arms, self._rewards
        rows = np.full((len(arms), 3), np.nan)
        _compare_and_keep(ring, self.n_seen, (contexts, arms, rewards), np.empty(CAPACITY), rows)
        self.n_seen += len(arms)
        return [None if math.isnan(row[0]) else Comparison(*row) for row in rows.tolist()]

    def since(self, first: int) -> Pulls:
        """The contexts, arms and rewards from pull number `first` on, as far as they are kept."""
        places = np.arange(max(first, self.n_seen - CAPACITY), self.n_seen) % CAPACITY
        return self._axes[:, places].T.copy(), self._arms[places], self._rewards[places]


@compiled()
def _compare_and_keep(
    ring: Pulls, n_seen: int, pulls: Pulls, distances: np.ndarray, comparisons: np.ndarray
) -> None:
    (kept_axes, kept_arms, kept_rewards), (contexts, arms, rewards) = ring, pulls
    for row in range(len(arms)):
        size, place = min(n_seen + row, CAPACITY), (n_seen + row) % CAPACITY
        _measure(distances[:size], kept_axes, kept_arms, contexts[row], arms[row])
        reach = _reach(distances[:size], NEIGHBOURS)
        if reach < np.inf:
            count, total, squares = _sums(distances[:size], reach, kept_rewards, rewards[row])
            mean = total / (count + 1)  # The new reward counts too, and its excess is 0.
            comparisons[row, 0], comparisons[row, 1] = -mean, squares / (count + 1) - mean**2
            comparisons[row, 2] = _trend(distances[:size], kept_rewards, rewards[row], place - 1)
        for axis in range(len(kept_axes)):
            kept_axes[axis, place] = contexts[row, axis]
        kept_arms[place], kept_rewards[place] = arms[row], rewards[row]


@compiled()
def _measure(
    distances: np.ndarray, axes: np.ndarray, arms: np.ndarray, x: np.ndarray, arm: int
) -> None:
    """Write each kept pull's squared distance from x, or infinity if it is another arm's."""
    for place in range(len(distances)):
        distances[place] = 0.0 if arms[place] == arm else np.inf
    for axis in range(len(x)):
        coordinates, own = axes[axis], x[axis]
        for place in range(len(distances)):
            distances[place] += (coordinates[place] - own) ** 2


@compiled()
def _reach(distances: np.ndarray, n_neighbours: int) -> float:
    """The distance of the last neighbour, found by keeping the nearest ones in order."""
    nearest, reach = np.full(n_neighbours, np.inf), np.inf
    for distance in distances:
        if distance < reach:
            rank = n_neighbours - 1
            while rank > 0 and nearest[rank - 1] > distance:
                nearest[rank] = nearest[rank - 1]
                rank -= 1
            nearest[rank] = distance
            reach = nearest[-1]
    return reach


@compiled()
def _sums(
    distances: np.ndarray, reach: float, rewards: np.ndarray, reward: float
) -> tuple[int, float, float]:
    """For the pulls within reach: their count, and the sums of their excesses and of the squares.

    An excess is a pull's reward less `reward`, so that a large common offset costs no precision.
    """
    count, total, squares = 0, 0.0, 0.0
    for place in range(len(distances)):
        if distances[place] <= reach:
            excess = rewards[place] - reward
            count, total, squares = count + 1, total + excess, squares + excess**2
    return count, total, squares


@compiled()
def _trend(distances: np.ndarray, rewards: np.ndarray, reward: float, newest: int) -> float:
    """Recent and older pulls come from one ball, so the shape of the means cancels out."""
    recent = (newest - np.arange(min(RECENT_PULLS, len(distances) // 4))) % CAPACITY
    recent_distances = distances[recent]
    reach = min(_reach(recent_distances, RECENT_NEIGHBOURS), WHOLE_ARM)
    count, total, _ = _sums(distances, reach, rewards, reward)
    recent_count, recent_total, _ = _sums(recent_distances, reach, rewards[recent], reward)
    return (recent_total - recent_count * total / count) / (recent_count + SHRINKAGE)
