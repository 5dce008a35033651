"""Keeps an episode's decisions, for `run(..., log=True)`."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from smooth_bandit_agents.core.batch_methods import has_probabilities
from smooth_bandit_agents.core.distributions import first_wrong_row

from ..logs.log import Log, check_log_size, note_author
from ..specs.wrappers import sizes_of


class Recorder:
    """Fills a log, by blocks through `add`, or by steps through `before_step` and `after_step`.

    It keeps each reward when the env pays it, whenever that reward reaches the agent.
    """

    def __init__(self, agent: Any, env: gym.Env) -> None:
        if env.observation_space.shape is None or not hasattr(env.action_space, "n"):
            raise ValueError(
                "A log holds arrays as contexts and numbers as arms. Remove the wrapper that "
                "changes them, or add gym.wrappers.FlattenObservation."
            )
        dim, self._n_arms, horizon = sizes_of(env)
        check_log_size(horizon, dim)
        self._agent, self.has_propensities = agent, has_probabilities(agent)
        self._contexts = np.empty((horizon, dim))
        self._arms, self._rewards, self._propensities = np.empty((3, horizon))
        self._n_rows = 0

    def before_step(self, x: np.ndarray) -> None:
        """Note the context that the agent is about to act on, and ask for its probabilities."""
        self._contexts[self._n_rows] = np.ravel(x)
        if self.has_propensities:
            self._policy = np.array(self._agent.probabilities(np.array([x])), np.float64)
            if self._policy.shape != (1, self._n_arms) or first_wrong_row(self._policy) == 0:
                raise ValueError(
                    f"For one context, probabilities must return shape (1, {self._n_arms}) and sum "
                    f"to 1, but returned {self._policy}. check_agent tests this method."
                )

    def after_step(self, arm: int, reward: Any) -> None:
        row = self._n_rows
        self._arms[row], self._rewards[row] = arm, reward
        if self.has_propensities:
            self._propensities[row] = self._policy[0, arm]
        self._n_rows += 1

    def add(
        self, contexts: np.ndarray, arms: ArrayLike, rewards: ArrayLike, propensities: Any
    ) -> None:
        rows = slice(self._n_rows, self._n_rows + len(contexts))
        self._contexts[rows], self._arms[rows], self._rewards[rows] = contexts, arms, rewards
        if self.has_propensities:
            self._propensities[rows] = propensities
        self._n_rows = rows.stop

    def log(self) -> Log:
        n = self._n_rows
        propensities = self._propensities[:n] if self.has_propensities else None
        columns = self._contexts[:n], self._arms[:n], self._rewards[:n], propensities
        try:
            log = Log(*columns, n_arms=self._n_arms)
        except ValueError as error:
            cure = "If the agent's probabilities are wrong, check_agent shows how."
            raise ValueError(f"This run gives no valid log. {error} {cure}") from None
        note_author(log, self._agent)
        return log
