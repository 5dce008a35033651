"""How often the 95% intervals of tables and of `rates` cover the truth, in simulation.

Each setting is first played on many instances, whose mean is taken as the truth. Experiments of the
usual sizes are then drawn from those runs, and reported by the code that users' results go through.

    python -m smooth_bandit_benchmarks.studies.coverage
"""

import dataclasses
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ..comparison import compare
from ..records import Records, RunRecord
from ..reports.statistics.contests import Entrant, contests
from ..reports.statistics.intervals import Estimate
from .rate_study import RateStudy
from .rates import rates

SETTINGS = {
    "Bumps": "SmoothBanditBumps-v0:beta=1,alpha=1,visit_factor=30",
    "Stripes": "SmoothBandit-v0:dim=2",
    "Field": "SmoothBanditField-v0:beta=2",
}
AGENTS = ("ucbogram:preset=tuned", "smooth-bandit")
HORIZONS = (10_000, 100_000)
# The numbers of instances and of seeds in an experiment.
SIZES = ((3, 1), (5, 1), (5, 3), (20, 1), (20, 3))
N_INSTANCES, N_SHARED_SEEDS, N_EXPERIMENTS = 200, 30, 2_000


def pooled_regret(runs: list[RunRecord]) -> Estimate:
    (contest,) = contests(Records(tuple(runs)), pool=True)
    return contest.regret(Entrant(runs[0].agent))


def exponent(runs: list[RunRecord]) -> Estimate:
    return RateStudy.of("", runs).exponent(runs[0].agent)


def coverage(
    runs: list[RunRecord],
    estimate: Callable[[list[RunRecord]], Estimate],
    n_instances: int,
    n_seeds: int,
    shared: bool,
) -> float:
    """The share of experiments whose interval covers the estimate from all their candidate runs."""
    cells: dict[int, dict[int, list[RunRecord]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        cells[run.env_parameters["instance_seed"]][run.seed].append(run)
    # For each instance and each of its seeds, the runs at all horizons.
    table = [list(by_seed.values())[: None if shared else n_seeds] for by_seed in cells.values()]
    truth = estimate([run for row in table for cell in row for run in cell]).mean
    rng, covered = np.random.default_rng(0), []
    for _ in range(N_EXPERIMENTS):
        rows = rng.integers(len(table), size=n_instances)
        columns = rng.integers(len(table[0]), size=n_seeds)
        drawn = [
            _renumbered(run, instance, seed if shared else instance * n_seeds + seed)
            for instance, row in enumerate(rows)
            for seed, column in enumerate(columns if shared else range(n_seeds))
            for run in table[row][column]
        ]
        mean, margin = estimate(drawn)
        covered.append(abs(mean - truth) <= margin)
    return float(np.mean(covered))


def _renumbered(run: RunRecord, instance: int, seed: int) -> RunRecord:
    """Instances are drawn with replacement, and one that comes twice must count as two."""
    env, parameters = f"env:instance_seed={instance}", {"instance_seed": instance}
    return dataclasses.replace(run, env=env, env_parameters=parameters, seed=seed)


def main() -> None:
    print("Interval", "Env", "Agent", *(f"{n} × {seeds}" for n, seeds in SIZES), sep=" | ")
    for name, env in SETTINGS.items():
        on_own = rates(AGENTS, env, HORIZONS, instances=N_INSTANCES, seeds=3, jobs=-1).results
        fewer = f"{env},instance_seed={'|'.join(map(str, range(N_INSTANCES // 4)))}"
        on_shared = compare(
            AGENTS, fewer, horizon=HORIZONS[0], seeds=range(N_SHARED_SEEDS), jobs=-1
        )
        for agent in AGENTS:
            runs = [run for run in on_own.runs if run.agent == agent]
            for interval, its_runs, estimate, shared in (
                ("Pooled", [r for r in runs if r.horizon == HORIZONS[0]], pooled_regret, False),
                (
                    "Shared seeds",
                    [r for r in on_shared.runs if r.agent == agent],
                    pooled_regret,
                    True,
                ),
                ("Exponent", runs, exponent, False),
            ):
                shares = (f"{coverage(its_runs, estimate, *size, shared):.1%}" for size in SIZES)
                print(interval, name, agent, *shares, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
