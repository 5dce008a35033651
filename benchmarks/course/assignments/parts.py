"""Reading one [[part]] of an assignment's file."""

import keyword
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from smooth_bandit_agents.registry import AGENTS
from smooth_bandit_env.checks import real_number, unknown, whole_number
from smooth_bandit_env.registry import ENTRY_POINTS

from ...specs.recipes import build_agent
from ...specs.syntax import parse
from ...specs.wrappers import sizes_of
from ..marking.functions import Case, Function
from ..marking.games import env_of
from ..marking.regret import Regret
from ..marking.ucbogram_rule import FollowsUCBogram
from . import cases
from .assignment import Part
from .keys import CASE, FUNCTION_PART, REGRET_PART, RULE_PART, filled

# A game is held in memory: a context, and each arm's mean and outcome, for every step.
MAX_HORIZON, MAX_NUMBERS_IN_A_GAME = 10**6, 10**7
LARGEST_THRESHOLD = 10
ALWAYS_TOLD = ("dim", "n_arms", "horizon", "seed", "self")
# Their means come from the instructor's own files, which neither students nor Gradescope have.
ENV_IDS = [name for name in ENTRY_POINTS if not name.endswith(("Custom-v0", "Dataset-v0"))]


def read_part(table: Any, place: int, horizon: int) -> Part:
    keys = table if isinstance(table, dict) else ()
    defaults = FUNCTION_PART if "function" in keys else RULE_PART if "rule" in keys else REGRET_PART
    try:
        given = filled(table, defaults)
        name = " ".join(given["name"].split())
        points = real_number("points", given["points"], 0, 10**4)
        if "function" in given:
            return Function(name, points, _identifier(given["function"]), _cases(given))
        own = horizon if given["horizon"] is None else given["horizon"]
        spec, steps = _spec(given["env"]), whole_number("horizon", own, 3, MAX_HORIZON)
        if "rule" not in given:
            return Regret(name, points, spec, steps, **_thresholds(given), **_players(given))
        if given["rule"] != "ucbogram":
            raise ValueError(unknown("rule", given["rule"], ["ucbogram"]))
        return FollowsUCBogram(name, points, spec, steps)
    except ValueError as error:
        raise ValueError(f"Part {place}: {error}") from error


def _spec(spec: str) -> str:
    name, settings = parse(spec)
    if name not in ENV_IDS:
        raise ValueError(unknown("env for an assignment", name, ENV_IDS))
    if "horizon" in settings:
        raise ValueError("Take horizon out of env, and give the part a line horizon = ...")
    return spec.strip()


def _thresholds(given: dict[str, Any]) -> dict[str, Any]:
    if given["full"] is None and given["points"]:
        raise ValueError("It has no full: the share of the rival's regret that earns every point.")
    full, none = (
        real_number(f"{key}, where 0.4 means 40%,", given[key] or 0, 0, LARGEST_THRESHOLD)
        for key in ("full", "none")
    )
    if full >= none:
        raise ValueError(
            f"Less regret is better, so full ({full:g}) must be below none ({none:g})."
        )
    return {"full": full, "none": none, "advice": given["advice"].strip()}


def _players(given: dict[str, Any]) -> dict[str, Any]:
    rivals = ["binning", "itself", *AGENTS]
    name, settings = parse(given["rival"])
    if name not in rivals or (settings and name not in AGENTS):
        raise ValueError(unknown("rival", given["rival"], rivals))
    if str(settings.get("agent", name)).partition(":")[0] not in rivals:
        raise ValueError("A rival may wrap only a built-in agent.")
    if (name == "itself") != bool(given["rival_told"]):
        raise ValueError('rival = "itself" and rival_told go together: give both or neither.')
    for key in ("told", "rival_told"):
        told = given[key]
        values = told.values() if isinstance(told, dict) else [None]
        if not all(isinstance(value, int | float | str) for value in values):
            raise ValueError(f"{key} must be a table of numbers or texts, such as {{ beta = 2 }}.")
        if clash := [name for name in map(_identifier, told) if name in ALWAYS_TOLD]:
            raise ValueError(f"Leave {clash[0]} out of {key}: every game supplies it.")
    return {key: given[key] for key in ("told", "rival", "rival_told")}


def _identifier(name: str) -> str:
    if not name.isidentifier() or keyword.iskeyword(name):
        raise ValueError(f"{name!r} is not a name that Python allows.")
    return name


@dataclass(frozen=True)
class ListedCases:
    """Cases that the file spells out. They are the same for every seed."""

    cases: tuple[Case, ...]

    def __call__(self, rng: np.random.Generator) -> Iterator[Case]:
        return iter(self.cases)


def _cases(given: dict[str, Any]) -> Any:
    function, chosen = given["function"], given["cases"] or given["function"]
    if isinstance(chosen, list):
        return ListedCases(tuple(_case(filled(table, CASE)) for table in chosen))
    suitable = [name for name, (tried, _) in cases.SETS.items() if tried == function]
    if chosen not in suitable:
        built_in = f", or name one of {', '.join(suitable)}" if suitable else ""
        raise ValueError(
            f"{function} needs cases. List them, as in "
            f"cases = [{{ arguments = [2, 3], expected = 5 }}]{built_in}."
        )
    return cases.SETS[chosen][1]


def _case(given: dict[str, Any]) -> Case:
    if not isinstance(given["arguments"], list):
        raise ValueError("A case's arguments must be a list, such as [2, 3].")
    for value in (*given["arguments"], given["expected"]):
        try:
            is_numeric = np.array(value).dtype.kind in "biuf"
        except ValueError:
            is_numeric = False
        if not is_numeric:
            raise ValueError(f"A case may hold numbers and regular lists of them, not {value!r}.")
    arguments = (np.array(v) if isinstance(v, list) else v for v in given["arguments"])
    return Case(tuple(arguments), given["expected"], given["hint"])


def try_the_env(part: Part) -> None:
    """Build the env and the rival now, so that a slip shows before any student is marked."""
    if isinstance(part, Function):
        return
    try:
        env = env_of(part.spec, part.horizon, seed=0)
        if isinstance(part, Regret) and part.rival not in ("uniform", "binning", "itself"):
            build_agent(part.rival, env, seed=0)
        sizes = sizes_of(env)
        longest = MAX_NUMBERS_IN_A_GAME // (sizes.dim + 2 * sizes.n_arms)
        whole_number("With so many dimensions and arms, horizon", part.horizon, 3, longest)
    except (ValueError, TypeError, ImportError) as error:
        raise ValueError(f"Part {part.name!r}: {error}") from error
