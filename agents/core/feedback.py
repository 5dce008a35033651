"""When rewards reach an agent, and a stretch of play laid out in arrays for the fast path."""

import bisect
import sys
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Turns(NamedTuple):
    """Steps to play, and the pulls to learn from between those steps.

    The first three arrays hold m earlier pulls, followed by the n new steps. The new steps' arms
    and rewards are filled in as they are played. Only the loops that play the steps may read
    `outcomes`. An agent's own rules must not.
    """

    contexts: np.ndarray  # (m + n, dim)
    arms: np.ndarray  # (m + n,)
    rewards: np.ndarray  # (m + n,)
    draws: np.ndarray  # (n,): a uniform draw for each new step
    outcomes: np.ndarray  # (n, n_arms): what each arm would pay
    due: np.ndarray  # (n + 1,): how many rows must be learnt before each new step, and at the end
    # When a run is logged, this is called with the next steps' contexts just before they are
    # played. The agent must play all those steps with the probabilities that it has at the call.
    announce: Callable[[np.ndarray], None] | None = None


class Feedback:
    """The schedule of one episode's rewards, and the pulls whose rewards are still on their way.

    A batch begins at each multiple of `batch`, or, if that is a tuple, at each of its steps. The
    pull at step t, from 0, arrives just before the first such step that is at least
    t + 1 + `delay`.
    """

    def __init__(self, batch: int | tuple[int, ...] = 1, delay: int = 0) -> None:
        self.batch, self.delay = batch, delay
        self._grid = np.array([0, *batch]) if isinstance(batch, tuple) else np.empty(0, np.int64)
        self._steps = 0
        self._waiting: deque[tuple[np.ndarray, ...]] = deque()  # contexts, arms and rewards

    @property
    def most_waiting(self) -> int:
        """A bound on the number of pulls that are kept at one time."""
        if isinstance(self.batch, tuple):
            return int(np.diff(self._grid).max(initial=0)) + self.delay
        return self.batch + self.delay

    def batch_around(self, step: int) -> tuple[int, int]:
        """The first step of this step's batch, and of the next; `sys.maxsize` if there is none."""
        if not isinstance(self.batch, tuple):
            first = step // self.batch * self.batch
            return first, first + self.batch
        place = bisect.bisect_right(self.batch, step)
        following = self.batch[place] if place < len(self.batch) else sys.maxsize
        return self._grid.item(place), following

    def arrived(self, step: int) -> int:
        """How many pulls have arrived when this step is played."""
        return max(self.batch_around(step)[0] - self.delay, 0)

    def will_arrive(self, step: int) -> bool:
        """Whether any batch begins late enough to bring the pull at this step."""
        return step < self.arrived(sys.maxsize)

    def turns(self, contexts: np.ndarray, draws: np.ndarray, outcomes: np.ndarray) -> Turns:
        """The next steps, after the waiting pulls that arrive during them. Play them all."""
        n, start = len(contexts), self._steps
        self._steps += n
        before = self.arrived(start)
        due = self._arrivals(start, n) - before
        new = contexts, np.empty(n, np.int64), np.empty(n)
        earlier = self._take(min(due.item(-1), start - before))
        log = [np.concatenate(part) for part in zip(*earlier, new, strict=True)] if earlier else new
        # Views, so they will hold the arms and rewards once these steps are played.
        still_out = min(n, self._steps - self.arrived(self._steps))
        if still_out and self.will_arrive(start):
            self._waiting.append(tuple(column[-still_out:] for column in log))
        return Turns(log[0], log[1], log[2], draws, outcomes, due)

    def _arrivals(self, start: int, n: int) -> np.ndarray:
        """`arrived` at steps start, ..., start + n."""
        steps = np.arange(start, start + n + 1)
        if isinstance(self.batch, tuple):
            steps = self._grid[self._grid.searchsorted(steps, side="right") - 1]
        elif self.batch > 1:
            steps = steps // self.batch * self.batch
        return np.maximum(steps - self.delay, 0) if self.delay else steps

    def _take(self, n: int) -> list[tuple[np.ndarray, ...]]:
        """Remove the n oldest waiting pulls."""
        taken = []
        while n > 0:
            oldest = self._waiting.popleft()
            if len(oldest[0]) > n:
                self._waiting.appendleft(tuple(column[n:] for column in oldest))
            taken.append(tuple(column[:n] for column in oldest))
            n -= len(oldest[0])
        return taken
