"""From an experiment's settings to its problems and agents, with every default filled in."""

import dataclasses
import itertools
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import gymnasium as gym

from ..cli.log_options import ROLES, read_and_describe
from ..jobs.inspection import refusal
from ..leaderboard.stored import Leaderboard
from ..logs.log import Log
from ..records import Batch, RunRecord
from ..running.schedule import feedback_for
from ..specs.lineup import problems_of, recipes_of
from ..specs.problem import Problem
from ..specs.recipes import AgentRecipe
from ..suites import suite_named
from ..tuning.trials import DEFAULT_TUNING_SEEDS
from .settings import Experiment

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
# SmoothBandit needs a long horizon before its rate shows.
SHOWCASE_HORIZON = 300_000
DEFAULT_SEEDS = 5


@dataclass(frozen=True)
class Plan:
    """What an experiment will play.

    Attributes:
        experiment: With its defaults filled in, so that a later release would play the same.
        recipes: The agents, with their code as it was before the first run.
        by_horizon: The problems at each horizon.
        schedules: Each batch and delay.
        log: The warm start, if there is one.
        leaderboard: The suite's, if it was asked for.
        stored: Its runs that pair with those to be played.
    """

    experiment: Experiment
    recipes: list[AgentRecipe]
    by_horizon: list[list[Problem]]
    schedules: list[tuple[Batch, int]]
    log: Log | None
    leaderboard: Leaderboard | None
    stored: list[RunRecord]

    @property
    def problems(self) -> list[Problem]:
        return list(itertools.chain(*self.by_horizon))


def planned(asked: Experiment) -> Plan:
    """Refuse what cannot be played, and print what was read from the user's tables."""
    _check_options(asked)
    suite = suite_named(asked.suite) if asked.suite else None
    schedules = list(dict.fromkeys(itertools.product(asked.batches or [1], asked.delays or [0])))
    board = Leaderboard.of(asked.suite) if asked.suite and asked.with_leaderboard else None
    if board:
        board.check_schedules(schedules, asked.warm_start is not None)
    if not (suite or asked.envs or asked.data):
        showcase = () if asked.agents else (SHOWCASE_HORIZON,)
        horizons = asked.horizons or showcase
        asked = dataclasses.replace(asked, envs=("SmoothBandit-v0",), horizons=horizons)

    by_horizon = _problems_by_horizon(asked)
    problems = list(itertools.chain(*by_horizon))
    for problem, (batch, delay) in itertools.product(problems, schedules):
        feedback_for(batch, delay, problem.sizes)
    for problem in by_horizon[0]:
        if problem.summary:
            click.echo(problem.summary.partition("\n")[0] if suite else problem.summary)
    log = _warm_start(asked, problems)
    seeds = asked.seeds or (suite.seeds if suite else DEFAULT_SEEDS)
    stored = board.paired_with(problems, seeds) if board else []

    agents = asked.agents
    if not (agents or board):
        defaults = suite.default_agents if suite else DEFAULT_AGENTS
        if asked.tune:  # A tuned preset would only repeat its agent's row.
            defaults = tuple(dict.fromkeys(s.removesuffix(":preset=tuned") for s in defaults))
        agents = _able(defaults, problems)
    recipes = list(itertools.chain(*recipes_of(agents).values())) if agents else []
    if taken := {run.agent for run in stored} & {recipe.label for recipe in recipes}:
        raise ValueError(f"A stored row is called {min(taken)!r}. Give your agent another name.")
    tune_seeds = asked.tune_seeds or (DEFAULT_TUNING_SEEDS if asked.tune else None)
    filled = dataclasses.replace(asked, agents=agents, seeds=seeds, tune_seeds=tune_seeds)
    return Plan(filled, recipes, by_horizon, schedules, log, board, stored)


def _check_options(asked: Experiment) -> None:
    if asked.data is None and (asked.label, asked.rewards, asked.columns) != (None, None, None):
        raise click.UsageError(
            "--rewards, --label and --columns name columns of --data FILE; give that too."
        )
    if asked.data_dir is not None and not asked.suite:
        raise click.UsageError("--data-dir holds the files of --suite tables; give that too.")
    if asked.with_leaderboard and not asked.suite:
        raise click.UsageError("--with-leaderboard adds the stored rows of a --suite; name one.")
    if asked.warm_start is None and (asked.arm or asked.reward or asked.propensity):
        raise click.UsageError(
            "--arm, --reward and --propensity name columns of --warm-start LOG; give that too. "
            "For a table with a reward for each arm, write --rewards."
        )


def _problems_by_horizon(asked: Experiment) -> list[list[Problem]]:
    """An env that sets its own horizon is the same at every --horizon, so it is played once."""
    usual = suite_named(asked.suite).horizon if asked.suite else None
    first, *others = asked.horizons or [usual]
    by_horizon = [_problems_at(asked, first)]
    seen = {(problem.label, problem.horizon) for problem in by_horizon[0]}
    with warnings.catch_warnings():  # The tables are read again, and have given their warnings.
        warnings.filterwarnings("ignore", r"In .+: ", UserWarning)
        for horizon in others:
            new = [p for p in _problems_at(asked, horizon) if (p.label, p.horizon) not in seen]
            seen.update((problem.label, problem.horizon) for problem in new)
            by_horizon.append(new)
    return list(filter(None, by_horizon))


def _problems_at(asked: Experiment, horizon: int | None) -> list[Problem]:
    problems = []
    if asked.suite:
        problems += problems_of(suite_named(asked.suite).problems(horizon, asked.data_dir), None)
    if asked.envs:
        problems += problems_of(asked.envs, horizon)
    if asked.data:
        named = {name: getattr(asked, name) for name in ("label", "rewards", "columns")}
        table = gym.make("SmoothBanditDataset-v0", path=asked.data, horizon=horizon, **named)
        problems.append(Problem.of(Path(asked.data).name, table))
    return problems


def _warm_start(asked: Experiment, problems: list[Problem]) -> Log | None:
    if asked.warm_start is None:
        return None
    given: dict[str, Any] = {role: getattr(asked, role) for role in ROLES}
    # A table's arms have names. Those of any other env are numbers, which the log may lack.
    if not any(problem.summary for problem in problems):
        given["n_arms"] = max(problem.sizes.n_arms for problem in problems)
    return read_and_describe(asked.warm_start, **given)


def _able(specs: tuple[str, ...], problems: list[Problem]) -> tuple[str, ...]:
    """The default agents that can play all these envs. The others are left out, with a note."""
    able = [AgentRecipe.of(spec, spec) for spec in specs]
    for problem in problems:
        for recipe in list(able):
            if reason := refusal(recipe, problem):
                click.echo(f"Leaving out {recipe.label}: {reason}", err=True)
                able.remove(recipe)
    if not able:
        raise ValueError("No default agent can play all these envs. Name one with --agent.")
    return tuple(recipe.label for recipe in able)
