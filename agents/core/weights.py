"""Weights for the arms: arrays of shape (n, n_arms), in proportion to the arms' probabilities."""

import numpy as np
from numpy.typing import ArrayLike


def normalised(weights: np.ndarray) -> np.ndarray:
    """The weights, scaled so that each row sums to 1."""
    return weights / weights.cumsum(axis=1)[:, -1:]  # Unlike `sum`, in one order for any block.


def certain(arms: ArrayLike, n_arms: int) -> np.ndarray:
    """The weights of a policy that is sure to pull these n arms, one in each row."""
    return np.asarray(arms)[:, None] == np.arange(n_arms)


def epsilon_greedy(greedy_arms: ArrayLike, n_arms: int, epsilon: float) -> np.ndarray:
    """The probabilities of pulling at random with chance `epsilon`, and otherwise these arms."""
    return (1 - epsilon) * certain(greedy_arms, n_arms) + epsilon / n_arms
