"""`smooth-bandit assignment`."""

from pathlib import Path

import click

from ..course.assignments.assignment import Assignment
from ..course.assignments.handouts import student_files
from ..course.assignments.reading import NUMBERS, load_assignment
from ..course.marking import gradescope
from . import course_options


@click.command()
@click.argument("references", nargs=-1, metavar="[NUMBER|FILE.toml]...")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    metavar="DIR",
    help="Where to write. Default: the current folder.",
)
@click.option(
    "--toml",
    "as_toml",
    is_flag=True,
    help="Write the assignment's own TOML file, for you to rename and edit, and nothing else.",
)
@click.option(
    "--gradescope",
    "bundles",
    type=click.Path(file_okay=False, path_type=Path),
    is_flag=False,
    flag_value="gradescope",
    metavar="[DIR]",
    help="Also write Gradescope's autograder bundles, with the handouts' limits and secret seeds, "
    "into DIR. Default: gradescope.",
)
@course_options.time_limit
@course_options.memory_limit
@course_options.refuse_builtin
@course_options.visibility
def command(
    references: tuple[str, ...],
    out: Path,
    as_toml: bool,
    bundles: Path | None,
    seconds: int | None,
    megabytes: int | None,
    refuse_builtin: bool,
    visibility: str,
) -> None:
    """Write course assignments: a handout and a starter file for each.

    1 is UCBogram, 2 is local polynomials and elimination, 3 is an open contest, and 4 measures what
    smoothness buys. The default is all four. A TOML file is an assignment of your own. A file that
    already exists is left as it is.
    """
    if (refuse_builtin or visibility != "visible") and not bundles:
        raise ValueError(
            "--refuse-builtin and --visibility are for marking: add --gradescope, or give them to "
            "grade."
        )
    if as_toml and (bundles or seconds or megabytes):
        raise ValueError("--toml writes only the file. Edit it, then give it to this command.")
    loaded = map(load_assignment, dict.fromkeys(references or map(str, NUMBERS)))
    chosen = [assignment.with_limits(seconds, megabytes) for assignment in loaded]
    if len({assignment.name for assignment in chosen}) < len(chosen):
        raise ValueError("Two of these assignments have one name, so their files would clash.")
    if as_toml:
        for assignment in chosen:
            _write(out / f"{assignment.name}.toml", assignment.toml)
        return
    for assignment in chosen if bundles else ():
        gradescope.settings(assignment)  # Refuses limits that Gradescope cannot meet.
        _check_handout(out / f"{assignment.name}.md", assignment)

    limits = {"--time-limit": seconds, "--memory-limit": megabytes}
    grade_options = "".join(f" {flag} {value}" for flag, value in limits.items() if value)
    for assignment in chosen:
        for name, text in student_files(assignment, grade_options).items():
            _write(out / name, text)
        if bundles:
            _write_bundle(bundles, assignment, refuse_builtin, visibility)
    first = out / chosen[0].name
    click.echo(f"Read {first}.md, edit {first}.py, and mark it with smooth-bandit grade.")


def _write(path: Path, text: str) -> None:
    """Never overwrite, since the file may be a student's work."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        click.echo(f"Wrote {path}")
    elif path.read_text("utf-8-sig", "replace") == text:
        click.echo(f"Kept {path}, which already exists")
    else:
        click.echo(f"Kept {path}, which differs from the new one. Delete it to have it rewritten.")


def _write_bundle(
    folder: Path, assignment: Assignment, refuse_builtin: bool, visibility: str
) -> None:
    path = folder / f"autograder{assignment.number or '-' + assignment.name}.zip"
    if path.exists():
        click.echo(f"Kept {path}, which already exists, with its own parts, limits and seeds")
        return
    folder.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gradescope.bundle(assignment, refuse_builtin, visibility))
    click.echo(f"Wrote {path}. On Gradescope, choose {gradescope.settings(assignment)}.")


def _check_handout(path: Path, assignment: Assignment) -> None:
    """A handout that is kept must promise the bundle's limits."""
    promise = f"take {assignment.seconds} s of processor time and {assignment.megabytes:,} MB"
    if path.exists() and promise not in " ".join(path.read_text("utf-8", "replace").split()):
        raise ValueError(
            f"{path} does not say that a game may {promise}. Give its --time-limit and "
            "--memory-limit, or delete it to have it written again."
        )
