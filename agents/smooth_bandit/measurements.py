"""What the practical schedule measures from its samples, so that it need not be told."""

import math

import numpy as np

from ..estimators.moment_sums import CellSums

LEAST_NOISE_SHARE = 0.03
# An arm's rewards are steady if their variance is below this share of all arms' rewards'.
STEADY_BELOW = 0.25
# This many times log T pulls miss a reward that has chance p with probability about T^(-25p).
PULLS_FOR_RARE_REWARDS = 25


def noise_and_signal(samples: CellSums) -> tuple[float, float]:
    """Return the noise variance, and the ratio of signal to noise.

    The noise variance is an upper confidence bound on the rewards' variance within cells. The
    signal is the rest of the rewards' variance. Every arm has the same weight, so that an arm with
    a long log does not dominate.
    """
    counts, totals, squares = samples.reward_sums()
    arms, _ = occupied = np.nonzero(counts)
    weights = 1 / counts.sum(axis=1)[arms]
    counts, totals, squares = counts[occupied], totals[occupied], squares[occupied]
    n = (weights * counts).sum()
    mean = (weights * totals).sum() / n
    deviations = weights * (squares - 2 * mean * totals + counts * mean**2)
    variance = max(float(deviations.sum() / n), 0.0)
    degrees_of_freedom = (weights * (counts - 1)).sum()
    if variance == 0 or degrees_of_freedom == 0:
        return variance, 0.0
    within = max((weights * (squares - totals**2 / counts)).sum(), 0.0)
    # Rare rewards, such as clicks, may have missed every cell that has two samples.
    largest = (deviations / counts).max()
    bound = (math.sqrt(within) + 1.5 * math.sqrt(largest)) ** 2 / degrees_of_freedom
    noise = float(np.clip(bound, LEAST_NOISE_SHARE * variance, variance))
    return noise, variance / noise - 1


def may_hide_rare_rewards(samples: CellSums, horizon: int) -> np.ndarray:
    """For each arm, whether it has few rewards, and those rewards hardly vary.

    An arm that seldom pays, but pays much, looks surely worse until its first payment. A standard
    error cannot reveal such an arm. Only more pulls can.
    """
    pulls, totals, squares = (part.sum(axis=1) for part in samples.reward_sums())
    means = totals / np.maximum(pulls, 1)
    variances = squares / np.maximum(pulls, 1) - means**2
    overall = variances[pulls > 0].mean() + means[pulls > 0].var()
    few = pulls < PULLS_FOR_RARE_REWARDS * math.log(horizon)
    return few & (variances < STEADY_BELOW * overall)


def crowding(samples: CellSums, bandwidth: float) -> float:
    """How many times more neighbours a context has than it would if contexts were uniform.

    Two contexts are neighbours if they share a block of cells as wide as a ball. The result is at
    least 1. Constant or collinear features raise it.
    """
    per_axis, dim = samples.shape[0], len(samples.shape)
    starts = np.arange(0, per_axis, math.ceil(2 * bandwidth * per_axis))
    counts = samples.sums[:, :, 0].sum(axis=0).reshape(samples.shape)
    for axis in range(dim):
        counts = np.add.reduceat(counts, starts, axis)
    widths = np.diff(starts, append=per_axis) / per_axis
    neighbours = (counts * (counts - 1)).sum() / counts.sum() ** 2
    return max(float(neighbours / (widths**2).sum() ** dim), 1.0)
