"""Assignment 3: the contest. This agent plays at random, and so earns nothing yet.

Mark yourself with: smooth-bandit grade assignment3.py
"""

import numpy as np

ASSIGNMENT = 3


class Agent:
    def __init__(self, *, dim: int, n_arms: int, horizon: int, seed: int) -> None:
        self.n_arms = n_arms
        self.rng = np.random.default_rng(seed)

    def act(self, x: np.ndarray) -> int:
        """The arm to pull at context x, from 0 to n_arms - 1."""
        return int(self.rng.integers(self.n_arms))

    def update(self, x: np.ndarray, arm: int, reward: float) -> None:
        """Take in the reward that `arm` paid at x."""
