"""Contextual zooming: optimism over balls that shrink where an arm is pulled."""

import math
from typing import NamedTuple

import numpy as np

from ..checks import fits_in_memory
from ..compiled import CompiledAgent, Rules, drive
from .constants import Presets, ends_in_time, holder_class, settle, weight
from .jit import entry, helper, indices
from .storage import with_room

PRESETS: Presets = {
    "published": {"exploration": 1.0, "bias_weight": 1.0},
    "tuned": {"exploration": 0.1, "bias_weight": 1.0},
}

# A ball is a row of floats. REACH is its squared Euclidean radius, and BOUND its pre-index.
RADIUS, REACH, PULLS, TOTAL, BOUND, CENTRE = range(6)


class _State(NamedTuple):
    beta: float
    L: float
    width: float  # the confidence of a ball that has not been pulled
    n_balls: np.ndarray  # by arm
    balls: np.ndarray  # (room, arms, CENTRE + dim), in the order of their making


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
    centre, bound = balls[ball, arm, CENTRE:], balls[ball, arm, BOUND]
    for other in indices(0, state.n_balls[arm]):
        if balls[other, arm, BOUND] < bound:
            distance = math.sqrt(_squared_distance(balls, other, arm, centre))
            # A power is slow, and most balls are too far to matter even without it.
            if state.beta < 1 and state.L * min(distance, 1.0) < bound - balls[other, arm, BOUND]:
                distance **= state.beta
            bound = min(bound, balls[other, arm, BOUND] + min(state.L * distance, 1.0))
    return balls[ball, arm, RADIUS] + bound


@helper
def _best_ball(state: _State, x: np.ndarray, arm: int) -> tuple[int, float]:
    """Of the arm's smallest balls that hold x, the oldest with the largest index; and its index."""
    balls, smallest = state.balls, 1.0
    for ball in indices(0, state.n_balls[arm]):
        if _squared_distance(balls, ball, arm, x) <= balls[ball, arm, REACH]:
            smallest = min(smallest, balls[ball, arm, RADIUS])
    best_ball, best = 0, -math.inf
    for ball in range(state.n_balls[arm]):
        if (
            balls[ball, arm, RADIUS] == smallest
            and _squared_distance(balls, ball, arm, x) <= balls[ball, arm, REACH]
        ):
            index = _index(state, ball, arm)
            if index > best:
                best_ball, best = ball, index
    return best_ball, best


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
    ball = state.balls[_best_ball(state, x, arm)[0], arm]
    ball[PULLS] += 1
    ball[TOTAL] += reward
    confidence = state.width / math.sqrt(1 + ball[PULLS])
    ball[BOUND] = ball[TOTAL] / ball[PULLS] + ball[RADIUS] + confidence
    if confidence <= ball[RADIUS]:
        child = state.balls[state.n_balls[arm], arm]
        state.n_balls[arm] += 1
        child[RADIUS] = ball[RADIUS] / 2
        child[REACH] = (child[RADIUS] / state.L) ** (2 / state.beta)
        child[BOUND] = child[RADIUS] + state.width
        for axis in range(len(x)):
            child[CENTRE + axis] = x[axis]
    return state.n_balls[arm] == len(state.balls)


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

        floats = n_arms * (CENTRE + dim) * _expected_balls(horizon, dim, beta, L, width)
        cure = "Lower the horizon, dim or L, or use abse."
        ends_in_time(horizon * floats, "Zooming", cure)
        fits_in_memory(8 * floats, "Zooming's balls", cure)
        balls = np.zeros((2, n_arms, CENTRE + dim))
        balls[0, :, RADIUS], balls[0, :, REACH], balls[0, :, BOUND] = 1, math.inf, 1 + width
        balls[0, :, CENTRE:] = 0.5
        self._state = _State(beta, L, width, np.ones(n_arms, np.int64), balls)

    def _maintain(self) -> None:
        balls = self._state.balls
        self._state = self._state._replace(balls=with_room(balls, len(balls) + 1))
