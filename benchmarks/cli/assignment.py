"""`smooth-bandit assignment`."""

from pathlib import Path

import click

from ..course.assignments.catalogue import ASSIGNMENTS, write_assignments
from ..course.marking import gradescope
from . import course_options


@click.command()
@click.argument("numbers", nargs=-1, type=course_options.NUMBER, metavar="[NUMBER]...")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    metavar="DIR",
    help="Where to write. Default: the current folder.",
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
def command(
    numbers: tuple[int, ...],
    out: Path,
    bundles: Path | None,
    seconds: int,
    megabytes: int,
    refuse_builtin: bool,
) -> None:
    """Write course assignments: a handout and a starter file for each.

    1 is UCBogram, 2 is local polynomials and elimination, 3 is an open contest, and 4 measures what
    smoothness buys. The default is all four. A file that already exists is left as it is.
    """
    chosen = sorted(set(numbers or ASSIGNMENTS))
    if refuse_builtin and not bundles:
        raise ValueError("--refuse-builtin is for marking: add --gradescope, or give it to grade.")
    settings = {n: gradescope.settings(n, seconds, megabytes) for n in chosen if bundles}
    for number in settings:
        _check_handout(out / f"assignment{number}.md", seconds, megabytes)
    for path, written in write_assignments(chosen, out, seconds, megabytes).items():
        click.echo(f"Wrote {path}" if written else f"Kept {path}, which already exists")
    for number in settings:
        assert bundles
        bundles.mkdir(parents=True, exist_ok=True)
        path = bundles / f"autograder{number}.zip"
        if path.exists():
            click.echo(f"Kept {path}, which already exists, with its own limits and seeds")
        else:
            path.write_bytes(gradescope.bundle(number, seconds, megabytes, refuse_builtin))
            click.echo(f"Wrote {path}. On Gradescope, choose {settings[number]}.")
    first = out / f"assignment{chosen[0]}"
    click.echo(f"Read {first}.md, edit {first}.py, and mark it with smooth-bandit grade.")


def _check_handout(path: Path, seconds: int, megabytes: int) -> None:
    """A handout that is kept must promise the bundle's limits."""
    promise = f"take {seconds} s of processor time and {megabytes:,} MB"
    if path.exists() and promise not in " ".join(path.read_text("utf-8", "replace").split()):
        raise ValueError(
            f"{path} does not say that a game may {promise}. Give its --time-limit and "
            "--memory-limit, or delete it to have it written again."
        )
