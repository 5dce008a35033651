"""Logs from arrays, from runs and from files."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from smooth_bandit_agents import make_agent
from smooth_bandit_benchmarks import Log, read_log, run

COLUMNS = [[0.1], [0.8], [0.5]], [0, 1, 1], [1.0, 0.0, 1.0], [0.5, 0.5, 0.25]


def same(log, other):
    return log.n_arms == other.n_arms and log.to_frame().equals(other.to_frame())


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        (0, [[0.1], [np.inf], [0.5]], "Row 1.*context is not finite"),
        (0, [["a"], ["b"], ["c"]], "use read_log"),
        (1, [0, 1, -1], "Row 2.*the arm is -1"),
        (1, [0, 0.5, 1], "Row 1.*the arm is 0.5"),
        (1, [0, 1], r"shape \(3,\)"),
        (2, [np.nan, 0, 1], "Row 0.*the reward is missing"),
        (3, [0.5, 0, 0.5], "Row 1.*the propensity is 0"),
        (3, [0.5, 0.5, 1.2], "Row 2.*the propensity is 1.2"),
        (3, [-0.5, np.nan, 0.5], "Row 0.*-0.5, and 1 more"),
        (3, np.full((3, 2), 0.5), "Keep the pulled arm's"),
    ],
)
def test_an_impossible_value_is_refused_with_its_row(column, values, message):
    with pytest.raises(ValueError, match=message):
        Log(*COLUMNS[:column], values, *COLUMNS[column + 1 :])


def test_a_log_is_a_frozen_copy_that_can_be_sliced_and_pickled():
    rewards = np.array(COLUMNS[2])
    log = Log(*COLUMNS[:2], rewards, COLUMNS[3])
    rewards[:] = 9
    assert log.rewards.tolist() == [1, 0, 1] and not log.rewards.flags.writeable
    part = log[log.rewards > 0]
    assert (part.propensities.tolist(), len(log[:1]), log[:1].n_arms) == ([0.5, 0.25], 1, 2)
    assert same(pickle.loads(pickle.dumps(part)), part)
    with pytest.raises(IndexError, match="none of the log's 3 rows"):
        log[3:]
    with pytest.raises(TypeError, match="zip"):
        list(log)


def test_a_log_too_large_is_refused_before_it_is_made():
    env = gym.make("SmoothBandit-v0", horizon=10**9)
    with pytest.raises(ValueError, match="A log of 1,000,000,000 decisions"):
        run(make_agent("uniform", dim=2, n_arms=2), env, log=True)


@pytest.mark.parametrize("name", ["ucbogram", "lints", "greedy-linear", "auto-smooth"])
@pytest.mark.parametrize("schedule", [{}, {"batch": 7, "delay": 3}])
def test_a_run_logs_what_stepping_sees_and_pulls_the_same_arms(name, schedule):
    def agent():
        return make_agent(name, dim=2, n_arms=3, horizon=300, seed=1)

    env = gym.make("SmoothBandit-v0", n_arms=3, horizon=300)
    plain = run(agent(), env, 4, record=True, **schedule)
    fast = run(agent(), env, 4, log=True, **schedule).log
    stepped = run(agent(), gym.Wrapper(env), 4, log=True, **schedule).log
    assert plain.log is None and fast.arms.tolist() == plain.arms.tolist()
    pd.testing.assert_frame_equal(fast.to_frame(), stepped.to_frame(), rtol=1e-6)
    x, _ = env.reset(seed=4)
    for context, arm, reward in zip(fast.contexts, fast.arms, fast.rewards, strict=True):
        assert x.tolist() == context.tolist()
        x, paid, *_ = env.step(arm)
        assert paid == reward


class Alternating:
    pulls = 0

    def act(self, x):
        self.pulls += 1
        return (self.pulls - 1) % 2

    def act_batch(self, contexts):
        return [self.act(x) for x in contexts]

    def update(self, x, arm, reward):
        pass


def test_a_users_agent_gives_propensities_only_if_it_has_probabilities():
    class Knowing(Alternating):
        def probabilities(self, contexts):
            return np.eye(2)[[self.pulls % 2] * len(contexts)]

    class Wrong(Alternating):
        def probabilities(self, contexts):
            return [[1.0, 0.0]] * len(contexts)

    class Scores(Alternating):
        def probabilities(self, contexts):
            return np.ones((len(contexts), 2))

    env = gym.make("SmoothBandit-v0", horizon=6)
    assert run(Alternating(), env, log=True).log.propensities is None
    assert run(Knowing(), env, batch=4, log=True).log.propensities.tolist() == [1] * 6
    with pytest.raises(ValueError, match=r"Row 1.*check_agent"):
        run(Wrong(), env, log=True)
    with pytest.raises(ValueError, match="sum to 1"):
        run(Scores(), env, log=True)


@pytest.mark.parametrize("saved", ["frame", "log.csv", "log.parquet"])
def test_a_log_survives_its_frame_and_files(saved, tmp_path):
    env = gym.make("SmoothBandit-v0", n_arms=3, horizon=200)
    log = run(make_agent("lints", dim=2, n_arms=3, seed=0), env, log=True).log
    source = frame = log.to_frame()
    if saved != "frame":
        source = tmp_path / saved
        (frame.to_csv if saved == "log.csv" else frame.to_parquet)(source)
    assert same(read_log(source), log)


@pytest.fixture
def read(tmp_path):
    def read(*lines, **keywords):
        (tmp_path / "log.csv").write_text("\n".join(lines) + "\n")
        return read_log(tmp_path / "log.csv", **keywords)

    return read


def test_a_file_with_names_for_arms_and_words_for_rewards(read):
    lines = (
        "age,city,ad,click,p",
        "20,Oslo,tea,true,0.5",
        "60,Lima,gin,false,",
        "30,Oslo,tea,no,25%",
    )
    log = read(*lines, arm="ad", reward="click", propensity="p")
    assert (log.arms.tolist(), log.arm_names) == ([1, 0, 1], ("gin", "tea"))
    assert (log.rewards.tolist(), log.propensities.tolist()) == ([1, 0, 0], [0.5, None, 0.25])
    assert log.contexts[:, 0].tolist() == [0, 1, 0.25]
    assert log.transform({"age": 30, "city": "Oslo"}).tolist() == log.contexts[2].tolist()
    assert "'age', 'city'. Each must" in log.summary
    assert read_log(log.to_frame()).propensities.tolist() == [0.5, None, 0.25]


@pytest.mark.parametrize(
    ("written", "n_arms", "arms", "names"),
    [
        ((0, 2, 2), None, [0, 2, 2], (0, 1, 2)),
        ((1, 2, 2), None, [0, 1, 1], (1, 2)),
        ((1, 2, 2), 4, [1, 2, 2], (0, 1, 2, 3)),
        ((0, 500, 90), None, [0, 2, 1], (0, 90, 500)),
    ],
)
def test_how_arms_are_numbered(read, written, n_arms, arms, names):
    log = read("arm,reward", *(f"{arm},1" for arm in written), n_arms=n_arms)
    assert (log.arms.tolist(), log.arm_names, log.contexts.shape) == (arms, names, (3, 1))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("0.3,1,1,0", "Row 3, column 'propensity': the propensity is 0"),
        ("0.3,1,1,50", "Row 3, column 'propensity': the propensity is 50"),
        ("0.3,1,1,high", "Row 3, column 'propensity': the propensity 'high' is not a number"),
        ("0.3,1,,0.5", "Row 3, column 'reward': the reward is missing"),
        ("0.3,1,won,0.5", "Row 3, column 'reward': the reward 'won' is not a number"),
        ("0.3,,1,0.5", "Row 3, column 'arm': the arm is missing"),
    ],
)
def test_a_wrong_cell_is_refused_with_its_row(read, row, message):
    with pytest.raises(ValueError, match=message):
        read("x,arm,reward,propensity", "0.1,0,1,0.5", row, "0.7,1,0,0.5")


def test_a_suffix_is_never_dropped_in_silence_from_a_propensity_or_a_reward(read):
    with pytest.raises(ValueError, match=r"Row 2.*the propensity '1/2' is not a number"):
        read("x,arm,reward,propensity", "0.1,0,1,1/2", "0.7,1,0,1/2")
    with pytest.warns(UserWarning, match="'reward' was read without the unit"):
        assert read("x,arm,reward", "0.1,0,3k", "0.7,1,5k").rewards.tolist() == [3, 5]


def test_the_logged_columns_must_exist_and_are_no_features(read):
    lines = "x,action,reward", "0.1,0,1", "0.7,1,0"
    with pytest.raises(ValueError, match="--arm"):
        read(*lines)
    with pytest.raises(ValueError, match="cannot be a feature"):
        read(*lines, arm="action", columns="x,reward")
    with pytest.raises(ValueError, match="different columns"):
        read(*lines, arm="reward")
