"""SmoothBanditField-v0: β and α are real, and the certificate is true."""

import dataclasses
import os
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.ndimage import uniform_filter

from smooth_bandit_env import verify
from smooth_bandit_env.families.gap_scan import GapScan
from smooth_bandit_env.families.spline import Spline, control_points


def field(**keywords):
    return gym.make("SmoothBanditField-v0", **keywords).unwrapped.instance


def gaps(instance, contexts):
    means = instance.mean_rewards(contexts)
    return means[:, 1] - means[:, 0]


def slope(x, y):
    return np.polyfit(np.log(x), np.log(y), 1)[0]


def random_keywords(seed):
    rng = np.random.default_rng(seed)
    dim = int(rng.choice([1, 2, 2, 2, 3, 3, 4, 5]))
    beta = rng.choice([rng.uniform(0.5, 5), rng.choice([0.5, 1, 2, 3, 4, 5])])
    alpha = rng.choice([rng.uniform(0.1, 1), 1, rng.uniform(1, dim + 1)])
    if dim == 1 and 1 / beta < alpha < 1:
        alpha = 1 / beta
    n_arms, ratio = int(rng.choice([2, rng.integers(3, 9)])), rng.choice([1, 1, 5])
    return {"dim": dim, "n_arms": n_arms, "beta": beta, "alpha": alpha, "density_ratio": ratio}


@pytest.mark.parametrize("seed", range(int(os.environ.get("FIELD_INSTANCES", 24))))
def test_a_random_instance_passes_verify(seed):
    instance = field(**random_keywords(seed), instance_seed=seed)
    report = verify(instance, samples=4_000, seed=seed)
    assert report.ok, str(report)
    assert all(0 < check.claimed < np.inf for check in report.checks)


@pytest.mark.parametrize(
    "constant, factor, assumption",
    [
        ("beta", 1.25, 1),
        ("L", 0.15, 1),
        ("L1", 0.5, 1),
        ("c0", 3, 2),
        ("r0", 100, 2),
        ("mu_min", 1.1, 3),
        ("mu_max", 0.9, 3),
        ("alpha", 1.5, 4),
        ("gamma", 0.5, 4),
    ],
)
def test_a_planted_overclaim_is_caught(constant, factor, assumption):
    instance = field()
    true = instance.certificate
    planted = dataclasses.replace(true, **{constant: factor * getattr(true, constant)})
    assert verify(instance, planted, samples=30_000).failed_assumptions == (assumption,)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("beta", [0.5, 1, 2, 3.5])
def test_detail_of_size_h_moves_the_gap_by_h_to_the_beta(dim, beta):
    """From the scale that 10⁹ steps resolve, or a finer one, over a factor of 8."""
    instance, rng = field(dim=dim, beta=beta), np.random.default_rng(0)
    points, directions = 0.1 + 0.8 * rng.random((4_000, dim)), rng.uniform(-1, 1, (4_000, dim))
    steps = min(1e9 ** (-1 / (2 * beta + dim)), 2e-3) * np.array([1, 8])
    sizes = [
        np.diff([gaps(instance, points + k * h * directions) for k in range(-3, 4)], 6, 0).std()
        for h in steps
    ]
    assert slope(steps, sizes) == pytest.approx(beta, abs=0.2)


def test_roughness_moves_the_best_arm():
    """Following the gap as blurred over 1/20 costs far more on a rougher field."""
    ticks = (np.arange(300) + 0.5) / 300
    grid, costs = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2), []
    for beta in (0.5, 1, 2):
        gap = gaps(field(beta=beta), grid).reshape(300, 300)
        costs.append(np.mean(np.abs(gap) * (gap * uniform_filter(gap, 15) < 0)))
    assert costs[0] > 3 * costs[1] > 60 * costs[2] > 0


@pytest.mark.parametrize(
    "dim, n_arms, beta, alpha",
    [
        (1, 2, 1, 0.5),
        (2, 2, 1, 0.25),
        (2, 4, 2, 0.5),
        (2, 2, 3, 0.5),
        (2, 2, 1, 1),
        (2, 8, 2, 1.5),
        (3, 2, 2, 2),
    ],
)
def test_small_gaps_are_as_common_as_alpha_says(dim, n_arms, beta, alpha):
    instance = field(dim=dim, n_arms=n_arms, beta=beta, alpha=alpha)
    sizes = np.abs(gaps(instance, instance.sample_contexts(200_000, np.random.default_rng(0))))
    levels = np.geomspace(1e-3, 3e-2, 8) if alpha <= 1 else np.geomspace(0.01, 0.06, 8)
    shares = np.array([np.mean(sizes <= t) for t in levels])
    assert slope(levels, shares) == pytest.approx(alpha, rel=0.12)
    assert instance.certificate.alpha_attained is (alpha >= 1)  # Zones end at a shortest lap.
    assert (shares <= instance.certificate.gamma * levels**alpha).all()


@pytest.mark.parametrize("dim, beta", [(2, 1.5), (2, 2), (3, 3)])
def test_the_smoothness_constants_are_true_and_near_the_measured_ones(dim, beta):
    report = verify(field(dim=dim, beta=beta), samples=30_000)
    assert 1 <= report["L"].claimed / report["L"].measured < 8
    assert 1 <= report["L1"].claimed / report["L1"].measured < 2


@pytest.mark.parametrize("seed", range(4))
def test_the_density_bounds_enclose_one_over_the_supports_volume(seed):
    instance = field(alpha=2, instance_seed=seed)
    volume = instance.support(np.random.default_rng(0).random((200_000, 2))).mean()
    assert (
        0.75
        < instance.certificate.mu_min * volume
        < 1
        < instance.certificate.mu_max * volume
        < 1.35
    )


def test_above_the_dimension_alpha_is_a_bound_and_gaps_keep_off_zero():
    instance = field(dim=1, alpha=2)
    assert not instance.certificate.alpha_attained
    contexts = instance.sample_contexts(20_000, np.random.default_rng(0))
    assert np.abs(gaps(instance, contexts)).min() > 0.2


@pytest.mark.parametrize(
    "keywords", [{"beta": 0.5}, {"n_arms": 5}, {"alpha": 0.5}, {"alpha": 2, "n_arms": 3}]
)
def test_on_a_line_r0_is_within_half_the_shortest_stretch_of_one_arm(keywords):
    """Random balls would seldom meet the thinnest stripe, so find it on a fine grid."""
    instance, x = field(dim=1, **keywords), np.linspace(0, 1, 2_000_001)[:, None]
    arms = instance.mean_rewards(x).argmax(axis=1)
    if instance.support:
        arms[~instance.support(x)] = -1
    starts = np.flatnonzero(np.diff(arms, prepend=-2))
    shortest = np.diff(starts, append=len(x))[arms[starts] >= 0].min()
    assert shortest / 10 <= 2e6 * instance.certificate.r0 + 1 <= shortest / 2 + 2
    assert instance.certificate.c0 == 0.5


@pytest.mark.parametrize(
    "keywords", [{"beta": 1}, {"beta": 3}, {"alpha": 2}, {"beta": 5, "alpha": 0.9}]
)
def test_the_cone_of_the_argument_fits_at_every_point(keywords):
    """In the plane, c0 is half of a cone's share, which gives its angle."""
    instance, rng = field(**keywords), np.random.default_rng(0)
    r0, half_angle = instance.certificate.r0, 2 * np.pi * instance.certificate.c0
    points = instance.sample_contexts(100_000, rng)
    points = np.vstack([points[:2_000], points[np.abs(gaps(instance, points)).argsort()[:2_000]]])
    axis = instance.warp.axis
    if instance.support:  # Few contexts fall where the support is narrowest.
        middle = np.full((4_000, 2), 0.5)
        middle[:, axis] = rng.random(4_000)
        points = np.vstack([points, middle[instance.support(middle)]])
    sign = np.sign(gaps(instance, points))
    inward, fits = np.sign(0.5 - points[:, 1 - axis]), np.zeros(len(points), dtype=bool)
    for way in (-1, 1):
        holds = np.ones(len(points), dtype=bool)
        for radius, angle in [(r, a) for r in r0 * np.geomspace(1e-3, 1, 7) for a in (0, 1)]:
            moved = points.copy()
            moved[:, axis] += way * radius * np.cos(angle * half_angle)
            moved[:, 1 - axis] += inward * radius * np.sin(angle * half_angle)
            holds &= (np.abs(moved - 0.5).max(axis=1) <= 0.5) & (sign * gaps(instance, moved) > 0)
            holds &= instance.support(moved) if instance.support else True
        fits |= holds
    assert fits.all()


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
def test_a_spline_and_its_bounds_against_scipy(degree):
    coefficients, x = np.random.default_rng(0).normal(size=20 + degree), np.linspace(0, 1, 601)
    ours = Spline(coefficients, degree)
    theirs = BSpline(np.arange(-degree, 21 + degree) / 20, coefficients, degree)
    assert ours(x) == pytest.approx(theirs(x), abs=1e-12)
    assert Spline(control_points(20, degree), degree)(x) == pytest.approx(x, abs=1e-12)
    last, (i, j) = theirs(x, degree - 1), np.triu_indices(len(x), 1)
    assert np.abs(last).max() == pytest.approx(ours.supremum(degree - 1))
    for exponent in (0.1, 0.5, 1):
        seminorm = np.max(np.abs(last[i] - last[j]) / (x[j] - x[i]) ** exponent)
        assert 1 - 1e-9 < ours.seminorm(degree - 1, exponent) / seminorm < 1.3


@pytest.mark.parametrize("alpha", [0.3, 1])
def test_the_scan_bounds_a_margin_and_finds_the_ties(alpha):
    s = control_points(64, 3)
    gap = Spline((0.1 + s) * np.sin(9 * s + 1), 3)
    scan = GapScan(gap, 1_024)
    values = gap(np.linspace(0, 1, 1_000_001))
    ties = np.flatnonzero(np.diff(np.sign(values))) / 1e6
    assert scan.ties == pytest.approx(ties, abs=scan.tie_error + 1e-6) and scan.tie_error < 1e-5
    sizes = np.sort(np.abs(values))
    gamma = np.max((np.arange(len(sizes)) / 1e6 / sizes**alpha)[1_000:])
    assert 1 <= scan.margin_constant(np.full(1_024, 1 / 1_024), alpha) / gamma < 1.5


def test_the_scan_refuses_a_gap_that_only_touches_zero():
    parabola = (control_points(8, 2) - 0.3) ** 2 - 1 / 256
    with pytest.raises(ArithmeticError, match="touch zero"):
        GapScan(Spline(parabola, 2), 64)


def test_the_functions_follow_the_instance_seed_and_not_the_horizon():
    x = np.random.default_rng(0).random((50, 2))
    assert np.array_equal(gaps(field(horizon=10), x), gaps(field(horizon=10**9), x))
    assert not np.allclose(gaps(field(), x), gaps(field(instance_seed=1), x), atol=0.05)


def test_a_pickle_is_small_and_keeps_every_parameter():
    instance = field(dim=3, n_arms=4, alpha=2, instance_seed=5, density_ratio=3, noise="gaussian")
    stored = pickle.dumps(instance)
    assert len(stored) < 1_000
    for ours, theirs in zip(*(i.draw_block(1, 0, 99) for i in (instance, pickle.loads(stored)))):  # noqa: B905
        assert np.array_equal(ours, theirs)


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"dim": 6}, "from 1 to 5.*no run resolves"),
        ({"n_arms": 9}, "from 2 to 8"),
        ({"beta": 0.4}, "from 0.5 to 5"),
        ({"beta": "2"}, "from 0.5 to 5"),
        ({"alpha": 0}, "from 0.1 to 10"),
        ({"dim": 1, "beta": 4, "alpha": 0.5}, "1/beta = 0.25"),
    ],
)
def test_what_it_cannot_build_is_refused_with_the_reason(keywords, message):
    with pytest.raises(ValueError, match=message):
        field(**keywords)
