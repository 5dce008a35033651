"""Inverse gap weighting: how SquareCB and FALCON turn predictions into pulls."""

from abc import abstractmethod
from typing import Any

import numpy as np

from .forests import Forests
from .refitting import PastPulls, RefittingAgent, leaders
from .regressors import Regressors


class InverseGapAgent(RefittingAgent):
    """Pulls an arm that trails the leader by `gap` with probability 1/(K + γ·gap), and otherwise
    the leader. Arms that tie for the lead share it. A subclass writes `_gamma`."""

    def _set_oracle(self, regressor: Any, growth: float) -> None:
        self._oracle: Forests | Regressors
        if regressor is None:
            self._oracle = Forests(self.dim, self.n_arms, self.horizon, growth)
        else:
            self._oracle = Regressors(regressor, self.n_arms, growth)

    @abstractmethod
    def _gamma(self) -> float:
        """γ, for gaps in units of the rewards' spread."""

    def _model_weights(self, contexts: np.ndarray) -> np.ndarray:
        means = self._estimate(contexts)
        gaps = (means.max(axis=1, keepdims=True) - means) / self._spread
        leading = leaders(means, self._spread)
        probabilities = np.where(leading, 0.0, 1 / (self.n_arms + self._gamma() * gaps))
        rest = 1 - probabilities.cumsum(axis=1)[:, -1:]  # Unlike `sum`, in one order for any block.
        probabilities += leading * rest / leading.sum(axis=1, keepdims=True)
        return probabilities

    def _refit(self, history: PastPulls, new: PastPulls) -> None:
        self._oracle.learn(history, new, self._evidence, self._fit_rng)

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        return self._oracle.predict(contexts, self._mean)
