"""results.csv and regret.png, which sum up a results folder."""

import dataclasses
from typing import Any

from ..records import Failure, Records, RunRecord
from .text.letters import utf8_safe

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def summary_files(records: Records, *, pool: bool = False) -> dict[str, bytes]:
    """The content of each summary, by its file's name.

    Args:
        records: The finished and the failed runs.
        pool: Whether envs that differ only in `instance_seed` share a panel of the plot.
    """
    from .figures.curves import results_figure  # Matplotlib is slow to import.
    from .figures.style import figure_bytes

    files = {"results.csv": _csv(records)}
    if records.runs or records.failures:
        files["regret.png"] = figure_bytes(results_figure(records, pool=pool), "png")
    return files


def _csv(records: Records) -> bytes:
    # A trial of tuning is no reported run. It would pass for one among these rows.
    reported = [failure for failure in records.failures if not failure.tuning]
    mended = Records(tuple(map(_in_utf8, records.runs)), tuple(map(_in_utf8, reported)))
    frame = mended.to_frame(failures=True).map(_as_text)
    frame["inferior_pulls"] = frame["inferior_pulls"].astype("Int64")  # Whole, despite any gaps.
    return frame.to_csv(index=False, lineterminator="\r\n").encode()


def _in_utf8(value: Any) -> Any:
    """A record, or a part of one, with all its text fit for UTF-8."""
    if isinstance(value, RunRecord | Failure):
        return dataclasses.replace(value, **_in_utf8(vars(value)))
    if isinstance(value, dict):
        return {key: _in_utf8(item) for key, item in value.items()}
    return utf8_safe(value) if isinstance(value, str) else value


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_STARTS) else cell
