"""What a user may pass as `batch` and `delay`, and the feedback that they stand for."""

import re
import zlib
from collections.abc import Iterable
from typing import Any

from smooth_bandit_agents.core.checks import fits_in_memory
from smooth_bandit_agents.core.feedback import Feedback
from smooth_bandit_env.checks import MAX_LISTED_STEPS, increasing_steps, whole_number

from ..records import Batch
from ..specs.wrappers import Sizes

MAX_BATCH = MAX_DELAY = 10**8
GEOMETRIC = "geometric:"
MAX_STEPS_NAMED = 5


def checked_batch(batch: Any) -> Batch:
    """The batch in the one form in which it is stored and compared."""
    if isinstance(batch, str):
        if not (found := re.fullmatch(rf"{GEOMETRIC}\s*(\d+)", batch.strip())):
            raise ValueError(
                "batch must be a whole number, a list of steps, or 'geometric:M' for M batches on "
                f"a geometric grid, not {batch!r}."
            )
        n_batches = whole_number("The number of batches", int(found[1]), 1, MAX_LISTED_STEPS)
        return f"{GEOMETRIC}{n_batches}"
    if isinstance(batch, Iterable):
        return increasing_steps("batch", batch, least=0)
    return whole_number("batch", batch, 1, MAX_BATCH)


def feedback_for(batch: Batch, delay: int, sizes: Sizes, overhead: int = 0) -> Feedback:
    """One episode's feedback. It is refused if the waiting pulls would not fit in memory.

    Args:
        batch: What `checked_batch` returned.
        delay: What the user passed.
        sizes: Those of the env.
        overhead: The bytes that each waiting pull takes beside its numbers.
    """
    dim, _, horizon = sizes
    if isinstance(batch, str):
        batch = geometric_grid(int(batch.removeprefix(GEOMETRIC)), horizon)
    if isinstance(batch, tuple):
        batch = tuple(step for step in batch if step <= horizon)
    feedback = Feedback(batch, whole_number("delay", delay, 0, MAX_DELAY))
    waiting = min(feedback.most_waiting, horizon)
    n_bytes = waiting * (2 * 8 * (dim + 2) + overhead)  # Twice: they are copied as they arrive.
    fits_in_memory(n_bytes, f"{waiting:,} waiting pulls", "Use a smaller batch or delay.")
    return feedback


def geometric_grid(n_batches: int, horizon: int) -> tuple[int, ...]:
    """The steps between M batches: T^(m/M) for m = 1, ..., M - 1, rounded and kept apart."""
    if n_batches > horizon:
        raise ValueError(f"{horizon:,} steps cannot make {n_batches:,} batches. Ask for fewer.")
    steps = [0]
    for number in range(1, n_batches):
        steps.append(max(steps[-1] + 1, round(horizon ** (number / n_batches))))
    return tuple(steps[1:])


def batch_in_words(batch: Batch) -> str:
    """For a title. Two batches that differ get different words."""
    if isinstance(batch, int):
        return f"batch {batch:,}"
    if isinstance(batch, str):
        return f"batch {batch}"
    if len(batch) <= MAX_STEPS_NAMED:
        return f"batch {list(batch)}"
    checksum = zlib.crc32(str(batch).encode())
    return f"batch [{batch[0]}, {batch[1]}, …, {batch[-1]}] ({len(batch)} steps, #{checksum:08x})"
