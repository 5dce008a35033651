"""The interface that both schedules implement, and their record of a finished epoch."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

Support = Callable[[np.ndarray], np.ndarray]

# An arm's "fate" in a cube is one number. It is 0 while the arm is active, k if the arm was
# eliminated at the end of epoch k, and -k if the arm was screened out at the end of epoch k.
FATE = np.int16


@dataclass(frozen=True)
class Epoch:
    """A finished epoch, and the rule that ended it.

    Attributes:
        number: The epoch's number k, counted from 1.
        steps: The epoch's length n_k.
        tolerance: The least lead ε_k that one arm needed in order to eliminate another.
        bandwidths: Each arm's bandwidth. The practical schedule widens it where samples are few.
        cube_side: The side δ of the cubes in which arms were compared.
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
    """Size a grid so that a ball of volume `ball` holds about `cells_per_ball` cells.

    The whole grid has no more than `most` cells.
    """
    return max(1, min(round((cells_per_ball / ball) ** (1 / dim)), int(most ** (1 / dim))))
