"""Marking one student's work into a report, and a whole class's in parallel."""

import functools
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import joblib

from ...jobs.pool import in_workers
from ...jobs.worker import WorkerConfig
from ..assignments.assignment import Assignment
from ..submissions import hand_ins
from ..submissions.archives import file_name
from ..submissions.exports import Student
from ..submissions.process import Limits, NotLoaded, printable
from ..submissions.submission import Submission
from .grading import mark_submission, not_marked
from .report import GradeReport


@dataclass(frozen=True)
class GradingOptions:
    """What is the same for every student. `user` is the account that runs their code."""

    assignment: Assignment
    seeds: Sequence[int]
    refuse_builtin: bool = False
    user: str | None = None

    @property
    def limits(self) -> Limits:
        return Limits(self.assignment.seconds, self.assignment.megabytes, self.user)


def mark_work(path: Path, options: GradingOptions, class_name: str | None = None) -> GradeReport:
    """Mark one student's folder, zip file, notebook or Python file.

    A notebook or a Python file is marked where it lies, so it can import the files beside it.
    """
    if path.is_file() and path.suffix.lower() in hand_ins.SUFFIXES:
        return replace(_mark_file(path, options, class_name), file=printable(path.name))
    return mark_files([hand_ins.hand_in(path)], options)


def mark_files(files: list[tuple[Path, str]], options: GradingOptions) -> GradeReport:
    """Mark a copy of what one student handed in, apart from the files of all others."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder, notes = Path(scratch).resolve(), []
        try:
            notes = list(map(printable, hand_ins.gather(files, folder)))
            path, had_a_choice = hand_ins.file_to_mark(folder, options.assignment)
        except ValueError as error:
            return not_marked(options.assignment, printable(" ".join([str(error), *notes])))
        if options.user:
            for each in (folder, *folder.rglob("*")):
                each.chmod(0o755)
        report = _mark_file(path, options, None)
    first, *rest = path.relative_to(folder).parts
    as_exported = {file_name(name): source.name for source, name in files}
    file = printable("/".join([as_exported.get(first, first), *rest]))
    notes += [f"Marked {file}."] if had_a_choice else []
    return replace(report, file=file, notes=notes + report.notes)


def mark_class(
    students: list[Student], options: GradingOptions, jobs: int | None
) -> Iterator[tuple[Student, GradeReport]]:
    """Each student and their report, as they finish. `jobs` is None for one per core."""
    by_work: dict[tuple, list[Student]] = {}  # The members of a group share their files.
    for student in students:
        by_work.setdefault(tuple(student.files), []).append(student)
    groups = list(by_work.values())
    tasks = [functools.partial(_mark_one, group[0].files, options) for group in groups]
    workers = joblib.effective_n_jobs(jobs or -1)
    if min(workers, len(tasks)) == 1:
        reports = ((position, task()) for position, task in enumerate(tasks))
    else:
        reports = (
            (position, _unmarked(options, reply.error) if reply.error else reply.value)
            for position, reply in in_workers(tasks, workers, WorkerConfig())
        )
    for position, report in reports:
        yield from ((student, report) for student in groups[position])


def _mark_file(path: Path, options: GradingOptions, class_name: str | None) -> GradeReport:
    assignment = options.assignment
    try:
        submission = Submission.of_file(path, class_name, options.limits, assignment.functions)
    except NotLoaded as failure:
        return not_marked(assignment, str(failure))
    return mark_submission(submission, assignment, options.seeds, options.refuse_builtin)


def _mark_one(
    files: list[tuple[Path, str]], options: GradingOptions, advance: object = None
) -> GradeReport:
    """Mark one submission. It takes `advance` so that it can be a worker's task."""
    try:
        return mark_files(files, options)
    except Exception as error:  # Whatever one submission causes, the others keep their marks.
        return _unmarked(options, repr(error))


def _unmarked(options: GradingOptions, cause: object) -> GradeReport:
    problem = printable(f"The grader failed on this submission: {cause}")
    return GradeReport(options.assignment.heading, problem=problem)
