"""From what a user names to an env."""

import contextlib
import inspect
import sys
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from smooth_bandit_agents.core.signatures import asked_for, refuse_unknown_parameters
from smooth_bandit_env import BanditEnv, Instance
from smooth_bandit_env.checks import MAX_ARMS, MAX_DIM, unknown, whole_number
from smooth_bandit_env.noise import as_noise
from smooth_bandit_env.phases import phases_by_start
from smooth_bandit_env.registry import ENTRY_POINTS

from ..user_code.importing import importing, keep_importable
from ..user_code.reference import MODULE_AND_NAME, MissingName, Reference, read_reference
from ..user_code.sources import UserCode
from ..user_code.tracebacks import users_traceback
from .syntax import parse
from .wrappers import bandit_of

CHECKED_STEPS = 257


def make_env(spec: str | gym.Env, horizon: int | None = None) -> gym.Env:
    """The env that a spec names; its own `horizon=` wins. An env is remade for a new horizon."""
    with built_env(spec, horizon) as (env, code):
        if code:
            check_instance(env)
    if code:
        keep_importable(code)
    return env


@contextlib.contextmanager
def built_env(
    spec: str | gym.Env, horizon: int | None
) -> Iterator[tuple[gym.Env, UserCode | None]]:
    """The env, and its code if the spec names a file or a module. That stays imported inside."""
    if not isinstance(spec, str):
        yield _with_horizon(spec, horizon), None
        return
    name, parameters = parse(spec)
    name = name.removeprefix("smooth_bandit_env:")
    if horizon is not None:
        parameters.setdefault("horizon", horizon)
    module, _, last = name.rpartition(":")
    in_file = name.endswith(".py") or module.endswith(".py")
    if in_file or (MODULE_AND_NAME.fullmatch(name) and last not in gym.registry):
        reference, code = read_reference(name, "env")
        if in_file or not _is_an_id(reference, code):
            with importing(code):
                yield _from_users_code(reference, parameters), code
            return
    yield _registered(name, parameters), None


def _registered(name: str, parameters: dict[str, Any]) -> gym.Env:
    if name not in gym.registry and ":" not in name:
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
    return env


def _with_horizon(env: gym.Env, horizon: int | None) -> gym.Env:
    own = bandit_of(env).horizon
    if horizon in (None, own):
        return env
    if (other := remade(env, horizon=horizon)) is None:
        raise ValueError(
            f"This env has horizon={own} and cannot be remade for {horizon}. Build it with that "
            "horizon, or leave compare's horizon out."
        )
    return other


def remade(env: gym.Env, **settings: Any) -> gym.Env | None:
    """The env made again with other settings, or None if Gymnasium cannot repeat its making."""
    spec = env.spec
    if spec is None or any(wrapper.kwargs is None for wrapper in spec.additional_wrappers):
        return None
    return gym.make(spec, **settings)


def _is_an_id(reference: Reference, code: UserCode) -> bool:
    """Whether the spec is Gymnasium's `module:id`, for an id that the module registers."""
    with contextlib.suppress(Exception, SystemExit), importing(code):
        reference.load()
    registered = reference.name in gym.registry
    if registered and reference.module not in sys.modules:  # gym.make will import it again.
        del gym.registry[reference.name]
    return registered


def _from_users_code(reference: Reference, parameters: dict[str, Any]) -> gym.Env:
    try:
        return _built_by(reference.load(), dict(parameters))
    except MissingName:
        raise
    except (Exception, SystemExit) as error:
        cause = users_traceback(error, keep_last=False)
        raise ValueError(f"Cannot make the env {reference.name}:\n{cause.strip()}") from error


def _built_by(factory: Callable[..., Any], parameters: dict[str, Any]) -> gym.Env:
    """Call a user's function or class. It gets the horizon only if it asks for one."""
    horizon = parameters.pop("horizon", None)
    refuse_unknown_parameters(factory, parameters)
    if horizon is not None:
        parameters |= asked_for(factory, {"horizon": whole_number("horizon", horizon, 1, 2**63)})
    built = factory(**parameters)
    if isinstance(built, Instance):
        whole_number("The instance's dim", getattr(built, "dim", None), 1, MAX_DIM)
        whole_number("The instance's n_arms", getattr(built, "n_arms", None), 2, MAX_ARMS)
        asked = inspect.signature(factory).parameters.get("horizon")
        horizon = horizon or (asked.default if asked else None)
        return BanditEnv(built) if horizon is None else BanditEnv(built, horizon)
    if not isinstance(getattr(built, "unwrapped", None), BanditEnv):
        raise TypeError(f"It must give an Instance or a bandit env, but it gave {built!r}.")
    if horizon not in (None, built.unwrapped.horizon) and built.unwrapped.spec is None:
        built.unwrapped.horizon = BanditEnv(built.unwrapped.instance, horizon).horizon
    try:
        return _with_horizon(built, horizon)
    except ValueError as error:
        raise ValueError(f"{error} Give {factory.__name__} a parameter `horizon`.") from None


def check_instance(env: gym.Env) -> None:
    """Compiled agents trust a stream, so a slip in a user's instance must show here."""
    if bandit_of(env).spec is not None:  # A registered id checks its own parameters.
        return
    for phase in phases_by_start(bandit_of(env).instance).values():
        _check_draws(phase)


def _check_draws(instance: Instance) -> None:
    dim, n_arms = instance.dim, instance.n_arms
    try:
        contexts, means, _ = instance.draw_block(0, 0, CHECKED_STEPS)
    except Exception as error:
        raise ValueError(f"Cannot draw from the env:\n{users_traceback(error).strip()}") from error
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
