"""`restarting`: its test against a naive transcription, and what it does to the wrapped agent."""

import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest

from smooth_bandit_agents import Restarting, check_agent, make_agent
from smooth_bandit_agents.core.batch_methods import has_probabilities
from smooth_bandit_agents.restarting.detector import ChangeDetector
from smooth_bandit_benchmarks import run
from smooth_bandit_benchmarks.studies.change import CASES

SIZES = {"dim": 2, "n_arms": 2}


def drift(horizon=3_000, **keywords):
    return gym.make("SmoothBanditDrift-v0", horizon=horizon, instance_seed=7, **keywords)


def naive_evidence(contexts, arms, rewards):
    """The four sums of docs/change.md after each pull."""
    sums, rows, surprises = np.zeros(4), [], []
    mean = square = usual = 0.0
    for t in range(len(arms)):
        rate = 1 / min(t + 1, 8_192)
        mean, square = mean + rate * (rewards[t] - mean), square + rate * (rewards[t] ** 2 - square)
        kept = np.arange(max(t - 8_192, 0), t)
        same = kept[arms[kept] == arms[t]]
        if len(same) >= 48:
            distances = ((contexts[same] - contexts[t]) ** 2).sum(axis=1)
            near = same[distances <= np.sort(distances)[47]]
            group = np.append(rewards[near], rewards[t])
            scale = math.sqrt(max(group.var(), square - mean**2))
            z = np.clip((rewards[t] - group.mean()) / scale, -3, 3) - usual
            surprises.append(z)
            usual += z / min(200 + len(surprises), 8_192)
            is_recent = same >= t - min(512, len(kept) // 4)
            radius = np.sort(distances[is_recent])[15] if is_recent.sum() >= 16 else np.inf
            ball, recent = same[distances <= radius], same[(distances <= radius) & is_recent]
            trend = (rewards[recent] - rewards[ball].mean()).sum() / (len(recent) + 8)
            shifts = np.array([-0.15, -0.4, -1, trend / scale])
            sums = np.maximum(sums, 0) + z**2 / 2 - (z - shifts) ** 2 / 2
        rows.append(sums)
    return np.array(rows)


@pytest.mark.parametrize(("n", "levels"), [(8_700, None), (900, 3)])
def test_the_detector_is_its_definition(n, levels):
    rng = np.random.default_rng(0)
    contexts, arms = rng.random((n, 2)), rng.integers(3, size=n)
    if levels:  # Then distances tie.
        contexts = np.floor(contexts * levels) / 4
    change = n - 300
    rewards = contexts[:, 0] * arms + 0.5 * rng.standard_t(3, n) - (np.arange(n) >= change)
    expected, detector, alarms = naive_evidence(contexts, arms, rewards), ChangeDetector(2), []
    for stop in range(20, n + 1, 20):
        detector.watch(*(column[stop - 20 : stop] for column in (contexts, arms, rewards)))
        assert detector._evidence == pytest.approx(expected[stop - 1], abs=1e-8)
        is_due = expected[stop - 1].max() > 3 + math.log(1 + stop)
        assert (detector.onset() is not None) == is_due
        alarms += [(stop, detector.onset())] * int(is_due)
    first_alarm, onset = alarms[0]
    assert change < first_alarm <= change + 60 and abs(onset - change) < 25


@pytest.mark.parametrize("name", ["auto-smooth", "smooth-bandit", "lints", "greedy-first"])
def test_where_only_contexts_move_it_pulls_as_the_wrapped_agent_does(name):
    env, basics = drift(change="contexts"), {**SIZES, "horizon": 3_000, "seed": 3}
    told = {"beta": 2} if name == "smooth-bandit" else {}
    wrapper = Restarting(agent=name, **basics, **told)
    plain = make_agent(name, **basics, **told)
    assert np.array_equal(run(wrapper, env, record=True).arms, run(plain, env, record=True).arms)
    assert wrapper.restarts == ()
    points = np.random.default_rng(0).random((9, 2))
    assert np.array_equal(wrapper.estimates(points), plain.estimates(points))
    assert np.array_equal(wrapper.probabilities(points), plain.probabilities(points))


@pytest.mark.parametrize("noise", ["bernoulli", "bounded", "gaussian"])
def test_it_restarts_soon_after_each_change_and_saves_most_of_the_regret(noise):
    env = drift(8_000, change_steps=[1_500, 6_000], noise=noise)
    agent, plain = (make_agent(name, **SIZES, seed=0) for name in ("restarting", "auto-smooth"))
    assert run(agent, env).regret < run(plain, env).regret / 3
    first, second = agent.restarts
    assert 1_500 < first < 1_700 and 6_000 < second < 6_200


def test_a_small_slide_is_found_by_its_trend():
    delays = []
    for seed in range(5):
        env = drift(10_000, change_steps=[7_000], amount=0.2)
        agent = Restarting(**SIZES, seed=seed)
        run(agent, env, seed)
        delays.append(agent.restarts[0] - 7_000)
    assert min(delays) > 0 and np.mean(delays) < 1_300


def test_the_rewards_units_make_no_difference():
    log = run(make_agent("knn-ucb", **SIZES, seed=0), drift(), log=True).log
    restarts = set()
    for scale, offset in [(1, 0), (1e90, 0), (1e-90, 0), (3, -1e6)]:
        agent = Restarting(agent="uniform", **SIZES)
        agent.update_batch(log.contexts, log.arms, scale * log.rewards + offset)
        restarts.add(agent.restarts)
    assert len(restarts) == 1 and restarts != {()}


def test_a_reward_range_reaches_the_wrapped_agent_once():
    agent = Restarting(agent="ucbogram", **SIZES, horizon=99, reward_range=(1, 5))
    agent.update_batch([[0.1, 0.1]] * 2, [0, 1], [2.0, 4.0])
    assert agent.estimates([[0.1, 0.1]]).tolist() == [[2, 4]]
    assert agent.agent.estimates([[0.1, 0.1]]).tolist() == [[2, 4]]


@pytest.mark.parametrize("name", ["auto-smooth", "ucbogram", "greedy-first"])
@pytest.mark.parametrize(
    "schedule", [{}, {"batch": 70, "delay": 9}, {"batch": [50, 900, 1_000, 1_333, 1_900, 2_500]}]
)
def test_compiled_and_stepped_play_agree_through_restarts(name, schedule):
    plays = []
    for env in (drift(), gym.Wrapper(drift())):
        agent = Restarting(agent=name, **SIZES, horizon=3_000, seed=1, restart_every=1_201)
        result = run(agent, env, record=True, **schedule)
        plays.append((result.arms.tolist(), result.regret, agent.restarts, agent.agent.horizon))
    assert plays[0] == plays[1] and agent.restarts


class Own:
    """Pulls arm 0, and keeps what it is told. It spoils the contexts that it is handed."""

    def __init__(self, horizon, seed, note="none"):
        self.horizon, self.seed, self.note, self.acts, self.told = horizon, seed, note, 0, []

    def act(self, x):
        self.acts, x[:] = self.acts + 1, -1
        return 0

    def update(self, x, arm, reward):
        self.told.append((x.tolist(), arm, reward))
        x[:] = -1


def play(agent, rewards):
    contexts = np.random.default_rng(0).random((len(rewards), 2))
    for x, reward in zip(contexts, rewards, strict=True):
        agent.update(x, agent.act(x), reward)
    return contexts


def test_a_users_fresh_agent_gets_the_pulls_since_the_change_and_the_steps_that_are_left():
    agent = make_agent("restarting", agent=Own, **SIZES, horizon=1_000, seed=5, note="mine")
    first = agent.agent
    contexts = play(agent, [7.0] * 600 + [2.0] * 100)
    assert agent.restarts == (608,) and (first.seed, first.acts) == (5, 608)
    fresh = agent.agent
    assert (fresh.horizon, fresh.acts, fresh.note) == (392, 92, "mine") and fresh.seed != 5
    assert fresh.told == [(x, 0, 2.0) for x in contexts[600:].tolist()]


def test_the_guard_restarts_on_time_and_keeps_nothing():
    agent = Restarting(agent=Own, **SIZES, restart_every=25)
    play(agent, [1.0] * 60)
    assert agent.restarts == (25, 50) and len(agent.agent.told) == 10


def test_it_cannot_see_an_arm_that_is_never_pulled():
    agent = Restarting(agent=Own, **SIZES)
    assert run(agent, CASES["An idle arm becomes the best"](0, 4_000)).regret == pytest.approx(400)
    assert agent.restarts == ()


def test_it_has_only_the_optional_methods_that_a_users_agent_has():
    class Open(Own):
        def probabilities(self, contexts):
            return np.tile([1.0, 0.0], (len(contexts), 1))

        def estimates(self, contexts):
            return np.full((len(contexts), 2), 7.0)

    bare, full = (Restarting(agent=kind, **SIZES) for kind in (Own, Open))
    assert not hasattr(bare, "estimates") and not has_probabilities(bare)
    assert run(bare, drift(50), log=True).log.propensities is None
    assert full.estimates([[0.5, 0.5]]).tolist() == [[7, 7]]
    assert run(full, drift(50), log=True).log.propensities.tolist() == [1] * 50
    assert not hasattr(Restarting(agent="uniform", **SIZES), "estimates")


def test_predict_leaves_a_users_agent_unchanged():
    agent = Restarting(agent=Own, **SIZES)
    assert agent.predict([[0.5, 0.5]] * 3)[0].tolist() == [0] * 3 and agent.agent.acts == 0


def test_a_subclass_of_a_built_in_agent_keeps_its_own_act():
    class Stubborn(type(make_agent("uniform", **SIZES))):
        def act(self, x):
            return 1

    assert set(run(Restarting(agent=Stubborn, **SIZES), drift(99), record=True).arms) == {1}


def test_a_copy_restarts_as_the_original_does():
    agent = Restarting(agent="lints", **SIZES, seed=0)
    play(agent, [0.9] * 600)
    twins = [agent, copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))]
    for twin in twins:
        play(twin, [0.1] * 99)
    assert len({(twin.restarts, twin.agent._rng.random()) for twin in twins}) == 1
    assert agent.restarts


def test_it_keeps_the_contract_around_an_agent_of_another_kind():
    check_agent(lambda **basics: Restarting(agent="ucbogram", restart_every=40, **basics))


@pytest.mark.parametrize(
    ("keywords", "error", "cause"),
    [
        ({"agent": "auto-smoth"}, ValueError, "Did you mean 'auto-smooth'"),
        ({"agent": "abse:preset=tuned"}, ValueError, "restarting:agent=abse,preset=tuned"),
        ({"agent": Own(1, 1)}, TypeError, "a name, a class or a function"),
        ({"agent": lambda: 3}, TypeError, "must build a new agent"),
        ({"restart_evry": 5}, TypeError, "Did you mean 'restart_every'"),
        ({"restart_every": 0}, ValueError, "restart_every"),
    ],
)
def test_refusals_name_the_cause(keywords, error, cause):
    with pytest.raises(error, match=cause):
        Restarting(**SIZES, **keywords)


def test_a_function_that_hands_back_the_same_agent_is_refused():
    only = Own(1, 1)
    with pytest.raises(TypeError, match="a new agent each time"):
        play(Restarting(agent=lambda: only, **SIZES, restart_every=5), [1.0] * 5)
