"""SmoothBanditDataset-v0: a table of labels or of rewards as a bandit."""

import functools
import os
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..checks import MAX_DIM, whole_number
from ..instance import Block, Instance
from ..noise import Noise
from ..registry import environment
from .encoder import Encoder
from .features import fit_features
from .labels import GuessedLabel, named_as_labels
from .payoffs import Payoffs, from_labels, from_rewards, unusual_range
from .reader import read_table
from .scaling import Projection
from .table import Table, from_memory
from .wording import COLUMNS, REWARDS, listing, setting


@functools.lru_cache(maxsize=16)
def _shuffled(stream: int, rows: int) -> np.ndarray:
    """Cached, or each block would pay for the whole table and a pass would be quadratic."""
    return np.random.default_rng([stream, 0, 1]).permutation(np.arange(rows, dtype=np.int32))


@dataclass(frozen=True, eq=False)
class DatasetInstance(Instance):
    """A table whose rows are contexts, and which says what each arm pays in each row.

    In a table of labels, the row's own label pays 1 and any other arm pays 0. A table of rewards
    has a column for each arm.

    Attributes:
        contexts: The rows, scaled to the cube.
        arms: Each row's best arm. Where several tie, it is the first of them.
        classes: Each arm's label, or the name of its column of rewards.
        features: Each coordinate's name.
        summary: What was read, and which rules were applied.
        rewards: Each arm's reward in each row, shape (rows, n_arms). None for a table of labels.
        encoder: The rules that `transform` applies.
    """

    dim: int
    n_arms: int
    contexts: np.ndarray = field(repr=False)
    arms: np.ndarray = field(repr=False)
    classes: tuple[Any, ...]
    features: tuple[str, ...]
    summary: str = field(repr=False)
    # Pickles from earlier releases lack these two, and so get the defaults.
    rewards: np.ndarray | None = field(default=None, repr=False)
    encoder: Encoder | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        self.contexts.setflags(write=False)
        self.arms.setflags(write=False)
        if self.rewards is not None:
            self.rewards.setflags(write=False)
            # A reward is paid exactly as it is written, and may lie outside [0, 1].
            object.__setattr__(self, "noise", Noise("gaussian", 0))

    def transform(self, rows: Any) -> np.ndarray:
        """Turn new raw rows into contexts, by the rules that were fitted to this table.

        Columns are found by name, or by position if the rows have no names. The label or the
        rewards need not be among them. An unseen category warns, and counts as missing.

        Args:
            rows: A data frame, a dict of columns, a list of dicts, an array or a file's path. One
                single row may be a dict, a series or a flat list.

        Returns:
            The contexts, shape (n, dim). For one single row, its context, shape (dim,).
        """
        if self.encoder is None:
            raise ValueError(
                "This instance was saved by a release that did not keep the table's rules, so it "
                "cannot transform rows. Make it again from the same table, with gym.make."
            )
        return self.encoder.transform(rows, stacklevel=3)

    def declared_constants(self) -> dict[str, Any]:
        """Rewards that leave [0, 1] declare their `reward_range`, which many agents need."""
        constants = super().declared_constants()
        if self.rewards is not None and (ends := unusual_range(self.rewards)):
            constants["reward_range"] = ends
        return constants

    def sample_contexts(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return self.contexts[rng.integers(len(self.arms), size=n)]

    def mean_rewards(self, contexts: np.ndarray) -> np.ndarray:
        """Each arm's average reward over the rows at the nearest context of the table."""
        tree, by_context = self._lookup
        found = by_context[tree.query(np.asarray(contexts, dtype=np.float64))[1]]
        if self.rewards is not None:
            return found
        counts = found.toarray()
        return counts / counts.sum(axis=1, keepdims=True)

    @functools.cached_property
    def _lookup(self) -> tuple[Any, Any]:
        """A tree of the distinct contexts, and for each its mean rewards or its labels' counts."""
        from scipy.sparse import csr_matrix
        from scipy.spatial import KDTree

        distinct, places = np.unique(self.contexts, axis=0, return_inverse=True)
        places = places.ravel()
        if self.rewards is None:
            return KDTree(distinct), csr_matrix((np.ones(len(places)), (places, self.arms)))
        totals = np.column_stack([np.bincount(places, column) for column in self.rewards.T])
        return KDTree(distinct), totals / np.bincount(places)[:, None]

    def draw_block(self, stream: int, start: int, size: int) -> Block:
        rows = _shuffled(stream, len(self.arms))[start : start + size]
        if len(rows) < size:
            rng = np.random.default_rng([stream, start, 2])
            rows = np.concatenate([rows, rng.integers(len(self.arms), size=size - len(rows))])
        if self.rewards is None:
            rewards = np.zeros((size, self.n_arms))
            rewards[np.arange(size), self.arms[rows]] = 1.0
        else:
            rewards = self.rewards[rows]
        return Block(self.contexts[rows], rewards, rewards)


@environment
def make(
    *,
    contexts: Any = None,
    labels: Any = None,
    rewards: Any = None,
    path: str | os.PathLike[str] | None = None,
    label: str | int | None = None,
    columns: Any = None,
    dim: int | None = None,
    horizon: int | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[Instance, int]:
    """Your own table: `contexts` or a file's `path`, with a label or with a reward for each arm.

    Labels are arms, and regret counts errors. With `rewards`, regret is measured against each
    row's best arm. There is no certificate. The instance's `transform` turns new raw rows into
    contexts.

    Args:
        contexts: (rows, features): an array, nested lists, a sparse matrix or a data frame.
        labels: (rows,): each row's label.
        rewards: In place of a label. Either (rows, arms), in any form that `contexts` takes; or
            the table's columns that hold the rewards, named as in `columns`.
        path: Delimited text, JSON Lines, ARFF, KEEL, LIBSVM, .xlsx or Parquet; plain, compressed
            or zipped.
        label: The label's column, by name or by position from 0. In a file, by default the column
            named "label", "target", "class" or the like, or else a guess, which warns.
        columns: The features to use, by name or position: a list, or one string with commas. By
            default all but ids and free text.
        dim: Project the features onto this many principal components.
        horizon: By default one shuffled pass. Steps beyond it draw rows with replacement.
        header, decimal, encoding: Override what is detected in a file.

    Example:
        >>> import gymnasium as gym
        >>> table = {"girth": [0.9, 0.2, 0.7, 0.1], "kind": ["oak", "elm", "oak", "elm"]}
        >>> env = gym.make("SmoothBanditDataset-v0", contexts=table, label="kind")
        >>> env.unwrapped.instance.classes, env.unwrapped.horizon
        (('elm', 'oak'), 4)
    """
    if isinstance(labels, str) and label is None:
        label, labels = labels, None
    if (contexts is None) == (path is None):
        raise ValueError("Pass either contexts=X with labels=y or rewards=R, or path='table.csv'.")
    if labels is not None and (label is not None or path is not None):
        raise ValueError("labels= goes with contexts= alone. To name a column, pass only label=.")
    if rewards is not None and (label is not None or labels is not None):
        raise ValueError(
            f"Pass either a label or {REWARDS}, not both: each says what the arms pay. To keep a "
            f"column out of the contexts, list the others in {COLUMNS}."
        )
    if dim is not None:
        dim = whole_number("dim", dim, 1, MAX_DIM)
    if path is not None:
        table = read_table(path, label, header, decimal, encoding)
    elif labels is None and label is None and rewards is None:
        raise ValueError(
            "Pass labels=y or rewards=R beside contexts=, or name its label column with label=."
        )
    elif (header, decimal, encoding) != (None, None, None):
        raise ValueError("header, decimal and encoding describe a file: drop them, or pass path=.")
    else:
        table = from_memory(contexts, labels)
    if rewards is None:
        payoffs = from_labels(table, label)
    else:
        payoffs = from_rewards(table, rewards, contexts)
    instance = _build(table, payoffs, columns, dim)
    # Level 4 is that of gym.make's caller.
    if payoffs.guess:
        warnings.warn(f"In {table.source}: {payoffs.guess}", GuessedLabel, stacklevel=4)
    for doubt in table.doubts:
        warnings.warn(f"In {table.source}: {doubt}", stacklevel=4)
    return instance, len(instance.arms) if horizon is None else horizon


def _build(table: Table, payoffs: Payoffs, columns: Any, dim: int | None) -> DatasetInstance:
    known = len(table.notes)
    contexts, encoder = fit_features(table, payoffs.positions, columns)
    width = len(encoder.names)
    if not width:
        beside = "label" if payoffs.rewards is None else "rewards"
        cure = f"Add a column of numbers or categories. To keep an id, name it in {COLUMNS}."
        raise ValueError(
            " ".join([f"No feature is left beside the {beside}.", *table.notes[known:], cure])
        )
    if dim is None and width > MAX_DIM:
        raise ValueError(
            f"The table has {width:,} features, over the limit of {MAX_DIM:,}. "
            f"Choose some with {COLUMNS}, or project them down, as with {setting('dim', 20)}."
        )
    if dim is not None and dim > width:
        raise ValueError(f"dim={dim} is more than the table's {width} features: lower it.")
    named = [] if payoffs.rewards is None or columns is not None else named_as_labels(table)
    table.doubts += [
        f"Column {table.names[position]!r} is named as a label, but is a feature that agents see. "
        f"List the features in {COLUMNS}, with or without it."
        for position in named
        if position in encoder.schema.needed
    ]
    notes = [f"Features, each scaled to [0, 1]: {listing([repr(name) for name in encoder.names])}."]
    if dim is not None and dim < width:
        projection = Projection.fit(contexts, dim)
        contexts, encoder = projection(contexts), replace(encoder, projection=projection)
        share = projection.share
        notes.append(f"Projected onto {dim} principal component(s): {share:.0%} of the variance.")
    (rows, dim), n_arms = contexts.shape, len(payoffs.classes)
    lines = [
        f"Read {rows:,} rows from {table.source}: dim={dim}, {n_arms} arms.",
        *table.notes,
        *table.doubts,
        payoffs.arms_in_words(),
        *notes,
        "The first pass is shuffled; any further steps resample the rows with replacement.",
        f"{payoffs.regret_in_words()} There is no certificate.",
    ]
    return DatasetInstance(
        dim=dim,
        n_arms=n_arms,
        contexts=contexts,
        arms=payoffs.arms,
        classes=tuple(payoffs.classes),
        features=encoder.names,
        summary="\n".join(lines),
        rewards=payoffs.rewards,
        encoder=encoder,
    )
