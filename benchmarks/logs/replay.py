"""Replay: a log as a stand-in for the env, for an agent that learns as it goes."""

from typing import Any

import numpy as np

from smooth_bandit_agents.core.base import BaseAgent
from smooth_bandit_agents.core.checks import as_arm
from smooth_bandit_agents.core.frozen_policy import stand_in

from .log import Log
from .policies import check_agent_matches

# Keeps replay's draws apart from those of whatever made the log with the same seed.
REPLAY_STREAM = 0x4E91A


def offered_rows(propensities: np.ndarray, seed: int) -> np.ndarray:
    """The rows that an agent is offered. Among them every arm is equally likely, in any context.

    A row is kept with a probability that is the least propensity over its own.
    """
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[REPLAY_STREAM]))
    return np.flatnonzero(rng.random(len(propensities)) * propensities < propensities.min())


def replay(agent: Any, log: Log, offered: np.ndarray) -> np.ndarray:
    """The rewards that a copy of the agent earns, on the rows where it picks the logged arm."""
    if not callable(getattr(agent, "update", None)):
        raise TypeError(
            "Replay judges an agent that learns, an object with act(x) and update(x, arm, reward). "
            "For a fixed policy, use estimator='dr'."
        )
    check_agent_matches(agent, log)
    agent = stand_in(agent)
    is_built_in = isinstance(agent, BaseAgent) and agent.keeps_built_in("act", "update")
    if isinstance(agent, BaseAgent):  # With the logging agent's seed, it would repeat its draws.
        agent._rng.bit_generator.advance(2**64)  # type: ignore[attr-defined]
    played = []
    for row in offered.tolist():
        x, arm, reward = log.contexts[row], log.arms.item(row), log.rewards.item(row)
        if is_built_in:  # It does not count a choice that the log turns down as a pull.
            agrees = agent.replay_step(x, arm, reward)
        elif agrees := as_arm(agent.act(x.copy()), log.n_arms) == arm:
            agent.update(x.copy(), arm, reward)
        if agrees:
            played.append(row)
    return log.rewards[played]
