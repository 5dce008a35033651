"""What the agent asks of a schedule, and what a schedule tells of an epoch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

Support = Callable[[np.ndarray], np.ndarray]

# An arm's fate in a cube is 0 while it is active; k once the estimates that ended epoch k
# eliminated it; and -k once the screening that ended epoch k removed it.
FATE = np.int16


@dataclass(frozen=True)
class Epoch:
    """A finished epoch, and the rule that ended it.

    Attributes:
        number: k, from 1.
        steps: Its length n_k.
        tolerance: ε_k, the lead that an arm needed at least to eliminate another.
        bandwidths: Each arm's H_{a,k}. The practical schedule widens it where samples are few.
        cube_side: The side δ of the cubes that it judged.
    """

    number: int
    steps: int
    tolerance: float
    bandwidths: tuple[float, ...]
    cube_side: float


class Schedule(Protocol):
    epochs: list[Epoch]

    def steps_left(self) -> int:
        """The fewest samples that can end the epoch under way; 0 once it is due to end."""

    def add(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray, played: int) -> None:
        """Keep samples, of which `played` are the agent's own pulls and the rest are a log."""

    def end_epoch(self) -> None:
        """Screen, estimate and eliminate."""

    def fates(self, points: np.ndarray, *, remember: bool = False) -> np.ndarray:
        """Each arm's fate in each point's cube, shape (n, n_arms)."""

    def estimates(self, points: np.ndarray) -> np.ndarray:
        """Each arm's estimated mean at each point, shape (n, n_arms)."""


def cells_per_axis(dim: int, ball: float, cells_per_ball: float, most: float) -> int:
    """A grid with about that many cells to a ball of volume `ball`, and `most` in all."""
    return max(1, min(round((cells_per_ball / ball) ** (1 / dim)), int(most ** (1 / dim))))
