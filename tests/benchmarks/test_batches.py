"""Rewards arrive in batches and late, at the same steps however an episode is played."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

from smooth_bandit_agents import make_agent
from smooth_bandit_benchmarks import run

SCHEDULES = [(1, 0), (1, 3), (7, 0), (7, 7), (100, 250), (300, 1), (2_000, 0), (1, 2_000)]
GRIDS = [([5, 6, 256, 690], 0), ([0, 100, 300, 700, 9_000], 0), ([10, 20, 400], 15), ([], 0)]


def make_env(horizon=700, wrapped=False):
    env = gym.make("SmoothBandit-v0", n_arms=3, horizon=horizon)
    return gym.Wrapper(env) if wrapped else env


class Spy:
    """Notes each pull that it is told of, with the number of steps that it had played by then."""

    def __init__(self):
        self.steps, self.told, self.calls = 0, [], []

    def act(self, x):
        self.steps += 1
        arm = int(3 * x[0])
        x[:] = -1  # Must not reach the update.
        return arm

    def update(self, x, arm, reward):
        assert x.base is None and type(arm) is int and type(reward) is float
        self.told.append((self.steps, x.tolist(), arm, reward))


class ActsInBatches(Spy):
    def act_batch(self, contexts):
        assert contexts.base is None  # A view would expose the contexts to come.
        self.calls.append(("act", len(contexts)))
        return [self.act(x) for x in contexts]


class LearnsInBatches(Spy):
    def update_batch(self, contexts, arms, rewards):
        assert contexts.base is arms.base is rewards.base is None
        self.calls.append(("update", len(contexts)))
        for x, arm, reward in zip(contexts, arms.tolist(), rewards.tolist(), strict=True):
            self.update(x.copy(), arm, reward)
        arms[:] = 0  # Must not reach the ledger.


class BatchSpy(ActsInBatches, LearnsInBatches):
    pass


def expected_arrivals(horizon, batch, delay):
    env, told, regret = make_env(horizon), [], 0.0
    x, _ = env.reset(seed=3)
    for t in range(horizon):
        arm = int(3 * x[0])
        following, reward, _, _, info = env.step(arm)
        if isinstance(batch, list):
            arrival = min([step for step in batch if step >= t + 1 + delay], default=np.inf)
        else:
            arrival = -(-(t + 1 + delay) // batch) * batch
        if arrival <= horizon:
            told.append((arrival, x.tolist(), arm, reward))
        x, regret = following, regret + info["regret"]
    return told, regret


@pytest.mark.parametrize(("batch", "delay"), SCHEDULES + GRIDS)
@pytest.mark.parametrize("wrapped", [False, True])
def test_each_reward_arrives_exactly_when_it_is_due(batch, delay, wrapped):
    expected = expected_arrivals(700, batch, delay)
    for spy in (Spy(), ActsInBatches(), LearnsInBatches(), BatchSpy()):
        result = run(spy, make_env(wrapped=wrapped), seed=3, batch=batch, delay=delay)
        assert (spy.told, result.regret) == expected


def test_a_batch_too_large_to_choose_at_once_still_arrives_whole():
    spy = BatchSpy()
    result = run(spy, make_env(41_000), seed=3, batch=20_000, delay=5)
    assert (spy.told, result.regret) == expected_arrivals(41_000, 20_000, 5)
    assert [n for kind, n in spy.calls if kind == "update"] == [19_995, 20_000]


def test_long_batches_of_a_grid_arrive_whole_too():
    spy, grid = BatchSpy(), [3, 9_000, 30_000]
    result = run(spy, make_env(41_000), seed=3, batch=np.array(grid))
    assert (spy.told, result.regret) == expected_arrivals(41_000, grid, 0)
    assert [n for kind, n in spy.calls if kind == "update"] == [3, 8_997, 21_000]
    assert spy.calls[:3] == [("act", 3), ("update", 3), ("act", 8_997)]


@pytest.mark.parametrize(
    ("horizon", "batch", "steps"),
    [
        (1_000, "geometric:3", [10, 100]),
        (625, "geometric:4", [5, 25, 125]),
        (1_000, "geometric:1", []),
        (5, "geometric:5", [1, 2, 3, 4]),
    ],
)
def test_a_geometric_grid_has_as_many_batches_as_were_asked_for(horizon, batch, steps):
    spy = Spy()
    run(spy, make_env(horizon), batch=batch)
    assert sorted({told[0] for told in spy.told}) == steps


def test_batch_methods_get_whole_batches_and_only_when_there_are_batches():
    spies = BatchSpy(), BatchSpy(), BatchSpy()
    run(spies[0], make_env(), batch=300)
    run(spies[1], make_env(wrapped=True), batch=300)
    run(spies[2], make_env())
    assert spies[0].calls == [("act", 300), ("update", 300)] * 2 + [("act", 100)]
    assert (spies[1].calls, spies[2].calls) == ([("update", 300)] * 2, [])


def test_an_inherited_or_borrowed_batch_method_does_not_bypass_act():
    class Heir(BatchSpy):
        def act(self, x):
            return 2

    class Proxy:
        act = Heir.act

        def __getattr__(self, name):
            return getattr(make_agent("uniform", dim=2, n_arms=3), name)

    heir = Heir()
    for agent in (heir, Proxy()):
        assert set(run(agent, make_env(60), record=True, batch=20).arms) == {2}
    assert heir.calls == [("update", 20)] * 3


@pytest.mark.parametrize(("batch", "delay"), SCHEDULES[1:6])
def test_a_built_in_agent_pulls_the_same_arms_compiled_and_stepped(batch, delay):
    def arms(wrapped, **schedule):
        agent = make_agent("ucbogram", dim=2, n_arms=3, horizon=1_500, seed=1)
        return run(agent, make_env(1_500, wrapped), record=True, **schedule).arms.tolist()

    late = {"batch": batch, "delay": delay}
    assert arms(False, **late) == arms(True, **late) != arms(False)


@pytest.mark.parametrize(
    "wrong", [[0] * 9, [[0]] * 10, 0, None, [0] * 9 + [3], [-1] * 10, [0.0] * 10, ["0"] * 10]
)
def test_wrong_arms_from_act_batch_are_refused(wrong):
    spy = BatchSpy()
    spy.act_batch = lambda contexts: wrong
    with pytest.raises(ValueError, match="act_batch"):
        run(spy, make_env(), batch=10)


@pytest.mark.parametrize(
    ("schedule", "cause"),
    [
        ({"batch": 0}, "batch must be"),
        ({"batch": 2.5}, "batch must be"),
        ({"batch": [100, 1_000, 1_000]}, "must increase, but 1,000 follows 1,000"),
        ({"batch": [500, 20]}, "running totals"),
        ({"batch": [-1, 20]}, "Each step of batch"),
        ({"batch": [2.5]}, "Each step of batch"),
        ({"batch": range(10**9)}, "at most 100,000 steps"),
        ({"batch": "geometric"}, "geometric:M"),
        ({"batch": "geometric:0"}, "number of batches"),
        ({"batch": [10**9]}, "smaller batch"),
        ({"delay": -1}, "delay must be"),
        ({"delay": 10**9}, "delay must be"),
        ({"batch": 10**8}, "smaller batch"),
        ({"delay": 3 * 10**7}, "smaller batch"),
    ],
)
def test_a_schedule_beyond_the_limits_is_refused_before_the_first_step(schedule, cause):
    spy = Spy()
    with pytest.raises(ValueError, match=cause):
        run(spy, make_env(10**10), **schedule)
    assert spy.steps == 0


@pytest.mark.parametrize("batch", [1_000, [100, 9_000]])
def test_memory_does_not_grow_with_the_horizon(batch):
    class Idle:
        act = update = update_batch = lambda *_: 0

        def act_batch(self, contexts):
            return np.zeros(len(contexts), int)

    def peak(agent, horizon):
        env = make_env(horizon)
        tracemalloc.start()
        run(agent, env, batch=batch, delay=5_000)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    for agent in (Idle(), make_agent("uniform", dim=2, n_arms=3)):
        peak(agent, 100)
        assert peak(agent, 400_000) < 1.3 * peak(agent, 50_000)


@pytest.mark.parametrize("agent", [Spy(), BatchSpy(), make_agent("uniform", dim=2, n_arms=3)])
def test_uniform_regret_is_the_mean_over_arms_of_always_pulling_one(agent):
    env, total = make_env(), 0.0
    for arm in range(3):
        env.reset(seed=4)
        total += sum(env.step(arm)[4]["regret"] for _ in range(700))
    assert run(agent, env, seed=4, batch=50).uniform_regret == pytest.approx(total / 3)
