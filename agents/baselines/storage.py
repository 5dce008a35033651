"""Arrays that grow with what an agent has seen."""

import numpy as np


def with_room(array: np.ndarray, n_rows: int) -> np.ndarray:
    """The array itself if it has n_rows rows, or else a longer copy padded with zeros."""
    if n_rows <= len(array):
        return array
    n_rows = max(n_rows, len(array) * 3 // 2)
    longer = np.zeros((n_rows, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
