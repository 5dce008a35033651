"""SmoothBanditDataset-v0: a labelled table as a bandit."""

import functools
import os
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..checks import MAX_DIM, whole_number
from ..instance import Block, Instance
from ..registry import environment
from .reader import read_table
from .rules import encode
from .scaling import Projection
from .table import Table, from_memory
from .wording import COLUMNS, listing, setting


@functools.lru_cache(maxsize=16)
def _shuffled(stream: int, rows: int) -> np.ndarray:
    """Cached, or each block would pay for the whole table and a pass would be quadratic."""
    return np.random.default_rng([stream, 0, 1]).permutation(np.arange(rows, dtype=np.int32))


@dataclass(frozen=True, eq=False)
class DatasetInstance(Instance):
    """Rows are contexts and labels are arms. The row's own label pays 1, and any other arm 0.

    Attributes:
        contexts: The rows, scaled to the cube.
        arms: Each row's correct arm.
        classes: Each arm's label.
        features: Each coordinate's name.
        summary: What was read, and which rules were applied.
    """

    dim: int
    n_arms: int
    contexts: np.ndarray = field(repr=False)
    arms: np.ndarray = field(repr=False)
    classes: tuple[Any, ...]
    features: tuple[str, ...]
    summary: str = field(repr=False)

    def __post_init__(self) -> None:
        self.contexts.setflags(write=False)
        self.arms.setflags(write=False)

    def sample_contexts(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return self.contexts[rng.integers(len(self.arms), size=n)]

    def mean_rewards(self, contexts: np.ndarray) -> np.ndarray:
        """Each label's share among the rows at the nearest context of the table."""
        tree, counts = self._lookup
        found = counts[tree.query(np.asarray(contexts, dtype=np.float64))[1]].toarray()
        return found / found.sum(axis=1, keepdims=True)

    @functools.cached_property
    def _lookup(self) -> tuple[Any, Any]:
        from scipy.sparse import csr_matrix
        from scipy.spatial import KDTree

        distinct, places = np.unique(self.contexts, axis=0, return_inverse=True)
        return KDTree(distinct), csr_matrix((np.ones(len(self.arms)), (places.ravel(), self.arms)))

    def draw_block(self, stream: int, start: int, size: int) -> Block:
        rows = _shuffled(stream, len(self.arms))[start : start + size]
        if len(rows) < size:
            rng = np.random.default_rng([stream, start, 2])
            rows = np.concatenate([rows, rng.integers(len(self.arms), size=size - len(rows))])
        rewards = np.zeros((size, self.n_arms))
        rewards[np.arange(size), self.arms[rows]] = 1.0
        return Block(self.contexts[rows], rewards, rewards)


@environment
def make(
    *,
    contexts: Any = None,
    labels: Any = None,
    path: str | os.PathLike[str] | None = None,
    label: str | int | None = None,
    columns: Any = None,
    dim: int | None = None,
    horizon: int | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[Instance, int]:
    """Your own labelled table: `contexts` and `labels`, or a file's `path` and `label` column.

    Labels are arms, regret counts errors, and there is no certificate.

    Args:
        contexts: (rows, features): an array, nested lists, a sparse matrix or a data frame.
        labels: (rows,): each row's label.
        path: Delimited text, ARFF, KEEL, LIBSVM, .xlsx or Parquet; plain, compressed or zipped.
        label: The label's column, by name or by position from 0. In a file, by default the column
            named "label", "target", "class" or the like, or else the last. A doubtful default
            warns.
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
        raise ValueError("Pass either contexts=X with labels=y, or path='table.csv'.")
    if labels is not None and (label is not None or path is not None):
        raise ValueError("labels= goes with contexts= alone. To name a column, pass only label=.")
    if dim is not None:
        dim = whole_number("dim", dim, 1, MAX_DIM)
    if path is not None:
        table = read_table(path, label, header, decimal, encoding)
    elif labels is None and label is None:
        raise ValueError("Pass labels=y beside contexts=, or name its label column with label=.")
    elif (header, decimal, encoding) != (None, None, None):
        raise ValueError("header, decimal and encoding describe a file: drop them, or pass path=.")
    else:
        table = from_memory(contexts, labels)
    instance = _build(table, label, columns, dim)
    for doubt in table.doubts:
        # The level of gym.make's caller.
        warnings.warn(f"In {table.source}: {doubt}", stacklevel=4)
    return instance, len(instance.arms) if horizon is None else horizon


def _build(table: Table, label: Any, columns: Any, dim: int | None) -> DatasetInstance:
    contexts, arms, classes, features = encode(table, label, columns)
    notes = [f"Features, each scaled to [0, 1]: {listing([repr(name) for name in features])}."]
    if dim is None and len(features) > MAX_DIM:
        raise ValueError(
            f"The table has {len(features):,} features, over the limit of {MAX_DIM:,}. "
            f"Choose some with {COLUMNS}, or project them down, as with {setting('dim', 20)}."
        )
    if dim is not None and dim > len(features):
        raise ValueError(f"dim={dim} is more than the table's {len(features)} features: lower it.")
    if dim is not None and dim < len(features):
        projection = Projection.fit(contexts, dim)
        contexts, share = projection(contexts), projection.share
        features = [f"component {number}" for number in range(dim)]
        notes.append(f"Projected onto {dim} principal component(s): {share:.0%} of the variance.")
    counts = np.bincount(arms)
    sizes = [f"{arm} = {name!r} ({counts[arm]:,} rows)" for arm, name in enumerate(classes)]
    lines = [
        f"Read {len(arms):,} rows from {table.source}: dim={len(features)}, {len(classes)} arms.",
        *table.notes,
        *table.doubts,
        f"Arms: {listing(sizes)}.",
        *notes,
        "The first pass is shuffled; any further steps resample the rows with replacement.",
        "Regret counts errors (pulls of an arm other than the label). There is no certificate.",
    ]
    return DatasetInstance(
        dim=len(features),
        n_arms=len(classes),
        contexts=contexts,
        arms=arms,
        classes=tuple(classes),
        features=tuple(features),
        summary="\n".join(lines),
    )
