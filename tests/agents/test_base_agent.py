"""What the base class does for every agent: its lock, its copies and its range of rewards."""

import copy
import pickle
import random
import subprocess
import sys
import time
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest

from smooth_bandit_agents import make_agent
from smooth_bandit_agents.core.base import HasModel
from smooth_bandit_agents.core.randomness import global_randomness


class Fragile(HasModel):
    """Notices when a second thread enters while one is inside, or saves it half changed."""

    def __init__(self):
        super().__init__(dim=1, n_arms=2)
        self._inside = self._alias = np.zeros(1)

    def _visit(self):
        assert not self._inside
        self._inside += 1
        time.sleep(1e-4)
        self._inside -= 1
        return 0

    def _choose(self, x, draw):
        return self._visit()

    def _learn(self, x, arm, reward):
        self._visit()

    def _estimate(self, contexts):
        return self._visit()


CALLS = {
    "act": lambda agent: agent.act([0.5]),
    "update": lambda agent: agent.update([0.5], 0, 1.0),
    "act_batch": lambda agent: agent.act_batch([[0.5]]),
    "update_batch": lambda agent: agent.update_batch([[0.5]], [0], [1.0]),
    "play_block": lambda agent: agent.play_block(np.zeros((1, 1)), np.zeros((1, 2))),
    "estimates": lambda agent: agent.estimates([[0.5]]),
    "predict": lambda agent: agent.predict([0.5]),
    "deepcopy": lambda agent: copy.deepcopy(agent).act([0.5]),
}


@pytest.mark.parametrize("call", CALLS)
def test_one_thread_at_a_time_is_inside(call):
    agent = Fragile()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda name: CALLS[name](agent), [call, "update"] * 20))


def test_an_array_with_two_names_stays_one_array_through_joblib(tmp_path):
    joblib.dump(Fragile(), tmp_path / "agent")
    loaded = joblib.load(tmp_path / "agent", mmap_mode="r")
    assert loaded._alias is loaded._inside and loaded._inside.flags.writeable


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_an_old_pickle_mapped_from_a_file_gets_arrays_of_its_own(mode, tmp_path):
    agent = make_agent("linucb", dim=1, n_arms=2)
    old_state = {name: value for name, value in vars(agent).items() if name != "_reward_range"}
    joblib.dump(old_state, path := tmp_path / "state")
    saved, loaded = path.read_bytes(), object.__new__(type(agent))
    loaded.__setstate__(joblib.load(path, mmap_mode=mode))
    with pytest.warns(UserWarning, match="reward_range"):
        loaded.update([0.0], 1, 10.0)
    assert loaded.estimates([[0.0]]).tolist() == [[0, 5]]
    assert path.read_bytes() == saved


@pytest.mark.parametrize("name", ["sacb", "simplified-smooth-bandit", "ols-bandit", "knn-ucb"])
def test_a_released_pickle_gains_estimates_and_can_be_saved_again(name):
    with zipfile.ZipFile(Path(__file__).parents[1] / "released" / "0.1.0.zip") as archive:
        agent, _, x = pickle.loads(archive.read(f"{name}.pickle"))
    means = agent.estimates([x])
    assert np.isfinite(means).all() and means.any()
    np.testing.assert_array_equal(copy.copy(agent).estimates([x]), means)


def test_what_a_subclass_shares_with_others_stays_shared_in_one_pickle():
    agent, log = Fragile(), []
    agent.log, agent._callback = log, agent.act
    loaded, loaded_log = pickle.loads(pickle.dumps((agent, log)))
    assert loaded.log is loaded_log and loaded._callback.__self__ is loaded


def test_a_subclass_may_save_and_restore_all_of_its_attributes_itself():
    class Own(Fragile):
        def __getstate__(self):
            return pickle.dumps(vars(self))

        def __setstate__(self, state):
            vars(self).update(pickle.loads(state))

    assert copy.deepcopy(Own()).act([0.5]) == 0


def feed(agent, rewards, way):
    contexts = np.full((len(rewards), 1), 0.5)
    if way == "update":
        for reward in rewards:
            agent.update([0.5], 0, reward)
    elif way == "update_batch":
        agent.update_batch(contexts, [0] * len(rewards), rewards)
    else:
        for part in np.array_split(rewards, 4):
            agent.play_block(contexts[: len(part)], np.c_[part, part])


@pytest.mark.parametrize("way", ["update", "update_batch", "play_block"])
@pytest.mark.parametrize(
    ("rewards", "warns"),
    [
        (np.tile([0, 1], 200), False),
        (np.random.default_rng(0).normal(0.8, 0.5, 2_000), False),
        (np.r_[np.zeros(400), 4], False),
        (np.tile([1, 2], 200), True),
        (np.tile([-1, 1], 200), True),
        (np.r_[np.zeros(400), 100], True),
        (np.tile([0, 1e99], 4), True),
    ],
)
def test_only_rewards_far_outside_the_range_bring_a_warning(rewards, warns, way):
    agent = make_agent("ucbogram", dim=1, n_arms=2, horizon=100)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        feed(agent, 1.0 * rewards, way)
        feed(copy.deepcopy(agent), 1.0 * rewards, way)
    assert [warning.filename for warning in said] == [__file__] * warns


def test_every_way_of_learning_maps_the_range():
    for way in ("update", "update_batch", "play_block"):
        agent = make_agent("linucb", dim=1, n_arms=2, ridge=1e-9, reward_range=[-10, 30])
        feed(agent, np.full(8, 20.0), way)
        assert agent.estimates([[0.5]])[0, 0] == pytest.approx(20)


@pytest.mark.parametrize(
    "ends", [(1, 1), (2, 1), (0, np.inf), (0, np.nan), 5, "ab", (0, 1, 2), None]
)
def test_a_bad_range_is_refused(ends):
    with pytest.raises(ValueError, match="reward_range must be two finite numbers"):
        make_agent("linucb", dim=1, n_arms=2, reward_range=ends)


def test_global_generators_are_seeded_and_put_back():
    torch = pytest.importorskip("torch")

    def draws():
        return random.random(), np.random.rand(), torch.rand(1).item()

    with global_randomness(1):
        expected = [draws(), draws()]
    with global_randomness(1):
        first = draws()
        with global_randomness(2):
            assert not set(draws()) & set(first)
        assert [first, draws()] == expected


def test_torch_is_not_imported_but_is_seeded_once_the_code_inside_imports_it(tmp_path):
    (tmp_path / "torch.py").write_text(
        "import random, types\n"
        "rng = random.Random()\n"
        "default_generator = types.SimpleNamespace(\n"
        "    manual_seed=rng.seed, get_state=rng.getstate, set_state=rng.setstate)"
    )
    program = """
import sys
from smooth_bandit_agents.core.randomness import global_randomness
with global_randomness(5):
    assert "torch" not in sys.modules
    import torch
    print(torch.rng.random())
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert float(done.stdout) == random.Random(5).random()
