"""A broad random family of problems, on which agents' defaults are chosen and stress-tested."""

from dataclasses import dataclass

import gymnasium as gym
import numpy as np

SHAPES = ("waves", "hills", "ridge", "additive", "linear", "kinks", "jumps")
SMOOTH_SHAPES = SHAPES[:5]
REWARDS = ("bernoulli", "clicks", "gaussian", "shifted", "scaled", "labels")
FAMILY_STREAM = 0xFA317


@dataclass(frozen=True)
class RandomProblem:
    """Means of one shape, drawn afresh from `seed` on every call so that the problem pickles small.

    Only the first `relevant` coordinates matter, and the last `idle_arms` arms are handicapped so
    that they are rarely or never best.
    """

    seed: int
    shape: str
    dim: int
    relevant: int
    n_arms: int
    idle_arms: int = 0
    rewards: str = "bernoulli"

    @classmethod
    def draw(cls, seed: int) -> "RandomProblem":
        rng = np.random.default_rng([FAMILY_STREAM, seed])
        dim = int(rng.choice([1, 1, 2, 2, 2, 3, 3, 4, 5, 7, 10]))
        n_arms = int(rng.choice([2, 2, 2, 3, 3, 4, 6, 10]))
        return cls(
            seed=seed,
            shape=SHAPES[seed % len(SHAPES)],
            dim=dim,
            relevant=int(rng.integers(1, dim + 1)) if rng.random() < 0.4 else dim,
            n_arms=n_arms,
            idle_arms=int(rng.integers(0, n_arms - 1)) if rng.random() < 0.4 else 0,
            rewards=str(rng.choice(REWARDS, p=[0.6, 0.1, 0.1, 0.05, 0.05, 0.1])),
        )

    def __str__(self) -> str:
        return (
            f"{self.seed} {self.shape} d={self.relevant}/{self.dim} K={self.n_arms} {self.rewards}"
        )

    def env(self, horizon: int) -> gym.Env:
        noise = {"gaussian": 0.1, "shifted": 0.3, "scaled": 300.0}.get(self.rewards)
        options = {} if noise is None else {"noise": "gaussian", "noise_scale": noise}
        return gym.make(
            "SmoothBanditCustom-v0",
            mean_rewards=self,
            dim=self.dim,
            n_arms=self.n_arms,
            horizon=horizon,
            **options,  # type: ignore[arg-type]
        )

    def __call__(self, contexts: np.ndarray) -> np.ndarray:
        rng = np.random.default_rng([FAMILY_STREAM, self.seed, 1])
        x, amplitude = contexts[:, : self.relevant] - 0.5, rng.uniform(0.12, 0.33)
        frequency = rng.uniform(4, 22) / self.relevant**0.75
        columns = [self._arm(x, frequency, rng) for _ in range(self.n_arms)]
        if rng.random() < 0.35:  # A safe arm that ignores the context.
            columns[rng.integers(self.n_arms)] *= 0
        values = np.stack(columns, axis=1) + rng.normal(0, 0.08, self.n_arms)
        values[:, self.n_arms - self.idle_arms :] -= 0.8
        means = 0.5 + 0.5 * np.tanh(2 * amplitude * values)
        if self.rewards == "labels":  # Noiseless classification.
            return np.eye(self.n_arms)[means.argmax(axis=1)]
        if self.rewards == "clicks":
            return 0.1 * means**2 + 0.005
        return means * (1_000 if self.rewards == "scaled" else 1) + 1_000 * (
            self.rewards == "shifted"
        )

    def _arm(self, x: np.ndarray, frequency: float, rng: np.random.Generator) -> np.ndarray:
        """One arm's shape, with values of about -1 to 1."""
        dim = x.shape[1]
        directions = rng.normal(size=(dim, 3))
        along = x @ (directions / np.linalg.norm(directions, axis=0))
        angles = along * frequency * rng.uniform(0.4, 1.1, 3) + rng.uniform(0, 2 * np.pi, 3)
        if self.shape == "waves":
            return np.sin(angles[:, : min(dim, 3)]).sum(axis=1) / np.sqrt(min(dim, 3))
        if self.shape == "hills":
            distances = ((x - rng.uniform(-0.4, 0.4, dim)) ** 2).sum(axis=1)
            return 2 * np.exp(-distances / (2 * dim * rng.uniform(0.08, 0.18) ** 2)) - 0.8
        if self.shape == "ridge":
            return np.sin(angles[:, 0])
        if self.shape == "additive":
            phases = x * rng.uniform(2, 9, dim) + rng.uniform(0, 2 * np.pi, dim)
            return np.sin(phases).sum(axis=1) / np.sqrt(dim)
        if self.shape == "linear":
            return 1.5 * along[:, 0]
        if self.shape == "kinks":
            return np.arcsin(np.sin(1.3 * angles[:, 0])) * 2 / np.pi
        return 0.6 * np.sign(np.sin(angles[:, 0])) + 0.5 * along[:, 1]
