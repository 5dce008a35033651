"""`smooth-bandit reproduce`."""

from pathlib import Path
from typing import Any

import click

from . import options

AGENT = "smooth-bandit"
EXPONENT_ENVS = "SmoothBanditField-v0:alpha=1|0.8,beta=1|2|3"
EXPONENT_HORIZON = 1_000_000
THEOREM_HORIZON = 10_000_000


@click.command()
@click.argument("part", type=click.Choice(["matern", "exponents", "theorem"]), required=False)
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
    help="Default: 20,000 for matern; as the longest, 1e6 for exponents and 1e7 for theorem.",
)
@click.option(
    "--seeds", type=options.Count(), default=5, help="Fields to average over. Default: 5."
)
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
    which takes several minutes. `theorem` varies the env's β and the β that SmoothBandit is told
    apart, with a linear env and auto-smooth as controls.
    """
    from ..reports.figures.rate_figures import exponent_against_beta
    from ..reports.tables.terminal import show
    from ..studies import matern, theorem
    from ..studies.rates import rates

    settings |= {"out": out, "progress": True}
    if part in (None, "matern"):
        steps = horizon or matern.PUBLISHED_HORIZON
        show(matern.matern_table(betas or matern.BETAS, seeds, steps, **settings))
    if part in (None, "exponents"):
        horizons = _up_to(horizon or EXPONENT_HORIZON)
        found = rates(AGENT, EXPONENT_ENVS, horizons, instances=seeds, seeds=1, **settings)
        options.save_plot(exponent_against_beta(list(found.studies), AGENT), "exponents", out)
    if part == "theorem":
        studies = theorem.measure(_up_to(horizon or THEOREM_HORIZON), seeds, **settings)
        for table in theorem.tables(studies):
            show(table)
        options.save_plot(theorem.picture(studies), "theorem", out)


def _up_to(longest: int) -> list[int]:
    return [longest // fraction for fraction in (100, 10, 1)]
