"""Whether an agent has the optional methods, in a form that can speak for `act` or `update`."""

import functools
from collections.abc import Collection
from typing import Any


def has_batch_method(agent: Any, method: str) -> bool:
    """Whether `act_batch` or `update_batch` can stand in for this method, "act" or "update".

    One that the agent inherits from above its own `act`, or borrows from an agent that it wraps,
    would bypass that `act`.
    """
    return speaks_for(agent, [f"{method}_batch"], [method])


def has_probabilities(agent: Any) -> bool:
    """Whether the agent has a method `probabilities` that describes its own `act`.

    One that is inherited or borrowed does not, as in `has_batch_method`. Nor does a built-in
    agent's, once a subclass has changed how the arm is chosen.
    """
    # A property of that name is no method, and merely reading it may fail.
    found = getattr(type(agent), "probabilities", None)
    if isinstance(found, property | functools.cached_property):
        return False
    if not speaks_for(agent, ["probabilities"], ["act"]):
        return False
    is_built_in = hasattr(type(agent), "keeps_built_in") and agent.keeps_built_in("probabilities")
    return not is_built_in or agent._knows_weights()


def speaks_for(agent: Any, methods: Collection[str], rules: Collection[str]) -> bool:
    """Whether one of `methods` is defined beside all the `rules`, or in a subclass of theirs."""
    for owner in (agent, *type(agent).__mro__):
        names = getattr(owner, "__dict__", {})
        for method in methods:
            if method in names:
                return callable(getattr(agent, method, None))
        if not names.keys().isdisjoint(rules):
            break
    return False
