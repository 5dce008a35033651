"""Zooming's balls, filed by centre in a k-d tree so that a search skips most of them.

The tree is complete and halves the axes in turn; node n has children 2n and 2n + 1.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.jit import helper

# A ball is a row of floats. REACH is its squared Euclidean radius, BOUND its pre-index, and OLDER
# the ball before it in its leaf, or -1.
RADIUS, REACH, PULLS, TOTAL, BOUND, OLDER, CENTRE = range(7)
MAX_DEPTH = 14


class KDTree(NamedTuple):
    """Every arm's balls, and for each node the extremes over the balls below it."""

    n_balls: np.ndarray  # by arm
    balls: np.ndarray  # (room, arms, CENTRE + dim), in the order of their making
    boxes: np.ndarray  # (nodes, axes, 2): the low and high end of each axis that the tree splits
    lowest_bounds: np.ndarray  # (arms, nodes)
    widest_reaches: np.ndarray  # (arms, nodes)
    newest: np.ndarray  # (arms, nodes): a leaf's newest ball, or -1


def new_tree(dim: int, n_arms: int, expected_balls: float) -> KDTree:
    """An empty tree, deep enough for about one ball of an arm in each leaf."""
    depth = min(max(math.ceil(math.log2(expected_balls)), 1), MAX_DEPTH)
    axes = min(dim, depth)
    levels = [np.zeros((1, axes, 2)), np.tile([0.0, 1.0], (1, axes, 1))]
    for level in range(depth):
        boxes, axis = np.repeat(levels[-1], 2, axis=0), level % axes
        boxes[0::2, axis, 1] = boxes[1::2, axis, 0] = levels[-1][:, axis].mean(axis=1)
        levels.append(boxes)
    shape = (n_arms, 2 ** (depth + 1))
    return KDTree(
        n_balls=np.zeros(n_arms, np.int64),
        balls=np.zeros((2, n_arms, CENTRE + dim)),
        boxes=np.concatenate(levels),
        lowest_bounds=np.full(shape, math.inf),
        widest_reaches=np.full(shape, -1.0),
        newest=np.full(shape, -1),
    )


@helper
def squared_distance(tree: KDTree, ball: int, arm: int, x: np.ndarray) -> float:
    """The squared distance from x to a ball's centre."""
    total = 0.0
    for axis in range(len(x)):
        offset = x[axis] - tree.balls[ball, arm, CENTRE + axis]
        total += offset * offset
    return total


@helper
def squared_gap(tree: KDTree, node: int, x: np.ndarray) -> float:
    """The squared distance from x to a node's box."""
    total = 0.0
    for axis in range(tree.boxes.shape[1]):
        gap = max(tree.boxes[node, axis, 0] - x[axis], x[axis] - tree.boxes[node, axis, 1], 0.0)
        total += gap * gap
    return total


@helper
def next_node(tree: KDTree, node: int, enter: bool) -> int:
    """The next node of a depth-first walk that enters this one or skips it; 0 at the end."""
    if enter and 2 * node < len(tree.boxes):
        return 2 * node
    while node & 1:
        node >>= 1
    return node + 1 if node else 0


@helper
def _leaf(tree: KDTree, x: np.ndarray) -> int:
    node, axis = 1, 0
    while 2 * node < len(tree.boxes):
        node = 2 * node + (x[axis] > tree.boxes[2 * node, axis, 1])
        axis = (axis + 1) % tree.boxes.shape[1]
    return node


@helper
def add_ball(
    tree: KDTree, arm: int, centre: np.ndarray, radius: float, reach: float, bound: float
) -> None:
    """File a new ball of the arm's. `tree.balls` must have room for it."""
    ball, node = tree.balls[tree.n_balls[arm], arm], _leaf(tree, centre)
    ball[RADIUS], ball[REACH], ball[BOUND] = radius, reach, bound
    for axis in range(len(centre)):
        ball[CENTRE + axis] = centre[axis]
    ball[OLDER], tree.newest[arm, node] = tree.newest[arm, node], tree.n_balls[arm]
    tree.n_balls[arm] += 1
    while node:
        tree.lowest_bounds[arm, node] = min(tree.lowest_bounds[arm, node], bound)
        tree.widest_reaches[arm, node] = max(tree.widest_reaches[arm, node], reach)
        node >>= 1


@helper
def set_bound(tree: KDTree, ball: int, arm: int, bound: float) -> None:
    """Change a ball's pre-index, and the lowest bounds of the nodes above it."""
    balls, lowest_bounds = tree.balls, tree.lowest_bounds[arm]
    balls[ball, arm, BOUND] = bound
    node = _leaf(tree, balls[ball, arm, CENTRE:])
    other = tree.newest[arm, node]
    while other >= 0:
        bound = min(bound, balls[other, arm, BOUND])
        other = int(balls[other, arm, OLDER])
    while node:
        lowest_bounds[node] = bound
        bound = min(bound, lowest_bounds[node ^ 1])
        node >>= 1


BallTree = KDTree  # The name under which earlier releases pickled it.
