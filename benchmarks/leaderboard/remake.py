"""Play a suite's leaderboard again: `python -m smooth_bandit_benchmarks.leaderboard.remake`."""

import dataclasses
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..cli import options
from ..comparison import compare
from ..records import RunRecord
from ..specs.lineup import problems_of
from ..storage.archive import packed
from ..storage.files import write_atomically
from ..suites import SUITES
from .stored import table_digest, untuned_name

SEEDS = {"reference": 30, "certified": 30, "field": 10, "structured": 10, "tables": 10}
# A ranked run's curve is kept at the checkpoints nearest to these shares of the horizon.
CURVE_SHARES = (0.001, 0.003, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1)
# A run's own `versions` lack these, which decide the pulls of the forests and the network.
MODEL_LIBRARIES = ("scikit-learn", "torch")


def remake(name: str, data_dir: str | None = None, **settings: Any) -> bytes:
    """The content of a suite's file. `settings` are for `compare`."""
    suite = SUITES[name]
    problems = problems_of(suite.problems(data_dir=data_dir), None)
    settings["seeds"] = SEEDS[name]
    # The field's columns stand for families of instances, so one setting must serve each family.
    tune_on = "instances" if name == "field" else "seeds"
    ranked = compare(suite.default_agents, problems, tune=True, tune_on=tune_on, **settings)
    tuned = dict.fromkeys(untuned_name(run) for run in ranked.runs if run.tuning_grid)
    untuned = compare(list(tuned), problems, **settings)
    if failures := ranked.failures + untuned.failures:
        raise ValueError(f"{failures[0].agent} failed on {failures[0].env}: {failures[0].error}")
    runs = [_shortened(run, CURVE_SHARES) for run in ranked.runs]
    runs += [_shortened(run, (1,)) for run in untuned.runs]
    facts = {
        "command": f"python -m {__package__}.remake {name}",
        "machine": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "libraries": {library: metadata.version(library) for library in MODEL_LIBRARIES},
        "seeds": SEEDS[name],
        "tables": {p.label: digest for p in problems if (digest := table_digest(p))},
    }
    return packed(runs, facts)


def _shortened(run: RunRecord, shares: tuple[float, ...]) -> RunRecord:
    """The run with a short curve, and with no more digits than a table or a plot could show."""
    steps = np.array(run.checkpoints)
    kept = sorted({int(np.abs(steps - share * run.horizon).argmin()) for share in shares})
    regret = round(run.regret, 2)
    return dataclasses.replace(
        run,
        regret=regret,
        uniform_regret=run.uniform_regret and round(run.uniform_regret, 2),
        seconds=float(f"{run.seconds:.2g}"),
        checkpoints=[run.checkpoints[i] for i in kept],
        curve=[*(min(float(f"{run.curve[i]:.4g}"), regret) for i in kept[:-1]), regret],
    )


@click.command()
@click.argument("suite", type=click.Choice(list(SUITES)))
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    metavar="DIR",
    help="Keep the runs here; repeat the command to resume.",
)
@click.option("--data-dir", metavar="DIR", help="As in compare.")
@options.jobs
def command(suite: str, out: Path, **settings: Any) -> None:
    """Tune and play every agent on a suite, and write the leaderboard to DIR/SUITE.json.gz."""
    content = remake(suite, out=out, isolate=True, progress=True, **settings)
    write_atomically(path := out / f"{suite}.json.gz", content)
    click.echo(f"Wrote {path}")


if __name__ == "__main__":
    command()
