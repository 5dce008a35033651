"""Assumption 4, from the sorted gaps of each pair of arms."""

import itertools
import math

import numpy as np

from .evidence import rounding, share_at_least
from .report import Finding

MOST_PAIRS = 500
TAIL = 0.02


def pairs_to_test(n_arms: int, rng: np.random.Generator) -> np.ndarray:
    pairs = np.array(list(itertools.combinations(range(n_arms), 2)))
    return pairs if len(pairs) <= MOST_PAIRS else rng.choice(pairs, MOST_PAIRS, replace=False)


def _positive_gaps(means: np.ndarray, pair: np.ndarray, tie: float) -> np.ndarray:
    gaps = np.abs(means[:, pair[0]] - means[:, pair[1]])
    return np.sort(gaps[gaps > tie])


def margin_exponent(means: np.ndarray, pairs: np.ndarray) -> Finding:
    """The least over pairs of Hill's estimate, from the smallest gaps."""
    worst, tie = Finding(math.inf, detail="no gaps near zero"), rounding(means)
    for pair in pairs:
        gaps = _positive_gaps(means, pair, tie)[: int(TAIL * len(means))]
        if len(gaps) >= 20 and gaps[-1] - gaps[0] > tie:
            exponent = 1 / float(np.log(gaps[-1] / gaps[:-1]).mean())
            if exponent < worst.value:
                worst = Finding(exponent, detail=f"fitted to arms {pair[0]} and {pair[1]}")
    return worst


def least_margin_constant(
    contexts: np.ndarray, means: np.ndarray, pairs: np.ndarray, alpha: float
) -> Finding:
    """A lower bound on γ: the greatest P(0 < |gap| ≤ t) / t^α."""
    samples, tie = len(means), rounding(means)
    worst = Finding(0.0, detail="the arms always tie")
    for pair in pairs:
        if len(gaps := _positive_gaps(means, pair, tie)):
            ranks = np.unique(np.geomspace(1, len(gaps), 60).round().astype(int))
            with np.errstate(divide="ignore", over="ignore"):
                ratios = share_at_least(ranks, samples) / (gaps[ranks - 1] + tie) ** alpha
            if ratios.max() > worst.value:
                gap = gaps[ranks[ratios.argmax()] - 1]
                row = np.argmax(np.abs(means[:, pair[0]] - means[:, pair[1]]) == gap)
                detail = f"arms {pair[0]} and {pair[1]}, at t = {gap:.2g}"
                worst = Finding(float(ratios.max()), contexts[row], detail)
    return worst
