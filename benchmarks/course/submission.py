"""A student's file, and the limited process in which it runs. This is not a security sandbox."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

KEPT_OUTPUT_BYTES = 4_000
MAX_REPLY_BYTES = 2**20
GRACE_SECONDS = 2
# The limit is on processor time, so that a busy machine costs no marks. The clock catches an agent
# that sleeps, and is all that Windows has.
CLOCK_FACTOR = 1 if sys.platform == "win32" else 3
# One thread makes time and memory independent of the marking machine's size.
ENVIRONMENT = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")},
    "PYTHONHASHSEED": "0",
    "PYTHONUNBUFFERED": "1",
    "PYTHONDONTWRITEBYTECODE": "1",
    "PYTHONIOENCODING": "utf-8:replace",
}


class Failure(Exception):
    """The submission failed a part. The message is for the student."""


class Hang(Failure):
    """One call took most of the time limit, so further parts would only wait as long again."""


@dataclass
class Submission:
    """A file and its limits. `printed` and `last_output` gather what its processes wrote."""

    path: Path
    class_name: str | None
    seconds: int
    megabytes: int
    printed: int = 0
    last_output: str = ""

    @contextlib.contextmanager
    def started(self) -> Iterator["Process"]:
        """A fresh process with the file imported, so that nothing passes between games."""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            process = Process(self, folder)
            try:
                process.request("load", str(self.path))
                yield process
            finally:
                process.close()
                if process.printed and not process.timed_out:
                    self.printed += process.printed
                    self.last_output = process.output()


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
        self._began = time.monotonic()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._watchdog = threading.Timer(CLOCK_FACTOR * submission.seconds, self._time_out)
        self._listener.start()
        self._watchdog.start()

    def call(self, function: str, *arguments: Any) -> Any:
        arrays = [i for i, value in enumerate(arguments) if isinstance(value, np.ndarray)]
        plain = [value.tolist() if i in arrays else value for i, value in enumerate(arguments)]
        return self.request("call", function, plain, arrays)

    def build(self, **basics: int) -> None:
        self._n_arms = basics["n_arms"]
        self.request("build", self._submission.class_name, basics)

    def step(self, reward: float | None, x: list[float]) -> int:
        """Hand over the last reward and the next context, and return the arm."""
        arm = self.request("step", reward, x)
        if type(arm) is not int or not 0 <= arm < self._n_arms:
            raise Failure(f"act returned {arm!r}, but arms run from 0 to {self._n_arms - 1}.")
        self._pulls += 1
        return arm

    def request(self, *message: Any) -> Any:
        asked = time.monotonic()
        try:
            self._child.stdin.write(json.dumps(message).encode() + b"\n")
            self._child.stdin.flush()
            succeeded, value = json.loads(self._child.stdout.readline(MAX_REPLY_BYTES).decode())
        except (OSError, ValueError, TypeError):
            raise self._silence(asked) from None
        if not succeeded:
            raise Failure(printable(str(value)))
        return value

    def output(self) -> str:
        return printable(self._tail.decode(errors="replace"))

    def close(self) -> None:
        self._watchdog.cancel()
        self._watchdog.join()
        self._kill()
        self._child.wait()
        self._listener.join(GRACE_SECONDS)
        for pipe in (self._child.stdin, self._child.stdout):
            with contextlib.suppress(OSError):
                pipe.close()

    def _silence(self, asked: float) -> Failure:
        """Why no proper reply came."""
        stuck = time.monotonic() - asked > asked - self._began
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(GRACE_SECONDS)
        status = self._child.returncode
        self.close()
        if sys.platform != "win32" and status == -signal.SIGXCPU:
            self.timed_out = True
        path, seconds = self._submission.path, self._submission.seconds
        frame = re.search(rf'{re.escape(path.name)}", (line \d+ in .+)', self.output())
        place = f" It was at {frame[1]}." if frame else ""
        if not self.timed_out:
            if status is None:
                return Failure("Your code returned something far too large to be an answer.")
            return Failure(
                f"Your code ended its process, with status {status}.{place} Look for os._exit, a "
                "crash in compiled code, or too much memory."
            )
        stopped = f"Stopped at the time limit of {seconds} s, after {self._pulls:,} pulls.{place}"
        if self.printed > 10**6:
            stopped += " It printed a great deal, which takes time."
        if stuck:
            return Hang(f"{stopped} One call never returned: look for an endless loop.")
        return Failure(f"{stopped} Make each step cheaper: avoid scanning the whole history.")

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
