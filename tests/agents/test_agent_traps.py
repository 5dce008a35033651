"""No early luck and no lopsided log switches off an agent's exploration."""

import inspect

import gymnasium as gym
import numpy as np
import pytest

import smooth_bandit_env  # noqa: F401
from smooth_bandit_agents import make_agent
from smooth_bandit_agents.registry import AGENTS, agent_class

LEFT_OUT = {
    "vw": "Vowpal Wabbit's own exploration fails all three cases.",
    "sb3-dqn": "DQN's schedule for epsilon counts logged steps too, and it trains slowly.",
    "sb3-ppo": "It trains too slowly for these tests.",
}
NAMES = [name for name in AGENTS if name not in LEFT_OUT]
# Smaller models, which fall into the same traps and are quicker.
QUICK = {"forest-ucb": {"n_trees": 10}, "neural-ts": {"width": 32, "training_steps": 10}}

# Their published definitions fail on rare rewards. Their docstrings and docs/baselines.md say so.
TRAPPED_BY_RARE_REWARDS = {
    "greedy-linear": "It never explores.",
    "greedy-first": "It falls back on the OLS bandit.",
    "ols-bandit": "With q = 1, it forces an arm only once in each doubling of time.",
    "lasso-bandit": "With q = 1, it forces an arm only once in each doubling of time.",
}


def build(name, **parameters):
    return make_agent(name, **QUICK.get(name, {}), **parameters)


def late_share_of_rare_arm(name, rare_arm, **parameters):
    """One arm pays 1. The other pays 10 with chance 0.3, but starts with ten zeros.

    One run in 35 starts so by itself. Returns the rare arm's share of the last 1,000 pulls.
    """
    steps, rng = 4_000, np.random.default_rng(rare_arm)
    if "reward_range" in inspect.signature(agent_class(name)).parameters:
        parameters["reward_range"] = (0, 10)
    agent = build(name, dim=1, n_arms=2, horizon=steps, seed=rare_arm, **parameters)
    payments = iter(np.r_[np.zeros(10), 10.0 * (rng.random(steps) < 0.3)])
    arms = []
    for x in rng.random((steps, 1)):
        arms.append(agent.act(x))
        agent.update(x, arms[-1], next(payments) if arms[-1] == rare_arm else 1.0)
    return arms[-1_000:].count(rare_arm) / 1_000


@pytest.mark.parametrize("name", NAMES)
def test_it_comes_back_to_an_arm_whose_rewards_are_rare(name):
    if name in TRAPPED_BY_RARE_REWARDS:
        pytest.skip(TRAPPED_BY_RARE_REWARDS[name])
    # The published constants of some still pull both arms alike, which is slow but is no trap.
    for rare_arm in (0, 1):
        assert late_share_of_rare_arm(name, rare_arm) > 0.4


@pytest.mark.parametrize("name", ["greedy-first", "ols-bandit", "lasso-bandit"])
def test_the_tuned_preset_forces_enough_pulls_for_rare_rewards(name):
    assert late_share_of_rare_arm(name, rare_arm=1, preset="tuned") > 0.9


def two_slopes_and_a_poor_arm(x):
    return np.c_[0.2 + 0.6 * x[:, 0], 0.8 - 0.6 * x[:, 0], np.full(len(x), 0.3)]


def field(x):
    return gym.make("SmoothBanditField-v0").unwrapped.instance.mean_rewards(x)


def regret(name, means, seed, log=None):
    """Regret as a share of uniform play's, after a true log at these contexts and arms."""
    steps, rng = 2_000, np.random.default_rng(seed)
    contexts = rng.random((steps, 2))
    true = means(contexts)
    outcomes, gaps = 1.0 * (rng.random(true.shape) < true), true.max(axis=1, keepdims=True) - true
    agent = build(name, dim=2, n_arms=true.shape[1], horizon=steps, seed=seed)
    if log:
        logged, arms = log
        paid = rng.random(len(arms)) < means(logged)[np.arange(len(arms)), arms]
        agent.update_batch(logged, arms, paid)
    return gaps[np.arange(steps), agent.play_block(contexts, outcomes)].sum() / gaps.mean(1).sum()


def assert_little_harm(name, means, make_log):
    seeds = (0, 1)
    cold = np.mean([regret(name, means, seed) for seed in seeds])
    logs = [make_log(np.random.default_rng(100 + seed)) for seed in seeds]
    warm = np.mean([regret(name, means, *case) for case in zip(seeds, logs, strict=True)])
    assert warm < 1.4 * cold + 0.04


@pytest.mark.parametrize("name", NAMES)
def test_a_true_log_of_one_arm_does_little_harm(name):
    def log(rng):
        return rng.random((5_000, 2)), np.full(5_000, 2)

    assert_little_harm(name, two_slopes_and_a_poor_arm, log)


@pytest.mark.parametrize("name", NAMES)
def test_a_true_log_from_one_corner_does_little_harm(name):
    def log(rng):
        return 0.3 * rng.random((5_000, 2)), rng.integers(2, size=5_000)

    assert_little_harm(name, field, log)
