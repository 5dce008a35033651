"""One agent on one env, for one episode."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from smooth_bandit_agents.core.base import BaseAgent
from smooth_bandit_agents.core.batch_methods import has_batch_method
from smooth_bandit_agents.core.protocol import Agent
from smooth_bandit_env.env import is_plain
from smooth_bandit_env.html_table import html_table
from smooth_bandit_env.phases import phases_by_start

from ..logs.log import Log
from ..records import Batch
from ..reports.tables.table import rounded
from ..specs.wrappers import bandit_of, keeps_regret, sizes_of
from .ledger import Ledger
from .loops import in_batches, in_blocks, in_steps
from .recorder import Recorder
from .schedule import checked_batch, feedback_for

MAX_RECORDED_STEPS = 10**9
# What Python spends on a waiting pull beside its numbers, when they are not kept in arrays.
BYTES_PER_STEPPED_PULL = 250


@dataclass(frozen=True, eq=False, repr=False)
class RunResult:
    """What `run` returns: the cost of one episode. `compare` keeps these figures for each run.

    Attributes:
        regret: The sum over steps of the best mean less the pulled arm's mean.
        inferior_pulls: How many pulls were of an arm with a mean below the best: the paper's I_T.
        horizon: The number of steps played.
        checkpoints: A few hundred steps, counted from 1, in shape (m,).
        curve: The regret up to each of them, in shape (m,).
        seconds: The time taken, with any compilation.
        arms: Every arm pulled, in shape (horizon,), with `record=True`; otherwise None.
        uniform_regret: The expected regret of uniform play on the same contexts. None where that
            is unknown, as under a wrapper that changes the arms or has a `step` of its own.
        log: Every decision, as a `Log`, with `log=True`; otherwise None.

    Example:
        >>> from smooth_bandit_agents import make_agent
        >>> env = gym.make("SmoothBandit-v0", horizon=500)
        >>> result = run(make_agent("uniform", dim=2, n_arms=2, seed=0), env)
        >>> bool(result.curve[-1] == result.regret), round(result.inferior_rate, 1)
        (True, 0.5)
    """

    regret: float
    inferior_pulls: int
    horizon: int
    checkpoints: np.ndarray
    curve: np.ndarray
    seconds: float
    arms: np.ndarray | None = None
    uniform_regret: float | None = None
    log: Log | None = None

    @property
    def inferior_rate(self) -> float:
        """The share of pulls that were inferior."""
        return self.inferior_pulls / self.horizon

    def __repr__(self) -> str:
        return (
            f"RunResult(regret={self.regret:.6g}, inferior_pulls={self.inferior_pulls}, "
            f"horizon={self.horizon})"
        )

    def _repr_html_(self) -> str:
        cells = {"Steps": f"{self.horizon:,}", "Regret": rounded(self.regret)}
        if self.uniform_regret is not None:
            cells["Uniform play's regret"] = rounded(self.uniform_regret)
        cells["Inferior pulls"] = f"{self.inferior_pulls:,} ({self.inferior_rate:.1%})"
        return html_table("One run", list(cells), [list(cells.values())], word_columns=())


def run(
    agent: Agent,
    env: gym.Env,
    seed: int | None = 0,
    record: bool = False,
    *,
    batch: int | Iterable[int] | str = 1,
    delay: int = 0,
    log: bool = False,
) -> RunResult:
    """Play one episode.

    A built-in agent plays in compiled blocks, and pulls exactly the arms that stepping would. In
    batches, your own agent's `act_batch` and `update_batch` are used if it has them.
    Otherwise, and on an env with added wrappers, the agent is stepped through Gymnasium.

    Args:
        agent: An object with `act(x)` and `update(x, arm, reward)`.
        env: What `gym.make` returned, with any wrappers.
        seed: Picks the env's stream of contexts and rewards. The agent has a seed of its own.
        record: Whether to keep every arm, in the result's `arms`.
        batch: The steps, counted from 0, just before which all rewards so far arrive. A number
            stands for its multiples, a list gives the steps, and "geometric:M" makes M batches
            whose ends grow geometrically. Rewards after the last such step never arrive.
        delay: The pull at step t waits for the first of those steps that is at least
            t + 1 + `delay`. The waiting pulls may take 4 GiB.
        log: Whether to keep every decision, in the result's `log`. It has propensities if the
            agent has `probabilities`. Your own agent then acts by `act`, never by `act_batch`.

    Example:
        >>> from smooth_bandit_agents import make_agent
        >>> env = gym.make("SmoothBandit-v0", horizon=1_000)
        >>> agent = make_agent("ucbogram", dim=2, n_arms=2, horizon=1_000, seed=0)
        >>> run(agent, env, seed=0, record=True, batch=100).arms.shape
        (1000,)
    """
    batch = checked_batch(batch)
    return run_with_progress(agent, env, seed, record, lambda steps: None, batch, delay, log=log)


def run_with_progress(
    agent: Any,
    env: gym.Env,
    seed: int | None,
    record: bool,
    advance: Callable[[int], None],
    batch: Batch = 1,
    delay: int = 0,
    stop_after: int | None = None,
    log: bool = False,
) -> RunResult:
    """`run`, calling `advance` with the length of each stretch of steps.

    It ends early with the stretch that reaches `stop_after` steps, if that is given.
    """
    bandit = bandit_of(env)
    _check_pairing(agent, env)
    if record and bandit.horizon > MAX_RECORDED_STEPS:
        raise ValueError(f"record=True keeps at most {MAX_RECORDED_STEPS:,} arms: drop it.")
    feedback = feedback_for(batch, delay, sizes_of(env))
    recorder = Recorder(agent, env) if log else None
    started = time.perf_counter()
    ledger, pulled = Ledger(bandit.horizon, phases_by_start(bandit.instance)), []
    x, _ = env.reset(seed=seed)
    if is_plain(env) and _plays_blocks(agent, batch):
        stretches, stepped = in_blocks(agent, bandit, feedback, ledger, recorder), False
    # A log needs each pull's probability when it is made, which `act_batch` would hide.
    elif is_plain(env) and batch != 1 and has_batch_method(agent, "act") and not log:
        stretches, stepped = in_batches(agent, bandit, feedback, ledger), False
    else:
        feedback = feedback_for(batch, delay, sizes_of(env), BYTES_PER_STEPPED_PULL)
        stretches, stepped = in_steps(agent, env, x, feedback, ledger, recorder), True
    for arms in stretches:
        advance(len(arms))
        if record:
            pulled.append(arms.copy())
        if stop_after and ledger.steps >= stop_after:
            break
    seconds = time.perf_counter() - started
    steps, curve = ledger.checkpoints[: len(ledger.curve)], ledger.curve
    if steps[-1] != ledger.steps:  # The episode ended early.
        steps, curve = np.append(steps, ledger.steps), [*curve, ledger.regret]
    uniform: float | None = ledger.uniform_regret
    if stepped:  # Stepping shows the ledger only the pulled arm's gap, but the env saw them all.
        uniform = bandit.stepped_uniform_regret() if keeps_regret(env) else None
    return RunResult(
        regret=ledger.regret,
        inferior_pulls=ledger.inferior_pulls,
        horizon=ledger.steps,
        checkpoints=steps,
        curve=np.array(curve),
        seconds=seconds,
        arms=np.concatenate(pulled) if record else None,
        uniform_regret=uniform,
        log=recorder.log() if recorder else None,
    )


def _check_pairing(agent: Any, env: gym.Env) -> None:
    if isinstance(agent, type) or not all(
        callable(getattr(agent, method, None)) for method in ("act", "update")
    ):
        raise TypeError(
            f"An agent is an object with act(x) and update(x, arm, reward), but got {agent!r}. "
            "Build one with make_agent(name, ...), or by calling your class."
        )
    if isinstance(agent, BaseAgent):
        shape, n_arms = env.observation_space.shape, getattr(env.action_space, "n", None)
        if shape is None or len(shape) != 1:
            raise ValueError(
                f"A built-in agent takes a vector as its context, but the env gives "
                f"{env.observation_space}. Wrap the env in gym.wrappers.FlattenObservation, and "
                f"use dim={sizes_of(env).dim}."
            )
        if n_arms is None:
            raise ValueError(
                f"A built-in agent pulls arms by number, but the env takes {env.action_space}. "
                "Remove the wrapper that changes its actions."
            )
        if ((agent.dim,), agent.n_arms) != (shape, n_arms):
            raise ValueError(
                f"The agent was built for dim={agent.dim}, n_arms={agent.n_arms}, but the env has "
                f"contexts of shape {shape} and n_arms={n_arms}. Build the agent to match."
            )


def _plays_blocks(agent: Any, batch: Batch) -> bool:
    methods = ("act", "update") if batch == 1 else ("act", "update", "act_batch", "update_batch")
    return isinstance(agent, BaseAgent) and agent.keeps_built_in(*methods)
