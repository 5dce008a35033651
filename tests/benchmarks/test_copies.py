"""Each run has its own copy of all that the user passed, wherever it is played."""

import functools
import importlib
import pickle
import sys
import threading
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from smooth_bandit_benchmarks import compare
from smooth_bandit_env import BanditEnv, Instance

in_any_mode = pytest.mark.parametrize("isolate", [False, True])


class Flat(Instance):
    """Arm 0 costs 0.25 a step, and arm 1 nothing."""

    dim, n_arms = 1, 2

    def mean_rewards(self, contexts):
        return np.tile([0.5, 0.75], (len(contexts), 1))


class Counting:
    """Pulls arm 0 until `pulls` holds 8. So a run that finds it used has less regret than 2."""

    def __init__(self, pulls, unused=None):
        self.pulls = pulls

    def act(self, x):
        self.pulls += 1
        return int(self.pulls[0] > 8)

    def update(self, x, arm, reward):
        pass


def regrets(agents, env=None, **options):
    results = compare(agents, {"flat": env or BanditEnv(Flat(), 20)}, seeds=3, **options)
    assert not results.failures, results.failures[0].traceback
    return [run.regret for run in results.runs]


GLOBAL_PULLS = np.zeros(1)


def from_a_global():
    return Counting(GLOBAL_PULLS)


class FromItsClass(Counting):
    pulls = np.zeros(1)

    def __init__(self):
        pass


@in_any_mode
def test_no_way_of_passing_an_array_carries_learning_to_the_next_run(isolate):
    pulls = np.zeros(1)
    agents = {
        "keyword": functools.partial(Counting, pulls=pulls),
        "position": functools.partial(Counting, pulls),
        "closure": lambda: Counting(pulls),
        "default": lambda held=pulls: Counting(held),
        "global": from_a_global,
        "class": FromItsClass,
    }
    assert regrets(agents, isolate=isolate) == [2] * 18
    assert pulls[0] == GLOBAL_PULLS[0] == FromItsClass.pulls[0] == 0
    assert FromItsClass.act.__globals__ is globals()


class Shifting(Flat):
    """The gap is 0.25 for the first 300 contexts that are drawn, and then 0."""

    drawn = 0

    def sample_contexts(self, n, rng):
        self.drawn += n
        return 1.0 * (np.arange(self.drawn - n, self.drawn) < 300)[:, None]

    def mean_rewards(self, contexts):
        return np.hstack([np.full_like(contexts, 0.5), 0.5 + contexts / 4])


@in_any_mode
@pytest.mark.parametrize("named", [False, True])
def test_an_instance_with_state_starts_every_run_afresh(isolate, named):
    env = f"{__file__}:Shifting" if named else BanditEnv(Shifting(), 1_000)
    always_0 = functools.partial(Counting, pulls=np.array([-np.inf]))
    runs = compare(always_0, {"env": env}, horizon=1_000, seeds=2, isolate=isolate).runs
    assert [(run.regret, run.uniform_regret) for run in runs] == [(75, 37.5)] * 2


def test_what_cannot_be_copied_warns_and_the_rest_is_still_copied():
    agent = functools.partial(Counting, pulls=np.zeros(1), unused=threading.Lock())
    with pytest.warns(UserWarning, match="cannot be copied.*lock.*may affect the next"):
        assert regrets(agent) == [2] * 3
    with pytest.raises(TypeError, match="cannot be sent to workers"):
        regrets(agent, isolate=True)


SETTINGS = """
ARM, USES = 0, 0
def arm():
    global USES
    USES += 1
    return ARM
"""
USES_SETTINGS = """
import functools, pickle, copied_settings
from numpy.random import rand
from random import random
class Sets:
    def __init__(self): copied_settings.ARM = 1
    def act(self, x): return copied_settings.arm()
    def update(self, *_): pass
class Late(Sets):
    def __init__(self): pass
    def act(self, x):
        import copied_settings
        return copied_settings.arm() * (copied_settings.USES > 4)
BEST = 1
class Saves(Sets):
    def __init__(self, path): path.write_bytes(pickle.dumps(self))
    def act(self, x): return globals()["BE" + "ST"]
class Draws(Sets):
    @functools.cached_property
    def edges(self): return rand(), random()
    def act(self, x): return int(x[0] > self.edges[self.which])
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    Path(tmp_path, "copied_settings.py").write_text(SETTINGS)
    Path(tmp_path, "copied_agents.py").write_text(USES_SETTINGS)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("copied_agents")
    del sys.modules["copied_agents"], sys.modules["copied_settings"]


@in_any_mode
def test_a_copied_module_behaves_as_the_one_in_memory(module, isolate):
    assert regrets(module.Sets, isolate=isolate) == [0] * 3 and module.copied_settings.ARM == 0
    module.copied_settings.ARM = 1
    assert regrets(module.Late, isolate=isolate) == [1] * 3 and module.copied_settings.USES == 0


@pytest.mark.parametrize("which", [0, 1])
def test_a_copy_still_draws_from_the_seeded_global_generators(module, which):
    module.Draws.which, env = which, gym.make("SmoothBandit-v0", horizon=200)
    here = regrets(module.Draws, env)
    module.rand(), module.random()
    assert regrets(module.Draws, env, isolate=True) == here


def test_in_this_process_a_copy_can_pickle_itself_and_reach_globals_by_name(module, tmp_path):
    assert regrets(functools.partial(module.Saves, path=tmp_path / "saved")) == [0] * 3
    assert type(pickle.loads((tmp_path / "saved").read_bytes())) is module.Saves


def test_what_runs_add_to_a_list_reaches_its_owner_but_not_the_next_run():
    seen, by_seed, given = ["before"], {}, []

    def build(seed, notes):
        by_seed[seed] = len(seen) + len(notes)
        seen.append(seed), notes.append(seed)
        return Counting(np.zeros(1))

    with pytest.warns(UserWarning, match="added to a list or dict"):
        regrets(functools.partial(build, notes=given))
    assert (seen, by_seed, given) == (["before", 0, 1, 2], {0: 1, 1: 1, 2: 1}, [])
