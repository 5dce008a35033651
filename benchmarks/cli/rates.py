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
@options.jobs
@options.out
def command(
    envs: tuple[str, ...],
    agents: tuple[str, ...],
    horizons: tuple[int, ...],
    out: Path | None,
    **settings: Any,
) -> None:
    """Fit the exponent of regret over horizons, beside the paper's rate."""
    from ..reports.rate_figures import regret_against_horizon
    from ..reports.terminal import show
    from ..studies.rates import measure_rates, rate_table

    envs, agents, horizons = envs or ("SmoothBandit-v0",), agents or AGENTS, horizons or HORIZONS
    sweeps = measure_rates(agents, envs, horizons, out=out, progress=True, **settings)
    for sweep in sweeps:
        show(rate_table(sweep))
    click.echo(
        "\nExponent: the slope of log regret on log T, with a 95% interval.\n"
        "Less log factor: the same after dividing regret by the theorem's log^(1+d/(2β)) T.\n"
        "Minimax: (β+d-αβ)₊/(2β+d), from the env's certificate."
    )
    options.save_plot(regret_against_horizon(sweeps), "rates", out)
