"""Playing the races of a comparison, a round of all of them at a time."""

import math
from collections.abc import Callable

from ..jobs.group import JobGroup
from ..jobs.inspection import refusal
from ..jobs.job import Job
from ..records import Batch, Failure, Outcome
from ..specs.problem import Problem
from ..specs.recipes import AgentRecipe
from .candidates import Candidates
from .race import Race, rounds
from .trials import Trial, Trials

Gather = Callable[[str, list[JobGroup]], dict[JobGroup, list[Outcome]]]


def tune_rows(
    rows: dict[str, Candidates], trials: Trials, schedule: tuple[Batch, int], gather: Gather
) -> tuple[dict[tuple[Problem, str], AgentRecipe], list[Failure]]:
    """The winner for each reported env and row, and the trials that failed."""
    races = {
        (its_trials, name): _race_of(candidates, its_trials[0].problem)
        for its_trials in dict.fromkeys(trials.values())
        for name, candidates in rows.items()
    }
    failures = []
    n_trials = max(map(len, trials.values()), default=0)
    for number, played in enumerate(rounds(n_trials), 1):
        for race in races.values() if played.stop == n_trials else ():
            race.begin_last_round()
        entries = {
            group: (race, candidate)
            for (its_trials, _), race in races.items()
            for candidate in race.running
            for group in _groups(candidate, its_trials[played], schedule)
        }
        if not entries:
            break
        for group, outcomes in gather(f"Tuning, round {number}", list(entries)).items():
            race, candidate = entries[group]
            for outcome in outcomes:
                if isinstance(outcome, Failure):
                    race.regrets[candidate].append(math.inf)
                    failures.append(outcome)
                else:
                    race.regrets[candidate].append(outcome.regret)
                    race.bad_run = max(race.bad_run, outcome.uniform_regret or math.inf)
        for race in races.values():
            race.end_round()
    winners = {(p, name): races[trials[p], name].winner() for p in trials for name in rows}
    return winners, failures


def _race_of(candidates: Candidates, problem: Problem) -> Race:
    """A race of those that can play the env. If none can, the first fails in the reported runs."""
    recipes = candidates.recipes
    able = [recipe for recipe in recipes if len(recipes) == 1 or not refusal(recipe, problem)]
    return Race(able or recipes[:1], candidates.default if candidates.default in able else None)


def _groups(
    candidate: AgentRecipe, trials: tuple[Trial, ...], schedule: tuple[Batch, int]
) -> list[JobGroup]:
    """A candidate's jobs on these trials, in their order, with a group for each env."""
    jobs: dict[Problem, list[Job]] = {}
    for problem, seed in trials:
        jobs.setdefault(problem, []).append(Job(candidate, problem, seed, *schedule))
    return [JobGroup(p.label, candidate.label, its, tuning=True) for p, its in jobs.items()]
