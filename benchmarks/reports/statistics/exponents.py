"""The exponent at which measured regret grows with the horizon."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from .intervals import Estimate


def fit_exponent(
    horizons: Sequence[int], regrets: Sequence[float] | np.ndarray, log_power: float = 0
) -> Estimate:
    """The least-squares slope of log(regret / log^power T) on log T, with its 95% interval."""
    x = np.log(np.asarray(horizons, dtype=np.float64))
    if min(regrets) <= 0:
        return Estimate(math.nan, math.nan)
    y = np.log(regrets) - log_power * np.log(x)
    x, y = x - x.mean(), y - y.mean()
    slope, degrees_of_freedom = float(x @ y / (x @ x)), len(x) - 2
    if degrees_of_freedom < 1:
        return Estimate(slope, math.nan)
    error = math.sqrt(((y - slope * x) ** 2).sum() / degrees_of_freedom / (x @ x))
    return Estimate(slope, float(stdtrit(degrees_of_freedom, 0.975)) * error)


def jackknifed_exponent(
    horizons: Sequence[int], regrets: np.ndarray, log_power: float = 0
) -> Estimate:
    """The slope of log mean regret, with a 95% interval from leaving out each sample in turn.

    A regression's own interval would count the runs of one instance or seed as independent, and
    would mistake the bend of the curve for noise.

    Args:
        horizons: Shape (m,).
        regrets: Shape (n, m): a row for each independent instance or seed.
        log_power: Regret is first divided by log T to this power.
    """
    slope, n = fit_exponent(horizons, regrets.mean(axis=0), log_power).mean, len(regrets)
    if n < 2:
        return Estimate(slope, math.nan)
    others = [np.delete(regrets, row, axis=0).mean(axis=0) for row in range(n)]
    slopes = [fit_exponent(horizons, means, log_power).mean for means in others]
    return Estimate(slope, float(stdtrit(n - 1, 0.975) * math.sqrt(n - 1) * np.std(slopes)))
