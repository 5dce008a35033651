"""One run's crash, hang or exhausted memory fails that run alone."""

import os
import time
from pathlib import Path

import psutil
import pytest

from smooth_bandit_benchmarks import compare, load_results

SINE = "SmoothBanditReference-v0:problem=sine1"
MISHAPS = """
import os, re, signal, subprocess, sys, warnings
class Unlucky:
    def __init__(self, seed):
        if os.path.exists("mended"): return
        if seed == 1: os.abort()
        if seed == 2: os.kill(os.getpid(), signal.SIGKILL)  # As when memory runs out.
        if seed == 3: raise MemoryError
        if seed == 4: os._exit(0)
    def act(self, x): return 0
    def update(self, x, arm, reward): pass

class Hangs(Unlucky):
    def __init__(self, seed):
        warnings.warn("mind this")
        if seed == 1:
            open("child", "w").write(str(subprocess.Popen(["sleep", "100"]).pid))
            re.match("(a+)+$", "a" * 99 + "b")  # It never lets another thread run.
"""
SLOW_TO_START = """
import os, time, numba.core.compiler_lock, numpy
numpy.__path__.append(os.getcwd())
class A:
    def __init__(self):
        import numpy.slow_part
        ours = {"__name__": "smooth_bandit_agents.x", "time": time, "numba": numba}
        exec("with numba.core.compiler_lock.global_compiler_lock: time.sleep(2.2)", ours)
    act = update = lambda *_: 0
"""


@pytest.fixture(autouse=True)
def mishaps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mishaps.py").write_text(MISHAPS)


def test_a_crash_fails_its_run_alone_and_is_stored_and_tried_again(cli):
    words = ["compare", "--env", SINE, "--agent=mishaps.py:Unlucky", "--horizon=50", "--seeds=6"]
    result = cli(*words, "--out=o")
    stored = load_results("o")
    assert result.exit_code == 1 and [run.seed for run in stored.runs] == [0, 5]
    causes = ["SIGABRT", "using up the memory", "MemoryError", "exit status 0"]
    for seed, (failure, cause) in enumerate(zip(stored.failures, causes, strict=True), 1):
        assert (failure.seed, failure.horizon) == (seed, 50) and cause in failure.error
        assert f"mishaps.py:Unlucky failed on {SINE}, seed {seed}" in result.stderr
    assert 'mishaps.py", line 6' in stored.failures[0].traceback

    Path("mended").touch()
    resumed = compare("mishaps.py:Unlucky", SINE, horizon=50, seeds=6, out="o")
    assert resumed == load_results("o") and len(resumed.runs) == 6
    assert not list(Path("o/failures").iterdir())


def test_a_hang_is_stopped_at_the_time_limit_with_its_children():
    with pytest.warns(UserWarning) as seen:
        results = compare("mishaps.py:Hangs", SINE, horizon=50, seeds=4, jobs=2, time_limit=4)
    (failure,) = results.failures
    assert [run.seed for run in results.runs] == [0, 2, 3] and failure.seed == 1
    assert "time limit of 4 s" in failure.error and 'mishaps.py", line 18' in failure.traceback
    assert [str(warning.message)[:9] for warning in seen] == ["mind this", "1 runs fa"]
    child = int(Path("child").read_text())
    for _ in range(100):
        if not psutil.pid_exists(child) or psutil.Process(child).status() == psutil.STATUS_ZOMBIE:
            return
        time.sleep(0.1)
    pytest.fail("The agent's process outlived its run.")


def test_a_file_that_crashes_as_it_is_imported_fails_only_its_runs():
    Path("fatal.py").write_text("import os; os.abort()")
    with pytest.warns(UserWarning, match="fatal.py:A on .*sine1, seed 0"):
        results = compare(["fatal.py:A", "uniform"], SINE, horizon=50, seeds=1, isolate=True)
    assert [run.agent for run in results.runs] == ["uniform"]


def test_runs_stay_in_this_process_unless_asked_and_otherwise_share_a_worker():
    class Notes:
        def __init__(self):
            with open("pids", "a") as file:
                print(os.getpid(), file=file)

        act = update = lambda *_: 0

    for isolate in (False, True):
        compare(Notes, SINE, horizon=5, seeds=3, isolate=isolate)
    pids = list(map(int, Path("pids").read_text().split()))
    assert pids == [os.getpid()] * 3 + [pids[3]] * 3 and not psutil.pid_exists(pids[3])


def test_a_worker_with_other_source_stores_nothing(monkeypatch):
    monkeypatch.setattr("smooth_bandit_benchmarks.comparison.versions", lambda: {"source": "other"})
    with pytest.raises(ChildProcessError, match="another version"):
        compare("uniform", SINE, horizon=5, seeds=1, isolate=True, out="o")
    assert not load_results("o").runs


def test_importing_a_library_and_compiling_our_code_do_not_count_against_the_time_limit():
    Path("slow.py").write_text(SLOW_TO_START)
    Path("slow_part.py").write_text("import time; time.sleep(2.2)")
    assert len(compare("slow.py:A", SINE, horizon=5, seeds=1, time_limit=2).runs) == 1
