"""`smooth-bandit grade`."""

import json
import os
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import click

from ..course.assignments.reading import load_assignment
from ..course.marking import classroom, gradebook, gradescope
from ..course.marking.report import GradeReport
from ..course.marking.seeds import LARGEST_SEED, kept_seeds, read_seeds
from ..course.python_call import declared_in, existing_work
from ..course.submissions import exports, hand_ins
from ..course.submissions.archives import is_zip
from ..course.submissions.process import printable
from . import course_options

DEFAULT_GRADEBOOK = Path("marks.csv")


@click.command()
@click.argument("file", metavar="FILE|FOLDER|ZIP")
@click.option(
    "--assignment",
    "reference",
    metavar="NUMBER|FILE.toml",
    help="Needed for a folder or a zip. Default: the file's ASSIGNMENT line, or else 3, which is "
    "the contest.",
)
@click.option(
    "--seed",
    "seeds",
    type=click.IntRange(0, LARGEST_SEED),
    multiple=True,
    metavar="N",
    help="Picks a game's instance and luck; repeat for more games. Default: 0, 1 and 2 for one "
    "student, and for a class secret seeds, which are kept beside the gradebook.",
)
@click.option(
    "--seeds-from",
    "seeds_file",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Take the seeds from the file that an earlier marking kept, such as marks-seeds.txt.",
)
@course_options.time_limit
@course_options.memory_limit
@course_options.refuse_builtin
@click.option(
    "--gradebook",
    "book",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="CSV",
    help="Where a class's marks go; the feedback, the seeds and the leaderboard go beside it. "
    f"Default: {DEFAULT_GRADEBOOK}.",
)
@click.option(
    "--due",
    type=click.DateTime(["%Y-%m-%dT%H:%M%z", "%Y-%m-%dT%H:%M:%S%z"]),
    metavar="TIME",
    help="The deadline with its offset from UTC, such as 2027-03-01T23:59-05:00. It decides who "
    "is late in an export from Gradescope.",
)
@click.option(
    "--jobs",
    type=click.IntRange(-1, 256),
    metavar="N",
    help="Submissions to mark at once; by default, or with -1, one per core.",
)
@click.option("--one-student", is_flag=True, help="FOLDER or ZIP is one student's, not a class's.")
@click.option(
    "--run-as",
    "user",
    metavar="USER",
    help="Run students' code as this unprivileged user. The grader itself must run as root.",
)
@click.option(
    "--results",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Also write one submission's marks in the format of Gradescope's results.json.",
)
@course_options.visibility
def command(
    file: str,
    reference: str | None,
    seeds: tuple[int, ...],
    seeds_file: Path | None,
    seconds: int | None,
    megabytes: int | None,
    refuse_builtin: bool,
    book: Path | None,
    due: datetime | None,
    jobs: int | None,
    one_student: bool,
    user: str | None,
    results: Path | None,
    visibility: str,
) -> None:
    """Mark a course submission, or a whole class, with feedback.

    FILE is a Python file or a notebook with one agent, or FILE:Class. FOLDER or ZIP is a class: an
    export from Canvas, Moodle or Gradescope, or a file or a folder for each student. Their code
    runs in a subprocess that receives only contexts and its own rewards. This is NOT a security
    sandbox: the code runs with your permissions, so mark untrusted work in a container. The exit
    status is 0 whatever the marks.
    """
    location, _, class_name = file.rpartition(":")
    if not location.endswith(hand_ins.SUFFIXES) or Path(file).exists():
        location, class_name = file, ""
    outputs = [output.resolve() for output in (results, book) if output]
    if Path(location).expanduser().resolve() in outputs:
        raise ValueError("--results or --gradebook names the submission: choose another file.")
    if seeds and seeds_file:
        raise ValueError("Give --seed or --seeds-from, but not both.")
    _check_user(user)
    try:
        path = existing_work(location)
    except FileNotFoundError as error:
        _record(results, GradeReport("", problem=str(error)), visibility)
        raise
    assignment = load_assignment(reference or declared_in(path)).with_limits(seconds, megabytes)
    given = read_seeds(seeds_file) if seeds_file else list(seeds)
    options = classroom.GradingOptions(assignment, given, refuse_builtin, user)

    if (path.is_dir() or is_zip(path)) and not one_student:
        if results:
            raise ValueError("--results is for one submission: use --gradebook, or --one-student.")
        _mark_class(path, options, _writable(book), due, jobs)
        return
    # An unwritable folder shows now, and an interruption leaves no earlier student's marks.
    _record(results, GradeReport("", problem="Marking did not finish."), visibility)
    book = book and _writable(book)
    click.echo(f"{assignment.heading}\n")
    options = replace(options, seeds=given or range(assignment.games))
    report = classroom.mark_work(path, options, class_name or None)
    click.echo(report.body)
    _record(results, report, visibility)
    if book:
        student = exports.Student(path.name if path.is_dir() else path.stem)
        gradebook.write_gradebook(book, [(student, report)], assignment)


def _check_user(user: str | None) -> None:
    if not user:
        return
    if sys.platform == "win32" or os.geteuid() != 0:
        raise ValueError("--run-as works only for root, on Linux or macOS. Leave it out.")
    import pwd

    if user not in (account.pw_name for account in pwd.getpwall()):
        raise ValueError(f"There is no user {user}. Most systems have one called nobody.")


def _record(path: Path | None, report: GradeReport, visibility: str) -> None:
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        content = gradescope.results(report, visibility)
        path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def _writable(book: Path | None) -> Path:
    """The gradebook's path, checked before any time is spent."""
    if book is None:
        book = DEFAULT_GRADEBOOK
        if book.exists() and not book.read_bytes().startswith(b"submission,mark,"):
            raise ValueError(
                f"{book} exists and is no gradebook of ours. Name one: --gradebook CSV."
            )
    if book.suffix.lower() in (*hand_ins.ENDINGS, ".toml"):
        raise ValueError(f"--gradebook {book} looks like a submission: name a .csv file.")
    book.parent.mkdir(parents=True, exist_ok=True)
    existed = book.exists()
    book.open("ab").close()
    if not existed:
        book.unlink()
    return book


def _mark_class(
    path: Path,
    options: classroom.GradingOptions,
    book: Path,
    due: datetime | None,
    jobs: int | None,
) -> None:
    endings = (exports.FEEDBACK_ENDING, "-leaderboard.csv", "-seeds.txt")
    feedback, ranking, seeds_file = (book.with_name(book.stem + ending) for ending in endings)
    outputs = [output.resolve() for output in (book, feedback, ranking, seeds_file)]
    with exports.opened_class(path, outputs) as (students, notes):
        for note in notes:
            click.echo(printable(note))
        if not students:
            raise ValueError(f"{path} holds no .py file, notebook, zip file or folder.")
        if due:
            exports.decide_lateness(students, due)
        if not options.seeds:
            action = "Reusing the" if seeds_file.exists() else "Keeping new"
            options = replace(options, seeds=kept_seeds(seeds_file, options.assignment.games))
            click.echo(f"{action} secret seeds in {seeds_file}.")
        click.echo(f"{options.assignment.heading}\n")
        reports = {}
        for student, report in classroom.mark_class(students, options, jobs):
            reports[student.name] = report
            mark = f"{report.total:g}" if report.marks else "no mark"
            remark = "; ".join(report.flags) or report.problem
            line = f"[{len(reports)}/{len(students)}] {student.name}: {mark}  {remark}"
            click.echo(printable(line))

    # The marks come first, so that no trouble with a feedback file can lose them.
    rows = [(student, reports[student.name]) for student in students]
    gradebook.write_gradebook(book, rows, options.assignment)
    feedback.mkdir(exist_ok=True)
    for name, file in gradebook.feedback_files(feedback, (s.name for s in students)).items():
        gradebook.write_feedback(file, reports[name])
    click.echo(f"\nWrote {book}, and a file for each student in {feedback}")
    if options.assignment.has_leaderboard:
        gradebook.write_leaderboard(ranking, rows)
        click.echo(f"Wrote {ranking}\n\nLeaderboard: regret, as a percentage of the rival's")
        for rank, name, value, flag in gradebook.leaderboard(rows):
            click.echo(printable(f"{rank:>4}  {value:6.2f}  {name}  {flag}"))
    if unmarked := sum(not report.marks for report in reports.values()):
        raise click.ClickException(f"The grader failed on {unmarked} of them: see {book}.")
