"""No registered agent fails quietly: in threads, in copies, in batches, or on awkward data."""

import copy
import inspect
import pickle
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import joblib
import numpy as np
import pytest

from smooth_bandit_agents import make_agent
from smooth_bandit_agents.core.feedback import Feedback
from smooth_bandit_agents.registry import AGENTS, agent_class


def takes(name, parameter):
    return parameter in inspect.signature(agent_class(name)).parameters


def assumes_range(name):
    # SmoothBandit takes a range for its theory schedule alone.
    return takes(name, "reward_range") and name != "smooth-bandit"


def agents(condition=lambda name: True):
    return pytest.mark.parametrize("name", [name for name in AGENTS if condition(name)])


WITHOUT_MODEL = ("uniform", "sb3-ppo")
every_agent = agents()
every_learner = agents(lambda name: name != "uniform")
every_model = agents(lambda name: name not in WITHOUT_MODEL)

# Settings with which each learns quickly, and the steps that it needs.
QUICK = {
    "sb3-ppo": {"n_steps": 32, "learning_rate": 3e-3},
    "sb3-dqn": {"learning_rate": 1e-2},
    "mabwiser": {"warmup": 20, "batch": 15},
    "kernel-ucb": {"rank": 20},
    "forest-ucb": {"n_trees": 5},
    "neural-ts": {"width": 32, "training_steps": 5},
    "ols-bandit": {"preset": "published"},
    "lasso-bandit": {"preset": "published"},
    "greedy-first": {"preset": "published"},
}
STEPS = {"sacb": 8_000, "smooth-bandit": 3_000, "bse": 3_000, "simplified-smooth-bandit": 2_000}
FEW_STEPS = 400


def build(name, n_arms=2, horizon=300, **parameters):
    preset = {"preset": "tuned"} if takes(name, "preset") else {}
    options = preset | QUICK.get(name, {}) | parameters
    return make_agent(name, dim=2, n_arms=n_arms, horizon=horizon, seed=0, **options)


def problem(steps, seed=0):
    """Contexts, means and outcomes. Each arm is best on half of the first axis."""
    rng = np.random.default_rng(seed)
    contexts = rng.random((steps, 2))
    means = np.c_[0.1 + 0.8 * contexts[:, 0], 0.9 - 0.8 * contexts[:, 0]]
    return contexts, means, means + rng.uniform(-0.1, 0.1, means.shape)


def play(agent, steps, seed=0):
    contexts, _, outcomes = problem(steps, seed)
    return agent.play_block(contexts, outcomes).tolist()


def assert_learnt(arms, means):
    """In the last third, at most half the regret of uniform play."""
    gaps = (means.max(axis=1, keepdims=True) - means)[-len(arms) // 3 :]
    assert gaps[np.arange(len(gaps)), arms[-len(gaps) :]].mean() < gaps.mean() / 2


def out_of_band(agent):
    buffers = []
    saved = pickle.dumps(agent, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(saved, buffers=[bytes(buffer.raw()) for buffer in buffers])


def through_joblib(agent, path, **options):
    joblib.dump(agent, path)
    return joblib.load(path, **options)


@every_agent
def test_every_kind_of_copy_goes_on_as_the_original_does(name, tmp_path):
    agent = build(name)
    play(agent, 90)
    copies = {
        "protocol 0": pickle.loads(pickle.dumps(agent, 0)),
        "out of band": out_of_band(agent),
        "cloudpickle": cloudpickle.loads(cloudpickle.dumps(agent)),
        "joblib": through_joblib(agent, tmp_path / "plain"),
        "memory map": through_joblib(agent, tmp_path / "mapped", mmap_mode="r"),
        "copy": copy.copy(agent),
        "deepcopy": copy.deepcopy(agent),
    }

    def future(one):
        arms = play(one, 50, seed=1)
        return arms, name in WITHOUT_MODEL or one.estimates(problem(5)[0]).tolist()

    expected = future(agent)
    assert [way for way, other in copies.items() if future(other) != expected] == []


@every_agent
def test_threads_can_share_it(name):
    agent = build(name)
    contexts, _, outcomes = problem(40)

    def step():
        for x, outcome in zip(contexts, outcomes, strict=True):
            arm = agent.act(x)
            agent.update(x, arm, outcome[arm])

    def batch():
        for rows in np.split(np.arange(40), 8):
            arms = agent.act_batch(contexts[rows])
            agent.update_batch(contexts[rows], arms, outcomes[rows, arms])

    def watch():
        for _ in range(3):
            assert agent.predict(contexts[:5])[0].max() <= 1
            assert name in WITHOUT_MODEL or np.isfinite(agent.estimates(contexts[:5])).all()
            play(pickle.loads(pickle.dumps(agent)), 2)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            for job in [pool.submit(work) for work in (step, batch, watch, step)]:
                job.result()
    finally:
        sys.setswitchinterval(interval)


@every_agent
def test_batches_equal_single_calls_and_looking_changes_nothing(name):
    single, batched = build(name), build(name)
    contexts, _, outcomes = problem(170)
    for rows in np.split(np.arange(170), [0, 1, 3, 10, 60, 61, 130]):
        if name not in WITHOUT_MODEL:
            means = batched.estimates(contexts[:4])
            assert means.shape == (4, 2) and np.isfinite(means).all()
        batched.predict(contexts[:4])
        arms = batched.act_batch(contexts[rows])
        assert arms.tolist() == [single.act(x) for x in contexts[rows]]
        batched.update_batch(contexts[rows], arms, outcomes[rows, arms])
        for row, arm in zip(rows, arms, strict=True):
            single.update(contexts[row], arm, outcomes[row, arm])


@every_agent
@pytest.mark.parametrize(("batch", "delay"), [(1, 9), (16, 21)])
def test_the_fast_path_pulls_what_stepping_pulls_when_rewards_are_late(name, batch, delay):
    stepped, fast = build(name), build(name)
    contexts, _, outcomes = problem(150)
    expected, waiting = [], []
    for step, x in enumerate(contexts):
        while waiting and step % batch == 0 and step >= waiting[0] + 1 + delay:
            t = waiting.pop(0)
            stepped.update(contexts[t], expected[t], outcomes[t, expected[t]])
        expected.append(stepped.act(x))
        waiting.append(step)
    feedback, blocks = Feedback(batch, delay), np.split(np.arange(150), [1, 30, 100])
    arms = [fast.play_block(contexts[rows], outcomes[rows], feedback) for rows in blocks]
    assert np.concatenate(arms).tolist() == expected


@every_learner
def test_it_learns_from_rewards_that_come_late_in_batches_and_out_of_order(name):
    steps, rng = STEPS.get(name, FEW_STEPS), np.random.default_rng(1)
    agent, (contexts, means, outcomes) = build(name, horizon=steps), problem(steps)
    arms, size = np.zeros(steps, int), steps // 40
    arrivals = np.arange(steps) // size + rng.integers(1, 4, steps)
    for turn, rows in enumerate(np.split(np.arange(steps), 40)):
        arms[rows] = agent.act_batch(contexts[rows])
        due = rng.permutation(np.flatnonzero(arrivals == turn))
        agent.update_batch(contexts[due], arms[due], outcomes[due, arms[due]])
    assert_learnt(arms, means)
    if name not in WITHOUT_MODEL:
        ends = agent.estimates([[0.1, 0.5], [0.9, 0.5]])
        assert ends.argmax(axis=1).tolist() == [1, 0]
        np.testing.assert_allclose(ends.max(axis=1), 0.82, atol=0.2)


@every_learner
def test_it_learns_after_a_log_of_one_arm(name):
    steps = STEPS.get(name, FEW_STEPS)
    agent, (contexts, means, outcomes) = build(name, horizon=steps), problem(steps)
    logged, _, paid = problem(steps // 3, seed=1)
    agent.update_batch(logged, np.zeros(len(logged), int), paid[:, 0])
    assert_learnt(agent.play_block(contexts, outcomes), means)


# A network never inverts its design, and is slow.
@agents(lambda name: name not in ("uniform", "sb3-ppo", "sb3-dqn", "neural-ts"))
@pytest.mark.parametrize("feature", ["constant", "yes/no", "repeated"])
def test_it_learns_beside_a_flat_or_collinear_feature(name, feature):
    steps = STEPS.get(name, FEW_STEPS)
    contexts, means, outcomes = problem(steps)
    first, second = contexts.T
    contexts[:, 1] = {"constant": 0.3, "yes/no": second.round(), "repeated": first}[feature]
    assert_learnt(build(name, horizon=steps).play_block(contexts, outcomes), means)


# A network's arms never tie.
@agents(lambda name: name not in ("sb3-ppo", "sb3-dqn", "neural-ts"))
def test_no_arm_is_favoured_while_nothing_pays(name):
    arms = build(name, n_arms=3).play_block(problem(300)[0], np.zeros((300, 3)))
    assert np.bincount(arms, minlength=3).min() > 30


@pytest.mark.parametrize("name", ["ucbogram", "kernel-ucb", "linucb", "lints"])
def test_ties_fall_at_random_without_exploration(name):
    agent = build(name, n_arms=3, exploration=0)
    arms = agent.play_block(problem(600)[0], np.zeros((600, 3)))
    assert np.abs(np.bincount(arms, minlength=3) - 200).max() < 45


@agents(lambda name: name != "uniform" and not assumes_range(name))
def test_it_learns_from_shifted_and_scaled_rewards_if_it_assumes_no_range(name):
    steps = STEPS.get(name, FEW_STEPS)
    contexts, means, outcomes = problem(steps)
    assert_learnt(build(name, horizon=steps).play_block(contexts, 20 + 10 * outcomes), means)


def feed(agent, rewards, way):
    contexts, arms = problem(len(rewards))[0], np.arange(len(rewards)) % 2
    if way == "update":
        for pull in zip(contexts, arms, rewards, strict=True):
            agent.update(*pull)
    elif way == "update_batch":
        agent.update_batch(contexts, arms, rewards)
    else:
        agent.play_block(contexts, np.c_[rewards, rewards])


WAYS = ("update", "update_batch", "play_block")


@every_agent
def test_huge_rewards_and_only_tiny_ones_are_refused_and_change_nothing(name):
    agent, twin = build(name), build(name)
    for one in (agent, twin):
        feed(one, np.tile([1e-200, 0, -1e-160], 10), "update")
    for way in WAYS:
        for reward, cause in [(1e200, "overflow"), (-1e200, "overflow"), (1e-200, "vanish")]:
            with pytest.raises(ValueError, match=f"{cause}. Rescale the rewards"):
                feed(agent, np.array([reward, 0.0]), way)
    with pytest.raises(ValueError, match="overflow"):
        feed(agent, np.array([1.0, 1e200]), "update_batch")
    assert play(agent, 40) == play(twin, 40)
    if name not in WITHOUT_MODEL:
        assert np.isfinite(agent.estimates(problem(5)[0])).all()


@pytest.mark.parametrize("way", WAYS)
def test_zeros_and_tiny_rewards_beside_an_ordinary_one_are_learnt(way):
    agent = build("ucbogram", horizon=1)  # It has one bin.
    for rewards in (np.zeros(58), np.array([1e-300, 1.0]), np.full(40, 1e-300)):
        feed(agent, rewards, way)
    assert 0.01 <= agent.estimates([[0.5, 0.5]]).max() <= 0.1


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_size_of_rewards_is_judged_after_their_range_is_mapped(size, way):
    agent = build("ucbogram", reward_range=(0, size))
    feed(agent, np.full(50, size), way)
    assert agent.estimates([[0.5, 0.5]])[0] / size == pytest.approx([1, 1])
    with pytest.raises(ValueError, match="Rescale the rewards"):
        feed(build("ucbogram", reward_range=(0, size)), np.ones(50), way)


@agents(lambda name: name != "uniform" and not assumes_range(name))
@pytest.mark.parametrize("size", [1e-99, 1e99])
def test_it_learns_from_the_least_and_greatest_rewards_allowed_if_it_assumes_no_range(name, size):
    steps = STEPS.get(name, FEW_STEPS)
    contexts, means, outcomes = problem(steps)
    assert_learnt(build(name, horizon=steps).play_block(contexts, size * outcomes), means)


@agents(assumes_range)
def test_told_its_range_it_plays_as_on_the_unit_range_and_otherwise_warns_once(name):
    contexts, _, outcomes = problem(70)
    outcomes = np.round(8 * outcomes) / 8  # These are mapped there and back exactly.
    plain, told = build(name), build(name, reward_range=(16, 20))
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*far outside")
        arms = plain.play_block(contexts, outcomes)
        assert told.play_block(contexts, 16 + 4 * outcomes).tolist() == arms.tolist()
    if name not in WITHOUT_MODEL:
        np.testing.assert_allclose(told.estimates(contexts), 16 + 4 * plain.estimates(contexts))
    with pytest.warns(UserWarning, match=r"in about \[16, 20\].*reward_range") as said:
        told.play_block(contexts[:10], outcomes[:10])
        told.update(contexts[0], 0, 500.0)
    assert sum("reward_range" in str(warning.message) for warning in said) == 1


@agents(lambda name: hasattr(agent_class(name), "tuning_grid"))
def test_tuning_tries_every_numeric_default(name):
    """Otherwise a tuned baseline could be weaker than the untuned one."""
    parameters = inspect.signature(agent_class(name)).parameters
    for parameter, values in agent_class(name).tuning_grid.items():
        default = parameters[parameter].default
        assert default in values or not isinstance(default, int | float), parameter


@agents(lambda name: hasattr(agent_class(name), "tuning_grid"))
def test_every_value_in_its_tuning_grid_is_accepted(name):
    for parameter, values in agent_class(name).tuning_grid.items():
        for value in values:
            assert build(name, **{parameter: value}).act([0.5, 0.5]) in (0, 1)
