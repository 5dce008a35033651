"""The check that rows of probabilities are distributions over the arms."""

import numpy as np

from .jit import compiled

# Probabilities that were rounded, or computed in single precision, do not sum to exactly 1.
SUM_TOLERANCE = 1e-3


@compiled()
def first_wrong_row(probabilities: np.ndarray) -> int:
    """The first row that is not a distribution, or -1."""
    for row in range(len(probabilities)):
        total = least = 0.0
        for arm in range(probabilities.shape[1]):
            total += probabilities[row, arm]
            least = min(least, probabilities[row, arm])
        if not (least >= -1e-12 and abs(total - 1) <= SUM_TOLERANCE):
            return row
    return -1
