"""Tasks done by worker processes on this machine, so that a crash or a hang costs only its task."""

import atexit
import functools
import os
import re
import shutil
import signal
import sys
import tempfile
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from pathlib import Path

import loky

from ..user_code.tracebacks import users_frames_in_dump
from .worker import Reply, Task, WorkerConfig, serve, step_counter

POLL_SECONDS = 0.2
IDLE_SECONDS = 120
NOT_STARTED = -1
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Keeps a file in the current folder, such as a student's random.py, from shadowing Python's own.
SAFE_PATH = {"PYTHONSAFEPATH": "1"}
# Only the owner answers Ctrl-C. On POSIX a worker gets its own process group, for the watchdog.
DETACH = getattr(os, "setsid", functools.partial(signal.signal, signal.SIGINT, signal.SIG_IGN))

# A worker is slow to start, so idle ones are kept for the next comparison.
_IDLE: list["Worker"] = []
_LOCK = threading.RLock()

# Loky replaces a process that was idle or has grown. That is routine here, and needs no warning.
warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while", module="loky")


class Worker:
    """A loky pool of one process. In a larger pool, one crash would fail all the running tasks."""

    def __init__(self) -> None:
        self.settings = _start_up_settings()
        self.session: str | None = None
        self._folder = tempfile.mkdtemp(prefix="smooth-bandit-")
        self.steps = step_counter(self._folder, "w+")
        with _safe_path():
            self._pool = loky.ProcessPoolExecutor(
                1, timeout=IDLE_SECONDS, initializer=DETACH, env=ONE_THREAD | SAFE_PATH
            )

    def submit(self, task: Task, config: WorkerConfig) -> Future:
        self.steps[0], self.session = NOT_STARTED, config.session
        surroundings = self._folder, os.getpid(), os.getcwd(), os.environ | ONE_THREAD
        with _safe_path():
            return self._pool.submit(serve, task, config, *surroundings)

    def cause_of_death(self, error: Exception, time_limit: float | None) -> str:
        """Where its task was when the process ended, with the cause on the last line."""
        if self.steps[0] == NOT_STARTED:
            raise ChildProcessError(f"A worker could not start: its process {_ending(error)}")
        dump = Path(self._folder, "crash.log").read_text("utf-8", "replace")
        if re.search(r"^Timeout \(", dump, re.MULTILINE):
            cause = f"TimeoutError: stopped at the time limit of {time_limit:g} s."
        else:
            cause = f"Crash: the run's process {_ending(error, dump)}"
        return users_frames_in_dump(dump) + cause

    def stop(self) -> None:
        self._pool.shutdown(kill_workers=True)
        del self.steps  # Windows cannot remove a file that is mapped.
        shutil.rmtree(self._folder, ignore_errors=True)


def in_workers(
    tasks: Sequence[Task],
    n_workers: int,
    config: WorkerConfig,
    report: Callable[[int, int], None] = lambda position, steps: None,
) -> Generator[tuple[int, Reply], None, None]:
    """Do the tasks, and yield each one's position and reply as it ends.

    Meanwhile `report` is called with the position and the steps so far of each running task.
    """
    waiting = deque(enumerate(tasks))
    running: dict[Future, tuple[int, Worker]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < n_workers:
                position, task = waiting.popleft()
                future, worker = _start(task, config)
                running[future] = position, worker
            ended, _ = wait(running, POLL_SECONDS, FIRST_COMPLETED)
            for position, worker in running.values():
                if worker.steps[0] != NOT_STARTED:
                    report(position, int(worker.steps[0]))
            for future in ended:
                position, worker = running[future]
                try:
                    reply = future.result()
                    _IDLE.append(worker)
                except loky.BrokenProcessPool as error:
                    reply = Reply(error=worker.cause_of_death(error, config.time_limit))
                    worker.stop()
                del running[future]
                yield position, reply
    finally:
        for _, worker in running.values():
            worker.stop()


def stop_idle(chosen: Callable[[Worker], bool] = lambda worker: True) -> None:
    with _LOCK:
        for worker in list(filter(chosen, _IDLE)):
            _IDLE.remove(worker)
            worker.stop()


def _start(task: Task, config: WorkerConfig) -> tuple[Future, Worker]:
    """Give a task to an idle worker that suits it, or else to a new one."""
    with _LOCK:
        settings, sessions = _start_up_settings(), (None, config.session)
        stop_idle(lambda worker: worker.settings != settings or worker.session not in sessions)
        while _IDLE:
            try:
                return (worker := _IDLE.pop()).submit(task, config), worker
            except loky.BrokenProcessPool:  # Its process was killed while it waited.
                worker.stop()
        return (worker := Worker()).submit(task, config), worker


@contextmanager
def _safe_path() -> Iterator[None]:
    """Set SAFE_PATH for the helper processes that loky starts, which take no other settings."""
    added = {name: value for name, value in SAFE_PATH.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _start_up_settings() -> tuple[list[str], dict[str, str]]:
    """What a process reads only as it starts. A worker that started with others is not reused."""
    read_once = ("PYTHON", "NUMBA_", "XDG_", "CUDA_", "HOME")
    return list(sys.path), {k: v for k, v in os.environ.items() if k.startswith(read_once)}


def _ending(error: Exception, dump: str = "") -> str:
    """How a process ended, from the exit code that loky's message gives as {SIGABRT(-6)}."""
    found = re.search(r"\{(\w+)\((-?\d+)\)\}", str(error))
    if not found:  # On Windows, loky gives no exit code, but the crash log may name a fault.
        faults = re.findall(r"^(?:Fatal Python error|Windows fatal exception): (.+)", dump, re.M)
        return f"ended abruptly ({faults[-1]})." if faults else "ended abruptly."
    name, status = found[1], int(found[2])
    if status >= 0:
        return f"ended with exit status {status}."
    reason = (
        "most likely for using up the memory" if name == "SIGKILL" else signal.strsignal(-status)
    )
    return f"was killed by {name} ({reason})."


atexit.register(stop_idle)
if hasattr(os, "register_at_fork"):  # A forked process must not take its parent's workers.
    os.register_at_fork(after_in_child=_IDLE.clear)
