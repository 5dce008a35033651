"""How auto-smooth's settings are searched, and what each of its parts buys.

Run as `python -m smooth_bandit_benchmarks.studies.auto_smooth_settings search`, or `removal`.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import click
import gymnasium as gym
import numpy as np

from smooth_bandit_agents import AutoSmooth

from ..reports.tables.table import Table
from ..reports.tables.terminal import show
from ..running.episode import run
from .random_problems import RandomProblem
from .robustness import FIRST_UNSEEN

# The settings that are searched, and how far each one's logarithm is perturbed.
PERTURBATIONS = {
    "exploration": 0.7,
    "optimism": 0.35,
    "bonus_cap": 0.4,
    "linear_variance": 0.7,
    "cosine_variance": 0.5,
    "length_scale": 0.3,
    "smoothness": 0.4,
    "interaction": 0.5,
    "log_deviation": 0.5,
    "axis_deviation": 0.6,
    "arm_deviation": 0.6,
    "amplitude_deviation": 0.5,
    "constant_odds": 1.0,
    "linear_odds": 1.0,
    "truncation_odds": 1.0,
    "neglect_power": 0.4,
    "head_start": 0.7,
    "signal_to_noise": 0.8,
}
STEP_SIZE = 0.06
REMOVALS: dict[str, dict[str, Any]] = {
    "The bonus": {"exploration": 0.0},
    "The bonus's random factor": {"bonus_spread": 0.0},
    "The bonus's cap": {"bonus_cap": 1e9},
    "Pending pulls": {"pending_share": 0.0},
    "Owed pulls": {"owed_pulls": 0.0},
    "Directions": {"max_directions": 0},
    "The forest": {"n_trees": 0},
    "The logistic link": {"logistic": False},
    "Learning the prior": dict.fromkeys(
        ["log_deviation", "axis_deviation", "arm_deviation", "amplitude_deviation"], 1e-3
    ),
    "Each arm's relevances": {"arm_deviation": 1e-3},
    "The smaller models": dict.fromkeys(
        ["constant_odds", "linear_odds", "truncation_odds"], 1e-300
    ),
    "Doubting a neglected arm": {"neglect_power": 0.0},
}


def regret(env: gym.Env, seed: int, **changes: Any) -> float:
    """That of one run of auto-smooth with some settings changed."""

    class Variant(AutoSmooth):
        settings = AutoSmooth.settings._replace(**changes)

    problem: Any = env.unwrapped
    sizes = {name: getattr(problem.instance, name) for name in ("dim", "n_arms")}
    return run(Variant(**sizes, horizon=problem.horizon, seed=seed), env, seed).regret


def small_problems(first_seed: int, n: int) -> list[RandomProblem]:
    """The first n problems from this seed on that have up to five axes and four arms."""
    drawn = map(RandomProblem.draw, range(first_seed, first_seed + FIRST_UNSEEN))
    return [problem for problem in drawn if problem.dim <= 5 and problem.n_arms <= 4][:n]


def search(
    loss: Callable[..., float], start: dict[str, float], n_problems: int, pairs: int, seed: int = 0
) -> dict[str, float]:
    """Spall's simultaneous perturbation: move all settings at once, both ways, on one stream.

    `loss(problem, seed, **settings)` is minimised, relative to its usual size on each problem.
    """
    rng, logs = np.random.default_rng(seed), np.log(list(start.values()))
    sizes = np.array([PERTURBATIONS[name] for name in start])
    seen: dict[int, list[float]] = defaultdict(list)
    for pair in range(pairs):
        problem, shift = pair % n_problems, sizes * rng.choice([-1, 1], len(logs))
        up, down = (
            loss(problem, pair, **dict(zip(start, np.exp(moved), strict=True)))
            for moved in (logs + shift, logs - shift)
        )
        seen[problem] += [up, down]
        logs -= STEP_SIZE * np.clip((up - down) / np.mean(seen[problem]), -2, 2) * shift
    return dict(zip(start, np.exp(logs).tolist(), strict=True))


def removal_table(groups: dict[str, Sequence[gym.Env]], parts: Sequence[str]) -> Table:
    """Each part's geometric mean ratio, with its standard error. An env's place is its seed."""

    def logs(envs: Sequence[gym.Env], **changes: Any) -> np.ndarray:
        return np.log1p([regret(env, seed, **changes) for seed, env in enumerate(envs)])

    def cell(rises: np.ndarray) -> str:
        ratio = np.exp(rises.mean())
        return f"{ratio:.2f} ± {ratio * rises.std(ddof=1) / len(rises) ** 0.5:.2f}"

    whole = {name: logs(envs) for name, envs in groups.items()}
    rows = [
        [part, *(cell(logs(envs, **REMOVALS[part]) - whole[name]) for name, envs in groups.items())]
        for part in parts
    ]
    return Table("Regret without a part, over regret with it", ["Removed", *groups], rows)


@click.group()
def main() -> None:
    """Search auto-smooth's settings, or remove its parts one at a time."""


@main.command("search")
@click.option("--pairs", type=click.IntRange(1), default=2_000)
@click.option("--horizon", type=click.IntRange(100), default=12_000)
def search_command(pairs: int, horizon: int) -> None:
    """Start from today's settings, and print where the search ends."""
    problems = small_problems(0, 70)
    start = {name: getattr(AutoSmooth.settings, name) for name in PERTURBATIONS}

    def loss(problem: int, seed: int, **changes: float) -> float:
        return regret(problems[problem].env(horizon), seed, n_trees=0, max_directions=0, **changes)

    for name, value in search(loss, start, len(problems), pairs).items():
        click.echo(f"{name}: {start[name]:.3g} -> {value:.3g}")


@main.command("removal")
@click.argument("tables", nargs=-1, type=click.Path(exists=True, dir_okay=False))
@click.option("--problems", type=click.IntRange(2), default=30)
@click.option("--horizon", type=click.IntRange(100), default=3_000)
@click.option("--part", "parts", multiple=True, type=click.Choice(list(REMOVALS)))
def removal_command(tables: tuple[str, ...], problems: int, horizon: int, parts: tuple) -> None:
    """Measure each part on random problems, and on two or more labelled TABLES if given."""
    groups = {"Random problems": [p.env(horizon) for p in small_problems(FIRST_UNSEEN, problems)]}
    if len(tables) == 1:
        raise click.UsageError("A standard error needs two tables: give another, or one twice.")
    if tables:
        groups["Tables"] = [
            gym.make("SmoothBanditDataset-v0", path=path, horizon=horizon) for path in tables
        ]
    show(removal_table({**groups}, parts or list(REMOVALS)))


if __name__ == "__main__":
    main()
