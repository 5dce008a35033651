"""Reference solution to assignment 1: UCBogram."""

import math

import numpy as np

ASSIGNMENT = 1


def bins_per_axis(horizon: int, dim: int) -> int:
    return max(1, math.floor((horizon / math.log(horizon)) ** (1 / (2 + dim))))


def bin_of(x: np.ndarray, per_axis: int) -> tuple[int, ...]:
    return tuple(min(int(value * per_axis), per_axis - 1) for value in x.tolist())


class Agent:
    def __init__(self, *, dim: int, n_arms: int, horizon: int, seed: int) -> None:
        self.per_axis = bins_per_axis(horizon, dim)
        self.pulls = np.zeros((self.per_axis,) * dim + (n_arms,))
        self.totals = np.zeros_like(self.pulls)
        self.step = 1

    def act(self, x: np.ndarray) -> int:
        cell = bin_of(x, self.per_axis)
        indices = [
            total / pulls + math.sqrt(2 * math.log(self.step) / pulls) if pulls else math.inf
            for pulls, total in zip(self.pulls[cell], self.totals[cell], strict=True)
        ]
        return indices.index(max(indices))

    def update(self, x: np.ndarray, arm: int, reward: float) -> None:
        place = (*bin_of(x, self.per_axis), arm)
        self.pulls[place] += 1
        self.totals[place] += reward
        self.step += 1
