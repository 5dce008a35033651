"""The probabilities of Thompson sampling, when the arms' samples are independent Gaussians."""

import math

import numpy as np

from .jit import compiled, helper

# A Gaussian lies beyond this many standard deviations with a chance of 10^-17.
REACH = 8.5
# The integral is cut into panels, each with these nodes. A panel spans PANEL/√log(n_arms) standard
# deviations, since the largest of many samples varies less than one sample does.
PANEL = 3.0
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(10)
# A step's draw takes 2^53 values, so an arm that can be pulled at all has at least this chance.
LEAST_CHANCE = 2.0**-53
# Stands in for a deviation of 0. Equal samples then share their chance, as tied arms do.
NARROWEST = 1e-140


@compiled(error_model="numpy")
def chances_of_largest(means: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """The chance that each Gaussian of a row is the largest. All shapes are (n, n_arms)."""
    chances, scratch = np.zeros(means.shape), np.empty((3, means.shape[1]))
    for row in range(len(means)):
        centres, widths, is_random = scratch[0], scratch[1], False
        for arm in range(len(centres)):
            centres[arm], widths[arm] = means[row, arm], max(deviations[row, arm], NARROWEST)
            is_random |= deviations[row, arm] > 0
        if len(centres) == 2:
            lead = (centres[0] - centres[1]) / math.hypot(widths[0], widths[1])
            chances[row, 0], chances[row, 1] = _normal_cdf(lead), _normal_cdf(-lead)
        else:
            _integrate(centres, widths, scratch[2], chances[row])
        for arm in range(len(centres) if is_random else 0):
            chances[row, arm] = max(chances[row, arm], LEAST_CHANCE)
    return chances


@helper
def _integrate(
    means: np.ndarray, deviations: np.ndarray, ratios: np.ndarray, chances: np.ndarray
) -> None:
    """Add up, over y, each arm's density at y times the chance that all others lie below y.

    The range starts where the largest sample can first lie. An arm drops out once y is beyond its
    reach, and the narrowest arm that remains sets the width of the next panel.
    """
    origin = _lowest_maximum(means, deviations)
    for arm in range(len(means)):
        means[arm] -= origin  # Floats are dense enough near 0 for any narrow arm that matters.
    start, panel = _lowest_maximum(means, deviations), PANEL / math.sqrt(math.log(len(means)))
    while True:
        width, n_left, last = math.inf, 0, 0
        for arm in range(len(means)):
            if start < means[arm] + REACH * deviations[arm]:
                width, n_left, last = min(width, panel * deviations[arm]), n_left + 1, arm
        if n_left <= 1:
            chances[last] += n_left * _normal_cdf((means[last] - start) / deviations[last])
            return
        for node in range(len(NODES)):
            y, all_below = start + width * (1 + NODES[node]) / 2, 1.0
            for arm in range(len(means)):
                z, ratios[arm] = (y - means[arm]) / deviations[arm], 0.0
                if z < REACH:
                    below = _normal_cdf(z)
                    all_below *= below
                    ratios[arm] = math.exp(-z * z / 2) / (deviations[arm] * below)
            weight = all_below * NODE_WEIGHTS[node] * width / 2 / math.sqrt(2 * math.pi)
            for arm in range(len(means)):
                chances[arm] += weight * ratios[arm]
        start += width


@helper
def _lowest_maximum(means: np.ndarray, deviations: np.ndarray) -> float:
    """A value that the largest sample is all but sure to exceed."""
    lowest = -math.inf
    for arm in range(len(means)):
        lowest = max(lowest, means[arm] - REACH * deviations[arm])
    return lowest


@helper
def _normal_cdf(z: float) -> float:
    return math.erfc(-z / math.sqrt(2)) / 2
