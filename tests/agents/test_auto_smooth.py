"""Each piece of auto-smooth against its textbook form, and then the whole."""

import copy
import os
import pickle
import platform
import subprocess
import sys
import zipfile
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

from smooth_bandit_agents import AutoSmooth
from smooth_bandit_agents.auto_smooth import correction, migration
from smooth_bandit_agents.auto_smooth.averaging import (
    Models,
    likelihood_score,
    linearised,
    posterior,
)
from smooth_bandit_agents.auto_smooth.cosines import Basis
from smooth_bandit_agents.auto_smooth.exact_products import exact_product, rounded_weights
from smooth_bandit_agents.auto_smooth.exploration import Exploration, owed_pulls
from smooth_bandit_agents.auto_smooth.forest import Forest
from smooth_bandit_agents.auto_smooth.gaussian_process import GaussianProcess
from smooth_bandit_agents.auto_smooth.history import History, Pulls, merged
from smooth_bandit_agents.auto_smooth.matern import MaternPrior
from smooth_bandit_agents.auto_smooth.relevances import ArmRelevances

ANY = np.full(9, 99)
ONLY_THE_FULL_MODEL = dict.fromkeys(["constant_odds", "linear_odds", "truncation_odds"], 1e-300)
BONUS = {
    "optimism": 1.3,
    "exploration": 0.08,
    "head_start": 1_400,
    "bonus_cap": 3,
    "bonus_spread": 0.4,
    "pending_share": 0.2,
}


def variant(**changes):
    return type("Variant", (AutoSmooth,), {"settings": AutoSmooth.settings._replace(**changes)})


def naive_features(x, frequencies):
    cosines = np.cos(np.pi * frequencies * (x[:, None] + 0.2) / 1.4)
    products = np.where(frequencies > 0, np.sqrt(2) * cosines, 1).prod(axis=2)
    return np.hstack([np.ones((len(x), 1)), np.sqrt(12) * (x - 0.5), products])


def shaken_prior(dim):
    prior = MaternPrior(dim, AutoSmooth.settings)
    prior.parameters += np.random.default_rng(dim).normal(0, 0.3, len(prior.parameters))
    return prior


def wavy_stream(steps, dim=2, noise=0.3):
    rng = np.random.default_rng(0)
    contexts = rng.random((steps, dim))
    means = 0.3 * np.sin(7 * contexts[:, :1] + 3 * contexts[:, -1:] + [0, 2, 4])
    return contexts, means, means + noise * rng.normal(size=means.shape)


def boxes(steps):
    """Noiseless rewards with sharp edges, which no smooth function fits."""
    contexts = np.random.default_rng(0).random((steps, 4))
    labels = (contexts[:, 0] > 0.3) * (1 + ((contexts[:, 1] > 0.5) ^ (contexts[:, 2] > 0.6)))
    return contexts, np.eye(3)[labels] * [1, 2, 3]


def play_to_an_update(agent, contexts, outcomes):
    """Play half of the stream and on to the next update, and return the pulls."""
    agent.play_block(contexts[: len(contexts) // 2], outcomes[: len(contexts) // 2])
    rest = slice(len(contexts) // 2, agent._timetable.check_at)
    agent.play_block(contexts[rest], outcomes[rest])
    return agent._history.pulls


@pytest.mark.parametrize("dim", [1, 2, 6])
def test_features(dim):
    x, frequencies = (
        np.random.default_rng(0).random((500, dim)),
        shaken_prior(dim).likeliest(80, ANY),
    )
    np.testing.assert_allclose(Basis(frequencies).at(x), naive_features(x, frequencies), atol=1e-10)


def test_a_product_is_exact_in_any_order_and_close_to_the_plain_one():
    rng, basis = np.random.default_rng(0), Basis(shaken_prior(3).likeliest(200, ANY))
    features = basis.at(rng.random((40, 3)))
    weights = rng.normal(size=(basis.size, 5)) * [1e-9, 1e-3, 1, 50, 1e9]
    plain, rounded = features @ weights, rounded_weights(weights, basis.peaks)
    product = exact_product(features, rounded)  # It rounds the features too.
    in_fractions = np.vectorize(Fraction)(features) @ np.vectorize(Fraction)(rounded)
    assert (product == in_fractions).all()
    assert (np.abs(product - plain) < 1e-5 * plain.std(axis=0)).all()


def test_the_prior_is_the_documented_product_of_matern_spectra():
    frequencies, prior = np.argwhere(np.ones((4, 4, 4)))[1:], MaternPrior(3, AutoSmooth.settings)
    relevances, lengths = np.array([1, 2, 5]), np.array([0.1, 0.3, 0.2])
    prior.parameters = np.log([0.03, 0.08, 0.2, 0.1, 2.5, 0.4, *relevances, *(10 * lengths)])
    omegas = np.pi / 1.4 * frequencies
    factors = 0.4 * relevances * (1 + (lengths * omegas) ** 2 / 5) ** -3
    spectrum = np.where(frequencies > 0, factors, 1).prod(axis=1)
    expected = [0.03, *(0.01 * relevances), *(0.2 * spectrum / spectrum.sum())]
    np.testing.assert_allclose(prior.variances(frequencies), expected)


@pytest.mark.parametrize(("offset", "amplitude"), [(-0.2, 0), (0.2, 1.5)])
def test_a_step_on_the_prior_weighs_the_data_against_the_documented_deviations(offset, amplitude):
    settings = AutoSmooth.settings._replace(log_deviation=0.7, axis_deviation=0.3)
    prior = MaternPrior(2, settings)
    centre = prior.parameters.copy()
    prior.parameters[:9] += offset
    prior.step(np.array([0.1] * 9 + [50]), np.eye(10))
    deviations = [1.4, 1.4, 0.7, 0.7, 1.4, 0.7, *[0.7 * (1 + np.log(2))] * 2, 0.3]
    covariance = np.diag(np.square(deviations))
    covariance[:3, :3] += amplitude**2  # The three variances rise together, but fall alone.
    expected = covariance @ np.linalg.solve(covariance + np.eye(9), np.full(9, 0.1 + offset))
    np.testing.assert_allclose(prior.parameters - centre, [*expected, 0.7])


def test_the_beam_search_finds_the_cosines_of_largest_variance():
    prior, every = shaken_prior(2), np.argwhere(np.ones((30, 3)))[1:]
    variances = dict(zip(map(tuple, every), prior.variances(every)[3:], strict=True))
    found = [variances[tuple(row)] for row in prior.likeliest(30, np.array([29, 2]))]
    np.testing.assert_allclose(found, sorted(variances.values(), reverse=True)[:30], rtol=1e-3)


class KernelForm:
    """Fifty noisy values, and the three models as Gaussian processes on their contexts."""

    sizes = 1, 3, 33

    def __init__(self):
        self.prior, rng = shaken_prior(2), np.random.default_rng(0)
        self.frequencies, self.y = self.prior.likeliest(30, ANY), rng.normal(0, 0.5, 50)
        features = naive_features(rng.random((51, 2)), self.frequencies)
        self.features, self.query = features[:50], features[50]

    def variances(self, size):
        return self.prior.variances(self.frequencies) * (np.arange(33) < size)

    def kernel(self, size):
        return self.features * self.variances(size) @ self.features.T + 0.2 * np.eye(50)

    def likelihoods(self):
        return np.array(
            [stats.multivariate_normal(cov=self.kernel(n)).pdf(self.y) for n in self.sizes]
        )

    def prediction(self, size):
        kernel, variances = self.kernel(size), self.variances(size)
        cross = self.features @ (variances * self.query)
        weights = np.linalg.solve(kernel, cross)
        return weights @ self.y, variances @ self.query**2 - weights @ cross

    def fit(self, odds):
        sums = self.features.T @ self.features / 0.2, self.y @ self.features / 0.2
        return posterior(*sums, self.variances(33), Models(self.sizes, odds))


def test_the_posterior_has_the_moments_of_the_mixture_of_three_kernel_forms():
    form = KernelForm()
    chances = np.array([0.2, 0.3, 1]) * form.likelihoods()
    chances /= chances.sum()
    assert chances.min() > 0.02
    means, variances = np.transpose([form.prediction(size) for size in form.sizes])
    variance = chances @ (variances + (means - chances @ means) ** 2)

    fit = form.fit((0.2, 0.3, 1))
    assert form.query @ fit.mean == pytest.approx(chances @ means)
    root = np.vstack([fit.within, fit.between])
    assert ((root @ (fit.deviations * form.query)) ** 2).sum() == pytest.approx(variance)
    draws = fit.draws(20_000, np.random.default_rng(0))
    assert ((draws @ form.query) ** 2).sum() == pytest.approx(variance, rel=0.04)


def test_the_score_is_the_gradient_of_the_mixture_and_the_information_that_of_the_winner():
    form, odds = KernelForm(), (0.2, 0.3, 1)
    slopes = form.prior.slopes(form.frequencies)
    gradient = likelihood_score(form.fit(odds))[0] @ slopes
    information = slopes.T @ likelihood_score(form.fit((1e-99, 1e-99, 1)))[1] @ slopes
    for parameter in range(10):
        kernel, likelihood = form.kernel(33), form.likelihoods() @ odds
        form.prior.parameters[parameter] += 1e-6
        rise = np.log(form.likelihoods() @ odds / likelihood) / 1e-6
        change = np.linalg.solve(kernel, form.kernel(33) - kernel) / 1e-6
        form.prior.parameters[parameter] -= 1e-6
        assert gradient[parameter] == pytest.approx(rise, abs=1e-4)
        assert information[parameter, parameter] == pytest.approx(
            np.trace(change @ change) / 2, abs=1e-4
        )


def test_an_arms_relevances_climb_to_the_mode_of_their_posterior():
    form, relevances = KernelForm(), ArmRelevances(dim=2, n_arms=1, deviation=1.5)
    form.y += np.sin(3 * form.features[:, 1])  # Only the first axis matters.
    shared, uses = form.variances(33), np.vstack([[0, 0], np.eye(2), form.frequencies > 0])

    def own_variances(logs):
        own = shared * np.exp(uses @ logs)
        for part in slice(1, 3), slice(3, None):
            own[part] *= shared[part].sum() / own[part].sum()
        return own

    def loss(logs):
        kernel = form.features * own_variances(logs) @ form.features.T + 0.2 * np.eye(50)
        return logs @ logs / 2 / 1.5**2 - stats.multivariate_normal(cov=kernel).logpdf(form.y)

    sums = form.features.T @ form.features / 0.2, form.y @ form.features / 0.2
    for _ in range(200):
        variances = relevances.variances(shared, form.frequencies)
        fit = posterior(*sums, variances[0], Models((33,), (1.0,)))
        gradient = likelihood_score(fit)[0]
        relevances.step(variances, gradient[None], fit.degrees_of_freedom[None], form.frequencies)
    mode = optimize.minimize(loss, np.zeros(2)).x
    assert mode[0] > mode[1] + 1
    np.testing.assert_allclose(relevances.logs[0], mode, atol=0.01)
    np.testing.assert_allclose(variances[0], own_variances(mode), rtol=0.03)


def test_each_axis_gets_a_length_scale_of_its_own():
    rng, agent = np.random.default_rng(0), AutoSmooth(dim=2, n_arms=2, seed=0)
    x, arms = rng.random((8_000, 2)), np.arange(8_000) % 2
    means = np.sin(40 * x[:, 1] + arms) + np.sin(17 * x[:, 1]) * np.cos(2 * x[:, 0])
    agent.update_batch(x, arms, rng.normal(means, 0.3))
    smooth_axis, rough_axis = agent._models.on_axes.basis.highest
    assert rough_axis > 1.4 * smooth_axis
    assert np.abs(agent.estimates(x)[np.arange(8_000), arms] - means).mean() < 0.04


def test_each_arm_gets_the_simplest_model_that_fits_it():
    rng, agent = np.random.default_rng(0), AutoSmooth(dim=1, n_arms=3, seed=0)
    x, arms = rng.random(3_000), np.arange(3_000) % 3
    rewards = np.choose(arms, [0, (x - 0.5) / 3, np.sin(9 * x) / 3]) + rng.normal(0, 0.5, 3_000)
    agent.update_batch(x[:, None], arms, rewards)
    assert agent._models.on_axes.degrees_of_freedom[:2] == pytest.approx([1, 2], abs=0.7)
    assert agent._models.on_axes.degrees_of_freedom[2] > 5


def test_a_surprise_is_observed_no_further_than_one_and_a_half_away():
    observed, precisions = linearised(np.array([1.0, 1.0]), np.array([0.0, -9.0]))
    np.testing.assert_allclose([*observed, *precisions], [1, -7.5, 1, 4 / 3], atol=1e-6)


def test_binary_rewards_get_the_mode_of_a_logistic_regression():
    contexts, means, _ = wavy_stream(1_000)
    agent = variant(n_trees=0, **ONLY_THE_FULL_MODEL)(dim=2, n_arms=3, seed=0)
    outcomes = 5.0 + 2 * (np.random.default_rng(1).random(means.shape) < 0.5 + means)
    x, arms, rewards, _ = play_to_an_update(agent, contexts, outcomes)
    process = agent._models.on_axes
    process._improve_prior = lambda: None
    for _ in range(30):
        process.refit(agent._history, np.random.default_rng(0))
    features = naive_features(x[arms == 1], process.basis.frequencies)

    def loss(beta):
        logits = 2 * (features @ beta + process._prior_mean) * (rewards[arms == 1] - 6)
        return np.logaddexp(0, -logits).sum() + (beta**2 / process._variances[1]).sum() / 2

    mode = optimize.minimize(loss, np.zeros(features.shape[1])).x
    expected = 6 + np.tanh(features @ mode + process._prior_mean)
    np.testing.assert_allclose(agent.estimates(x[arms == 1])[:, 1], expected, atol=2e-3)


@pytest.mark.parametrize("binary", [False, True])
def test_the_upper_bound_is_the_documented_one(binary):
    contexts, _, outcomes = wavy_stream(600)
    outcomes = 1.0 * (outcomes > -0.2) if binary else outcomes
    agent = variant(n_trees=0, n_draws=8_000, owed_pulls=0.0, **BONUS, **ONLY_THE_FULL_MODEL)(
        dim=2, n_arms=3, horizon=5_000, seed=0
    )
    x, arms, rewards, _ = play_to_an_update(agent, contexts, outcomes)
    process, ahead = agent._models.on_axes, (len(x) + 1_400) * (1 - len(x) / 5_000)
    process._improve_prior = lambda: None
    for _ in range(8):
        process.refit(agent._history, np.random.default_rng(0))
    features, latent = (
        naive_features(x, process.basis.frequencies),
        process.latent_and_variance(x)[0],
    )
    smooth, bonus = np.tanh(latent) if binary else latent, np.zeros_like(latent)
    draws = copy.deepcopy(agent._rng).random(len(x))
    for arm in range(3):
        own, prior = arms == arm, process._variances[arm]
        precisions = (
            1 - smooth[:, arm] ** 2 if binary else np.full(len(x), 1 / process.noise_variances[arm])
        )
        weights = np.maximum(precisions, binary * abs(2 * rewards - 1 - smooth[:, arm]) / 1.5)
        gram = features[own].T * weights[own] @ features[own]
        covariance = np.linalg.inv(gram + np.diag(1 / prior))
        variance = (features @ covariance * features).sum(axis=1)
        regions = np.trace(covariance @ gram) + 2 * 2 / 3
        pending = draws * 0.2 * np.ceil(1.08 * len(x)) / regions
        variance = 1 / (1 / variance + pending * precisions)
        worth = 1 + 1 / (variance * precisions)
        bonus[:, arm] = np.sqrt(1.3 * variance * np.log1p(0.08 * ahead / regions / worth))
    bonus *= 0.8 + 0.2 * stats.expon.isf(draws)[:, None]
    bounds = agent._exploration.upper_bounds(process, x, 0.0, draws)
    if binary:
        cap = 3.0 * (1 - smooth.max(axis=1, keepdims=True)) / 2
        assert 0.05 < (bonus > cap).mean() < 0.9
        bonus, bounds = np.minimum(bonus, cap), np.arctanh(bounds)
    else:
        assert process.noise_variances.min() * rewards.var() == pytest.approx(0.3**2, rel=0.3)
    np.testing.assert_allclose(bounds - latent, bonus, rtol=0.06)
    assert agent.act_batch(x).tolist() == bounds.argmax(axis=1).tolist()


def test_a_trial_is_not_repeated_until_the_next_update():
    """After a long run in which arm 1 was hardly tried, a few dozen more pulls would settle it."""
    rng, steps = np.random.default_rng(0), 200_000
    arms = np.r_[[1] * 16, np.zeros(steps - 16, int)]
    log = rng.random((steps, 1)), arms, rng.normal(size=steps) * (arms == 0) - 0.6 * arms
    shares = []
    for kind in (variant(owed_pulls=0.0), variant(owed_pulls=0.0, pending_share=0.0)):
        agent = kind(dim=1, n_arms=2, seed=0)
        agent.act_batch(log[0])
        agent.update_batch(*log)
        shares.append(agent.act_batch(rng.random((5_000, 1))).mean())
    assert 0.005 < shares[0] < 0.5 and shares[1] > 0.95


@pytest.mark.parametrize(("steps", "spread"), [(500, 0.35), (20_000, 0.35), (200_000, 0.035)])
def test_the_random_factor_fades_on_long_runs(steps, spread):
    plan = Exploration(history_of([[0, 1], [1, 0]]), steps, 100, None, AutoSmooth.settings)
    assert plan._spread == pytest.approx(spread)


def history_of(rewards_by_arm):
    history = History(1, len(rewards_by_arm))
    for arm, rewards in enumerate(rewards_by_arm):
        history.add(np.zeros((len(rewards), 1)), np.full(len(rewards), arm), np.array(rewards))
    history.review()
    return history


@pytest.mark.parametrize(
    ("rewards_by_arm", "owed"),
    [
        ([[1, 1], [0, 0]], [300, 300]),
        ([[0.2, 0.5], [0, 0]], [300, 300]),
        ([[0, 1], [0, 0]], [75, 75]),
        ([[0, 1], [1, 0], [1, 1], [1, 1]], [300 / 3 / 9] * 4),
        ([[2, 2, 2, 5], [5, 2], [2, 2], [5, 5]], [100 / 9, 100 / 9, 300 / 2**2, 100 / 9]),
    ],
)
def test_the_pulls_that_each_arm_is_owed(rewards_by_arm, owed):
    assert owed_pulls(history_of(rewards_by_arm), 10_000, AutoSmooth.settings) == pytest.approx(
        owed
    )


def test_owed_pulls_are_spread_over_the_steps_until_the_next_update():
    history = history_of([[1] * 9_000, [0] * 100, [0] * 130])  # Each is owed 150 by step 10,000.
    plan = Exploration(history, 9_500, 500, None, AutoSmooth.settings)
    arms = plan.with_owed_pulls(np.zeros(500, int), (np.arange(500) + 0.5) / 500)
    assert np.bincount(arms).tolist() == [430, 50, 20]


@pytest.mark.parametrize(("prize", "usual"), [(100, [1]), (30, [0, 1]), (60, [0.9, 1, 1.1])])
def test_a_large_and_rare_reward_is_found_after_thirty_blanks(prize, usual):
    rng = np.random.default_rng(0)
    agent, contexts = AutoSmooth(dim=1, n_arms=2, horizon=10_000, seed=0), rng.random((10_000, 1))
    agent.update_batch(
        contexts[:60], np.arange(60) % 2, rng.choice(usual, 60) * (1 - np.arange(60) % 2)
    )
    outcomes = np.c_[rng.choice(usual, 10_000), prize * (rng.random(10_000) < 3 / prize)]
    assert agent.play_block(contexts, outcomes)[-2_000:].mean() > 0.9


def test_a_noisy_arm_keeps_its_own_noise_and_a_steady_one_gets_that_of_all():
    rng, agent = np.random.default_rng(0), AutoSmooth(dim=1, n_arms=2, seed=0)
    arms = 1 * (np.arange(4_000) % 4 == 0)
    agent.update_batch(rng.random((4_000, 1)), arms, arms * rng.normal(0, 2, 4_000))
    process = agent._models.on_axes
    assert process.noise_variances * process.scale**2 == pytest.approx([1, 4], rel=0.15)


def test_a_stump_splits_where_the_arms_differ_and_keeps_their_sums():
    rng = np.random.default_rng(0)
    x, arms, weights = 1.0 * rng.integers(2, size=(90, 3)), np.arange(90) % 2, rng.uniform(1, 2, 90)
    rewards = np.where(x[:, 1] == arms, 1.0, -1.0)  # Pooled over the arms, no axis matters.
    forest = Forest(Pulls(x, arms, rewards, weights), 3, 4, weights.sum() - 1, 3, 0.1, rng)
    same = (x[:, 1, None] == x[:, 1])[:, None] * (arms == np.arange(3)[:, None])
    np.testing.assert_allclose(forest.sums(x), [same @ weights, same @ (weights * rewards)], 1e-5)


def test_small_leaves_count_for_more():
    x = np.array([[0.0, 0], [0, 1], [0, 1], [0, 1], [1, 0]])
    pulls = Pulls(x, np.zeros(5, int), np.ones(5), np.ones(5))
    weights, _ = Forest(pulls, 2, 4_000, 4.5, 1, 0.1, np.random.default_rng(0)).sums(x[:1])
    assert weights[0, 0] == pytest.approx(stats.hmean([4, 2]), rel=0.02)


def test_the_forest_gets_weight_at_sharp_edges_and_none_on_smooth_means():
    n = 6_000  # With a third as many pulls, the forest clears its standard errors only by luck.
    contexts, outcomes = boxes(n + 500)
    agents = [kind(dim=4, n_arms=3, seed=0) for kind in (AutoSmooth, variant(n_trees=0))]
    arms, errors = np.arange(n) % 3, []
    for agent in agents:
        agent.update_batch(contexts[:n], arms, outcomes[np.arange(n), arms])
        errors.append(np.abs(agent.estimates(contexts[n:]) - outcomes[n:]).mean())
    whole, without = errors
    assert whole < 0.85 * without and 0.5 < agents[0]._models.correction.weight <= 1.5
    contexts, _, outcomes = wavy_stream(1_500)
    (agent := AutoSmooth(dim=2, n_arms=3, seed=0)).play_block(contexts, outcomes)
    assert agent._models.correction.weight == 0


@pytest.mark.parametrize(
    ("scores", "weight"),
    [
        ((21, 100, 30), 0.7),
        ((20, 100, 30), 0),
        ((21, 100, 106), 0),
        ((21, 100, 104), 21 / 104),
        ((21, 1, 1), 1.5),
    ],
)
def test_the_forests_weight_needs_its_standard_errors_and_has_limits(scores, weight):
    fix = correction.Correction(AutoSmooth.settings)
    for dim, errors in [(1, 3), (5, 3), (30, 0.5)]:
        fix.scores = np.array(scores) * [1, (2.05 / errors) ** 2, 1]
        fix.reweigh(dim)
        assert fix.weight == pytest.approx(weight)


@pytest.mark.parametrize(("rows", "weight", "trees"), [(100, 0, 4), (100, 1, 64), (2**14, 1, 32)])
def test_what_the_forest_is_given_and_how_it_is_read_and_scored(rows, weight, trees, monkeypatch):
    class Spy:
        def __init__(self, pulls, **options):
            self.given = {"targets": set(pulls.rewards), **options}

        def sums(self, contexts):
            return np.full((len(contexts), 2), 2.0), np.full((len(contexts), 2), 3.0)

    monkeypatch.setattr(correction, "Forest", Spy)
    fix, smooth = correction.Correction(AutoSmooth.settings), np.tile([1.0, 3], (rows, 1))
    fix.weight, pulls = (
        weight,
        Pulls(np.zeros((rows, 20)), np.ones(rows, int), *np.full((2, rows), 4.0)),
    )
    fix.regrow(pulls, smooth, None)
    sizes = {
        "n_arms": 2,
        "n_trees": trees,
        "leaf_size": pytest.approx(0.14 * rows**0.5),
        "tries": 6,
    }
    assert fix.forest.given == {"targets": {4 - 3}, **sizes, "prior": 0.15, "rng": None}
    np.testing.assert_allclose(fix.at(pulls.contexts), weight * 3 / 2.15)
    for _ in range(2):
        fix.score(pulls, smooth, 2 * rows)
    assert fix.scores[0] == pytest.approx(rows * 3 / 2.15 * (1 + 0.5**2))


def watched(monkeypatch):
    """An agent, and a list of its updates: the number of rewards, and what was done."""
    agent, events = variant(n_trees=0)(dim=1, n_arms=2, seed=0), []

    def refit(_, history, rng, previous):
        events.append((history.steps, "refit" if previous is None else "basis"))

    monkeypatch.setattr(GaussianProcess, "refit", refit)
    monkeypatch.setattr(GaussianProcess, "has_suitable_units", lambda *_: True)
    monkeypatch.setattr(
        GaussianProcess, "update", lambda *_: events.append((agent._history.steps, "update"))
    )
    monkeypatch.setattr(AutoSmooth, "_choose_block", lambda _, x, draws: np.zeros(len(x), int))
    return agent, events


def test_when_it_updates_refits_and_changes_its_basis(monkeypatch):
    agent, events = watched(monkeypatch)
    agent.play_block(np.zeros((30_000, 1)), np.arange(60_000.0).reshape(-1, 2))
    merged_from, kinds = 16_384, ["update", "refit", "basis"]
    for first, growth in enumerate([1.08, 1.2, 1.7]):
        steps = np.array(
            [t for t, kind in events if kind in kinds[first:] and 500 < t < merged_from]
        )
        assert growth <= max(steps[1:] / steps[:-1]) < growth * 1.083
    late = [(t, kind) for t, kind in events if t >= merged_from]
    np.testing.assert_allclose(np.diff(np.log([t for t, _ in late])), np.log(1.08), rtol=1e-2)
    assert late[0][1] != "update"


def test_a_log_needs_few_updates_and_does_not_make_later_ones_rare(monkeypatch):
    agent, events = watched(monkeypatch)
    agent.update_batch(np.zeros((5_000, 1)), np.zeros(5_000, int), np.arange(5_000))
    assert len([t for t, _ in events if t > 2_500]) in (8, 9)  # One for each growth by 8%.
    agent.play_block(np.zeros((100, 1)), np.ones((100, 2)))
    assert len([t for t, _ in events if t > 5_000]) in (9, 10)  # One for each growth by 0.2%.


@pytest.mark.parametrize(("n_arms", "precision"), [(2, 0), (2, 1e5), (2, 1e15), (8, 1e15)])
def test_the_basis_takes_the_cosines_that_are_worth_their_price(n_arms, precision):
    process, history = GaussianProcess(2, n_arms, AutoSmooth.settings), History(2, n_arms)
    history.add(np.random.default_rng(0).random((900, 2)), np.zeros(900, int), np.zeros(900))
    process._features_in_use, process._grams[0], most = 300, precision, {2: 800, 8: 400}[n_arms]
    variances = process.prior.variances(process.prior.likeliest(most, ANY * 9))[3:]
    worth = precision * variances > 0.3 * (1 + (np.arange(most) / 130) ** 2)
    process._choose_basis(history)
    assert len(process.basis.frequencies) == max(24 + 2, worth.sum())


@pytest.mark.parametrize("arm", range(3))
def test_an_arms_odds_follow_its_share_of_the_pulls(arm):
    contexts, _, outcomes = wavy_stream(300, noise=2.0)
    odds = {"constant_odds": 0.3, "linear_odds": 2, "truncation_odds": 0.5, "neglect_power": 2}
    (agent := variant(**odds)(dim=2, n_arms=3, seed=0)).play_block(contexts, outcomes)
    process, pulls = agent._models.on_axes, 1 + agent._history.counts
    gram, noise = process._grams[arm], process.noise_variances[arm]
    sums = gram / noise, (process._responses[arm] - process._prior_mean * gram[0]) / noise
    trust = min(1, pulls[arm] / pulls.mean()) ** 2
    assert 19 < process.basis.size <= 35
    sizes, odds = (1, 3, 5, 7, 11, 19, process.basis.size), trust * np.array([0.3, 2, *[0.5] * 4])
    fit = posterior(*sums, process._variances[arm], Models(sizes, (*odds, 1)))
    np.testing.assert_allclose(process._fit(arm).included, fit.included)


def test_history_has_the_statistics_of_all_rewards_however_far_they_lie_from_zero():
    history, rewards = History(1, 2), 1e8 + np.random.default_rng(0).normal(size=100)
    for piece in np.split(rewards, [1, 7, 60]):
        history.add(np.zeros((len(piece), 1)), np.zeros(len(piece), int), piece)
        assert history.review().rewards.tolist() == piece.tolist()
    assert (history.mean, history.variance) == pytest.approx((rewards.mean(), rewards.var()))


def test_merging_keeps_each_arms_weight_and_residual_and_spares_the_rough_axis():
    rng = np.random.default_rng(0)
    x, arms, weights = rng.random((2_000, 2)), np.arange(2_000) % 2, rng.uniform(1, 3, 2_000)
    pulls = Pulls(x, arms, 9 * x[:, 1] + x[:, 0] + arms, weights)
    fewer = merged(pulls, 9 * x[:, 1], np.array([1_000, 1]))
    assert 500 < len(fewer.arms) <= 1_000
    residuals = fewer.rewards - 9 * fewer.contexts[:, 1]
    np.testing.assert_allclose(residuals, fewer.contexts[:, 0] + fewer.arms, atol=0.005)
    np.testing.assert_allclose(np.bincount(fewer.arms, fewer.weights), np.bincount(arms, weights))
    assert fewer.weights @ residuals == pytest.approx(weights @ (x[:, 0] + arms))


def test_it_goes_on_learning_in_bounded_memory_and_alike_on_both_paths():
    contexts, means, outcomes = wavy_stream(40_000, dim=1)
    fast, stepped = (variant(rows_per_axis=400)(dim=1, n_arms=3, seed=0) for _ in range(2))
    arms = fast.play_block(contexts, outcomes)
    for x, outcome, expected in zip(contexts[:1_000], outcomes, arms, strict=False):
        assert stepped.act(x) == expected
        stepped.update(x, expected, outcome[expected])
    assert len(fast._history._buffer.arms) <= 600
    assert fast._history.pulls.weights.sum() == 40_000
    assert (means.max(axis=1) - means[np.arange(40_000), arms])[-10_000:].mean() < 0.001


@pytest.mark.parametrize("binary", [False, True])
def test_shifting_and_scaling_rewards_changes_no_pull(binary):
    contexts, _, outcomes = wavy_stream(600)
    outcomes = 1.0 * (outcomes > 0) if binary else outcomes
    plain, moved = (
        AutoSmooth(dim=2, n_arms=3, seed=0).play_block(contexts, rewards)
        for rewards in (outcomes, 1_000 * outcomes - 1e6)
    )
    assert (plain == moved).all()


@pytest.mark.parametrize(("dim", "noise"), [(1, 0.0), (2, 0.3), (40, 0.1)])
def test_it_learns(dim, noise):
    contexts, means, outcomes = wavy_stream(3_000, dim, noise)
    arms = AutoSmooth(dim=dim, n_arms=3, seed=0).play_block(contexts, outcomes)
    gaps = means.max(axis=1) - means[np.arange(3_000), arms]
    assert gaps[-1_000:].mean() < 0.1 * (means.max(axis=1) - means.mean(axis=1)).mean()


def test_a_third_value_of_the_reward_ends_the_logistic_link():
    contexts, agent = wavy_stream(800)[0], AutoSmooth(dim=2, n_arms=2, seed=0)
    agent.update_batch(contexts[:100], np.arange(100) % 2, np.arange(100) % 2)
    agent.update_batch(contexts[100:], np.arange(700) % 2, np.arange(700) % 2 * 9)
    np.testing.assert_allclose(agent.estimates(contexts).mean(axis=0), [0, 8], atol=0.2)


def test_a_third_value_is_fitted_at_the_very_next_update():
    rng, agent = np.random.default_rng(0), AutoSmooth(dim=1, n_arms=2, seed=0)
    agent.play_block(rng.random((1_000, 1)), 1.0 * (rng.random((1_000, 2)) < 0.5))
    agent._timetable.refit_at = agent._timetable.basis_at = np.inf
    steps = agent._timetable.check_at - 1_000
    agent.play_block(rng.random((steps, 1)), np.full((steps, 2), 50.0))
    assert not agent._models.on_axes.binary


def test_an_arm_with_few_of_the_pulls_does_not_pass_for_flat():
    rng, agent = np.random.default_rng(0), AutoSmooth(dim=1, n_arms=2, seed=0)
    agent.update_batch(rng.random((100, 1)), np.ones(100, int), np.arange(100) % 4 == 0)
    agent.update_batch(rng.random((9_000, 1)), np.zeros(9_000, int), rng.random(9_000) < 0.45)
    process = agent._models.on_axes
    well_known, neglected = (process._fit(arm) for arm in (0, 1))
    assert well_known.included[-1] < 0.5  # the chance of the model with cosines
    assert neglected.included[-1] > 0.98


def test_classes_that_lie_cleanly_apart_are_soon_told_apart_with_confidence():
    rng, agent = np.random.default_rng(0), AutoSmooth(dim=4, n_arms=2, seed=0)
    labels, arms = rng.integers(2, size=(2, 30))
    contexts = 0.3 + 0.3 * labels[:, None] + 0.1 * rng.random((30, 4))
    agent.update_batch(contexts, arms, arms == labels)
    assert agent.estimates([[0.35] * 4, [0.65] * 4]).diagonal().min() > 0.78


def test_rewards_that_never_vary_and_a_context_that_never_moves():
    agent = variant(rows_per_axis=100)(dim=2, n_arms=3, seed=0)
    assert set(agent.play_block(np.full((300, 2), 0.4), np.full((300, 3), 2.0))) == {0, 1, 2}
    assert agent.estimates([[0.1, 0.2]]).tolist() == [[2, 2, 2]]
    arms = agent.play_block(np.full((1_000, 2), 0.4), np.tile([2.0, 3, 2], (1_000, 1)))
    assert (arms == 1).mean() > 0.9


@pytest.mark.parametrize("kept_its_pulls", [True, False])
def test_an_agent_of_the_first_release_keeps_what_it_knew(kept_its_pulls, monkeypatch):
    with zipfile.ZipFile(Path(__file__).parents[1] / "released" / "0.1.0.zip") as archive:
        saved = archive.read("auto-smooth.pickle")
    with monkeypatch.context() as patch:
        patch.setattr(AutoSmooth, "__setstate__", lambda self, state: vars(self).update(state))
        old = vars(pickle.loads(saved)[0])
    model, (overall, by_arm) = old["_model"], old["_tallies"].fields
    model.evidence.complete = kept_its_pulls
    (agent := AutoSmooth.__new__(AutoSmooth)).__setstate__(old)

    x = np.random.default_rng(0).random((500, agent.dim))
    knew = overall[0] + naive_features(x, model.evidence.basis.waves) @ model.means.T
    agent = pickle.loads(pickle.dumps(agent))
    assert agent._history.steps == by_arm[:, 0].sum() and agent._models.on_axes.binary
    assert np.abs(agent.estimates(x) - knew).mean() < 0.5 * np.abs(knew - knew.mean()).mean()


@pytest.mark.parametrize("version", ["0.2.0", "0.3.0"])
def test_an_agent_of_a_later_release_keeps_every_pull_and_its_fit(version, monkeypatch):
    with zipfile.ZipFile(Path(__file__).parents[1] / "released" / f"{version}.zip") as archive:
        saved = archive.read("auto-smooth.pickle")
    with monkeypatch.context() as patch:
        patch.setattr(AutoSmooth, "__setstate__", lambda self, state: vars(self).update(state))
        old = pickle.loads(saved)[0]
    agent, (x, arms, rewards, _) = (
        pickle.loads(pickle.dumps(pickle.loads(saved)[0])),
        old._history.pulls,
    )
    assert agent._history.pulls.rewards.tolist() == rewards.tolist()
    assert agent._history.counts.tolist() == np.bincount(arms).tolist()
    assert agent._history.steps == 300 and agent._models.on_axes.binary
    # Today's prior differs, so the fits do too, but by much less than the rewards vary.
    latent = naive_features(x, old._process.basis.frequencies) @ old._process._coefficients
    assert np.corrcoef(agent.estimates(x).ravel(), np.tanh(latent).ravel())[0, 1] > 0.7


def test_the_first_releases_table_of_detail_is_added_to_its_regression():
    table = np.arange(16.0).reshape(4, 2, 2)
    model = SimpleNamespace(
        evidence=SimpleNamespace(basis=SimpleNamespace(waves=np.array([[1, 0]]))),
        means=np.array([[100.0, 0, 0, 0], [200, 0, 0, 0]]),
        detail=SimpleNamespace(axes=[1, 1], bits=[1, 2], table=table),
    )
    fitted = migration._fitted(model, np.array([[0.9, 0.3], [0.1, 1.0]]))
    assert fitted.tolist() == [[104, 206], [112, 214]]


def test_tied_bounds_share_the_pulls():
    agent = AutoSmooth(dim=1, n_arms=3, seed=0)
    agent._exploration = SimpleNamespace(
        upper_bounds=lambda _, x, *others: np.tile([1.0, 0, 1], (len(x), 1)),
        with_owed_pulls=lambda arms, _: arms,
    )
    assert np.bincount(agent.act_batch(np.zeros((900, 1)))) == pytest.approx(
        [450, 0, 450], rel=0.15
    )


def test_exploration_fades_as_the_horizon_nears():
    contexts, _, outcomes = wavy_stream(1_000)
    arms, bonuses = np.arange(1_000) % 3, []
    for horizon in (None, 1_050):
        agent = variant(n_trees=0)(dim=2, n_arms=3, horizon=horizon, seed=0)
        agent.act_batch(contexts)
        agent.update_batch(contexts, arms, outcomes[np.arange(1_000), arms])
        latent, _ = agent._models.on_axes.latent_and_variance(contexts)
        bounds = agent._exploration.upper_bounds(
            agent._models.on_axes, contexts, 0, np.full(1_000, 0.1)
        )
        bonuses.append((bounds - latent).mean())
    assert 0 < bonuses[1] < 0.4 * bonuses[0]


def test_cosines_of_equal_variance_are_chosen_in_one_order():
    """Before any data the axes are alike, so (1, 2) ties with (2, 1), and (0, 3) with (3, 0)."""
    found = list(map(tuple, MaternPrior(2, AutoSmooth.settings).likeliest(300, ANY)))
    for low, high in [(0, 1), (0, 3), (1, 2), (4, 9)]:
        assert found.index((high, low)) == found.index((low, high)) + 1


PULLS = """
import gymnasium as gym, zlib
from smooth_bandit_agents import AutoSmooth
from smooth_bandit_benchmarks import run
for name, dim in ("SmoothBandit-v0", 2), ("SmoothBandit-v0", 4), ("SmoothBanditIndex-v0", 10):
    env = gym.make(name, dim=dim, horizon=2_000)
    print(zlib.crc32(run(AutoSmooth(dim=dim, n_arms=2, seed=0), env, record=True).arms))
"""


def test_the_pulls_are_the_same_with_older_vector_instructions():
    optional = np.show_config("dicts")["SIMD Extensions"].get("found") or []
    older = {"NPY_DISABLE_CPU_FEATURES": " ".join(optional)}
    if platform.machine() == "x86_64":
        older["OPENBLAS_CORETYPE"] = "Nehalem"
    pulls = [
        subprocess.check_output([sys.executable, "-c", PULLS], env=os.environ | settings)
        for settings in ({}, older)
    ]
    assert pulls[0] == pulls[1]
