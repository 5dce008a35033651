"""What can be told of agents and envs before the first job: a wrong request, or a surprise."""

import dataclasses
import functools
import inspect
import warnings
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from smooth_bandit_agents.core.signatures import refuse_unknown_parameters

from ..specs.parameters import defaults_of, plain
from ..specs.problem import Problem
from ..specs.recipes import AgentRecipe, arguments_for, filled_constants, innermost
from ..tuning.candidates import NO_GRID, Grid
from ..user_code.importing import importing
from ..user_code.origins import OWN_PACKAGES
from ..user_code.reference import MissingName
from .progress import Progress, Work
from .reuse import NotReused
from .runner import Runner


class SharedBetweenRuns(UserWarning):
    """An agent or env could not be copied, so one run may affect the next."""


class DefaultReplaced(UserWarning):
    """An env's declared constant took the place of a default in a user's agent."""


class Findings(NamedTuple):
    """Why no env can be played, if so; what to warn of; and the class's `tuning_grid`."""

    refusal: Exception | None = None
    warnings: tuple[str, ...] = ()
    tuning_grid: Grid = NO_GRID


def check_copies(parts: list[Problem | AgentRecipe], isolated: bool, stored: bool) -> None:
    """Say which agents and envs cannot be copied, and which have no key."""
    for part in parts:
        if error := part.payload.error:
            if isolated:
                raise TypeError(
                    f"{part.label} cannot be sent to workers: {error}. Name it by its file, as in "
                    "my_agent.py:MyAgent, or call compare in Python with jobs=1 and no time limit."
                )
            message = (
                f"{part.label} cannot be copied in full ({error}), so its runs share that object, "
                "and one may affect the next. Build the object anew inside your class or function."
            )
            warnings.warn(message, SharedBetweenRuns, stacklevel=3)
        if stored and part.key is None:
            message = (
                f"{part.label} holds an object that cannot be pickled, so a change to it would go "
                "unseen. Its stored runs are never reused: they are run again."
            )
            warnings.warn(message, NotReused, stacklevel=3)


def check_agents(
    recipes: list[AgentRecipe], problems: list[Problem], runner: Runner
) -> dict[AgentRecipe, Grid]:
    """Refuse a wrong request, warn of a surprising one, and return each agent's tuning grid."""
    # Even importing a user's file may crash or hang, so that happens where the runs will.
    in_files = [recipe for recipe in recipes if recipe.payload.code.folders]
    findings = {r: _inspect(r, problems) for r in recipes if r not in in_files}
    tasks = [functools.partial(_inspect, recipe, problems) for recipe in in_files]
    loading = Progress("Loading", [Work(recipe.label, "", 1) for recipe in in_files])
    here = dataclasses.replace(runner, scheduler=None)
    for position, reply in here.do(tasks, loading, fleeting=True):
        findings[in_files[position]] = reply.value or Findings()
    for recipe in recipes:
        if error := findings[recipe].refusal:
            raise type(error)(f"{recipe.label}: {error}") from error
        for problem in problems:
            _check_names_apart(recipe, problem)
        for message in findings[recipe].warnings:
            warnings.warn(message, DefaultReplaced, stacklevel=3)
    return {recipe: findings[recipe].tuning_grid for recipe in recipes}


def _inspect(
    recipe: AgentRecipe, problems: list[Problem], advance: Callable[[int], None] | None = None
) -> Findings:
    """Import the agent and read its signature. What its own code raises is left to its runs.

    It takes `advance` so that it can be a worker's task.
    """
    try:
        with importing(recipe.payload.code):
            factory, given = recipe.load()
            # An agent that serves some of the envs fails only its runs on the others.
            refusals = (_refusal(recipe, factory, given, problem) for problem in problems)
            if (first := next(refusals)) and all(refusals):
                return Findings(first)
            factory = innermost(factory, given)
            messages = _replaced_defaults(recipe, factory, problems)
            return Findings(None, messages, _tuning_grid(recipe, factory, problems))
    except MissingName as error:
        return Findings(error)
    except (Exception, SystemExit):
        return Findings()


def refusal(recipe: AgentRecipe, problem: Problem) -> Exception | None:
    """Why a built-in agent cannot play this env, if it cannot. Users' agents are not asked."""
    return _inspect(recipe, [problem]).refusal if recipe.is_built_in else None


def _check_names_apart(recipe: AgentRecipe, problem: Problem) -> None:
    """During a run the agent's modules come first, which must not change what the env imports."""
    agents, envs = recipe.payload.code.sources, problem.payload.code.sources
    for name in sorted(problem.payload.code.late & envs.keys() & agents.keys()):
        if agents[name].file != envs[name].file:
            raise ValueError(
                f"The agent imports {agents[name].file} and the env imports {envs[name].file}, "
                f"both as {name}. Rename one, or have the env import it at the top of its file."
            )


def _refusal(
    recipe: AgentRecipe, factory: Any, given: dict[str, Any], problem: Problem
) -> Exception | None:
    try:
        refuse_unknown_parameters(innermost(factory, given), given, also=defaults_of(factory))
        if recipe.is_built_in:
            with problem.opened() as env:
                factory(**arguments_for(factory, given, env, 0))
    except (ValueError, TypeError, ImportError) as error:
        return error
    return None


def _tuning_grid(recipe: AgentRecipe, factory: Any, problems: list[Problem]) -> Grid:
    if _is_ours(factory) and "model" in recipe.parameters:  # That model has its own settings.
        return NO_GRID
    defaults = defaults_of(factory)
    filled = {name for p in problems for name in filled_constants(factory, p.constants, {})}
    grid = Grid({}, {})
    for name, listed in (getattr(factory, "tuning_grid", None) or {}).items():
        values = list(listed) if isinstance(listed, Sequence | np.ndarray) else []
        grid.values[name] = list(map(plain, values))
        if name in filled:
            grid.default_places[name] = None
        elif name in defaults:
            places = (i for i, value in enumerate(values) if _is_same(value, defaults[name]))
            grid.default_places[name] = next(places, None)
    return grid


def _is_same(value: Any, default: Any) -> bool:
    """Only numbers and text are compared by value: other objects may have their own `==`."""
    return value is default or (isinstance(default, Real | str) and plain(value) == default)


def _is_ours(factory: Any) -> bool:
    """Whether its parameters are those of a built-in agent."""
    callee = getattr(factory, "func", factory)
    signed = callee.__init__ if inspect.isclass(callee) else callee
    return str(getattr(signed, "__module__", "")).partition(".")[0] in OWN_PACKAGES


def _replaced_defaults(
    recipe: AgentRecipe, factory: Any, problems: list[Problem]
) -> tuple[str, ...]:
    """A warning for each default that an env's constant replaces.

    A default of None asks to be filled in, as our own agents' do.
    """
    if _is_ours(factory):
        return ()
    defaults, messages = defaults_of(factory), dict[str, str]()
    for problem in problems:
        for name, value in filled_constants(factory, problem.constants, recipe.parameters).items():
            default = defaults.get(name)
            if default is not None and not (isinstance(default, Real) and plain(default) == value):
                messages.setdefault(
                    name,
                    f"{recipe.label} gets {name}={value}, which {problem.label} declares, in "
                    f"place of its default {name}={default}. If your {name} means something else, "
                    f"rename it or pass {name}={default} yourself. To take the env's without this "
                    "warning, remove the default or make it None.",
                )
    return tuple(messages.values())
