"""A map from contexts to a few directions, each squashed into the unit interval."""

from dataclasses import dataclass

import numpy as np

from ..core.jit import entry


@dataclass(frozen=True, eq=False)
class Projection:
    """Maps contexts (n, dim) to points (n, n_directions) in the unit cube.

    Attributes:
        centre: The mean context.
        directions: Shape (dim, n_directions), scaled so that contexts have variance 1 along each.
    """

    centre: np.ndarray
    directions: np.ndarray

    def __call__(self, contexts: np.ndarray) -> np.ndarray:
        along = np.zeros((len(contexts), self.directions.shape[1]))
        _project(contexts, self.centre, self.directions, along)
        return squashed(along)


def squashed(along: np.ndarray) -> np.ndarray:
    """Spread values of mean 0 and variance 1 over the unit interval, nearly evenly."""
    return 0.5 + 0.5 * np.tanh(along / 1.5)


@entry
def _project(
    contexts: np.ndarray, centre: np.ndarray, directions: np.ndarray, along: np.ndarray
) -> None:
    """A matrix product in which a row's rounding does not depend on the other rows."""
    for row in range(len(contexts)):
        for column in range(directions.shape[1]):
            total = 0.0
            for axis in range(len(centre)):
                total += (contexts[row, axis] - centre[axis]) * directions[axis, column]
            along[row, column] = total
