"""`smooth-bandit rates`."""

from pathlib import Path
from typing import Any

import click

from ..reports.figures.options import FigureOptions
from ..reports.tables.latex import latex_tables
from ..reports.tables.rate_table import rate_table
from ..reports.tables.terminal import show
from ..storage.files import write_atomically
from ..studies.rates import HORIZONS, rates
from . import options

AGENTS = ("smooth-bandit", "ucbogram", "abse")


@click.command()
@click.option("--env", "envs", multiple=True, metavar="SPEC", help="Default: SmoothBandit-v0.")
@click.option(
    "--agent", "agents", multiple=True, metavar="SPEC", help=f"Default: {', '.join(AGENTS)}."
)
@click.option(
    "--horizon",
    "horizons",
    multiple=True,
    type=options.Count(),
    help="Repeat it for each horizon. Default: five from 30,000 to 3,000,000.",
)
@click.option("--seeds", type=options.Count(), default=3, help="Runs per horizon. Default: 3.")
@click.option(
    "--instances",
    type=options.Count(),
    default=1,
    help="Instances of each env, counting up from its instance_seed. With several, the intervals "
    "are over instances. Default: 1.",
)
@click.option(
    "--batch", type=options.Batches(), default=1, metavar="WHEN", help="As in compare, once."
)
@click.option("--delay", type=options.Count(least=0), default=0, help="As in compare, once.")
@options.tuning
@options.jobs
@options.out
def command(
    envs: tuple[str, ...],
    agents: tuple[str, ...],
    horizons: tuple[int, ...],
    out: Path | None,
    **settings: Any,
) -> None:
    """Fit the exponent of regret over horizons, beside the paper's rate.

    To see β and α change the exponent, use --env SmoothBanditField-v0. To see the lower bound, use
    --env SmoothBanditBumps-v0.
    """
    from ..reports.figures.rate_figures import regret_against_horizon  # Slow to import.

    envs, agents, horizons = envs or ("SmoothBandit-v0",), agents or AGENTS, horizons or HORIZONS
    found = rates(agents, envs, horizons, out=out, isolate=True, progress=True, **settings)
    tables = list(map(rate_table, found.studies))
    for table in tables:
        show(table)
    figure = regret_against_horizon(list(found.studies), FigureOptions(scale="log", bands="ci"))
    options.save_plot(figure, "rates", out)
    if out:
        write_atomically(out / "rates.tex", latex_tables(tables, "rates").encode())
        click.echo(f"Wrote {out / 'rates.tex'}")
