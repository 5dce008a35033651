"""`Log`: decisions that were already made, each with its context, arm, reward and propensity."""

import copy
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from smooth_bandit_agents.core.checks import fits_in_memory
from smooth_bandit_agents.core.reward_size import LARGEST as LARGEST_REWARD
from smooth_bandit_env.checks import MAX_ARMS, whole_number

if TYPE_CHECKING:
    import pandas as pd

# With the limit on rewards, this keeps the square of a weighted reward from overflowing.
LEAST_PROPENSITY = 1e-30
# A probability that was computed in single precision may be above 1 by this much.
ROUNDING = 1e-6

# Names a row, given its position, for a message.
RowName = Callable[[int], str]


class TableOrigin(NamedTuple):
    """What a log that was read from a table keeps of it.

    Attributes:
        cells: The columns other than the arm, the reward and the propensity, as they were read.
        encoder: What turned those columns into contexts.
    """

    cells: "pd.DataFrame"
    encoder: Any


class Log:
    """Decisions that were already made, in the order in which they were made.

    The arrays are checked, copied and made read-only. `len(log)` counts the rows, and a slice or a
    mask selects some of them: `log[:1000]` is a log too. The numbers may take up to 4 GiB.

    Args:
        contexts: Shape (n, dim). Any finite numbers serve, but agents need them in the unit cube.
        arms: Shape (n,): the arm that was pulled, counted from 0.
        rewards: Shape (n,): what that arm paid.
        propensities: Shape (n,): the probability with which the logging policy chose that arm.
            None if they are unknown, or a masked array if only some are.
        n_arms: The number of arms. By default the highest logged arm is the last.

    Attributes:
        arm_names: What the table called each arm, for a log from `read_log`; else its number.
        summary: For a log from `read_log`, what was read and which rules were applied.

    Example:
        >>> log = Log([[0.1], [0.8], [0.5]], [0, 1, 1], [1.0, 0.0, 1.0], [0.5, 0.5, 0.25])
        >>> log[1:].to_frame()
           context_0  arm  reward  propensity
        0        0.8    1     0.0        0.50
        1        0.5    1     1.0        0.25
    """

    summary = ""
    _origin: TableOrigin | None = None
    _author: "weakref.ref[Any] | None" = None

    def __init__(
        self,
        contexts: ArrayLike,
        arms: ArrayLike,
        rewards: ArrayLike,
        propensities: ArrayLike | None = None,
        *,
        n_arms: int | None = None,
    ) -> None:
        if len(shape := getattr(contexts, "shape", ())) == 2:
            check_log_size(*shape)
        self.contexts = _checked_contexts(contexts)
        n = len(self.contexts)
        most = MAX_ARMS if n_arms is None else whole_number("n_arms", n_arms, 2, MAX_ARMS)
        self.arms = checked_arms(_column("arms", arms, n), most)
        self.rewards = checked_rewards(_column("rewards", rewards, n))
        self.propensities: np.ndarray | None = None
        if propensities is not None:
            values = _column("propensities", propensities, n)
            missing = np.ma.getmaskarray(np.asanyarray(propensities)).ravel()
            self.propensities = checked_propensities(values, missing)
        self.n_arms = max(2, int(self.arms.max()) + 1) if n_arms is None else most
        self.arm_names: tuple[Any, ...] = tuple(range(self.n_arms))
        self._freeze()

    @property
    def dim(self) -> int:
        """The length of a context."""
        return self.contexts.shape[1]

    @property
    def _is_numbered(self) -> bool:
        """Whether each arm's name is its number."""
        return self.arm_names == tuple(range(self.n_arms))

    def __len__(self) -> int:
        return len(self.arms)

    def __getitem__(self, rows: slice | ArrayLike) -> "Log":
        index: Any = rows if isinstance(rows, slice) else np.asarray(rows)
        if getattr(index, "ndim", 1) != 1:  # An IndexError would silently end `for row in log`.
            raise TypeError(
                "A log takes a slice, a mask or a list of rows, as in log[:1000]. For single "
                "decisions, use zip(log.contexts, log.arms, log.rewards)."
            )
        part = copy.copy(self)
        part.arms, part._author = self.arms[index], self._author  # A copy has no author.
        if not len(part):
            raise IndexError(f"This selects none of the log's {len(self):,} rows, but needs one.")
        part.contexts, part.rewards = self.contexts[index], self.rewards[index]
        if self.propensities is not None:
            part.propensities = self.propensities[index]
        if self._origin:
            part._origin = self._origin._replace(cells=self._origin.cells.iloc[index])
        part._freeze()
        return part

    def __repr__(self) -> str:
        lacking = ", no propensities" if self.propensities is None else ""
        return f"<Log of {len(self):,} decisions: dim={self.dim}, {self.n_arms} arms{lacking}>"

    def to_frame(self) -> "pd.DataFrame":
        """A row per decision: `context_0`, `context_1`, ..., `arm`, `reward` and any `propensity`.

        `read_log` reads the frame, or a file saved from it, without further arguments.
        """
        import pandas as pd

        columns = {f"context_{axis}": self.contexts[:, axis] for axis in range(self.dim)}
        columns |= {"arm": self.arms, "reward": self.rewards}
        if self.propensities is not None:
            columns["propensity"] = self.propensities
        return pd.DataFrame(columns, copy=True)

    def transform(self, rows: Any) -> np.ndarray:
        """The contexts of new raw rows, by the rules that `read_log` applied to this log's table.

        Args:
            rows: A data frame, a dict or a file with the table's feature columns.
        """
        if self._origin is None:
            raise ValueError("This log was not read from a table, so its contexts had no rules.")
        return self._origin.encoder.transform(rows)

    def _freeze(self) -> None:
        self._pulled = np.flatnonzero(np.bincount(self.arms))
        for array in (self.contexts, self.arms, self.rewards, self.propensities):
            if array is not None:
                array.setflags(write=False)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_author"}


def checked_log(log: Any) -> Log:
    if not isinstance(log, Log):
        raise TypeError(
            f"Expected a Log, but got {type(log).__name__}. Make one with read_log(path), "
            "Log(contexts, arms, rewards, propensities) or run(agent, env, log=True).log."
        )
    return log


def note_author(log: Log, agent: Any) -> None:
    """Remember the agent that made a log, without keeping that agent alive."""
    with suppress(TypeError):  # Some classes allow no weak reference.
        log._author = weakref.ref(agent)


def is_author(log: Log, policy: Any) -> bool:
    return log._author is not None and log._author() is policy


def unpulled_arms(log: Log, n_arms: int) -> np.ndarray:
    """Those of the arms from 0 to n_arms - 1 that no row pulled."""
    return np.setdiff1d(np.arange(n_arms), log._pulled)


def check_log_size(n_rows: int, dim: int) -> None:
    fits_in_memory(8 * n_rows * (dim + 3), f"A log of {n_rows:,} decisions", "Keep fewer of them.")


def _by_position(position: int) -> str:
    return f"Row {position} (counting from 0)"


def checked_arms(arms: np.ndarray, n_arms: int, row_name: RowName = _by_position) -> np.ndarray:
    valid = (arms >= 0) & (arms < n_arms) & (arms == np.floor(arms))
    rule = f"An arm is a whole number from 0 to {n_arms - 1}."
    _refuse_first(~valid, "arm", arms, rule, row_name)
    return arms.astype(np.int64)


def checked_rewards(rewards: np.ndarray, row_name: RowName = _by_position) -> np.ndarray:
    rule = (
        f"A reward is a number between -{LARGEST_REWARD:g} and {LARGEST_REWARD:g}. Fill it in, "
        "since leaving out rows for what they paid would bias every estimate."
    )
    _refuse_first(~(np.abs(rewards) <= LARGEST_REWARD), "reward", rewards, rule, row_name)
    return rewards


def checked_propensities(
    values: np.ndarray, missing: np.ndarray, row_name: RowName = _by_position
) -> np.ndarray | None:
    """The propensities: masked if some are `missing`, and None if all are."""
    possible = (values >= LEAST_PROPENSITY) & (values <= 1 + ROUNDING)
    rule = (
        "A propensity is the probability of the arm that was pulled, so it is above 0 and at "
        "most 1. Correct it. If it is unknown, empty its cell in a file or mask it in an array "
        "(np.ma.masked_invalid), and it will be estimated."
    )
    _refuse_first(~(possible | missing), "propensity", values, rule, row_name)
    values = np.minimum(values, 1.0)
    if missing.all():
        return None
    return np.ma.array(values, mask=missing) if missing.any() else values


def _refuse_first(
    wrong: np.ndarray, what: str, values: np.ndarray, rule: str, row_name: RowName
) -> None:
    if wrong.any():
        first, others = int(wrong.argmax()), int(wrong.sum()) - 1
        value = "missing (NaN)" if np.isnan(values[first]) else f"{values[first]:.10g}"
        more = f", and {others:,} more rows are wrong too" if others else ""
        raise ValueError(f"{row_name(first)}: the {what} is {value}{more}. {rule}")


def _numbers(name: str, values: Any) -> np.ndarray:
    """A copy as floats, in which a masked entry is NaN."""
    try:
        if np.ma.isMaskedArray(values):
            return np.ma.filled(values.astype(np.float64), np.nan)
        return np.array(values, np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(
            f"A log's {name} must be an array of numbers. For a table with text, use read_log."
        ) from None


def _checked_contexts(values: ArrayLike) -> np.ndarray:
    contexts = _numbers("contexts", values)
    if contexts.ndim == 1:
        contexts = contexts[:, None]
    if contexts.ndim != 2 or not contexts.size:
        raise ValueError(
            f"A log's contexts must have shape (n, dim), with at least one row and one column, "
            f"but theirs is {contexts.shape}."
        )
    if not (finite := np.isfinite(contexts)).all():
        row = _by_position(int(finite.all(axis=1).argmin()))
        raise ValueError(f"{row}: the context is not finite. Fill it in, or use read_log.")
    return contexts


def _column(name: str, values: ArrayLike, n: int) -> np.ndarray:
    column = _numbers(name, values)
    if column.shape not in ((n,), (n, 1)):
        cure = " Keep the pulled arm's: values[np.arange(n), arms]." * (column.ndim == 2)
        raise ValueError(
            f"{n:,} contexts need {name} of shape ({n},), but theirs is {column.shape}.{cure}"
        )
    return column.ravel()
