"""The candidates from which tuning picks one: an agent's defaults, its grid, or a sweep."""

import dataclasses
import itertools
import math
from typing import Any, NamedTuple

from ..specs.recipes import AgentRecipe
from ..specs.syntax import MAX_SWEEP


class Grid(NamedTuple):
    """A class's `tuning_grid`.

    Attributes:
        values: The values to try for each parameter, in plain form.
        default_places: For each parameter that may be left out, the position of its default among
            those values, or None if it is not among them.
    """

    values: dict[str, list[Any]]
    default_places: dict[str, int | None]


NO_GRID = Grid({}, {})


class Candidates(NamedTuple):
    """What may fill one row of a table.

    Attributes:
        recipes: All the candidates.
        default: The one that is the agent as the user gave it. A sweep has none, and nor has a
            class that needs a value from its grid.
    """

    recipes: list[AgentRecipe]
    default: AgentRecipe | None = None


def rows_to_tune(
    rows: dict[str, list[AgentRecipe]], grids: dict[AgentRecipe, Grid], tune_on: str
) -> dict[str, Candidates]:
    """Each row's candidates, under a name that says how it is tuned."""
    named = {}
    for name, recipes in rows.items():
        candidates = _over_grid(recipes, grids.get(recipes[0], NO_GRID))
        if tune_on == "instances" and len(candidates.recipes) > 1:
            name += " (tuned on other instances)"
        elif len(candidates.recipes) > len(recipes):
            name += " (tuned)"
        named[name] = candidates
    if all(len(candidates.recipes) == 1 for candidates in named.values()):
        raise ValueError(
            "There is no sweep to tune. Write one as 'ucbogram:exploration=0.1|0.3', or use "
            "--tune (tune=True) with a baseline, whose class has a tuning_grid."
        )
    return named


def _over_grid(recipes: list[AgentRecipe], grid: Grid) -> Candidates:
    """Each recipe with each combination of those of the grid's parameters that it leaves open."""
    combined: dict[str, AgentRecipe] = {}
    for recipe in recipes:
        for places in _combinations(recipe, grid):
            settings = {name: grid.values[name][place] for name, place in places.items()}
            text = ",".join(f"{name}={value}" for name, value in settings.items())
            label = f"{recipe.label} ({text})" if text else recipe.label
            while label in combined:  # Two values may print alike.
                label += "'"
            is_default = places.items() <= grid.default_places.items()
            combined[label] = dataclasses.replace(
                recipe,
                label=label,
                parameters=recipe.parameters | settings,
                from_grid={} if is_default else places,  # It then shares the untuned agent's runs.
                untuned=recipe,
            )
    candidates, first = list(combined.values()), recipes[0]
    if len(recipes) > 1 or grid.values.keys() - first.parameters - grid.default_places.keys():
        return Candidates(candidates)
    default = next((recipe for recipe in candidates if not recipe.from_grid), first)
    return Candidates(candidates if default in candidates else [*candidates, default], default)


def _combinations(recipe: AgentRecipe, grid: Grid) -> list[dict[str, int]]:
    """Each combination of the open parameters, as the positions of its values in the grid."""
    sizes = {name: len(v) for name, v in grid.values.items() if name not in recipe.parameters}
    if not 0 < math.prod(sizes.values()) <= MAX_SWEEP:
        raise ValueError(
            f"The tuning_grid of {recipe.label} must map each parameter to a tuple of values, "
            f"with 1 to {MAX_SWEEP:,} combinations in all."
        )
    every = itertools.product(*map(range, sizes.values()))
    return [dict(zip(sizes, places, strict=True)) for places in every]
