"""`compare`: every agent on every env, on the same seeds."""

import functools
import itertools
import os
import uuid
import warnings
from collections.abc import Iterable
from typing import Any

import joblib

from smooth_bandit_agents.core.checks import positive
from smooth_bandit_env.checks import whole_number

from .jobs.gathering import gather
from .jobs.group import JobGroup
from .jobs.inspection import check_agents, check_copies
from .jobs.job import Job, versions
from .jobs.pool import stop_idle
from .jobs.reuse import Reuse
from .jobs.runner import Runner
from .jobs.worker import WorkerConfig
from .logs.log import Log
from .records import Batch, Failure, Outcome, RunRecord
from .reports.summary_files import summary_files
from .results import Results
from .running.schedule import checked_batch, feedback_for
from .specs.lineup import Seeds, check_size, problems_of, recipes_of, seeds_for
from .specs.problem import Problem
from .specs.recipes import AgentRecipe
from .specs.warm_start import with_warm_start
from .storage.files import write_atomically
from .storage.store import Store
from .tuning.candidates import Candidates, rows_to_tune
from .tuning.search import Gather, tune_rows
from .tuning.trials import Trials, trials_for

MAX_JOBS = 1_024
MAX_TIME_LIMIT = 1e8


class RunsFailed(UserWarning):
    """Some runs raised, crashed or ran out of time; `Results.failures` says why."""


def compare(
    agents: Any,
    envs: Any = ("SmoothBandit-v0",),
    *,
    horizon: int | None = None,
    seeds: int | Iterable[int] = 10,
    batch: int | Iterable[int] | str = 1,
    delay: int = 0,
    warm_start: Log | None = None,
    tune: bool = False,
    tune_seeds: int | Iterable[int] | None = None,
    tune_on: str = "seeds",
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    time_limit: float | None = None,
    isolate: bool = False,
    progress: bool = False,
) -> Results:
    """Run every agent on every env, once per seed.

    Each run gets its own copy of the agent's class and parameters, and of the env. A run that
    fails does not stop the others: it is listed in `failures`, with a warning.

    Args:
        agents: Specs (`"ucbogram:beta=1"`, `"Ours=my_agent.py:MyAgent"`), classes, or functions
            that build an agent; a dict gives them names. Each is passed those of `dim`, `n_arms`,
            `horizon`, `seed` and the env's declared constants that its signature asks for.
        envs: Specs (`"SmoothBandit-v0:dim=3"`, `"my_env.py:make"`), or envs from `gym.make`; a
            dict gives them names.
        horizon: Steps per run. By default each env's own.
        seeds: A count, or the seeds themselves. A seed picks the stream, not the instance. A count
            starts from 0, or from 1,000 times `instance_seed` if the envs have several of those.
        batch, delay: When rewards reach the agents, as in `run`. A list is one schedule, of steps.
        warm_start: A `Log`. Before each run, the agent is updated with all its decisions, which
            count towards neither the horizon nor the regret.
        tune: Whether to tune each agent whose class has a `tuning_grid`, and each sweep, for each
            env. Parameters that you gave stay fixed, and the defaults stay unless clearly beaten.
        tune_seeds: The seeds to tune on, as a count or themselves; 16 by default. Only close
            candidates play them all. Without `tune`, it tunes only the sweeps
            (`"ucbogram:exploration=0.1|0.3"`).
        tune_on: "seeds" tunes on the reported env itself. With "instances", each tuning seed plays
            a new `instance_seed`, and envs that differ only in that share one choice.
        out: A folder that keeps each run as it ends. Finished runs found there are not repeated.
        jobs: The number of processes; -1 for one per core.
        scheduler: The address of a Dask scheduler to run on instead.
        time_limit: The seconds after which a run is stopped and fails. Compiling the built-in
            agents does not count, nor does importing the common libraries.
        isolate: Whether to run in a worker process, so that a crash fails only its run. More
            `jobs`, a `scheduler` or a `time_limit` imply it. Otherwise runs stay in this process,
            where a debugger can follow them.
        progress: Whether to show progress on standard error.

    Example:
        >>> results = compare(["ucbogram", "uniform"], "SmoothBandit-v0", horizon=500, seeds=2)
        >>> [(run.agent, run.seed) for run in results.runs]
        [('ucbogram', 0), ('ucbogram', 1), ('uniform', 0), ('uniform', 1)]
    """
    jobs = joblib.cpu_count() if jobs == -1 else whole_number("jobs (or -1)", jobs, 1, MAX_JOBS)
    if time_limit is not None:
        time_limit = min(positive("time_limit", time_limit, or_infinite=True), MAX_TIME_LIMIT)
    problems, sweeps = problems_of(envs, horizon), recipes_of(agents)
    reported = seeds_for(problems, "seeds", seeds)
    if warm_start is not None:
        reported = with_warm_start(reported, warm_start)
        problems = list(reported)
    trials = trials_for(reported, tune, tune_seeds, tune_on)
    batch = checked_batch(batch)
    for problem in problems:
        delay = feedback_for(batch, delay, problem.sizes).delay

    store = None if out is None else Store(out)
    isolated = bool(isolate or jobs > 1 or scheduler or time_limit)
    recipes = list(itertools.chain(*sweeps.values()))
    parts: list[Problem | AgentRecipe] = [*problems, *recipes]
    check_copies(parts, isolated, stored=bool(store))
    session = uuid.uuid4().hex if any(part.payload.is_users for part in parts) else None
    config = WorkerConfig(time_limit, session, versions()["source"] if store else None)
    runner = Runner(jobs if isolated else 0, scheduler, config, progress)
    try:
        grids = check_agents(recipes, problems, runner)
        if trials:
            rows = rows_to_tune(sweeps, grids if tune else {}, tune_on)
        else:  # Every combination of a sweep has a row of its own.
            rows = {recipe.label: Candidates([recipe]) for recipe in recipes}
        n_candidates = sum(len(candidates.recipes) for candidates in rows.values())
        most_trials = n_candidates * sum(map(len, trials.values()))
        check_size(most_trials + len(rows) * sum(map(len, reported.values())))
        if store:
            store.create()
        reuse = Reuse(store, runner) if store else None
        gathering = functools.partial(gather, runner=runner, reuse=reuse)
        outcomes = _tune_and_play(rows, trials, reported, (batch, delay), gathering)
    finally:
        if session:
            stop_idle(lambda worker: worker.session == session)

    if store:
        write_summary_files(store)
    failures = tuple(outcome for outcome in outcomes if isinstance(outcome, Failure))
    if failures:
        first = failures[0]
        run = f"{first.agent} on {first.env}, seed {first.seed}"
        message = f"{len(failures)} runs failed; the first, of {run}:\n{first.traceback}"
        warnings.warn(message, RunsFailed, stacklevel=2)
    return Results(tuple(run for run in outcomes if isinstance(run, RunRecord)), failures)


def write_summary_files(store: Store, pool: bool = False) -> None:
    """Rewrite the folder's results.csv and regret.png."""
    with store.lock:  # Of two commands on one folder, the later then sees the runs of both.
        for name, content in summary_files(store.load(), pool=pool).items():
            try:
                write_atomically(store.folder / name, content)
            except PermissionError as error:  # On Windows, a spreadsheet locks what it shows.
                warnings.warn(f"{error.strerror}.", stacklevel=2)


def _tune_and_play(
    rows: dict[str, Candidates],
    trials: Trials,
    reported: Seeds,
    schedule: tuple[Batch, int],
    gather: Gather,
) -> list[Outcome]:
    """The failures of tuning, and then each row's outcome on each env and reported seed."""
    winners, failed_trials = tune_rows(rows, trials, schedule, gather)
    groups = []
    for problem, seeds in reported.items():
        for name, (recipes, default) in rows.items():
            winner = winners.get((problem, name), recipes[0])
            jobs = [Job(winner, problem, seed, *schedule) for seed in seeds]
            kept = len(recipes) > 1 and winner is default
            groups.append(
                JobGroup(problem.label, name, jobs, chosen_from=tuple(recipes), kept_defaults=kept)
            )
    return [*failed_trials, *itertools.chain(*gather("Comparing", groups).values())]
