"""`smooth-bandit evaluate`."""

import itertools
from typing import Any

import click
import numpy as np
from threadpoolctl import threadpool_limits

from smooth_bandit_agents.core.randomness import global_randomness
from smooth_bandit_env.dataset.payoffs import unusual_range

from ..logs.evaluation import NAMES, Evaluator, PolicyValue
from ..logs.log import Log
from ..reports.tables.policy_values import policy_value_table
from ..reports.tables.terminal import show
from ..running.loops import teach
from ..specs.lineup import recipes_of
from ..specs.recipes import AgentRecipe, arguments_from
from ..specs.syntax import parse
from ..specs.wrappers import Sizes
from ..user_code.importing import importing
from ..user_code.reference import read_reference
from ..user_code.tracebacks import users_traceback
from . import log_options, options

DEFAULT_AGENTS = ("auto-smooth", "linucb", "uniform")
DEFAULT_ESTIMATORS = ("dr", "snips", "ips")


@click.command()
@click.argument("path", metavar="LOG")
@log_options.columns_of_log
@click.option("--columns", metavar="A,B,C", help="The columns to use as the context.")
@click.option("--n-arms", type=options.Count(), help="The number of arms, if the log lacks some.")
@click.option(
    "--agent",
    "agents",
    multiple=True,
    metavar="SPEC",
    help=f"Default: {', '.join(DEFAULT_AGENTS)}.",
)
@click.option(
    "--estimator",
    "estimators",
    multiple=True,
    type=click.Choice(NAMES),
    help=f"Default: {', '.join(DEFAULT_ESTIMATORS)}.",
)
@click.option(
    "--regressor",
    metavar="SPEC",
    help="The reward model, such as sklearn.linear_model:Ridge:alpha=2. Default: boosted trees.",
)
@click.option(
    "--train",
    type=click.FloatRange(0, 1, max_open=True),
    metavar="SHARE",
    help="The share of the rows to train on. Default: 0.5, or 0 for replay alone.",
)
@click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    default=0,
    metavar="N",
    help="Picks the rows to train on, and every other random choice.",
)
def command(
    path: str,
    agents: tuple[str, ...],
    estimators: tuple[str, ...],
    regressor: str | None,
    train: float | None,
    seed: int,
    **reading: Any,
) -> None:
    """Estimate what agents would earn, from a log of decisions already made.

    Each agent learns from a random part of the log, and is judged on the rest. A SPEC is as in
    compare. Repeat --agent or --estimator for several. The exit status is 1 if any agent failed.
    """
    recipes = list(itertools.chain(*recipes_of(agents or DEFAULT_AGENTS).values()))
    estimators = tuple(dict.fromkeys(estimators)) or DEFAULT_ESTIMATORS
    if train is None:
        train = 0 if estimators == ("replay",) else 0.5
    model = None if regressor is None else _built(regressor)
    log = log_options.read_and_describe(path, **reading)
    training, judging = _split(log, train, seed)
    evaluator, sizes = Evaluator(judging, model, seed), Sizes(log.dim, log.n_arms, len(log))
    constants = {"reward_range": ends} if (ends := unusual_range(log.rewards)) else {}

    def judge(recipe: AgentRecipe) -> list[PolicyValue]:
        with importing(recipe.payload.code), global_randomness(seed), threadpool_limits(1):
            factory, given = recipe.load()
            agent = factory(**arguments_from(factory, given, sizes, constants, seed))
            if training:
                teach(agent, training)
            return evaluator.values(agent, estimators)

    values, failures = {}, {}
    for recipe in recipes:
        try:
            values[recipe.label] = judge(recipe)
        except Exception as error:  # The other agents are still worth judging.
            failures[recipe.label] = error if recipe.is_built_in else users_traceback(error)
    if values:
        show(policy_value_table(values, judging, len(log) - len(judging)))
    for label, cause in failures.items():
        click.echo(f"\n{label} failed: {cause}", err=True)
    if failures:
        raise SystemExit(1)


def _built(spec: str) -> Any:
    """The regressor that a class or a function returns."""
    from smooth_bandit_agents.baselines.regression.regressors import checked_regressor

    name, parameters = parse(spec)
    reference, code = read_reference(name, "regressor")
    with importing(code):
        return checked_regressor(reference.load()(**parameters))


def _split(log: Log, share: float, seed: int) -> tuple[Log | None, Log]:
    """The rows to train on and those to judge on, each in the log's order.

    They are drawn at random, since the two ends of a sorted file would not be alike.
    """
    trains = np.random.default_rng(seed).permutation(len(log)) < int(share * len(log))
    return (log[trains], log[~trains]) if trains.any() else (None, log)
