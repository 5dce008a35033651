"""`probabilities`, where an agent has it: are they the chances with which `act` pulls?

The agent's probabilities are taken as forecasts of its pulls, and are scored against rival
forecasts. If they are true, then by Ville's inequality the chance that a rival ever gets a
likelihood ratio of R, from a given start, is at most 1/R. That holds however the agent changes
between pulls.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..core.batch_methods import has_probabilities
from .optional_methods import N_POINTS, takes_one_context
from .subject import STEPS, ContractError, Game, Shape, Subject

# After so many steps of learning, the agent acts again and again at a few contexts.
STAGES = (0, 10, 60, STEPS - 1)
N_REPEATS = 50
# Some rivals raise the probabilities to a power, and so expect more exploration or less.
POWERS = np.array([0.4, 0.75, 1.3, 2.5])
# The others add the earlier pulls at the same context to the probabilities, which count as so many.
PRIOR_PULLS = np.array([2.0, 30.0])
# With 6 rivals and under 4,000 starts, a false alarm has a chance below 1 in 4 million.
DAMNING_RATIO = 1e11


class Forecast(NamedTuple):
    """What the agent claimed just before a pull, and the arm that it then pulled."""

    steps: int  # how many it had learnt from
    x: tuple[float, ...]
    claimed: np.ndarray
    arm: int


class OtherPurpose(Exception):
    """The method does not have the contract's form, so its name may serve another purpose."""


def check_probabilities(subject: Subject, repeatable: bool) -> Iterator[str]:
    """Warn if the method has another form than the contract's, and raise if it is untrue."""
    name, shape = f"{subject.name}.probabilities", subject.shapes[0]
    if not has_probabilities(agent := subject.build(shape)):
        return
    try:
        games = [list(_forecasts(subject, tried, STAGES)) for tried in subject.shapes[:2]]
        games.append(usual := list(_forecasts(subject, shape, stages=())))
    except OtherPurpose as reason:
        yield (
            f"{name} {reason}. Logs and off-policy estimates expect the chance that act pulls each "
            "arm, of shape (n, n_arms) for n contexts. If the method has another job, rename it."
        )
        return
    # Each game is judged alone, since the agents share a seed and so repeat their random draws.
    fault = next(filter(None, map(_disagreement, games)), None)
    arms = [forecast.arm for forecast in usual]
    if repeatable and arms != subject.play(subject.build(shape), subject.game(shape)):
        fault = (
            "changed the arms pulled afterwards. It must change nothing, and draw nothing from the "
            "agent's generator."
        )
    if fault is None:
        return
    # A helper for a single context may take many too, just because NumPy broadcasts.
    if not takes_one_context(agent.probabilities, subject.game(shape).contexts[0], shape[1]):
        raise ContractError(f"{name} {fault}")
    yield f"{name} {fault}"


def _forecasts(subject: Subject, shape: Shape, stages: tuple[int, ...]) -> Iterator[Forecast]:
    """Play the usual game, and ask before each pull. At each stage, add pulls with no reward."""
    agent, game, (dim, n_arms) = subject.build(shape), subject.game(shape), shape
    points = np.random.default_rng(0xFACE).random((N_POINTS, dim))
    unpaid = Game(points, np.zeros((N_POINTS, n_arms)))
    # An agent need not be able to act while rewards are late, nor beyond its horizon.
    with contextlib.suppress(ContractError):
        for step, x in enumerate(game.contexts):
            for row in list(range(N_POINTS)) * N_REPEATS if step in stages else ():
                claimed, arm = _ask(agent, points, n_arms)[row], subject.act(agent, unpaid, row)
                yield Forecast(step, tuple(points[row].tolist()), claimed, arm)
            claimed, arm = _ask(agent, x[None], n_arms)[0], subject.act(agent, game, step)
            yield Forecast(step, tuple(x.tolist()), claimed, arm)
            subject.update(agent, game, step, arm)


def _ask(agent: Any, contexts: np.ndarray, n_arms: int) -> np.ndarray:
    from ..core.distributions import first_wrong_row  # Numba is slow to import.

    given = f"for contexts of shape {contexts.shape} and {n_arms} arms"
    try:
        claimed = np.array(agent.probabilities(contexts.copy()), np.float64)
    except Exception as error:
        raise OtherPurpose(f"raised {error!r} {given}") from error
    if claimed.shape != (len(contexts), n_arms):
        raise OtherPurpose(f"returned shape {claimed.shape} {given}")
    if (wrong := first_wrong_row(claimed)) >= 0:
        raise OtherPurpose(f"returned the row {claimed[wrong]}, not a distribution")
    return claimed.clip(0) / claimed.sum(axis=1, keepdims=True)


def _disagreement(forecasts: list[Forecast]) -> str | None:
    """The end of a sentence that says how the pulls refute the forecasts, if they do."""
    log_ratios = np.zeros(len(POWERS) + len(PRIOR_PULLS))
    pulls: dict[Any, np.ndarray] = {}
    for steps, x, claimed, arm in forecasts:
        if claimed[arm] == 0:
            return f"gave 0 to arm {arm}, which act then pulled: {_describe(steps, x, claimed)}."
        counts = pulls.setdefault((steps, x), np.zeros(len(claimed), np.int64))
        rivals = np.vstack([claimed ** POWERS[:, None], counts + PRIOR_PULLS[:, None] * claimed])
        chances = np.maximum(rivals[:, arm] / rivals.sum(axis=1), 1e-300)
        # A rival that has fallen behind starts afresh, so that a fault at one stage stands out.
        log_ratios = log_ratios.clip(0) + np.log(chances) - math.log(claimed[arm])
        counts[arm] += 1
        if log_ratios.max() > math.log(DAMNING_RATIO):
            return (
                "disagrees with how often act pulls each arm, by far more than chance allows. "
                "Include every random choice, tie and forced pull. The last evidence was this: "
                f"{_describe(steps, x, claimed)}, and the arms' pulls there were {counts}."
            )
    return None


def _describe(steps: int, x: tuple[float, ...], claimed: np.ndarray) -> str:
    return f"after {steps} steps, at x={np.round(x, 3).tolist()}, it gave {claimed.round(4)}"
