"""From what a user names to a recipe for a fresh agent."""

import functools
import inspect
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym

from smooth_bandit_agents.core.signatures import asked_for, refuse_unknown_parameters
from smooth_bandit_agents.registry import AGENTS, agent_class, factory_of
from smooth_bandit_env.checks import unknown

from ..jobs.key import digest, file_digest, key_of, texts_in
from ..user_code.importing import importing
from ..user_code.payload import Payload
from ..user_code.reference import MODULE_AND_NAME, Reference, read_reference
from ..user_code.sources import UserCode
from .parameters import plain
from .syntax import parse
from .wrappers import Sizes, constants_of, sizes_of

SET_BY_THE_ENV = ("dim", "n_arms", "seed")

# Names that other algorithms use for a learning rate, a discount or a confidence width. A user's
# agent gets the certificate's value for one of them only if it has no default of its own.
OFTEN_MEAN_SOMETHING_ELSE = ("alpha", "gamma")


@dataclass(frozen=True, eq=False)
class AgentRecipe:
    """How to build an agent. Each run loads its own copy of the factory and the parameters.

    Attributes:
        label: The name in the results.
        payload: A built-in name, a `Reference` or a callable; and the given parameters.
        parameters: The given parameters and those from the grid, as plain values.
        is_built_in: Whether it was named as one of our agents.
        from_grid: For each parameter that tuning sets, its position in the `tuning_grid`. A value
            may be one of the user's objects, so it must come from the run's own copy of the class.
        untuned: If tuning made this recipe, the one that it was made from.
    """

    label: str
    payload: Payload
    parameters: dict[str, Any]
    is_built_in: bool = False
    from_grid: dict[str, int] = field(default_factory=dict)
    untuned: "AgentRecipe | None" = None

    @classmethod
    def of(cls, label: str, spec: Any) -> "AgentRecipe":
        source, given, code = _read(spec) if isinstance(spec, str) else _taken_apart(spec)
        parameters, is_built_in = plain(given), isinstance(source, str)
        if source == "restarting" and _names_users_code(wrapped := given.get("agent")):
            given["agent"], code = read_reference(str(wrapped), "agent")
            code.built_in.add(_module_of(source))
            is_built_in = False
        return cls(label, Payload.of((source, given), code), parameters, is_built_in)

    @functools.cached_property
    def texts(self) -> list[str]:
        """Every string in the given parameters."""
        with suppress(Exception), importing(self.payload.code):  # Then it has no key either.
            return texts_in(list(self.payload.load()[1].values()))
        return []

    @functools.cached_property
    def key(self) -> str | None:
        """The agent's key, which includes the content of any file that a parameter names."""
        if self.untuned and self.from_grid:  # A grid's candidates share the costly part.
            return self.untuned.key and digest([self.untuned.key, self.from_grid])
        return key_of(self.payload, list(filter(None, map(file_digest, self.texts))))

    @functools.cached_property
    def version(self) -> str:
        """Its key. Without one it gets a random name, which no stored run has."""
        return self.key or uuid.uuid4().hex

    def load(self, run: ExitStack | None = None) -> tuple[Callable[..., Any], dict[str, Any]]:
        """New copies of what builds the agent and of its parameters. Call it inside `importing`."""
        source, given = self.payload.load(run)
        if isinstance(source, Reference):
            source = source.load()
        factory: Any = agent_class(source) if isinstance(source, str) else source
        if isinstance(given.get("agent"), Reference):
            given["agent"] = given["agent"].load()
        tuned = {
            name: innermost(factory, given).tuning_grid[name][place]
            for name, place in self.from_grid.items()
        }
        return factory, given | tuned


def innermost(factory: Any, given: dict[str, Any]) -> Any:
    """The factory whose parameters these are: that of the wrapped agent, if this one wraps one."""
    wraps = "agent" in given and getattr(factory, "_wraps_an_agent", False)
    return factory_of(given["agent"]) if wraps else factory


def arguments_for(factory: Any, given: dict[str, Any], env: gym.Env, seed: int) -> dict[str, Any]:
    """What to call `factory` with, for an agent that will play this env."""
    return arguments_from(factory, given, sizes_of(env), constants_of(env), seed)


def arguments_from(
    factory: Any, given: dict[str, Any], sizes: Sizes, constants: dict[str, Any], seed: int
) -> dict[str, Any]:
    """What to call `factory` with: the user's parameters, then what its signature asks for."""
    refuse_unknown_parameters(factory, given)
    basics = asked_for(factory, {**sizes._asdict(), "seed": seed})
    return {**basics, **filled_constants(factory, constants, given), **given}


def filled_constants(
    factory: Any, declared: dict[str, Any], given: dict[str, Any]
) -> dict[str, Any]:
    """Those of an env's declared constants that `factory` names and the user left open."""
    asked = inspect.signature(innermost(factory, given)).parameters
    return {
        name: value
        for name, value in declared.items()
        if name in asked and name not in given
        if name not in OFTEN_MEAN_SOMETHING_ELSE or asked[name].default is inspect.Parameter.empty
    }


def build_agent(spec: Any, env: gym.Env, seed: int) -> Any:
    """A fresh agent for `env`, with declared constants filled in."""
    recipe = AgentRecipe.of("", spec)
    with importing(recipe.payload.code):
        factory, given = recipe.load()
        return factory(**arguments_for(factory, given, env, seed))


def _read(spec: str) -> tuple[str | Reference, dict[str, Any], UserCode]:
    name, given = parse(spec)
    if clash := [key for key in SET_BY_THE_ENV if key in given]:
        raise ValueError(f"Leave {clash[0]} out of {spec!r}: each run supplies it.")
    given = dict(sorted(given.items()))  # The order in which they were written changes nothing.
    if name in AGENTS:
        return name, given, UserCode(built_in={_module_of(name)})
    if _names_users_code(name):
        reference, code = read_reference(name, "agent")
        return reference, given, code
    raise ValueError(
        f"{unknown('agent', name, AGENTS)} Parameters follow as name:key=value, and "
        "your own agent is my_agent.py:MyAgent."
    )


def _module_of(name: str) -> str:
    return f"smooth_bandit_agents.{AGENTS[name].partition(':')[0]}"


def _names_users_code(name: Any) -> bool:
    if not isinstance(name, str) or name.partition(":")[0] in AGENTS:
        return False
    return ".py" in name or bool(MODULE_AND_NAME.fullmatch(name))


def _taken_apart(factory: Any) -> tuple[Callable[..., Any], dict[str, Any], UserCode]:
    if isinstance(factory, functools.partial) and not factory.args:
        return factory.func, dict(sorted(factory.keywords.items())), UserCode()
    if not callable(factory) or (hasattr(factory, "act") and not isinstance(factory, type)):
        raise TypeError(
            f"Every run needs a fresh agent, so pass a name, a class or a function that builds "
            f"one, not {factory!r}."
        )
    return factory, {}, UserCode()
