"""How auto-smooth explores: a bonus from the model, and pulls that are owed whatever it says."""

import math

import numpy as np

from .bounds import Constants, upper_bound, winning_shares
from .gaussian_process import GaussianProcess
from .history import History
from .settings import Settings

# After so many steps the bonus's random factor fades. Rare large values would come too often.
LONG_RUN = 20_000


class Exploration:
    """The plan for the steps until the next update.

    Args:
        history: The rewards so far.
        own_steps: How many of them came from the agent's own pulls.
        frozen_steps: How long the plan will hold.
    """

    def __init__(
        self,
        history: History,
        own_steps: int,
        frozen_steps: int,
        horizon: int | None,
        settings: Settings,
    ) -> None:
        self._settings, self._steps = settings, own_steps + frozen_steps
        end = horizon if horizon and own_steps < horizon else math.inf
        self._steps_ahead = min(own_steps + settings.head_start, end) * (1 - own_steps / end)
        self._spread = settings.bonus_spread * min(1, LONG_RUN / max(own_steps, 1))
        shortfalls = owed_pulls(history, self._steps, settings) - history.counts
        self._owed_shares = np.clip(shortfalls / frozen_steps, 0, 1 / len(shortfalls))

    def with_owed_pulls(self, arms: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """Give each arm that is short of pulls its share of the steps, picked by their draws."""
        owed = self._owed_shares.cumsum().searchsorted(1 - draws)
        return np.where(owed < len(self._owed_shares), owed, arms)

    def upper_bounds(
        self,
        process: GaussianProcess,
        contexts: np.ndarray,
        correction: np.ndarray | float,
        draws: np.ndarray,
    ) -> np.ndarray:
        """Each arm's optimistic mean in standard units, of shape (n, n_arms)."""
        return upper_bound(*self._terms(process, contexts, correction), draws[:, None])

    def probabilities(
        self, process: GaussianProcess, contexts: np.ndarray, correction: np.ndarray | float
    ) -> np.ndarray:
        """The share of the draws that gives each arm, of shape (n, n_arms)."""
        terms, constants = self._terms(process, contexts, correction)
        table = np.empty((len(contexts), len(self._owed_shares), len(terms)))
        for column, term in enumerate(terms):
            table[..., column] = term
        # The highest draws go to the arms that are owed pulls.
        return self._owed_shares + winning_shares(table, constants, 1 - self._owed_shares.sum())

    def _terms(
        self, process: GaussianProcess, contexts: np.ndarray, correction: np.ndarray | float
    ) -> tuple[tuple[np.ndarray | float, ...], Constants]:
        """All that `upper_bound` needs, apart from the draw."""
        settings, (latent, variance) = self._settings, process.latent_and_variance(contexts)
        means, cap = process.link(latent), math.inf
        leverage = variance * (1 - means**2 if process.binary else 1 / process.noise_variances)
        regions = process.degrees_of_freedom + 2 * contexts.shape[1] / latent.shape[1]
        most_pending = settings.pending_share * self._steps / regions
        if process.binary:  # No arm can beat the leader by more than its chance of failing.
            failure = np.clip((1 - (means + correction).max(axis=1, keepdims=True)) / 2, 0, 1)
            cap = settings.bonus_cap * failure
        spread = self._spread / (latent.shape[1] - 1)
        steps_ahead = self._steps_ahead / regions
        terms = latent, variance, leverage, most_pending, steps_ahead, cap, correction
        return terms, Constants(process.binary, settings.optimism, settings.exploration, spread)


def owed_pulls(history: History, steps: int, settings: Settings) -> np.ndarray:
    """The fewest pulls that each arm must have had after so many steps.

    No model can foresee a reward of a kind that it has not seen, so only pulls can find it.
    """
    n_arms, budget = len(history.counts), settings.owed_pulls * math.sqrt(steps)
    owed = np.full(n_arms, budget / (n_arms - 1))
    if len(history.values) != 2:
        return owed
    # A third value is less likely once several arms have each paid the same two.
    low, high = history.values
    owed /= (1 + np.count_nonzero(history.lowest < history.highest)) ** 2
    # But where the other arms often fail, an arm that has never succeeded may be the answer.
    has_succeeded = history.highest > low
    mean = history.totals[has_succeeded].sum() / history.counts[has_succeeded].sum()
    failure_rate = (high - mean) / (high - low)
    return np.where(has_succeeded, owed, np.maximum(owed, budget * failure_rate**2))
