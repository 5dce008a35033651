"""A stored run is reused if its key is unchanged and a replay agrees. It never just vanishes."""

import functools
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from smooth_bandit_benchmarks import compare, load_results

pytestmark = pytest.mark.filterwarnings("ignore:The stored runs")

# Arm 0 costs 0.25 a step and arm 1 nothing, so that a regret shows which arm was pulled.
CODE = """
import os, random, numpy as np
from pathlib import Path
from smooth_bandit_env import Instance
class Flat(Instance):
    dim, n_arms = 1, 2
    def mean_rewards(self, x): return np.tile([0.5, 0.75], (len(x), 1))
class FromVariable(Flat):
    def mean_rewards(self, x): return np.tile([0.5, 0.5 + int(os.environ["ARM"]) / 2], (len(x), 1))
class Fixed:
    arm = 0
    def act(self, x): return self.arm
    def update(self, x, arm, reward): pass
class Folder(Fixed):
    def __init__(self, folder): self.arm = int(Path(folder, "arm.txt").read_text())
class Stem(Fixed):
    def __init__(self, stem): self.arm = int(Path(stem + ".txt").read_text())
class Beside(Fixed):
    def __init__(self): self.arm = int(Path(__file__).with_name("arm.txt").read_text())
class Variable(Fixed):
    def __init__(self): self.arm = int(os.environ["ARM"])
class Late(Variable):
    steps = 0
    def act(self, x):
        self.steps += 1
        return self.arm * (self.steps > 9_000)
class Computed(Late):
    def __init__(self): self.arm = __import__("pi" + "ck").ARM
class Unseeded(Fixed):
    def act(self, x): return random.SystemRandom().randrange(2)
class Counted(Fixed):
    def act(self, x):
        with open("acts", "a") as file: file.write(".")
        return 0
"""
ENV = "code/mine.py:Flat"


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("smooth_bandit_benchmarks.comparison.write_summary_files", lambda _: None)
    monkeypatch.setenv("ARM", "0")
    Path("code").mkdir()
    Path("code/mine.py").write_text(CODE)
    set_arm(0)


def set_arm(arm):
    os.environ["ARM"] = str(arm)
    Path("code/arm.txt").write_text(str(arm))
    Path("code/pick.py").write_text(f"ARM = {arm}")


def attempt(agents, envs=ENV, **options):
    """The distinct regrets, and how many runs were added to the folder."""
    agents = f"code/mine.py:{agents}" if isinstance(agents, str) else agents
    before = {(path, path.stat().st_mtime_ns) for path in Path("o/runs").glob("*")}
    results = compare(agents, envs, **{"horizon": 40, "seeds": 2, "out": "o", **options})
    after = {(path, path.stat().st_mtime_ns) for path in Path("o/runs").glob("*")}
    return {run.regret for run in results.runs}, len(after - before)


def listed():
    return sorted((run.seed, run.regret, run.outdated) for run in load_results("o").runs)


@pytest.mark.parametrize(
    "agent", ["Folder:folder=code", "Stem:stem=code/arm", "Beside", "Variable"]
)
def test_a_change_that_no_key_can_see_is_run_again_and_undoing_it_is_free(agent):
    assert [attempt(agent), attempt(agent)] == [({10}, 2), ({10}, 0)]
    set_arm(1)
    with pytest.warns(UserWarning, match="do not repeat, so they are run again"):
        assert attempt(agent) == ({0}, 2)
    assert attempt(agent) == ({0}, 0) and listed() == [(0, 0, False), (1, 0, False)]
    set_arm(0)
    assert attempt(agent) == ({10}, 0) and listed() == [(0, 10, False), (1, 10, False)]


def test_the_replay_also_checks_an_env_and_precedes_new_seeds():
    assert attempt("Fixed", "code/mine.py:FromVariable") == ({0}, 2)
    set_arm(1)
    assert attempt("Fixed", "code/mine.py:FromVariable", seeds=[2]) == ({20}, 1)
    assert listed() == [(0, 0, True), (1, 0, True), (2, 20, False)]


def test_a_failed_replay_outdates_that_agents_runs_on_other_envs_too():
    def outdated():
        return {(run.env, run.agent) for run in load_results("o").runs if run.outdated}

    agents = {"A": "code/mine.py:Variable", "U": "uniform"}
    one, two = {"one": "SmoothBandit-v0"}, {"two": "SmoothBanditLinear-v0"}
    attempt(agents, one | two)
    set_arm(1)
    attempt(agents, one)
    assert outdated() == {("two", "A")}
    attempt(agents, two)
    assert outdated() == set()


def test_with_twenty_seeds_the_replay_is_one_whole_run():
    assert attempt("Late", horizon=10_000, seeds=20) == ({2_500}, 20)
    set_arm(1)
    assert attempt("Late", horizon=10_000, seeds=1) == ({2_250}, 1)


def test_with_few_seeds_the_replay_is_only_a_start():
    attempt("Counted", horizon=10_000)
    Path("acts").unlink()
    assert attempt("Counted", horizon=10_000) == ({2_500}, 0)
    assert 2_000 <= Path("acts").stat().st_size < 2_500


def test_an_edit_to_a_module_with_a_computed_name_counts_beyond_the_replay():
    assert attempt("Computed", horizon=10_000) == ({2_500}, 2)
    set_arm(1)
    assert attempt("Computed", horizon=10_000) == ({2_250}, 2)


def test_an_unseeded_agent_is_never_reused_and_says_why():
    attempt("Unseeded", horizon=500)
    with pytest.warns(UserWarning, match="randomness is not from `seed`"):
        assert attempt("Unseeded", horizon=500)[1] == 2


@pytest.mark.parametrize("together", [True, False])
def test_equal_code_in_two_folders_keeps_its_own_runs(together):
    Path("twin").mkdir()
    Path("twin/mine.py").write_text(CODE)
    Path("twin/arm.txt").write_text("1")
    agents = ["code/mine.py:Beside", "twin/mine.py:Beside"]
    for some in [agents] if together else [agents[:1], agents[1:]]:
        attempt(some, seeds=1)
    assert attempt(agents[::-1], seeds=1) == ({0, 10}, 0)
    assert listed() == [(0, 0, False), (0, 10, False)]
    assert attempt({"Renamed": agents[1]}, seeds=1) == ({0}, 0)


class Model:
    def __init__(self, arm):
        self.arm = arm

    def __reduce__(self):
        raise TypeError("cannot pickle a Model")


class Follows:
    def __init__(self, model):
        self.arm = getattr(model, "arm", None) or int(getattr(model, "locked", bool)())

    def act(self, x):
        return self.arm

    def update(self, x, arm, reward):
        pass


@pytest.mark.filterwarnings("ignore:.*cannot be copied")
def test_what_has_no_key_is_never_shared_or_reused():
    (held := threading.Lock()).acquire()
    models = {"zero": Model(0), "one": Model(1), "free": threading.Lock(), "held": held}
    agents = {name: functools.partial(Follows, model=model) for name, model in models.items()}
    for _ in range(2):
        with pytest.warns(UserWarning, match="never reused"):
            assert attempt(agents, seeds=1) == ({0, 10}, 4)
        stored = {run.agent: run.regret for run in load_results("o").runs}
        assert stored == {"zero": 10, "one": 0, "free": 10, "held": 0}


def test_an_edit_leaves_earlier_runs_listed_and_undoing_it_makes_them_current():
    attempt("Fixed", "SmoothBandit-v0", seeds=4)
    Path("code/mine.py").write_text(CODE + "# A note.")
    attempt("Fixed", "SmoothBandit-v0", seeds=1)
    assert [outdated for _, _, outdated in listed()] == [False, True, True, True]
    Path("code/mine.py").write_text(CODE)
    assert attempt("Fixed", "SmoothBandit-v0", seeds=1)[1] == 0
    assert [outdated for _, _, outdated in listed()] == [False] * 4


SCRIPT = """
import enum, functools, typing, numba, numpy as np, torch
from dataclasses import dataclass
from smooth_bandit_benchmarks import compare
T = typing.TypeVar("T")
Side = enum.Enum("Side", "LEFT RIGHT")
WORDS = {"one", "two", "three", "four"}
@numba.njit
def half(x): return x / 2
@dataclass
class Net(typing.Generic[T]):
    net: torch.nn.Module
    side: Side = Side.LEFT
    def act(self, x): return int(np.sign(half(self.net(torch.zeros(1)).item())) > len(WORDS))
    def update(self, *_): pass
torch.manual_seed(SEED)
compare({"net": functools.partial(Net, net=torch.nn.Linear(1, 1))}, horizon=5, seeds=1, out="o")
"""


def test_a_script_resumes_in_another_process_unless_its_network_differs():
    pytest.importorskip("torch")
    counts = []
    for hash_seed, first_lines in enumerate(["SEED = 0", "# Moved down.\nSEED = 0", "SEED = 1"]):
        Path(f"script{hash_seed}.py").write_text(first_lines + SCRIPT)
        variables = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
        subprocess.run([sys.executable, f"script{hash_seed}.py"], env=variables, check=True)
        counts.append(len(list(Path("o/runs").iterdir())))
    assert counts == [1, 1, 2]


def test_stored_files_hold_no_absolute_path_and_name_the_source(tmp_path):
    attempt(["uniform", "code/mine.py:Computed"])
    attempt(["uniform"], "SmoothBandit-v0")
    for path in Path("o").rglob("*.json"):
        assert tmp_path.name not in path.read_text()
    versions = json.loads(next(Path("o/runs").iterdir()).read_text())["versions"]
    assert versions["smooth-bandit"] != "0.1.0" and len(versions["source"]) == 12
