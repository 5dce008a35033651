"""The four estimators of a fixed policy's value, which is its mean reward per decision.

Each is the mean of one term for each row of the log. docs/logs.md gives the formulas.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Rows(NamedTuple):
    """What the estimators need of each row of a log. Every array has shape (n,).

    Attributes:
        rewards: What the logged arm paid.
        weights: The policy's probability of the logged arm, over the logging policy's.
        policy_means: The reward model's means, averaged over the policy's probabilities.
        logged_means: The reward model's mean for the logged arm.
    """

    rewards: np.ndarray
    weights: np.ndarray
    policy_means: np.ndarray
    logged_means: np.ndarray


def inverse_propensity_scoring(rows: Rows) -> np.ndarray:
    return rows.weights * rows.rewards


def self_normalised(rows: Rows) -> np.ndarray:
    """The weighted mean of the rewards. By the delta method, the terms give its variance too."""
    mean_weight = rows.weights.mean()
    if mean_weight == 0:  # The policy never agrees with the log.
        return np.full(len(rows.weights), np.nan)
    value = (rows.weights * rows.rewards).mean() / mean_weight
    return value + rows.weights * (rows.rewards - value) / mean_weight


def direct_method(rows: Rows) -> np.ndarray:
    return rows.policy_means


def doubly_robust(rows: Rows) -> np.ndarray:
    return rows.policy_means + rows.weights * (rows.rewards - rows.logged_means)


ESTIMATORS: dict[str, Callable[[Rows], np.ndarray]] = {
    "ips": inverse_propensity_scoring,
    "snips": self_normalised,
    "dm": direct_method,
    "dr": doubly_robust,
}
NEED_A_MODEL = ("dm", "dr")
