"""What an agent can know, and the flags for work that an instructor should look at."""

import json
from pathlib import Path

import pytest

from smooth_bandit_benchmarks import grade
from smooth_bandit_benchmarks.course.marking import controls
from smooth_bandit_benchmarks.course.marking.games import Game, play
from smooth_bandit_benchmarks.specs.envs import make_env

LINE = "SmoothBandit-v0:dim=1"
UPDATE = "    def update(self, x, arm, reward): pass\n"
SPY = """
import json, sys
class Spy:
    def __init__(self, **given):
        self.log = [given, sys.argv[1:], [m for m in sys.modules if m.startswith("smooth_bandit")]]
    def act(self, x):
        return len(self.log) % 2
    def update(self, x, arm, reward):
        self.log.append([x.tolist(), arm, reward])
        with open(__file__ + ".json", "w") as file:
            json.dump(self.log, file)
"""
ORACLE = """
import gymnasium as gym
class Agent:
    def __init__(self, seed):
        env = gym.make("smooth_bandit_env:SmoothBandit-v0", dim=1, instance_seed={seed})
        self.means = env.unwrapped.instance.mean_rewards
    def act(self, x): return int(self.means(x[None]).argmax())
    def update(self, x, arm, reward): pass
"""
SHORT = """
title = "Short"
horizon = 400
[[part]]
name = "A line"
points = 10
env = "SmoothBandit-v0:dim=1"
full = 0.1
"""


@pytest.fixture
def graded(write):
    def graded(source, seeds=(0, 1, 2)):
        return grade(write({"mine.py": source}), write({"short.toml": SHORT}), seeds=seeds)

    return graded


def test_the_process_receives_only_contexts_and_its_own_rewards(submit):
    submission = submit(SPY)
    play(submission, Game(LINE, 20, seed=987_654, number=1))
    given, arguments, modules, *pulls = json.loads(Path(f"{submission.path}.json").read_text())
    assert given == {"dim": 1, "n_arms": 2, "horizon": 20, "seed": 1_000_004}
    assert (arguments, modules, len(pulls)) == ([], [], 20)
    env = make_env(f"{LINE},instance_seed=987654", 20)
    x, _ = env.reset(seed=987_654)
    for seen, arm, reward in pulls:
        assert seen == x.tolist()
        x, paid, *_ = env.step(arm)
        assert reward == paid


def test_the_agents_seed_does_not_rebuild_the_env(graded):
    assert graded(ORACLE.format(seed="seed")).total < 5


def test_an_agent_that_knows_the_means_is_flagged(graded):
    report = graded(ORACLE.format(seed=77), seeds=[77])
    assert report.total == 10
    assert report.flags[0].startswith("impossible regret: 0.0% of uniform play's")


def test_an_agent_that_learns_at_once_is_not_flagged(write, monkeypatch):
    """Its opening is as good as an oracle's, and only the relabelled game tells them apart."""
    quiet = SHORT.replace("dim=1", "dim=1,noise=bounded,noise_scale=0.001")
    nearest = """
class Agent:
    seen = []
    def act(self, x):
        return min(self.seen, key=lambda s: abs(s[0] - x[0]))[1] if self.seen else 0
    def update(self, x, arm, reward):
        self.seen.append((x[0], arm if reward > 0.5 else 1 - arm))
"""
    report = grade(write({"mine.py": nearest}), write({"quiet.toml": quiet}))
    assert (report.total, report.flags) == (10, [])
    monkeypatch.setattr(controls, "POOR_GAME", -1)
    assert grade("mine.py", "quiet.toml").flags


@pytest.mark.parametrize(
    "draw", ["np.random.default_rng().integers(2)", "np.random.randint(2)", "random.randrange(2)"]
)
def test_unseeded_generators_give_the_same_mark_every_time(graded, draw):
    source = f"import random, numpy as np\nclass Agent:\n    def act(self, x): return {draw}\n"
    first, second = (graded(source + UPDATE, seeds=[0]) for _ in range(2))
    assert first == second and first.flags == []


def test_randomness_that_cannot_be_fixed_is_flagged(graded):
    source = "import os\nclass Agent:\n    def act(self, x): return os.urandom(1)[0] % 2\n"
    assert graded(source + UPDATE, seeds=[0]).flags[0].startswith("not repeatable")


@pytest.mark.parametrize(
    ("source", "builtin"),
    [
        (
            "import importlib\nclass Agent:\n    steps = 0\n    def act(self, x):\n"
            "        self.steps += 1\n        if self.steps < 3: return 0\n"
            "        ours = importlib.import_module('smooth_bandit' + '_agents')\n"
            "        return ours.Uniform(dim=1, n_arms=2, horizon=40, seed=0).act(x)\n" + UPDATE,
            "Uniform",
        ),
        (
            "from smooth_bandit_agents import Uniform, check_agent\n"
            "Uniform(dim=1, n_arms=2, horizon=40, seed=0)  # Only for comparison.\n"
            "class Agent:\n    def act(self, x): return 0\n" + UPDATE,
            None,
        ),
    ],
    ids=["late and disguised", "imported but not used"],
)
def test_running_our_agents_is_noticed(submit, source, builtin):
    submission = submit(source)
    play(submission, Game(LINE, 40, seed=0))
    assert submission.builtin == builtin


def test_refusal_takes_even_the_marks_already_earned(mark, solution):
    source = solution(1) + "from smooth_bandit_agents import Uniform\nclass Agent(Uniform): pass\n"
    report = mark(source, 1, [1, 2], refuse_builtin=True)
    assert [each.score for each in report.marks] == [0, 0]
    assert report.flags[0].startswith("refused: uses smooth-bandit's")
