"""The arm with the best score, for compiled rules."""

import math
from typing import Any

from numba import njit


@njit(inline="always")
def best_arm(score: Any, arguments: tuple[Any, ...], n_arms: int, draw: float) -> int:
    """The arm with the largest `score(arm, arguments)`.

    The uniform draw in [0, 1) picks among tied arms. Compiled rules cannot allocate a list of those
    arms, so a second pass computes the scores again.
    """
    leader, best, ties = 0, -math.inf, 0
    for arm in range(n_arms):
        value = score(arm, arguments)
        if value > best:
            leader, best, ties = arm, value, 1
        elif value == best:
            ties += 1
    skips = int(draw * ties)
    while skips:
        leader += 1
        skips -= score(leader, arguments) == best
    return leader


@njit(inline="always")
def most_optimistic_arm(
    index: Any, arguments: tuple[Any, ...], n_arms: int, draw: float, exploration: float
) -> int:
    """The arm with the largest upper confidence bound, which `index` computes.

    A tie goes to the lowest arm. Pulling that arm lowers its bonus, so tied arms take turns. With
    `exploration` 0 there is no bonus, so the draw breaks the tie instead.
    """
    if exploration == 0:
        return best_arm(index, arguments, n_arms, draw)
    leader, best = 0, -math.inf
    for arm in range(n_arms):
        value = index(arm, arguments)
        if value > best:
            leader, best = arm, value
    return leader
