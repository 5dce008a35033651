"""Arrays that grow with what an agent has seen."""

import numpy as np

from .jit import helper

# A stored pull is a row of floats.
ARM, REWARD, CONTEXT = range(3)


def with_room(array: np.ndarray, n_rows: int) -> np.ndarray:
    """The array itself if it has n_rows rows, or else a longer copy padded with zeros."""
    if n_rows <= len(array):
        return array
    longer = np.zeros((max(n_rows, len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


@helper
def write_pull(pull: np.ndarray, x: np.ndarray, arm: int, reward: float) -> None:
    pull[ARM], pull[REWARD] = arm, reward
    for axis in range(len(x)):
        pull[CONTEXT + axis] = x[axis]
