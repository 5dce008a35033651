"""How agents cope with changes, with a shifted log, and with few batches.

It prints the table of docs/change.md, and draws that page's pictures in a folder.

    python -m smooth_bandit_benchmarks.studies.change docs/images
"""

import functools
import itertools
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym
import joblib
import numpy as np
from matplotlib.figure import Figure

from smooth_bandit_env import BanditEnv, Instance, Phases
from smooth_bandit_env.phases import phases_by_start

from ..comparison import compare
from ..reports.figures.curves import results_figure
from ..reports.figures.options import FigureOptions
from ..reports.figures.style import legend_beside, line_style, marker, panel_figure, save_figure
from ..reports.statistics.intervals import estimate, mean_and_margin
from ..reports.tables.table import Table
from ..reports.tables.terminal import show
from ..running.episode import run
from ..running.loops import teach
from ..specs.recipes import build_agent
from ..specs.wrappers import bandit_of
from .random_problems import RandomProblem

HORIZON = 20_000
# These seeds played no part in the detector's design. Each is an instance of its own.
TABLE_SEEDS, PICTURE_SEEDS = range(50_000, 50_100), range(51_000, 51_020)
# A period that met the changes exactly would flatter the guard.
GUARDED = "restarting:restart_every=4000"
CHANGE_AGENTS = ("auto-smooth", "restarting", "smooth-bandit", "restarting:agent=smooth-bandit")
LOG_AGENTS = ("auto-smooth", "restarting", "smooth-bandit", "knn-ucb", "ucbogram:preset=tuned")
LOG_SIZES, HORIZON_AFTER_LOG = (0, 100, 300, 1_000, 3_000, 10_000), 5_000
SOURCES: dict[str, dict[str, Any]] = {
    "The log is from the same problem": {"amount": 0},
    "90% of its contexts are sent to one box": {"change": "contexts", "amount": 0.9},
    "30% of its best arms are different": {"change": "means", "amount": 0.3},
}
BATCH_AGENTS = (
    *("smooth-bandit", "auto-smooth", "kernel-ucb", "falcon"),
    *("ucbogram:preset=tuned", "abse:preset=tuned"),
)
BATCH_COUNTS = (2, 3, 5, 10, 20, 50)

# By panel, agent and position on the horizontal axis.
Regrets = dict[str, dict[str, list[float]]]


def _drift(seed: int, horizon: int, **keywords: Any) -> gym.Env:
    return gym.make("SmoothBanditDrift-v0", instance_seed=seed, horizon=horizon, **keywords)


def _redrawn(seed: int, horizon: int, n_changes: int, even: bool = True, **noise: Any) -> gym.Env:
    """Unrelated fields, one after another."""
    steps = horizon * np.arange(1, n_changes + 1) // (n_changes + 1)
    if not even:
        steps = np.sort(1 + np.random.default_rng(seed).choice(horizon - 1, n_changes, False))
    fields = [
        gym.make("SmoothBanditField-v0", dim=2, beta=2, instance_seed=seed + 10**6 * phase, **noise)
        for phase in range(n_changes + 1)
    ]
    return BanditEnv(Phases([bandit_of(field).instance for field in fields], steps), horizon)


def _idle_arm_rises(seed: int, horizon: int) -> gym.Env:
    """Arm 0 always pays 0.6 on average. Half-way, arm 1 goes from 0.2 to 0.8."""

    def level(other: float) -> Instance:
        def means(contexts: np.ndarray) -> np.ndarray:
            return np.tile([0.6, other], (len(contexts), 1))

        env = gym.make("SmoothBanditCustom-v0", dim=2, n_arms=2, mean_rewards=means)
        return bandit_of(env).instance

    return BanditEnv(Phases([level(0.2), level(0.8)], [horizon // 2]), horizon)


CASES: dict[str, Callable[[int, int], gym.Env]] = {
    "No change": functools.partial(_drift, n_changes=0),
    "No change, random problems": lambda seed, horizon: RandomProblem.draw(seed).env(horizon),
    "Contexts move twice": functools.partial(_drift, change="contexts"),
    "Contexts move twice, amount=1": functools.partial(_drift, change="contexts", amount=1),
    "Redrawn once": functools.partial(_redrawn, n_changes=1),
    "Redrawn 3 times": functools.partial(_redrawn, n_changes=3),
    "Redrawn 3 times, at random steps": functools.partial(_redrawn, n_changes=3, even=False),
    "Redrawn 3 times, Gaussian noise": functools.partial(
        _redrawn, n_changes=3, noise="gaussian", noise_scale=0.3
    ),
    "Means slide twice": _drift,
    "Means slide twice, amount=0.2": functools.partial(_drift, amount=0.2),
    "Means slide twice, d=3, 5 arms": functools.partial(_drift, dim=3, n_arms=5),
    "An idle arm becomes the best": _idle_arm_rises,
}


def _regret(agent: str, env: gym.Env, seed: int, **schedule: Any) -> float:
    return run(build_agent(agent, env, seed), env, seed, **schedule).regret


def _told_the_changes(env: gym.Env, seed: int) -> float:
    """The regret of a fresh auto-smooth in each phase, which is told that phase's length."""
    phases = phases_by_start(bandit_of(env).instance)
    lengths = np.diff([*phases, bandit_of(env).horizon]).tolist()
    return sum(
        _regret("auto-smooth", BanditEnv(phase, length), seed + 10**6 * number)
        for number, (phase, length) in enumerate(zip(phases.values(), lengths, strict=True))
    )


def _on_case(case: str, seed: int, horizon: int) -> list[float]:
    env = CASES[case](seed, horizon)
    agent = build_agent("restarting", env, seed)
    restarting = run(agent, env, seed).regret
    # Without a restart, its pulls were those of the plain agent.
    plain = _regret("auto-smooth", env, seed) if agent.restarts else restarting
    changes = len(phases_by_start(bandit_of(env).instance)) > 1
    told = _told_the_changes(env, seed) if changes else plain
    return [plain, told, restarting, _regret(GUARDED, env, seed), len(agent.restarts)]


def restart_table(seeds: Sequence[int] = TABLE_SEEDS, horizon: int = HORIZON) -> Table:
    rows = []
    for case in CASES:
        figures = np.array(_for_each(functools.partial(_on_case, case, horizon=horizon), seeds))
        if "random problems" in case:  # Their scales differ, so the plain agent counts as 100.
            figures[:, :4] *= 100 / figures[:, :1]
        plain, told, restarting, _, restarts = figures.mean(axis=0)
        regrets = [str(estimate(column)) for column in figures.T[:4]]
        rows.append([case, *regrets, f"{restarting / min(plain, told):.2f}", f"{restarts:.2f}"])
    agents = ["auto-smooth", "Told the changes", "restarting", "Guarded"]
    return Table(f"Regret at T = {horizon:,}", ["Problem", *agents, "Ratio", "Restarts"], rows)


def changes_picture(seeds: Sequence[int] = PICTURE_SEEDS, horizon: int = HORIZON) -> Figure:
    sweep = f"SmoothBanditDrift-v0:change=means|contexts,instance_seed={'|'.join(map(str, seeds))}"
    results = compare(CHANGE_AGENTS, sweep, horizon=horizon, seeds=1, jobs=-1)
    return results_figure(results, FigureOptions(scale="logy", bands="ci"), pool=True)


def after_logs(seed: int, sizes: Sequence[int] = LOG_SIZES) -> Regrets:
    """Each agent's regret on a field, after uniform play's log of a shifted one."""
    target, regrets = _drift(seed, HORIZON_AFTER_LOG, n_changes=0), {}
    for title, shift in SOURCES.items():
        drift = bandit_of(_drift(seed, HORIZON, n_changes=1, **shift))
        source = BanditEnv(phases_by_start(drift.instance)[HORIZON // 2], max(sizes))
        log = run(build_agent("uniform", source, seed + 1), source, seed + 10**6, log=True).log
        assert log is not None
        regrets[title] = {name: list[float]() for name in LOG_AGENTS}
        for name, size in itertools.product(LOG_AGENTS, sizes):
            agent = build_agent(name, target, seed)
            if size:
                teach(agent, log[:size])  # As `compare` does with its `warm_start`.
            regrets[title][name].append(run(agent, target, seed).regret)
    return regrets


def in_batches(seed: int, counts: Sequence[int] = BATCH_COUNTS, horizon: int = HORIZON) -> Regrets:
    """Each agent's regret on a field in so many batches, and last with no batches at all."""
    env = _drift(seed, horizon, n_changes=0)
    grids: dict[str, list[Any]] = {
        "A geometric grid": [f"geometric:{count}" for count in counts],
        "Equal batches": [-(-horizon // count) for count in counts],
    }
    return {
        title: {
            name: [_regret(name, env, seed, batch=batch) for batch in (*batches, 1)]
            for name in BATCH_AGENTS
        }
        for title, batches in grids.items()
    }


def picture(by_seed: list[Regrets], ticks: list[str], label: str) -> Figure:
    """Mean regrets with 95% intervals, at evenly spaced ticks. It also prints them."""
    titles, agents = list(by_seed[0]), list(next(iter(by_seed[0].values())))
    figure, panels = panel_figure(titles, agents, size=(10, 3.8))
    lines = {}
    for title, axes in zip(titles, panels, strict=True):
        for position, name in enumerate(agents):
            means, margins = mean_and_margin([regrets[title][name] for regrets in by_seed])
            style: dict[str, Any] = {"marker": marker(position), "markersize": 4}
            lines[name] = axes.errorbar(ticks, means, margins, **style, **line_style(position))[0]
            print(f"{title}, {name}: {means.round().tolist()}")
        axes.set(yscale="log", xlabel=label, ylabel="Regret (mean, 95% interval)")
        if axes is not panels[0]:
            axes.sharey(panels[0])
    panels[0].autoscale()
    legend_beside(figure, lines)
    return figure


def _for_each(work: Callable[[int], Any], seeds: Sequence[int]) -> list[Any]:
    return joblib.Parallel(-1)(map(joblib.delayed(work), seeds))


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    save_figure(changes_picture(), folder / "changes.png")
    by_seed, ticks = _for_each(after_logs, PICTURE_SEEDS), [f"{size:,}" for size in LOG_SIZES]
    save_figure(picture(by_seed, ticks, "Rows in the log"), folder / "shifted-logs.png")
    by_seed, ticks = _for_each(in_batches, PICTURE_SEEDS), [*map(str, BATCH_COUNTS), "T"]
    save_figure(picture(by_seed, ticks, "Number of batches"), folder / "few-batches.png")
    show(restart_table())


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
