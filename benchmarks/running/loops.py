"""The three ways to play an episode. They give an agent the same rewards at the same steps.

Each enters its steps in the ledger as it goes, and in the recorder if there is one, and yields
their arms.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from smooth_bandit_agents.core.base import BaseAgent
from smooth_bandit_agents.core.batch_methods import has_batch_method
from smooth_bandit_agents.core.checks import as_arm
from smooth_bandit_agents.core.feedback import Feedback
from smooth_bandit_env import BanditEnv
from smooth_bandit_env.instance import Block

from ..logs.log import Log
from .ledger import Ledger
from .recorder import Recorder

# Stepping reports after 1, 2, 4, ... steps, so that a slow agent shows its progress early.
MAX_STEPS_PER_REPORT = 256
# A larger batch reaches `act_batch` in pieces, since every arm's outcome is held for each step.
MAX_WHOLE_BATCH = 16_384


def in_blocks(
    agent: BaseAgent, env: BanditEnv, feedback: Feedback, ledger: Ledger, recorder: Recorder | None
) -> Iterator[np.ndarray]:
    """A built-in agent plays each block of the env's stream by itself."""
    for contexts, means, outcomes in env.episode_blocks():
        if recorder and recorder.has_propensities:
            arms, propensities = agent.play_logged_block(contexts, outcomes, feedback)
        else:
            arms, propensities = agent.play_block(contexts, outcomes, feedback), None
        if recorder:
            recorder.add(contexts, arms, outcomes[np.arange(len(arms)), arms], propensities)
        ledger.add_pulls(means, arms)
        env.note_pulls(contexts, means, arms)
        yield arms


def in_batches(
    agent: Any, env: BanditEnv, feedback: Feedback, ledger: Ledger
) -> Iterator[np.ndarray]:
    """The agent's `act_batch` chooses all the arms between two arrivals of rewards.

    It is handed copies, since a view would lead it to the contexts to come.
    """
    n_arms, learns_batches = env.instance.n_arms, has_batch_method(agent, "update")
    for contexts, means, outcomes in _in_whole_batches(env, feedback):
        n = len(contexts)
        turns = feedback.turns(contexts, np.empty(0), outcomes)
        log, due = (turns.contexts, turns.arms, turns.rewards), turns.due
        arms, rewards = turns.arms[-n:], turns.rewards[-n:]
        first_arms = np.arange(0, outcomes.size, n_arms)
        start = 0
        while start < n:
            _, next_batch = feedback.batch_around(ledger.steps + start)
            stop = min(n, next_batch - ledger.steps)
            chosen = agent.act_batch(contexts[start:stop].copy())
            arms[start:stop] = _checked_arms(chosen, stop - start, n_arms)
            rewards[start:stop] = outcomes.take(first_arms[start:stop] + arms[start:stop])
            arrived = [column[due[start] : due[stop]] for column in log]
            _update(agent, *arrived, together=learns_batches)
            start = stop
        ledger.add_pulls(means, arms)
        env.note_pulls(contexts, means, arms)
        yield arms


def in_steps(
    agent: Any,
    env: gym.Env,
    x: np.ndarray,
    feedback: Feedback,
    ledger: Ledger,
    recorder: Recorder | None,
) -> Iterator[np.ndarray]:
    """Any agent on any env, through Gymnasium's `step`, from the first context `x`."""
    at_once = (feedback.batch, feedback.delay) == (1, 0)
    learns_batches = feedback.batch != 1 and has_batch_method(agent, "update")
    waiting: deque[tuple[np.ndarray, int, Any]] = deque()
    over = False
    while not over:
        arms: list[int] = []
        gaps = []
        for step in range(ledger.steps, ledger.steps + min(ledger.steps + 1, MAX_STEPS_PER_REPORT)):
            if recorder:
                recorder.before_step(x)
            arm = agent.act(x.copy())  # An agent that edits its argument must not skew the update.
            pulled_at = x if at_once else x.copy()  # A wrapper may reuse its array.
            x, reward, terminated, truncated, info = env.step(arm)
            if recorder:
                recorder.after_step(int(arm), reward)
            if at_once:
                agent.update(pulled_at, int(arm), reward)
            else:
                if feedback.will_arrive(step):
                    waiting.append((pulled_at, int(arm), reward))
                if count := feedback.arrived(step + 1) - feedback.arrived(step):
                    _deliver(agent, [waiting.popleft() for _ in range(count)], learns_batches)
            arms.append(arm)
            gaps.append(info["regret"])
            if over := terminated or truncated:
                break
        ledger.add(np.array(gaps, dtype=np.float64))
        yield np.array(arms, dtype=np.int64)


def teach(agent: Any, log: Log) -> None:
    """Update the agent with every decision of a log."""
    _update(agent, log.contexts, log.arms, log.rewards, together=has_batch_method(agent, "update"))


def _update(
    agent: Any, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray, *, together: bool
) -> None:
    """Give the agent copies of these pulls: `together` by `update_batch`, or else by `update`."""
    if not together:
        for x, arm, reward in zip(contexts, arms, rewards, strict=True):
            agent.update(x.copy(), int(arm), float(reward))
    elif len(arms):
        agent.update_batch(contexts.copy(), arms.copy(), rewards.copy())


def _deliver(agent: Any, pulls: list[tuple[np.ndarray, int, Any]], together: bool) -> None:
    if together:
        agent.update_batch(*(np.array(column) for column in zip(*pulls, strict=True)))
    else:
        for pull in pulls:
            agent.update(*pull)


def _checked_arms(chosen: Any, n: int, n_arms: int) -> np.ndarray:
    arms = np.asarray(chosen)
    if arms.shape != (n,):
        raise ValueError(
            f"act_batch must return an arm for each of its {n} contexts, in shape ({n},), but "
            f"returned {'None' if chosen is None else f'shape {arms.shape}'}."
        )
    if arms.dtype.kind in "iu" and arms.min() >= 0 and arms.max() < n_arms:
        return arms
    try:
        return np.array([as_arm(arm, n_arms) for arm in arms.tolist()])
    except ValueError as error:
        raise ValueError(f"act_batch returned a wrong arm. {error}") from None


def _in_whole_batches(env: BanditEnv, feedback: Feedback) -> Iterator[Block]:
    """The env's steps, cut between batches where the env would cut through one."""
    held, drawn = None, 0
    for block in env.episode_blocks():
        drawn += len(block.contexts)
        if held is not None:
            block = Block(*map(np.concatenate, zip(held, block, strict=True)))
        first, following = feedback.batch_around(drawn)
        can_wait = drawn < env.horizon and min(following, env.horizon) - first <= MAX_WHOLE_BATCH
        ready = len(block.contexts) - (drawn - first if can_wait else 0)
        if ready:
            yield Block(*(array[:ready] for array in block))
        held = Block(*(array[ready:] for array in block))
