"""`smooth-bandit reproduce`."""

from pathlib import Path
from typing import Any

import click

from . import options

EXPONENT_ENVS = "SmoothBanditField-v0:alpha=1|0.8,beta=1|2|3"
EXPONENT_HORIZON = 1_000_000
THEOREM_ENVS = "SmoothBanditField-v0:alpha=1|0.5,beta=0.5|1|2|3"
THEOREM_AGENTS = {
    "SmoothBandit": "smooth-bandit",
    "UCBogram (tuned preset)": "ucbogram:preset=tuned",
    "ABSE (tuned preset)": "abse:preset=tuned",
}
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
    which takes several minutes. `theorem` measures the exponents of SmoothBandit and of binning as
    β and α change, and draws them beside the theorem's.
    """
    from ..reports.figures.rate_figures import exponent_against_beta, theorem_picture
    from ..reports.tables.terminal import show
    from ..studies import matern, rates

    settings |= {"out": out, "progress": True}

    def measured(agents: Any, envs: str, longest: int) -> list[rates.RateStudy]:
        horizons = [longest // fraction for fraction in (100, 10, 1)]
        return rates.measure_rates(agents, [envs], horizons, instances=seeds, seeds=1, **settings)

    if part in (None, "matern"):
        steps = horizon or matern.PUBLISHED_HORIZON
        show(matern.matern_table(betas or matern.BETAS, seeds, steps, **settings))
    if part in (None, "exponents"):
        sweeps = measured(["smooth-bandit"], EXPONENT_ENVS, horizon or EXPONENT_HORIZON)
        options.save_plot(exponent_against_beta(sweeps, "smooth-bandit"), "exponents", out)
    if part == "theorem":
        sweeps = measured(THEOREM_AGENTS, THEOREM_ENVS, horizon or THEOREM_HORIZON)
        for sweep in sweeps:
            show(rates.rate_table(sweep))
        options.save_plot(theorem_picture(sweeps), "theorem", out)
