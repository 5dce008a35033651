"""Regret accounting, in memory that does not grow with the horizon."""

from collections.abc import Iterable

import numpy as np

from smooth_bandit_agents.core.jit import compiled

CHECKPOINTS_PER_DECADE = 20
LINEAR_CHECKPOINTS = 50


def checkpoints(horizon: int, change_steps: Iterable[int] = ()) -> np.ndarray:
    """Steps at which a curve is kept: log-spaced, and evenly spaced for a linear plot.

    The env's changes are among them, or a drawn curve would begin to rise before its change.
    """
    exponents = np.arange(0, np.log10(horizon), 1 / CHECKPOINTS_PER_DECADE)
    even = np.linspace(0, horizon, LINEAR_CHECKPOINTS + 1)[1:]
    steps = np.concatenate([10**exponents, even, list(change_steps)])
    return np.unique(np.clip(np.rint(steps), 1, horizon).astype(np.int64))


@compiled()
def _gaps(means: np.ndarray, arms: np.ndarray, uniform_regret: float) -> tuple[np.ndarray, float]:
    """Each step's best mean less its pulled arm's, and uniform play's regret after these steps."""
    gaps, share = np.empty(len(arms)), 1 / means.shape[1]
    for step in range(len(arms)):
        best = total = means[step, 0]
        for arm in range(1, means.shape[1]):
            best = max(best, means[step, arm])
            total += means[step, arm]
        gaps[step] = best - means[step, arms[step]]
        uniform_regret += best - share * total
    return gaps, uniform_regret


@compiled()
def _accumulate(gaps: np.ndarray, total: float) -> int:
    """Turn gaps into running totals, in order, so that block sizes cannot change the rounding."""
    inferior = 0
    for step in range(len(gaps)):
        inferior += gaps[step] > 0
        total += gaps[step]
        gaps[step] = total
    return inferior


class Ledger:
    """Sums gaps as they arrive, and keeps the running total at checkpoints."""

    def __init__(self, horizon: int, change_steps: Iterable[int] = ()) -> None:
        self.checkpoints = checkpoints(horizon, change_steps)
        self.curve: list[float] = []
        self.steps = 0
        self.regret = 0.0
        self.inferior_pulls = 0
        self.uniform_regret = 0.0

    def add_pulls(self, means: np.ndarray, arms: np.ndarray) -> None:
        """Take in the next steps from all their means, (n, n_arms), and the pulled arms, (n,)."""
        gaps, self.uniform_regret = _gaps(means, arms, self.uniform_regret)
        self.add(gaps)

    def add(self, gaps: np.ndarray) -> None:
        """Take in the next steps' gaps, overwriting the array."""
        self.inferior_pulls += _accumulate(gaps, self.regret)
        for checkpoint in self.checkpoints[len(self.curve) :]:
            if checkpoint > self.steps + len(gaps):
                break
            self.curve.append(gaps.item(checkpoint - self.steps - 1))
        self.steps += len(gaps)
        self.regret = gaps.item(-1)
