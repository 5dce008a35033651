"""How loops are compiled. Use these decorators, never Numba's `cache=True`: see code_cache.py."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from .code_cache import CodeCache


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Numba's `njit` with these options, compiled once per machine."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = njit(**options)(function)
        if hasattr(dispatcher, "_cache"):
            dispatcher._cache = CodeCache(function, dispatcher._cache)
        return dispatcher

    return decorate


def _known_to_numba(**options: bool) -> dict[str, bool]:
    """Those of these private options that the installed Numba has. They only make code faster."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


# Agents' rules go without Numba's memory runtime, so they cannot allocate. Counting references to
# a state's arrays would otherwise cost several times what the rules do.
_LEAN: dict[str, Any] = {"error_model": "numpy", "forceinline": True}
_LEAN |= _known_to_numba(no_cfunc_wrapper=True, _nrt=False)
# For what Python calls, such as choose, learn and play.
entry = compiled(**_LEAN)
# For what they call. A helper stays an ordinary function when Python calls it.
helper = register_jitable(**_LEAN)


@helper
def indices(start: int, stop: int) -> range:
    """A range of unsigned indices, which need no test for wrapping round, so loops vectorise."""
    return range(np.uint64(start), np.uint64(stop))
