"""`read_log`: a log from a table, by the reader and the rules of `SmoothBanditDataset-v0`."""

import os
import warnings
from typing import TYPE_CHECKING, Any

from .log import Log

if TYPE_CHECKING:
    import pandas as pd


def read_log(
    path: "str | os.PathLike[str] | pd.DataFrame",
    *,
    arm: str | int = "arm",
    reward: str | int = "reward",
    propensity: str | int | None = None,
    columns: Any = None,
    n_arms: int | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Log:
    """Read a table with a row for each decision. The result's `summary` says what was read.

    Features become contexts in the unit cube as they do for `SmoothBanditDataset-v0`, except that
    a column which already lies in [0, 1] keeps its values. No row is dropped.

    Args:
        path: A file in any format that `SmoothBanditDataset-v0` reads, or a data frame.
        arm: The column of pulled arms, by name or by position from 0. Arms are numbered from 0 in
            the order of their values, which the result's `arm_names` lists.
        reward: The column of rewards: numbers, or true and false.
        propensity: The column with the probability of the pulled arm. By default the column
            "propensity", if there is one. An empty cell means that it is unknown.
        columns: The features to use. By default all other columns but ids and free text. Leave out
            whatever was not known when the arm was chosen.
        n_arms: The number of arms, if the file numbers them from 0 and may lack some.
        header, decimal, encoding: Override what is detected in a file.

    Example:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"age": [20, 60, 40], "ad": ["tea", "gin", "tea"]})
        >>> log = read_log(table.assign(click=[1, 0, 0]), arm="ad", reward="click")
        >>> log.contexts.ravel().tolist(), log.arms.tolist(), log.arm_names
        ([0.0, 1.0, 0.5], [1, 0, 1], ('gin', 'tea'))
    """
    # These import pandas, which is slow.
    from smooth_bandit_env.dataset.reader import read_table
    from smooth_bandit_env.dataset.table import from_memory

    from .from_table import log_from_table

    if isinstance(path, str | os.PathLike):
        table = read_table(path, arm, header, decimal, encoding)
    elif hasattr(path, "columns") or isinstance(path, dict):
        table = from_memory(path, None)
    else:
        raise TypeError(
            f"read_log takes a file or a data frame, not {type(path).__name__}. For arrays, use "
            "Log(contexts, arms, rewards, propensities)."
        )
    log = log_from_table(table, arm, reward, propensity, columns, n_arms)
    for doubt in table.doubts:
        warnings.warn(f"In {table.source}: {doubt}", stacklevel=2)
    return log
