"""What differs on Windows and macOS, imitated so that it is tested on every system."""

import ast
import errno
import json
import ntpath
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from hatchling.metadata.core import ProjectMetadata
from loky.backend import resource_tracker
from packaging.requirements import Requirement

from smooth_bandit_benchmarks import compare, load_results
from smooth_bandit_benchmarks.jobs import pool, watchdog
from smooth_bandit_benchmarks.specs.syntax import expand, parse, split_name
from smooth_bandit_benchmarks.storage import files
from smooth_bandit_benchmarks.studies import speed
from smooth_bandit_benchmarks.user_code import tracebacks

ROOT = Path(__file__).parents[1]
SYSTEMS = {
    "Linux": ("linux", "x86_64"),
    "Linux on Arm": ("linux", "aarch64"),
    "Intel Mac": ("darwin", "x86_64"),
    "Apple silicon": ("darwin", "arm64"),
    "Windows": ("win32", "AMD64"),
}


def allowed_versions(system, library, extra=None):
    """What pip is told of a library on this system. The list is empty if it is not asked for.

    The requirements are read as the build backend writes them, since it rewrites the extras.
    """
    project = ProjectMetadata(str(ROOT), None).core
    lines = project.dependencies + project.optional_dependencies.get(extra, [])
    facts = dict(zip(("sys_platform", "platform_machine"), SYSTEMS[system], strict=True))
    return [
        need.specifier
        for need in map(Requirement, lines)
        if need.name == library and (need.marker is None or need.marker.evaluate(facts))
    ]


@pytest.mark.parametrize("system", SYSTEMS)
def test_each_system_is_asked_only_for_releases_that_have_a_wheel_for_it(system):
    def allows(library, version, extra=None):
        ranges = allowed_versions(system, library, extra)
        return bool(ranges) and all(version in allowed for allowed in ranges)

    is_intel_mac = system == "Intel Mac"
    assert allows("numba", "0.62.1")
    assert allows("numba", "0.63.0") != is_intel_mac
    assert allows("torch", "2.13.0", "dev") != is_intel_mac
    assert allows("torch", "2.11.0", "dev") == (system in ("Apple silicon", "Windows"))
    for library, extra in (("torch", "neural"), ("stable-baselines3", "sb3")):
        for_tests = allowed_versions(system, library, "dev")
        (for_users,) = allowed_versions(system, library, extra)
        assert for_tests == [] if is_intel_mac else for_users in for_tests


def small(**options):
    return compare("uniform", horizon=20, seeds=2, **options)


@pytest.fixture
def in_use(monkeypatch):
    """A count, by method of Path and file name, of how many more calls Windows will refuse."""
    refusals = Counter()

    def refuse_while_in_use(method):
        usual = getattr(Path, method)

        def attempt(path, *target, **options):
            key = method, Path(target[0] if target else path).name
            if refusals[key]:
                refusals[key] -= 1
                raise PermissionError(errno.EACCES, "Access is denied")
            return usual(path, *target, **options)

        monkeypatch.setattr(Path, method, attempt)

    for method in ("read_bytes", "replace", "unlink"):
        refuse_while_in_use(method)
    monkeypatch.setattr(files, "PAUSES", [0] * len(files.PAUSES))
    return refusals


def test_compare_waits_for_a_report_that_has_its_files_open(tmp_path, in_use):
    small(out=tmp_path)
    run = next(tmp_path.glob("runs/*"))
    run.unlink()
    in_use.update({("replace", "index.json"): 5, ("replace", run.name): 5, ("unlink", run.name): 5})
    assert small(out=tmp_path) == load_results(tmp_path) == small()
    assert in_use.total() == 0


def test_report_waits_for_files_that_compare_is_replacing(cli, in_use):
    small(out="o")
    run = next(Path("o/runs").iterdir())
    in_use.update({("read_bytes", "index.json"): 5, ("read_bytes", run.name): 5})
    assert cli("report", "o").exit_code == 0 and in_use.total() == 0


def test_a_file_that_stays_open_is_named_and_costs_no_run(tmp_path, in_use):
    in_use["replace", "results.csv"] = 10**6
    with pytest.warns(UserWarning, match=r"results\.csv.*close any program"):
        assert small(out=tmp_path) == load_results(tmp_path) == small()
    assert (tmp_path / "regret.png").exists()
    in_use["replace", "index.json"] = 10**6
    with pytest.raises(PermissionError, match=r"index\.json.*close any program"):
        small(out=tmp_path)
    assert len(load_results(tmp_path).runs) == 2 and not list(tmp_path.rglob("*.tmp"))


def test_a_reader_and_a_writer_in_two_processes_always_see_a_whole_index(tmp_path):
    """Nothing is imitated here, so on Windows this meets the real refusals."""
    index = tmp_path / "index.json"
    files.write_json(index, {"number": 0})
    program = (
        f"import runpy, pathlib; write = runpy.run_path({files.__file__!r})['write_json']\n"
        f"for n in range(100): write(pathlib.Path({str(index)!r}), {{'number': n}})"
    )
    with subprocess.Popen([sys.executable, "-c", program]) as writer:
        while writer.poll() is None:
            assert 0 <= files.read_json(index)["number"] < 100
            time.sleep(0.001)
    assert writer.returncode == 0 and json.loads(index.read_bytes())["number"] == 99


def test_paths_are_stored_with_the_slashes_that_every_system_reads(monkeypatch):
    monkeypatch.setattr(files, "os", SimpleNamespace(path=ntpath, sep="\\"))
    assert files.relative_path(r"C:\work\code\a.py", r"C:\work\out") == "../code/a.py"
    assert files.relative_path(r"D:\code\a.py", r"C:\work\out") == "D:/code/a.py"


@pytest.mark.parametrize("folder", [r"C:\x", r"C:\Users\Zoë O'Neil\lr=1", r"\\server\share", "D:"])
def test_a_spec_may_hold_a_windows_path(folder):
    agent, table = rf"{folder}\agent.py:Mine", rf"{folder}\new.csv"
    assert split_name(f"Ours={agent}") == ("Ours", agent) and split_name(agent) == (None, agent)
    assert [parse(spec) for spec in expand(f"{agent}:path={table},k=1|2")] == [
        (agent, {"path": table, "k": k}) for k in (1, 2)
    ]


def test_peak_memory_needs_no_resource_module_on_windows(monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(speed, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(peak_wset=123))
    assert speed.peak_bytes() == 123


def test_speed_does_not_use_windows_coarse_processor_time(monkeypatch):
    as_on_windows = {"__name__": speed.__name__, "__package__": speed.__package__}
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setitem(sys.modules, "resource", None)
        patch.setattr(time, "process_time", lambda: 0.0)
        exec(Path(speed.__file__).read_bytes(), as_on_windows)
        (row,) = as_on_windows["log_rows"](1e-4)
    assert row.ratio > 0


def test_an_idle_worker_does_not_lock_the_users_folder(tmp_path, monkeypatch):
    resource_tracker.ensure_running()  # Loky's own process stays in the folder where it starts.
    monkeypatch.chdir(tmp_path)
    pool.stop_idle()
    small(isolate=True)
    (worker,) = (child for child in psutil.Process().children() if is_worker(child))
    for process in (worker, *worker.children(recursive=True)):
        assert not tmp_path.samefile(process.cwd())


def is_worker(process):
    return watchdog.is_alive(process) and "popen_loky" in " ".join(process.cmdline())


SLEEP = [sys.executable, "-c", "import time; time.sleep(100)"]
# It starts a child when told to, which is after the watchdog has begun.
WORKER = f"""
import os, subprocess, sys, time
print(os.getpid(), flush=True)
input()
print(subprocess.Popen({SLEEP!r}).pid, flush=True)
time.sleep(100)
"""


@pytest.mark.parametrize("first_to_die", ["owner", "worker"])
def test_without_process_groups_a_worker_and_its_children_still_end(
    first_to_die, tmp_path, monkeypatch
):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    started = subprocess.Popen([sys.executable, "-c", WORKER], **pipes), subprocess.Popen(SLEEP)
    processes = {
        "worker": psutil.Process(int(started[0].stdout.readline())),
        "owner": psutil.Process(started[1].pid),
    }

    def between_looks(seconds):
        assert seconds >= 1  # A look is slow on Windows, and every worker has a watchdog.
        if "child" in processes:
            processes[first_to_die].kill()
            processes[first_to_die].wait()
        else:
            print(file=started[0].stdin, flush=True)
            processes["child"] = psutil.Process(int(started[0].stdout.readline()))

    monkeypatch.setattr(watchdog, "HAS_GROUPS", False)
    monkeypatch.setattr(watchdog, "time", SimpleNamespace(sleep=between_looks))
    (folder := tmp_path / "worker").mkdir()
    try:
        watchdog.watch(processes["worker"].pid, processes["owner"].pid, str(folder))
        started[0].communicate(timeout=30)  # The pipe stays open while the worker or child lives.
        assert folder.exists() == watchdog.is_alive(processes["owner"]) == (first_to_die != "owner")
    finally:
        for process in filter(watchdog.is_alive, processes.values()):
            process.kill()


def test_without_process_groups_a_worker_ends_if_its_owner_died_as_it_started(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(watchdog, "HAS_GROUPS", False)
    with subprocess.Popen([sys.executable, "-c", ""]) as owner:
        owner.wait()
    with subprocess.Popen(SLEEP, stdout=subprocess.PIPE) as worker:
        watchdog.watch(worker.pid, owner.pid, str(tmp_path / "worker"))
        worker.communicate(timeout=30)


def test_a_crash_is_explained_without_an_exit_code_and_under_any_users_name(monkeypatch):
    monkeypatch.setattr(tracebacks, "HARNESS", r"C:\Users\José\smooth_bandit_benchmarks")
    dump = r"""Windows fatal exception: access violation

Stack (most recent call first):
  File "C:\work\mine.py", line 3 in act
  File "C:\Users\Jos\xe9\smooth_bandit_benchmarks\running\loops.py", line 9 in play
"""
    assert pool._ending(RuntimeError("terminated"), dump) == "ended abruptly (access violation)."
    assert tracebacks.users_frames_in_dump(dump).splitlines()[1:] == [
        r'  File "C:\work\mine.py", line 3 in act'
    ]


def text_without_encoding(source):
    """The lines that open a text file in the system's encoding, which on Windows is not UTF-8."""
    for call in (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)):
        name = ast.unparse(call.func)
        given = len(call.args) + sum(keyword.arg == "encoding" for keyword in call.keywords)
        if name.endswith((".read_text", ".write_text")):
            if given < (1 if name.endswith("read_text") else 2):
                yield call.lineno
        elif name == "open" and not re.search(r"'[rwax]\+?b\+?'|encoding=", ast.unparse(call)):
            yield call.lineno


def test_text_files_are_read_and_written_in_a_stated_encoding():
    sample = "p.read_text()\np.write_text(t)\nopen(p)\np.read_text('utf-8')\nopen(p, 'rb')"
    assert list(text_without_encoding(sample)) == [1, 2, 3]
    for folder in ("smooth_bandit_env", "agents", "benchmarks"):
        for path in (ROOT / folder).rglob("*.py"):
            assert not list(text_without_encoding(path.read_bytes())), path


def test_git_gives_windows_the_same_bytes(tmp_path):
    if not shutil.which("git"):
        pytest.skip("Git is not installed.")
    shutil.copy(ROOT / ".gitattributes", tmp_path)
    (tmp_path / "a.py").write_bytes(b"a = 1\n")
    for words in ("init", "add a.py", "checkout-index --prefix=new/ a.py"):
        command = ["git", "-c", "core.autocrlf=true", *words.split()]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "new/a.py").read_bytes() == b"a = 1\n"
