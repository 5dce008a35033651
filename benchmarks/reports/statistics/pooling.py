"""Envs that differ only in `instance_seed`, which picks the mean functions."""

import re
from collections import defaultdict
from itertools import takewhile
from typing import Any

from ...records import Records

INSTANCE_SETTING = re.compile(r"(?<=[:,])\s*instance_seed\s*=\s*\d+\s*,?")


def pooled_names(records: Records) -> dict[str, str]:
    """For each env that has siblings, the name of their pool. No two pools share a name."""
    parameters = {run.env: run.env_parameters for run in records.runs if run.outdated}
    parameters |= {run.env: run.env_parameters for run in records.runs if not run.outdated}
    taken = {*parameters, *(failure.env for failure in records.failures if not failure.tuning)}
    failed_only = sorted(taken - set(parameters))
    names: dict[str, str] = {}
    for siblings in _families(parameters):
        # Failures carry no parameters, so an env with nothing else is known by its name.
        stems = set(map(_stem, siblings))
        siblings += [env for env in failed_only if _stem(env) in stems]
        if len(siblings) > 1:
            name = _common_name(siblings)
            if not name or name in taken - set(siblings):
                name = f"{siblings[0]} and others"
            taken.add(name)
            names |= dict.fromkeys(siblings, name)
    return names


def _families(parameters: dict[str, dict[str, Any]]) -> list[list[str]]:
    """Groups of envs with equal parameters, but for an `instance_seed` that each has alone."""
    alike = defaultdict(list)
    for env, settings in parameters.items():
        if "instance_seed" in settings:
            # Contests keep horizons apart. Without an id, only its name says which env this is.
            others = {"id": _stem(env), **settings, "instance_seed": None, "horizon": None}
            alike[frozenset((key, _hashable(value)) for key, value in others.items())].append(env)

    def are_distinct(envs: list[str]) -> bool:
        return len({repr(parameters[env]["instance_seed"]) for env in envs}) == len(envs)

    families = []
    for envs in alike.values():
        if are_distinct(envs):
            families.append(envs)
        else:  # They differ in what no parameter shows, such as a wrapper. Go by their names.
            stems = dict.fromkeys(map(_stem, envs))
            by_name = [[env for env in envs if _stem(env) == stem] for stem in stems]
            families += filter(are_distinct, by_name)
    return families


def _hashable(value: Any) -> Any:
    return repr(value) if isinstance(value, list | dict) else value


def _stem(env: str) -> str:
    """A name without its instance: `Field-v0:beta=1,instance_seed=3` gives `Field-v0:beta=1`."""
    return re.sub(r"[:,](?=\)?$)", "", INSTANCE_SETTING.sub("", env))


def _common_name(envs: list[str]) -> str:
    stems = list(dict.fromkeys(map(_stem, envs)))
    if len(stems) == 1:
        return stems[0]
    # Chosen names, such as "Rough #1" and "Rough #2". Keep the whole words that they share.
    columns = zip(*(re.findall(r"[^\w.]*(?:[^\W_]|\.)+|_", stem) for stem in stems), strict=False)
    shared = "".join(words[0] for words in takewhile(lambda words: len(set(words)) == 1, columns))
    return re.sub(r"\W+(instance|seed)$", "", shared).rstrip("_")
