"""Progress on standard error: a bar in a terminal, and a line now and then in a log.

In a notebook, each cell gets one line, which is rewritten in place.
"""

import functools
import itertools
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, NamedTuple

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

FIRST_LINE_SECONDS = 2.0
MAX_SECONDS_BETWEEN_LINES = 60.0
NOTEBOOK_SECONDS = 0.5
MAX_NAMED = 4
# A run may begin by compiling, so its speed counts only once it is past one of these.
WARM_SHARE, WARM_STEPS, WARM_SECONDS = 0.05, 100_000, 10.0


class Work(NamedTuple):
    """A run as progress sees it. Runs of one `kind` are expected to go at one speed."""

    name: str
    kind: str
    steps: int


class Progress:
    """How far some runs have come. One thread may update it while another shows it."""

    def __init__(self, title: str, work: list[Work], clock: Callable[[], float] = time.monotonic):
        self.title, self._work, self._clock = title, work, clock
        self._started, self._lock = clock(), threading.Lock()
        self._finished: set[int] = set()
        self._running: dict[int, tuple[float, int]] = {}  # When each began, and its steps since.
        # By kind: the steps of unfinished runs, and the steps and seconds of finished ones.
        self._to_do, self._played = Counter[str](), Counter[str]()
        self._seconds: dict[str, float] = {}
        for run in work:
            self._to_do[run.kind] += run.steps
        self._total = sum(self._to_do.values())

    def report(self, position: int, steps: int) -> None:
        """Note that a run is under way, and has played so many steps."""
        with self._lock:
            if position not in self._finished:
                began, _ = self._running.get(position, (self._clock(), 0))
                self._running[position] = began, steps

    def finish(self, position: int) -> None:
        _, kind, steps = self._work[position]
        with self._lock:
            self._finished.add(position)
            self._to_do[kind] -= steps
            if position in self._running:
                seconds = self._clock() - self._running.pop(position)[0]
                self._played[kind] += steps
                self._seconds[kind] = self._seconds.get(kind, 0) + seconds

    def status(self) -> tuple[float, str, list[str]]:
        """The share of steps done, a text with that and the times, and the runs under way."""
        with self._lock:
            now, running = self._clock(), dict(self._running)
            to_do, played, seconds = self._to_do.copy(), self._played.copy(), dict(self._seconds)
        names = []
        for position, (began, steps) in running.items():
            name, kind, length = self._work[position]
            to_do[kind] -= steps
            if steps >= min(WARM_SHARE * length, WARM_STEPS) or now - began >= WARM_SECONDS:
                played[kind] += steps
                seconds[kind] = seconds.get(kind, 0) + now - began
            names.append(f"{name} ({_clock_time(now - began)})")
        if len(names) > MAX_NAMED:  # The oldest come first, so a run that hangs is among them.
            names[MAX_NAMED:] = [f"and {len(names) - MAX_NAMED} more"]
        share = 1 - to_do.total() / self._total if self._total else 1.0
        text = f"{int(100 * share)}% after {_clock_time(now - self._started)}"
        if share < 1 and played.total():
            usual = sum(seconds.values()) / played.total()
            left = sum(
                n * (seconds[k] / played[k] if played[k] else usual) for k, n in to_do.items()
            )
            text += f", about {_clock_time(left / max(len(running), 1))} left"
        return share, text, names

    def line(self) -> str:
        _, text, names = self.status()
        return f"{self.title}: {text}." + (f" Running {'; '.join(names)}" if names else "")

    def __rich__(self) -> Group:
        share, text, names = self.status()
        row = Table.grid(padding=(0, 1))
        row.add_row(Text(self.title), ProgressBar(1, share, width=20), Text(text))
        return Group(row, *(Text(f"  {name}", style="dim") for name in names))


@contextmanager
def showing(progress: Progress, shown: bool = True, *, fleeting: bool = False) -> Iterator[None]:
    """Show progress on standard error while inside. If `fleeting`, quick work shows nothing."""
    console = Console(stderr=True)
    if not shown:
        yield
    elif console.is_jupyter:  # Rich's own display needs ipywidgets, and warns without them.
        rewrite = _line_in_this_cell()
        try:
            with _repeating(lambda: rewrite(progress.line()), itertools.repeat(NOTEBOOK_SECONDS)):
                yield
        finally:
            rewrite("" if fleeting else progress.line())
    elif console.is_interactive:
        with Live(progress, console=console, transient=fleeting, redirect_stdout=False):
            yield
    else:
        with _repeating(lambda: console.out(progress.line(), highlight=False), _growing_pauses()):
            yield
        if not fleeting:
            console.out(progress.line(), highlight=False)


@contextmanager
def progress_bar(title: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Show the progress of other work than runs. It yields a function that counts parts done."""
    progress, done = Progress(title, [Work(title.lower(), title, total)]), 0

    def advance(parts: int) -> None:
        nonlocal done
        done += parts
        progress.report(0, done)

    with showing(progress, shown):
        advance(0)
        yield advance
        progress.finish(0)


@contextmanager
def _repeating(action: Callable[[], None], pauses: Iterator[float]) -> Iterator[None]:
    """While inside, another thread calls `action` after each of these pauses, in seconds."""
    over = threading.Event()

    def repeat() -> None:
        while not over.wait(next(pauses)):
            action()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def _growing_pauses() -> Iterator[float]:
    pause = FIRST_LINE_SECONDS
    while True:
        yield pause
        pause = min(1.25 * pause, MAX_SECONDS_BETWEEN_LINES)


def _line_in_this_cell() -> Callable[[str], None]:
    """A function that rewrites the running cell's line of progress."""
    from IPython.core.getipython import get_ipython

    shell: Any = get_ipython()
    output = _output_of_cell(shell.execution_count)
    return lambda line: output.update({"text/plain": line}, raw=True)


@functools.lru_cache(maxsize=1)  # So all the rounds of tuning in a cell share one output.
def _output_of_cell(execution_count: int) -> Any:
    from IPython.display import display

    return display({"text/plain": ""}, raw=True, display_id=True)


def _clock_time(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e10))))
