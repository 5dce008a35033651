"""Assignment 2: local polynomials and elimination. Replace each `raise`; see the handout.

Mark yourself with: smooth-bandit grade assignment2.py
"""

import numpy as np

ASSIGNMENT = 2


def local_polynomial(
    contexts: np.ndarray, rewards: np.ndarray, centre: np.ndarray, bandwidth: float, degree: int
) -> tuple[float, float]:
    """The estimate at `centre` and its error, from contexts (n, dim) and rewards (n,)."""
    raise NotImplementedError("write local_polynomial")


def surviving_arms(
    arms: list[int], estimates: list[float], errors: list[float], confidence: float
) -> list[int]:
    """Those of `arms` that may still be best. estimates[i] and errors[i] belong to arms[i]."""
    raise NotImplementedError("write surviving_arms")


class Agent:
    def __init__(self, *, dim: int, n_arms: int, horizon: int, seed: int) -> None:
        self.dim, self.n_arms = dim, n_arms
        self.rng = np.random.default_rng(seed)

    def act(self, x: np.ndarray) -> int:
        """A random one of the arms that are still active in the cell that holds x."""
        raise NotImplementedError("write Agent.act")

    def update(self, x: np.ndarray, arm: int, reward: float) -> None:
        """Keep the sample. When an epoch ends, eliminate arms in every undecided cell."""
        raise NotImplementedError("write Agent.update")
