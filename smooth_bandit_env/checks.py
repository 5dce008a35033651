"""Checks of users' arguments, with messages that name the cause and the cure."""

import difflib
import itertools
from collections.abc import Iterable
from numbers import Real

MAX_DIM = 1_000
MAX_ARMS = 1_000
MAX_HORIZON = 10**12
MAX_LISTED_STEPS = 100_000


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as a Python int within [low, high]; 1e6 counts as whole."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if number.is_integer() and low <= number <= high:
            return int(value)  # type: ignore[call-overload]
    raise ValueError(f"{name} must be a whole number from {low} to {high:,}, not {value!r}.")


def increasing_steps(name: str, values: object, least: int) -> tuple[int, ...]:
    """Return a list of steps as Python ints, each from `least` up and above the one before."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ValueError(f"{name} must be a list of steps, such as [100, 1000], not {values!r}.")
    listed = list(itertools.islice(values, MAX_LISTED_STEPS + 1))
    if len(listed) > MAX_LISTED_STEPS:
        raise ValueError(f"{name} may list at most {MAX_LISTED_STEPS:,} steps.")
    steps = tuple(whole_number(f"Each step of {name}", s, least, MAX_HORIZON) for s in listed)
    for earlier, later in itertools.pairwise(steps):
        if later <= earlier:
            raise ValueError(
                f"The steps of {name} must increase, but {later:,} follows {earlier:,}. Count each "
                "from the start of the episode. If they are lengths, pass their running totals."
            )
    return steps


def real_number(name: str, value: object, low: float, high: float, *, above: bool = False) -> float:
    """Return `value` as a float within [low, high], or (low, high] if `above`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if low <= number <= high and not (above and number == low):
            return number
    span = f"above {low:g} and at most {high:g}" if above else f"from {low:g} to {high:g}"
    raise ValueError(f"{name} must be a number {span}, not {value!r}.")


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a misspelt name, with the nearest known one."""
    options = list(known)
    nearest = difflib.get_close_matches(str(name), options, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(options)}."
