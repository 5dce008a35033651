"""Reference solution to assignment 3: optimism on a fine grid, smoothed at several scales."""

import numpy as np
from scipy.ndimage import gaussian_filter

ASSIGNMENT = 3

SCALES = (0.2, 0.1, 0.05, 0.025, 0.0125)
DETAIL = 0.11  # How much each scale is expected to add to the means.
OPTIMISM = 1.2


class Agent:
    def __init__(self, *, dim: int, n_arms: int, horizon: int, seed: int) -> None:
        self.dim = dim
        self.rng = np.random.default_rng(seed)
        self.per_axis = {1: 256, 2: 48}.get(dim, 16)
        self.pulls = np.zeros((n_arms,) + (self.per_axis,) * dim)
        self.totals = np.zeros_like(self.pulls)
        self.steps = self.next_fit = 0
        self.squared_errors = 0.25
        self.fit()

    def cell(self, x: np.ndarray) -> tuple[int, ...]:
        return tuple(min(int(value * self.per_axis), self.per_axis - 1) for value in x.tolist())

    def act(self, x: np.ndarray) -> int:
        return int(self.choices[self.cell(x)])

    def update(self, x: np.ndarray, arm: int, reward: float) -> None:
        place = (arm, *self.cell(x))
        self.squared_errors += (reward - self.means[place]) ** 2
        self.pulls[place] += 1
        self.totals[place] += reward
        self.steps += 1
        if self.steps == self.next_fit:
            self.fit()

    def fit(self) -> None:
        """Each scale explains what the coarser ones left, as far as its data allow."""
        noise = self.squared_errors / (self.steps + 1)
        means, variances = np.full(self.pulls.shape, 0.5), np.zeros(self.pulls.shape)
        for scale in SCALES:
            nearby = self.nearby(self.pulls, scale) + 2 + noise / DETAIL**2
            means += self.nearby(self.totals - self.pulls * means, scale) / nearby
            variances += noise / nearby
        self.means = means
        tie_breaks = 1e-6 * self.rng.random(means.shape)
        self.choices = (means + OPTIMISM * np.sqrt(variances) + tie_breaks).argmax(axis=0)
        self.next_fit = self.steps + max(20, self.steps // 15)

    def nearby(self, values: np.ndarray, scale: float) -> np.ndarray:
        """Sums under a Gaussian window of height 1."""
        width = max(scale * self.per_axis, 0.4)
        averages = gaussian_filter(values, (0,) + (width,) * self.dim, mode="constant")
        return averages * (width * np.sqrt(2 * np.pi)) ** self.dim
