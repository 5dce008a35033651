"""Many episodes of one instance, stepped together as arrays."""

import dataclasses
import functools
import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from .checks import whole_number
from .env import FIRST_BLOCK, LARGEST_BLOCK, BanditEnv, block_size, is_plain
from .instance import Block, Instance
from .trail import Trail

MAX_ENVS = 65_536
MAX_BUFFER_BYTES = 8 * 2**30
SYNC_VECTOR = 'gym.make_vec(..., vectorization_mode="sync")'


class BanditVectorEnv(VectorEnv):
    """What `gym.make_vec(..., vectorization_mode="sync")` gives, number for number, but fast.

    Each env's block of steps is drawn as a single env draws it, and a step reads a row of each.
    Contexts have shape (num_envs, dim); actions, rewards and `infos["regret"]`, (num_envs,).
    `spec`, `get_attr` and `call("render")` work as in Gymnasium. The envs are stepped together, so
    `set_attr` and calls of their other methods raise NotImplementedError.

    Args:
        env: An env id, or an env without added wrappers.
        num_envs: How many episodes run side by side. They share the instance.
        autoreset_mode: Gymnasium's: "NextStep", "SameStep" or "Disabled".
        parameters: Keywords for `gym.make`.

    Example:
        >>> envs = BanditVectorEnv("SmoothBandit-v0", num_envs=256, dim=3)
        >>> contexts, _ = envs.reset(seed=0)
        >>> contexts, rewards, _, _, infos = envs.step(envs.action_space.sample())
        >>> contexts.shape, infos["regret"].shape
        ((256, 3), (256,))
    """

    def __init__(
        self,
        env: str | gym.Env,
        num_envs: int = 1,
        *,
        autoreset_mode: str | AutoresetMode = "NextStep",
        **parameters: Any,
    ) -> None:
        self.num_envs = n = whole_number("num_envs", num_envs, 1, MAX_ENVS)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        single, spec = _single_env(env, parameters)
        self.instance, self.horizon = single.instance, single.horizon
        self.render_mode = single.render_mode
        self.metadata = {**single.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space

        # Rows a power of two apart would all compete for one corner of the processor's cache.
        self._room = block_size(self.horizon) + 9
        widths = self.instance.dim, self.instance.n_arms, self.instance.n_arms
        if (size := 8 * n * self._room * sum(widths)) > MAX_BUFFER_BYTES:
            raise ValueError(
                f"{n:,} envs would hold {size / 2**30:.3g} GiB of steps, over the limit of "
                f"{MAX_BUFFER_BYTES // 2**30} GiB. Use fewer envs, or a horizon below 8,192."
            )
        self.observation_space = batch_space(single.observation_space, n)
        self.action_space = batch_space(single.action_space, n)
        self.envs = [BanditEnv(self.instance, self.horizon, self.render_mode) for _ in range(n)]
        for each in self.envs:
            each.spec = spec
        if spec is not None:  # From this spec, `gym.make_vec` builds a vector of the same streams.
            vector_kwargs = {"autoreset_mode": self.autoreset_mode.value}
            added = {"num_envs": n, "vectorization_mode": "sync", "vector_kwargs": vector_kwargs}
            self.spec = dataclasses.replace(spec, kwargs=spec.kwargs | added)
        # Env i's current block lies in `_room` rows from row i * _room.
        self._contexts, self._outcomes, self._gaps = (np.zeros((n * self._room, w)) for w in widths)
        self._streams: dict[int, int] = {}
        self._rows = np.zeros(n, np.int64)  # Of the contexts that wait for an arm.
        self._stop_rows = np.zeros(n, np.int64)  # Where each block, or episode, ends.
        self._stop_steps = np.zeros(n, np.int64)  # The same, counted from the episode's start.
        self._block_ends = np.zeros(n, np.int64)
        self._over = np.zeros(n, bool)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin episodes. Env i gets `seed + i`; `options["reset_mask"]` picks which envs."""
        seeds = self._seeds(seed)
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, not {mask!r}.")
        if len(self._streams) < self.num_envs and not mask.all():
            raise gym.error.ResetNeeded("Reset every env once before using reset_mask.")
        self._begin(mask, seeds)
        return self._waiting(), {}

    def step(
        self, actions: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Pull an arm in each env. With "NextStep", the step that resets an env is no pull."""
        arms, pulling = self._as_arms(actions), ~self._over
        must_wait = self.autoreset_mode == AutoresetMode.DISABLED and self._over.any()
        if must_wait or len(self._streams) < self.num_envs:
            raise gym.error.ResetNeeded("An episode has not begun or is over: call reset() first.")
        pulled = self._rows * self.instance.n_arms + arms
        rewards, regrets = self._outcomes.take(pulled), self._gaps.take(pulled)
        infos = {"regret": regrets, "_regret": pulling}
        terminated, truncated = np.zeros(self.num_envs, bool), np.zeros(self.num_envs, bool)
        if self.render_mode:
            for i in np.flatnonzero(pulling).tolist():
                self.envs[i]._trail.add(self._contexts[self._rows[i]], arms[i], regrets.item(i))
        self._rows += 1
        stopped = self._rows >= self._stop_rows
        if np.count_nonzero(stopped):
            self._go_on(stopped)
            rewards[~pulling], truncated = 0.0, self._over.copy()
            infos = _regret_infos(regrets, pulling)
            if self.autoreset_mode == AutoresetMode.SAME_STEP and truncated.any():
                infos = self._final_infos(regrets, truncated) | _regret_infos(regrets, ~truncated)
                self._begin(truncated)
        return self._waiting(), rewards, terminated, truncated, infos

    def render(self) -> Any:
        """A frame for each env, with `render_mode="rgb_array"`."""
        if self.render_mode is None:
            gym.logger.warn("Nothing to render: pass render_mode='rgb_array'.")
            return None
        steps = self._stop_steps - (self._stop_rows - self._rows)
        waiting = zip(self.envs, steps.tolist(), self._waiting(), self._over, strict=True)
        draw = self.envs[0]._frame  # All the envs share the first one's canvases.
        return tuple(draw(step, None if over else x, env._trail) for env, step, x, over in waiting)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each env's attribute of this name, such as "horizon", "instance" or "spec"."""
        return self.call(name)

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Each env's frame for "render", or else its attribute. Other methods are refused."""
        if name == "render":
            return self.render(*arguments, **keywords) or (None,) * self.num_envs
        values = tuple(getattr(env, name) for env in self.envs)
        if callable(values[0]):
            raise not_one_by_one(f"call {name}", SYNC_VECTOR)
        return values

    def set_attr(self, name: str, values: Any) -> None:
        """Refuses, since the arrays that are stepped would not see a change to one env."""
        raise not_one_by_one(f"set {name}", SYNC_VECTOR)

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        """Each env's generator, from which it draws the keys of its streams."""
        return self.get_attr("np_random")

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """Each env's seed."""
        return self.get_attr("np_random_seed")

    def _waiting(self) -> np.ndarray:
        return self._contexts.take(self._rows, axis=0)

    def _begin(self, chosen: np.ndarray, seeds: Sequence[int | None] | None = None) -> None:
        for index in np.flatnonzero(chosen).tolist():
            self._streams[index] = self.envs[index]._new_stream(seeds[index] if seeds else None)
            if self.render_mode:
                self.envs[index]._trail = Trail()
        self._over[chosen], self._stop_steps[chosen] = False, 0
        self._load(chosen)

    def _go_on(self, stopped: np.ndarray) -> None:
        """Move envs past their stops: to a new episode, the end of this one, or a new block."""
        was_over = self._over.copy()
        self._over |= stopped & (self._stop_steps == self.horizon)
        # The context that follows an episode's last step is already there, unless a block ends too.
        self._load(stopped & ~was_over & (self._stop_steps == self._block_ends))
        self._begin(was_over)

    def _load(self, chosen: np.ndarray) -> None:
        """Give each of these envs the block that begins at its stop."""
        starts = self._stop_steps.copy()
        for start in np.unique(starts[chosen]).tolist():
            indices = np.flatnonzero(chosen & (starts == start))
            size = block_size(start)
            n = min(size, self.horizon - start)
            streams = [self._streams[index] for index in indices.tolist()]
            rows = indices * self._room
            blocks = _blocks(self.instance, streams, start, min(n + 1, size))
            for row, (contexts, means, outcomes) in zip(rows.tolist(), blocks, strict=True):
                best = functools.reduce(np.maximum, means[:n].T)
                self._contexts[row : row + len(contexts)] = contexts
                self._outcomes[row : row + n] = outcomes[:n]
                for arm, column in enumerate(means[:n].T):
                    np.subtract(best, column, out=self._gaps[row : row + n, arm])
            self._rows[indices], self._stop_rows[indices] = rows, rows + n
            self._stop_steps[indices], self._block_ends[indices] = start + n, start + size

    def _final_infos(self, regrets: np.ndarray, ended: np.ndarray) -> dict[str, Any]:
        contexts, final_contexts = self._waiting(), np.full(self.num_envs, None)
        for index in np.flatnonzero(ended):
            final_contexts[index] = contexts[index]
        return {
            "final_obs": final_contexts,
            "_final_obs": ended.copy(),
            "final_info": _regret_infos(regrets, ended),
            "_final_info": ended.copy(),
        }

    def _seeds(self, seed: Any) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            return range(operator.index(seed), seed + self.num_envs)
        if len(seed) != self.num_envs:
            raise ValueError(f"Give one seed, or one for each of the {self.num_envs} envs.")
        return [None if each is None else operator.index(each) for each in seed]

    def _as_arms(self, actions: ArrayLike) -> np.ndarray:
        arms, last = np.asarray(actions), self.instance.n_arms - 1
        if arms.shape == (self.num_envs,) and arms.dtype.kind in "iu":
            arms = arms.astype(np.int64, copy=False)
            if arms.view(np.uint64).max() <= last:  # Unsigned, a negative arm is huge.
                return arms
        raise ValueError(
            f"The actions must be {self.num_envs} integers from 0 to {last}, not {actions!r}."
        )


def _blocks(instance: Instance, streams: list[int], start: int, needed: int) -> Iterator[Block]:
    """At least the first `needed` steps of each stream's block at `start`, to the last bit.

    Finding many blocks' means at once is faster, but a library may round a longer array in
    another way. So the first group is tried against single draws, which serve if it differs.
    """
    size, kept = block_size(start), FIRST_BLOCK * math.ceil(needed / FIRST_BLOCK)
    group, done = LARGEST_BLOCK // kept, 0
    if group > 1 and len(streams) >= 2 * group and type(instance).draw_block is Instance.draw_block:
        tried = instance.draw_blocks(streams[:group], start, size, kept)
        singles = (instance.draw_block(streams[i], start, size) for i in (0, group - 1))
        pairs = zip((tried[0], tried[-1]), singles, strict=True)
        if all(np.array_equal(ours.means, single.means[:kept]) for ours, single in pairs):
            yield from tried
            done = len(streams) // group * group
            for first in range(group, done, group):
                yield from instance.draw_blocks(streams[first : first + group], start, size, kept)
    for stream in streams[done:]:
        yield instance.draw_block(stream, start, size)


def not_one_by_one(what: str, instead: str) -> NotImplementedError:
    return NotImplementedError(
        f"These envs are stepped together, so you cannot {what} on one. Use {instead}."
    )


def _single_env(env: str | gym.Env, parameters: dict[str, Any]) -> tuple[BanditEnv, EnvSpec | None]:
    if parameters and not isinstance(env, str):
        raise TypeError(f"{', '.join(parameters)} can only be given beside an env id.")
    made = gym.make(env, **parameters) if isinstance(env, str) else env
    if not (is_plain(made) and isinstance(made.unwrapped, BanditEnv)):
        raise TypeError(
            f"Expected a bandit env without added wrappers, not {made}. Wrap the vector env "
            "instead, or use gym.make_vec."
        )
    return made.unwrapped, made.spec


def _regret_infos(regrets: np.ndarray, reported: np.ndarray) -> dict[str, Any]:
    """Gymnasium's form: the values, with zeros and a mask for the envs that have none."""
    return {"regret": regrets * reported, "_regret": reported.copy()} if reported.any() else {}
