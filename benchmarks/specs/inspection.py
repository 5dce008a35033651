"""What can be told of an agent before its first run: a wrong request, or a likely surprise."""

import inspect
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from smooth_bandit_agents.core.signatures import refuse_unknown_parameters

from ..user_code.importing import importing
from ..user_code.origins import OWN_PACKAGES
from ..user_code.reference import MissingName
from .parameters import defaults_of, plain
from .problem import Problem
from .recipes import AgentRecipe, arguments_for, filled_constants


class DefaultReplaced(UserWarning):
    """An env's declared constant took the place of a default in a user's agent."""


class Findings(NamedTuple):
    """Why no env can be played, if so; what to warn of; and the class's `tuning_grid`."""

    refusal: Exception | None = None
    warnings: tuple[str, ...] = ()
    tuning_grid: dict[str, list[Any]] | None = None


def inspect_agent(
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
            warnings = _replaced_defaults(recipe, factory, problems)
            return Findings(None, warnings, _tuning_grid(recipe, factory))
    except MissingName as error:
        return Findings(error)
    except (Exception, SystemExit):
        return Findings()


def refusal(recipe: AgentRecipe, problem: Problem) -> Exception | None:
    """Why a built-in agent cannot play this env, if it cannot. Users' agents are not asked."""
    return inspect_agent(recipe, [problem]).refusal if recipe.is_built_in else None


def check_names_apart(recipe: AgentRecipe, problem: Problem) -> None:
    """During a run the agent's modules come first, which must not change what the env imports."""
    agents, envs = recipe.payload.code.sources, problem.payload.code.sources
    for name in sorted(problem.payload.late_imports & envs.keys() & agents.keys()):
        if agents[name].file != envs[name].file:
            raise ValueError(
                f"The agent imports {agents[name].file} and the env imports {envs[name].file}, "
                f"both as {name}. Rename one, or have the env import it at the top of its file."
            )


def _refusal(
    recipe: AgentRecipe, factory: Any, given: dict[str, Any], problem: Problem
) -> Exception | None:
    try:
        refuse_unknown_parameters(factory, given)
        if recipe.is_built_in:
            with problem.opened() as env:
                factory(**arguments_for(factory, given, env, 0))
    except (ValueError, TypeError, ImportError) as error:
        return error
    return None


def _tuning_grid(recipe: AgentRecipe, factory: Any) -> dict[str, list[Any]]:
    if _is_ours(factory) and "model" in recipe.parameters:  # That model has its own settings.
        return {}
    return {
        name: list(map(plain, values)) if isinstance(values, Sequence | np.ndarray) else []
        for name, values in (getattr(factory, "tuning_grid", None) or {}).items()
    }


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
