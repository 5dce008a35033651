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
from ..assignments.assignment import FIRST_COLUMNS, LAST_COLUMNS, Assignment
from ..submissions.archives import file_name
from ..submissions.exports import Student
from .report import GradeReport

# A spreadsheet would drop the zeros of 007, read 12e3 as 12000, and round a long number.
ALTERED_NUMBER = re.compile(r"0\d+|\d+[eE]\d+|\d{16,}")
MAX_FILE_NAME_BYTES = 200
LATE = {True: "yes", False: "no", None: ""}

Row = tuple[Student, GradeReport]


def write_gradebook(path: Path, rows: list[Row], assignment: Assignment) -> None:
    """A row for each student. If the grader itself failed, the marks are blank rather than 0."""
    parts = [part.name for part in assignment.parts]
    lines: list[list[Any]] = [[*FIRST_COLUMNS, *parts, *LAST_COLUMNS]]
    for student, report in rows:
        scores = [report.total, *(mark.score for mark in report.marks)]
        marks = scores if report.marks else [""] * (1 + len(parts))
        details = [student.id, student.email, LATE[student.late], student.submitted, report.file]
        lines.append(
            [_name(student.name), *marks, "; ".join(report.flags), report.problem, *details]
        )
    _write_csv(path, lines)


def leaderboard(rows: list[Row]) -> list[tuple[int, str, float, str]]:
    """The rank, name, standing and flags of all who finished a part."""
    ranked = [
        (student.name, report.standing, "; ".join(report.flags))
        for student, report in rows
        if report.is_ranked and report.standing is not None
    ]
    return sorted(
        (1 + sum(other < standing for _, other, _ in ranked), name, standing, flags)
        for name, standing, flags in ranked
    )


def write_leaderboard(path: Path, rows: list[Row]) -> None:
    lines = [(rank, _name(name), *rest) for rank, name, *rest in leaderboard(rows)]
    _write_csv(path, [("rank", "submission", "regret_percent", "flag"), *lines])


def feedback_files(folder: Path, names: Iterable[str]) -> dict[str, Path]:
    """A file for each name, distinct even where the file system ignores case."""
    files: dict[str, Path] = {}
    taken: set[str] = set()
    for name in names:
        stem = utf8_safe(name).encode()[:MAX_FILE_NAME_BYTES].decode(errors="ignore")
        while file_name(stem.casefold()) in taken:
            stem += "_"
        taken.add(file_name(stem.casefold()))
        files[name] = folder / f"{file_name(stem)}.txt"
    return files


def write_feedback(path: Path, report: GradeReport) -> None:
    """What marking the one submission would print."""
    path.write_text(utf8_safe(f"{report}\n"), encoding="utf-8")


def _write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in rows)
    write_atomically(path, utf8_safe(text.getvalue()).encode())


def _name(name: str) -> str:
    """Only a name is guarded so. An id must stay as it is, or its system could not match it."""
    return f"'{name}" if ALTERED_NUMBER.fullmatch(name) else name


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return f"{value:g}"
    return f"'{value}" if value.lstrip(" ").startswith(FORMULA_STARTS) else value
