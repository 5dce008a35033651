"""`act_batch`, `update_batch` and `estimates`, where an agent has them."""

import functools
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ..core.batch_methods import has_batch_method
from .subject import ContractError, Game, Subject, attempt

# Batches of one, and of as many rows as there are dimensions or arms, show a wrong axis.
BATCH_ENDS = (1, 3, 6, 7, 20, 50, 100, 150, 220)
N_POINTS = 7
SHARED_INDEX = "Where rows can share an index, add with np.add.at, not +=."


def check_batch_methods(subject: Subject, repeatable: bool) -> None:
    """Play in batches with each batch method in turn, against single calls."""
    for shape in subject.shapes[:2]:
        agent, game = subject.build(shape), subject.game(shape)
        methods = [f"{name}_batch" for name in ("act", "update") if has_batch_method(agent, name)]
        expected = _in_batches(subject, agent, game) if methods and repeatable else None
        for method in methods:
            arms = _in_batches(subject, twin := subject.build(shape), game, method)
            if expected not in (None, arms) and not _only_rounding(subject, game, method):
                raise ContractError(
                    f"With {subject.name}.{method}, the agent pulled other arms than with one call "
                    f"of {method.removesuffix('_batch')} for each row. They must agree, in their "
                    f"random draws too. {SHARED_INDEX}"
                )
            if arms == expected and _estimates_differ(agent, twin, game.contexts):
                raise ContractError(
                    f"With {subject.name}.{method}, the agent ended with other estimates than with "
                    f"one call of {method.removesuffix('_batch')} for each row. {SHARED_INDEX}"
                )


def _estimates_differ(agent: Any, twin: Any, contexts: np.ndarray) -> bool:
    try:
        first, second = agent.estimates(contexts.copy()), twin.estimates(contexts.copy())
        return not np.allclose(first, second, rtol=1e-3, atol=1e-3, equal_nan=True)
    except Exception:  # It has none, or `check_estimates` has said what is wrong.
        return False


def _only_rounding(subject: Subject, game: Game, method: str) -> bool:
    """Rewards of 0 and 1 tie often, and the order of a sum may then decide. Others do not tie."""
    noise = 0.1 * np.random.default_rng(0).random(game.outcomes.shape)
    untied = Game(game.contexts, 0.9 * game.outcomes + noise)
    shape = game.contexts.shape[1], game.outcomes.shape[1]
    try:
        single, batched = (
            _in_batches(subject, subject.build(shape), untied, m) for m in (None, method)
        )
    except ContractError:  # It takes only 0 and 1.
        return False
    return single == batched and len(set(single)) > 1


def _in_batches(subject: Subject, agent: Any, game: Game, method: str | None = None) -> list[int]:
    """The arms pulled when rewards come in batches, through this batch method or single calls."""
    pulled = []
    ends = [end for end in BATCH_ENDS if end < subject.steps]
    for start, stop in pairwise([0, *ends, subject.steps]):
        steps, contexts = range(start, stop), game.contexts[start:stop]
        if method == "act_batch":
            arms = _act_batch(subject, agent, contexts, game.outcomes.shape[1])
        else:
            arms = [subject.act(agent, game, step) for step in steps]
        if method == "update_batch":
            pulls = contexts.copy(), np.array(arms), game.outcomes[steps, arms]
            call = functools.partial(agent.update_batch, *pulls)
            attempt(f"For {len(steps)} pulls, {subject.name}.update_batch", call)
        else:
            for step, arm in zip(steps, arms, strict=True):
                subject.update(agent, game, step, arm)
        pulled += arms
    return pulled


def _act_batch(subject: Subject, agent: Any, contexts: np.ndarray, n_arms: int) -> list[int]:
    call, given = (
        f"For contexts of shape {contexts.shape}, {subject.name}.act_batch",
        contexts.copy(),
    )
    arms = attempt(call, lambda: np.asarray(agent.act_batch(given)), contexts.max() == 1)
    if not np.array_equal(given, contexts):
        raise ContractError(f"{call} changed them, but update needs them next. Work on a copy.")
    if arms.shape != (len(contexts),) or arms.dtype.kind not in "iu":
        raise ContractError(
            f"{call} must return integers of shape ({len(contexts)},), but returned {arms.dtype} "
            f"of shape {arms.shape}."
        )
    if len(wrong := arms[(arms < 0) | (arms >= n_arms)]):
        raise ContractError(f"{call} returned {wrong[0]}, but arms run from 0 to {n_arms - 1}.")
    return arms.tolist()


def check_estimates(subject: Subject, repeatable: bool) -> Iterator[str]:
    """Ask for estimates before and during a game, and compare its arms with an unasked twin's."""
    dim, n_arms = shape = subject.shapes[0]
    agent, game = subject.build(shape), subject.game(shape)
    if not callable(getattr(agent, "estimates", None)):
        return
    points, name = np.random.default_rng(0).random((N_POINTS, dim)), f"{subject.name}.estimates"
    points[0], points[1] = 0.0, 1.0
    arms: list[int] = []
    for steps in (slice(subject.steps // 2), slice(subject.steps // 2, None)):
        try:
            means = np.array(agent.estimates(points.copy()), np.float64)
        except Exception as error:  # The name may serve another purpose here.
            yield f"{name}(contexts) raised {error!r} after {len(arms)} steps, so it is of no use."
            return
        if means.shape != (N_POINTS, n_arms):
            message = (
                f"For {N_POINTS} contexts and {n_arms} arms, {name} must return shape "
                f"({N_POINTS}, {n_arms}), but returned {means.shape}."
            )
            if not takes_one_context(agent.estimates, points[2], n_arms):
                raise ContractError(message)
            yield message
            return
        if not np.isfinite(means).all():
            yield f"{name} is not finite after {len(arms)} steps. Give a guess where data are few."
            return
        if repeatable and not np.allclose(agent.estimates(points.copy()), means):
            raise ContractError(f"Two calls of {name} disagreed. Return means, not samples.")
        arms += subject.play(agent, game, steps)
    if repeatable and arms != subject.play(subject.build(shape), game):
        raise ContractError(
            f"{name} changed the arms pulled afterwards. It must change nothing, and draw nothing "
            "from the agent's generator."
        )


def takes_one_context(method: Callable[..., Any], x: np.ndarray, n_arms: int) -> bool:
    """Whether the method may be the agent's own helper for a single context."""
    try:
        return np.shape(method(x)) == (n_arms,)
    except Exception:
        return False
