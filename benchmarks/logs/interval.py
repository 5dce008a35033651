"""A 95% interval for a mean, when a few terms may be far larger than the rest."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from smooth_bandit_agents.core.jit import compiled


class Interval(NamedTuple):
    """A mean with its 95% interval.

    Attributes:
        standard_error: That of the mean.
        deciding_terms: How many terms decide the variance, in effect. With deviations d from the
            mean it is (Σd²)² / Σd⁴, which for rare clicks is about the number of clicks.
    """

    mean: float
    low: float
    high: float
    standard_error: float
    deciding_terms: float

    def extended(self, shift: float) -> "Interval":
        """The interval with one end moved outwards by `shift`: the upper, if that is positive."""
        return self._replace(low=self.low + min(shift, 0), high=self.high + max(shift, 0))


def interval_of_mean(terms: np.ndarray) -> Interval:
    """Student's interval, widened for heavy tails and on the side towards which the terms skew."""
    if not len(terms):
        return Interval(math.nan, math.nan, math.nan, 0.0, 0.0)
    n, mean = len(terms), float(terms.mean())
    unit = max(float(terms.max()) - mean, mean - float(terms.min()))
    # Equal terms differ from their mean by rounding alone, and say nothing of the variance.
    if not unit > 1e-12 * abs(mean):
        return Interval(mean, mean, mean, 0.0, 0.0)
    squares, cubes, fourths = _sums_of_powers(terms, mean, unit)
    error = unit * math.sqrt(squares / (n * (n - 1)))
    deciding_terms = squares**2 / fourths
    # The variance is known about as well as from twice so many Gaussian terms (Satterthwaite).
    quantile = float(stdtrit(min(2 * deciding_terms, n - 1), 0.975))
    # This is the first term of the Cornish-Fisher expansion of Student's statistic.
    shift = cubes / squares**1.5 * (2 * quantile**2 + 1) / 6
    margin = quantile * error
    symmetric = Interval(mean, mean - margin, mean + margin, error, deciding_terms)
    return symmetric.extended(shift * error)


def with_lacking_weight(
    interval: Interval, mean_weight: float, estimator: str, spread: float
) -> Interval:
    """The interval, widened for what the choices that the log lacks might have paid.

    If the weights average less than 1, the rest may belong to choices too rare to have come up.
    """
    lacking = max(1 - mean_weight, 0)
    if estimator == "ips":  # It takes them to pay nothing.
        return interval.extended(lacking * interval.mean)
    # The other estimators guess what they pay, and may be off by the rewards' spread.
    return interval.extended(lacking * spread).extended(-lacking * spread)


def with_unseen_rewards(interval: Interval, sample_size: float, rewards: np.ndarray) -> Interval:
    """If every term was the same, as with no clicks, widen the interval by the rule of three.

    What did not happen in n trials has a chance below 3 / n, with 95% confidence. That share of the
    policy's choices may pay as little or as much as any row of the log.
    """
    if interval.deciding_terms or not sample_size:
        return interval
    share = min(3 / sample_size, 1)
    least, most = (share * (float(end) - interval.mean) for end in (rewards.min(), rewards.max()))
    return interval.extended(least).extended(most)


@compiled(fastmath={"reassoc"})
def _sums_of_powers(terms: np.ndarray, mean: float, unit: float) -> tuple[float, float, float]:
    """The sums of the deviations' second, third and fourth powers, in one pass."""
    squares = cubes = fourths = 0.0
    for row in range(len(terms)):
        deviation = (terms[row] - mean) / unit
        squares += deviation**2
        cubes += deviation**3
        fourths += deviation**4
    return squares, cubes, fourths
