"""Assignment 4: what smoothness buys. Replace each `raise`; the handout has the definitions.

Mark yourself with: smooth-bandit grade assignment4.py
"""

import numpy as np

ASSIGNMENT = 4


def rate_exponent(beta: float, alpha: float, dim: int) -> float:
    """The power of T at which the theorem's regret grows."""
    raise NotImplementedError("write rate_exponent")


def regret_curve(means: np.ndarray, arms: np.ndarray) -> np.ndarray:
    """The regret after each step (T,), from the true means (T, K) and the pulled arms (T,)."""
    raise NotImplementedError("write regret_curve")


def growth_exponent(steps: np.ndarray, regrets: np.ndarray) -> float:
    """The power of the step that fits the regrets best."""
    raise NotImplementedError("write growth_exponent")


def monomials(u: np.ndarray, degree: int) -> np.ndarray:
    """All monomials of the point u (dim,) of total degree up to `degree`."""
    raise NotImplementedError("write monomials")


class Agent:
    def __init__(self, *, dim: int, n_arms: int, horizon: int, seed: int, beta: float) -> None:
        self.dim, self.n_arms = dim, n_arms

    def act(self, x: np.ndarray) -> int:
        """The arm to pull at context x, from 0 to n_arms - 1."""
        raise NotImplementedError("write Agent.act")

    def update(self, x: np.ndarray, arm: int, reward: float) -> None:
        """Take in the reward that `arm` paid at x."""
        raise NotImplementedError("write Agent.update")


def measure(beta: float, horizon: int, seed: int) -> np.ndarray:
    """Your agent's regret curve on one field. The true means serve only to score it."""
    import gymnasium as gym

    name = "smooth_bandit_env:SmoothBanditField-v0"
    env = gym.make(name, beta=beta, horizon=horizon, instance_seed=seed, noise="bounded")
    agent = Agent(dim=2, n_arms=2, horizon=horizon, seed=seed, beta=beta)
    contexts, arms = [], []
    x, _ = env.reset(seed=seed)
    for _ in range(horizon):
        contexts.append(x)
        arms.append(agent.act(x))
        x, reward, *_ = env.step(arms[-1])
        agent.update(contexts[-1], arms[-1], float(reward))
    means = env.get_wrapper_attr("instance").mean_rewards(np.array(contexts))
    return regret_curve(means, np.array(arms))


if __name__ == "__main__":
    steps = np.array([1_000, 2_000, 5_000, 10_000])
    for beta in (1, 2, 3):
        curve = np.mean([measure(beta, 10_000, seed) for seed in range(3)], axis=0)
        measured, proved = growth_exponent(steps, curve[steps - 1]), rate_exponent(beta, 1, 2)
        print(f"beta {beta}: regret {curve[-1]:.1f}, exponent {measured:.2f}, theorem {proved:.2f}")
