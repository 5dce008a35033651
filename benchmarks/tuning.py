"""Choosing an agent's parameters for each env, on seeds that are not reported."""

import dataclasses
import itertools
import math
import statistics
from collections.abc import Iterable
from typing import Any

from .records import Outcome, RunRecord
from .specs.lineup import Seeds, seeds_for
from .specs.recipes import AgentRecipe
from .specs.syntax import MAX_SWEEP

FIRST_TUNING_SEED = 1_000_000
DEFAULT_TUNING_SEEDS = 3

# For each row of a table, its name and the candidates from which tuning picks one.
Rows = dict[str, list[AgentRecipe]]


def tuning_seeds(tune: bool, seeds: int | Iterable[int] | None, reported: Seeds) -> Seeds:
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


def rows_to_tune(rows: Rows, grids: dict[AgentRecipe, dict[str, list[Any]]]) -> Rows:
    """The rows with their candidates spread over the grids."""
    spread = {}
    for name, recipes in rows.items():
        candidates = _over_grid(recipes, grids.get(recipes[0], {}))
        spread[f"{name} (tuned)" if len(candidates) > len(recipes) else name] = candidates
    if all(len(candidates) == 1 for candidates in spread.values()):
        raise ValueError(
            "There is no sweep to tune. Write one as 'ucbogram:exploration=0.1|0.3', or use "
            "--tune (tune=True) with a baseline, whose class has a tuning_grid."
        )
    return spread


def _over_grid(recipes: list[AgentRecipe], grid: dict[str, list[Any]]) -> list[AgentRecipe]:
    """Each recipe with each combination of those of the grid's parameters that it leaves open."""
    combined: dict[str, AgentRecipe] = {}
    for recipe in recipes:
        open_grid = {name: values for name, values in grid.items() if name not in recipe.parameters}
        if not 0 < math.prod(map(len, open_grid.values())) <= MAX_SWEEP:
            raise ValueError(
                f"The tuning_grid of {recipe.label} must map each parameter to a tuple of values, "
                f"with 1 to {MAX_SWEEP:,} combinations in all."
            )
        for places in itertools.product(*(range(len(values)) for values in open_grid.values())):
            from_grid = dict(zip(open_grid, places, strict=True))
            settings = {name: grid[name][place] for name, place in from_grid.items()}
            text = ",".join(f"{name}={value}" for name, value in settings.items())
            label = f"{recipe.label} ({text})" if text else recipe.label
            while label in combined:  # Two values may print alike.
                label += "'"
            combined[label] = dataclasses.replace(
                recipe,
                label=label,
                parameters=recipe.parameters | settings,
                from_grid=from_grid,
                untuned=recipe,
            )
    return list(combined.values())


def best_candidate(trials: dict[AgentRecipe, list[Outcome]]) -> AgentRecipe:
    """The candidate with the least mean regret. One that failed on any seed comes last."""

    def mean_regret(candidate: AgentRecipe) -> float:
        regrets = [o.regret if isinstance(o, RunRecord) else math.inf for o in trials[candidate]]
        return statistics.fmean(regrets)

    return min(trials, key=mean_regret)
