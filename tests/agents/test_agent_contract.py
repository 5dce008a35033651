"""What every built-in agent promises."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import smooth_bandit_agents
from smooth_bandit_agents import check_agent, make_agent
from smooth_bandit_agents.registry import AGENTS, agent_class
from smooth_bandit_benchmarks import run

NAMES = [name for name, location in AGENTS.items() if not location.startswith("adapters")]
every_agent = pytest.mark.parametrize("name", NAMES)
HORIZON = 3_000


def make_env():
    return gym.make("SmoothBanditReference-v0", problem="hills2", horizon=HORIZON)


def build(name, seed=0):
    return make_agent(name, dim=2, n_arms=4, horizon=HORIZON, seed=seed)


def step_through(agent, env, x, steps):
    arms = []
    for _ in range(steps):
        arms.append(agent.act(x))
        following, reward, *_ = env.step(arms[-1])
        agent.update(x, arms[-1], reward)
        x = following
    return arms, x


@every_agent
def test_fast_path_and_a_pickled_copy_both_pull_what_stepping_pulls(name):
    agent, env = build(name), make_env()
    early, x = step_through(agent, env, env.reset(seed=3)[0], 1_234)
    copies = pickle.loads(pickle.dumps((agent, env)))
    late, _ = step_through(agent, env, x, HORIZON - 1_234)

    assert {type(arm) for arm in early} == {int}
    assert step_through(*copies, x, HORIZON - 1_234)[0] == late
    assert run(build(name), make_env(), seed=3, record=True).arms.tolist() == early + late


@every_agent
def test_refused_calls_name_the_cause_and_change_nothing(name):
    agent, twin, env, twin_env = build(name), build(name), make_env(), make_env()
    _, x = step_through(agent, env, env.reset(seed=0)[0], 50)
    step_through(twin, twin_env, twin_env.reset(seed=0)[0], 50)
    contexts = {"NaN": [np.nan, 0.5], "length": [0.5], "unit cube": [0.5, 1.01], "numbers": "ab"}
    for cause, context in contexts.items():
        with pytest.raises(ValueError, match=cause):
            agent.act(context)
        with pytest.raises(ValueError, match=cause):
            agent.update(context, 0, 1.0)
    for arm in (-1, 4, 0.5, None):
        with pytest.raises(ValueError, match="from 0 to 3"):
            agent.update(x, arm, 1.0)
    for reward in (np.nan, np.inf, "1"):
        with pytest.raises(ValueError, match="finite"):
            agent.update(x, 0, reward)
    assert step_through(agent, env, x, 300)[0] == step_through(twin, twin_env, x, 300)[0]


@every_agent
def test_lists_float32_and_the_cubes_faces_work(name):
    agent, rng = build(name), np.random.default_rng(0)
    for step in range(600):
        x = [[1.0, 1.0], (0, 1), np.float32([1, 0.25]), rng.random(2)][step % 4]
        arm = agent.act(x)
        assert 0 <= arm < 4
        agent.update(x, np.int64(arm), np.float32(rng.random()))


@every_agent
def test_passes_check_agent(name, monkeypatch):
    # Fewer repeats save time, and test_probabilities.py compares the frequencies more closely.
    monkeypatch.setattr("smooth_bandit_agents.contract.probabilities.N_REPEATS", 5)
    check_agent(agent_class(name))


@every_agent
def test_a_misspelt_parameter_gets_a_suggestion(name):
    with pytest.raises(TypeError, match="Did you mean 'horizon'"):
        make_agent(name, dim=2, n_arms=2, horizn=100)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'ucbogram'"):
        make_agent("ucbgram", dim=2, n_arms=2)


def test_every_public_name_resolves():
    for name in smooth_bandit_agents.__all__:
        assert getattr(smooth_bandit_agents, name).__name__ == name


def test_an_agent_and_an_env_with_equal_seeds_are_independent():
    env, agent = (
        gym.make("SmoothBanditReference-v0"),
        make_agent("uniform", dim=2, n_arms=2, seed=0),
    )
    contexts = np.array([env.reset(seed=0)[0], *(env.step(0)[0] for _ in range(3_999))])
    arms = [agent.act(x) for x in contexts]
    for stream in (*contexts.T, contexts.ravel()[:4_000], np.random.default_rng(0).random(4_000)):
        assert abs(np.corrcoef(arms, stream)[0, 1]) < 0.06
