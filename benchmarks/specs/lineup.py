"""The seeds, envs and agents of a comparison, under the names that its results will show."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import gymnasium as gym

from smooth_bandit_env.checks import whole_number

from .problem import Problem
from .recipes import AgentRecipe
from .syntax import expand, split_name, swept_settings
from .wrappers import bandit_of

MAX_SEED = 2**63
MAX_RUNS = 1_000_000
MAX_INSTANCES = 1_000
SEEDS_PER_INSTANCE = 1_000

Seeds = dict[Problem, list[int]]


def seeds_for(
    problems: list[Problem], name: str, seeds: int | Iterable[int], first: int = 0
) -> Seeds:
    """Each problem's seeds: those that were listed, or for a count, that many from `first`.

    On one seed, all instances meet the same draws, and so share their luck. So if there are several
    instances, a count gives each of them seeds of its own.
    """
    if isinstance(seeds, Iterable) and not isinstance(seeds, str):
        return dict.fromkeys(problems, _listed_seeds(name, seeds))
    count = whole_number(name, seeds, 1, MAX_RUNS)
    check_size(count * len(problems))
    instances = {problem: _instance_number(problem) for problem in problems}
    stride = SEEDS_PER_INSTANCE if len(set(instances.values()) - {None}) > 1 else 0
    starts = {problem: first + stride * (number or 0) for problem, number in instances.items()}
    return {problem: list(range(start, start + count)) for problem, start in starts.items()}


def check_size(n_runs: int) -> None:
    if n_runs > MAX_RUNS:
        raise ValueError(f"One comparison makes at most {MAX_RUNS:,} runs. Use fewer seeds.")


def _instance_number(problem: Problem) -> int | None:
    number = problem.parameters.get("instance_seed")
    # The remainder keeps seeds below 2^31, which is all that some libraries accept.
    return int(number) % 1_000_000 if isinstance(number, int | float) else None


def _listed_seeds(name: str, seeds: Iterable[int]) -> list[int]:
    listed: dict[int, None] = {}
    for position, seed in enumerate(seeds, 1):
        whole_number(f"The number of {name}", position, 1, MAX_RUNS)
        listed[whole_number("A seed", seed, 0, MAX_SEED)] = None
    if not listed:
        raise ValueError(f"{name} is empty: pass a count or some seeds.")
    return list(listed)


def problems_of(envs: Any, horizon: int | None) -> list[Problem]:
    """A problem for each env, and for each combination of a sweep. A `Problem` stays as it is."""
    return [
        spec if isinstance(spec, Problem) else Problem.of(label, spec, horizon)
        for label, spec in envs_by_label(envs).items()
    ]


def envs_by_label(envs: Any) -> dict[str, Any]:
    """Each env or spec, and each combination of a sweep, under the name that is shown for it."""
    groups = _labelled("env", envs).values()
    return {label: spec for group in groups for label, spec in group.items()}


def recipes_of(agents: Any) -> dict[str, list[AgentRecipe]]:
    """For each agent as the user named it, a recipe for each combination of its sweep."""
    return {
        name: [AgentRecipe.of(label, spec) for label, spec in group.items()]
        for name, group in _labelled("agent", agents).items()
    }


def _labelled(kind: str, items: Any) -> dict[str, dict[str, Any]]:
    """For each name, the members of its sweep by their labels. A single item is a sweep of one."""
    if isinstance(items, Mapping):
        named = [(str(name), _members(str(name), item)) for name, item in items.items()]
    else:
        lone = isinstance(items, str | type) or not isinstance(items, Iterable)
        named = [_self_named(item) for item in ([items] if lone else items)]
    if not named:
        raise ValueError(f"Name at least one {kind}.")
    taken: set[str] = set()
    for name, group in named:
        if clash := sorted(taken & {name, *group}):
            raise ValueError(
                f"Two {kind}s are called {clash[0]!r}. Drop one, or name them: write Name=spec, "
                f"or in Python pass a dict from names to {kind}s."
            )
        taken |= {name, *group}
    return dict(named)


def _members(name: str, item: Any) -> dict[str, Any]:
    members = expand(item) if isinstance(item, str) else [item]
    if len(members) == 1:
        return {name: item}
    return {m if name == item.strip() else f"{name} ({m})": m for m in members}


def _self_named(item: Any) -> tuple[str, dict[str, Any]]:
    name, spec = split_name(item) if isinstance(item, str) else (None, item)
    if name is None:
        return _name(spec), _members(_name(spec), spec)
    # The C locale leaves a command's bytes undecoded.
    name = name.encode(errors="surrogateescape").decode(errors="replace")
    if len(members := expand(spec)) == 1:
        return name, {name: spec}
    return name, {f"{name} ({swept_settings(spec, member)})": member for member in members}


def _name(item: Any) -> str:
    if isinstance(item, str):
        return item
    if isinstance(item, Problem):
        return item.label
    if isinstance(item, gym.Env):
        spec = item.unwrapped.spec
        if spec is None:
            return type(bandit_of(item).instance).__name__
        return _with_settings(spec.id, {k: v for k, v in spec.kwargs.items() if k != "horizon"})
    function = getattr(item, "func", item)
    name = getattr(function, "__name__", type(function).__name__)
    return _with_settings(name, getattr(item, "keywords", {}))


def _with_settings(name: str, settings: dict[str, Any]) -> str:
    shown = {key: getattr(value, "__name__", value) for key, value in settings.items()}
    text = ",".join(f"{k}={v}" for k, v in shown.items() if isinstance(v, str | Real))
    return f"{name}:{text}" if text else name
