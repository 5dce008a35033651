"""Means, intervals and ratios of regret. The method is set out in docs/reports.md."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

# Added to both sides of a ratio of regrets, so that a regret of zero leaves it finite.
RATIO_OFFSET = 1.0
RATIO_DRAWS = 4_000
# An agent that saves less than this share of uniform play's regret is no better than it.
LEAST_SAVING = 0.05
NO_BETTER = "no better than uniform"
NOT_CLEARLY_BETTER = "not clearly better than uniform"

Name = TypeVar("Name", bound=Hashable)
# One agent's regret on one problem, by seed or by instance.
Samples = Mapping[Hashable, float]


class Estimate(NamedTuple):
    """A mean with the half-width of its 95% interval, which is NaN for one seed."""

    mean: float
    margin: float

    def __str__(self) -> str:
        size = np.fmax(abs(self.mean), self.margin)
        decimals = 0 if size >= 100 else 1 if size >= 1 else 3
        interval = "" if math.isnan(self.margin) else f" ± {self.margin:,.{decimals}f}"
        return f"{self.mean:,.{decimals}f}{interval}"


class Ratio(NamedTuple):
    """A ratio with the ends of its 95% interval, which are NaN for one seed."""

    value: float
    low: float
    high: float


def mean_and_error(samples: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The mean and its standard error along the first axis; the error is NaN for one sample."""
    values = np.asarray(samples, dtype=np.float64)
    n, mean = len(values), values.mean(axis=0)
    if n < 2:
        return mean, np.full_like(mean, np.nan)
    return mean, values.std(axis=0, ddof=1) / math.sqrt(n)


def mean_and_margin(samples: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the half-width of Student's 95% interval, along the first axis."""
    mean, error = mean_and_error(samples)
    return mean, stdtrit(len(np.asarray(samples)) - 1, 0.975) * error


def estimate(samples: ArrayLike) -> Estimate:
    """The mean of independent samples, with Student's 95% interval.

    Example:
        >>> print(estimate([10, 12, 14]))
        12.0 ± 5.0
    """
    return Estimate(*map(float, mean_and_margin(samples)))


def is_clearly_positive(samples: np.ndarray) -> bool:
    """Whether a one-sided t test at 5% finds the mean of two or more samples above zero."""
    mean, error = mean_and_error(samples)
    return bool(mean > stdtrit(len(samples) - 1, 0.95) * error)


def against_uniform(regrets: ArrayLike, uniform_regrets: ArrayLike) -> str:
    """A remark on an agent that does not beat uniform play; for one that does, "".

    Args:
        regrets: The agent's regret on each seed, of shape (n,).
        uniform_regrets: Uniform play's on the same seeds.

    Example:
        >>> against_uniform([99, 97, 98], [100, 100, 100])
        'no better than uniform'
    """
    uniform = np.asarray(uniform_regrets, dtype=np.float64)
    if not uniform.any():  # All arms are equal, so there is nothing to learn.
        return ""
    savings = uniform - np.asarray(regrets)
    if savings.mean() < LEAST_SAVING * uniform.mean():
        return NO_BETTER
    # On two seeds the test would cast doubt on nearly every agent.
    if len(uniform) > 2 and not is_clearly_positive(savings):
        return NOT_CLEARLY_BETTER
    return ""


def ratios_to_best(problems: Sequence[Mapping[Name, Samples]]) -> dict[Name, Ratio]:
    """The geometric mean, over problems, of each agent's mean regret over the least there.

    Args:
        problems: For each problem, each agent's samples. Its agents all have the same seeds.

    Returns:
        The ratio of each agent that is in every problem.

    Example:
        >>> problems = [{"a": {0: 9}, "b": {0: 39}}, {"a": {0: 9}, "b": {0: 9}}]
        >>> round(ratios_to_best(problems)["b"].value, 6)
        2.0
    """
    everywhere = [name for name in problems[0] if all(name in problem for problem in problems)]
    if not everywhere:
        return {}
    seeds = [list(next(iter(problem.values()))) for problem in problems]
    weights = _student_weights(seeds)
    logs = np.zeros((1 + RATIO_DRAWS, len(everywhere)))  # As measured, then in each draw.
    for problem, its_seeds in zip(problems, seeds, strict=True):
        regrets = np.array([[samples[s] for samples in problem.values()] for s in its_seeds])
        means, n = regrets.mean(axis=0) + RATIO_OFFSET, len(regrets)
        # Each seed's part in the error of each agent's log mean.
        residuals = (regrets + RATIO_OFFSET - means) / means / math.sqrt(n * max(n - 1, 1))
        drawn = np.log(means) + np.column_stack([weights[s] for s in its_seeds]) @ residuals
        behind = drawn - drawn.min(axis=1, keepdims=True)  # Each draw has its own best agent.
        logs += behind[:, [list(problem).index(name) for name in everywhere]] / len(problems)
    margins = np.quantile(np.abs(logs[1:] - logs[0]), 0.95, axis=0)
    if min(map(len, seeds)) < 2:
        margins[:] = np.nan
    ends = np.exp([logs[0], np.maximum(logs[0] - margins, 0), logs[0] + margins])
    return {name: Ratio(*ends[:, i].tolist()) for i, name in enumerate(everywhere)}


def _student_weights(seeds: list[list[Hashable]]) -> dict[Hashable, np.ndarray]:
    """Each seed's weights: 0 for the measured ratio, then a Student's t value for each draw.

    A seed has one weight in all problems and for all agents, since they share its luck.
    """
    rng = np.random.default_rng(0)
    degrees_of_freedom = max(min(map(len, seeds)) - 1, 1)
    scale = np.sqrt(degrees_of_freedom / rng.chisquare(degrees_of_freedom, RATIO_DRAWS))
    distinct = sorted({seed for listed in seeds for seed in listed}, key=repr)
    return {seed: np.r_[0, scale * rng.standard_normal(RATIO_DRAWS)] for seed in distinct}
