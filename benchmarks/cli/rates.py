"""`smooth-bandit rates`."""

from pathlib import Path
from typing import Any

import click

from . import options

AGENTS = ("smooth-bandit", "ucbogram", "abse")
HORIZONS = (30_000, 100_000, 300_000, 1_000_000, 3_000_000)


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
    from ..reports.figures.rate_figures import regret_against_horizon
    from ..reports.tables.terminal import show
    from ..studies.rates import measure_rates, rate_table

    envs, agents, horizons = envs or ("SmoothBandit-v0",), agents or AGENTS, horizons or HORIZONS
    sweeps = measure_rates(agents, envs, horizons, out=out, isolate=True, progress=True, **settings)
    for sweep in sweeps:
        show(rate_table(sweep))
    click.echo(
        "\nExponent: the slope of log mean regret on log T, over these horizons.\n"
        "Less log factor: the same after dividing regret by the theorem's log^(1+d/(2β)) T.\n"
        "Minimax: (β+d-αβ)₊/(2β+d), or 0 for α > d, from the env's certificate.\n"
        "Upper bound: the same where αβ > d, and so no lower bound matches it."
    )
    options.save_plot(regret_against_horizon(sweeps), "rates", out)
