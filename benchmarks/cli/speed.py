"""`smooth-bandit speed`."""

import importlib.util

import click


@click.command()
@click.option("--full", is_flag=True, help="Add 1e9 steps, memory and --jobs 2: minutes more.")
@click.option(
    "--scale",
    type=click.FloatRange(1e-4, 10),
    default=1.0,
    help="Multiply every horizon by this. The targets are set for 1.",
)
def command(full: bool, scale: float) -> None:
    """Measure speed against the project's targets, in a minute or two."""
    from ..jobs.progress import progress_bar
    from ..reports.tables.table import Table
    from ..reports.tables.terminal import show
    from ..studies import speed

    parts = [speed.env_rows, speed.run_rows, speed.log_rows, speed.peer_rows]
    parts += [speed.long_rows] * full
    rows = []
    with progress_bar("Timing", len(parts)) as advance:
        for part in parts:
            for work, cost, against, ratio, target in part(scale):
                verdict = "met" if ratio <= target else "missed"
                rows.append([work, cost, against, f"{ratio:#.3g}", f"≤ {target:g}", verdict])
            advance(1)
    note = f"Runs are on wave2, T = {int(1e7 * scale):,}. Best of {speed.REPEATS}, after compiling."
    if importlib.util.find_spec("mabwiser") is None:
        note += ' For the rows against MABWiser, run pip install ".[peers]" in the checkout.'
    show(Table("Speed", ["Work", "Cost", "Against", "Ratio", "Target", ""], rows, note))
