"""A forest of extremely randomised trees for each arm, which goes on learning between fits.

scikit-learn grows the trees. They are then copied into one array, in which every node tallies the
pulls that fall in it, and compiled loops walk them: a call of scikit-learn costs milliseconds.
"""

import math
from typing import NamedTuple

import numpy as np
import sklearn
from sklearn.tree import ExtraTreeRegressor

from ...core.checks import fits_in_memory, positive, whole_number
from ...core.jit import compiled, helper
from ...core.presets import ends_in_time
from .evidence import Evidence
from .refitting import PastPulls, spread_of

MAX_TREES = 10_000
# A tree's splits are chosen on a sample of at most this many pulls. Its nodes tally them all.
MAX_SAMPLE = 20_000
LEAF_SIZES = 2 ** np.arange(14)

NODE = np.dtype(
    [
        ("threshold", np.float64),
        ("total", np.float64),  # of the rewards
        ("count", np.int32),
        ("feature", np.int32),  # negative at a leaf
        ("children", np.int32, 2),
    ]
)


class PackedTrees(NamedTuple):
    """The trees of one arm: all their nodes in one array, and the index of each root."""

    nodes: np.ndarray
    roots: np.ndarray


class Forests:
    """Each arm's forest. A tree predicts the mean reward in the smallest node around the context
    that holds at least `leaf_size` pulls, or else in its root.

    Unless it is given, `leaf_size` is the power of 2 that has best predicted each reward before
    seeing it. An arm's trees are grown afresh whenever its pulls have grown by the share `growth`.
    """

    _clock = 0.0  # That of the evidence at the last call of `learn`.

    def __init__(
        self,
        dim: int,
        n_arms: int,
        horizon: int | None,
        growth: float,
        n_trees: int = 30,
        max_features: float = 0.5,
        leaf_size: int | None = None,
    ) -> None:
        self._growth = growth
        self._n_trees = whole_number("n_trees", n_trees, 1, MAX_TREES)
        if positive("max_features", max_features) > 1:
            raise ValueError(f"max_features is a share, at most 1, not {max_features!r}.")
        self._n_features = math.ceil(max_features * dim)
        self._sizes = LEAF_SIZES
        if leaf_size is not None:
            self._sizes = np.array([whole_number("leaf_size", leaf_size, 1, 10**9)])
        self._errors = np.zeros(len(self._sizes))
        self._forests: dict[int, PackedTrees] = {}
        self._grown_on = np.zeros(n_arms, np.int64)
        self._check_room(min(horizon or 0, n_arms * MAX_SAMPLE))
        per_step = 100 * self._n_trees * n_arms
        ends_in_time((horizon or 0) * per_step, "The forests", "Lower the horizon or n_trees.")

    @property
    def leaf_size(self) -> int:
        return int(self._sizes[self._errors.argmin()])

    def learn(
        self, history: PastPulls, new: PastPulls, evidence: Evidence, rng: np.random.Generator
    ) -> None:
        """Take in `new`, the end of `history`, whose worth is `evidence`."""
        # An error's weight is in effect its time, since the best size changes as the data grow.
        self._errors *= max(0.0, 1 - len(new.arms) / evidence.clock)
        if evidence.clock < self._clock:  # A log has been discounted, and so are its errors.
            self._errors *= evidence.clock / self._clock
        self._clock = evidence.clock
        arms = np.unique(new.arms).tolist()
        for arm in arms:
            if arm in self._forests:
                contexts, _, rewards = new.rows(new.arms == arm)
                contexts = contexts.astype(np.float32)
                forest = self._forests[arm]
                if evidence.counted[arm] > evidence.clock:
                    # A log has put this arm far ahead. Its best size would be too large for others.
                    _tally(*forest, contexts, rewards)
                else:
                    _score_and_tally(*forest, contexts, rewards, self._sizes, self._errors)
        for arm in arms:
            if evidence.has_grown(arm, self._grown_on[arm], self._growth):
                self._check_room(np.minimum(evidence.pulls, MAX_SAMPLE).sum())
                contexts, _, rewards = history.rows(history.arms == arm)
                self._forests[arm] = self._grow(contexts.astype(np.float32), rewards, rng)
                self._grown_on[arm] = evidence.pulls[arm]

    def predict(self, contexts: np.ndarray, untried: float) -> np.ndarray:
        """Each arm's mean over its trees, shape (n, n_arms), or `untried` if it has none."""
        return self.predict_with_deviations(contexts, untried)[0]

    def predict_with_deviations(
        self, contexts: np.ndarray, untried: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """`predict`, and the standard deviations over the trees."""
        contexts, leaf_size = contexts.astype(np.float32), self.leaf_size
        means, squares = np.zeros((2, len(self._grown_on), len(contexts)))
        means[self._grown_on == 0] = untried
        for arm, forest in self._forests.items():
            _predict(*forest, contexts, leaf_size, means[arm], squares[arm])
        return means.T, np.sqrt(squares.T / self._n_trees)

    def _grow(
        self, contexts: np.ndarray, rewards: np.ndarray, rng: np.random.Generator
    ) -> PackedTrees:
        n, sample = len(rewards), min(len(rewards), MAX_SAMPLE)
        # scikit-learn takes a node for pure by an absolute tolerance.
        targets = (rewards - rewards[0]) / spread_of(rewards)
        grower = ExtraTreeRegressor(
            max_features=self._n_features,
            # Finer than the leaves in use, so that a smaller size can prove itself.
            min_samples_split=max(2, self.leaf_size * sample // n // 2),
            random_state=np.random.RandomState(rng.integers(2**32)),
        )
        trees = []
        with sklearn.config_context(skip_parameter_validation=True):
            for _ in range(self._n_trees):
                rows = slice(None) if n == sample else rng.choice(n, sample, replace=False)
                trees.append(grower.fit(contexts[rows], targets[rows], check_input=False).tree_)
        forest = _packed(trees)
        _tally(*forest, contexts, rewards)
        return forest

    def _check_room(self, n_pulls: int) -> None:
        n_bytes = 2 * n_pulls * self._n_trees * NODE.itemsize
        fits_in_memory(n_bytes, "The forests", "Lower the horizon or n_trees.")


def _packed(trees: list) -> PackedTrees:
    """scikit-learn's trees, end to end, with empty tallies."""
    sizes = [tree.node_count for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    nodes = np.zeros(sum(sizes), NODE)
    nodes["feature"] = np.concatenate([tree.feature for tree in trees])
    nodes["threshold"] = np.concatenate([tree.threshold for tree in trees])
    nodes["children"][:, 0] = np.concatenate([tree.children_left for tree in trees])
    nodes["children"][:, 1] = np.concatenate([tree.children_right for tree in trees])
    nodes["children"] += np.repeat(roots, sizes)[:, None]
    return PackedTrees(nodes, roots)


@helper
def _child(node: np.void, x: np.ndarray) -> int:
    return node["children"][int(x[node["feature"]] > node["threshold"])]


@helper
def _descend(nodes: np.ndarray, at: int, x: np.ndarray, leaf_size: int) -> int:
    """The last node on x's path from `at` that holds at least `leaf_size` pulls."""
    while nodes[at]["feature"] >= 0:
        child = _child(nodes[at], x)
        if nodes[child]["count"] < leaf_size:
            break
        at = child
    return at


@compiled(error_model="numpy")
def _predict(
    nodes: np.ndarray,
    roots: np.ndarray,
    contexts: np.ndarray,
    leaf_size: int,
    means: np.ndarray,
    squares: np.ndarray,
) -> None:
    """Accumulate the trees' mean and squared deviations at each context, by Welford's method."""
    for tree, root in enumerate(roots):
        for row in range(len(contexts)):
            leaf = nodes[_descend(nodes, root, contexts[row], leaf_size)]
            value = leaf["total"] / leaf["count"]
            step = value - means[row]
            means[row] += step / (tree + 1)
            squares[row] += step * (value - means[row])


@helper
def _add(nodes: np.ndarray, at: int, x: np.ndarray, reward: float) -> None:
    """Add one pull to every node on its path from `at`."""
    while True:
        nodes[at]["count"] += 1
        nodes[at]["total"] += reward
        if nodes[at]["feature"] < 0:
            return
        at = _child(nodes[at], x)


@compiled(error_model="numpy")
def _tally(nodes: np.ndarray, roots: np.ndarray, contexts: np.ndarray, rewards: np.ndarray) -> None:
    for root in roots:
        for row in range(len(contexts)):
            _add(nodes, root, contexts[row], rewards[row])


@compiled(error_model="numpy")
def _score_and_tally(
    nodes: np.ndarray,
    roots: np.ndarray,
    contexts: np.ndarray,
    rewards: np.ndarray,
    sizes: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Add each leaf size's squared error on each pull to `errors`, and then tally that pull."""
    sums = np.zeros((len(contexts), len(sizes)))
    for root in roots:
        for row in range(len(contexts)):
            at = root
            for size in range(len(sizes) - 1, -1, -1):
                at = _descend(nodes, at, contexts[row], sizes[size])
                sums[row, size] += nodes[at]["total"] / nodes[at]["count"]
            _add(nodes, root, contexts[row], rewards[row])
    for row in range(len(contexts)):
        for size in range(len(sizes)):
            errors[size] += (sums[row, size] / len(roots) - rewards[row]) ** 2


Forest = PackedTrees  # The name under which earlier releases pickled it.
