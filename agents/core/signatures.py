"""Calling a class or function that builds agents with what its signature asks for."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any

from .checks import unknown


def asked_for(factory: Callable[..., Any], offered: dict[str, Any]) -> dict[str, Any]:
    """Those of the offered keywords that `factory` names; all of them if it takes any keyword."""
    known = _keywords(factory)
    return {name: value for name, value in offered.items() if known is None or name in known}


def refuse_unknown_parameters(
    factory: Callable[..., Any], given: dict[str, Any], also: Collection[str] = ()
) -> None:
    """Raise a TypeError, with the nearest name, for one that is neither its own nor in `also`."""
    known = _keywords(factory)
    for name in given:
        if known is not None and name not in known and name not in also:
            raise TypeError(unknown("parameter", name, {*known, *also} - {"self"}))


def suggesting_names(init: Any) -> Any:
    """An `__init__` that answers a misspelt keyword with the nearest one."""

    @functools.wraps(init)
    def checked(self: Any, /, *arguments: Any, **parameters: Any) -> None:
        refuse_unknown_parameters(init, parameters)
        init(self, *arguments, **parameters)

    return checked


def _keywords(factory: Callable[..., Any]) -> set[str] | None:
    parameters = inspect.signature(factory).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return None if takes_any else set(parameters)
