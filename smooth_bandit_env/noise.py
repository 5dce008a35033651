"""How rewards scatter around their means."""

import warnings
from dataclasses import dataclass

import numpy as np

from .checks import real_number, unknown

KINDS = ("bernoulli", "bounded", "gaussian")


@dataclass(frozen=True)
class Noise:
    """A reward distribution with a given mean.

    `bernoulli` pays 0 or 1 and ignores `scale`. `bounded` is uniform within `scale` of the mean,
    narrowed where needed to stay in [0, 1]. `gaussian` has deviation `scale`, and so leaves the
    paper's [0, 1].

    Args:
        kind: "bernoulli", "bounded" or "gaussian": an env's `noise`.
        scale: An env's `noise_scale`.

    Example:
        >>> Noise("gaussian", 0).outcomes(np.array([[0.2, 3.0]]), np.random.default_rng(0)).tolist()
        [[0.2, 3.0]]
    """

    kind: str = "bernoulli"
    scale: float = 0.1

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ValueError(unknown("noise", self.kind, KINDS))
        object.__setattr__(self, "scale", real_number("noise_scale", self.scale, 0, 1e12))
        if self.kind == "bernoulli" and self.scale != Noise.scale:
            warnings.warn(
                f"noise_scale={self.scale:g} does nothing to Bernoulli rewards. Add "
                "noise='bounded' or noise='gaussian'.",
                stacklevel=3,
            )

    def outcomes(self, means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draw every arm's reward independently, in the shape of `means`."""
        if self.kind == "gaussian":
            return means + self.scale * rng.standard_normal(means.shape)
        draws = rng.random(means.shape)
        if self.kind == "bernoulli":
            return np.less(draws, means, out=draws)
        reach = np.minimum(self.scale, np.minimum(means, 1 - means))
        return means + reach * (2 * draws - 1)


def as_noise(noise: Noise | str) -> Noise:
    """An instance's `noise`, which may be given by its kind alone."""
    return Noise(noise) if isinstance(noise, str) else noise
