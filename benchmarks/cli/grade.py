"""`smooth-bandit grade`."""

import json
from pathlib import Path

import click

from ..course.assignments.catalogue import ASSIGNMENTS
from ..course.marking import classroom, gradebook, gradescope, grading
from ..course.submissions import hand_ins
from ..course.submissions.submission import printable
from . import course_options

DEFAULT_SEEDS = (0, 1, 2)
DEFAULT_GRADEBOOK = Path("marks.csv")


@click.command()
@click.argument("file", metavar="FILE|FOLDER")
@click.option(
    "--assignment",
    "number",
    type=course_options.NUMBER,
    help="Needed for a folder. Default: the file's ASSIGNMENT line, or else 3, the contest.",
)
@click.option(
    "--seed",
    "seeds",
    type=click.IntRange(0, 2**32 - 1),
    multiple=True,
    metavar="N",
    help="Picks a game's instance and luck; repeat for more games. Default: 0, 1 and 2.",
)
@course_options.time_limit
@course_options.memory_limit
@course_options.refuse_builtin
@click.option(
    "--gradebook",
    "book",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="CSV",
    help="Where a folder's marks go; the feedback and the leaderboard go beside it. "
    f"Default: {DEFAULT_GRADEBOOK}.",
)
@click.option(
    "--jobs",
    type=click.IntRange(-1, 256),
    metavar="N",
    help="Submissions to mark at once; by default, or with -1, one per core.",
)
@click.option("--one-student", is_flag=True, help="FOLDER is one student's, not a class's.")
@click.option(
    "--results",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Also write one submission's marks in the format of Gradescope's results.json.",
)
def command(
    file: str,
    number: int | None,
    seeds: tuple[int, ...],
    seconds: int,
    megabytes: int,
    refuse_builtin: bool,
    book: Path | None,
    jobs: int | None,
    one_student: bool,
    results: Path | None,
) -> None:
    """Mark a course submission, or a folder of them, with feedback.

    FILE is a Python file or a notebook with one agent, or FILE:Class. FOLDER holds a file, a
    notebook or a folder for each student. Their code runs in a subprocess that receives only
    contexts and its own rewards. This is NOT a security sandbox: the code runs with your
    permissions, so mark untrusted work in a container. The exit status is 0 whatever the marks.
    """
    location, _, class_name = file.rpartition(":")
    if not location.endswith(hand_ins.SUFFIXES) or Path(file).exists():
        location, class_name = file, ""
    path = Path(location).expanduser().resolve()
    if path in [output.resolve() for output in (results, book) if output]:
        raise ValueError(
            "--results or --gradebook names the submission itself: choose another file."
        )
    if path.is_dir():
        if not number:
            raise ValueError("Say which assignment the folder holds, such as --assignment 1.")
    elif not (path.is_file() and path.suffix.lower() in hand_ins.SUFFIXES):
        problem = (
            f"There is no Python file, notebook or folder {location}. "
            "Hand in a .py file with the starter's name."
        )
        _record(results, [], problem)
        raise FileNotFoundError(problem)
    whole_class = path.is_dir() and not one_student
    if whole_class and results:
        raise ValueError("--results is for one submission: use --gradebook, or --one-student.")
    # An unwritable folder shows now, and an interruption leaves no earlier student's marks.
    _record(results, [], "Marking did not finish.")
    number = number or grading.declared_assignment(path)
    options = classroom.GradingOptions(
        number, seeds or DEFAULT_SEEDS, seconds, megabytes, refuse_builtin
    )
    if whole_class:
        _mark_class(path, options, _writable(book), jobs)
        return
    book = book and _writable(book)
    click.echo(f"{options.heading}\n")
    report = classroom.mark_student(path, options, class_name or None, show=click.echo)
    click.echo(f"\n{report.closing_words}")
    _record(results, report.marks, report.closing_words, ASSIGNMENTS[number].has_leaderboard)
    if book:
        gradebook.write_gradebook(
            book, {path.name if path.is_dir() else path.stem: report}, options
        )


def _record(
    path: Path | None, given: list[grading.Mark], words: str, has_leaderboard: bool = False
) -> None:
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        content = gradescope.results(given, words, has_leaderboard)
        path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")


def _writable(book: Path | None) -> Path:
    """The gradebook's path, checked before any time is spent."""
    if book is None:
        book = DEFAULT_GRADEBOOK
        if book.exists() and not book.read_bytes().startswith(b"submission,mark,"):
            raise ValueError(
                f"{book} exists and is no gradebook of ours. Name one: --gradebook CSV."
            )
    if book.suffix.lower() in hand_ins.SUFFIXES:
        raise ValueError(f"--gradebook {book} looks like a submission: name a .csv file.")
    book.parent.mkdir(parents=True, exist_ok=True)
    existed = book.exists()
    book.open("ab").close()
    if not existed:
        book.unlink()
    return book


def _mark_class(
    folder: Path, options: classroom.GradingOptions, book: Path, jobs: int | None
) -> None:
    feedback = book.with_name(book.stem + hand_ins.FEEDBACK_ENDING)
    ranking = book.with_name(f"{book.stem}-leaderboard.csv")
    outputs = [path.resolve() for path in (book, feedback, ranking)]
    students, others = hand_ins.class_list(folder, outputs)
    for path in others:
        click.echo(f"Skipped {printable(path.name)}: not a .py file, a notebook or a folder.")
    if not students:
        raise ValueError(f"{folder} holds no submissions. If they are zipped, unpack them first.")
    feedback.mkdir(exist_ok=True)
    files = gradebook.feedback_files(feedback, students)

    click.echo(f"{options.heading}\n")
    finished = {}
    for name, report in classroom.mark_class(students, options, jobs):
        finished[name] = report
        gradebook.write_feedback(files[name], report, options)
        mark = f"{grading.total(report.marks):g}" if report.marks else "no mark"
        line = f"[{len(finished)}/{len(students)}] {name}: {mark}  {report.flag or report.problem}"
        click.echo(printable(line))
    reports = {name: finished[name] for name in students}
    gradebook.write_gradebook(book, reports, options)
    click.echo(f"\nWrote {book}, and a file for each student in {feedback}")
    if ASSIGNMENTS[options.number].has_leaderboard:
        gradebook.write_leaderboard(ranking, reports)
        click.echo(f"Wrote {ranking}\n\nLeaderboard: regret, as a percentage of uniform play's")
        for rank, name, value, flag in gradebook.leaderboard(reports):
            click.echo(printable(f"{rank:>4}  {value:6.2f}  {name}  {flag}"))
    if unmarked := sum(not report.marks for report in reports.values()):
        raise click.ClickException(f"The grader failed on {unmarked} of them: see {book}.")
