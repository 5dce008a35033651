"""`smooth-bandit grade`."""

import json
from pathlib import Path

import click

DEFAULT_SEEDS = (0, 1, 2)


@click.command()
@click.argument("file")
@click.option(
    "--assignment",
    "number",
    type=click.IntRange(1, 3),
    help="Default: the file's ASSIGNMENT line, or else 3, the contest.",
)
@click.option(
    "--seed",
    "seeds",
    type=click.IntRange(0, 2**32 - 1),
    multiple=True,
    metavar="N",
    help="Picks a game's instance and luck; repeat for more games. Default: 0, 1 and 2.",
)
@click.option(
    "--time-limit",
    type=click.IntRange(1, 86_400),
    metavar="SECONDS",
    help="Processor time for each game. Default: 30.",
)
@click.option(
    "--memory-limit",
    type=click.IntRange(256, 2**20),
    metavar="MB",
    help="Enforced on Linux only. Default: 2,048.",
)
@click.option(
    "--results",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Also write the marks in the format of Gradescope's results.json.",
)
def command(
    file: str,
    number: int | None,
    seeds: tuple[int, ...],
    time_limit: int | None,
    memory_limit: int | None,
    results: Path | None,
) -> None:
    """Mark a course submission, with feedback.

    FILE is a Python file with one agent, or FILE:Class. It runs in a subprocess that receives only
    contexts and its own rewards. This is NOT a security sandbox: the file runs with your
    permissions, so mark untrusted work in a container. The exit status is 0 whatever the mark.
    """
    from ..course import assignments, grading
    from ..course.submission import Submission

    location, _, class_name = file.rpartition(":") if ".py:" in file else (file, "", "")
    path = Path(location).expanduser().resolve()
    if results and results.resolve() == path:
        raise ValueError("--results names the submission itself: choose another file.")

    def record(given: list[grading.Mark], words: str, has_leaderboard: bool = False) -> None:
        if results:
            results.parent.mkdir(parents=True, exist_ok=True)
            marks = grading.gradescope_results(given, words, has_leaderboard)
            results.write_text(json.dumps(marks, indent=2) + "\n", encoding="utf-8")

    if not (path.is_file() and path.suffix == ".py"):
        problem = f"There is no Python file {location}. Hand in a .py file with the starter's name."
        record([], problem)
        raise FileNotFoundError(problem)
    # An unwritable folder shows now, and an interruption leaves no earlier student's marks.
    record([], "Marking did not finish.")
    number = number or grading.declared_assignment(path)
    assignment = assignments.ASSIGNMENTS[number]
    limits = time_limit or assignments.SECONDS, memory_limit or assignments.MEGABYTES
    submission = Submission(path, class_name or None, *limits)

    click.echo(f"Assignment {number}: {assignment.title}\n")
    given = []
    for mark in grading.marks(submission, assignment, seeds or DEFAULT_SEEDS):
        click.echo(mark)
        given.append(mark)
    words = grading.closing_words(submission, assignment, given)
    click.echo(f"\n{words}")
    record(given, words, assignment.has_leaderboard)
