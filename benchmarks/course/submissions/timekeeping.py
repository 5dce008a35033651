"""The time limit of a submission's process, measured so that a busy machine costs no marks."""

import contextlib
import select
import subprocess
import sys
import threading
import time
from collections.abc import Callable

import psutil

TICK_SECONDS = 0.1


class OwnTime:
    """Counts the processor time of a process and its children, and the time that they sleep.

    The count starts when this is made. Waiting for a core, or for the grader, counts as neither
    kind of time. This needs Linux.

    Args:
        child: The process, whose replies come through its `stdout`.
        seconds: The limit on the two times together.
        stop: Ends the process at the limit.
    """

    def __init__(self, child: subprocess.Popen, seconds: int, stop: Callable[[], None]) -> None:
        self._child, self._seconds, self._stop = child, seconds, stop
        self._process = psutil.Process(child.pid)
        self._next_tick = time.monotonic() + TICK_SECONDS
        self._running = self._asleep = self._before_call = self._used_earlier = 0.0
        with contextlib.suppress(psutil.Error):  # It has just ended.
            self._used_earlier = _processor_seconds([self._process])

    def begin_call(self) -> None:
        self._before_call = self._running + self._asleep

    def wait_for_output(self) -> bool:
        """False if the process ended, or was ended, without any."""
        while True:
            if time.monotonic() >= self._next_tick:
                self._tick()
                if self._running + self._asleep >= self._seconds:
                    self._stop()
                    return False
                if self._child.poll() is not None:
                    return self._has_output(0)
            if self._has_output(max(self._next_tick - time.monotonic(), 0)):
                return True

    def stuck(self) -> bool:
        """Whether the present call has taken most of the time."""
        return self._running + self._asleep > 2 * self._before_call

    def cancel(self) -> None:
        """Do nothing, since this kind of timekeeper starts nothing in the background."""

    def _has_output(self, timeout: float) -> bool:
        assert self._child.stdout
        return bool(select.select([self._child.stdout], [], [], timeout)[0])

    def _tick(self) -> None:
        self._next_tick = time.monotonic() + TICK_SECONDS
        with contextlib.suppress(psutil.Error):  # One of them has just ended.
            family = [self._process]
            if not _works(self._process):  # Listing children is slow, and seldom needed.
                family += self._process.children(recursive=True)
            self._running = max(self._running, _processor_seconds(family) - self._used_earlier)
            # A process that has replied sleeps too, but is waiting for us.
            if not any(map(_works, family)) and not self._has_output(0):
                self._asleep += TICK_SECONDS


def _works(process: psutil.Process) -> bool:
    """Whether any thread runs, or waits only for a core or the disk."""
    states = (psutil.Process(thread.id).status() for thread in process.threads())
    return any(state in (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP) for state in states)


class ProcessorTime:
    """Counts processor time alone, for systems where sleep cannot be told from waiting for a core.

    A process that sleeps for ever is stopped by the clock, at a multiple of the limit.
    """

    CLOCK_FACTOR = 3
    PAUSE_SECONDS = 0.5

    def __init__(self, child: subprocess.Popen, seconds: int, stop: Callable[[], None]) -> None:
        self._began = self._called = time.monotonic()
        self._child, self._cancelled = child, threading.Event()
        self._used_earlier = self._used()
        self._watcher = threading.Thread(target=self._watch, args=(seconds, stop), daemon=True)
        self._watcher.start()

    def begin_call(self) -> None:
        self._called = time.monotonic()

    def wait_for_output(self) -> bool:
        return True  # Reading waits, until the watcher ends the process.

    def stuck(self) -> bool:
        return time.monotonic() - self._called > self._called - self._began

    def cancel(self) -> None:
        self._cancelled.set()
        self._watcher.join()

    def _watch(self, seconds: int, stop: Callable[[], None]) -> None:
        while not self._cancelled.wait(self.PAUSE_SECONDS):
            waited = time.monotonic() - self._began
            if (
                waited >= self.CLOCK_FACTOR * seconds
                or self._used() - self._used_earlier >= seconds
            ):
                stop()
                return

    def _used(self) -> float:
        """On Windows, a virtual environment's Python only starts the real one, as its child."""
        with contextlib.suppress(psutil.Error):  # One of them has just ended.
            process = psutil.Process(self._child.pid)
            return _processor_seconds([process, *process.children(recursive=True)])
        return 0.0


def _processor_seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:4]) for process in processes)


Timekeeper = OwnTime if sys.platform == "linux" else ProcessorTime
