"""The limited process in which a student's code runs. This is not a security sandbox."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...reports.text.letters import utf8_safe
from .timekeeping import Timekeeper

KEPT_OUTPUT_BYTES = 4_000
MAX_REPLY_BYTES = 2**20
GRACE_SECONDS = 5
START_UP_SECONDS = 120
ENVIRONMENT = {
    # One thread makes time and memory independent of the marking machine's size.
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
    "MPLBACKEND": "Agg",  # plt.show() then opens no window, and returns at once.
    "PYTHONHASHSEED": "0",
    "PYTHONUNBUFFERED": "1",
    "PYTHONDONTWRITEBYTECODE": "1",
    "PYTHONIOENCODING": "utf-8:replace",
}


class SubmissionError(Exception):
    """The submission failed a part. The message is for the student."""


class TooSlow(SubmissionError):
    """It was stopped at the time limit."""


class Hang(TooSlow):
    """One call took most of the time limit, so further parts would only wait as long again."""


class NotLoaded(SubmissionError):
    """The file gives no answer at all, so that no part can be marked."""


@dataclass(frozen=True)
class Limits:
    """What each process may use. `user` is the account that it runs as, if not the grader's."""

    seconds: int
    megabytes: int
    user: str | None = None


class Process:
    """A running copy of host.py, with `folder` as its working folder, for the file at `path`."""

    def __init__(self, folder: str, limits: Limits, path: Path | None) -> None:
        self._limits, self._path = limits, path
        options: dict[str, Any] = {"env": {**os.environ, **ENVIRONMENT}}
        if limits.user and sys.platform != "win32":
            import pwd

            account = pwd.getpwnam(limits.user)
            os.chown(folder, account.pw_uid, account.pw_gid)
            options |= {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}
            options["env"]["HOME"] = folder
        try:
            self._child: Any = subprocess.Popen(
                [sys.executable, Path(__file__).with_name("host.py")],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=folder,
                start_new_session=True,
                **options,
            )
        except OSError as error:
            raise self._not_started(error) from None
        self.builtin: str | None = None
        self.printed, self.timed_out, self._tail, self._pulls = 0, False, b"", 0
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self._seconds = START_UP_SECONDS
        self._timekeeper = Timekeeper(self._child, self._seconds, self._time_out)

    def start(self, watched_paths: list[str]) -> None:
        """Wait for Python to start. A failure here is the grader's, and must cost no marks."""
        try:
            self.request("prepare", self._limits.megabytes, watched_paths)
        except SubmissionError as failure:
            raise self._not_started(self.output() or failure) from None

    def allow(self, seconds: int) -> None:
        """Start the clock again, with a new limit."""
        self.request("allow", seconds)
        self._timekeeper.cancel()
        self._seconds = seconds
        self._timekeeper = Timekeeper(self._child, seconds, self._time_out)

    def call(self, function: str, *arguments: Any, described: bool = False) -> Any:
        """The function's answer as numbers and lists, or if `described`, its repr and type."""
        arrays = [i for i, value in enumerate(arguments) if isinstance(value, np.ndarray)]
        plain = [value.tolist() if i in arrays else value for i, value in enumerate(arguments)]
        return self.request("call", function, plain, arrays, described)

    def build(self, class_name: str | None, **basics: Any) -> None:
        self._n_arms = basics["n_arms"]
        self.request("build", class_name, basics)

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
            self.builtin = printable(str(builtin))
        if not succeeded:
            raise SubmissionError(self.shown(value))
        return value

    def shown(self, text: object) -> str:
        """Text for the student, who has no use for the names of the instructor's folders."""
        folder = f"{self._path.parent}{os.sep}" if self._path else ""
        return printable(str(text).replace(folder, ""))

    @property
    def ended(self) -> bool:
        return self._child.returncode is not None

    def output(self) -> str:
        return self.shown(self._tail.decode(errors="replace"))

    def close(self) -> None:
        self._timekeeper.cancel()
        self._kill()
        self._child.wait()
        self._listener.join(GRACE_SECONDS)
        for pipe in (self._child.stdin, self._child.stdout):
            with contextlib.suppress(OSError):
                pipe.close()

    def _read_line(self) -> bytes:
        line = b""
        while not line.endswith(b"\n") and self._timekeeper.wait_for_output():
            if not (chunk := os.read(self._child.stdout.fileno(), 2**16)):
                break
            line += chunk
            if len(line) > MAX_REPLY_BYTES:
                raise SubmissionError("Your code returned something far too large to be an answer.")
        return line

    def _not_started(self, cause: object) -> OSError:
        if user := self._limits.user:
            return OSError(
                f"Cannot start Python as the user {user}: {cause}. That user must be able to read "
                f"{os.path.realpath(sys.executable)}, its libraries and this package."
            )
        return OSError(f"Cannot start Python for a submission: {cause}")

    def _silence(self) -> SubmissionError:
        """Why no proper reply came."""
        stuck = self._timekeeper.stuck()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(GRACE_SECONDS)
        status = self._child.returncode
        self.close()
        if sys.platform != "win32" and status == -signal.SIGXCPU:
            self.timed_out = True
        name = re.escape(self._path.name if self._path else ".py")
        frame = re.search(rf'(?:{name}|(code cell \d+))", (line \d+ in .+)', self.output())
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
        stopped = f"Stopped at the time limit of {self._seconds} s, after {self._pulls:,} pulls."
        stopped += place
        if self.printed > 10**6:
            stopped += " It printed a great deal, which takes time."
        if stuck:
            return Hang(f"{stopped} One call never returned: look for an endless loop.")
        return TooSlow(f"{stopped} Make each step cheaper: avoid scanning the whole history.")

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
    text = utf8_safe(text).replace("\r", "")
    return "".join(c if c.isprintable() or c in "\n\t" else "?" for c in text).rstrip()
