"""The inside of a worker process, which does one task at a time."""

import atexit
import faulthandler
import functools
import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..user_code.origins import OWN_PACKAGES
from ..user_code.tracebacks import users_traceback
from . import watchdog
from .clock import Clock
from .job import versions

# A task, such as a Job, is called with a function to which it reports the steps that it has made.
Task = Callable[[Callable[[int], None]], Any]


class WorkerConfig(NamedTuple):
    """What the workers of one comparison are told.

    Attributes:
        time_limit: The seconds after which a task is stopped, if any.
        session: If a user's code will run, a token that keeps its workers from other comparisons.
        source: If results are stored, the digest of our source that their keys assume.
    """

    time_limit: float | None = None
    session: str | None = None
    source: str | None = None


class Reply(NamedTuple):
    """What a task returned, or else why it did not; and the arguments of each warning it gave."""

    value: Any = None
    error: str = ""
    warnings: tuple[tuple[str, type[Warning], str, int], ...] = ()


def step_counter(folder: str, mode: Any = "r+") -> np.ndarray:
    """The number of steps that a worker's task has made, in memory that its owner can read too."""
    return np.memmap(Path(folder, "steps"), np.int64, mode, shape=1)


def serve(
    task: Task, config: WorkerConfig, folder: str, owner: int, cwd: str, variables: dict[str, str]
) -> Reply:
    """Do a task in the owner's current folder, and with the owner's environment variables."""
    if config.source not in (None, versions()["source"]):
        raise ChildProcessError(
            "A worker has another version of smooth-bandit than this process, so its runs "
            "cannot be stored. Install the same one everywhere, and restart Python."
        )
    clock, steps = _set_up(folder, owner)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(variables)
    steps[0] = 0

    def advance(more: int) -> None:
        steps[0] += more

    with warnings.catch_warnings(record=True) as caught, clock.running(config.time_limit):
        try:
            reply = Reply(task(advance))
        except BaseException as error:
            reply = Reply(error=users_traceback(error))
    os.chdir(Path(folder).anchor)  # Windows cannot move or delete a process's current folder.
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    return reply._replace(warnings=tuple(map(_portable, caught)))


@functools.cache
def _set_up(folder: str, owner: int) -> tuple[Clock, np.ndarray]:
    command = [sys.executable, watchdog.__file__, str(os.getpid()), str(owner), folder]
    # On Windows, Ctrl-C would end the watchdog too if it shared the owner's console.
    flags = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    quiet, root = subprocess.DEVNULL, Path(folder).anchor
    subprocess.Popen(command, stdout=quiet, stderr=quiet, cwd=root, creationflags=flags)
    atexit.register(os._exit, 0)  # Unloading the libraries would keep the owner waiting.
    for stream in filter(None, (sys.stdout, sys.stderr)):  # A crash must not swallow a print.
        stream.reconfigure(line_buffering=True, errors="backslashreplace")  # type: ignore[union-attr]
    crash_log = os.open(Path(folder, "crash.log"), os.O_WRONLY | os.O_CREAT)
    faulthandler.enable(crash_log, all_threads=False)
    return Clock(crash_log), step_counter(folder)


def _portable(warning: warnings.WarningMessage) -> tuple[str, type[Warning], str, int]:
    """A warning, as the nearest class that the owner is sure to have."""
    shared = ("builtins", *OWN_PACKAGES)
    category = next(c for c in warning.category.__mro__ if c.__module__.startswith(shared))
    return str(warning.message), category, warning.filename, warning.lineno
