"""Instances get luck of their own, and pooled intervals count any luck that they share."""

import dataclasses

import numpy as np
import pytest

from smooth_bandit_benchmarks import compare, load_results, rates
from smooth_bandit_benchmarks.records import Records
from smooth_bandit_benchmarks.reports.statistics.contests import Entrant, contests

ENVS = "SmoothBandit-v0:instance_seed=0|1|7"


def seeds_of(envs, **options):
    return [run.seed for run in compare("uniform", envs, horizon=5, **options).runs]


def test_a_count_gives_each_of_several_instances_its_own_seeds():
    assert seeds_of(ENVS, seeds=2) == [0, 1, 1_000, 1_001, 7_000, 7_001]
    assert seeds_of(ENVS, seeds=[4]) == [4, 4, 4]
    assert seeds_of("SmoothBandit-v0:instance_seed=7,dim=1|2", seeds=1) == [0, 0]
    assert max(seeds_of("SmoothBandit-v0:instance_seed=0|4294967295", seeds=1)) < 2**31


def test_the_instances_of_a_rate_have_their_own_seeds_at_every_horizon():
    runs = rates(["uniform"], ["SmoothBandit-v0"], [10, 20], instances=3, seeds=1).results.runs
    assert [run.seed for run in runs] == [0, 0, 1_000, 1_000, 2_000, 2_000]


@pytest.mark.parametrize(("seeds", "warned"), [(1, False), ([5], True), ([5, 6], False)])
def test_a_pooled_report_says_when_it_cannot_count_shared_luck(seeds, warned, cli):
    compare(["uniform", "linucb"], ENVS, horizon=20, seeds=seeds, out="o")
    assert cli("report", "o", "--pool").exit_code == 0
    for name in ("report.html", "table.tex"):
        with open(f"o/{name}", encoding="utf-8") as file:
            assert ("share their seeds" in file.read()) == warned
    (axes,) = load_results("o").plot(pool=True).axes
    assert ("shared seeds" in axes.get_xlabel()) == (seeds != 1)


@pytest.mark.parametrize(("shared", "n_seeds"), [(True, 2), (True, 5), (False, 1)])
def test_a_pooled_interval_covers_although_seeds_matter_more_than_instances(shared, n_seeds):
    (template,) = compare("uniform", horizon=5, seeds=1).runs
    rng, covered = np.random.default_rng(0), []
    for _ in range(500):
        instances, luck = rng.normal(size=10), rng.normal(0, 2, size=10 * n_seeds)
        runs = [
            dataclasses.replace(
                template,
                env=f"e:instance_seed={i}",
                env_parameters={"instance_seed": i},
                seed=seed,
                regret=100 + instances[i] + luck[seed] + rng.normal(),
            )
            for i in range(10)
            for seed in (range(n_seeds) if shared else [i])
        ]
        (contest,) = contests(Records(tuple(runs)), pool=True)
        mean, margin = contest.regret(Entrant("uniform"))
        covered.append(abs(mean - 100) <= margin)
    assert 0.92 <= np.mean(covered) <= 0.99
