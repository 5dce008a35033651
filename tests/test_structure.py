"""The code's shape: no import cycles, and types that a user's mypy can see."""

import ast
import graphlib
import importlib.util
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from smooth_bandit_agents import registry

ROOT = Path(__file__).parents[1]
FOLDERS = {
    "smooth_bandit_env": "smooth_bandit_env",
    "agents": "smooth_bandit_agents",
    "benchmarks": "smooth_bandit_benchmarks",
}


def modules():
    """Each module's file and package, by name."""
    found = {}
    for folder, top in FOLDERS.items():
        for path in (ROOT / folder).rglob("*.py"):
            *package, stem = top, *path.relative_to(ROOT / folder).with_suffix("").parts
            name = package if stem == "__init__" else [*package, stem]
            found[".".join(name)] = path, ".".join(package)
    return found


def imports(source, package, known):
    """The known modules that are imported anywhere: inside functions and for types too."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            origin = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            members = (f"{origin}.{alias.name}" for alias in node.names)
            names |= {member if member in known else origin for member in members}
    return names & set(known)


def test_no_module_imports_itself_through_others():
    known = modules()
    graph = {
        name: imports(path.read_text("utf-8"), package, known)
        for name, (path, package) in known.items()
    }
    graphlib.TopologicalSorter(graph).prepare()

    hidden = "def later():\n    from .compiled import CompiledAgent"
    graph["smooth_bandit_agents.core.base"] |= imports(hidden, "smooth_bandit_agents.core", known)
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()


def test_importing_stays_light():
    code = "import sys, smooth_bandit_env, smooth_bandit_agents; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "pandas", "matplotlib", "sklearn", "torch"} & set(loaded)


USERS_PROGRAM = """
import gymnasium as gym
import numpy as np
import smooth_bandit_agents as agents
from smooth_bandit_agents import Agent, UCBogram, make_agent
from smooth_bandit_agents import UCBogramm  # wrong
from smooth_bandit_benchmarks import compare, run

class Mine:
    def act(self, context: np.ndarray) -> int: return 0
    def update(self, context: np.ndarray, arm: int, reward: float) -> None: ...

class Lazy:
    def act(self, context: np.ndarray) -> int: return 0

env = gym.make("SmoothBandit-v0")
built = make_agent("ucbogram", dim=2, n_arms=2, horizon=10)
players: list[Agent] = [Mine(), built, agents.AutoSmooth(dim=2, n_arms=2)]
total: float = run(players[0], env).regret + built.act([0.5, 0.5])
built.act_batch(np.zeros((3, 2)))
agents.AutoSmoth  # wrong
UCBogram(dim="2", n_arms=2, horizon=10)  # wrong
UCBogram(dim=2, n_arms=2, horizon=10, exploraton=1.0)  # wrong
UCBogram(dim=2, n_arms=2, horizon=10).udpate  # wrong
built.akt([0.5, 0.5])  # wrong
run(Lazy(), env)  # wrong
run(built, env).regrets  # wrong
compare("uniform").to_frames()  # wrong
"""


def test_a_users_mypy_finds_every_slip_and_nothing_else(tmp_path):
    (tmp_path / "program.py").write_text(USERS_PROGRAM)
    slow = "torch stable_baselines3 distributed dask numba mabwiser matplotlib scipy rich pyarrow"
    skipped = ",".join(f"{library}.*" for library in slow.split())
    (tmp_path / "mypy.ini").write_text(f"[mypy]\n[mypy-{skipped}]\nfollow_imports = skip\n")
    cache = ROOT / ".mypy_cache" / "user"
    command = [sys.executable, "-m", "mypy", "--cache-dir", cache, "program.py"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    wrong = [n for n, line in enumerate(USERS_PROGRAM.split("\n"), 1) if line.endswith("# wrong")]
    assert sorted({int(n) for n in re.findall(r"program.py:(\d+): error", printed)}) == wrong


def test_the_stub_types_exactly_the_names_that_the_registry_loads():
    typed = {
        alias.asname: f"{node.module}:{alias.name}"
        for node in ast.parse((ROOT / "agents/__init__.pyi").read_text()).body
        for alias in node.names
    }
    assert typed == registry.PUBLIC_NAMES


def test_the_agents_are_registered_whatever_the_stub_looks_like(tmp_path):
    package = shutil.copytree(ROOT / "agents", tmp_path / "smooth_bandit_agents")
    stub = package / "__init__.pyi"
    stub.write_text(re.sub(r"import (\w+ as \w+)", r"import (\n    \1,\n)", stub.read_text()))
    code = "from smooth_bandit_agents.registry import AGENTS; print(*AGENTS)"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed.split() == list(registry.AGENTS)
