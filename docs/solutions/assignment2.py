"""Reference solution to assignment 2: local polynomials and elimination."""

import itertools
import math

import numpy as np

ASSIGNMENT = 2

DEGREE = 1
CONFIDENCE = 1.6
BANDWIDTH = 0.5


def local_polynomial(
    contexts: np.ndarray, rewards: np.ndarray, centre: np.ndarray, bandwidth: float, degree: int
) -> tuple[float, float]:
    offsets = (contexts - centre) / bandwidth
    near = np.einsum("ij,ij->i", offsets, offsets) <= 1
    offsets = offsets[near]
    monomials = [
        offsets[:, list(axes)].prod(axis=1)
        for order in range(degree + 1)
        for axes in itertools.combinations_with_replacement(range(len(centre)), order)
    ]
    design = np.column_stack(monomials)
    # The estimate's weights are the shortest w with designᵀw = (1, 0, ..., 0).
    weights, _, rank, _ = np.linalg.lstsq(design.T, np.eye(len(monomials))[0], rcond=1e-10)
    if rank < len(monomials):
        return 0.0, math.inf
    return float(weights @ rewards[near]), float(np.linalg.norm(weights)) / 2


def surviving_arms(
    arms: list[int], estimates: list[float], errors: list[float], confidence: float
) -> list[int]:
    bar = max(value - confidence * error for value, error in zip(estimates, errors, strict=True))
    triples = zip(arms, estimates, errors, strict=True)
    return [arm for arm, value, error in triples if value + confidence * error >= bar]


class Agent:
    def __init__(self, *, dim: int, n_arms: int, horizon: int, seed: int) -> None:
        self.dim, self.n_arms = dim, n_arms
        self.rng = np.random.default_rng(seed)
        self.per_axis = {1: 64, 2: 20}.get(dim, 8)
        cells = itertools.product(range(self.per_axis), repeat=dim)
        self.active = {cell: list(range(n_arms)) for cell in cells}
        self.history: list[list[float]] = []
        self.epoch_end = 100 * n_arms

    def act(self, x: np.ndarray) -> int:
        cell = tuple(min(int(value * self.per_axis), self.per_axis - 1) for value in x.tolist())
        arms = self.active[cell]
        return arms[int(self.rng.random() * len(arms))]

    def update(self, x: np.ndarray, arm: int, reward: float) -> None:
        self.history.append([*x.tolist(), arm, reward])
        if len(self.history) == self.epoch_end:
            self.eliminate()
            self.epoch_end = int(1.4 * self.epoch_end)

    def eliminate(self) -> None:
        history = np.array(self.history)
        by_arm = [history[history[:, -2] == arm] for arm in range(self.n_arms)]
        samples = [(rows[:, :-2].copy(), rows[:, -1].copy()) for rows in by_arm]
        bandwidth = BANDWIDTH * len(history) ** (-1 / (2 * (DEGREE + 1) + self.dim))
        for cell, arms in self.active.items():
            if len(arms) > 1:
                centre = (np.array(cell) + 0.5) / self.per_axis
                fits = [local_polynomial(*samples[arm], centre, bandwidth, DEGREE) for arm in arms]
                estimates, errors = [fit[0] for fit in fits], [fit[1] for fit in fits]
                self.active[cell] = surviving_arms(arms, estimates, errors, CONFIDENCE)
