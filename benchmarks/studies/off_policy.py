"""The bias, error and coverage of each estimator of `evaluate`, on envs whose truth is known.

Every log is made on an instance of its own. It prints the tables of docs/logs.md, and draws that
page's picture.

    python -m smooth_bandit_benchmarks.studies.off_policy docs/images/estimators.png
"""

import sys
from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import joblib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from smooth_bandit_agents import make_agent

from ..logs.estimators import ESTIMATORS
from ..logs.evaluation import Evaluator, PolicyValue
from ..logs.log import Log
from ..reports.figures.style import legend_beside, line_style, marker, panel_figure, save_figure
from ..running.episode import run
from ..specs.wrappers import bandit_of

DIM, N_ARMS = 2, 3
SIZES = (500, 2_000, 8_000)
SEEDS = range(30_000, 30_600)
TRAINING_ROWS = 600
TRUTH_CONTEXTS = 100_000
REPLAYED_AGENTS = ("ucbogram", "greedy-linear")
ONLINE_RUNS = 30


class Tilted:
    """A fixed logging policy. As the first coordinate grows, it moves from arm 0 to arm 2."""

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng([seed, 1])

    def probabilities(self, contexts: np.ndarray) -> np.ndarray:
        tilt = 0.6 * contexts[:, 0]
        return np.column_stack([0.7 - tilt, np.full(len(tilt), 0.2), 0.1 + tilt])

    def act(self, x: np.ndarray) -> int:
        return int(self.probabilities(x[None]).cumsum()[:-1].searchsorted(self._rng.random()))

    def update(self, x: np.ndarray, arm: int, reward: float) -> None:
        pass


def _field(seed: int, horizon: int) -> gym.Env:
    return gym.make(
        "SmoothBanditField-v0", dim=DIM, n_arms=N_ARMS, instance_seed=seed, horizon=horizon
    )


def _agent(name: str, seed: int, horizon: int) -> Any:
    return make_agent(name, dim=DIM, n_arms=N_ARMS, horizon=horizon, seed=seed)


def _log(agent: Any, env: gym.Env, seed: int) -> Log:
    log = run(agent, env, seed, log=True).log
    assert log is not None
    return log


def estimates(seed: int, sizes: Iterable[int] = SIZES) -> list[dict[str, Any]]:
    """On one instance, every estimate of one policy's value, beside the truth."""
    horizon = max(sizes)
    env = _field(seed, horizon)
    policy = _agent("ucbogram", seed, TRAINING_ROWS)
    run(policy, _field(seed, TRAINING_ROWS), seed + 2**32)
    instance = bandit_of(env).instance
    contexts = instance.sample_contexts(TRUTH_CONTEXTS, np.random.default_rng(seed))
    truth = (policy.probabilities(contexts) * instance.mean_rewards(contexts)).sum(axis=1).mean()

    fixed = _log(Tilted(seed), env, seed)
    logs = {
        "fixed": fixed,
        "fixed, propensities hidden": Log(fixed.contexts, fixed.arms, fixed.rewards),
        "squarecb, learning": _log(_agent("squarecb", seed, horizon), env, seed),
        "lints, learning": _log(_agent("lints", seed, horizon), env, seed),
    }
    return [
        {"logger": logger, "rows": size} | _judged(estimate, truth)
        for logger, log in logs.items()
        for size in sizes
        for estimate in Evaluator(log[:size], seed=seed).values(policy, list(ESTIMATORS))
    ]


def replays(seed: int) -> list[dict[str, Any]]:
    """On one instance, replay beside the mean reward of real runs with as many steps."""
    log, rows = _log(Tilted(seed), _field(seed, max(SIZES)), seed), []
    steps = int(0.1 * len(log))  # The least propensity is 0.1.
    for name in REPLAYED_AGENTS:
        (estimate,) = Evaluator(log, seed=seed).values(_agent(name, seed, steps), ["replay"])
        env = _field(seed, int(estimate.effective_sample_size))
        others = range(seed * ONLINE_RUNS, (seed + 1) * ONLINE_RUNS)
        regret = np.mean([run(_agent(name, other, steps), env, other).regret for other in others])
        instance = bandit_of(env).instance
        contexts = instance.sample_contexts(TRUTH_CONTEXTS, np.random.default_rng(seed))
        best = instance.mean_rewards(contexts).max(axis=1).mean()
        truth = best - regret / estimate.effective_sample_size
        rows.append({"logger": f"fixed, for {name}", "rows": len(log)} | _judged(estimate, truth))
    return rows


def _judged(estimate: PolicyValue, truth: float) -> dict[str, Any]:
    return {
        "estimator": estimate.estimator,
        "error": estimate.value - truth,
        "covers": estimate.low <= truth <= estimate.high,
        "has_caveat": bool(estimate.caveats),
    }


def summarised(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """For each logger, estimator and size, the figures over all instances."""
    frame = pd.DataFrame(rows)
    frame["squared"] = frame["error"] ** 2
    frame["trusted_covers"] = frame["covers"].astype(float).where(~frame["has_caveat"])
    summary = frame.groupby(["logger", "estimator", "rows"], sort=False).agg(
        bias=("error", "mean"),
        bias_error=("error", "sem"),
        rmse=("squared", "mean"),
        coverage=("covers", "mean"),
        with_caveat=("has_caveat", "mean"),
        coverage_without_caveat=("trusted_covers", "mean"),
    )
    return summary.assign(rmse=np.sqrt(summary["rmse"])).reset_index()


def picture(summary: pd.DataFrame) -> Figure:
    """A row of panels for each logger."""
    loggers = list(summary["logger"].unique())
    titles = {"bias": "Bias", "rmse": "Root mean squared error", "coverage": "Coverage"}
    cells = [(logger, column) for logger in loggers for column in titles]
    names = [f"{titles[column]}\nLogger: {logger}" for logger, column in cells]
    figure, panels = panel_figure(names, list(ESTIMATORS), size=(10, 2.3))
    lines = {}
    for axes, (logger, column) in zip(panels, cells, strict=True):
        for position, name in enumerate(ESTIMATORS):
            part = summary[(summary["logger"] == logger) & (summary["estimator"] == name)]
            bars = 1.96 * part["bias_error"] if column == "bias" else None
            style: dict[str, Any] = {"marker": marker(position), "markersize": 4}
            style |= line_style(position)
            lines[name] = axes.errorbar(part["rows"], part[column], bars, **style)[0]
        if column == "rmse":
            axes.set(yscale="log", ylim=(0.005, 1.5 * summary["rmse"].max()))
            axes.yaxis.set_major_formatter("{x:g}")
        elif column == "coverage":
            axes.set_ylim(0, 1.03)
            axes.axhline(0.95, color="black", linewidth=0.8)
        else:
            axes.axhline(0, color="black", linewidth=0.8)
        axes.set(xscale="log", xticks=SIZES, xticklabels=[f"{size:,}" for size in SIZES])
        axes.minorticks_off()
        if logger == loggers[-1]:
            axes.set_xlabel("Rows in the log")
    legend_beside(figure, lines)
    return figure


def main(file: str) -> None:
    for study in (estimates, replays):
        parts = joblib.Parallel(-1)(joblib.delayed(study)(seed) for seed in SEEDS)
        summary = summarised([row for part in parts for row in part])
        print(summary.round(4).to_string(index=False))
        if study is estimates:
            save_figure(picture(summary), file)


if __name__ == "__main__":
    main(*sys.argv[1:2] or ["estimators.png"])
