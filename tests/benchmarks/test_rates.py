import math
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from smooth_bandit_benchmarks import compare, rates
from smooth_bandit_benchmarks.reports.figures.rate_figures import exponent_against_beta
from smooth_bandit_benchmarks.reports.statistics.exponents import fit_exponent, jackknifed_exponent
from smooth_bandit_benchmarks.reports.tables.rate_table import rate_table
from smooth_bandit_benchmarks.studies.rate_study import RateStudy
from smooth_bandit_benchmarks.studies.theorem import OTHERS, TOLD, picture, tables
from smooth_bandit_benchmarks.studies.theory import Theory, is_minimax, minimax_exponent, theory_of

from .made_up_runs import runs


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
    played = [
        run
        for t in (10**3, 10**5, 10**7)
        for i in range(instances)
        for run in runs(
            "agent",
            {1_000 * i + s: regret(t, i, s) for s in range(seeds)},
            f"env:instance_seed={i}",
            t,
            {"instance_seed": i},
        )
    ]
    claims = SimpleNamespace(dim=dim, certificate=SimpleNamespace(beta=beta, alpha=alpha))
    return RateStudy.of("env", played, theory_of(claims))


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
    found = rates(
        ["uniform"],
        ["Mine=SmoothBandit-v0:instance_seed=7,dim=1|2"],
        [100, 300],
        instances=2,
        seeds=2,
    )
    sweeps = found.studies
    assert found.to_frame().env.tolist() == ["Mine (dim=1)", "Mine (dim=2)"]
    played = [(r.env_parameters["instance_seed"], r.horizon) for r in found.results.runs[8:]]
    assert sorted(played) == sorted([(7, 100), (7, 300), (8, 100), (8, 300)] * 2)
    assert "over 2 instances" in rate_table(sweeps[1]).note
    with pytest.raises(ValueError, match="no instance_seed"):
        rates(["uniform"], ["SmoothBanditReference-v0"], [100, 300], instances=2)
    with pytest.raises(ValueError, match="Leave horizon out"):
        rates(["uniform"], ["SmoothBandit-v0:horizon=300"], [100, 300])


def test_on_the_bumps_the_floor_grows_at_the_theorems_exponent_below_the_regret():
    bumps = "SmoothBanditBumps-v0:dim=1,beta=1,alpha=0.5"
    (sweep,) = rates(["uniform"], [bumps], [10**3, 10**5], instances=2, seeds=1).studies
    uniform, floor = rate_table(sweep).rows
    assert floor[0] == "Bayes floor" and float(floor[1]) == pytest.approx(0.5, abs=0.06)
    regret = sweep.last_regret("uniform").mean
    assert float(uniform[-1]) == pytest.approx(regret / float(floor[-2]), abs=0.01)
    assert float(uniform[-1]) > 1 and "a lower bound on the Bayes risk" in rate_table(sweep).note


def test_the_figures_have_the_papers_panels_and_show_the_measured_exponents():
    sweeps = [made_up(lambda t, i, s, beta=beta: t ** (1 / beta), beta) for beta in (2, 4)]
    panels = exponent_against_beta(sweeps, "agent").axes
    assert [axes.get_title() for axes in panels] == ["α = 1", "α = 0.8", "α = 0"]
    betas, papers = panels[2].lines[1].get_data()
    assert papers == pytest.approx((betas + 10) / (2 * betas + 10))
    np.testing.assert_allclose(panels[0].containers[0][0].get_xydata(), [[2, 0.5], [4, 0.25]])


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
    (sweep,) = rates(["uniform"], ["SmoothBandit-v0:beta=3"], [2_000, 20_000], seeds=2).studies
    assert sweep.exponent("uniform").mean == pytest.approx(1, abs=0.03)
    assert sweep.theory.exponent == pytest.approx(2 / 8)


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
    assert result.stdout.count("auto-smooth") == 2 and Path("theorem.png").exists()


def test_the_theorems_picture_tells_the_agents_beta_from_the_envs():
    """Here the exponent is 1/(1 + the told β) if that β is true, and otherwise 0.9."""
    studies = []
    for env, beta in (("rough", 1), ("smooth", 3)):
        powers = {
            a: 1 / (1 + b) if b <= beta else 0.9 for a, b in zip(TOLD, (0.5, 1, 2, 3), strict=True)
        }
        powers |= dict.fromkeys(OTHERS, 0.1)
        played = [
            run
            for agent, power in powers.items()
            for t in (100, 10_000)
            for run in runs(agent, [t**power] * 2, env, t)
        ]
        studies.append(RateStudy.of(env, played, Theory("Minimax", 0.3, 1, beta, 2, 1)))
    fixed, free = picture(studies).axes
    assert fixed.containers[2][0].get_ydata() == pytest.approx([0.9, 1 / 3])
    assert free.containers[0][0].get_ydata() == pytest.approx([1 / 2, 1 / 4])
    assert tables(studies)[0].rows[-2][1:] == ["0.500 ± 0.000", "0.250 ± 0.000"]


@pytest.mark.parametrize(
    ("env", "claim", "exponent"),
    [
        ("SmoothBanditBumps-v0:dim=1,beta=1,alpha=1", "Minimax", "0.33"),
        ("SmoothBanditIrregularBumps-v0:dim=1,beta=1,alpha=1", "Theorem 4", "0.40"),
        ("SmoothBanditCusp-v0", "Theorem", "–"),
        ("SmoothBanditDrift-v0", "Theorem", "–"),
        ("SmoothBanditReference-v0", "Theorem", "–"),
    ],
)
def test_a_rate_is_held_against_the_theorem_that_covers_its_env(env, claim, exponent):
    table = rate_table(rates("uniform", env, [10_000, 20_000], seeds=1).studies[0])
    assert (table.header[3], table.rows[0][3]) == (claim, exponent)


def test_rates_tunes_each_horizon_in_batches_and_draws_error_bars(tmp_path):
    env, settings = gym.make("SmoothBandit-v0", dim=1), {"batch": 10, "tune": True, "seeds": 3}
    found = rates("linucb", env, [100, 400], tune_seeds=2, **settings)
    alone = [compare("linucb", env, horizon=t, tune_seeds=2, **settings) for t in (100, 400)]
    means = [results.to_frame().regret.mean() for results in alone]
    ((_, agent, exponent, low, high, _),) = found.to_frame().to_numpy()
    assert agent == "linucb (tuned)" and "batch 10" in str(found)
    assert low < exponent == pytest.approx(math.log(means[1] / means[0], 4)) and exponent < high
    line, _, (bars,) = found.plot(tmp_path / "rates.pdf").axes[0].containers[0]
    assert line.get_ydata() == pytest.approx(means) and len(bars.get_segments()) == 2
    assert (tmp_path / "rates.pdf").read_bytes().startswith(b"%PDF")
