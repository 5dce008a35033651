"""Contextual zooming: optimism over balls that shrink where an arm is pulled."""

import math
from typing import NamedTuple

import numpy as np

from ..checks import fits_in_memory
from ..compiled import CompiledAgent, Rules, drive
from .bins import bin_index
from .constants import Presets, ends_in_time, holder_class, settle, weight
from .jit import entry, helper
from .storage import with_room

PRESETS: Presets = {
    "published": {"exploration": 1.0, "bias_weight": 1.0},
    "tuned": {"exploration": 0.1, "bias_weight": 0.4},
}
MAX_TILES = 2**20

# A ball is a row of floats. REACH is its squared Euclidean radius, BOUND its pre-index, and OLDER
# the ball before it in its tile, or -1.
RADIUS, REACH, PULLS, TOTAL, BOUND, OLDER, CENTRE = range(7)


class _State(NamedTuple):
    beta: float
    L: float
    width: float  # the confidence of a ball that has not been pulled
    n_balls: np.ndarray  # by arm
    lowest_bounds: np.ndarray  # by arm
    balls: np.ndarray  # (room, arms, CENTRE + dim), in the order of their making
    # Each tile's newest ball, or -1. Tiles cover the first two axes and are at least D = 1 wide, so
    # only adjacent ones matter to a point. An empty border surrounds them.
    newest: np.ndarray  # (arms, tiles + 2, tiles + 2)


@helper
def _tile(newest: np.ndarray, x: np.ndarray) -> tuple[int, int]:
    per_axis = newest.shape[1] - 2
    return 1 + bin_index(x[:1], per_axis), 1 + bin_index(x[1:2], per_axis)


@helper
def _squared_distance(balls: np.ndarray, ball: int, arm: int, x: np.ndarray) -> float:
    total = 0.0
    for axis in range(len(x)):
        offset = x[axis] - balls[ball, arm, CENTRE + axis]
        total += offset * offset
    return total


@helper
def _index(state: _State, ball: int, arm: int) -> float:
    """The ball's radius plus the least bound that any of the arm's balls gives at its centre."""
    balls = state.balls
    centre = balls[ball, arm, CENTRE:]
    bound = min(balls[ball, arm, BOUND], state.lowest_bounds[arm] + 1)
    row, column = _tile(state.newest, centre)
    for adjacent in range(9):
        other = state.newest[arm, row - 1 + adjacent // 3, column - 1 + adjacent % 3]
        while other >= 0:
            lead = bound - balls[other, arm, BOUND]
            if lead > 0:
                distance = math.sqrt(_squared_distance(balls, other, arm, centre))
                # A power is slow, and most balls are too far to matter even without it.
                if state.L * min(distance, 1.0) < lead:
                    distance = distance if state.beta == 1 else distance**state.beta
                    bound = min(bound, balls[other, arm, BOUND] + state.L * distance)
            other = int(balls[other, arm, OLDER])
    return balls[ball, arm, RADIUS] + bound


@helper
def _best_ball(state: _State, x: np.ndarray, arm: int) -> tuple[int, float]:
    """Of the arm's smallest balls that hold x, the oldest with the largest index; and its index."""
    balls, best_ball, smallest, best = state.balls, 0, 1.0, -math.inf
    row, column = _tile(state.newest, x)
    for adjacent in range(9):
        ball = state.newest[arm, row - 1 + adjacent // 3, column - 1 + adjacent % 3]
        while ball > 0:
            radius = balls[ball, arm, RADIUS]
            if radius <= smallest and (
                _squared_distance(balls, ball, arm, x) <= balls[ball, arm, REACH]
            ):
                index = _index(state, ball, arm)
                if radius < smallest or index > best or (index == best and ball < best_ball):
                    best_ball, smallest, best = ball, radius, index
            ball = int(balls[ball, arm, OLDER])
    return best_ball, best if best_ball else _index(state, best_ball, arm)


@entry
def _choose(state: _State, x: np.ndarray, draw: float) -> int:
    best_arm, best = 0, -math.inf
    for arm in range(len(state.n_balls)):
        index = _best_ball(state, x, arm)[1]
        if index > best:
            best_arm, best = arm, index
    return best_arm


@entry
def _learn(state: _State, x: np.ndarray, arm: int, reward: float) -> bool:
    balls, n_balls, lowest_bounds = state.balls, state.n_balls, state.lowest_bounds
    ball = balls[_best_ball(state, x, arm)[0], arm]
    was_lowest = ball[BOUND] == lowest_bounds[arm]
    ball[PULLS] += 1
    ball[TOTAL] += reward
    confidence = state.width / math.sqrt(1 + ball[PULLS])
    ball[BOUND] = ball[TOTAL] / ball[PULLS] + ball[RADIUS] + confidence
    if was_lowest:
        lowest_bounds[arm] = math.inf
        for other in range(n_balls[arm]):
            lowest_bounds[arm] = min(lowest_bounds[arm], balls[other, arm, BOUND])
    lowest_bounds[arm] = min(lowest_bounds[arm], ball[BOUND])
    if confidence <= ball[RADIUS]:
        child, (row, column) = balls[n_balls[arm], arm], _tile(state.newest, x)
        child[RADIUS] = ball[RADIUS] / 2
        child[REACH] = (child[RADIUS] / state.L) ** (2 / state.beta)
        child[BOUND] = child[RADIUS] + state.width
        for axis in range(len(x)):
            child[CENTRE + axis] = x[axis]
        lowest_bounds[arm] = min(lowest_bounds[arm], child[BOUND])
        child[OLDER], state.newest[arm, row, column] = state.newest[arm, row, column], n_balls[arm]
        n_balls[arm] += 1
    return n_balls[arm] == len(balls)


@entry
def _play(state: _State, *block: np.ndarray) -> tuple[int, bool]:
    return drive(_choose, _learn, state, block)


def _expected_balls(horizon: int, dim: int, beta: float, L: float, width: float) -> float:
    """Roughly how many balls an arm has after T pulls, if each size fills the cube in turn."""
    balls, radius, left = 0.0, 1.0, float(horizon)
    while left > 0:
        log_packing = dim / beta * math.log(max(L / radius, 1.0)) if radius < 1 else 0.0
        made = math.exp(min(log_packing, math.log(left)))
        balls += made
        left -= made * max((width / radius) ** 2, 1.0) + 1
        radius /= 2
        if radius == 0:  # Without a confidence width or a slope, every pull makes a ball.
            return horizon
    return balls


class Zooming(CompiledAgent):
    """Slivkins (2011), *Contextual Bandits with Similarity Information*, for unrelated arms.

    Distance is D = min(1, L‖x - x'‖^β). Each arm starts with one ball of radius 1, at the cube's
    centre. A ball with n pulls has confidence 4√(log T/(1 + n)), and a pre-index of its mean +
    radius + confidence. Its index is its radius plus the least, over the arm's balls, of pre-index
    + D between the centres. Of each arm's smallest balls that hold x, the one with the largest
    index is pulled; ties go to the lowest arm. If its confidence is then within its radius, it
    spawns a ball half its size at x. The published constants are for rewards in [0, 1].

    The paper covers contexts and arms with one set of balls, under a metric on both. Here nothing
    is known to link two arms, so each has its own.

    Args:
        beta: The smoothness β. Balls cannot use more than 1, so larger values count as 1.
        L: The Hölder constant.
        L1: The Lipschitz constant. If given and finite, it replaces L when β ≥ 1.
        preset: "published" or "tuned": where the constants below come from unless given.
        exploration: A factor on the confidence.
        bias_weight: A factor on L.
    """

    _rules = Rules(_choose, _learn, _play)

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int,
        seed: int | None = None,
        beta: float = 1.0,
        L: float = 1.0,
        L1: float | None = None,
        preset: str = "published",
        exploration: float | None = None,
        bias_weight: float | None = None,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        beta, L = holder_class(beta, L, L1)
        constants = settle(PRESETS, preset, exploration=exploration, bias_weight=bias_weight)
        dim, n_arms, horizon = self.dim, self.n_arms, self._known_horizon()
        L *= weight(constants, "bias_weight")
        width = 4 * weight(constants, "exploration") * math.sqrt(math.log(horizon))

        most_tiles = math.isqrt(min(horizon, MAX_TILES // n_arms))
        per_axis = int(min(max(L, 1.0), most_tiles**beta) ** (1 / beta))
        floats = n_arms * (CENTRE + dim) * _expected_balls(horizon, dim, beta, L, width)
        cure = "Lower the horizon or dim, or use abse."
        ends_in_time(horizon * floats * min(3 / per_axis, 1.0) ** min(dim, 2), "Zooming", cure)
        fits_in_memory(8 * floats, "Zooming's balls", cure)

        balls, centre = np.zeros((2, n_arms, CENTRE + dim)), np.full(dim, 0.5)
        balls[0, :, RADIUS], balls[0, :, BOUND], balls[0, :, OLDER] = 1, 1 + width, -1
        balls[0, :, CENTRE:] = centre
        newest = np.full((n_arms, per_axis + 2, per_axis + 2), -1)
        row, column = _tile(newest, centre)
        newest[:, row, column] = 0
        n_balls, lowest_bounds = np.ones(n_arms, np.int64), np.full(n_arms, 1 + width)
        self._state = _State(beta, L, width, n_balls, lowest_bounds, balls, newest)

    def _maintain(self) -> None:
        balls = self._state.balls
        self._state = self._state._replace(balls=with_room(balls, len(balls) + 1))
