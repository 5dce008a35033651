"""`smooth-bandit compare`."""

import warnings
from pathlib import Path
from typing import Any

import click
import gymnasium as gym

from smooth_bandit_agents.registry import AGENTS

from ..comparison import DEFAULT_TUNING_SEEDS, RunsFailed, compare, write_summary_files
from ..records import Failure
from ..reports.tables.terminal import show_results
from ..results import Results
from ..running.inspection import refusal
from ..running.lineup import problems_of
from ..running.problem import Problem
from ..specs.recipes import AgentRecipe
from ..specs.wrappers import bandit_of
from ..storage.store import Store
from ..suites import SUITES, suite_named
from ..workers.cluster import SchedulerLost
from . import options

DEFAULT_AGENTS: tuple[str, ...] = (
    "auto-smooth",
    "smooth-bandit",
    "ucbogram",
    "ucbogram:preset=tuned",
    "abse",
    "abse:preset=tuned",
    "greedy-linear",
    "uniform",
)
BUILT_IN_AGENTS = tuple(name for name, where in AGENTS.items() if not where.startswith("adapters"))
# SmoothBandit needs a long horizon before its rate shows.
SHOWCASE_HORIZON = 300_000
DEFAULT_SEEDS = 5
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
    "--data-dir",
    metavar="DIR",
    help="Read the tables of --suite tables from this folder instead of downloading them.",
)
@click.option("--data", metavar="FILE", help="Play a labelled table as a bandit.")
@click.option(
    "--label",
    metavar="COLUMN",
    help="The table's label. Default: the column named label, target or class, or else the last.",
)
@click.option("--columns", metavar="A,B,C", help="The table's columns to use as the context.")
@click.option(
    "--horizon",
    type=options.Count(),
    help=f"Steps per run. Default: the env's own; {SHOWCASE_HORIZON:,} if nothing is named.",
)
@click.option("--seeds", type=options.Count(), help=f"Runs per agent. Default: {DEFAULT_SEEDS}.")
@click.option(
    "--batch", type=options.Count(), default=1, help="Deliver rewards only every N steps."
)
@click.option(
    "--delay", type=options.Count(least=0), default=0, help="Hold each reward back for N steps."
)
@click.option(
    "--tune",
    is_flag=True,
    help="Tune every baseline for each env over its grid, on other seeds than are reported.",
)
@click.option(
    "--tune-seeds",
    type=options.Count(),
    help=f"Seeds to tune on; {DEFAULT_TUNING_SEEDS} with --tune. Alone, it tunes only sweeps.",
)
@click.option(
    "--pool/--no-pool",
    default=None,
    help="Show envs that differ only in instance_seed as one. Default: only for --suite field.",
)
@click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop and fail a run that takes longer."
)
@options.jobs
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@options.out
def command(
    envs: tuple[str, ...],
    agents: tuple[str, ...],
    suite: str | None,
    data_dir: str | None,
    data: str | None,
    label: str | None,
    columns: str | None,
    horizon: int | None,
    seeds: int | None,
    pool: bool | None,
    out: Path | None,
    **settings: Any,
) -> None:
    """Compare agents' regret, with intervals and a plot.

    A SPEC is a name with optional parameters (ucbogram:beta=1), a sweep
    ('ucbogram:exploration=0.1|0.3'), or your own class or function (my_agent.py:MyAgent,
    mylib.agents:MyAgent, my_env.py:make). 'Ours=SPEC' gives it a name. Repeat --env and --agent
    for more. The exit status is 1 if any run failed.
    """
    if data is None and (label is not None or columns is not None):
        raise click.UsageError("--label and --columns name columns of --data FILE; give that too.")
    if data_dir is not None and not suite:
        raise click.UsageError("--data-dir holds the files of --suite tables; give that too.")
    problems, defaults = [], DEFAULT_AGENTS
    if suite:
        chosen = suite_named(suite)
        problems = problems_of(chosen.problems(horizon, data_dir), None)
        horizon, seeds = horizon or chosen.horizon, seeds or chosen.seeds
        defaults = chosen.agents or BUILT_IN_AGENTS
    elif not (envs or data):
        envs, horizon = ("SmoothBandit-v0",), horizon or (None if agents else SHOWCASE_HORIZON)
    if envs:
        problems += problems_of(envs, horizon)
    if data:
        table = gym.make(
            "SmoothBanditDataset-v0", path=data, label=label, columns=columns, horizon=horizon
        )
        problems.append(Problem(Path(data).name, table))
    for problem in problems:
        if summary := getattr(bandit_of(problem.env).instance, "summary", None):
            click.echo(str(summary).partition("\n")[0] if suite else summary)
    if settings["tune"]:  # A tuned preset would only repeat its agent's row.
        defaults = tuple(dict.fromkeys(spec.removesuffix(":preset=tuned") for spec in defaults))

    agents = agents or _able(defaults, problems)
    results = _compare(agents, problems, out, seeds=seeds or DEFAULT_SEEDS, **settings)
    pool = suite == "field" if pool is None else pool
    show_results(results, brief=bool(suite), pool=pool)
    if out:
        if pool:
            write_summary_files(Store(out), pool)
        click.echo(f"\nWrote {out / 'results.csv'} and {out / 'regret.png'}")
    elif results.runs:
        options.save_plot(results.plot(pool=pool), "regret", None)
    if results.failures:
        _show_failures(results)
        raise SystemExit(1)


def _compare(agents: Any, problems: list[Problem], out: Path | None, **settings: Any) -> Results:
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


def _able(specs: tuple[str, ...], problems: list[Problem]) -> tuple[str, ...]:
    """Nobody asked for a default agent, so one that cannot serve these envs just sits out."""
    able = []
    for spec in specs:
        refusals = (refusal(AgentRecipe.of(spec), problem.env) for problem in problems)
        if reason := next(filter(None, refusals), None):
            click.echo(f"Leaving out {spec}: {reason}", err=True)
        else:
            able.append(spec)
    return tuple(able)


def _show_failures(results: Results) -> None:
    """Each distinct traceback once."""
    alike: dict[tuple[str, str, str], list[Failure]] = {}
    for failure in results.failures:
        alike.setdefault((failure.agent, failure.env, failure.traceback), []).append(failure)
    for (agent, env, traceback), failures in alike.items():
        listed = ", ".join(str(failure.seed) for failure in failures)
        seeds = f"seeds {listed}" if len(failures) > 1 else f"seed {listed}"
        click.echo(f"\n{agent} failed on {env}, {seeds}:\n{traceback}", err=True)
    click.echo(f"{len(results.failures)} runs failed; {len(results.runs)} finished.", err=True)
