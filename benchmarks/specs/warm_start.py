"""A log as the warm start of a comparison: the same decisions, in the terms of each env."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from smooth_bandit_env import BanditEnv

from ..logs.log import Log, checked_log
from .lineup import Seeds
from .problem import Problem
from .wrappers import bandit_of

# So many steps of so many seeds are looked up in the log.
CHECKED_STEPS = 256
CHECKED_SEEDS = 100


class LogOverlapsRun(UserWarning):
    """A warm start's log holds contexts that a run will meet again."""


def with_warm_start(seeds: Seeds, log: Log) -> Seeds:
    """The same problems and seeds, but each problem starts its agents from the log."""
    checked_log(log)
    started = {}
    for problem, its_seeds in seeds.items():
        with problem.opened() as env:
            instance = bandit_of(env).instance
            try:
                fitted = _for_problem(log, problem, instance)
                _check_bounds(fitted, env.observation_space)
            except ValueError as error:
                raise ValueError(
                    f"The log cannot start agents on {problem.label}. {error}"
                ) from None
            _warn_of_overlap(fitted, problem, instance, its_seeds)
        started[dataclasses.replace(problem, warm_start=fitted)] = its_seeds
    return started


def _for_problem(log: Log, problem: Problem, instance: Any) -> Log:
    """The log with the env's contexts and arms, and without what agents do not learn from."""
    contexts, arms = log.contexts, log.arms
    # These are the columns of `Log.to_frame`, which are contexts already.
    has_raw_rows = log._origin and not log._origin.cells.columns.str.match(r"context_\d+$").any()
    is_table = hasattr(instance, "transform") and hasattr(instance, "classes")
    if log._origin and has_raw_rows and is_table:
        contexts, arms = instance.transform(log._origin.cells), _by_name(log, instance.classes)
    elif log._origin and not log._origin.encoder.is_identity:
        raise ValueError(
            "Its features were rescaled or recoded as they were read, so they no longer mean what "
            "the env's contexts mean. Keep only the columns that hold the env's contexts."
        )
    elif not log._is_numbered:
        arms = _by_name(log, getattr(instance, "classes", ()))
    dim, n_arms, _ = problem.sizes
    if contexts.shape[1] != dim or arms.max() >= n_arms:
        raise ValueError(
            f"It has dim={contexts.shape[1]} and pulls arms up to {arms.max()}, but the env has "
            f"dim={dim} and arms from 0 to {n_arms - 1}."
        )
    return Log(contexts, arms, log.rewards, n_arms=n_arms)


def _by_name(log: Log, classes: tuple[Any, ...]) -> np.ndarray:
    """The log's arms as the env numbers them. Numbers that name no class stay as they are."""
    numbers = {str(name): number for number, name in enumerate(classes)}
    renumbered = np.array([numbers.get(str(name), -1) for name in log.arm_names])[log.arms]
    if renumbered.min() >= 0:
        return renumbered
    if log._is_numbered:
        return log.arms
    stranger = log.arm_names[log.arms[renumbered.argmin()]]
    raise ValueError(
        f"The env has no arm named {stranger!r}. Give the log's arms the env's names, or its "
        "numbers, which count from 0. If they are those numbers already, pass n_arms to read_log."
    )


def _check_bounds(log: Log, space: Any) -> None:
    low, high = (np.ravel(getattr(space, end, np.nan)) for end in ("low", "high"))
    if (outside := ((log.contexts < low) | (log.contexts > high)).any(axis=1)).any():
        raise ValueError(
            f"The context of row {outside.argmax()} (counting from 0) is outside the env's "
            "observation space. For raw rows of a table, use the instance's transform first."
        )


def _warn_of_overlap(log: Log, problem: Problem, instance: Any, seeds: list[int]) -> None:
    """A log from the run's own seed, or from its table, shows the agents what is to come."""
    if log.dim != instance.dim:
        return
    start, firsts = BanditEnv(instance, min(problem.horizon, CHECKED_STEPS)), []
    for seed in seeds[:CHECKED_SEEDS]:
        start.reset(seed=seed)
        firsts.append(next(start.episode_blocks()).contexts)
    # Comparing one coordinate first leaves few whole rows to compare.
    similar = log.contexts[np.isin(log.contexts[:, 0], np.array(firsts)[:, :, 0])]
    logged = {x.tobytes() for x in similar}
    for seed, contexts in zip(seeds, firsts, strict=False):
        if shared := sum(x.tobytes() in logged for x in contexts):
            warnings.warn(
                f"On {problem.label} with seed {seed}, {shared} of the first {len(contexts)} "
                "contexts are in the warm start's log. If they are the same decisions, the agents "
                "have seen those rewards already. Make the log from another seed, or other rows.",
                LogOverlapsRun,
                stacklevel=4,
            )
            return
