"""An instance: the distribution of contexts and rewards that an env steps through."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from .certificate import Certificate
from .noise import Noise, as_noise

Support = Callable[[np.ndarray], np.ndarray]


class Block(NamedTuple):
    """Consecutive steps of a stream, as C-ordered float64 arrays with a row per step."""

    contexts: np.ndarray
    means: np.ndarray
    outcomes: np.ndarray


class Instance(ABC):
    """An immutable bandit problem with contexts in the unit cube: Section 2 of Hu, Kallus and Mao.

    A subclass sets `dim` and `n_arms`, and writes `mean_rewards`. Contexts are uniform unless it
    also writes `sample_contexts`, which must agree with any `support`. `BanditEnv` steps it.

    Attributes:
        dim: The dimension d of a context.
        n_arms: The number K of arms.
        noise: How rewards scatter around their means: "bernoulli" (the default), "bounded" or
            "gaussian". A `smooth_bandit_env.noise.Noise` also sets the scale.
        certificate: Constants for which the paper's assumptions hold, or None.
        support: Maps contexts (n, dim) to whether each can occur; None for the whole cube. Agents
            may be given it, so it must hold no reference to the instance or its means.

    Example:
        >>> class Slope(Instance):
        ...     dim, n_arms = 1, 2
        ...
        ...     def mean_rewards(self, contexts):
        ...         return np.hstack([contexts, 1 - contexts])
        >>> Slope().mean_rewards(np.array([[0.25]])).tolist()
        [[0.25, 0.75]]
    """

    dim: int
    n_arms: int
    noise: Noise | str = Noise()
    certificate: Certificate | None = None
    support: Support | None = None

    @abstractmethod
    def mean_rewards(self, contexts: np.ndarray) -> np.ndarray:
        """Each arm's mean reward, shape (n, n_arms), at contexts of shape (n, dim)."""

    def sample_contexts(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Draw n independent contexts, shape (n, dim)."""
        return rng.random((n, self.dim))

    def declared_constants(self) -> dict[str, Any]:
        """What an agent may be told in advance, by parameter name."""
        constants = asdict(self.certificate) if self.certificate else {}
        return constants if self.support is None else {**constants, "support": self.support}

    def regret_floor(self, horizon: int) -> float | None:
        """A bound below every agent's expected regret over `horizon` steps, or None if unknown.

        Only the bumps have one. It holds on average over their signs, not for each instance.
        """
        return None

    def draw_block(self, stream: int, start: int, size: int) -> Block:
        """The `size` steps from `start` of the stream with this key: a pure function."""
        return self.draw_blocks([stream], start, size, size)[0]

    def draw_blocks(self, streams: list[int], start: int, size: int, kept: int) -> list[Block]:
        """The first `kept` steps of several streams' blocks, with one call of `mean_rewards`."""
        rngs = [np.random.Generator(np.random.PCG64([stream, start])) for stream in streams]
        drawn = [
            np.ascontiguousarray(self.sample_contexts(size, rng)[:kept], float) for rng in rngs
        ]
        means = self.mean_rewards(np.concatenate(drawn) if len(drawn) > 1 else drawn[0])
        means = np.ascontiguousarray(means, float)
        noise = as_noise(self.noise)
        parts = [means[row : row + kept] for row in range(0, len(rngs) * kept, kept)]
        return [
            Block(contexts, part, noise.outcomes(part, rng))
            for contexts, part, rng in zip(drawn, parts, rngs, strict=True)
        ]


def checked_means(
    function: Callable[[np.ndarray], Any], contexts: np.ndarray, n_arms: int, *, bounded: bool
) -> np.ndarray:
    """A user's means at these contexts, refused unless finite, and in [0, 1] if `bounded`."""
    # Copies both ways: the function may write into its argument or reuse its result.
    means = np.array(function(contexts.copy()), dtype=np.float64)
    if means.shape != (len(contexts), n_arms):
        raise ValueError(
            f"mean_rewards must map contexts of shape (n, dim) = {contexts.shape} to shape "
            f"(n, n_arms) = {(len(contexts), n_arms)}, but it returned {means.shape}. "
            "Return a column per arm, as np.stack([...], axis=1) does."
        )
    valid = (means >= 0) & (means <= 1) if bounded else np.isfinite(means)
    if not valid.all():
        row, arm = np.argwhere(~valid)[0]
        rule = "lie in [0, 1], unless noise='gaussian'" if bounded else "be finite"
        raise ValueError(
            f"mean_rewards gave {means[row, arm]} for arm {arm} at {contexts[row].tolist()}. "
            f"Means must {rule}."
        )
    return means
