"""Marking one student's work into a report, and a whole class's in parallel."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import joblib

from ...jobs.pool import in_workers
from ...jobs.worker import WorkerConfig
from ..assignments.catalogue import ASSIGNMENTS
from ..submissions.hand_ins import prepare
from ..submissions.submission import NotLoaded, Submission, printable
from . import grading


@dataclass(frozen=True)
class GradingOptions:
    """What is the same for every student."""

    number: int
    seeds: Sequence[int]
    seconds: int
    megabytes: int
    refuse_builtin: bool = False

    @property
    def heading(self) -> str:
        return f"Assignment {self.number}: {ASSIGNMENTS[self.number].title}"


@dataclass(frozen=True)
class StudentReport:
    """One student's marks.

    Attributes:
        flag: Says that the project's own agents were used; otherwise empty.
        problem: Why nothing could be marked; otherwise empty.
    """

    marks: list[grading.Mark]
    closing_words: str
    flag: str = ""
    problem: str = ""


def mark_student(
    path: Path,
    options: GradingOptions,
    class_name: str | None = None,
    isolated: bool = False,
    show: Callable[[grading.Mark], None] = lambda mark: None,
) -> StudentReport:
    """Mark a Python file, a notebook or a student's folder, and `show` each mark as it comes."""
    assignment = ASSIGNMENTS[options.number]
    submission = Submission(path, class_name, options.seconds, options.megabytes)
    submission.isolated, submission.refuse_builtin = isolated, options.refuse_builtin
    try:
        prepare(submission, options.number)
        marks = grading.marks(submission, assignment, options.seeds)
    except NotLoaded as failure:
        submission.not_loaded = str(failure)
        marks = iter(grading.forfeited(assignment, str(failure)))
    given = []
    for mark in marks:
        show(mark)
        given.append(mark)
    words = grading.closing_words(submission, assignment, given)
    problem = submission.not_loaded.rpartition("\n")[2]
    return StudentReport(given, words, grading.builtin_flag(submission), problem)


def mark_class(
    students: dict[str, Path], options: GradingOptions, jobs: int | None
) -> Iterator[tuple[str, StudentReport]]:
    """Each student's name and report, as they finish. `jobs` is None for one per core."""
    workers = joblib.effective_n_jobs(jobs or -1)
    if min(workers, len(students)) == 1:
        yield from ((name, _mark_one(path, options)) for name, path in students.items())
        return
    names = list(students)
    tasks = [functools.partial(_mark_one, path, options) for path in students.values()]
    for position, reply in in_workers(tasks, workers, WorkerConfig()):
        yield names[position], _unmarked(reply.error) if reply.error else reply.value


def _mark_one(path: Path, options: GradingOptions, advance: object = None) -> StudentReport:
    """Mark one submission. It takes `advance` so that it can be a worker's task."""
    try:
        return mark_student(path, options, isolated=not path.is_dir())
    except Exception as error:  # Whatever one submission causes, the others keep their marks.
        return _unmarked(repr(error))


def _unmarked(cause: object) -> StudentReport:
    problem = printable(f"The grader failed on this submission: {cause}")
    return StudentReport([], problem, problem=problem)
