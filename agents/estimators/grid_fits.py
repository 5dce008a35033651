"""Local polynomials on a grid: one fit to each cell, from the cells in the ball around it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.jit import compiled, helper, indices
from ..spatial.bins import bin_of
from .aliasing import LEAST_SPREAD, least_squares
from .moment_sums import CellSums, design_monomials, shift_row, shift_terms
from .monomials import count_monomials, fill_powers, product_table

# An estimate that is shown to users rests on the equivalent of at least this many samples.
LEAST_SAMPLES = 10
# A fit says nothing of a cube whose side is longer than this many bandwidths.
WIDEST_CUBE = 1.5


class Predictions(NamedTuple):
    """What one arm's fits say of n cubes. Where they say nothing, the leverage is infinite.

    Attributes:
        means: (n,); the polynomial at the cube's centre.
        slopes: (dim, n); its gradient at the ball's centre.
        leverages: (n,); the variance of the mean, in units of the noise variance.
        noise_variances: (n,); the noise variance, from the residuals' spread within cells.
        misfits: (n,); the same from the cells' mean residuals. It is larger as far as the
            polynomial fails to follow the means.
        degrees_of_freedom: (n,); those of the misfit: the ball's occupied cells less its terms.
    """

    means: np.ndarray
    slopes: np.ndarray
    leverages: np.ndarray
    noise_variances: np.ndarray
    misfits: np.ndarray
    degrees_of_freedom: np.ndarray


class _Ball(NamedTuple):
    """The shape that all balls share, and the monomials that are fitted in them."""

    per_axis: int
    bandwidth: float
    steps: np.ndarray  # (cells, dim): from the ball's own cell to each of its cells
    scales: np.ndarray  # of a row of sums, to measure offsets in bandwidths
    shift_terms: np.ndarray
    products: np.ndarray
    exponents: np.ndarray
    parents: np.ndarray
    axes: np.ndarray


class GridFits:
    """Least squares over the cells whose centres lie within `bandwidth` of a cube's cell's."""

    def __init__(self, cells: CellSums, bandwidth: float) -> None:
        dim, per_axis, degree = len(cells.shape), cells.shape[0], cells.degree
        exponents, parents, axes = design_monomials(dim, degree)
        degrees = exponents.sum(axis=1)
        fitted = degrees[: count_monomials(dim, degree)]
        self._cells = cells
        self._ball = _Ball(
            per_axis=per_axis,
            bandwidth=bandwidth,
            steps=_steps_within(bandwidth * per_axis, per_axis - 1, dim),
            scales=float(bandwidth) ** -np.concatenate([degrees, fitted, [0]]),
            shift_terms=shift_terms(dim, degree, False),
            products=product_table(dim, degree),
            exponents=exponents[: len(fitted)],
            parents=parents,
            axes=axes,
        )

    def predict(self, arm: int, centres: np.ndarray, sides: np.ndarray) -> Predictions:
        """The arm's fits for the cubes with these centres and sides, both of shape (n, dim)."""
        (n, dim), shape = centres.shape, self._cells.shape
        homes = np.ravel_multi_index(tuple(bin_of(centres, shape[0]).T), shape)
        found = Predictions(np.zeros(n), np.zeros((dim, n)), np.full(n, np.inf), *np.zeros((3, n)))
        order = np.argsort(homes, kind="stable")
        _predict(self._cells.sums[arm], self._ball, centres, sides, homes, order, found)
        return found


def widened_estimates(
    samples: CellSums, points: np.ndarray, bandwidth: float, grid: Callable[[float], int]
) -> np.ndarray:
    """Every arm's estimate at every point, shape (n, n_arms), however thin the samples are there.

    The bandwidth doubles until the fit is sound; `grid` gives the cells per axis for each. If none
    is, the estimate is the arm's mean reward, or all arms' for an untried one.
    """
    counts, totals, _ = (part.sum(axis=1) for part in samples.reward_sums())
    plain = np.where(counts > 0, totals / np.maximum(counts, 1), totals.sum() / counts.sum())
    means, wanted = np.tile(plain, (len(points), 1)), np.tile(counts > 0, (len(points), 1))
    widest = max(bandwidth, 2 * np.sqrt(points.shape[1]))
    while wanted.any() and bandwidth <= widest:
        samples = samples.coarsened(grid(bandwidth))
        fits = GridFits(samples, bandwidth)
        for arm in np.flatnonzero(wanted.any(axis=0)).tolist():
            rows = np.flatnonzero(wanted[:, arm])
            found = fits.predict(arm, points[rows], np.zeros_like(points[rows]))
            sound = found.leverages <= 1 / LEAST_SAMPLES
            means[rows[sound], arm], wanted[rows[sound], arm] = found.means[sound], False
        bandwidth *= 2
    return means


def _steps_within(radius: float, longest: int, dim: int) -> np.ndarray:
    """The integer vectors in a ball, with no coordinate beyond `longest`."""
    reach = min(int(radius), longest)
    steps, along = np.zeros((1, 0), np.int64), np.arange(-reach, reach + 1)
    for _ in range(dim):
        rows, columns = np.nonzero((steps**2).sum(axis=1)[:, None] + along**2 <= radius**2)
        steps = np.column_stack([steps[rows], along[columns]])
    return steps


@compiled(error_model="numpy")
def _predict(
    sums: np.ndarray,
    ball: _Ball,
    centres: np.ndarray,
    sides: np.ndarray,
    homes: np.ndarray,
    order: np.ndarray,
    found: Predictions,
) -> None:
    """Take the cubes cell by cell, so that each cell's fit is made once."""
    dim, terms, width = centres.shape[1], len(ball.exponents), sums.shape[1]
    place, offset = np.empty(dim, np.int64), np.empty(dim)
    powers, basis = np.empty(len(ball.parents)), np.empty(terms)
    moved, total = np.empty(width), np.empty(width)
    by_cell, swept = np.empty((len(ball.steps), terms + 1)), np.empty((terms + 1, terms + 1))
    kept = np.empty(terms, np.bool_)

    home, fitted, degrees_of_freedom, noise_variance, misfit = -1, False, 0, 0.0, 0.0
    for cube in order:
        if homes[cube] != home:
            home = homes[cube]
            for axis in range(dim):
                place[axis] = bin_of(centres[cube, axis], ball.per_axis)
            n_cells = _add_ball(sums, ball, place, offset, powers, moved, total, by_cell)
            fitted = total[0] >= terms
            if fitted:
                _fill_normal_equations(total, ball.products, swept)
                rank = least_squares(swept, ball.exponents, kept)
                between = _between_cells(by_cell, n_cells, swept, kept)
                within = max(swept[terms, terms] - between, 0.0)
                noise_variance = within / max(total[0] - n_cells, 1)
                degrees_of_freedom = max(n_cells - rank, 1)
                misfit = between / degrees_of_freedom
        if not fitted:
            continue
        for axis in range(dim):
            middle = (place[axis] + 0.5) / ball.per_axis
            offset[axis] = (centres[cube, axis] - middle) / ball.bandwidth
        fill_powers(offset, ball.parents, ball.axes, basis)
        if not _reaches(swept, kept, basis, sides, cube, ball.bandwidth):
            continue
        mean = leverage = 0.0
        for i in indices(0, terms):
            basis[i] *= kept[i]
        for i in indices(0, terms):
            mean += swept[i, terms] * basis[i]
            row = 0.0
            for j in indices(0, terms):
                row -= swept[i, j] * basis[j]
            leverage += row * basis[i]
        found.means[cube], found.leverages[cube] = mean, abs(leverage)
        found.noise_variances[cube], found.misfits[cube] = noise_variance, misfit
        found.degrees_of_freedom[cube] = degrees_of_freedom
        for axis in range(min(dim, terms - 1)):
            found.slopes[axis, cube] = kept[1 + axis] * swept[1 + axis, terms] / ball.bandwidth


@helper
def _add_ball(
    sums: np.ndarray,
    ball: _Ball,
    place: np.ndarray,
    offset: np.ndarray,
    powers: np.ndarray,
    moved: np.ndarray,
    total: np.ndarray,
    by_cell: np.ndarray,
) -> int:
    """Sum the ball around the cell at `place` into `total`, and count its occupied cells.

    Each of those gets a row of `by_cell`: its sum of each fitted monomial, and then of rewards.
    """
    n_cells, terms = 0, by_cell.shape[1] - 1
    for i in indices(0, len(total)):
        total[i] = 0.0
    for step in range(len(ball.steps)):
        cell, inside = 0, True
        for axis in range(len(place)):
            index = place[axis] + ball.steps[step, axis]
            cell, inside = cell * ball.per_axis + index, inside and 0 <= index < ball.per_axis
            offset[axis] = ball.steps[step, axis] * (1 / ball.per_axis)
        if inside and sums[cell, 0] > 0:
            fill_powers(offset, ball.parents, ball.axes, powers)
            shift_row(sums, cell, ball.shift_terms, powers, moved)
            for i in indices(0, len(total)):
                total[i] += moved[i] * ball.scales[i]
            for i in indices(0, terms):
                by_cell[n_cells, i] = moved[i] * ball.scales[i]
            by_cell[n_cells, terms] = moved[len(powers)]
            n_cells += 1
    return n_cells


@helper
def _fill_normal_equations(total: np.ndarray, products: np.ndarray, matrix: np.ndarray) -> None:
    """[X y]ᵀ[X y], from a row of sums."""
    terms = len(products)
    for i in range(terms):
        for j in range(terms):
            matrix[i, j] = total[products[i, j]]
        matrix[i, terms] = matrix[terms, i] = total[len(total) - 1 - terms + i]
    matrix[terms, terms] = total[len(total) - 1]


@helper
def _between_cells(by_cell: np.ndarray, n_cells: int, swept: np.ndarray, kept: np.ndarray) -> float:
    """The sum over cells of the count times the squared mean residual."""
    squares, terms = 0.0, len(kept)
    for cell in range(n_cells):
        residual = by_cell[cell, terms]
        for i in indices(0, terms):
            residual -= kept[i] * swept[i, terms] * by_cell[cell, i]
        squares += residual**2 / by_cell[cell, 0]
    return squares


@helper
def _reaches(
    swept: np.ndarray,
    kept: np.ndarray,
    basis: np.ndarray,
    sides: np.ndarray,
    cube: int,
    bandwidth: float,
) -> bool:
    """Whether the fit speaks for the cube.

    In the samples, a coordinate that the fit left out follows from the kept terms. The fit says
    nothing of a cube in which no context could keep to that relation.
    """
    for axis in range(sides.shape[1]):
        if sides[cube, axis] > WIDEST_CUBE * bandwidth:
            return False
    linear = min(sides.shape[1], len(kept) - 1)
    for axis in range(linear):
        if not kept[1 + axis]:
            departure, play = basis[1 + axis], sides[cube, axis]
            for term in range(len(kept)):
                departure -= kept[term] * swept[term, 1 + axis] * basis[term]
            for other in range(linear):
                play += kept[1 + other] * abs(swept[1 + other, 1 + axis]) * sides[cube, other]
            if abs(departure) > play / (2 * bandwidth) + 3 * LEAST_SPREAD:
                return False
    return True
