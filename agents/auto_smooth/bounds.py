"""An arm's upper bound as a function of the step's draw, and the draws for which it is highest."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..core.jit import compiled, helper
from ..core.ties import best_arm

LOWEST_DRAW = 2.0**-53
# A draw at which the lead changes hands is found to within this share of its size.
PRECISION = 1e-9
# An arm that leads at two draws is taken to lead between them if they differ by less than this
# share, even where that cannot be proved.
SHORTEST_LEAD = 1e-3
# Halving the logarithms of all draws this often gets below `PRECISION`.
MOST_HALVINGS = 40


class Constants(NamedTuple):
    """What the bounds share across arms and contexts."""

    binary: bool
    optimism: float
    exploration: float
    spread: float


@helper
def upper_bound(terms: Any, constants: Constants, draw: Any) -> Any:
    """The optimistic mean in standard units. It never rises with the draw.

    The seven terms come from `Exploration`. NumPy runs this on arrays, and Numba on one arm.
    """
    latent, variance, leverage, most_pending, steps_ahead, cap, correction = terms
    binary, optimism, exploration, spread = constants
    # A frozen policy would repeat a trial long after it was settled. So count, as if they had
    # been learnt from, a random number of pulls that are pending nearby.
    shrinkage = 1 / (1 + draw * most_pending * leverage)
    variance, leverage = variance * shrinkage, leverage * shrinkage
    # MOSS: the pulls still to come nearby, over the pulls that the estimate is worth.
    ratio = leverage / (1 + leverage) * steps_ahead
    bonus = np.sqrt(optimism * variance * np.log1p(exploration * ratio))
    # A random factor, of mean 1 and with a long tail, gives a chance to arms that trail.
    bonus *= 1 - spread - spread * np.log(draw + 1e-9)
    return (np.tanh(latent + np.minimum(bonus, cap)) if binary else latent + bonus) + correction


@compiled(error_model="numpy")
def winning_shares(terms: np.ndarray, constants: Constants, highest_draw: float) -> np.ndarray:
    """For each arm, the total length of the draws up to `highest_draw` at which it is chosen.

    The search goes from low draws to high. It halves the stretch ahead until one arm is known to
    lead all the way, and keeps the ends of the stretches that remain on a stack.

    Args:
        terms: Those of `upper_bound`, shape (n, n_arms, 7).

    Returns:
        Shape (n, n_arms).
    """
    (n_rows, n_arms), size = terms.shape[:2], MOST_HALVINGS + 2
    shares, doubts = np.zeros((n_rows, n_arms)), np.zeros((n_rows, n_arms))
    draws, leaders, bounds = np.empty(size), np.empty(size, np.int64), np.empty((size, n_arms))
    for row in range(n_rows if highest_draw > LOWEST_DRAW else 0):
        # Place 0 holds the start of the stretch ahead, and place `top` holds its end.
        draws[0], draws[1], top = LOWEST_DRAW, min(highest_draw, 1 - LOWEST_DRAW), 1
        for end in range(2):
            leaders[end] = _leader(terms[row], constants, draws[end], bounds[end])
        while top:
            length, leader = draws[top] - draws[0], leaders[0]
            if leader == leaders[top]:
                has_rival = False
                for arm in range(n_arms):
                    has_rival |= _may_overtake(arm, leader, bounds[0], bounds[top])
                is_settled = not has_rival or length < SHORTEST_LEAD * draws[0]
            else:
                is_settled = length < PRECISION * draws[0]
            if is_settled:
                shares[row, leader] += length / 2
                shares[row, leaders[top]] += length / 2
                for arm in range(n_arms):
                    if _may_overtake(arm, leader, bounds[0], bounds[top]):
                        doubts[row, arm] = max(doubts[row, arm], length)
                draws[0], leaders[0], bounds[0] = draws[top], leaders[top], bounds[top]
                top -= 1
            else:
                top += 1
                draws[top] = math.sqrt(draws[0] * draws[top - 1])
                leaders[top] = _leader(terms[row], constants, draws[top], bounds[top])
    # An arm that was neither seen to lead nor ruled out must not get 0, which has no inverse.
    return np.where(shares > 0, shares, doubts)


@helper
def _leader(terms: np.ndarray, constants: Constants, draw: float, bounds: np.ndarray) -> int:
    """Fill in each arm's bound at this draw, and return the arm that is chosen."""
    for arm in range(len(bounds)):
        bounds[arm] = upper_bound(terms[arm], constants, draw)
    return best_arm(_bound_of, (bounds,), len(bounds), draw)


@helper
def _bound_of(arm: int, arguments: tuple[np.ndarray]) -> float:
    return arguments[0][arm]


@helper
def _may_overtake(arm: int, leader: int, start: np.ndarray, end: np.ndarray) -> bool:
    """Whether the arm may lead somewhere in a stretch, given all the bounds at its two ends.

    Its bound is highest at the start, and the leader's is lowest at the end. An arm that equals the
    leader at both ends is its twin, and only the breaking of ties can favour it.
    """
    is_twin = start[arm] == start[leader] and end[arm] == end[leader]
    return start[arm] > end[leader] and not is_twin
