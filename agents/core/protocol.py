"""What an agent is, for type checkers and editors. No agent has to inherit from these."""

from typing import Any, Protocol, SupportsIndex, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike


@runtime_checkable
class Agent(Protocol):
    """Two methods make an agent. It sees contexts and its own rewards, and nothing else.

    Example:
        >>> class AlwaysFirst:
        ...     def act(self, x):
        ...         return 0
        ...
        ...     def update(self, x, arm, reward):
        ...         pass
        >>> isinstance(AlwaysFirst(), Agent)
        True
    """

    def act(self, x: np.ndarray, /) -> SupportsIndex:
        """Choose an arm, from 0 to n_arms - 1, for a context of shape (dim,) in the unit cube."""
        ...

    def update(self, x: np.ndarray, arm: int, reward: float, /) -> object:
        """Learn from the reward that `arm` paid at context `x`."""
        ...


class BuiltInAgent(Agent, Protocol):
    """What `make_agent` returns: an `Agent` that also takes batches and tells what it has learnt.

    Example:
        >>> from smooth_bandit_agents import make_agent
        >>> agent = make_agent("linucb", dim=1, n_arms=2, seed=0)
        >>> agent.update_batch([[0.5], [0.5]] * 50, [0, 1] * 50, [0.0, 1.0] * 50)
        >>> agent.act_batch([[0.4], [0.6]]).tolist()
        [1, 1]
    """

    dim: int
    n_arms: int
    horizon: int | None

    def act(self, x: ArrayLike) -> int:
        """Choose an arm, from 0 to n_arms - 1, for a context of shape (dim,) in the unit cube."""
        ...

    def update(self, x: ArrayLike, arm: SupportsIndex, reward: float) -> None:
        """Learn from the reward that `arm` paid at context `x`."""
        ...

    def act_batch(self, contexts: ArrayLike) -> np.ndarray:
        """The arms, shape (n,), that n calls of `act` would give for contexts of shape (n, dim)."""
        ...

    def update_batch(self, contexts: ArrayLike, arms: ArrayLike, rewards: ArrayLike) -> None:
        """Do what n calls of `update` would, for shapes (n, dim), (n,) and (n,)."""
        ...

    def probabilities(self, contexts: ArrayLike) -> np.ndarray:
        """The chance that `act` would now pull each arm, shape (n, n_arms).

        Asking does not change the agent.
        """
        ...

    def estimates(self, contexts: ArrayLike) -> np.ndarray:
        """Each arm's estimated mean reward, shape (n, n_arms), with no exploration bonus.

        Asking does not change the agent. An agent that keeps no model of the means, such as
        `uniform`, lacks this method.
        """
        ...

    def predict(self, observation: ArrayLike, *arguments: Any, **options: Any) -> Any:
        """Choose arms without changing the agent, for Stable-Baselines3's `evaluate_policy`."""
        ...
