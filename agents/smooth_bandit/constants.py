"""The paper's constants: its grid, its epoch lengths, and the C0 that sets them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gamma

from ..estimators.monomials import ball_volume, count_monomials, monomials


@dataclass(frozen=True)
class Declared:
    """What the agent is told of the problem: the constants of Assumptions 1-3."""

    dim: int
    n_arms: int
    beta: float
    L: float
    L1: float
    c0: float
    r0: float
    mu_min: float
    mu_max: float

    @property
    def degree(self) -> int:
        """The largest integer strictly below β."""
        return math.ceil(self.beta) - 1

    @property
    def least_share(self) -> float:
        """p of Lemma 1: each arm is best with at least this probability."""
        return self.mu_min * self.c0 * ball_volume(self.dim, self.r0)


def cube_side(declared: Declared, horizon: int) -> float:
    """The side δ of the cubes in the paper's grid."""
    beta, dim = declared.beta, declared.dim
    return horizon ** (-beta / (2 * beta + dim)) / max(math.log(horizon), 1.0)


def least_eigenvalue(declared: Declared) -> float:
    """A lower bound on λ0, exact at degree 0; docs/smooth-bandit.md derives it."""
    dim, degree = declared.dim, declared.degree
    share = declared.c0 / 2**dim
    if degree == 0:
        return declared.mu_min / 4 * share * ball_volume(dim)
    exponents = monomials(dim, degree).exponents
    powers = exponents[:, None] + exponents
    integrals = gamma((powers + 1) / 2).prod(axis=2) / gamma((powers.sum(axis=2) + dim) / 2 + 1)
    gram = np.where((powers % 2).any(axis=2), 0.0, integrals)  # over the unit ball
    remez = (share / (8 * dim)) ** (2 * degree)
    return declared.mu_min / 4 * share / 2 * remez * float(np.linalg.eigvalsh(gram)[0])


def concentration_constant(declared: Declared) -> float:
    """The constant that sets the epochs' lengths: the paper's C_A, which for two arms is C0."""
    arms, p, L = declared.n_arms, declared.least_share, declared.L
    terms, eigenvalue = count_monomials(declared.dim, declared.degree), least_eigenvalue(declared)
    mass = arms * declared.mu_max * ball_volume(declared.dim)
    worst = max(
        6 * terms**4 * mass + 2 * p * eigenvalue * terms**2,
        54 * terms * mass + 6 * math.sqrt(terms) * p * eigenvalue,
        54 * terms * L**2 * mass + 6 * math.sqrt(terms) * L * (mass + p) * eigenvalue,
    )
    return 3 * p * eigenvalue**2 / (4 * (1 + declared.L1 * math.sqrt(declared.dim)) ** 2) / worst


def epoch_length(declared: Declared, horizon: int, C0: float, epoch: int) -> float:
    """The length n_k of an epoch. It is a float, since it can be huge or infinite."""
    arms, beta, dim = declared.n_arms, declared.beta, declared.dim
    p, log_cubes = np.float64(declared.least_share), -dim * math.log(cube_side(declared, horizon))
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        load = (math.log(horizon) + log_cubes) / np.float64(C0 * 4.0**-epoch)
        length = 2 * arms / p * load ** ((2 * beta + dim) / (2 * beta))
        length += arms**2 / (2 * p**2) * math.log(horizon)
    return math.inf if math.isnan(length) else max(1.0, float(np.ceil(length)))
