"""Whether a log can support a policy: it must have tried, often enough, what the policy does.

The limits here were chosen by simulation, so that an interval without a caveat covers the truth.
"""

from typing import NamedTuple

import numpy as np

from smooth_bandit_agents.core.distributions import SUM_TOLERANCE
from smooth_bandit_agents.core.jit import compiled

from .interval import Interval, interval_of_mean
from .log import Log, unpulled_arms

LEAST_EFFECTIVE_SAMPLE = 100
LEAST_DECIDING_TERMS = 10
# A choice is too rare if its weight would be above this share of the number of rows.
RAREST_SHARE = 1 / 30
MEAN_WEIGHT_ERRORS = 3
AGREEMENT_ERRORS = 4
# A smaller share of the choices is taken for rounding.
NEGLIGIBLE = 1e-9

UNSUPPORTED = "The log cannot support this policy"
MAY_NOT_HOLD = "The interval may not hold"
FEW_ROWS = (
    f"{MAY_NOT_HOLD}: fewer than {LEAST_DECIDING_TERMS} rows, with a rare reward or a large "
    "weight, decide its width."
)
HIDDEN_GAPS = (
    f"{MAY_NOT_HOLD}: the logging policy hardly ever makes some choices, and the log cannot show "
    "whether this policy makes them."
)


class Overlap(NamedTuple):
    """How far the judged policy's choices are among the log's.

    Attributes:
        n_rows: The length of the log.
        weights: The mean of the weights. Its expectation is the share of the policy's choices that
            the logging policy can make, which should be 1.
        too_rare: A share of the policy's choices that the logging policy hardly ever makes.
        never_pulled: The share of the policy's choices that go to arms which no row pulled.
    """

    n_rows: int
    weights: Interval
    too_rare: float
    never_pulled: float

    @classmethod
    def of(cls, weights: np.ndarray, propensities: np.ndarray, never_pulled: float) -> "Overlap":
        n = len(weights)
        too_rare = _share_too_rare(weights, propensities, max(RAREST_SHARE * n, 10.0))
        return cls(n, interval_of_mean(weights), too_rare, never_pulled)

    @classmethod
    def of_uniform_play(cls, propensities: np.ndarray, n_arms: int) -> "Overlap":
        """Uniform play makes every choice, so its overlap shows whether the log lacks any."""
        return cls.of((1 / n_arms) / propensities, propensities, 0.0)

    @property
    def effective_sample_size(self) -> float:
        """(Σw)² / Σw², for the weights w."""
        mean, error = self.weights.mean, self.weights.standard_error
        return self.n_rows / (1 + (self.n_rows - 1) * (error / mean) ** 2) if mean else 0.0

    @property
    def mean_weight_is_off(self) -> bool:
        tolerance = MEAN_WEIGHT_ERRORS * self.weights.standard_error + SUM_TOLERANCE
        return abs(self.weights.mean - 1) > tolerance

    @property
    def has_heavy_tail(self) -> bool:
        """Whether a few large weights stand out. Then larger ones have probably not come up yet."""
        is_uneven = self.effective_sample_size < self.n_rows / 2
        return is_uneven and self.weights.deciding_terms < LEAST_DECIDING_TERMS


@compiled(fastmath={"reassoc"})
def _share_too_rare(weights: np.ndarray, propensities: np.ndarray, largest_weight: float) -> float:
    total = 0.0
    for row in range(len(weights)):
        # The arms that were not pulled share the rest of both probabilities. So a row shows a
        # weight that is too large even when that weight does not occur.
        elsewhere = 1 - weights[row] * propensities[row]
        total += elsewhere * (elsewhere > largest_weight * (1 - propensities[row]))
    return total / len(weights)


def _matters(share: float, interval: Interval, spread: float) -> bool:
    """Whether this share of the choices could move the estimate by a standard error.

    Here and below, `spread` is the standard deviation of the log's rewards.
    """
    return share > NEGLIGIBLE and share * spread >= interval.standard_error


def lack_of_support(overlap: Overlap, interval: Interval, spread: float) -> str:
    """Why the log cannot support the policy, or "" if no reason shows."""
    if _matters(overlap.never_pulled, interval, spread):
        share = _percent(overlap.never_pulled)
        return f"{UNSUPPORTED}: {share} of its choices are arms that no row pulled."
    if _matters(overlap.too_rare, interval, spread):
        return (
            f"{UNSUPPORTED}: {_percent(overlap.too_rare)} of its choices are ones that the logging "
            "policy never or hardly ever makes in such contexts."
        )
    if overlap.mean_weight_is_off:
        below = overlap.weights.mean < 1
        cause = "The policy makes choices that the log lacks, or the" if below else "Probably the"
        return (
            f"{UNSUPPORTED}: the weights average {overlap.weights.mean:.3g}, where they should "
            f"average 1. {cause} propensities are wrong."
        )
    return _too_small(overlap.effective_sample_size)


def lack_for_replay(
    log: Log, n_arms: int, propensities: np.ndarray, n_offered: int, n_played: int
) -> str:
    """Why the log cannot support replay, or "". An agent that learns may want any arm anywhere."""
    uniform = Overlap.of_uniform_play(propensities, n_arms)
    if len(unpulled_arms(log, n_arms)) or uniform.mean_weight_is_off:
        return f"{UNSUPPORTED}: replay needs every arm to have a chance in every context."
    # Whatever the agent picks, an offered row has that arm with probability 1 / n_arms.
    expected = n_offered / n_arms
    if abs(n_played - expected) > AGREEMENT_ERRORS * (expected * (1 - 1 / n_arms)) ** 0.5:
        return (
            f"{UNSUPPORTED}: the agent agreed with {n_played:,} rows, where chance gives "
            f"{expected:,.0f}. The propensities are wrong, or it has the logging policy's seed."
        )
    return _too_small(n_played)


def _too_small(effective_sample_size: float) -> str:
    if effective_sample_size >= LEAST_EFFECTIVE_SAMPLE - 1e-6:
        return ""
    return (
        f"{UNSUPPORTED}: its effective sample is {effective_sample_size:.3g} rows, and an interval "
        f"needs {LEAST_EFFECTIVE_SAMPLE}."
    )


def has_hidden_gaps(log: Log, propensities: np.ndarray) -> bool:
    """Whether the logging policy hardly ever makes some choices, and the rows do not say which.

    With two arms they do say: the arm that was not pulled had the rest of the probability.
    """
    n_pulled = log.n_arms - len(unpulled_arms(log, log.n_arms))
    if n_pulled <= 2:
        return False
    uniform = Overlap.of_uniform_play(propensities, n_pulled)
    return uniform.mean_weight_is_off or uniform.has_heavy_tail or uniform.too_rare > NEGLIGIBLE


def doubt_of_interval(overlap: Overlap, interval: Interval, spread: float, has_gaps: bool) -> str:
    """Why the interval may not hold although the log seems to support the policy, or ""."""
    if interval.deciding_terms < LEAST_DECIDING_TERMS or overlap.has_heavy_tail:
        return FEW_ROWS
    # The mean weight would not reveal that the log lacks this share of the policy's choices.
    unnoticed = MEAN_WEIGHT_ERRORS * overlap.weights.standard_error
    return HIDDEN_GAPS if has_gaps and _matters(unnoticed, interval, spread) else ""


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"
