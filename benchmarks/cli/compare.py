"""`smooth-bandit compare`."""

import itertools
import warnings
from pathlib import Path
from typing import Any

import click
import gymnasium as gym

from smooth_bandit_agents.registry import AGENTS

from ..comparison import RunsFailed, compare, write_summary_files
from ..jobs.cluster import SchedulerLost
from ..jobs.inspection import refusal
from ..records import Batch, Failure
from ..reports.tables.terminal import show_results
from ..results import Results
from ..running.schedule import feedback_for
from ..specs.lineup import problems_of
from ..specs.problem import Problem
from ..specs.recipes import AgentRecipe
from ..storage.store import Store
from ..suites import SUITES, suite_named
from ..tuning.trials import DEFAULT_TUNING_SEEDS
from . import log_options, options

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
# No suite changes, so `restarting` would only repeat auto-smooth.
BUILT_IN_AGENTS = tuple(
    name for name, where in AGENTS.items() if not where.startswith(("adapters", "restarting"))
)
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
    rewards: str | None,
    columns: str | None,
    horizons: tuple[int, ...],
    seeds: int | None,
    batches: tuple[Batch, ...],
    delays: tuple[int, ...],
    warm_start: str | None,
    pool: bool | None,
    out: Path | None,
    **settings: Any,
) -> None:
    """Compare agents' regret, with intervals and a plot.

    A SPEC is a name with optional parameters (ucbogram:beta=1), a sweep
    ('ucbogram:exploration=0.1|0.3'), or your own class or function (my_agent.py:MyAgent,
    mylib.agents:MyAgent, my_env.py:make). 'Ours=SPEC' gives it a name. Repeat --env, --agent,
    --horizon, --batch or --delay to play every combination. The exit status is 1 if any run failed.
    """
    if data is None and (label, rewards, columns) != (None, None, None):
        raise click.UsageError(
            "--rewards, --label and --columns name columns of --data FILE; give that too."
        )
    if data_dir is not None and not suite:
        raise click.UsageError("--data-dir holds the files of --suite tables; give that too.")
    roles = {role: settings.pop(role) for role in log_options.ROLES}
    if warm_start is None and any(roles.values()):
        raise click.UsageError(
            "--arm, --reward and --propensity name columns of --warm-start LOG; give that too. "
            "For a table with a reward for each arm, write --rewards."
        )
    defaults, usual_horizon = DEFAULT_AGENTS, None
    if suite:
        chosen = suite_named(suite)
        usual_horizon, seeds = chosen.horizon, seeds or chosen.seeds
        defaults = chosen.agents or BUILT_IN_AGENTS
    elif not (envs or data):
        envs, usual_horizon = ("SmoothBandit-v0",), None if agents else SHOWCASE_HORIZON

    def problems_at(horizon: int | None) -> list[Problem]:
        problems = problems_of(chosen.problems(horizon, data_dir), None) if suite else []
        if envs:
            problems += problems_of(envs, horizon)
        if data:
            named: dict[str, Any] = {"label": label, "rewards": rewards, "columns": columns}
            table = gym.make("SmoothBanditDataset-v0", path=data, horizon=horizon, **named)
            problems.append(Problem.of(Path(data).name, table))
        return problems

    by_horizon = [problems_at(horizons[0] if horizons else usual_horizon)]
    with warnings.catch_warnings():  # The tables are read again, and have given their warnings.
        warnings.filterwarnings("ignore", r"In .+: ", UserWarning)
        by_horizon = _without_repeats([*by_horizon, *map(problems_at, horizons[1:])])
    problems = list(itertools.chain(*by_horizon))
    schedules = list(dict.fromkeys(itertools.product(batches or [1], delays or [0])))
    for problem, (batch, delay) in itertools.product(problems, schedules):
        feedback_for(batch, delay, problem.sizes)
    for problem in by_horizon[0]:
        if problem.summary:
            click.echo(problem.summary.partition("\n")[0] if suite else problem.summary)
    if warm_start is not None:
        # A table's arms have names. Those of any other env are numbers, which the log may lack.
        has_tables = any(problem.summary for problem in problems)
        n_arms = None if has_tables else max(problem.sizes.n_arms for problem in problems)
        settings["warm_start"] = log_options.read_and_describe(warm_start, n_arms=n_arms, **roles)
    if settings["tune"]:  # A tuned preset would only repeat its agent's row.
        defaults = tuple(dict.fromkeys(spec.removesuffix(":preset=tuned") for spec in defaults))

    agents = agents or _able(defaults, problems)
    settings["seeds"] = seeds or DEFAULT_SEEDS
    parts = [
        _compare(agents, of_one_horizon, out, batch=batch, delay=delay, **settings)
        for of_one_horizon, (batch, delay) in itertools.product(by_horizon, schedules)
    ]
    results = Results(
        tuple(run for part in parts for run in part.runs),
        tuple(failure for part in parts for failure in part.failures),
    )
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


def _without_repeats(by_horizon: list[list[Problem]]) -> list[list[Problem]]:
    """An env that sets its own horizon is the same at every --horizon, so it is played once."""
    kept, seen = [], set[tuple[str, int]]()
    for problems in by_horizon:
        kept.append(
            [problem for problem in problems if (problem.label, problem.horizon) not in seen]
        )
        seen.update((problem.label, problem.horizon) for problem in problems)
    return list(filter(None, kept))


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
    """The default agents that can play all these envs. The others are left out, with a note."""
    able = [AgentRecipe.of(spec, spec) for spec in specs]
    for problem in problems:
        for recipe in list(able):
            if reason := refusal(recipe, problem):
                click.echo(f"Leaving out {recipe.label}: {reason}", err=True)
                able.remove(recipe)
    return tuple(recipe.label for recipe in able)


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
