"""The worst cases of our two agents, on random problems that played no part in choosing defaults.

Run as `python -m smooth_bandit_benchmarks.studies.robustness`.
"""

import click
import numpy as np

from ..reports.tables.table import Table
from ..reports.tables.terminal import show
from ..running.episode import RunResult, run
from ..specs.recipes import build_agent
from .random_problems import SMOOTH_SHAPES, RandomProblem

# Defaults were chosen on problem seeds below this.
FIRST_UNSEEN = 1_000
HARD_CASES = {
    "hills, d=2": RandomProblem(FIRST_UNSEEN, "hills", 2, 2, 4),
    "kinks, d=1": RandomProblem(FIRST_UNSEEN, "kinks", 1, 1, 2),
    "jumps, d=2": RandomProblem(FIRST_UNSEEN, "jumps", 2, 2, 2),
    "2 of 10 coordinates": RandomProblem(FIRST_UNSEEN, "waves", 10, 2, 2),
    "linear, 10 arms, 5 idle": RandomProblem(FIRST_UNSEEN, "linear", 5, 5, 10, idle_arms=5),
    "clicks near 3%": RandomProblem(FIRST_UNSEEN, "waves", 1, 1, 3, rewards="clicks"),
    "rewards × 1,000": RandomProblem(FIRST_UNSEEN, "ridge", 2, 2, 2, rewards="scaled"),
}


def _uniform_regret(problem: RandomProblem, horizon: int) -> float:
    means = problem(np.random.default_rng(0).random((20_000, problem.dim)))
    return horizon * float((means.max(axis=1) - means.mean(axis=1)).mean())


def _second_half(result: RunResult) -> float:
    """The share of regret that came after half time: 0.5 if it grows linearly."""
    return (
        1 - float(np.interp(result.horizon / 2, result.checkpoints, result.curve)) / result.regret
    )


def auto_smooth_table(seeds: int, horizon: int) -> Table:
    cases = {name: [problem] * seeds for name, problem in HARD_CASES.items()}
    cases["a new problem per seed"] = [RandomProblem.draw(FIRST_UNSEEN + s) for s in range(seeds)]
    rows = []
    for name, problems in cases.items():
        uniform = {problem: _uniform_regret(problem, horizon) for problem in set(problems)}
        shares = []
        for seed, problem in enumerate(problems):
            env = problem.env(horizon)
            shares.append(
                run(build_agent("auto-smooth", env, seed), env, seed).regret / uniform[problem]
            )
        rows.append([name, *(f"{f(shares):.3f}" for f in (np.mean, np.median, np.max))])
    title = f"auto-smooth: regret over uniform play's, T = {horizon:,}, {seeds} seeds"
    return Table(title, ["Problem", "Mean", "Median", "Worst"], rows)


def elimination_table(seeds: int, horizon: int) -> Table:
    """Each seed is a new smooth problem, with β = 3 declared."""
    rows = []
    for dim, n_arms in ((1, 2), (2, 2), (2, 4)):
        points, lost, late = np.random.default_rng(0).random((50_000, dim)), [], []
        for seed in range(seeds):
            shape = SMOOTH_SHAPES[seed % len(SMOOTH_SHAPES)]
            problem = RandomProblem(FIRST_UNSEEN + seed, shape, dim, dim, n_arms)
            env = problem.env(horizon)
            agent = build_agent("smooth-bandit:beta=3", env, seed)
            late.append(_second_half(run(agent, env, seed)))
            best = problem(points).argmax(axis=1)
            lost.append(1 - agent.regions(points).active[np.arange(len(points)), best].mean())
        figures = [
            f"{np.mean(lost):.2%}",
            f"{max(lost):.2%}",
            f"{np.mean(late):.2f}",
            f"{max(late):.2f}",
        ]
        rows.append([f"d={dim}, K={n_arms}", *figures])
    header = ["Problems", "Best arm lost", "Worst", "Second half's share of regret", "Worst"]
    return Table(f"smooth-bandit, T = {horizon:,}, {seeds} seeds", header, rows)


@click.command()
@click.argument("agent", type=click.Choice(["auto-smooth", "smooth-bandit"]))
@click.option("--seeds", type=click.IntRange(1), default=100)
@click.option("--horizon", type=click.IntRange(100))
def main(agent: str, seeds: int, horizon: int | None) -> None:
    """Print the agent's mean and worst case over many seeds."""
    if agent == "auto-smooth":
        show(auto_smooth_table(seeds, horizon or 20_000))
    else:
        show(elimination_table(seeds, horizon or 1_000_000))


if __name__ == "__main__":
    main()
