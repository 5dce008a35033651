"""Pieces of messages. Advice is spelt both for Python and for the command line."""

from collections.abc import Sequence

LISTED = 8
COLUMNS = "columns= (--columns)"
LABEL = "label= (--label)"
REWARDS = "rewards= (--rewards)"
EVALUATE = (
    "If the table is a log, with only the pulled arm's reward in each row, use "
    "`smooth-bandit evaluate` (in Python, read_log)."
)


def setting(keyword: str, value: object) -> str:
    """How to set a keyword that `--data` has no option for."""
    spec = f"SmoothBanditDataset-v0:path=FILE,{keyword}={value}"
    return f"{keyword}={value!r} (on the command line, --env {spec} in place of --data)"


def listing(items: Sequence) -> str:
    more = f" and {len(items) - LISTED:,} more" if len(items) > LISTED else ""
    return ", ".join(str(item) for item in items[:LISTED]) + more
