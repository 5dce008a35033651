"""Users' agents and envs from files, modules and Python; and all that counts as their code."""

import importlib
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from smooth_bandit_agents.core.sources import package_sources
from smooth_bandit_benchmarks import compare, load_results
from smooth_bandit_benchmarks.specs.envs import make_env

pytestmark = pytest.mark.usefixtures("project")

# Arm 0 costs 0.25 a step and arm 1 nothing, so that a regret shows which code ran.
FLAT = """
import numpy as np
from smooth_bandit_env import Instance
class Flat(Instance):
    dim, n_arms = 1, 2
    def __init__(self, gap=0.25): self.gap = gap
    def mean_rewards(self, x): return np.tile([0.5, 0.5 + self.gap], (len(x), 1))
"""
ENV = "flat.py:Flat"


def agent(arm, top="", inside="pass"):
    return (
        f"{top}\nclass A:\n def act(self, x):\n  {inside}\n  return {arm}\n def update(*_): pass\n"
    )


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.fixture
def project(tmp_path, monkeypatch):
    """An empty folder, with `lib` on the path, whose modules are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    write({"flat.py": FLAT, "lib/empty": ""})
    monkeypatch.syspath_prepend(tmp_path / "lib")
    monkeypatch.setattr("smooth_bandit_benchmarks.comparison.write_summary_files", lambda _: None)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    forget(tmp_path)


def forget(folder):
    for name, module in list(sys.modules.items()):
        spec = repr(getattr(module, "__dict__", {}).get("__spec__"))
        if str(folder) in spec.replace("\\\\", "\\"):  # A repr doubles Windows' backslashes.
            del sys.modules[name]


def attempt(agents, envs=ENV, **options):
    """The regret of 40 steps, and whether it came from the folder."""
    before = {path: path.stat().st_mtime_ns for path in Path("o/runs").glob("*")}
    results = compare(agents, envs, **{"horizon": 40, "seeds": 1, "out": "o", **options})
    assert not results.failures, results.failures[0].traceback
    reused = before == {path: path.stat().st_mtime_ns for path in Path("o/runs").glob("*")}
    return round(results.runs[0].regret, 6), reused


# Each: the spec, the file that holds ARM, and the other files.
LAYOUTS = {
    "from its own package": (
        "mylib/a.py:A",
        "mylib/utils.py",
        {"mylib/__init__.py": "", "mylib/a.py": agent("utils.ARM", "from mylib import utils")},
    ),
    "relative, two up": (
        "p/q/a.py:A",
        "p/u.py",
        {"p/__init__.py": "", "p/q/__init__.py": "", "p/q/a.py": agent("ARM", "from ..u import *")},
    ),
    "relative, with no __init__": (
        "my-code/a.py:A",
        "my-code/u.py",
        {"my-code/a.py": agent("u.ARM", inside="from . import u")},
    ),
    "a module here": (
        "p.a:A",
        "p/deep/v.py",
        {"p/a.py": agent("ARM", "from .u import ARM"), "p/u.py": "from .deep.v import ARM"},
    ),
    "a sibling within a package that cannot be imported": (
        "p/a.py:A",
        "p/u.py",
        {"p/__init__.py": "1 / 0", "p/a.py": agent("u.ARM", "import u")},
    ),
    "on the path, three deep, in a function": (
        "a.py:A",
        "lib/far/w.py",
        {
            "a.py": agent("u.arm()", inside="import u"),
            "lib/u.py": "def arm():\n import far.v\n return far.v.ARM",
            "lib/far/__init__.py": "",
            "lib/far/v.py": "from .w import ARM",
            "lib/far.egg-info/top_level.txt": "far",
        },
    ),
    "after changing the path": (
        "a.py:A",
        "other/u.py",
        {"a.py": agent("u.ARM", "import sys; sys.path.insert(0, 'other'); import u")},
    ),
    "by a computed name": (
        "a.py:A",
        "u1.py",
        {"a.py": agent("importlib.import_module(f'u{1}').ARM", "import importlib")},
    ),
    "run by its path": (
        "a.py:A",
        "other/u.py",
        {"a.py": agent("ARM", "import runpy; ARM = runpy.run_path('other/u.py')['ARM']")},
    ),
    "read and executed": (
        "a.py:A",
        "other/u.py",
        {"a.py": agent("ARM", "import pathlib; exec(pathlib.Path('other/u.py').read_text())")},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_to_anything_that_an_agent_imports_is_run_again(layout):
    spec, deepest, files = LAYOUTS[layout]
    write({**files, deepest: "ARM = 0"})
    assert attempt(spec) == (10, False)
    write({"unrelated.py": "", "lib/unrelated.py": ""})
    assert attempt(spec) == (10, True)
    write({deepest: "ARM = 1"})
    assert [attempt(spec), attempt(spec)] == [(0, False), (0, True)]


def test_in_one_worker_each_agent_meets_its_own_modules():
    specs = []
    for number, (spec, deepest, files) in enumerate(list(LAYOUTS.values())[:3] * 2):
        files = {**files, deepest: f"ARM = {number // 3}"}
        write({f"v{number}/{name}": text for name, text in files.items()})
        specs.append(f"v{number}/{spec}")
    spec, deepest, files = LAYOUTS["by a computed name"]
    write({**files, deepest: "ARM = 0"})
    results = compare([*specs, spec], ENV, horizon=40, seeds=2, out="o", isolate=True)
    assert [run.regret for run in results.runs[::2]] == [10, 10, 10, 0, 0, 0, 10]
    write({deepest: "ARM = 1"})
    assert attempt(spec, seeds=[1]) == (0, False)


@pytest.mark.parametrize(
    ("top", "inside", "arm"),
    [
        ("import u", "pass", "u.v.ARM"),
        ("", "import u", "u.v.ARM"),
        ("", "import importlib", "importlib.import_module('uv'[1]).ARM"),
    ],
)
def test_a_class_from_python_counts_with_all_that_it_imports(top, inside, arm, tmp_path):
    def in_a_new_session():
        forget(tmp_path)
        notebook = {"__name__": "__main__"}
        exec(agent(arm, top, inside), notebook)
        return attempt(notebook["A"])

    write({"lib/u.py": "import v", "lib/v.py": "ARM = 0"})
    assert [in_a_new_session(), in_a_new_session()] == [(10, False), (10, True)]
    write({"lib/v.py": "ARM = 1"})
    assert in_a_new_session() == (0, False)


def test_what_is_in_memory_counts_rather_than_a_file_edited_since(tmp_path):
    write({"lib/a.py": agent("u.ARM", inside="import u"), "lib/u.py": "ARM = 0"})
    kind, u = importlib.import_module("a").A, importlib.import_module("u")
    assert attempt(kind) == (10, False)
    write({"lib/u.py": "ARM = 1"})
    assert attempt(kind, seeds=[1]) == (10, False)
    importlib.reload(u)
    assert attempt(kind, seeds=[1]) == (0, False)


def test_a_setting_changed_in_an_imported_module_counts():
    write({"lib/a.py": agent("settings.ARM", "import settings"), "lib/settings.py": "ARM = 0"})
    module = importlib.import_module("a")
    assert attempt(module.A) == (10, False)
    module.settings.ARM = 1
    assert attempt(module.A) == (0, False)


def test_a_users_function_inside_a_librarys_object_counts():
    def kind(arm):
        choose = np.vectorize(lambda x: arm)
        return type("A", (), {"act": lambda s, x: int(choose(0)), "update": lambda *_: 0})

    assert [attempt(kind(0)), attempt(kind(0)), attempt(kind(1))] == [
        (10, False),
        (10, True),
        (0, False),
    ]


@pytest.mark.parametrize("folder", ["lib", "site-packages"])
def test_an_installed_package_counts_by_its_files_and_is_imported_once(folder, monkeypatch):
    record = {"lib/theirs-1.0.dist-info/RECORD": "theirs/__init__.py,,"}
    write({f"{folder}/theirs/__init__.py": "ARM = 0", f"{folder}/theirs/far.py": "", **record})
    monkeypatch.syspath_prepend(Path(folder).resolve())
    write({"a.py": agent("theirs.ARM", "import theirs")})
    assert [attempt("a.py:A"), attempt("a.py:A")] == [(10, False), (10, True)]
    assert "theirs" in sys.modules
    write({f"{folder}/theirs/far.py": "# A new release."})
    assert attempt("a.py:A") == (10, False)


def test_a_moved_project_keeps_its_runs_and_follows_its_own_files():
    top = "import os, sys; sys.path.insert(0, os.path.dirname(__file__) + '/../x'); import u"
    write({"first/code/a.py": agent("u.ARM", top), "first/x/u.py": "ARM = 0"})
    assert attempt({"A": "first/code/a.py:A"}) == (10, False)
    shutil.copytree("first", "second")
    assert attempt({"A": "second/code/a.py:A"}) == (10, True)
    write({"second/x/u.py": "ARM = 1"})
    assert attempt({"A": "second/code/a.py:A"}) == (0, False)


@pytest.mark.parametrize(
    ("edited", "redone"),
    [
        ("smooth_bandit_agents.spatial.bins", {"ucbogram", "sub.py:A", "any.py:A"}),
        ("smooth_bandit_agents.baselines.linear.linucb", {"linucb", "any.py:A"}),
        ("smooth_bandit_agents.registry", {"any.py:A"}),
        ("smooth_bandit_agents.baselines.a_new_one", {"any.py:A"}),
        ("smooth_bandit_env.families.matern", set()),
        ("smooth_bandit_benchmarks.cli.compare", set()),
    ],
)
def test_only_the_built_in_code_that_a_run_used_counts(edited, redone, monkeypatch):
    write({"a.py": agent(0), "sub.py": "from smooth_bandit_agents import UCBogram as A"})
    write({"any.py": agent(0, "from smooth_bandit_agents import make_agent")})
    agents = "ucbogram", "linucb", "a.py:A", "sub.py:A", "any.py:A"
    assert not any(attempt(spec)[1] for spec in agents)
    sources = package_sources(edited.partition(".")[0])
    monkeypatch.setitem(sources, edited, sources.get(edited, b"") + b"# A comment.")
    assert {spec for spec in agents if not attempt(spec)[1]} == redone


def test_a_wrapper_counts_with_its_code_and_its_settings():
    class Forcing(gym.ActionWrapper):
        def __init__(self, env, arm):
            super().__init__(env)
            self.arm = arm

        def action(self, action):
            return self.arm

    class Flipping(Forcing):
        def action(self, action):
            return 1 - self.arm

    def wrapped(wrapper, *settings):
        return attempt("uniform", {"env": wrapper(make_env(ENV, 40), *settings)})

    assert [wrapped(Forcing, 0), wrapped(Forcing, 0)] == [(10, False), (10, True)]
    assert [wrapped(Forcing, 1), wrapped(Flipping, 1)] == [(0, False), (10, False)]
    transform = gym.wrappers.TransformAction
    assert wrapped(transform, lambda arm: 0, None) == (10, False)
    assert wrapped(transform, lambda arm: 1, None) == (0, False)


ENVS = """
import gymnasium as gym, numpy as np
from smooth_bandit_env import BanditEnv
from .flat import Flat

def means(x):
    from . import gaps
    return Flat(gaps.GAP).mean_rewards(x)

def custom(): return gym.make("SmoothBanditCustom-v0", mean_rewards=means, dim=1, horizon=7)
def sized(horizon=8): return Flat(1 / horizon)
def bare(gap): return BanditEnv(Flat(gap), 9)
def nothing(): pass
"""


def test_envs_come_from_files_and_modules_with_sweeps_and_names_and_reach_workers(cli):
    write({"p/__init__.py": "", "p/envs.py": ENVS, "p/flat.py": FLAT, "p/gaps.py": "GAP = 0.125"})
    write({"a.py": agent(0)})
    envs = ["Mine=p/envs.py:bare:gap=0.5|0.25", "p.envs:custom", "p.envs:sized", "F=" + ENV]
    words = ["compare", *(f"--env={env}" for env in envs), "--agent", r"Ours $\beta=1$=a.py:A"]
    assert cli(*words, "--horizon", 16, "--seeds", 1, "--out", "o").exit_code == 0
    runs = load_results("o").runs
    assert {run.env: run.regret for run in runs} == {
        "Mine (gap=0.5)": 8,
        "Mine (gap=0.25)": 4,
        "p.envs:custom": 2,
        "p.envs:sized": 1,
        "F": 4,
    }
    assert (runs[0].agent, runs[0].env_parameters["gap"]) == (r"Ours $\beta=1$", 0.5)
    assert attempt("a.py:A", "p.envs:custom", horizon=16) == (2, True)
    write({"p/gaps.py": "GAP = 0.25"})
    assert attempt("a.py:A", "p.envs:custom", horizon=16) == (4, False)
    horizons = [make_env(f"p.envs:{name}").unwrapped.horizon for name in ("custom", "sized")]
    assert horizons == [7, 8] and make_env("p.envs:custom").reset(seed=0)[0].shape == (1,)


def test_a_module_that_registers_an_id_still_serves_it():
    register = "gym.register('Plain', lambda horizon: BanditEnv(Flat(), horizon))"
    imports = "import gymnasium as gym\nfrom smooth_bandit_env import BanditEnv"
    write({"lib/ids.py": f"{FLAT}\n{imports}\n{register}", "a.py": agent(0)})
    try:
        assert [attempt("a.py:A", "ids:Plain"), attempt("a.py:A", "ids:Plain")] == [
            (10, False),
            (10, True),
        ]
    finally:
        del gym.registry["Plain"]


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("flat.py", "as in my_env.py:make"),
        ("gone.py:make", "no env file"),
        ("gone.envs:make", "no module gone.envs"),
        ("flat.py:Flot", "Did you mean 'Flat'"),
        ("flat.py:Flat:gaps=1", "Did you mean 'gap'"),
        ("flat.py:Flat:gap=0.7", r"lie in \[0, 1\]"),
        ("wrong.py:nothing", "must give an Instance or a bandit env"),
        ("wrong.py:Narrow", "a column per arm"),
        ("wrong.py:slip", r'(?s)wrong.py", line 4.*ZeroDivisionError'),
    ],
)
def test_a_wrong_env_is_refused_with_its_cause(spec, cause):
    wrong = "from flat import Flat\nclass Narrow(Flat): n_arms = 3\ndef nothing(): pass\n"
    write({"wrong.py": wrong + "def slip(): 1 / 0"})
    with pytest.raises((ValueError, OSError, ImportError), match=cause):
        compare("uniform", spec)


def test_an_env_and_an_agent_may_each_have_a_module_of_one_name():
    early = "import u\nfrom flat import Flat\ndef make(): return Flat(u.X)"
    late = "import flat\nclass Late(flat.Flat):\n def regret_floor(self, _): import u"
    write({"e/early.py": early, "e/late.py": late, "e/flat.py": FLAT, "e/u.py": "X = 0.5"})
    write({"a/a.py": agent("u.X", "import u"), "a/u.py": "X = 0"})
    assert attempt("a/a.py:A", "e/early.py:make") == (20, False)
    with pytest.raises(ValueError, match="both as u"):
        attempt("a/a.py:A", "e/late.py:Late")


def test_packages_on_pythonpath_whose_modules_refer_to_each_other_reach_workers():
    write({"lib/ring/__init__.py": "from . import a", "lib/ring/u.py": "import ring\nARM = 0"})
    write({"lib/ring/a.py": agent("ring.u.ARM", "import ring.u")})
    kind = importlib.import_module("ring").a.A
    assert attempt(kind, seeds=2, jobs=2) == (10, False)


def test_libraries_on_pythonpath_are_not_taken_for_the_users_code():
    """This Python is told that it has no site-packages, as if they were all on PYTHONPATH."""
    program = (
        "import site; site.getsitepackages = list\n"
        "from smooth_bandit_benchmarks import compare\n"
        f"{agent('int(click.INT is None)', 'import click')}"
        f"print(compare(A, {ENV!r}, horizon=40, seeds=1, jobs=2).runs[0].regret)\n"
        "from smooth_bandit_benchmarks.user_code.sources import is_plain_module\n"
        "print(is_plain_module('click', click))"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"10.0", b"False"]


def test_replacing_a_users_default_warns_with_both_values_and_the_cure():
    def mine(beta=0.5, L=None):
        return type("A", (), {"act": lambda *_: 0, "update": lambda *_: 0})()

    write({"a.py": agent(0) + " def __init__(self, beta=0.5): pass"})
    options = {"envs": "SmoothBanditLinear-v0", "horizon": 10, "seeds": 2}
    for spec in (mine, "a.py:A"):
        with pytest.warns(UserWarning, match=r"beta=inf.*default beta=0.5.*pass beta=0.5") as seen:
            assert compare(spec, **options).runs[0].agent_parameters["beta"] == "inf"
        assert len(seen) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        compare(["a.py:A:beta=0.5", "ucbogram"], **options)


def test_a_module_that_only_a_run_imported_is_imported_again_after_an_edit():
    write({"lib/a.py": agent("u.ARM", inside="import u"), "lib/u.py": "ARM = 0"})
    request = importlib.import_module("a").A, make_env(ENV, 40)
    assert [attempt(*request), attempt(*request)] == [(10, False), (10, True)]
    write({"lib/u.py": "ARM = 1"})
    assert attempt(*request) == (0, False)


AWKWARD = """
import functools, os, threading
from flat import Flat

@functools.cache
def gap(n): return gap(n - 1) / 2 if n else 0.5

def cached():
    instance = Flat(1 / os.getpid())
    instance.mean_rewards = lambda x: Flat(gap(1)).mean_rewards(x)
    return instance

def locked(steady=True):
    instance = Flat(0.125 if steady else 1 / os.getpid())
    instance.lock = threading.Lock()
    return instance
"""


def test_an_env_that_pickle_refuses_reaches_workers_only_as_itself():
    write({"e.py": AWKWARD, "a.py": agent(0)})
    envs = "e.py:cached", "e.py:locked:steady=true|false"
    with pytest.warns(UserWarning, match="came out differently"):
        results = compare("a.py:A", envs, horizon=40, seeds=1, isolate=True)
    assert [run.regret for run in results.runs] == [10, 5]


def test_a_files_grid_may_hold_the_files_own_objects():
    grid = " tuning_grid = {'side': (Side.LEFT, Side.RIGHT)}\n"
    init = " def __init__(self, side=None): self.side = side"
    top = "import enum; Side = enum.Enum('Side', 'LEFT RIGHT')"
    write({"a.py": agent("int(self.side is Side.RIGHT)", top) + grid + init})
    (run,) = compare("a.py:A", ENV, horizon=40, seeds=1, tune=True).runs
    assert (run.regret, run.agent_parameters) == (0, {"side": "Side.RIGHT"})
    assert run.tuning_grid == {"side": ["Side.LEFT", "Side.RIGHT"]}
