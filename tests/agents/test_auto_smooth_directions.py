"""auto-smooth's search for directions: its model against the kernel form, and then its finds."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy import linalg, stats

from smooth_bandit_agents import AutoSmooth
from smooth_bandit_agents.auto_smooth import index_model
from smooth_bandit_agents.auto_smooth.directions import DirectionSearch
from smooth_bandit_agents.auto_smooth.gaussian_process import GaussianProcess
from smooth_bandit_agents.auto_smooth.history import Pulls
from smooth_bandit_agents.auto_smooth.index_model import ArmSample, constant_fit, fit_index
from smooth_bandit_agents.auto_smooth.projection import Projection
from smooth_bandit_agents.auto_smooth.proposals import proposals
from smooth_bandit_agents.auto_smooth.selection import ModelSelection
from smooth_bandit_benchmarks import run

DIM = 10
TURN = stats.ortho_group.rvs(DIM, random_state=0)  # Its columns are the true directions.


def along(x):
    return (x - 0.5) @ TURN * 12**0.5


def pulls_of(mean, n=1_500, noise=0.5):
    """Arm 0 pays noise alone, and arm 1 pays `mean` besides."""
    rng = np.random.default_rng(1)
    x, arms = rng.random((n, DIM)), np.arange(n) % 2
    return Pulls(x, arms, rng.normal(arms * mean(x), noise), np.ones(n))


def one_sample(mean, n):
    x = np.random.default_rng(2).normal(size=(n, DIM))
    return ArmSample(x, mean(x) + np.random.default_rng(3).normal(0, 0.5, n), np.ones(n))


def kernel_of(z):
    """The covariance of the rewards over their noise, at the first signal variance."""
    basis, shape = index_model._basis_and_shape(z.shape[1])
    features = basis.at(0.5 + 0.5 * np.tanh(z / 1.5))
    return features * np.append(1, 0.1 * shape) @ features.T + np.eye(len(z))


def log_likelihood(kernel, y):
    """At the likeliest scale of the kernel, less the constant that the evidence leaves out."""
    scale = y @ np.linalg.solve(kernel, y) / len(y)
    constant = len(y) / 2 * (1 + np.log(2 * np.pi))
    return stats.multivariate_normal(cov=scale * kernel).logpdf(y) + constant, scale


def test_the_evidence_for_coordinates_is_the_marginal_likelihood_less_their_cost():
    sample, axes = one_sample(lambda x: x[:, 2] * x[:, 5], 80), np.eye(DIM)[:, [2, 5]]
    z = sample.contexts @ axes
    expected, noise = log_likelihood(kernel_of(z / np.sqrt((z**2).mean(axis=0))), sample.rewards)
    fit = fit_index([sample], axes, constant_fit([sample])._replace(noise_variance=1.0))
    assert fit.evidence == pytest.approx(expected - 2 * 2 - np.log(45))
    assert fit.noise_variance == pytest.approx(noise) and (fit.improved == fit.directions).all()


def test_a_free_direction_is_a_regression_on_the_jacobian():
    """Once the model is linear in the direction, its step and evidence have a kernel form too."""
    x, y, _ = sample = one_sample(lambda x: np.sin(2 * x @ TURN[:, 0]), 150)
    start = constant_fit([sample])._replace(noise_variance=1.0)
    fit = fit_index([sample], TURN[:, :1] + 0.3 * TURN[:, 1:2], start)
    z = x @ fit.directions
    kernel = kernel_of(z)
    expected, noise = log_likelihood(kernel, y)
    weights = np.linalg.solve(kernel, y)
    nudged = kernel_of(np.vstack([z, z + 1e-6]))[150:, :150] @ weights
    jacobian = x * ((nudged - (y - weights)) / 1e-6)[:, None]
    precision = jacobian.T @ np.linalg.solve(kernel, jacobian) / noise + DIM * np.eye(DIM)
    step = np.linalg.solve(precision, jacobian.T @ weights / noise)
    np.testing.assert_allclose((fit.improved - fit.directions)[:, 0], step, atol=0.003)
    occam = np.linalg.slogdet(precision / DIM)[1] / 2
    assert occam > 5 and fit.evidence == pytest.approx(expected - 2 - occam, abs=0.05)


def test_the_linear_models_evidence_is_that_of_its_best_prior():
    x, y, _ = sample = one_sample(lambda x: 0.5 * x[:, 0], 60)
    kernels = [1 + v / DIM * x @ x.T + np.eye(60) for v in (0.01, 0.04, 0.2, 1, 10)]
    expected = max(log_likelihood(kernel, y)[0] for kernel in kernels)
    assert index_model.linear_evidence([sample]) == pytest.approx(expected)


def test_a_ripple_with_no_trend_and_no_curvature_is_proposed():
    sample = one_sample(lambda x: np.sin(2.5 * x @ TURN[:, 0]), 400)
    slope, bends, wave, _, _ = proposals([sample], np.random.default_rng(0))
    assert np.abs(TURN[:, 0] @ np.hstack([slope, bends])).max() < 0.9
    assert np.abs(TURN[:, 0] @ wave) == pytest.approx(2.5, abs=0.1)


def searched(pulls, current=None):
    search = DirectionSearch(pulls, max_rows=10_000)
    for _ in range(3):
        current = search.best(current, 3, np.random.default_rng(0))
    return current


@pytest.mark.parametrize(
    ("mean", "count"),
    [
        (lambda x: np.sin(2 * along(x)[:, 0]), 1),
        (lambda x: np.tanh(along(x)[:, 0] * along(x)[:, 1]), 2),
        (lambda x: np.cos(1.5 * along(x)[:, :2]).sum(axis=1) + np.abs(along(x)[:, 2]), 3),
    ],
)
def test_the_search_finds_the_directions_and_their_number(mean, count):
    found = searched(pulls_of(mean)).directions
    assert found.shape[1] == count
    assert np.degrees(linalg.subspace_angles(found, TURN[:, :count])).max() < 12


def test_coordinates_that_matter_only_together_are_found_exactly():
    found = searched(pulls_of(lambda x: np.sin(6 * x[:, 3]) * np.cos(3 * x[:, 8])))
    assert np.argwhere(found.directions).tolist() == [[3, 0], [8, 1]]


def test_a_needless_direction_is_dropped():
    current = Projection(np.full(DIM, 0.5), TURN[:, :3])
    assert (
        searched(pulls_of(lambda x: np.sin(2 * along(x)[:, 0])), current).directions.shape[1] == 1
    )


def test_noise_and_linear_means_get_no_directions():
    assert searched(pulls_of(lambda x: 0)) is None
    x, arms, noise, weights = pulls_of(lambda x: 0)
    assert (
        searched(Pulls(x, arms, noise + 0.3 * along(x)[np.arange(len(x)), arms], weights)) is None
    )


def test_directions_halve_the_regret_where_one_matters():
    class OnAxes(AutoSmooth):
        settings = AutoSmooth.settings._replace(max_directions=0)

    env = gym.make("SmoothBanditIndex-v0", dim=12, horizon=2_500)
    with_them, without = (
        run(kind(dim=12, n_arms=2, horizon=2_500, seed=0), env).regret
        for kind in (AutoSmooth, OnAxes)
    )
    assert with_them < 0.5 * without


def test_it_falls_back_on_the_axes_where_all_of_them_matter():
    pulls, agent = (
        pulls_of(lambda x: np.sin(6 * x).sum(axis=1) / 2),
        AutoSmooth(dim=DIM, n_arms=2, seed=0),
    )
    agent.update_batch(*pulls[:3])
    assert agent._models.projected is not None and agent._models.process is agent._models.on_axes


def test_stepping_blocks_and_a_pickle_pull_alike_on_directions_and_a_merged_history():
    class Small(AutoSmooth):
        settings = AutoSmooth.settings._replace(rows_per_axis=150)

    rng = np.random.default_rng(0)
    x = rng.random((1_200, DIM))
    outcomes = np.c_[np.zeros(1_200), np.sin(2 * along(x)[:, 0])] + rng.normal(0, 0.2, (1_200, 2))
    fast, stepped = (Small(dim=DIM, n_arms=2, seed=0) for _ in range(2))
    for context, outcome, arm in zip(x, outcomes, fast.play_block(x, outcomes), strict=True):
        assert stepped.act(context) == arm
        stepped.update(context, arm, outcome[arm])
    assert fast._models.process.projection and fast._history.size < 600
    stepped._models = pickle.loads(pickle.dumps(stepped._models))
    assert (stepped.play_block(x, outcomes) == fast.play_block(x, outcomes)).all()


@pytest.mark.parametrize(("failures", "switches"), [(2, False), (20, True)])
def test_a_model_that_hardly_ever_fails_stays_in_use(failures, switches):
    x, rewards = np.random.default_rng(0).random((100, DIM)), 1.0 * (np.arange(100) >= failures)
    models = ModelSelection(DIM, 2, AutoSmooth.settings)
    models.projected = GaussianProcess(1, 2, AutoSmooth.settings, Projection(x[0], TURN[:, :1]))
    for process in models.on_axes, models.projected:
        process.binary, process.centre, process.scale = True, 0.5, 0.5
    models.projected._coefficients[0] = 1.0  # It expects successes, which is the better prediction.
    models.score(Pulls(x, np.zeros(100, int), rewards, np.ones(100)), steps=1_000)
    errors = 100, ((2 * rewards - 1 - np.tanh(1)) ** 2).sum()
    assert models.lead == pytest.approx(50 * np.log(errors[0] / errors[1])) and models.lead > 0
    assert (models.process is models.projected) == switches
