"""One run's crash, hang or exhausted memory fails that run alone."""

import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from smooth_bandit_benchmarks import compare, load_results

SINE = "SmoothBanditReference-v0:problem=sine1"
MISHAPS = """
import os, re, subprocess, sys, warnings
class Unlucky:
    def __init__(self, seed):
        if os.path.exists("mended"): return
        if seed == 1: os.abort()
        if seed == 2: os.kill(os.getpid(), 9)  # SIGKILL, as when memory runs out.
        if seed == 3: raise MemoryError
        if seed == 4: os._exit(0)
    def act(self, x): return 0
    def update(self, x, arm, reward): pass

class Hangs(Unlucky):
    def __init__(self, seed):
        warnings.warn("mind this")
        if seed == 1:
            open("child", "w").write(str(subprocess.Popen(SLEEP).pid))
            re.match("(a+)+$", "a" * 99 + "b")  # It never lets another thread run.
SLEEP = [sys.executable, "-c", "import time; time.sleep(100)"]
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
    headings = ["seed 1", "seed 2", "seed 3", "seed 4"]
    if sys.platform == "win32":  # There the pool is not told how a process ended.
        causes = ["Aborted", "ended abruptly", "MemoryError", "ended abruptly"]
        headings = ["seed 1", "seeds 2, 4", "seed 3"]
    for seed, (failure, cause) in enumerate(zip(stored.failures, causes, strict=True), 1):
        assert (failure.seed, failure.horizon) == (seed, 50) and cause in failure.error
    for heading in headings:
        assert f"mishaps.py:Unlucky failed on {SINE}, {heading}:" in result.stderr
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
    assert ends(int(Path("child").read_text()))


def ends(pid):
    """Whether the process is gone within ten seconds."""
    for _ in range(100):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.1)
    return False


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


SPINS = """
import os, numba
@numba.njit("float64(float64)")
def spin(total):
    while total >= 0: total = (total + 1) % 7
    return total
class A:
    def act(self, x):
        open("pid.tmp", "w").write(str(os.getpid()))
        os.rename("pid.tmp", "pid")
        return int(spin(1.0))
    def update(self, x, arm, reward): pass
"""
MAIN = [sys.executable, "-P", "-c", "from smooth_bandit_benchmarks.cli import main; main()"]


def test_a_worker_in_a_compiled_loop_ends_with_its_killed_parent():
    Path("spins.py").write_text(SPINS)
    program = "from smooth_bandit_benchmarks import compare; compare('spins.py:A', isolate=True)"
    parent = subprocess.Popen([sys.executable, "-c", program])
    while parent.poll() is None and not Path("pid").exists():
        time.sleep(0.1)
    worker = psutil.Process(int(Path("pid").read_text()))
    time.sleep(0.3)  # It is then inside the loop.
    parent.kill()
    parent.wait()
    if not ends(worker.pid):
        worker.kill()
        pytest.fail("The worker outlived its parent.")


@pytest.mark.skipif(sys.version_info < (3, 11), reason="Python has no safe path before 3.11")
def test_a_file_named_like_one_of_pythons_modules_does_not_break_workers():
    for name in ("random", "queue", "signal", "tempfile"):
        Path(f"{name}.py").write_text("raise SystemExit('shadowed')")
    words = "compare --agent=mishaps.py:Unlucky --horizon=5 --seeds=1"
    done = subprocess.run(MAIN + words.split(), capture_output=True, text=True)
    assert done.returncode == 0 and "shadowed" not in done.stderr


def test_an_idle_worker_that_was_killed_is_replaced():
    first = compare("uniform", SINE, horizon=5, seeds=1, isolate=True)
    for child in psutil.Process().children():
        if child.children() and "popen_loky" in " ".join(child.cmdline()):  # It has a watchdog.
            child.kill()
            assert ends(child.pid)
    time.sleep(0.5)  # The pool notices in a thread of its own.
    assert compare("uniform", SINE, horizon=5, seeds=1, isolate=True) == first


def test_an_agent_in_a_worker_may_start_processes_of_its_own():
    class Parallel:
        def __init__(self):
            with multiprocessing.Pool(1) as pool:
                self.arm = pool.apply(abs, (-1,))

        def act(self, x):
            return self.arm

        def update(self, x, arm, reward):
            pass

    assert len(compare(Parallel, SINE, horizon=5, seeds=2, time_limit=60).runs) == 2
