"""SmoothBanditCustom-v0: a user's own mean function."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..checks import MAX_ARMS, MAX_DIM, whole_number
from ..instance import Instance
from ..noise import Noise
from ..registry import environment
from .common import as_contexts


@dataclass(frozen=True)
class CustomInstance(Instance):
    """Checks the user's function on every call, since it may go wrong in one corner only."""

    function: Callable[[np.ndarray], np.ndarray]
    dim: int
    n_arms: int
    noise: Noise = field(default_factory=Noise)

    def mean_rewards(self, contexts: np.ndarray) -> np.ndarray:
        contexts = as_contexts(contexts, self.dim)
        # Copies both ways: the function may write into its argument or reuse its result.
        means = np.array(self.function(contexts.copy()), dtype=np.float64)
        if means.shape != (len(contexts), self.n_arms):
            raise ValueError(
                f"mean_rewards must map contexts of shape (n, dim) = {contexts.shape} to shape "
                f"(n, n_arms) = {(len(contexts), self.n_arms)}, but it returned {means.shape}. "
                "Return a column per arm, as np.stack([...], axis=1) does."
            )
        unbounded = self.noise.kind == "gaussian"
        valid = np.isfinite(means) if unbounded else (means >= 0) & (means <= 1)
        if not valid.all():
            row, arm = np.argwhere(~valid)[0]
            rule = "be finite" if unbounded else "lie in [0, 1], unless noise='gaussian'"
            raise ValueError(
                f"mean_rewards gave {means[row, arm]} for arm {arm} at {contexts[row].tolist()}. "
                f"Means must {rule}."
            )
        return means


@environment
def make(
    *,
    mean_rewards: Callable[[np.ndarray], np.ndarray] | None = None,
    dim: int = 2,
    n_arms: int = 2,
    horizon: int = 10_000,
    noise: str = "bernoulli",
    noise_scale: float = 0.1,
) -> tuple[Instance, int]:
    """Your own vectorised `mean_rewards`, from contexts (n, dim) to means (n, n_arms)."""
    if not callable(mean_rewards):
        raise ValueError(
            "Pass mean_rewards=f, a function from contexts (n, dim) to means (n, n_arms)."
        )
    instance = CustomInstance(
        mean_rewards,
        whole_number("dim", dim, 1, MAX_DIM),
        whole_number("n_arms", n_arms, 2, MAX_ARMS),
        Noise(noise, noise_scale),
    )
    # A row count unlike dim and n_arms exposes a transposed result.
    rows = instance.dim + instance.n_arms + 1
    instance.mean_rewards(instance.sample_contexts(rows, np.random.default_rng(0)))
    return instance, horizon
