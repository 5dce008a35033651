import math
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from smooth_bandit_benchmarks.reports.figures.rate_figures import (
    exponent_against_beta,
    theorem_picture,
)
from smooth_bandit_benchmarks.studies import robustness, speed
from smooth_bandit_benchmarks.studies.random_problems import RandomProblem
from smooth_bandit_benchmarks.studies.rates import (
    RateStudy,
    fit_exponent,
    is_minimax,
    jackknifed_exponent,
    measure_rates,
    minimax_exponent,
    rate_table,
)


def test_the_minimax_exponent_meets_the_known_ends():
    assert minimax_exponent(1, 2, 1) == pytest.approx(2 / 4)  # Rigollet and Zeevi
    assert minimax_exponent(math.inf, 5, 0) == 0.5
    assert minimax_exponent(math.inf, 5, 1) == minimax_exponent(2, 1, 2) == 0


def test_the_exponent_is_zero_beyond_the_dimension_and_minimax_only_with_a_lower_bound():
    assert minimax_exponent(1, 2, 2) == pytest.approx(1 / 4) and minimax_exponent(1, 2, 2.5) == 0
    assert is_minimax(2, 2, 1) and is_minimax(3, 1, 1 / 3) and is_minimax(1, 2, 2.5)
    assert not is_minimax(3, 2, 1) and not is_minimax(2, 1, 1)


def made_up(regret, beta=2.0, dim=2, alpha=1.0, instances=2, seeds=2):
    """A sweep whose regret is this function of the horizon, the instance and the seed."""
    runs = [
        SimpleNamespace(
            horizon=t,
            seed=s,
            floor=None,
            regret=regret(t, i, s),
            env_parameters={"instance_seed": i},
        )
        for t in (10**3, 10**5, 10**7)
        for i in range(instances)
        for s in range(seeds)
    ]
    return RateStudy("env", dim, beta, alpha, {"agent": runs}, instances)


@pytest.mark.parametrize(
    ("beta", "dim", "power", "claim"),
    [(2, 2, 1.5, "Minimax"), (0.5, 3, 4, "Minimax"), (4, 1, 1.125, "Upper bound")],
)
def test_the_table_takes_out_exactly_the_theorems_log_factor(beta, dim, power, claim):
    table = rate_table(made_up(lambda t, i, s: t**0.3 * math.log(t) ** power, beta, dim))
    assert table.rows[0][2] == "0.300 ± 0.000" and table.header[3] == claim


def test_more_seeds_do_not_hide_the_spread_between_instances():
    few, many = (
        made_up(lambda t, i, s: t ** (0.4 + 0.001 * i), instances=5, seeds=seeds).exponent("agent")
        for seeds in (1, 20)
    )
    assert few == pytest.approx(many)
    assert few == pytest.approx((0.402, 2.776 * 0.001 * math.sqrt(2.5 / 5)), rel=0.01)
    assert math.isnan(made_up(lambda t, i, s: t, instances=1, seeds=1).exponent("agent").margin)


def test_the_interval_covers_the_true_slope_as_often_as_it_says():
    rng, horizons, covered = np.random.default_rng(0), np.array([1e4, 1e5, 1e6]), []
    for _ in range(400):  # Instances differ in level and in slope.
        levels, tilts = rng.lognormal(0, 0.3, (6, 1)), rng.normal(0, 0.05, (6, 1))
        regrets = levels * (horizons / 1e5) ** (0.5 + tilts) * rng.lognormal(0, 0.05, (6, 3))
        slope, margin = jackknifed_exponent(horizons, regrets)
        covered.append(abs(slope - 0.5) < margin)
    assert 0.91 < np.mean(covered) < 0.98


def test_instances_count_up_from_the_specs_own():
    sweeps = measure_rates(
        ["uniform"],
        ["Mine=SmoothBandit-v0:instance_seed=7,dim=1|2"],
        [100, 300],
        instances=2,
        seeds=2,
    )
    assert [sweep.dim for sweep in sweeps] == [1, 2] and sweeps[0].env.startswith("Mine")
    played = [(r.env_parameters["instance_seed"], r.horizon) for r in sweeps[1].runs["uniform"]]
    assert sorted(played) == sorted([(7, 100), (7, 300), (8, 100), (8, 300)] * 2)
    assert "over 2 instances" in rate_table(sweeps[1]).note
    with pytest.raises(ValueError, match="no instance_seed"):
        measure_rates(["uniform"], ["SmoothBanditReference-v0"], [100, 300], instances=2)
    with pytest.raises(ValueError, match="Leave horizon out"):
        measure_rates(["uniform"], ["SmoothBandit-v0:horizon=300"], [100, 300])


def test_on_the_bumps_the_floor_grows_at_the_theorems_exponent_below_the_regret():
    bumps = "SmoothBanditBumps-v0:dim=1,beta=1,alpha=0.5"
    (sweep,) = measure_rates(["uniform"], [bumps], [10**3, 10**5], instances=2, seeds=1)
    uniform, floor = rate_table(sweep).rows
    assert floor[0] == "Bayes floor" and float(floor[1]) == pytest.approx(0.5, abs=0.06)
    regret = sweep.regrets("uniform")[10**5].mean
    assert float(uniform[-1]) == pytest.approx(regret / float(floor[-2]), abs=0.01)
    assert float(uniform[-1]) > 1


def test_the_figures_have_the_papers_panels_and_show_the_measured_exponents():
    sweeps = [made_up(lambda t, i, s, beta=beta: t ** (1 / beta), beta) for beta in (2, 4)]
    panels = exponent_against_beta(sweeps, "agent").axes
    assert [axes.get_title() for axes in panels] == ["α = 1", "α = 0.8", "α = 0"]
    betas, papers = panels[2].lines[1].get_data()
    assert papers == pytest.approx((betas + 10) / (2 * betas + 10))
    for axes in (panels[0], theorem_picture(sweeps).axes[1]):
        np.testing.assert_allclose(axes.containers[0][0].get_xydata(), [[2, 0.5], [4, 0.25]])


def test_the_fit_is_a_regression_with_and_without_the_log_factor():
    horizons = np.repeat([1e3, 1e4, 1e5, 1e6], 3)
    exact = 7 * horizons**0.3 * np.log(horizons) ** 1.5
    assert fit_exponent(horizons, exact, 1.5) == pytest.approx((0.3, 0), abs=1e-9)
    noisy = exact * np.random.default_rng(0).lognormal(0, 0.2, 12)
    line = stats.linregress(np.log(horizons), np.log(noisy))
    assert fit_exponent(horizons, noisy) == pytest.approx(
        (line.slope, line.stderr * stats.t.ppf(0.975, 10))
    )


def test_uniform_play_has_exponent_one():
    (sweep,) = measure_rates(["uniform"], ["SmoothBandit-v0:beta=3"], [2_000, 20_000], seeds=2)
    assert sweep.exponent("uniform").mean == pytest.approx(1, abs=0.03)
    assert sweep.theory == pytest.approx(2 / 8)


def test_rates_command(cli):
    result = cli("rates", "--agent", "ucbogram", "--horizon", 500, "--horizon", 5_000, "--seeds", 2)
    assert "0.33" in result.stdout.split("ucbogram")[1] and Path("rates.png").exists()
    assert "two or more" in cli("rates", "--horizon", 500).stderr


def test_reproduce_command(cli):
    result = cli("reproduce", "--beta", 1.5, "--horizon", 1_000, "--seeds", 1)
    assert result.exit_code == 0 and "β = 1.5" in result.stdout and Path("exponents.png").exists()
    assert "996" not in result.stdout.split()  # The authors' figure is for another horizon.


def test_reproduce_draws_the_theorem(cli):
    result = cli("reproduce", "theorem", "--horizon", 1_000, "--seeds", 1)
    assert result.stdout.count("ABSE") == 8 and Path("theorem.png").exists()


def test_speed_command_measures_every_row(cli):
    rows = [line for line in cli("speed", "--scale", 1e-4).stdout.splitlines() if "≤" in line]
    assert len(rows) == 16 and all(float(row.split("≤")[0].split()[-1]) > 0 for row in rows)


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has a process's own peak.")
def test_a_childs_peak_memory_leaves_out_its_parents():
    ballast = np.ones(600_000_000, np.uint8)
    (child,) = speed._in_new_python(f"from {speed.__name__} import *; print(peak_bytes())")
    assert 10_000_000 < child < ballast.nbytes < speed.peak_bytes()


def test_random_problems_are_repeatable_and_cover_the_stated_range():
    problems, rng = [RandomProblem.draw(seed) for seed in range(100)], np.random.default_rng(0)
    for problem in problems:
        x = rng.random((20, problem.dim))
        assert (problem.env(10).unwrapped.instance.mean_rewards(x) == problem(x)).all()
    assert {1, 10} <= {p.dim for p in problems} and {2, 10} <= {p.n_arms for p in problems}
    assert any(p.idle_arms for p in problems) and any(p.relevant < p.dim for p in problems)


def test_the_robustness_tables():
    shares = {row[0]: float(row[1]) for row in robustness.auto_smooth_table(1, 1_500).rows}
    assert len(shares) == 8 and 0 < shares["rewards × 1,000"] < 0.6
    for _, lost, _, late, _ in robustness.elimination_table(1, 20_000).rows:
        # The agent gives up the best arm on purpose where the arms nearly tie.
        assert float(lost.rstrip("%")) < 10 and 0 < float(late) < 0.5
