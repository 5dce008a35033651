"""`smooth-bandit compare`."""

import dataclasses
import functools
import itertools
import warnings
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ..comparison import RunsFailed, compare, write_summary_files
from ..experiment.file import FILE_NAME, read_commands
from ..experiment.keeping import folder_to_play_in, inside, keep
from ..experiment.paths import seen_from
from ..experiment.plan import DEFAULT_AGENTS, DEFAULT_SEEDS, SHOWCASE_HORIZON, Plan, planned
from ..experiment.settings import Experiment
from ..jobs.cluster import SchedulerLost
from ..records import Failure
from ..reports.tables.terminal import show_results
from ..results import Results
from ..storage.store import Store
from ..suites import SUITES
from . import log_options, options

INTERRUPTED = 130


@click.command()
@click.option("--env", "envs", multiple=True, metavar="SPEC", help="Default: SmoothBandit-v0.")
@click.option(
    "--agent",
    "agents",
    multiple=True,
    metavar="SPEC",
    help=f"Default: {', '.join(DEFAULT_AGENTS)}; on a suite, its own.",
)
@click.option("--suite", metavar="NAME", help=f"Rank agents on a suite: {', '.join(SUITES)}.")
@click.option(
    "--with-leaderboard",
    is_flag=True,
    help="Run only the agents that you name, and rank them beside the suite's stored rivals.",
)
@click.option(
    "--data-dir",
    metavar="DIR",
    help="Read the tables of --suite tables from this folder instead of downloading them.",
)
@click.option("--data", metavar="FILE", help="Play a table of labels or rewards as a bandit.")
@click.option(
    "--label",
    metavar="COLUMN",
    help="The table's label. Default: the column named label, target or class, or else a guess.",
)
@click.option(
    "--rewards", metavar="A,B,C", help="In place of a label: a column of rewards for each arm."
)
@click.option("--columns", metavar="A,B,C", help="The table's columns to use as the context.")
@click.option(
    "--horizon",
    "horizons",
    multiple=True,
    type=options.Count(),
    help=f"Steps per run. Default: the env's own; {SHOWCASE_HORIZON:,} if nothing is named.",
)
@click.option("--seeds", type=options.Count(), help=f"Runs per agent. Default: {DEFAULT_SEEDS}.")
@click.option(
    "--batch",
    "batches",
    multiple=True,
    type=options.Batches(),
    metavar="WHEN",
    help="Deliver rewards only every N steps, or at the steps '[100,1000,4000]', or in M batches "
    "on a geometric grid: geometric:M.",
)
@click.option(
    "--delay",
    "delays",
    multiple=True,
    type=options.Count(least=0),
    help="Hold each reward back for N steps.",
)
@click.option("--warm-start", metavar="LOG", help="Teach every agent this log before each run.")
@log_options.columns_of_log
@options.tuning
@click.option(
    "--pool/--no-pool",
    default=None,
    help="Show envs that differ only in instance_seed as one. Default: only for --suite field.",
)
@click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop and fail a run that takes longer."
)
@click.option(
    "--config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help=f"Take the options from the {FILE_NAME} that --out wrote. Others that you give win.",
)
@options.jobs
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@options.out
@click.pass_context
def command(
    ctx: click.Context,
    config: Path | None,
    out: Path | None,
    jobs: int,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Compare agents' regret, with intervals and a plot.

    A SPEC is a name with optional parameters (ucbogram:beta=1), a sweep
    ('ucbogram:exploration=0.1|0.3'), or your own class or function (my_agent.py:MyAgent,
    mylib.agents:MyAgent, my_env.py:make). 'Ours=SPEC' gives it a name. Repeat --env, --agent,
    --horizon, --batch or --delay to play every combination. The exit status is 1 if any run failed.
    """
    convert, folder = functools.partial(_as_option, ctx), out and out.resolve()
    any_failed = False
    for experiment, place in _experiments(ctx, config, Experiment(**settings)):
        with inside(place):
            plan = planned(experiment)
            results = _play(plan, folder if config else out, jobs=jobs, scheduler=scheduler)
            pool = experiment.suite == "field" if experiment.pool is None else experiment.pool
            show_results(results, brief=bool(experiment.suite), pool=pool)
            if folder:
                keep(plan, results, folder, convert)
        if out:
            if pool or plan.stored:
                write_summary_files(Store(out), pool)
            click.echo(f"\nWrote {out / 'results.csv'} and {out / 'regret.png'}")
        elif results.runs:
            from ..reports.figures.curves import results_figure  # Matplotlib is slow to import.

            options.save_plot(results_figure(results, pool=pool), "regret", None)
        if results.failures:
            _show_failures(results)
            any_failed = True
    if any_failed:
        raise SystemExit(1)


def _experiments(
    ctx: click.Context, config: Path | None, typed: Experiment
) -> list[tuple[Experiment, Path]]:
    """Each experiment to play, and the folder at which its paths start."""
    if config is None:
        return [(typed, Path())]
    config = config / FILE_NAME if config.is_dir() else config
    given = [n for n in vars(typed) if ctx.get_parameter_source(n) is ParameterSource.COMMANDLINE]
    experiments = []
    for stored in read_commands(config, functools.partial(_as_option, ctx)):
        place = folder_to_play_in(stored, config)
        moved = seen_from(typed, place)
        changes = {name: getattr(moved, name) for name in given}
        experiments.append((dataclasses.replace(stored.experiment, **changes), place))
    return experiments


def _as_option(ctx: click.Context, name: str, value: Any) -> Any:
    """A value from a file, checked as it would be on the command line."""
    option = next(option for option in ctx.command.params if option.name == name)
    try:
        for item in value if option.multiple else [value]:
            # Click would turn any value into text, and a number into a switch.
            if option.type is click.STRING and not isinstance(item, str):
                raise click.BadParameter(f"{item!r} is not text in quotes.")
            if isinstance(option.type, click.types.BoolParamType) != isinstance(item, bool):
                raise click.BadParameter(f"{item!r} is not what {option.opts[0]} takes.")
        return option.type_cast_value(ctx, value)
    except (click.BadParameter, TypeError) as error:
        raise ValueError(f"{name}: {getattr(error, 'message', error)}") from None


def _play(plan: Plan, out: Path | None, **settings: Any) -> Results:
    """The results of every horizon and schedule, and then the stored runs."""
    asked = plan.experiment
    names = ("seeds", "tune", "tune_seeds", "tune_on", "time_limit")
    settings |= {name: getattr(asked, name) for name in names} | {"warm_start": plan.log}
    parts = [
        _compare(asked.agents, problems, out, batch=batch, delay=delay, **settings)
        for problems, (batch, delay) in itertools.product(plan.by_horizon, plan.schedules)
        if asked.agents
    ]
    if out and plan.leaderboard:
        (store := Store(out)).create()
        store.save_leaderboard(plan.leaderboard.marked, {p.label: p.version for p in plan.problems})
    return Results(
        (*(run for part in parts for run in part.runs), *plan.stored),
        tuple(failure for part in parts for failure in part.failures),
    )


def _compare(agents: Any, problems: Any, out: Path | None, **settings: Any) -> Results:
    """`compare` in workers. If it is cut short, one line says how to go on."""
    kept = f"Finished runs are in {out}: repeat the command to resume."
    advice = kept if out else "With --out DIR, repeating the command would resume it."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RunsFailed)
            return compare(agents, problems, out=out, isolate=True, progress=True, **settings)
    except KeyboardInterrupt:
        click.echo(f"\nInterrupted. {advice}", err=True)
        raise SystemExit(INTERRUPTED) from None
    except SchedulerLost as error:
        raise SchedulerLost(f"{error} {advice}") from error


def _show_failures(results: Results) -> None:
    """Print each distinct traceback once, with the seeds on which it occurred."""
    alike: dict[tuple[str, str, str], list[Failure]] = {}
    for failure in results.failures:
        alike.setdefault((failure.agent, failure.env, failure.traceback), []).append(failure)
    for (agent, env, traceback), failures in alike.items():
        listed = ", ".join(str(failure.seed) for failure in failures)
        seeds = f"seeds {listed}" if len(failures) > 1 else f"seed {listed}"
        click.echo(f"\n{agent} failed on {env}, {seeds}:\n{traceback}", err=True)
    click.echo(f"{len(results.failures)} runs failed; {len(results.runs)} finished.", err=True)
