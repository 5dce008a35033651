"""`smooth-bandit assignment`."""

from pathlib import Path

import click


@click.command()
@click.argument("numbers", nargs=-1, type=click.IntRange(1, 3), metavar="[NUMBER]...")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    metavar="DIR",
    help="Where to write. Default: the current folder.",
)
def command(numbers: tuple[int, ...], out: Path) -> None:
    """Write course assignments: a handout and a starter file for each.

    1 is UCBogram, 2 is local polynomials and elimination, and 3 is an open contest. The default is
    all three. A file that already exists is left as it is.
    """
    from ..course.assignments import ASSIGNMENTS, write_assignments

    chosen = sorted(set(numbers or ASSIGNMENTS))
    for path, written in write_assignments(chosen, out).items():
        click.echo(f"Wrote {path}" if written else f"Kept {path}, which already exists")
    first = out / f"assignment{chosen[0]}"
    click.echo(f"Read {first}.md, edit {first}.py, and mark it with smooth-bandit grade.")
