"""Each arm's own relevance for each axis, as a factor on the prior that the arms share."""

import numpy as np

from .matern import LARGEST_STEP

FEW_AXES = 4


class ArmRelevances:
    """Moves an arm's prior variance towards the axes that matter to it, and keeps its total.

    Args:
        deviation: The prior standard deviation of each factor's logarithm, with few axes.
    """

    def __init__(self, dim: int, n_arms: int, deviation: float) -> None:
        if dim > FEW_AXES:  # An arm's own pulls would often pick the wrong ones among so many.
            deviation = 1e-3
        self.logs, self._precision = np.zeros((n_arms, dim)), deviation**-2.0

    def variances(self, shared: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        """Each arm's prior variances, in shape (n_arms, features), from those that they share."""
        own = np.tile(shared, (len(self.logs), 1))
        for part, uses in _parts(frequencies):
            own[:, part] *= np.exp(self.logs @ uses.T)
            own[:, part] *= shared[part].sum() / own[:, part].sum(axis=1, keepdims=True)
        return own

    def step(
        self,
        variances: np.ndarray,
        gradients: np.ndarray,
        degrees_of_freedom: np.ndarray,
        frequencies: np.ndarray,
    ) -> None:
        """One step up the posterior of the logarithms.

        The first three arguments have shape (n_arms, features). The gradients are those of the log
        marginal likelihood by the log variances, and half of the degrees of freedom stands in for
        its curvature, as in MacKay's updates.
        """
        gradient, curvature = -self._precision * self.logs, self._precision
        for part, uses in _parts(frequencies):
            own, weights = variances[:, part], degrees_of_freedom[:, part] / 2
            # A log variance has the slope 1 - share if the feature uses the axis, else -share.
            shares = own @ uses / own.sum(axis=1, keepdims=True)
            gradient += gradients[:, part] @ uses - shares * gradients[:, part].sum(axis=1)[:, None]
            curvature += (1 - shares) ** 2 * (weights @ uses) + shares**2 * (weights @ (1 - uses))
        self.logs += (gradient / curvature).clip(-LARGEST_STEP, LARGEST_STEP)


def _parts(frequencies: np.ndarray) -> list[tuple[slice, np.ndarray]]:
    """The linear terms and the cosines, each with a matrix of which axes its features use."""
    dim = frequencies.shape[1]
    return [(slice(1, 1 + dim), np.eye(dim)), (slice(1 + dim, None), 1.0 * (frequencies > 0))]
