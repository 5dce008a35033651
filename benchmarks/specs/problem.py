"""A problem: an env of a comparison, frozen, under the name that results will show."""

import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

from smooth_bandit_env.phases import phases_by_start

from ..jobs.key import digest, key_of
from ..logs.log import Log
from ..user_code.importing import importing
from ..user_code.payload import Payload
from ..user_code.sources import UserCode
from .envs import built_env, check_instance, remade
from .parameters import defaults_of, plain
from .syntax import parse, with_setting
from .wrappers import Sizes, bandit_of, constants_of, sizes_of

SAMPLED_STEPS = 4_096


@dataclass(frozen=True, eq=False)
class Problem:
    """An env of a comparison. Each run loads its own copy of it from `payload`.

    Attributes:
        label: The name in the results.
        payload: The env.
        sizes: Its dimension, number of arms and horizon.
        parameters: What it was made with, defaults included, as plain values.
        constants: What it declares to agents, as plain values.
        summary: For a table, what was read from it.
        spec: The text that named it, if any did.
        warm_start: A log that every agent learns from before it plays, in the env's terms.
    """

    label: str
    payload: Payload
    sizes: Sizes
    parameters: dict[str, Any]
    constants: dict[str, Any]
    summary: str
    spec: str | None = None
    warm_start: Log | None = None

    @classmethod
    def of(cls, label: str, spec: str | gym.Env, horizon: int | None = None) -> "Problem":
        with built_env(spec, horizon) as (env, code):
            constants = plain(constants_of(env))  # First, so that a copy holds its certificate.
            payload = Payload.of(env, code)
            if payload.error and isinstance(spec, str):
                payload = _payload_that_remakes(env, spec, horizon, code) or payload
        given = parse(spec)[1] if code and isinstance(spec, str) else {}
        parameters = plain(_parameters(env, given))
        summary = str(getattr(bandit_of(env).instance, "summary", None) or "")
        text = spec if isinstance(spec, str) else None
        problem = cls(label, payload, sizes_of(env), parameters, constants, summary, text)
        if code:
            with problem.opened() as copy:  # Drawing from the original might change it.
                check_instance(copy)
        return problem

    def other_instance(self, number: int) -> "Problem":
        """The same env with this `instance_seed`, which its label then shows."""
        label = with_setting(self.label, "instance_seed", number)
        if self.spec is not None:
            return Problem.of(label, with_setting(self.spec, "instance_seed", number), self.horizon)
        with self.opened() as env:
            if (other := remade(env, instance_seed=number)) is None:
                raise ValueError(
                    f"{self.label} cannot be remade with another instance_seed. Name it by a "
                    "spec, such as my_env.py:make:instance_seed=0."
                )
            return Problem.of(label, other)

    @property
    def horizon(self) -> int:
        return self.sizes.horizon

    @property
    def logged_rows(self) -> int:
        """The length of the warm start's log, or 0."""
        return len(self.warm_start or ())

    @cached_property
    def key(self) -> str | None:
        log = self.warm_start
        pulls = [log.contexts, log.arms, log.rewards] if log else []
        return key_of(self.payload, self.parameters, *pulls)

    @cached_property
    def version(self) -> str:
        """Its key. Without one it gets a random name, which no stored run has."""
        return self.key or uuid.uuid4().hex

    @contextmanager
    def opened(self) -> Iterator[gym.Env]:
        """A new copy of the env, with its modules importable."""
        with importing(self.payload.code):
            yield self.load()

    def load(self, run: ExitStack | None = None) -> gym.Env:
        """A new copy of the env. Call this inside `importing`."""
        env = self.payload.load(run)
        return env.make() if isinstance(env, _EnvSpec) else env


class _EnvSpec(NamedTuple):
    """Stands for an env that cannot be pickled, so that each run makes it again."""

    spec: str
    horizon: int | None
    sample: str

    def make(self) -> gym.Env:
        with built_env(self.spec, self.horizon) as (twin, _):  # Drawing might change an env.
            if _sample_of(twin) != self.sample:
                raise ValueError(
                    f"{self.spec} cannot be pickled, and came out differently when it was made "
                    "again. Seed whatever it draws, and do not edit it during a comparison."
                )
        with built_env(self.spec, self.horizon) as (env, _):
            return env


def _payload_that_remakes(
    env: gym.Env, spec: str, horizon: int | None, code: UserCode | None
) -> Payload | None:
    """A payload of the env's spec, or None if the spec does not give the same env twice."""
    code = code or UserCode()
    phases = phases_by_start(instance := bandit_of(env).instance).values()
    code.add([type(part).__module__ for part in (instance, *phases)])
    try:
        (maker := _EnvSpec(spec, horizon, _sample_of(env))).make()
    except Exception:
        return None
    return replace(Payload.of(maker, code), is_users=True)


def _sample_of(env: gym.Env) -> str:
    phases = phases_by_start(bandit_of(env).instance).items()
    return digest([(start, *phase.draw_block(0, 0, SAMPLED_STEPS)) for start, phase in phases])


def _parameters(env: gym.Env, given: dict[str, Any]) -> dict[str, Any]:
    bandit = bandit_of(env)
    if bandit.spec is None:
        return {**given, "horizon": bandit.horizon}
    entry = bandit.spec.entry_point
    creator = load_env_creator(entry) if isinstance(entry, str) else entry
    made_with = {**defaults_of(creator), **bandit.spec.kwargs, **given}
    return {"id": bandit.spec.id, **made_with, "horizon": bandit.horizon}
