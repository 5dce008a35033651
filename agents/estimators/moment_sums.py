"""The sums that a least-squares polynomial needs, kept by sample or by cell, and added over balls.

A row of sums holds Σ u^r up to twice the degree, then Σ y·u^r up to the degree, then Σ y². Here u
is the offset from the row's own centre, which keeps high degrees accurate in small balls.
"""

import copy
import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..core.jit import compiled, entry, helper, indices
from ..spatial.bins import bin_of
from .monomials import Monomials, count_monomials, fill_powers, monomials

PAIRS_AT_ONCE = 2**20
STEPS_AT_ONCE = 120  # Their monomials stay in the processor's nearest cache.


def design_monomials(dim: int, degree: int) -> Monomials:
    """At least the linear ones, which give a cell's centroid."""
    return monomials(dim, max(2 * degree, 1))


def row_width(dim: int, degree: int) -> int:
    return count_monomials(dim, max(2 * degree, 1)) + count_monomials(dim, degree) + 1


@functools.cache
def shift_terms(dim: int, degree: int, single: bool) -> np.ndarray:
    """The binomial expansion that moves a row to a new centre: target += factor·source·power.

    A `single` sample is its own centre, so its row is just (1, y, y²).
    """
    exponents = [tuple(row) for row in design_monomials(dim, degree).exponents.tolist()]
    position = {exponent: index for index, exponent in enumerate(exponents)}
    size, width = len(exponents), row_width(dim, degree)
    terms = [(width - 1, 2 if single else width - 1, 1, 0)]
    for part, (start, length) in enumerate([(0, size), (size, width - 1 - size)]):
        for target, whole in enumerate(exponents[:length]):
            for kept in itertools.product(*(range(1 if single else n + 1) for n in whole)):
                source = part if single else start + position[kept]
                power = position[tuple(n - k for n, k in zip(whole, kept, strict=True))]
                factor = math.prod(map(math.comb, whole, kept))
                terms.append((start + target, source, factor, power))
    return np.array(terms, np.uint32)


@helper
def shift_row(
    sums: np.ndarray, row: int, terms: np.ndarray, powers: np.ndarray, moved: np.ndarray
) -> None:
    """Write to `moved` a row of `sums` about a new centre. `powers` are the monomials of the old
    centre's offset from the new one, and `terms` are the `shift_terms`."""
    for i in indices(0, len(moved)):
        moved[i] = 0.0
    for i in indices(0, len(terms)):
        moved[terms[i, 0]] += terms[i, 2] * sums[row, terms[i, 1]] * powers[terms[i, 3]]


@dataclass(frozen=True)
class Groups:
    """Groups of samples. A group counts as inside a ball when its centroid is."""

    degree: int
    centroids: KDTree
    centres: np.ndarray
    sums: np.ndarray
    single: bool

    @classmethod
    def of_samples(cls, contexts: np.ndarray, rewards: np.ndarray, degree: int) -> "Groups":
        """One sample to a group, so that balls are exact."""
        sums = np.stack([np.ones(len(rewards)), rewards, rewards**2], axis=1)
        return cls(degree, KDTree(contexts), contexts, sums, single=True)

    def in_balls(self, centres: np.ndarray, radius: float) -> np.ndarray:
        """The sums about each centre, which do not depend on what other centres come with it."""
        (n, dim), degree = centres.shape, self.degree
        _, parents, axes = design_monomials(dim, degree)
        terms, totals = shift_terms(dim, degree, self.single), np.zeros((n, row_width(dim, degree)))
        start, step = 0, 16
        while start < n:
            balls = self.centroids.query_ball_point(
                centres[start : start + step], radius, return_sorted=True
            )
            members = np.fromiter(itertools.chain.from_iterable(balls), np.int64)
            owners = start + np.repeat(np.arange(len(balls)), [len(ball) for ball in balls])
            _add_shifted(
                totals, centres, owners, self.sums, self.centres, members, terms, parents, axes
            )
            start += step
            step = max(1, min(4 * step, PAIRS_AT_ONCE * step // (len(members) + 1)))
        return totals


@compiled()
def _add_shifted(
    totals: np.ndarray,
    new_centres: np.ndarray,
    owners: np.ndarray,
    sums: np.ndarray,
    centres: np.ndarray,
    members: np.ndarray,
    terms: np.ndarray,
    parents: np.ndarray,
    axes: np.ndarray,
) -> None:
    """Add each row `members[i]` of `sums` to row `owners[i]` of `totals`, about its centre."""
    offset, powers = np.empty(centres.shape[1]), np.empty(len(parents))
    moved = np.empty(totals.shape[1])
    for pair in range(len(members)):
        owner, member = owners[pair], members[pair]
        for axis in range(len(offset)):
            offset[axis] = centres[member, axis] - new_centres[owner, axis]
        fill_powers(offset, parents, axes, powers)
        shift_row(sums, member, terms, powers, moved)
        for i in range(len(moved)):
            totals[owner, i] += moved[i]


class SampleLog:
    """Every arm's samples, kept whole."""

    def __init__(self, capacity: int, dim: int, degree: int) -> None:
        self._degree, self._size = degree, 0
        self._contexts = np.zeros((capacity, dim))
        self._arms, self._rewards = np.full(capacity, -1), np.zeros(capacity)

    def add(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        rows = slice(self._size, self._size + len(arms))
        self._contexts[rows], self._arms[rows], self._rewards[rows] = contexts, arms, rewards
        self._size = rows.stop

    def groups(self, arm: int) -> Groups:
        own = self._arms == arm
        return Groups.of_samples(self._contexts[own], self._rewards[own], self._degree)


class CellSums:
    """Every arm's samples, summed over the cells of a grid on the unit cube.

    Attributes:
        sums: Shape (n_arms, cells, row width), with the cells in the order of `bin_index`.
    """

    def __init__(self, per_axis: int, dim: int, n_arms: int, degree: int) -> None:
        self._shape, self._degree = (per_axis,) * dim, degree
        self._design = design_monomials(dim, degree)
        self.sums = np.zeros((n_arms, per_axis**dim, row_width(dim, degree)))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return self._shape

    @property
    def degree(self) -> int:
        return self._degree

    @property
    def count(self) -> int:
        """The number of samples, over all arms."""
        return round(self.sums[:, :, 0].sum())

    def add(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        _, parents, axes = self._design
        steps = min(len(arms), STEPS_AT_ONCE)
        scratch = np.empty((self.sums.shape[2], steps)), np.empty(steps, np.uint64)
        _add_to_cells(self.sums, self._shape[0], contexts, arms, rewards, parents, axes, *scratch)

    def groups(self, arm: int) -> Groups:
        (occupied,) = np.nonzero(self.sums[arm, :, 0])
        sums, centres = self.sums[arm, occupied], self._centres(occupied)
        centroids = centres + sums[:, 1 : 1 + len(self._shape)] / sums[:, :1]
        return Groups(self._degree, KDTree(centroids), centres, sums, single=False)

    def coarsened(self, per_axis: int) -> "CellSums":
        """The same samples on a grid with at most this many cells per axis."""
        return self.regridded(per_axis) if per_axis < self._shape[0] else self

    def regridded(self, per_axis: int) -> "CellSums":
        """The same samples on another grid. A cell's all go to the cell that holds its centre."""
        dim, (_, parents, axes) = len(self._shape), self._design
        other = CellSums(per_axis, dim, len(self.sums), self._degree)
        centres = self._centres(np.arange(self.sums.shape[1]))
        new_centres = other._centres(np.arange(per_axis**dim))
        owners = np.ravel_multi_index(tuple(bin_of(centres, per_axis).T), other.shape)
        terms = shift_terms(dim, self._degree, False)
        for totals, sums in zip(other.sums, self.sums, strict=True):
            own = np.flatnonzero(sums[:, 0])
            _add_shifted(totals, new_centres, owners[own], sums, centres, own, terms, parents, axes)
        return other

    def capped(self, most: float) -> "CellSums":
        """The same samples, weighted so that no cell counts for more than this many of an arm's."""
        other = copy.copy(self)
        other.sums = self.sums * (most / np.maximum(self.sums[:, :, :1], most))
        return other

    def reward_sums(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The count, Σ y and Σ y², each of shape (n_arms, cells)."""
        return self.sums[:, :, 0], self.sums[:, :, len(self._design.parents)], self.sums[:, :, -1]

    def _centres(self, cells: np.ndarray) -> np.ndarray:
        return (np.stack(np.unravel_index(cells, self._shape), axis=1) + 0.5) / self._shape[0]


@entry
def _add_to_cells(
    sums: np.ndarray,
    per_axis: int,
    contexts: np.ndarray,
    arms: np.ndarray,
    rewards: np.ndarray,
    parents: np.ndarray,
    axes: np.ndarray,
    columns: np.ndarray,
    cells: np.ndarray,
) -> None:
    """Each step's row of sums is first built as a column, so that the products vectorise."""
    dim, size, last = contexts.shape[1], len(parents), len(columns) - 1
    for start in range(0, len(arms), STEPS_AT_ONCE):
        steps, first = indices(0, min(STEPS_AT_ONCE, len(arms) - start)), np.uint64(start)
        for s in steps:
            cells[s], columns[0, s], columns[size, s] = 0, 1.0, rewards[first + s]
        for axis in range(dim):
            for s in steps:
                index = bin_of(contexts[first + s, axis], per_axis)
                cells[s] = cells[s] * np.uint64(per_axis) + np.uint64(index)
                columns[1 + axis, s] = contexts[first + s, axis] - (index + 0.5) * (1 / per_axis)
        for i in range(1 + dim, size):
            _multiply(columns[parents[i]], columns[1 + axes[i]], columns[i])
        for i in range(1, last - size):
            _multiply(columns[size], columns[i], columns[size + i])
        _multiply(columns[size], columns[size], columns[last])
        for s in steps:
            row = sums[arms[first + s], cells[s]]
            for i in indices(0, last + 1):
                row[i] += columns[i, s]


@helper
def _multiply(left: np.ndarray, right: np.ndarray, product: np.ndarray) -> None:
    for i in indices(0, len(product)):
        product[i] = left[i] * right[i]
