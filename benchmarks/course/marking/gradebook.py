"""A class's reports as files: the gradebook, the contest's leaderboard, and feedback."""

import csv
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...reports.summary_files import FORMULA_STARTS
from ...reports.text.letters import utf8_safe
from ...storage.files import write_atomically
from ..assignments.catalogue import ASSIGNMENTS
from .classroom import GradingOptions, StudentReport
from .grading import standing, total

# A spreadsheet would drop the zeros of 007, read 12e3 as 12000, and round a long number.
ALTERED_NUMBER = re.compile(r"0\d+|\d+[eE]\d+|\d{16,}")
MAX_FILE_NAME_BYTES = 200


def write_gradebook(path: Path, reports: dict[str, StudentReport], options: GradingOptions) -> None:
    """A row for each submission. If the grader itself failed, the marks are blank rather than 0."""
    parts = [part.name for part in ASSIGNMENTS[options.number].parts]
    rows: list[list[Any]] = [["submission", "mark", *parts, "flag", "problem"]]
    for name, report in reports.items():
        scores = [total(report.marks), *(mark.score for mark in report.marks)]
        cells = scores if report.marks else [""] * (1 + len(parts))
        rows.append([name, *cells, report.flag, report.problem])
    _write_csv(path, rows)


def leaderboard(reports: dict[str, StudentReport]) -> list[tuple[int, str, float, str]]:
    """Rank, name, regret as a percentage of uniform play's, and flag, of all who played a part."""
    standings = {
        name: standing(report.marks)
        for name, report in reports.items()
        if any(mark.regret_share is not None for mark in report.marks)
    }
    return sorted(
        (1 + sum(other < value for other in standings.values()), name, value, reports[name].flag)
        for name, value in standings.items()
    )


def write_leaderboard(path: Path, reports: dict[str, StudentReport]) -> None:
    _write_csv(path, [("rank", "submission", "regret_percent", "flag"), *leaderboard(reports)])


def feedback_files(folder: Path, names: Iterable[str]) -> dict[str, Path]:
    """A file for each name, distinct even where the file system ignores case."""
    files: dict[str, Path] = {}
    taken: set[str] = set()
    for name in names:
        stem = utf8_safe(name).encode()[:MAX_FILE_NAME_BYTES].decode(errors="ignore")
        while stem.casefold() in taken:
            stem += "_"
        taken.add(stem.casefold())
        files[name] = folder / f"{stem}.txt"
    return files


def write_feedback(path: Path, report: StudentReport, options: GradingOptions) -> None:
    """What marking the one submission would print."""
    text = "\n".join([options.heading, "", *map(str, report.marks), "", report.closing_words, ""])
    path.write_text(utf8_safe(text), encoding="utf-8")


def _write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in rows)
    write_atomically(path, utf8_safe(text.getvalue()).encode())


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return f"{value:g}"
    changed = value.lstrip(" ").startswith(FORMULA_STARTS) or ALTERED_NUMBER.fullmatch(value)
    return f"'{value}" if changed else value
