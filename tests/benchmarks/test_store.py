"""Experiments survive, and stale runs are never reused."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from smooth_bandit_benchmarks import compare, load_results
from smooth_bandit_benchmarks.jobs.job import Job

SINE = "SmoothBanditReference-v0:problem=sine1"
WAVE = "SmoothBanditReference-v0:problem=wave2"
FORMAT_1 = Path(__file__).parent / "format-1"
FORMAT_2 = Path(__file__).parent / "format-2"
SLOW_AGENT = """
import os, random, time
class Slow:
    def __init__(self): time.sleep(float(os.environ.get("PAUSE", 0)))
    def act(self, x): return random.randrange(2)
    def update(self, x, arm, reward): pass
"""


@pytest.fixture
def played(monkeypatch):
    """The (agent, seed) of every run that is really played, but for replays."""
    log, play = [], Job.__call__

    def noted(job, advance):
        if not job.stop_after:
            log.append((job.agent.label, job.seed))
        return play(job, advance)

    monkeypatch.setattr(Job, "__call__", noted)
    return log


@pytest.fixture
def unplotted(monkeypatch):
    monkeypatch.setattr("smooth_bandit_benchmarks.comparison.write_summary_files", lambda _: None)


def small(out, agents="uniform", envs=SINE, **options):
    return compare(agents, envs, **{"horizon": 200, "seeds": 2, **options}, out=out)


def test_repeating_adds_only_the_missing_runs(tmp_path, played):
    first = small(tmp_path)
    assert small(tmp_path) == first == load_results(tmp_path) and len(played) == 2
    more = small(tmp_path, ["uniform", "ucbogram"], seeds=3)
    assert played[2:] == [("uniform", 2), ("ucbogram", 0), ("ucbogram", 1), ("ucbogram", 2)]
    small(tmp_path, seeds=1)
    assert load_results(tmp_path) == more


def test_a_changed_agent_file_helper_or_data_file_is_run_again(tmp_path, played, unplotted):
    agent, helper, table = tmp_path / "a.py", tmp_path / "choice.py", tmp_path / "t.csv"
    agent.write_text(
        "import choice\nclass A:\n act = lambda s, x: choice.ARM\n update = lambda *_: 0"
    )
    helper.write_text("ARM = 0")
    table.write_text("u,y\n" + "".join(f"{i / 7},{'ab'[i < 10]}\n" for i in range(40)))

    def regret():
        results = compare(
            f"{agent}:A", f"SmoothBanditDataset-v0:path={table}", seeds=1, out=tmp_path
        )
        assert load_results(tmp_path) == results
        return results.runs[0].regret, len(played)

    assert regret() == regret() == (10, 1)
    helper.write_text("ARM = 1")
    assert regret() == (30, 2)
    agent.write_text(agent.read_text().replace("choice.ARM", "1 - choice.ARM"))
    assert regret() == (10, 3)
    table.write_text(table.read_text().replace("0.0,b", "0.0,a"))
    assert regret() == (9, 4)


def test_a_changed_parameter_class_or_mean_function_is_run_again(tmp_path, played, unplotted):
    def attempt(arm=0, corner=0.5, horizon=200, exploration=1):
        class Fixed:
            def act(self, x):
                return arm

            def update(self, x, arm, reward):
                pass

        def means(x):
            return np.stack([x[:, 0], np.where(x[:, 0] > 1 - 1e-9, corner, 0.5)], axis=1)

        env = gym.make("SmoothBanditCustom-v0", mean_rewards=means, dim=1)
        played.clear()
        agents = {"mine": Fixed, "rival": f"ucbogram:exploration={exploration}"}
        small(tmp_path, agents, [env], seeds=1, horizon=horizon)
        return [agent for agent, _ in played]

    assert attempt() == ["mine", "rival"] and attempt() == []
    assert attempt(arm=1) == ["mine"]
    assert attempt(exploration=2) == ["rival"]
    assert attempt(corner=0.6) == attempt(horizon=201) == ["mine", "rival"]


def test_a_truncated_run_or_index_costs_only_itself(tmp_path, played, unplotted):
    whole = small(tmp_path)
    for path in (next(tmp_path.glob("runs/*-1.json")), tmp_path / "index.json"):
        path.write_bytes(path.read_bytes()[:50])
    with pytest.warns(UserWarning, match="damaged"):
        assert load_results(tmp_path).runs == whole.runs[:1]
        assert small(tmp_path) == whole
    assert played[2:] == [("uniform", 1)] and load_results(tmp_path) == whole


def test_a_full_disk_stops_clearly_and_keeps_what_was_stored(tmp_path, monkeypatch, unplotted):
    def fsync(_):
        if len(list(tmp_path.glob("runs/*.json"))) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space.*resume"):
        patch.setattr(os, "fsync", fsync)
        small(tmp_path, seeds=4)
    assert len(load_results(tmp_path).runs) == 2 and not list(tmp_path.rglob("*.tmp"))
    assert small(tmp_path, seeds=4) == small(None, seeds=4)


def start(folder, *words, pause):
    (folder / "slow.py").write_text(SLOW_AGENT)
    code = (  # A background job inherits an ignored SIGINT.
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from smooth_bandit_benchmarks.cli import main; main()"
    )
    command = [
        sys.executable,
        "-c",
        code,
        "compare",
        "--env",
        SINE,
        "--horizon",
        "200",
        "--out",
        "o",
    ]
    pipes = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "text": True,
        "start_new_session": True,
    }
    return subprocess.Popen(
        [*command, *words], cwd=folder, env={**os.environ, "PAUSE": pause}, **pipes
    )


@pytest.mark.parametrize("stop", ["kill", "Ctrl-C"])
def test_a_killed_comparison_resumes_to_the_same_results(stop, tmp_path, played, monkeypatch):
    if stop == "Ctrl-C" and sys.platform == "win32":
        pytest.skip("Windows would send Ctrl-C to every process of the console, pytest included.")
    monkeypatch.chdir(tmp_path)
    process = start(tmp_path, "--agent=slow.py:Slow", "--seeds=40", "--jobs=2", pause="0.3")
    while process.poll() is None and len(list(tmp_path.glob("o/runs/*.json"))) < 2:
        time.sleep(0.02)
    if stop == "Ctrl-C":
        os.killpg(process.pid, signal.SIGINT)
    else:
        process.kill()
    _, errors = process.communicate(timeout=60)  # Returns only once the workers have gone too.
    if stop == "Ctrl-C":
        assert process.returncode == 130 and "repeat the command" in errors
        assert "Traceback" not in errors
    stored = len(load_results("o").runs)
    resumed = small("o", "slow.py:Slow", seeds=40)
    assert 2 <= stored == 40 - len(played) < 40
    assert resumed == small(None, "slow.py:Slow", seeds=40)


def test_two_commands_share_a_folder(tmp_path):
    both = [
        start(tmp_path, "--agent=slow.py:Slow", f"--agent={own}", "--seeds=6", pause="0.1")
        for own in ("uniform", "ucbogram")
    ]
    assert [(process.communicate(timeout=120), process.returncode)[1] for process in both] == [0, 0]
    assert len(load_results(tmp_path / "o").runs) == 18
    assert len((tmp_path / "o/results.csv").read_text().splitlines()) == 1 + 18


def test_format_1_opens_whole():
    runs = load_results(FORMAT_1).runs
    stored = [json.loads(path.read_text()) for path in FORMAT_1.glob("runs/*.json")]
    assert [(run.agent, run.seed) for run in runs] == [
        (a, s) for a in ("ucbogram", "uniform") for s in (0, 1)
    ]
    for run in runs:
        assert any(content.items() <= {"format": 1, **vars(run)}.items() for content in stored)
        assert (run.batch, run.delay, run.outdated) == (1, 0, False)


def test_a_newer_or_foreign_folder_is_refused_untouched(tmp_path):
    newer, foreign = shutil.copytree(FORMAT_1, tmp_path / "newer"), tmp_path / "foreign"
    (newer / "index.json").write_text('{"format": 3}')
    foreign.mkdir()
    (foreign / "index.json").write_text("[1]")
    with pytest.raises(ValueError, match="Upgrade"):
        small(newer)
    with pytest.raises(ValueError, match="not ours"):
        small(foreign)
    assert [path.read_text() for path in foreign.iterdir()] == ["[1]"]
    with pytest.raises(FileNotFoundError, match="no results"):
        load_results(tmp_path)


def write_agent(path, arm):
    path.write_text(f"class A:\n act = lambda s, x: {arm}\n update = lambda *_: 0")


def outdated(folder):
    return [(r.env, r.agent, r.seed) for r in load_results(folder).runs if r.outdated]


def test_runs_of_an_earlier_version_are_marked_until_they_are_repeated(tmp_path, unplotted):
    agents, envs = {"A": f"{tmp_path}/a.py:A", "U": "uniform"}, {"one": SINE, "two": WAVE}
    write_agent(tmp_path / "a.py", 0)
    small(tmp_path, agents, envs, seeds=1)
    write_agent(tmp_path / "a.py", 1)
    small(tmp_path, agents, {"one": SINE}, seeds=1)
    assert outdated(tmp_path) == [("two", "A", 0)]
    (tmp_path / "index.json").unlink()
    assert outdated(tmp_path) == [("two", "A", 0)]
    small(tmp_path, agents, {"two": WAVE}, seeds=1)
    assert outdated(tmp_path) == []

    small(tmp_path, {"U": "ucbogram"}, {"one": SINE}, seeds=1)  # Another agent under one name.
    assert outdated(tmp_path) == [("two", "U", 0)]
    small(tmp_path, {"U": "ucbogram"}, {"two": SINE}, seeds=1)  # Another env under one name.
    assert outdated(tmp_path) == [("two", "A", 0)]
    write_agent(tmp_path / "a.py", 0)
    small(tmp_path, {"B": agents["A"]}, {"one": SINE}, seeds=1)  # The same file, under another.
    assert sorted(outdated(tmp_path)) == [("one", "A", 0), ("two", "A", 0)]


def test_seeds_that_imported_another_version_of_a_file_are_marked(tmp_path, unplotted):
    agent, helper = {"A": f"{tmp_path}/a.py:A"}, tmp_path / "pick.py"
    write_agent(tmp_path / "a.py", "__import__('pi' + 'ck').ARM")
    helper.write_text("ARM = 0")
    small(tmp_path, agent, seeds=2)
    helper.write_text("ARM = 1")
    small(tmp_path, agent, seeds=1)
    assert outdated(tmp_path) == [(SINE, "A", 1)]
    helper.write_text("ARM = 9")
    with pytest.warns(UserWarning, match="2 runs failed"):
        assert small(tmp_path, agent, seeds=2).failures == load_results(tmp_path).failures
    assert sorted(outdated(tmp_path)) == [(SINE, "A", 0), (SINE, "A", 1)]


def test_format_1_is_resumed_into_with_nothing_lost(tmp_path, unplotted):
    folder = shutil.copytree(FORMAT_1, tmp_path / "o")
    before = load_results(folder).runs
    added = small(folder, "ucbogram:beta=1", before[0].env, horizon=before[0].horizon)
    assert load_results(folder).runs == before + added.runs
    small(folder, "uniform", WAVE)
    assert {(env, agent) for env, agent, _ in outdated(folder)} == {(before[0].env, "uniform")}
    small(folder, "ucbogram", before[0].env, horizon=before[0].horizon, seeds=1)
    kept = [(r.seed, r.outdated) for r in load_results(folder).runs if r.agent == "ucbogram"]
    assert kept == [(1, True), (0, False)]
    for path in FORMAT_1.glob("runs/*"):
        assert (folder / "runs" / path.name).read_bytes() == path.read_bytes()


def test_format_2_opens_whole():
    results = load_results(FORMAT_2)
    assert [(r.env, r.agent, r.seed, r.batch, r.delay, r.outdated) for r in results.runs] == [
        ("one", "A", 0, 10, 2, False),
        ("two", "A", 0, 10, 2, True),
        ("two", "A", 1, 10, 2, True),
        ("one", "U", 0, 1, 0, False),
    ]
    assert [(f.env, f.seed, f.error) for f in results.failures] == [("one", 1, "KeyError: 1")]
    assert results.runs[-1].tuning_grid == {"exploration": [0.1, 1]}
    stored = {json.loads(path.read_text())["regret"] for path in FORMAT_2.glob("runs/*")}
    assert all(run.regret in stored and run.uniform_regret > 0 for run in results.runs)
