"""A student's file, and the limited process in which it runs. This is not a security sandbox."""

import contextlib
import functools
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import smooth_bandit_agents

from .notebooks import Cell
from .timekeeping import Timekeeper

KEPT_OUTPUT_BYTES = 4_000
MAX_REPLY_BYTES = 2**20
GRACE_SECONDS = 5
DEFINITIONS = Path(__file__).parents[1] / "assignments" / "definitions.py"
# Anyone may build on the base classes, check an agent, or use a grid. The rest are our agents.
FREE_TO_USE = ("core", "contract", "spatial")
# One thread makes time and memory independent of the marking machine's size.
ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
    "PYTHONHASHSEED": "0",
    "PYTHONUNBUFFERED": "1",
    "PYTHONDONTWRITEBYTECODE": "1",
    "PYTHONIOENCODING": "utf-8:replace",
}


class SubmissionError(Exception):
    """The submission failed a part. The message is for the student."""


class Hang(SubmissionError):
    """One call took most of the time limit, so further parts would only wait as long again."""


class NotLoaded(SubmissionError):
    """The file does not run as far as its end, so that no part can be marked."""


@dataclass
class Submission:
    """A file, its limits, and what marking has found out about it so far.

    Attributes:
        class_name: The agent's class; None for `Agent`, or the only class that has `act`.
        seconds, megabytes: The limits of each process.
        cells: What to run of a notebook; None for a Python file.
        isolated: Whether the files beside it are other students', and so cannot be imported.
        refuse_builtin: Whether using one of the project's agents forfeits every mark.
        printed, last_output: How much its processes wrote, and the end of it.
        notes: Remarks for the student that belong to no part.
        not_loaded: Why the file could not be loaded, if it could not.
        builtin: The name of one of the project's agents that it was seen to run.
        wrong: The functions that failed a part.
        mended: Those that new processes replace with correct ones.
        slips: What an earlier part learnt of a mistake, by the name of that part.
    """

    path: Path
    class_name: str | None
    seconds: int
    megabytes: int
    cells: list[Cell] | None = None
    isolated: bool = False
    refuse_builtin: bool = False
    printed: int = 0
    last_output: str = ""
    notes: list[str] = field(default_factory=list)
    not_loaded: str = ""
    builtin: str | None = None
    wrong: set[str] = field(default_factory=set)
    mended: list[str] = field(default_factory=list)
    slips: dict[str, Any] = field(default_factory=dict)

    @contextlib.contextmanager
    def started(self) -> Iterator["Process"]:
        """A fresh process with the file imported, so that nothing passes between games."""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            process = Process(self, folder)
            try:
                self._load(process)
                yield process
            finally:
                process.close()
                if process.printed and not process.timed_out:
                    self.printed += process.printed
                    self.last_output = process.output()

    def _load(self, process: "Process") -> None:
        try:
            folder = None if self.isolated else str(self.path.parent)
            process.request("prepare", folder, _builtin_paths())
            if self.cells is None:
                process.request("load", str(self.path))
            for cell in self.cells or ():
                if problem := process.request("run_cell", *cell):
                    note = f"Passed over an error in {cell.label}. {printable(problem)}"
                    self.notes += [] if note in self.notes else [note]
        except SubmissionError as failure:
            raise NotLoaded(str(failure)) from None
        if self.mended:
            process.request("mend", DEFINITIONS.read_text("utf-8"), self.mended)


@functools.cache
def _builtin_paths() -> list[str]:
    root = Path(smooth_bandit_agents.__file__).resolve().parent
    folders = [path for path in root.iterdir() if path.is_dir() and path.name not in FREE_TO_USE]
    return [*(f"{folder}{os.sep}" for folder in folders), str(DEFINITIONS.resolve())]


class Process:
    def __init__(self, submission: Submission, folder: str) -> None:
        self._submission = submission
        script = Path(__file__).with_name("host.py")
        self._child: Any = subprocess.Popen(
            [sys.executable, script, str(submission.seconds), str(submission.megabytes)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder,
            env={**os.environ, **ENVIRONMENT},
            start_new_session=True,
        )
        self.printed, self.timed_out, self._tail, self._pulls = 0, False, b"", 0
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self._timekeeper = Timekeeper(self._child, submission.seconds, self._time_out)

    def call(self, function: str, *arguments: Any) -> Any:
        arrays = [i for i, value in enumerate(arguments) if isinstance(value, np.ndarray)]
        plain = [value.tolist() if i in arrays else value for i, value in enumerate(arguments)]
        return self.request("call", function, plain, arrays)

    def build(self, **basics: float) -> None:
        self._n_arms = basics["n_arms"]
        self.request("build", self._submission.class_name, basics)

    def step(self, reward: float | None, x: list[float]) -> int:
        """Hand over the last reward and the next context, and return the arm."""
        arm = self.request("step", reward, x)
        if type(arm) is not int or not 0 <= arm < self._n_arms:
            raise SubmissionError(
                f"act returned {arm!r}, but arms run from 0 to {self._n_arms - 1}."
            )
        self._pulls += 1
        return arm

    def request(self, *message: Any) -> Any:
        self._timekeeper.begin_call()
        try:
            self._child.stdin.write(json.dumps(message).encode() + b"\n")
            self._child.stdin.flush()
            succeeded, value, builtin = json.loads(self._read_line().decode())
        except (OSError, ValueError, TypeError):
            raise self._silence() from None
        if builtin:
            self._submission.builtin = printable(str(builtin))
        if not succeeded:
            # Feedback goes to the student, who has no use for the instructor's folders.
            raise SubmissionError(
                printable(str(value).replace(f"{self._submission.path.parent}{os.sep}", ""))
            )
        return value

    def _read_line(self) -> bytes:
        line = b""
        while not line.endswith(b"\n") and self._timekeeper.wait_for_output():
            if not (chunk := os.read(self._child.stdout.fileno(), 2**16)):
                break
            line += chunk
            if len(line) > MAX_REPLY_BYTES:
                raise SubmissionError("Your code returned something far too large to be an answer.")
        return line

    @property
    def ended(self) -> bool:
        return self._child.returncode is not None

    def output(self) -> str:
        return printable(self._tail.decode(errors="replace"))

    def close(self) -> None:
        self._timekeeper.cancel()
        self._kill()
        self._child.wait()
        self._listener.join(GRACE_SECONDS)
        for pipe in (self._child.stdin, self._child.stdout):
            with contextlib.suppress(OSError):
                pipe.close()

    def _silence(self) -> SubmissionError:
        """Why no proper reply came."""
        stuck = self._timekeeper.stuck()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(GRACE_SECONDS)
        status = self._child.returncode
        self.close()
        if sys.platform != "win32" and status == -signal.SIGXCPU:
            self.timed_out = True
        path, seconds = self._submission.path, self._submission.seconds
        frame = re.search(
            rf'(?:{re.escape(path.name)}|(cell \d+))", (line \d+ in .+)', self.output()
        )
        place = f" It was at {', '.join(filter(None, frame.groups()))}." if frame else ""
        if not self.timed_out:
            if status is None:
                return SubmissionError(
                    "Your code closed or wrote to a file that the grader listens on."
                )
            return SubmissionError(
                f"Your code ended its process, with status {status}.{place} Look for os._exit, a "
                "crash in compiled code, or too much memory."
            )
        stopped = f"Stopped at the time limit of {seconds} s, after {self._pulls:,} pulls.{place}"
        if self.printed > 10**6:
            stopped += " It printed a great deal, which takes time."
        if stuck:
            return Hang(f"{stopped} One call never returned: look for an endless loop.")
        return SubmissionError(
            f"{stopped} Make each step cheaper: avoid scanning the whole history."
        )

    def _listen(self) -> None:
        with self._child.stderr as pipe:
            while chunk := pipe.read1():
                self.printed += len(chunk)
                self._tail = (self._tail + chunk)[-KEPT_OUTPUT_BYTES:]

    def _time_out(self) -> None:
        self.timed_out = True
        self._child.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(GRACE_SECONDS)
        self._kill()

    def _kill(self) -> None:
        """End the process, and any that it started, which would keep its pipes open."""
        with contextlib.suppress(OSError):
            if sys.platform == "win32":
                self._child.kill()
            else:
                os.killpg(self._child.pid, signal.SIGKILL)


def printable(text: str) -> str:
    """A student's text, shortened and without control characters that a terminal would obey."""
    if len(text) > KEPT_OUTPUT_BYTES:
        text = f"{text[: KEPT_OUTPUT_BYTES // 2]} ... {text[-KEPT_OUTPUT_BYTES // 2 :]}"
    return "".join(
        c if c.isprintable() or c in "\n\t" else "?" for c in text.replace("\r", "")
    ).rstrip()
