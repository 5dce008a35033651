"""Assignment 1: UCBogram. Replace each `raise`; the handout has the definitions.

Mark yourself with: smooth-bandit grade assignment1.py
"""

import numpy as np

ASSIGNMENT = 1


def bins_per_axis(horizon: int, dim: int) -> int:
    """The number M of bins along each axis."""
    raise NotImplementedError("write bins_per_axis")


def bin_of(x: np.ndarray, per_axis: int) -> tuple[int, ...]:
    """The bin that holds x: an index from 0 to per_axis - 1 for each axis."""
    raise NotImplementedError("write bin_of")


class Agent:
    def __init__(self, *, dim: int, n_arms: int, horizon: int, seed: int) -> None:
        self.n_arms = n_arms
        self.per_axis = bins_per_axis(horizon, dim)

    def act(self, x: np.ndarray) -> int:
        """The arm to pull at context x, from 0 to n_arms - 1."""
        raise NotImplementedError("write Agent.act")

    def update(self, x: np.ndarray, arm: int, reward: float) -> None:
        """Take in the reward that `arm` paid at x."""
        raise NotImplementedError("write Agent.update")
