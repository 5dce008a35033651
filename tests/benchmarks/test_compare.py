import csv
import functools
import os
import random
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from smooth_bandit_agents import UCBogram
from smooth_bandit_agents.registry import AGENTS, agent_class
from smooth_bandit_benchmarks import compare, load_results, run
from smooth_bandit_benchmarks.suites import SUITES

SINE = "SmoothBanditReference-v0:problem=sine1"
AGENT_FILE = """
from dataclasses import dataclass
from helper import ARM

@dataclass
class Fixed:
    n_arms: int
    shift: int = 0
    def act(self, x): return (ARM + self.shift) % self.n_arms
    def update(self, x, arm, reward): pass

class Broken(Fixed):
    def update(self, x, arm, reward): raise KeyError("my own slip")
"""


class Careless:
    """Takes no arguments, and draws from the global generators."""

    def act(self, x):
        return int(np.random.rand() < random.random())

    def update(self, x, arm, reward):
        pass


@pytest.fixture
def agent_file(tmp_path):
    (tmp_path / "helper.py").write_text("ARM = 1")
    (tmp_path / "agents.py").write_text(AGENT_FILE)
    return tmp_path / "agents.py"


def test_each_run_is_what_run_gives_with_a_fresh_agent():
    results = compare(["ucbogram:exploration=0.5", "uniform"], [SINE], horizon=1_000, seeds=[4, 9])
    assert [(r.agent[:3], r.seed) for r in results.runs] == [
        ("ucb", 4),
        ("ucb", 9),
        ("uni", 4),
        ("uni", 9),
    ]
    env = gym.make("SmoothBanditReference-v0", problem="sine1", horizon=1_000)
    alone = run(UCBogram(dim=1, n_arms=2, horizon=1_000, exploration=0.5), env, seed=9)
    second = results.runs[1]
    assert (second.regret, second.filled) == (alone.regret, ["beta"])
    row = results.to_frame().iloc[1]
    assert (row["agent.exploration"], row["agent.beta"], row["env.problem"]) == (0.5, 3, "sine1")
    assert "ucbogram:exploration=0.5" in str(results)


def test_classes_partials_files_and_env_objects_give_the_same_in_processes(agent_file):
    def means(x):
        return np.stack([x[:, 0], 1 - x[:, 0]], axis=1)

    env = gym.make("SmoothBanditCustom-v0", mean_rewards=means, dim=1)
    agents = [Careless, functools.partial(UCBogram, exploration=0.2), f"{agent_file}:Fixed:shift=1"]
    np.random.seed(1)
    here, there = (compare(agents, [env], horizon=500, seeds=2, jobs=jobs) for jobs in (1, 2))
    assert here == there and len(here.runs) == 6
    assert here.runs[2].agent == "UCBogram:exploration=0.2" and here.runs[2].horizon == 500
    assert np.random.rand() == np.random.RandomState(1).rand()


def test_tuning_picks_on_other_seeds_and_reports_the_winner_alone(tmp_path):
    sweep, options = "ucbogram:exploration=5|0.3", {"envs": SINE, "horizon": 3_000}
    tuned = compare([sweep, "uniform"], seeds=2, tune_seeds=2, out=tmp_path, **options)
    swept = compare(sweep, seeds=2, **options)
    assert [r.agent for r in swept.runs[::2]] == [
        "ucbogram:exploration=5",
        "ucbogram:exploration=0.3",
    ]
    assert [r.regret for r in tuned.runs[:2]] == [r.regret for r in swept.runs[2:]]
    assert "Tuning chose exploration=0.3" in " ".join(str(tuned).split())
    assert len(list(tmp_path.glob("runs/*-100000?.json"))) == 4
    assert len((tmp_path / "results.csv").read_text().splitlines()) == 1 + 4


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"agents": "ucbgram"}, "Did you mean 'ucbogram'"),
        ({"agents": "ucbogram:bta=1"}, "Did you mean 'beta'"),
        ({"agents": "ucbogram:beta=-1"}, "beta must be"),
        ({"agents": "ucbogram:seed=1"}, "each run supplies it"),
        ({"agents": ["abse", "abse"]}, "Two agents"),
        ({"agents": [Careless()]}, "fresh agent"),
        ({"agents": "nowhere.py:Mine"}, "no agent file"),
        ({"agents": []}, "at least one"),
        ({"envs": "SmoothBandt-v0"}, "Did you mean 'SmoothBandit-v0'"),
        ({"envs": "SmoothBandit-v0:dims=2"}, "Did you mean 'dim'"),
        ({"seeds": 0}, "seeds must be"),
        ({"jobs": 0}, "jobs"),
        ({"tune_seeds": 2}, "no sweep"),
        ({"tune": True}, "no sweep"),
        ({"batch": 0}, "batch must be"),
        ({"batch": 10**8, "horizon": 10**9}, "smaller batch"),
        ({"time_limit": 0}, "time_limit must be"),
        ({"agents": "=abse"}, "Name=spec"),
        ({"tune_seeds": [0]}, "both tune and report"),
    ],
)
def test_a_wrong_request_is_refused_before_anything_is_written(arguments, cause, tmp_path):
    with pytest.raises((ValueError, TypeError, OSError), match=cause):
        compare(**{"agents": "uniform", "envs": SINE, **arguments}, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_command_prints_the_table_and_never_replaces_a_plot(cli):
    Path("regret.png").write_text("mine")
    result = cli("compare", "--horizon", "2e3", "--seeds", 2)
    assert result.exit_code == 0
    for word in ("auto-smooth", "smooth-bandit", "ucbogram", "abse", "greedy-linear", "±", "100%"):
        assert word in result.output
    for row in ("ucbogram:preset=tuned", "abse:preset=tuned", "uniform"):
        assert f"\n{row} " in result.stdout
    assert Path("regret.png").read_text() == "mine"
    assert Path("regret-2.png").read_bytes().startswith(b"\x89PNG")


def test_an_agent_that_raises_fails_only_its_own_runs(cli, agent_file):
    agents = ["--agent", "agents.py:Broken", "--agent", "agents.py:Fixed"]
    result = cli("compare", "--env", SINE, *agents, "--horizon", 99, "--seeds", 2, "--out", "o")
    assert result.exit_code == 1
    assert (
        result.stderr.count("KeyError: 'my own slip'") == 1
        and 'agents.py", line 13' in result.stderr
    )
    rows = list(csv.DictReader(Path("o/results.csv").read_text().splitlines()))
    assert [(row["agent"], row["seed"], row["error"], bool(row["regret"])) for row in rows] == [
        *(("agents.py:Fixed", seed, "", True) for seed in "01"),
        *(("agents.py:Broken", seed, "KeyError: 'my own slip'", False) for seed in "01"),
    ]
    assert "Did you mean 'Fixed'" in cli("compare", "--agent", "agents.py:Fixd").stderr


def test_the_command_plays_a_table(cli):
    x = np.random.default_rng(0).random((300, 2))
    Path("t.csv").write_text("Kind,u,v\n" + "".join(f"{'ab'[int(u > v)]},{u},{v}\n" for u, v in x))
    table = "--data", "t.csv", "--label", "kind", "--columns", "v"
    result = cli("compare", *table, "--agent", "linucb", "--seeds", 2, "--out", "o")
    assert load_results("o").runs[0].agent_parameters["dim"] == 1
    assert (
        result.exit_code == 0
        and "t.csv, T = 300" in result.stdout
        and "certificate" in result.stdout
    )


def test_a_suite_prints_a_leaderboard(cli):
    agents = ["--agent", "uniform", "--agent", "ucbogram:exploration=0.3"]
    lines = cli(
        "compare", "--suite", "reference", *agents, "--horizon", 3_000, "--seeds", 1
    ).stdout.split("\n")
    header = next(n for n, line in enumerate(lines) if line.startswith("Agent"))
    assert lines[header].split()[1:4] == ["Ratio", "sine1", "zigzag1"]
    assert lines[header + 2].startswith("ucbogram") and lines[header + 3].startswith("uniform")
    assert "Did you mean 'reference'" in cli("compare", "--suite", "referenc").stderr


def test_every_env_of_the_certified_suite_has_a_certificate():
    suite = SUITES["certified"]
    assert all(env.unwrapped.instance.certificate for env in suite.problems().values())


def test_batch_and_delay_reach_the_runs_and_set_them_apart(cli):
    words = "compare", "--env", SINE, "--agent=ucbogram", "--horizon=900", "--seeds=1", "--out=o"
    for schedule in (["--batch=100"], ["--batch=100", "--delay=50"], ["--delay=0"]):
        assert cli(*words, *schedule).exit_code == 0
    env = gym.make("SmoothBanditReference-v0", problem="sine1", horizon=900)
    runs = load_results("o").runs
    assert [(r.batch, r.delay) for r in runs] == [(100, 0), (100, 50), (1, 0)]
    assert len({r.regret for r in runs}) == 3 and not any(r.outdated for r in runs)
    for r in runs:
        agent = UCBogram(dim=1, n_arms=2, horizon=900, beta=3, seed=0)
        assert r.regret == run(agent, env, batch=r.batch, delay=r.delay).regret


class Biased:
    """Pulls arm 1 beyond a threshold."""

    tuning_grid = {"edge": (0.1, 0.3, 0.7, -1), "spare": (0, 1)}  # noqa: RUF012

    def __init__(self, edge=0.5, spare=0):
        assert edge > 0
        self.edge = edge

    def act(self, x):
        return int(x[0] > self.edge)

    def update(self, x, arm, reward):
        pass


def test_tune_searches_each_grid_for_each_env_and_keeps_what_was_given(tmp_path):
    def crossing_at(edge):
        def means(x):
            return np.stack([np.full(len(x), edge), x[:, 0]], axis=1)

        return gym.make("SmoothBanditCustom-v0", mean_rewards=means, dim=1, horizon=200)

    agents = {"B": functools.partial(Biased, spare=5), "U": "ucbogram", "plain": "uniform"}
    envs = {"low": crossing_at(0.3), "high": crossing_at(0.7)}
    with pytest.warns(UserWarning, match="2 runs failed"):
        results = compare(agents, envs, seeds=1, tune=True, out=tmp_path)
    assert [r.agent for r in results.runs] == ["B (tuned)", "U (tuned)", "plain"] * 2
    assert [(r.agent_parameters, r.regret) for r in results.runs[::3]] == [
        ({"edge": edge, "spare": 5}, 0) for edge in (0.3, 0.7)
    ]
    assert results.runs[0].tuning_grid == {"edge": [0.1, 0.3, 0.7, -1]}
    assert results.runs[1].tuning_grid.keys() == UCBogram.tuning_grid.keys()
    assert {(f.seed, f.tuning) for f in results.failures} == {(10**6, True)}
    assert load_results(tmp_path) == results


def test_agents_are_told_the_sizes_of_the_wrapped_env():
    def told(dim, n_arms, horizon):
        return Careless()

    env = gym.make("SmoothBandit-v0", dim=3, n_arms=4, max_episode_steps=100)
    env = gym.wrappers.TransformObservation(env, lambda x: x[:2], gym.spaces.Box(0, 1, (2,), float))
    env = gym.wrappers.TransformAction(env, lambda arm: arm + 1, gym.spaces.Discrete(3))
    mine, built_in = compare([told, "linucb"], [env], seeds=1).runs
    assert mine.agent_parameters == {"dim": 2, "n_arms": 3, "horizon": 100}
    assert (built_in.horizon, built_in.uniform_regret) == (100, None)


def test_a_run_records_the_floor_and_uniform_plays_regret():
    env = gym.make("SmoothBanditBumps-v0", horizon=4_000)
    (record,) = compare("uniform", env, seeds=1).runs
    assert record.floor == env.unwrapped.instance.regret_floor(4_000) > 0
    assert record.uniform_regret == pytest.approx(record.regret, rel=0.3)


TORCH_AGENT = """
class Early:
    def __init__(self):
        import torch
        self.edge = torch.rand(1).item()
    def act(self, x): return int(x[0] > self.edge)
    def update(self, x, arm, reward): pass
"""


def test_torch_is_seeded_also_in_the_run_that_imports_it(tmp_path):
    pytest.importorskip("torch")
    (tmp_path / "t.py").write_text(TORCH_AGENT)
    twins = dict.fromkeys(("first", "second"), f"{tmp_path}/t.py:Early")
    regrets = [r.regret for r in compare(twins, SINE, horizon=300, seeds=2, isolate=True).runs]
    assert regrets[:2] == regrets[2:] and regrets[0] != regrets[1]


def test_the_command_prints_plain_letters_in_the_c_locale(tmp_path):
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    if sys.platform == "win32":  # It has no C locale.
        plain = {"PYTHONIOENCODING": "ascii"}
    program = [sys.executable, "-c", "from smooth_bandit_benchmarks.cli import main; main()"]
    for words in ("compare --agent=β=uniform --horizon=50 --seeds=2 --out=o", "list envs"):
        done = subprocess.run(
            program + words.split(), cwd=tmp_path, env=os.environ | plain, capture_output=True
        )
        assert done.returncode == 0 and (done.stdout + done.stderr).isascii()
        assert b"beta" in done.stdout
    assert load_results(tmp_path / "o").runs[0].agent == "β"


def test_list_cuts_no_summary_short(cli):
    printed = " ".join(cli("list", "agents").stdout.split())
    for name in AGENTS:
        summary = agent_class(name).__doc__.partition("\n\n")[0]
        assert " ".join(summary.replace("*", "").split()) in printed


def test_a_support_is_not_offered_for_contexts_of_another_length():
    def told(support=None):
        return Careless()

    env = gym.make("SmoothBanditBumps-v0", dim=2, horizon=100)
    cut = gym.wrappers.TransformObservation(env, lambda x: x[:1], gym.spaces.Box(0, 1, (1,), float))
    runs = compare(told, {"whole": env, "cut": cut}, seeds=1).runs
    assert [run.filled for run in runs] == [["support"], []]


def test_each_horizon_batch_and_delay_of_the_command_is_played(cli):
    words = "compare", "--agent=uniform", "--seeds=1", "--out=o", f"--env={SINE}"
    repeated = "--horizon=20", "--horizon=40", "--batch=1", "--batch=5", "--delay=0", "--delay=2"
    result = cli(*words, f"--env=Own={SINE},horizon=7", *repeated)
    played = sorted((run.horizon, run.batch, run.delay) for run in load_results("o").runs)
    assert played == [(h, b, d) for h in (7, 20, 40) for b in (1, 5) for d in (0, 2)]
    assert result.stdout.count("\nOwn, T = 7") == 4 and "T = 20, batch 5, delay 2" in result.stdout


def test_any_other_repeated_option_warns_that_only_the_last_counts(cli):
    with pytest.warns(UserWarning, match="--seeds is repeated"):
        cli("compare", "--agent=uniform", "--horizon=5", "--seeds", 3, "--seeds=1", "--out=o")
    assert len(load_results("o").runs) == 1


class Costly(gym.Wrapper):
    """Reports a regret of its own, as a wrapper for a change point would."""

    def step(self, arm):
        *rest, _ = self.env.step(arm)
        return *rest, {"regret": 3.0 * (arm == 0)}


def test_a_wrapper_that_may_change_regret_has_no_yardstick_from_the_bare_env():
    bare = gym.make("SmoothBanditBumps-v0", horizon=700)
    envs = {
        "bare": bare,
        "counted": gym.wrappers.RecordEpisodeStatistics(bare),
        "costly": Costly(bare),
        "forced": gym.wrappers.TransformAction(bare, lambda arm: 0, None),
    }
    plain, counted, *changed = compare("uniform", envs, seeds=1).runs
    assert (counted.uniform_regret, counted.floor) == pytest.approx(
        (plain.uniform_regret, plain.floor)
    )
    assert [(run.uniform_regret, run.floor) for run in changed] == [(None, None)] * 2
    results = compare(["uniform", "linucb"], {"costly": Costly(bare)}, seeds=1)
    assert f"Uniform play's regret is {results.runs[0].regret:,.0f}." in " ".join(
        str(results).split()
    )
