"""The simplified SmoothBandit of the journal version's experiment."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.special import ndtri

from ..core.base import HasModel
from ..core.checks import positive
from ..core.jit import compiled
from ..estimators.local_polynomial import check_degree
from ..estimators.monomials import count_monomials, fill_powers, monomials, product_table
from ..spatial.pull_grid import gather, insert, new_grid, regrid

MAX_HORIZON = 10**7
CHUNK = 64
# Added to the Gram matrix's unit diagonal: far below its least eigenvalue on any sound design,
# and enough to factorise an unsound one, whose standard error then comes out large.
RIDGE = 1e-13


class Neighbours(NamedTuple):
    """The history as pickles of release 0.1 hold it."""

    per_axis: int
    heads: np.ndarray
    links: np.ndarray
    rows: np.ndarray  # context, reward and arm
    size: np.ndarray  # (1,)


class SimplifiedSmoothBandit(HasModel):
    """The variant that Hu, Kallus and Mao run in the journal version: no grid, no epochs.

    At step t it looks at the ball of radius 0.5·t^(-1/(2β+d)) around the context. With M monomials
    of degree up to ⌊β⌋, it pulls an arm that has fewer than 2M samples there, the highest first.
    Otherwise it fits each arm by least squares, and pulls the leader if the lead exceeds
    Φ⁻¹(1 - 1/(2t)) standard errors, or else at random. The constants are those of the authors'
    experiment. With more than two arms, it pulls at random among those that the leader does not
    beat in this way.

    A step costs time in proportion to the samples in its ball.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T, used only to refuse a run that is out of reach.
        seed: Fixes the agent's random choices.
        beta: The smoothness β, below 11. Here ⌊2⌋ is 2, unlike in the paper's theory. An infinite
            β counts as 3.5.
        exploration: A factor on the number of standard errors.

    Example:
        >>> agent = SimplifiedSmoothBandit(dim=1, n_arms=2, seed=0)
        >>> for _ in range(200):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> agent.estimates([[0.3]]).round(1).tolist()
        [[0.1, 0.9]]
    """

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        beta: float = 1.5,
        exploration: float = 1.0,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        if (self.horizon or 0) > MAX_HORIZON:
            raise ValueError(
                f"SimplifiedSmoothBandit refits at every step, and serves horizons up to "
                f"{MAX_HORIZON:,}. Use smooth-bandit for longer ones."
            )
        beta = positive("beta", beta, or_infinite=True)
        self._beta = 3.5 if beta == math.inf else beta
        self._exploration = positive("exploration", exploration, or_zero=True)
        self._degree = math.floor(self._beta)
        check_degree(self.dim, self._degree)
        self._terms = count_monomials(self.dim, self._degree)
        self._grid = new_grid(self.dim, self.n_arms)

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        if old := vars(self).pop("_index", None):
            del vars(self)["_found"]
            self._grid = new_grid(self.dim, self.n_arms)
            for row in old.rows[: old.size[0]]:
                self._learn(row[:-2], int(row[-1]), row[-2])

    def _bandwidth(self, step: int) -> float:
        return 0.5 * step ** (-1 / (2 * self._beta + self.dim))

    def _choose(self, x: np.ndarray, draw: float) -> int:
        arms = self._candidates(x)
        return arms[int(draw * len(arms))]

    def _choice_weights(self, contexts: np.ndarray) -> np.ndarray:
        weights = np.zeros((len(contexts), self.n_arms))
        for row, x in zip(weights, contexts, strict=True):
            row[self._candidates(x)] = 1
        return weights

    def _candidates(self, x: np.ndarray) -> list[int]:
        """The arms among which the draw picks evenly."""
        step = self._grid.n_pulls.item(-1) + 1
        estimates, variances = [0.0] * self.n_arms, [0.0] * self.n_arms
        for arm in reversed(range(self.n_arms)):
            found = self._ball(x, arm, self._bandwidth(step))
            if found.shape[1] < 2 * self._terms:
                return [arm]
            estimates[arm], variances[arm] = self._fit(x, found)
        errors = self._exploration * -float(ndtri(1 / (2 * step)))
        leader = estimates.index(max(estimates))
        return [
            arm
            for arm in range(self.n_arms)
            if not estimates[leader] - estimates[arm]
            > errors * math.sqrt(variances[leader] + variances[arm])
        ]

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        return np.array([[self._mean(x, arm) for arm in range(self.n_arms)] for x in contexts])

    def _mean(self, x: np.ndarray, arm: int) -> float:
        """The fit in the step's ball, which is widened where it holds too few samples to fit."""
        pulls, steps = self._grid.n_pulls.item(arm), self._grid.n_pulls.item(-1)
        radius = self._bandwidth(steps + 1)
        while (found := self._ball(x, arm, radius)).shape[1] < min(2 * self._terms, pulls):
            radius *= 1.25
        if pulls < 2 * self._terms:
            return found[-1].sum() / max(pulls, 1)
        return self._fit(x, found)[0]

    def _ball(self, x: np.ndarray, arm: int, radius: float) -> np.ndarray:
        return gather(self._grid.columns, self._grid.starts[arm], x, radius)

    def _fit(self, x: np.ndarray, found: np.ndarray) -> tuple[float, float]:
        """The least-squares estimate at x from the samples found, and its classical variance."""
        n = found.shape[1]
        _, parents, axes = monomials(self.dim, 2 * self._degree)
        products = product_table(self.dim, self._degree)
        gram, sides, level, squares = _normal_equations(found, x, parents, axes, products)
        _, solved, failed = lapack.dposv(gram, sides.T)
        if failed:
            return level, math.inf
        (explained, _), (estimate, leverage) = (sides @ solved).tolist()
        return level + estimate, abs(leverage) * max(squares - explained, 0) / (n - self._terms)

    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        if insert(*self._grid, x, arm, reward):
            self._grid = regrid(self._grid)


@compiled(fastmath={"reassoc", "contract"}, error_model="numpy")
def _normal_equations(
    found: np.ndarray,
    x: np.ndarray,
    parents: np.ndarray,
    axes: np.ndarray,
    products: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The Gram matrix; the right-hand sides for the rewards and for x; the mean reward; and the sum
    of squares about it. Monomials are centred on the samples, not on x, and scaled to their spread,
    which keeps degree 10 well conditioned when the samples lie to one side."""
    dim, terms, n = len(x), len(products), found.shape[1]
    offset, level, squares = np.empty(dim), 0.0, 0.0
    for row in range(dim + 1):
        level = squares = 0.0
        for s in range(n):
            level += found[row, s]
        level /= n
        for s in range(n):
            found[row, s] -= level
            squares += found[row, s] ** 2
        if row < dim:
            scale = 1 / max(math.sqrt(squares / n), 1e-9)
            offset[row] = (x[row] - level) * scale
            for s in range(n):
                found[row, s] *= scale

    moments, sides = np.zeros(len(parents)), np.zeros((2, terms))
    powers = np.ones((len(parents), CHUNK))
    moments[0] = n
    for start in range(0, n, CHUNK):
        rewards = found[dim, start : min(start + CHUNK, n)]
        for i in range(1, len(parents)):
            parent, power, coordinate = powers[parents[i]], powers[i], found[axes[i], start:]
            total = 0.0
            for s in range(len(rewards)):
                power[s] = parent[s] * coordinate[s]
                total += power[s]
            moments[i] += total
            if i < terms:
                total = 0.0
                for s in range(len(rewards)):
                    total += power[s] * rewards[s]
                sides[0, i] += total
    fill_powers(offset, parents, axes, sides[1])

    gram = np.empty((terms, terms))
    for i in range(terms):
        for j in range(terms):
            gram[i, j] = moments[products[i, j]]
        gram[i, i] += RIDGE * max(gram[i, i], n)
    return gram, sides, level, squares
