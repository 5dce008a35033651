"""`compare`: every agent on every env, on the same seeds."""

import dataclasses
import functools
import itertools
import os
import uuid
import warnings
from collections.abc import Iterable
from contextlib import closing
from typing import Any

import joblib

from smooth_bandit_agents.core.checks import positive
from smooth_bandit_env.checks import whole_number

from .jobs.group import JobGroup
from .jobs.job import Job, versions
from .jobs.pool import stop_idle
from .jobs.progress import Progress, Work
from .jobs.reuse import NotReused, Reuse, check_cluster
from .jobs.runner import Runner
from .jobs.worker import WorkerConfig
from .records import Failure, Outcome, RunRecord
from .reports.summary_files import summary_files
from .results import Results
from .running.episode import checked_schedule
from .specs.inspection import DefaultReplaced, Findings, check_names_apart, inspect_agent, refusal
from .specs.lineup import check_size, problems_of, recipes_of, seeds_for
from .specs.problem import Problem
from .specs.recipes import AgentRecipe
from .storage.files import write_atomically
from .storage.listing import find_outdated, import_versions, named
from .storage.store import Store
from .tuning import best_candidate, over_grid

FIRST_TUNING_SEED = 1_000_000
DEFAULT_TUNING_SEEDS = 3
MAX_JOBS = 1_024
MAX_TIME_LIMIT = 1e8

# For each row of a table, its name and the candidates from which tuning picks one.
Rows = dict[str, list[AgentRecipe]]
Seeds = dict[Problem, list[int]]


class SharedBetweenRuns(UserWarning):
    """An agent or env could not be copied, so one run may affect the next."""


class RunsFailed(UserWarning):
    """Some runs raised, crashed or ran out of time; `Results.failures` says why."""


def compare(
    agents: Any,
    envs: Any = ("SmoothBandit-v0",),
    *,
    horizon: int | None = None,
    seeds: int | Iterable[int] = 10,
    batch: int = 1,
    delay: int = 0,
    tune: bool = False,
    tune_seeds: int | Iterable[int] | None = None,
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
        batch, delay: When rewards reach the agents, as in `run`.
        tune: Whether to tune each agent whose class has a `tuning_grid`, and each sweep, for each
            env. Parameters that you gave stay fixed.
        tune_seeds: The seeds to tune on, as a count or themselves; three by default with `tune`.
            Alone, it tunes only the sweeps (`"ucbogram:exploration=0.1|0.3"`).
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
    problems, rows = problems_of(envs, horizon), recipes_of(agents)
    reported = seeds_for(problems, "seeds", seeds)
    tuning = _tuning_seeds(tune, tune_seeds, reported)
    for problem in problems:
        batch, delay = checked_schedule(batch, delay, problem.sizes)

    store = None if out is None else Store(out)
    isolated = bool(isolate or jobs > 1 or scheduler or time_limit)
    parts: list[Problem | AgentRecipe] = [*problems, *_recipes_in(rows)]
    _check_copies(parts, isolated, stored=bool(store))
    session = uuid.uuid4().hex if any(part.payload.is_users for part in parts) else None
    config = WorkerConfig(time_limit, session, versions()["source"] if store else None)
    runner = Runner(jobs if isolated else 0, scheduler, config, progress)
    try:
        grids = _inspect(_recipes_in(rows), problems, runner)
        rows = _rows_to_tune(rows, grids if tune else {}) if tuning else _rows_untuned(rows)
        n_trials = len(_recipes_in(rows)) * sum(map(len, tuning.values()))
        check_size(n_trials + len(rows) * sum(map(len, reported.values())))
        if store:
            store.create()
        comparison = _Comparison(runner, Reuse(store, runner) if store else None, batch, delay)
        outcomes = comparison.tune_and_play(rows, tuning, reported)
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
            write_atomically(store.folder / name, content)


@dataclasses.dataclass(frozen=True)
class _Comparison:
    """Plans the jobs of a checked request, and gathers their outcomes."""

    runner: Runner
    reuse: Reuse | None
    batch: int
    delay: int

    def tune_and_play(self, rows: Rows, tuning: Seeds, reported: Seeds) -> list[Outcome]:
        """The failures of tuning, and then each row's outcome on each env and reported seed."""
        trials = {
            (problem, candidate): JobGroup(
                problem.label, candidate.label, self._jobs(candidate, problem, seeds), tuning=True
            )
            for problem, seeds in tuning.items()
            for candidates in rows.values()
            for candidate in candidates
            if len(candidates) > 1 and not refusal(candidate, problem)
        }
        tried = self._gather("Tuning", list(trials.values())) if trials else {}
        groups = []
        for problem, seeds in reported.items():
            for name, candidates in rows.items():
                scores = {
                    c: tried[trials[problem, c]] for c in candidates if (problem, c) in trials
                }
                winner = best_candidate(scores) if scores else candidates[0]
                jobs = self._jobs(winner, problem, seeds)
                groups.append(JobGroup(problem.label, name, jobs, chosen_from=tuple(candidates)))
        failed_trials = [o for trial in tried.values() for o in trial if isinstance(o, Failure)]
        played = self._gather("Comparing", groups)
        return [*failed_trials, *(outcome for group in groups for outcome in played[group])]

    def _jobs(self, agent: AgentRecipe, problem: Problem, seeds: list[int]) -> list[Job]:
        return [Job(agent, problem, seed, self.batch, self.delay) for seed in seeds]

    def _gather(self, title: str, groups: list[JobGroup]) -> dict[JobGroup, list[Outcome]]:
        """Reuse the stored runs that still hold, play the other jobs, and store each as it ends."""
        store, outcomes = self.reuse.store if self.reuse else None, dict[Job, Outcome]()
        listings = self.reuse.listings(groups) if self.reuse else {}
        group_of = {job: group for group in groups for job in group.jobs}
        if store:
            store.enter(listings.values())
            for job, group in group_of.items():
                if run := store.find(listings[group].fingerprint, job.seed):
                    outcomes[job] = named(run, group)
        to_do = [job for job in group_of if job not in outcomes]
        title += f": {len(to_do)} runs" + (f", {len(outcomes)} already stored" if outcomes else "")
        with closing(self.runner.play(title, to_do)) as played:
            for position, outcome in played:
                job = to_do[position]
                outcomes[job] = named(outcome, group_of[job])
                if store:
                    store.save(listings[group_of[job]], outcomes[job])
        if self.runner.scheduler:
            check_cluster({job: outcomes[job] for job in to_do}, self.runner)

        # A module that is imported by a computed name may have been edited between two runs.
        newest_first = list(reversed(outcomes))
        flags = find_outdated(import_versions(outcomes[job]) for job in newest_first)
        for job in itertools.compress(newest_first, flags):
            outcomes[job] = dataclasses.replace(outcomes[job], outdated=True)
        return {group: [outcomes[job] for job in group.jobs] for group in groups}


def _tuning_seeds(tune: bool, seeds: int | Iterable[int] | None, reported: Seeds) -> Seeds:
    if seeds is None and not tune:
        return {}
    seeds = DEFAULT_TUNING_SEEDS if seeds is None else seeds
    tuning = seeds_for(list(reported), "tune_seeds", seeds, FIRST_TUNING_SEED)
    for problem in reported:
        if shared := sorted(set(reported[problem]) & set(tuning[problem])):
            raise ValueError(
                f"Seed {shared[0]} would both tune and report. Keep the two sets apart."
            )
    return tuning


def _recipes_in(rows: Rows) -> list[AgentRecipe]:
    return [recipe for recipes in rows.values() for recipe in recipes]


def _check_copies(parts: list[Problem | AgentRecipe], isolated: bool, stored: bool) -> None:
    """Say which agents and envs cannot be copied, and which have no key."""
    for part in parts:
        if error := part.payload.error:
            if isolated:
                raise TypeError(
                    f"{part.label} cannot be sent to workers: {error}. Name it by its file, as in "
                    "my_agent.py:MyAgent, or call compare in Python with jobs=1 and no time limit."
                )
            message = (
                f"{part.label} cannot be copied in full ({error}), so its runs share that object, "
                "and one may affect the next. Build the object anew inside your class or function."
            )
            warnings.warn(message, SharedBetweenRuns, stacklevel=3)
        if stored and part.key is None:
            message = (
                f"{part.label} holds an object that cannot be pickled, so a change to it would go "
                "unseen. Its stored runs are never reused: they are run again."
            )
            warnings.warn(message, NotReused, stacklevel=3)


def _inspect(
    recipes: list[AgentRecipe], problems: list[Problem], runner: Runner
) -> dict[AgentRecipe, dict[str, list[Any]]]:
    """Refuse a wrong request, warn of a surprising one, and return each agent's tuning grid."""
    # Even importing a user's file may crash or hang, so that happens where the runs will.
    in_files = [recipe for recipe in recipes if recipe.payload.code.folders]
    findings = {r: inspect_agent(r, problems) for r in recipes if r not in in_files}
    tasks = [functools.partial(inspect_agent, recipe, problems) for recipe in in_files]
    loading = Progress("Loading", [Work(recipe.label, "", 1) for recipe in in_files])
    here = dataclasses.replace(runner, scheduler=None)
    for position, reply in here.do(tasks, loading, fleeting=True):
        findings[in_files[position]] = reply.value or Findings()
    for recipe in recipes:
        if error := findings[recipe].refusal:
            raise type(error)(f"{recipe.label}: {error}") from error
        for problem in problems:
            check_names_apart(recipe, problem)
        for message in findings[recipe].warnings:
            warnings.warn(message, DefaultReplaced, stacklevel=3)
    return {recipe: findings[recipe].tuning_grid or {} for recipe in recipes}


def _rows_untuned(rows: Rows) -> Rows:
    """Without tuning, every combination of a sweep has a row of its own."""
    return {recipe.label: [recipe] for recipe in _recipes_in(rows)}


def _rows_to_tune(rows: Rows, grids: dict[AgentRecipe, dict[str, list[Any]]]) -> Rows:
    spread = {}
    for name, recipes in rows.items():
        candidates = over_grid(recipes, grids.get(recipes[0], {}))
        spread[f"{name} (tuned)" if len(candidates) > len(recipes) else name] = candidates
    if all(len(candidates) == 1 for candidates in spread.values()):
        raise ValueError(
            "There is no sweep to tune. Write one as 'ucbogram:exploration=0.1|0.3', or use "
            "--tune (tune=True) with a baseline, whose class has a tuning_grid."
        )
    return spread
