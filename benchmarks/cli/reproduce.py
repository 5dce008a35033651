"""`smooth-bandit reproduce`."""

from pathlib import Path
from typing import Any

import click

from . import options

EXPONENT_ENVS = "SmoothBandit-v0:dim=1|2,beta=1|2|3,alpha=0.3333|1"
EXPONENT_HORIZON = 1_000_000


@click.command()
@click.argument("part", type=click.Choice(["matern", "exponents"]), required=False)
@click.option(
    "--beta",
    "betas",
    multiple=True,
    type=float,
    help="A row of the Matérn table; repeat it for more. Default: the authors' nine.",
)
@click.option(
    "--horizon",
    type=options.Count(),
    help="Default: 20,000 for the table, and 1,000,000 as the figure's longest.",
)
@click.option("--seeds", type=options.Count(), default=5, help="Runs per figure. Default: 5.")
@options.jobs
@options.out
def command(
    part: str | None,
    betas: tuple[float, ...],
    horizon: int | None,
    seeds: int,
    out: Path | None,
    **settings: Any,
) -> None:
    """Set the paper's results beside ours.

    `matern` is the authors' table for the simplified algorithm. `exponents` is the paper's figure
    of the minimax exponent against β, with SmoothBandit's measured exponents. By default both run,
    which takes several minutes.
    """
    from ..reports.rate_figures import exponent_against_beta
    from ..reports.terminal import show
    from ..studies import matern, rates

    settings |= {"out": out, "progress": True}
    if part != "exponents":
        steps = horizon or matern.PUBLISHED_HORIZON
        show(matern.matern_table(betas or matern.BETAS, seeds, steps, **settings))
    if part != "matern":
        horizons = [(horizon or EXPONENT_HORIZON) // fraction for fraction in (100, 10, 1)]
        sweeps = rates.measure_rates(
            ["smooth-bandit"], [EXPONENT_ENVS], horizons, seeds=seeds, **settings
        )
        options.save_plot(exponent_against_beta(sweeps, "smooth-bandit"), "exponents", out)
