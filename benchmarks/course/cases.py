"""Cases for the starters' functions. Answers follow from how a case is built, where they can."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .parts import Case


def bins_per_axis(rng: np.random.Generator) -> Iterator[Case]:
    for dim in (1, 2, 3):
        for horizon in (3, 10_000, int(rng.integers(100, 10**6))):
            budget = horizon / math.log(horizon)
            most = next(m for m in itertools.count(1) if (m + 1) ** (2 + dim) > budget)
            yield Case((horizon, dim), most, "Use the natural logarithm, and round down.")


def bin_of(rng: np.random.Generator) -> Iterator[Case]:
    for dim in (1, 2, 3):
        per_axis = int(rng.integers(2, 12))
        cell = rng.integers(per_axis, size=dim)
        x = (cell + rng.uniform(0.05, 0.95, dim)) / per_axis
        yield Case((x, per_axis), tuple(cell.tolist()), "Return a tuple with an index per axis.")
    yield Case((np.array([0.0, 1.0]), 4), (0, 3), "The last bin also holds 1.")


def local_average(rng: np.random.Generator) -> Iterator[Case]:
    for dim in (1, 2):
        contexts, centre, near = _design(rng, dim)
        rewards = rng.random(len(contexts))
        expected = float(rewards[near].mean()), 0.5 / math.sqrt(near.sum())
        hint = "At degree 0 these are the mean over the Euclidean ball, and 1/(2√n)."
        yield Case((contexts, rewards, centre, 0.3, 0), expected, hint)


def local_fit(rng: np.random.Generator) -> Iterator[Case]:
    for dim, degree in ((1, 1), (1, 3), (2, 1), (2, 2)):
        contexts, centre, near = _design(rng, dim)
        rewards = rng.random(len(contexts))
        powers = [p for p in np.ndindex((degree + 1,) * dim) if sum(p) <= degree]
        design = np.prod((contexts[near, None] - centre) ** np.array(powers), axis=2)
        weights = np.linalg.pinv(design)[0]
        expected = float(weights @ rewards[near]), float(np.linalg.norm(weights) / 2)
        hint = f"The fit has {len(powers)} monomials in x - centre; its constant is the estimate."
        yield Case((contexts, rewards, centre, 0.3, degree), expected, hint)


def singular_fit(rng: np.random.Generator) -> Iterator[Case]:
    centre, rewards, unknown = np.array([0.5, 0.5]), rng.random(6), (0.0, math.inf)
    along = rng.uniform(0.4, 0.6, 6)
    for contexts, why in (
        (0.1 * rng.random((6, 2)), "No sample lies in the ball."),
        (np.array([[0.4, 0.5], [0.5, 0.6]] * 3), "Two distinct points cannot fix a plane."),
        (np.column_stack([along, along]), "Points on a line cannot fix a plane: test the rank."),
    ):
        yield Case((contexts, rewards, centre, 0.3, 1), unknown, why)
    cross = 0.5 + 0.1 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    yield Case((cross, np.ones(4), centre, 0.3, 1), (1.0, 0.25), "These points do fix a plane.")


def surviving_arms(rng: np.random.Generator) -> Iterator[Case]:
    yield Case(([0, 1], [0.2, 0.8], [0.1, 0.1], 2.0), [1], "Arm 0's interval lies wholly below.")
    yield Case(([0, 1], [0.0, 0.9], [math.inf, 0.1], 2.0), [0, 1], "An unknown arm must stay.")
    yield Case(([2, 5], [0.5, 0.5], [0.0, 0.0], 1.0), [2, 5], "Return arms, and keep ties.")
    yield Case(
        ([0, 1, 2], [0.9, 0.7, 0.4], [0.5, 0.01, 0.01], 2.0),
        [0, 1],
        "Any arm can eliminate another, not only the one with the best estimate.",
    )
    for _ in range(5):
        arms = sorted(rng.choice(9, 4, replace=False).tolist())
        values, errors = rng.random(4), rng.uniform(0.02, 0.15, 4)
        beaten = (values - values[:, None] > 1.5 * (errors + errors[:, None])).any(axis=1)
        kept = np.array(arms)[~beaten].tolist()
        yield Case((arms, values.tolist(), errors.tolist(), 1.5), kept, "Keep the arms' order.")


def _design(rng: np.random.Generator, dim: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    contexts, centre = rng.random((300, dim)), rng.uniform(0.2, 0.8, dim).round(2)
    return contexts, centre, np.linalg.norm(contexts - centre, axis=1) <= 0.3
