"""`smooth-bandit show`."""

from pathlib import Path

import click

MAX_SPECS = 36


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
    from ..reports.figures.instance_picture import gallery_figure, instance_figure
    from ..specs.envs import make_env
    from ..specs.syntax import expand
    from ..specs.wrappers import bandit_of

    names = [name for spec in specs or ["SmoothBandit-v0"] for name in expand(spec)]
    if len(names) > MAX_SPECS:
        raise ValueError(f"A gallery holds up to {MAX_SPECS} envs, not {len(names)}: split it.")
    instances = {name: bandit_of(make_env(name)).instance for name in names}
    if len(instances) == 1:
        figure = instance_figure(names[0], instances[names[0]])
    else:
        figure = gallery_figure(instances)
    out = out if out.suffix else out.with_suffix(".png")
    out.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(out)
    click.echo(f"Wrote {out}")
