"""What several families share."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..checks import whole_number


def instance_rng(instance_seed: object, family: int) -> np.random.Generator:
    """The source of an instance's functions, apart from every stream and from other families."""
    seed = whole_number("instance_seed", instance_seed, 0, 2**64 - 1)
    return np.random.Generator(
        np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(77, family)))
    )


# These two use only `random`, the method least likely to change between NumPy's releases.
def random_signs(rng: np.random.Generator, shape: int | tuple[int, ...]) -> np.ndarray:
    return np.where(rng.random(shape) < 0.5, -1.0, 1.0)


def random_order(rng: np.random.Generator, n: int) -> np.ndarray:
    return np.argsort(rng.random(n), kind="stable")


def as_contexts(contexts: ArrayLike, dim: int) -> np.ndarray:
    array = np.asarray(contexts, dtype=np.float64)
    if array.ndim != 2 or array.shape[1] != dim:
        raise ValueError(
            f"Contexts must have shape (n, dim) = (n, {dim}), not {array.shape}. "
            "For a single context x, pass [x]."
        )
    return array


def in_batches(
    function: Callable[[np.ndarray], np.ndarray], contexts: np.ndarray, rows: int = 8_192
) -> np.ndarray:
    """`function(contexts)`, with working arrays that stay small however many contexts there are."""
    if len(contexts) <= rows:
        return function(contexts)
    return np.concatenate([function(contexts[i : i + rows]) for i in range(0, len(contexts), rows)])


def cone_share(dim: int, sine: float) -> float:
    """The share of a ball that lies in a cone from its centre, given the half-angle's sine."""
    from scipy.special import betainc

    return 0.5 if dim == 1 else 0.5 * float(betainc((dim - 1) / 2, 0.5, sine**2))


def read_only(array: np.ndarray) -> np.ndarray:
    array.setflags(write=False)
    return array
