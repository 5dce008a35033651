"""`smooth-bandit report`."""

from pathlib import Path

import click


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Write an HTML page, LaTeX tables and PDF figures from stored results."""
    from ..reports.page import write_report

    for path in write_report(folder):
        click.echo(f"Wrote {path}")
