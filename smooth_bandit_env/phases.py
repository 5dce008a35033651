"""A problem that changes: ordinary instances that take over from one another at given steps."""

import bisect
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from .checks import increasing_steps
from .instance import Block, Instance

# For each constant of a certificate, how to get a value that holds in several phases.
WEAKEST = dict.fromkeys(("beta", "c0", "r0", "mu_min", "alpha", "alpha_attained"), min)
WEAKEST |= dict.fromkeys(("L", "L1", "mu_max", "gamma"), max)
# Each of these constants means something only beside its exponent.
EXPONENT_OF = {"L": "beta", "gamma": "alpha", "alpha_attained": "alpha"}


class Phases(Instance):
    """Instances that follow one another within an episode. Each of them is a phase.

    Regret is against the best arm of the phase in force. Agents are not told when the phase
    changes. Each phase keeps its own certificate, and the whole has none, because the paper assumes
    one distribution. For the same reason `mean_rewards` and `sample_contexts` raise a TypeError:
    ask a phase for them.

    Args:
        phases: Instances with equal `dim` and `n_arms`. An env's is `env.unwrapped.instance`.
        change_steps: The step, counted from 0, at which each phase after the first begins.

    Example:
        >>> import gymnasium as gym
        >>> from smooth_bandit_env import BanditEnv
        >>> ids = "SmoothBanditField-v0", "SmoothBanditLinear-v0"
        >>> field, linear = (gym.make(name, dim=2).unwrapped.instance for name in ids)
        >>> env = BanditEnv(Phases([field, linear], change_steps=[3_000]), horizon=10_000)
        >>> env.instance.phase_at(2_999) is field, env.instance.phase_at(3_000) is linear
        (True, True)
    """

    def __init__(self, phases: Iterable[Instance], change_steps: Iterable[int]) -> None:
        self.phases = tuple(phases)
        self.change_steps = increasing_steps("change_steps", change_steps, least=1)
        if len(self.phases) != len(self.change_steps) + 1:
            raise ValueError(
                f"Give one step for each phase after the first, but there are {len(self.phases)} "
                f"phases and {len(self.change_steps)} change_steps. The first phase begins at 0."
            )
        for number, phase in enumerate(self.phases):
            _check_phase(number, phase, self.phases[0])
        self.dim, self.n_arms = self.phases[0].dim, self.phases[0].n_arms

    def phase_at(self, step: int) -> Instance:
        """The phase in force at this step, counted from 0."""
        return self.phases[bisect.bisect_right(self.change_steps, step)]

    def mean_rewards(self, contexts: np.ndarray) -> np.ndarray:
        """Refuses, since the means depend on the step."""
        raise _depends_on_step("mean_rewards")

    def sample_contexts(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Refuses, since the distribution depends on the step."""
        raise _depends_on_step("sample_contexts")

    def declared_constants(self) -> dict[str, Any]:
        """Those constants that every phase declares, each at a value that holds in all of them."""
        declared = [phase.declared_constants() for phase in self.phases]

        def all_agree_on(name: str) -> bool:
            values: list[Any] = [each.get(name) for each in declared]
            return all(np.array_equal(value, values[0]) for value in values)

        shared = {}
        for name, value in declared[0].items():
            if not all(name in each for each in declared):
                continue
            if name in EXPONENT_OF and not all_agree_on(EXPONENT_OF[name]):
                continue
            if name in WEAKEST:
                shared[name] = WEAKEST[name](each[name] for each in declared)
            elif all_agree_on(name):
                shared[name] = value
        # A phase that declares no range of rewards has the usual one.
        if any("reward_range" in each for each in declared):
            lows, highs = zip(*(each.get("reward_range", (0, 1)) for each in declared), strict=True)
            shared["reward_range"] = min(lows), max(highs)
        return shared

    def draw_block(self, stream: int, start: int, size: int) -> Block:
        """Each phase draws its part from a stream of its own, and counts steps from its start."""
        starts = (0, *self.change_steps)
        inside = [step for step in self.change_steps if start < step < start + size]
        parts = []
        for first, stop in itertools.pairwise([start, *inside, start + size]):
            number = bisect.bisect_right(self.change_steps, first)
            phase, own_step = self.phases[number], first - starts[number]
            parts.append(phase.draw_block(stream + number, own_step, stop - first))
        return Block(*map(np.concatenate, zip(*parts, strict=True))) if inside else parts[0]


def phases_by_start(instance: Instance) -> dict[int, Instance]:
    """Each phase by its first step. An ordinary instance is its own only phase."""
    if isinstance(instance, Phases):
        return dict(zip((0, *instance.change_steps), instance.phases, strict=True))
    return {0: instance}


def phase_start(instance: Instance, step: int) -> int:
    """The first step of the phase that is in force at `step`."""
    return max(start for start in phases_by_start(instance) if start <= step)


def _check_phase(number: int, phase: Any, first: Instance) -> None:
    if isinstance(phase, Phases):
        raise TypeError(f"Phase {number} has phases of its own. List them all in one Phases.")
    if not isinstance(phase, Instance):
        raise TypeError(
            f"Phase {number} must be an Instance, not {phase!r}. For an env, pass "
            "env.unwrapped.instance."
        )
    if (phase.dim, phase.n_arms) != (first.dim, first.n_arms):
        raise ValueError(
            f"Phase {number} has dim={phase.dim} and n_arms={phase.n_arms}, but phase 0 has "
            f"dim={first.dim} and n_arms={first.n_arms}. One agent plays them all, so give every "
            "phase the same sizes."
        )


def _depends_on_step(method: str) -> TypeError:
    return TypeError(
        f"This problem has phases, so {method} depends on the step. Ask one phase, as in "
        f"instance.phase_at(step).{method}."
    )
