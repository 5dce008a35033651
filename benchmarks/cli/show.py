"""`smooth-bandit show`."""

from pathlib import Path

import click

from ..reports.figures.env_picture import plot_env


@click.command()
@click.argument("specs", metavar="[SPEC]...", nargs=-1)
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    default="instance.png",
    show_default=True,
    help="The picture to write; its suffix sets the format.",
)
def command(specs: tuple[str, ...], out: Path) -> None:
    """Draw an env's means, best-arm regions and support.

    Above two dimensions the picture is a slice. Several SPECs, or a sweep such as
    'SmoothBandit-v0:beta=1|2|3', give a gallery of regions. Your own is my_env.py:make:hills=3. An
    env with phases gets a panel for each of up to twelve, with dots for a sample of its contexts.
    """
    out = out if out.suffix else out.with_suffix(".png")
    out.parent.mkdir(parents=True, exist_ok=True)
    plot_env(list(dict.fromkeys(specs)) or "SmoothBandit-v0", out)
    click.echo(f"Wrote {out}")
