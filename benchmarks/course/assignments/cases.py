"""Cases for the starters' functions. Answers follow from how a case is built, where they can."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..marking.functions import Case, agrees
from ..submissions.process import Process, SubmissionError
from . import definitions


def bins_per_axis(rng: np.random.Generator) -> Iterator[Case]:
    for dim in (1, 2, 3):
        for horizon in (3, 10_000, int(rng.integers(100, 10**6))):
            budget = horizon / math.log(horizon)
            most = next(m for m in itertools.count(1) if (m + 1) ** (2 + dim) > budget)
            root = budget ** (1 / (2 + dim))
            yield Case((horizon, dim), most, f"(T / ln T)^(1/(2+d)) is {root:.4f}, rounded down.")


def bin_of(rng: np.random.Generator) -> Iterator[Case]:
    for dim in (1, 2, 3):
        per_axis = int(rng.integers(2, 12))
        cell = rng.integers(per_axis, size=dim)
        x = (cell + rng.uniform(0.05, 0.95, dim)) / per_axis
        hint = "The answer is a tuple with an index per axis, and bin i is [i/M, (i+1)/M)."
        yield Case((x, per_axis), tuple(cell.tolist()), hint)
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
        design = definitions.monomials(contexts[near] - centre, degree)
        weights = np.linalg.pinv(design)[0]
        expected = float(weights @ rewards[near]), float(np.linalg.norm(weights) / 2)
        hint = (
            f"The fit has {design.shape[1]} monomials in x - centre. Its constant is the estimate "
            "w·y, and the error is ‖w‖ / 2."
        )
        yield _fit_case((contexts, rewards, centre, 0.3, degree), expected, hint)


def singular_fit(rng: np.random.Generator) -> Iterator[Case]:
    centre, rewards, unknown = np.array([0.5, 0.5]), rng.random(6), (0.0, math.inf)
    along = rng.uniform(0.4, 0.6, 6)
    for contexts, why in (
        (0.1 * rng.random((6, 2)), "No sample lies in the ball."),
        (np.array([[0.4, 0.5], [0.5, 0.6]] * 3), "Two distinct points cannot fix a plane."),
        (np.column_stack([along, along]), "Points on a line cannot fix a plane: test the rank."),
    ):
        yield _fit_case((contexts, rewards, centre, 0.3, 1), unknown, why)
    cross = 0.5 + 0.1 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    arguments, hint = (cross, np.ones(4), centre, 0.3, 1), "These points do fix a plane."
    # The earlier parts mark the values of a fit. This one asks only that there be one.
    yield Case(
        arguments,
        (1.0, 0.25),
        hint,
        lambda process, answer: _is_a_fit(answer) or _fits_own_ball(arguments, process, answer),
    )


def _fit_case(arguments: tuple[Any, ...], expected: tuple[float, float], hint: str) -> Case:
    def follows_on(process: Process, answer: Any) -> bool:
        *data, degree = arguments
        return (
            _shows_swapped_pair(process, answer, expected)
            # A degree that is one too low shows first, and is charged, at degree 0.
            or agrees(_probe(process, *data, degree + 1), expected)
            or _fits_own_ball(arguments, process, answer)
        )

    return Case(arguments, expected, hint, follows_on)


def _probe(process: Process, *arguments: Any) -> Any:
    """The student's answer to a call that is no case, or None if it raises an exception."""
    try:
        return process.call("local_polynomial", *arguments)
    except SubmissionError:
        if process.ended:
            raise
        return None


def _shows_swapped_pair(process: Process, answer: Any, expected: tuple[float, float]) -> bool:
    one_sample = np.zeros((1, 1)), np.ones(1), np.zeros(1), 0.3, 0
    return agrees(answer, expected[::-1]) and agrees(_probe(process, *one_sample), (0.5, 1))


def _is_a_fit(answer: Any) -> bool:
    pair = isinstance(answer, list) and len(answer) == 2
    return pair and all(isinstance(value, int | float) and math.isfinite(value) for value in answer)


def _fits_own_ball(arguments: tuple[Any, ...], process: Process, answer: Any) -> bool:
    """Whether the answer is the right fit to the samples that the student's own average weighs."""
    contexts, rewards, centre, bandwidth, degree = arguments
    # A sample at the centre lies in any ball, so even an empty one has weights to read.
    padded = np.vstack([contexts, centre])
    averages = []
    for unit in np.eye(len(padded)):
        averages.append(_probe(process, padded, unit, centre, bandwidth, 0))
        if not _is_a_fit(averages[-1]):
            return False
    kernel, errors = np.array(averages, dtype=float).T
    if kernel.min() < -1e-9 or not math.isclose(kernel.sum(), 1, abs_tol=1e-6):
        return False
    roots = np.sqrt(np.where(kernel > 1e-12, kernel, 0))[:-1]
    design = roots[:, None] * definitions.monomials(contexts - centre, degree)
    if np.linalg.matrix_rank(design) < design.shape[1]:
        return agrees(answer, (0.0, math.inf))
    weights = np.linalg.pinv(design)[0] * roots
    if agrees(errors[0], np.linalg.norm(kernel) / 2):
        return agrees(answer, (weights @ rewards, np.linalg.norm(weights) / 2))
    return _is_a_fit(answer) and agrees(answer[0], weights @ rewards)  # The error was the slip.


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
        hint = "Intervals are estimate ± confidence × error, and the survivors keep their order."
        yield Case((arms, values.tolist(), errors.tolist(), 1.5), kept, hint)


def rate_exponent(rng: np.random.Generator) -> Iterator[Case]:
    yield Case((1.0, 1.0, 2), 0.5, "It is (β + d - αβ) / (2β + d), and the order is β, α, d.")
    for dim in (1, 2, 3):
        beta, alpha = round(rng.uniform(1, 4), 1), round(rng.uniform(0, 1), 1)
        exponent = 1 - beta * (1 + alpha) / (2 * beta + dim)
        yield Case((beta, alpha, dim), exponent, "It is (β + d - αβ) / (2β + d).")
    yield Case((3.0, 2.0, 2), 0.0, "Regret cannot fall, so the exponent is never below 0.")


def regret_curve(rng: np.random.Generator) -> Iterator[Case]:
    for n_arms in (2, 3):
        arms, gaps = rng.integers(n_arms, size=6), rng.uniform(0.1, 0.3, (6, n_arms)).round(2)
        gaps[np.arange(6), rng.integers(n_arms, size=6)] = 0
        means = rng.uniform(0.4, 0.9, (6, 1)) - gaps
        curve = np.cumsum(gaps[np.arange(6), arms]).round(2).tolist()
        hint = (
            "Entry t sums, up to and including step t, that step's best mean less the pulled one."
        )
        yield Case((means, arms), curve, hint)


def growth_exponent(rng: np.random.Generator) -> Iterator[Case]:
    steps = np.array([100.0, 1_000, 10_000, 100_000])
    # The scatter is orthogonal to every line, so least squares ignores it and end points do not.
    for scatter in (np.zeros(4), 0.05 * np.array([-1, 3, -3, 1])):
        exponent = round(rng.uniform(0.2, 0.8), 2)
        regrets = rng.uniform(2, 9) * steps**exponent * np.exp(scatter)
        hint = "It is the least-squares slope of ln regret against ln step, over all the points."
        yield Case((steps, regrets), exponent, hint)


def monomials(rng: np.random.Generator) -> Iterator[Case]:
    for dim, degree in ((1, 0), (1, 3), (2, 1), (2, 2), (3, 3)):
        u = rng.uniform(-1, 1, dim).round(2)
        values = definitions.monomials(u, degree).round(10).tolist()
        hint = f"There are {len(values)}, in any order: all products of total degree ≤ {degree}."
        yield Case((u, degree), values, hint, unordered=True)


def _design(rng: np.random.Generator, dim: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    contexts, centre = rng.random((120, dim)), rng.uniform(0.2, 0.8, dim).round(2)
    return contexts, centre, np.linalg.norm(contexts - centre, axis=1) <= 0.3


# The sets of cases that an assignment's file can name, each with the function that it tries.
SETS = {
    "bins_per_axis": ("bins_per_axis", bins_per_axis),
    "bin_of": ("bin_of", bin_of),
    "local_average": ("local_polynomial", local_average),
    "local_fit": ("local_polynomial", local_fit),
    "singular_fit": ("local_polynomial", singular_fit),
    "surviving_arms": ("surviving_arms", surviving_arms),
    "rate_exponent": ("rate_exponent", rate_exponent),
    "regret_curve": ("regret_curve", regret_curve),
    "growth_exponent": ("growth_exponent", growth_exponent),
    "monomials": ("monomials", monomials),
}
