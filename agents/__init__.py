"""Contextual bandit agents: objects with `act(x)` and `update(x, arm, reward)`.

The public names are listed in `registry.py`. Each loads on first use, so that one agent never
pays for another's imports.
"""

import sys
from typing import Any

from .core.moved import MOVED_AGENT_MODULES, MovedModules
from .core.sources import package_sources
from .registry import PUBLIC_NAMES, load

__all__ = sorted(PUBLIC_NAMES)

package_sources(__name__)
sys.meta_path.append(MovedModules(__name__, MOVED_AGENT_MODULES))


def __getattr__(name: str) -> Any:
    if name not in PUBLIC_NAMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return load(PUBLIC_NAMES[name])


def __dir__() -> list[str]:
    return __all__
