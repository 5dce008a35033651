"""The one Gymnasium env, which steps any instance."""

import functools
import operator
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from .checks import MAX_HORIZON, unknown, whole_number
from .instance import Block, Instance
from .phases import phase_start, phases_by_start
from .trail import Trail

if TYPE_CHECKING:
    from .picture import Canvas

# Block sizes are part of every released stream. They start small so that a reset is cheap, then
# double up to a size that spreads NumPy's overhead and still fits the processor's cache.
FIRST_BLOCK = 256
LARGEST_BLOCK = 8_192

# What gym.make adds by itself. Any other wrapper may change the stream or want to see each step.
TRANSPARENT_WRAPPERS = (gym.wrappers.OrderEnforcing, gym.wrappers.PassiveEnvChecker)


def block_size(start: int) -> int:
    """The length of the block that begins at this step."""
    return min(max(start, FIRST_BLOCK), LARGEST_BLOCK)


class BanditEnv(gym.Env[np.ndarray, Any]):
    """A stochastic contextual bandit.

    - Observation: the context, a float64 vector in [0, 1]^dim.
    - Action: an arm, 0 to n_arms - 1. The paper's arms -1 and +1 are 0 and 1.
    - Reward: the pulled arm's outcome.
    - Info: `regret`, the best mean at this context less the pulled arm's mean.
    - Episode: `horizon` pulls, ending in truncation.
    - Frame: the best-arm regions (the means, if dim = 1), the last 100 pulls as dots, the waiting
      context in red, the step and the regret so far. A pull of an inferior arm has a black ring.

    `reset(seed=)` picks the stream of contexts and outcomes, never the mean functions. The stream
    does not depend on the actions, so agents on one seed meet the same luck.

    Args:
        instance: The distribution of contexts and rewards.
        horizon: The number of pulls in an episode.
        render_mode: None or "rgb_array".

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("SmoothBandit-v0", dim=3, horizon=1)
        >>> context, _ = env.reset(seed=0)
        >>> _, reward, _, truncated, info = env.step(1)
        >>> context.shape, reward in (0.0, 1.0), truncated, info["regret"] >= 0
        ((3,), True, True, True)
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012
    _uniform_regret_of_past_blocks = 0.0

    def __init__(
        self, instance: Instance, horizon: int = 10_000, render_mode: str | None = None
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise ValueError(unknown("render_mode", render_mode, self.metadata["render_modes"]))
        self.instance = instance
        self.horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
        self.render_mode = render_mode
        self.observation_space = gym.spaces.Box(0.0, 1.0, (instance.dim,), np.float64)
        self.action_space = gym.spaces.Discrete(instance.n_arms)
        self._n_arms = instance.n_arms
        self._stream: int | None = None
        self._steps = self.horizon  # So that one comparison refuses a step before reset too.

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode, and return its first context. `options` is not used."""
        stream = self._new_stream(seed)
        self._load(stream, 0)
        self._stream, self._steps, self._uniform_regret_of_past_blocks = stream, 0, 0.0
        if self.render_mode:
            self._trail = Trail()
        return self._block.contexts[0].copy(), {}

    def step(self, action: int) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Pull an arm. Returns the next context, the reward, False, truncated, and info."""
        if self._steps >= self.horizon:
            state = "has not begun" if self._stream is None else f"ended after {self._steps} steps"
            raise gym.error.ResetNeeded(f"The episode {state}: call reset() before step().")
        arm = action if type(action) is int else self._as_arm(action)
        if not 0 <= arm < self._n_arms:
            raise self._refusal(action)
        row = self._steps - self._start
        reward = self._block.outcomes.item(row, arm)
        regret = self._best.item(row) - self._block.means.item(row, arm)
        if self.render_mode:
            self._trail.add(self._block.contexts[row], arm, regret)
        row += 1
        if row == self._size:
            assert self._stream is not None
            self._uniform_regret_of_past_blocks = self._uniform_regret_through(row)
            self._load(self._stream, self._steps + 1)
            row = 0
        self._steps += 1
        context = self._block.contexts[row].copy()
        return context, reward, False, self._steps == self.horizon, {"regret": regret}

    def render(self) -> Any:
        """A frame of shape (256, 256, 3), with `render_mode="rgb_array"`."""
        if self.render_mode is None:
            gym.logger.warn("Nothing to render: pass render_mode='rgb_array' to gym.make.")
            return None
        waiting = self._steps < self.horizon
        context = self._block.contexts[self._steps - self._start] if waiting else None
        return self._frame(self._steps, context, self._trail)

    def latest_phase(self) -> Instance:
        """The phase of the waiting context, or else of the last step. Most envs have only one."""
        return phases_by_start(self.instance)[self._phase_start(self._steps)]

    def _phase_start(self, step: int) -> int:
        return phase_start(self.instance, min(step, self.horizon - 1))

    def _frame(self, step: int, context: np.ndarray | None, trail: Trail) -> np.ndarray:
        from .picture import Canvas

        start = self._phase_start(step)
        if start not in self._canvas_by_start:
            self._canvas_by_start[start] = Canvas(phases_by_start(self.instance)[start])
        return self._canvas_by_start[start].frame(step, context, trail)

    @functools.cached_property
    def _canvas_by_start(self) -> dict[int, "Canvas"]:
        """The canvases that have been drawn, by the first step of their phase."""
        return {}

    @functools.cached_property
    def _trail(self) -> Trail:
        """The pulls that frames show. It is made on demand, since older pickles have none."""
        return Trail()

    def episode_blocks(self) -> Iterator[Block]:
        """The fast path: use up a freshly reset episode in blocks of what `step` would serve."""
        assert self._stream is not None and self._steps == 0
        while (left := self.horizon - self._steps) > 0:
            block = self._block_at(self._stream, self._steps) if self._steps else self._block
            self._steps += min(left, len(block.contexts))
            yield Block(*(array[:left] for array in block))

    def note_pulls(self, contexts: np.ndarray, means: np.ndarray, arms: np.ndarray) -> None:
        """The fast path: say which arms were pulled in a block, so that a frame can show them."""
        if self.render_mode:
            self._trail.add_block(contexts, means, arms)

    def stepped_uniform_regret(self) -> float:
        """Uniform play's expected regret on the contexts that `step` has served in this episode."""
        return self._uniform_regret_through(self._steps - self._start)

    def _uniform_regret_through(self, rows: int) -> float:
        gaps = self._best[:rows, None] - self._block.means[:rows]
        return self._uniform_regret_of_past_blocks + float(gaps.sum()) / self._n_arms

    def _new_stream(self, seed: int | None) -> int:
        """The key of the next episode's stream."""
        super().reset(seed=None if seed is None else operator.index(seed))
        return int(self.np_random.bit_generator.random_raw())

    def _block_at(self, stream: int, start: int) -> Block:
        return self.instance.draw_block(stream, start, block_size(start))

    def _load(self, stream: int, start: int) -> None:
        self._block = self._block_at(stream, start)
        self._best = self._block.means.max(axis=1)
        self._start, self._size = start, len(self._best)

    def _as_arm(self, action: Any) -> int:
        try:
            return operator.index(action)
        except TypeError:
            raise self._refusal(action) from None

    def _refusal(self, action: object) -> ValueError:
        return ValueError(
            f"The arm must be an integer from 0 to {self._n_arms - 1}, not {action!r}."
        )


def is_plain(env: Any) -> bool:
    """Whether `env` plays just as a bare `BanditEnv` does, so that a fast path may replace it."""
    while type(env) in TRANSPARENT_WRAPPERS and not {"reset", "step"} & vars(env).keys():
        env = env.env
    return all(
        getattr(getattr(env, name, None), "__func__", None) is getattr(BanditEnv, name)
        for name in ("reset", "step")
    )
