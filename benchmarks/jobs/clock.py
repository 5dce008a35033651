"""A task's time limit, which its worker enforces on itself."""

import faulthandler
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numba.core.event

from smooth_bandit_agents.core.import_hook import AroundImport

from ..user_code.origins import COMMON_LIBRARIES, OWN_PACKAGES


class Clock:
    """At the limit it writes a traceback to `crash_log` and ends the process, even a busy one.

    It pauses while common libraries are imported and our code is compiled. Only a new worker has
    that work, so without the pause a run could be stopped just for being the first.
    """

    def __init__(self, crash_log: int) -> None:
        self._crash_log = crash_log
        self.deadline: float | None = None
        numba.core.event.register("numba:compiler_lock", _PauseToCompile(self))
        sys.meta_path.insert(0, AroundImport(self._pauses_for, self.paused))

    @contextmanager
    def running(self, seconds: float | None) -> Iterator[None]:
        self._set_alarm(seconds)
        try:
            yield
        finally:
            self._set_alarm(None)

    @contextmanager
    def paused(self) -> Iterator[None]:
        left = None if self.deadline is None else self.deadline - time.monotonic()
        self._set_alarm(None)
        try:
            yield
        finally:
            self._set_alarm(left)

    def _pauses_for(self, module: str) -> bool:
        return self.deadline is not None and module.partition(".")[0] in COMMON_LIBRARIES

    def _set_alarm(self, seconds: float | None) -> None:
        faulthandler.cancel_dump_traceback_later()
        self.deadline = None if seconds is None else time.monotonic() + seconds
        if seconds is not None:
            faulthandler.dump_traceback_later(max(seconds, 1e-3), file=self._crash_log, exit=True)


class _PauseToCompile(numba.core.event.Listener):
    """Numba holds its lock both to compile and to load from the cache."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._pauses = clock, list[ExitStack]()

    def on_start(self, event: Any) -> None:
        self._pauses.append(pause := ExitStack())
        if self._clock.deadline and _caller_of_numba().startswith(OWN_PACKAGES):
            pause.enter_context(self._clock.paused())

    def on_end(self, event: Any) -> None:
        self._pauses.pop().close()


def _caller_of_numba() -> str:
    frame: Any = sys._getframe(2)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("numba.", "contextlib")):
        frame = frame.f_back
    return frame.f_globals.get("__name__", "")
