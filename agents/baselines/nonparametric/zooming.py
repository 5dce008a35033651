"""Contextual zooming: optimism over balls that shrink where an arm is pulled."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ...core.base import HasModel
from ...core.checks import fits_in_memory
from ...core.compiled import CompiledAgent, Rules, drive, mark_choices
from ...core.jit import entry, helper
from ...core.presets import Presets, ends_in_time, holder_class, settle, weight
from ...core.reward_range import UNIT_RANGE
from ...core.storage import with_room
from ...estimators.bin_means import UNTRIED
from ...spatial.kd_tree import (
    BOUND,
    CENTRE,
    MAX_DEPTH,
    OLDER,
    PULLS,
    RADIUS,
    REACH,
    TOTAL,
    KDTree,
    add_ball,
    new_tree,
    next_node,
    set_bound,
    squared_distance,
    squared_gap,
)

PRESETS: Presets = {
    "published": {"exploration": 1.0, "bias_weight": 1.0},
    "tuned": {"exploration": 0.1, "bias_weight": 0.4},
}


class _State(NamedTuple):
    beta: float
    L: float
    width: float  # the confidence of a ball that has not been pulled
    tree: KDTree


@helper
def _metric(state: _State, squared_length: float) -> float:
    """D before its cap at 1."""
    length = math.sqrt(squared_length)
    return state.L * (length if state.beta == 1 else length**state.beta)


@helper
def _index(state: _State, ball: int, arm: int) -> float:
    """The ball's radius plus the least bound that any of the arm's balls gives at its centre."""
    tree, balls, node = state.tree, state.tree.balls, 1
    centre = balls[ball, arm, CENTRE:]
    bound = min(balls[ball, arm, BOUND], tree.lowest_bounds[arm, 1] + 1)
    while node:
        lead = bound - tree.lowest_bounds[arm, node]
        enter = lead > 0 and _metric(state, squared_gap(tree, node, centre)) < lead
        other = tree.newest[arm, node] if enter else -1
        while other >= 0:
            if balls[other, arm, BOUND] < bound:
                distance = _metric(state, squared_distance(tree, other, arm, centre))
                bound = min(bound, balls[other, arm, BOUND] + distance)
            other = int(balls[other, arm, OLDER])
        node = next_node(tree, node, enter)
    return balls[ball, arm, RADIUS] + bound


@helper
def _best_ball(state: _State, x: np.ndarray, arm: int) -> tuple[int, float]:
    """The arm's best ball at x, and that ball's index.

    Among the smallest balls that hold x, the largest index wins. A tie goes to the oldest ball.
    """
    tree, balls = state.tree, state.tree.balls
    best_ball, smallest, best = 0, 1.0, -math.inf
    for walk in range(2):  # The first only finds the smallest radius.
        node = 1
        while node:
            enter = squared_gap(tree, node, x) <= tree.widest_reaches[arm, node]
            ball = tree.newest[arm, node] if enter else -1
            while ball >= 0:
                if balls[ball, arm, RADIUS] <= smallest and (
                    squared_distance(tree, ball, arm, x) <= balls[ball, arm, REACH]
                ):
                    smallest = balls[ball, arm, RADIUS]
                    index = _index(state, ball, arm) if walk else -math.inf
                    if index > best or (index == best and ball < best_ball):
                        best_ball, best = ball, index
                ball = int(balls[ball, arm, OLDER])
            node = next_node(tree, node, enter)
    return best_ball, best


@entry
def _choose(state: _State, x: np.ndarray, draw: float) -> int:
    best_arm, best = 0, -math.inf
    for arm in range(len(state.tree.n_balls)):
        index = _best_ball(state, x, arm)[1]
        if index > best:
            best_arm, best = arm, index
    return best_arm


@entry
def _learn(state: _State, x: np.ndarray, arm: int, reward: float) -> bool:
    tree, chosen = state.tree, _best_ball(state, x, arm)[0]
    ball = tree.balls[chosen, arm]
    ball[PULLS] += 1
    ball[TOTAL] += reward
    confidence = state.width / math.sqrt(1 + ball[PULLS])
    set_bound(tree, chosen, arm, ball[TOTAL] / ball[PULLS] + ball[RADIUS] + confidence)
    if confidence <= ball[RADIUS]:
        radius = ball[RADIUS] / 2
        add_ball(tree, arm, x, radius, (radius / state.L) ** (2 / state.beta), radius + state.width)
    return tree.n_balls[arm] == len(tree.balls)


@entry
def _play(state: _State, *block: Any) -> tuple[int, int, bool]:
    return drive(_choose, _learn, state, block)


@entry
def _weigh(state: _State, contexts: np.ndarray, weights: np.ndarray) -> None:
    mark_choices(_choose, state, contexts, weights)


@helper
def _local_mean(state: _State, x: np.ndarray, arm: int) -> float:
    """The mean of the arm's pulled ball around x that has the least radius plus confidence."""
    tree, node = state.tree, 1
    mean, least = UNTRIED, math.inf
    while node:
        enter = squared_gap(tree, node, x) <= tree.widest_reaches[arm, node]
        number = tree.newest[arm, node] if enter else -1
        while number >= 0:
            ball = tree.balls[number, arm]
            if ball[PULLS] and squared_distance(tree, number, arm, x) <= ball[REACH]:
                error = ball[RADIUS] + state.width / math.sqrt(1 + ball[PULLS])
                if error < least:
                    mean, least = ball[TOTAL] / ball[PULLS], error
            number = int(ball[OLDER])
        node = next_node(tree, node, enter)
    return mean


@entry
def _fill_means(state: _State, contexts: np.ndarray, means: np.ndarray) -> None:
    for row in range(len(contexts)):
        for arm in range(means.shape[1]):
            means[row, arm] = _local_mean(state, contexts[row], arm)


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


class Zooming(CompiledAgent, HasModel):
    """Slivkins (2011), *Contextual Bandits with Similarity Information*, for unrelated arms.

    Each arm covers the cube with balls, and adds smaller balls where it is pulled often. Distance
    is measured as D = min(1, L‖x - x'‖^β). An arm starts with one ball of radius 1, at the cube's
    centre.

    A ball with n pulls has the confidence width 4√(log T/(1 + n)). Its pre-index is its mean reward
    + radius + confidence width. Its index is its radius plus the smallest value, over all the arm's
    balls, of their pre-index + the distance D between the two centres.

    At context x, the agent considers each arm's smallest balls that contain x, and pulls the arm of
    the ball with the largest index. Ties go to the lowest arm. If that ball's confidence width is
    then at most its radius, the arm gains a ball of half that radius at x.

    The paper covers contexts and arms with one set of balls, using a distance between arms. Here no
    such distance is known, so each arm has its own balls.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. The agent's formulas depend on it.
        seed: It is not used: the agent makes no random choices.
        beta: The smoothness β. Balls cannot use more than 1, so larger values count as 1.
        L: The Hölder constant.
        L1: The Lipschitz constant. If given and finite, it replaces L when β ≥ 1.
        preset: "published" or "tuned". It supplies each constant below that you do not pass.
        exploration: A factor on the confidence.
        bias_weight: A factor on L.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = Zooming(dim=1, n_arms=2, horizon=200)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> agent.estimates([[0.3]]).round(1).tolist()
        [[0.1, 0.9]]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "exploration": (0.03, 0.06, 0.1, 0.2),
        "bias_weight": (0.015, 0.05, 0.15, 0.4, 1.0),
    }
    _rules = Rules(_choose, _learn, _play, _weigh)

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
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        beta, L = holder_class(beta, L, L1)
        constants = settle(PRESETS, preset, exploration=exploration, bias_weight=bias_weight)
        dim, n_arms, horizon = self.dim, self.n_arms, self._known_horizon()
        L *= weight(constants, "bias_weight")
        width = 4 * weight(constants, "exploration") * math.sqrt(math.log(horizon))

        n_balls, cure = (
            _expected_balls(horizon, dim, beta, L, width),
            "Lower the horizon or dim, or use abse.",
        )
        # The tree spares less and less of a search as the dimension grows.
        visited = n_balls ** (1 - 1 / dim) + n_balls / 2**MAX_DEPTH
        ends_in_time(horizon * n_arms * (CENTRE + dim) * visited, "Zooming", cure)
        fits_in_memory(8 * n_arms * (CENTRE + dim) * n_balls, "Zooming's balls", cure)
        tree = new_tree(dim, n_arms, n_balls)
        for arm in range(n_arms):
            add_ball(tree, arm, np.full(dim, 0.5), radius=1.0, reach=math.inf, bound=1 + width)
        self._state = _State(beta, L, width, tree)

    def _maintain(self) -> None:
        tree = self._state.tree
        balls = with_room(tree.balls, len(tree.balls) + 1)
        self._state = self._state._replace(tree=tree._replace(balls=balls))

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        _fill_means(self._state, contexts, means := np.empty((len(contexts), self.n_arms)))
        return means
