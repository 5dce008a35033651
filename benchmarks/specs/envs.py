"""From what a user names to an env."""

import contextlib
import inspect
import sys
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from smooth_bandit_agents.core.signatures import asked_for, refuse_unknown_parameters
from smooth_bandit_env import BanditEnv, Instance
from smooth_bandit_env.checks import MAX_ARMS, MAX_DIM, unknown, whole_number
from smooth_bandit_env.noise import as_noise
from smooth_bandit_env.registry import ENTRY_POINTS

from ..user_code.importing import keep_importable
from ..user_code.reference import MODULE_AND_NAME, MissingName, Reference
from ..user_code.snapshot import Snapshot
from ..user_code.tracebacks import users_traceback
from ..user_code.watching import watching_imports
from .syntax import parse
from .wrappers import bandit_of

CHECKED_STEPS = 257


def make_env(spec: str | gym.Env, horizon: int | None = None) -> gym.Env:
    """The env that a spec names; its own `horizon=` wins. An env is remade for a new horizon."""
    env, snapshot = load_env(spec, horizon)
    if snapshot:
        keep_importable(snapshot)
    return env


def load_env(spec: str | gym.Env, horizon: int | None) -> tuple[gym.Env, Snapshot | None]:
    """As `make_env`, with the user's source if the spec names a file or a module."""
    if not isinstance(spec, str):
        return _with_horizon(spec, horizon), None
    name, parameters = parse(spec)
    name = name.removeprefix("smooth_bandit_env:")
    if horizon is not None:
        parameters.setdefault("horizon", horizon)
    module, _, last = name.rpartition(":")
    if name.endswith(".py") or module.endswith(".py"):
        return _from_users_code(Reference.read(name, "env"), parameters)
    if MODULE_AND_NAME.fullmatch(name) and last not in gym.registry:
        reference = Reference.read(name, "env")
        if not _is_an_id(reference):
            return _from_users_code(reference, parameters)
    if name not in gym.registry and not module:
        raise ValueError(
            f"{unknown('environment', name, ENTRY_POINTS)} Your own is my_env.py:make."
        )
    try:
        env = gym.make(name, **parameters)
    except TypeError as error:  # Gymnasium appends all the keywords, which buries the hint.
        raise TypeError(str(error).partition(" was raised from the environment")[0]) from error
    except gym.error.Error as error:
        raise ValueError(f"Cannot make {name!r}: {error}") from error
    bandit_of(env)
    return env, None


def _with_horizon(env: gym.Env, horizon: int | None) -> gym.Env:
    own = bandit_of(env).horizon
    if horizon in (None, own):
        return env
    spec = env.spec
    if spec is None or any(wrapper.kwargs is None for wrapper in spec.additional_wrappers):
        raise ValueError(
            f"This env has horizon={own} and cannot be remade for {horizon}. Build it with that "
            "horizon, or leave compare's horizon out."
        )
    return gym.make(spec, horizon=horizon)


def _is_an_id(reference: Reference) -> bool:
    """Whether the spec is Gymnasium's `module:id`, for an id that the module registers."""
    with contextlib.suppress(Exception, SystemExit), reference.imported():
        pass
    registered = reference.name in gym.registry
    if registered and reference.module not in sys.modules:  # gym.make will import it again.
        del gym.registry[reference.name]
    return registered


def _from_users_code(reference: Reference, parameters: dict[str, Any]) -> tuple[gym.Env, Snapshot]:
    snapshot = reference.snapshot
    try:
        with watching_imports(snapshot) as imports, reference.imported() as factory:
            env = _built_by(factory, dict(parameters))
    except MissingName:
        raise
    except (Exception, SystemExit) as error:
        cause = users_traceback(error, keep_last=False)
        raise ValueError(f"Cannot make the env {reference.name}:\n{cause.strip()}") from error
    snapshot.used.update({used.path: used.digest for used in imports})
    return env, snapshot


def _built_by(factory: Callable[..., Any], parameters: dict[str, Any]) -> gym.Env:
    """Call a user's function or class. It gets the horizon only if it asks for one."""
    horizon = parameters.pop("horizon", None)
    refuse_unknown_parameters(factory, parameters)
    if horizon is not None:
        parameters |= asked_for(factory, {"horizon": whole_number("horizon", horizon, 1, 2**63)})
    built = factory(**parameters)
    if isinstance(built, Instance):
        asked = inspect.signature(factory).parameters.get("horizon")
        horizon = horizon or (asked.default if asked else None)
        _check(built)
        return BanditEnv(built) if horizon is None else BanditEnv(built, horizon)
    if not isinstance(getattr(built, "unwrapped", None), BanditEnv):
        raise TypeError(f"It must give an Instance or a bandit env, but it gave {built!r}.")
    if built.unwrapped.spec is None:
        _check(built.unwrapped.instance)
    if horizon not in (None, built.unwrapped.horizon) and built.unwrapped.spec is None:
        built.unwrapped.horizon = BanditEnv(built.unwrapped.instance, horizon).horizon
    try:
        return _with_horizon(built, horizon)
    except ValueError as error:
        raise ValueError(f"{error} Give {factory.__name__} a parameter `horizon`.") from None


def _check(instance: Instance) -> None:
    """Compiled agents trust a stream, so a slip in a user's instance must show here."""
    dim = whole_number("The instance's dim", getattr(instance, "dim", None), 1, MAX_DIM)
    n_arms = whole_number("The instance's n_arms", getattr(instance, "n_arms", None), 2, MAX_ARMS)
    contexts, means, _ = instance.draw_block(0, 0, CHECKED_STEPS)
    if contexts.shape != (CHECKED_STEPS, dim) or not ((contexts >= 0) & (contexts <= 1)).all():
        raise ValueError(f"sample_contexts(n, rng) must give shape (n, {dim}), within [0, 1].")
    if means.shape != (CHECKED_STEPS, n_arms):
        raise ValueError(
            f"mean_rewards must give shape (n, n_arms) = {(CHECKED_STEPS, n_arms)}, not "
            f"{means.shape}. Return a column per arm, as np.stack([...], axis=1) does."
        )
    unbounded = as_noise(instance.noise).kind == "gaussian"
    if not (np.isfinite(means) if unbounded else (means >= 0) & (means <= 1)).all():
        raise ValueError("Means must be finite, and lie in [0, 1] unless the noise is gaussian.")
