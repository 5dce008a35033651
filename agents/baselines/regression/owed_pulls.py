"""Pulls that an arm is owed whatever the model says, because its rewards may be rare and large.

An arm that pays 10 with chance 0.3 often starts with five zeros. It then looks both bad and free
of noise, so no rule that trusts the rewards' spread would try it again.
"""

import math

import numpy as np

from .evidence import Evidence

# An arm is in doubt until its variance rests on this many rewards.
ENOUGH_REWARDS = 5
# After t steps, the arms are together owed at most this many times √t pulls,
PULLS_PER_ROOT_STEP = 2.0
# and at most this share of the pulls that paid less than the best reward seen. So an agent that
# nearly always wins, as on an easy table, is hardly disturbed.
SHARE_OF_SETBACKS = 0.1


def owed_pulls(
    arms: np.ndarray, rewards: np.ndarray, evidence: Evidence
) -> tuple[np.ndarray, float]:
    """The arms that are owed pulls, and the chance with which each must be pulled."""
    one_reward_each = np.zeros(len(evidence.pulls))
    one_reward_each[arms] = rewards
    # Until some arm has paid two amounts, nothing shows that the best reward seen is a good one.
    has_varied = (rewards != one_reward_each[arms]).any()
    setbacks = evidence.clock * (np.mean(rewards < rewards.max()) if has_varied else 1.0)
    budget = min(PULLS_PER_ROOT_STEP * math.sqrt(evidence.clock), SHARE_OF_SETBACKS * setbacks)
    owed = math.floor(budget / len(evidence.pulls))
    short = np.flatnonzero(evidence.counted < owed)
    in_doubt = [rewards_behind_variance(rewards[arms == arm]) < ENOUGH_REWARDS for arm in short]
    # A chance, unlike a forced pull, stays small through a long epoch or batch. At twice the
    # average rate of the debt, the arm catches up.
    return short[np.array(in_doubt, bool)], 2 * owed / evidence.clock


def rewards_behind_variance(rewards: np.ndarray) -> float:
    """The effective number of terms in the sum of squared deviations d²: (Σd²)²/Σd⁴.

    It is 0 for equal rewards, about k for k rare payments among zeros, and about a third of the
    number of Gaussian rewards.
    """
    if not len(rewards) or rewards.min() == rewards.max():
        return 0.0
    squares = ((rewards - rewards.mean()) / np.ptp(rewards)) ** 2
    return float(squares.sum() ** 2 / (squares**2).sum())
