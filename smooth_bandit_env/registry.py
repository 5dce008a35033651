"""The registered ids, and the decorator that turns a builder into an entry point."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from .checks import unknown
from .env import BanditEnv
from .instance import Instance

# Entry points are strings, so that a family loads only when it is made. They also stand in users'
# saved specs: keep each importable.
ENTRY_POINTS = {
    "SmoothBandit-v0": "families.smooth:make",
    "SmoothBanditField-v0": "families.field:make",
    "SmoothBanditIndex-v0": "families.index:make",
    "SmoothBanditDrift-v0": "families.drift:make",
    "SmoothBanditBumps-v0": "families.bumps:make",
    "SmoothBanditIrregularBumps-v0": "families.irregular_bumps:make",
    "SmoothBanditCusp-v0": "families.cusp:make",
    "SmoothBanditLinear-v0": "families.linear:make",
    "SmoothBanditRough-v0": "families.rough:make",
    "SmoothBanditMatern-v0": "families.matern:make",
    "SmoothBanditReference-v0": "families.reference:make",
    "SmoothBanditCustom-v0": "families.custom:make",
    "SmoothBanditDataset-v0": "dataset.instance:make",
}


def register_all() -> None:
    for env_id, entry_point in ENTRY_POINTS.items():
        gym.register(env_id, entry_point=f"smooth_bandit_env.{entry_point}")


def environment(build: Callable[..., tuple[Instance, int]]) -> Callable[..., BanditEnv]:
    """Make an entry point from a function that maps keywords to an instance and a horizon."""
    known = inspect.signature(build).parameters

    @functools.wraps(build)
    def make(*, render_mode: str | None = None, **parameters: Any) -> BanditEnv:
        for name in parameters:
            if name not in known:
                raise TypeError(unknown("parameter", name, known))
        return BanditEnv(*build(**parameters), render_mode=render_mode)

    make.metadata = BanditEnv.metadata  # type: ignore[attr-defined]  # gym.make reads it
    return make
